"""Routes are searched at nominal speed, which a real fleet does not reach."""

import pytest

from controller.planning.replan import draft, repair
from simulators.faults import FaultPlan
from tests.virtual_site import Site

SLOW = FaultPlan(speed=(0.9, 0.9))


def test_a_slow_vehicle_with_the_roads_to_itself_is_offered_no_better_route(monkeypatch):
    tried, try_better_route = [], repair.try_better_route

    def noting(*arguments):
        tried.append(try_better_route(*arguments))
        return tried[-1]

    monkeypatch.setattr(repair, "try_better_route", noting)
    site = Site(1, plan=SLOW)
    site.discharge(6)
    site.finish()
    assert tried and not any(tried)


@pytest.mark.slow
@pytest.mark.parametrize(("plan", "gains"), [(SLOW, True), (FaultPlan(), False)])
def test_only_a_slow_fleet_gets_a_head_start_and_gains_by_it(monkeypatch, plan, gains):
    def makespan_s():
        site = Site(16, plan=plan)
        site.discharge(80)
        while site.core.open_tasks:
            site.run_for(11)
            assert list(site.core.view.reservations().conflicts()) == []
        return site.finish().makespan_s

    with_it_s = makespan_s()
    monkeypatch.setattr(draft, "HEAD_START_MS", 0)
    assert with_it_s < makespan_s() if gains else with_it_s == makespan_s()
