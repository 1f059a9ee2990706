"""Adding, retiring and changing vehicles by a restart in mid-traffic."""

from dataclasses import replace

import pytest

from controller.core import saved
from controller.core.restart import fitted
from tests.virtual_site import Site
from twin.errors import InputError
from twin.messages.controls import Pause, Remove, Withdraw
from twin.site.paper import paper_terminal


def restart_with(site, *names):
    site.fleet = {name: site.terminal.fleet(3)[name] for name in names}
    site.restart()


def test_a_vehicle_that_is_added_gets_work():
    site = Site(3, journal=True)
    restart_with(site, "AGV1", "AGV2")
    site.discharge(8)
    site.run_until(lambda: site.told("task_picked_up"))
    restart_with(site, "AGV1", "AGV2", "AGV3")
    assert "AGV3" in {move.agv for move in site.finish().tasks}


def test_a_vehicle_is_retired_only_once_it_is_off_the_road():
    site = Site(3, journal=True)
    site.discharge(12)
    site.run_until(lambda: site.live.vehicles["AGV3"].cargo.load)
    with pytest.raises(InputError, match="lacks AGV3, which may still stand on the road"):
        restart_with(site, "AGV1", "AGV2")
    restart_with(site, "AGV1", "AGV2", "AGV3")
    while site.control(Withdraw(machine="AGV3"), id="w").pending:
        site.run_for(10)
    while site.control(Pause(vehicle="AGV3"), id="p").pending:
        site.run_for(1)
    assert site.control(Remove(vehicle="AGV3")).ok and site.core.open_tasks
    restart_with(site, "AGV1", "AGV2")
    site.finish()


@pytest.mark.parametrize(("other_holds", "is_safe"), [("4", False), ("9", True)])
def test_a_larger_vehicle_is_taken_unless_its_zones_join_road_that_two_hold(other_holds, is_safe):
    paper = paper_terminal()
    bases = {"AGV1": ("6", "5"), "AGV2": (other_holds,)}
    vehicles = {name: saved.SavedVehicle(base) for name, base in bases.items()}
    before = saved.Saved(vehicles=vehicles, site=saved.Site.of(paper, paper.fleet(2)))
    larger = replace(paper, zones=(("5", "4"),))
    if is_safe:
        assert fitted(before, larger, paper.fleet(3)).vehicles == vehicles
    else:
        with pytest.raises(InputError, match="AGV1 and AGV2 hold nodes 5 and 4"):
            fitted(before, larger, paper.fleet(3))
