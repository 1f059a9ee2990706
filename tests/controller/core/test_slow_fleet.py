"""A real fleet does not reach its nominal speed, and routes are searched at the measured one."""

import pytest

from controller.planning.replan import repair
from controller.planning.routing import board
from controller.planning.routing.drivings import Drivings
from simulators.faults import FaultPlan
from tests.virtual_site import Site

SLOW = FaultPlan(speed=(0.9, 0.9))


def test_a_slow_vehicle_with_the_roads_to_itself_gets_no_other_route(monkeypatch):
    tried, try_better_route = [], repair.try_better_route

    def noting(*arguments):
        tried.append(try_better_route(*arguments))
        return tried[-1]

    monkeypatch.setattr(repair, "try_better_route", noting)
    site = Site(1, plan=SLOW)
    site.discharge(6)
    site.finish()
    assert not any(tried)


@pytest.mark.slow
def test_a_slow_fleet_keeps_to_plans_that_are_made_at_its_own_pace(monkeypatch):
    def replans():
        site = Site(16, plan=SLOW)
        site.discharge(80)
        while site.core.open_tasks:
            site.run_for(11)
            assert list(site.core.view.reservations().conflicts()) == []
        site.finish()
        assert site.core.view.vehicle("AGV1").pace == pytest.approx(1 / 0.9, abs=0.002)
        return site.core.scheduler.adopted

    at_its_pace = replans()
    monkeypatch.setattr(board, "Drivings", lambda network, fleet, _: Drivings(network, fleet, {}))
    assert at_its_pace < 0.8 * replans()
