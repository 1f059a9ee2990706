"""No finish is promised for work that a vehicle out of action holds up."""

import pytest

from controller.forecast.forecaster import Forecaster
from simulators.faults import FatalError, Repair
from tests.controller.core.ships.calls import Port, boxes
from twin.messages import controls
from twin.work.tasks import TaskState


def is_as_if_it_came_back(site):
    (situation,) = filter(None, site.core.view.situation())
    hopeful = situation._replace(stopped_vehicles=frozenset())
    forecast = Forecaster(site.terminal).forecast
    return situation.stopped_vehicles and forecast(situation).ships == forecast(hopeful).ships


@pytest.mark.parametrize("terminal", ["port", "paper"])
@pytest.mark.parametrize("how", ["fault", "pause"])
def test_an_export_box_on_a_vehicle_that_stands(terminal, how):
    site = Port(3, terminal)
    site.submit(boxes("A", 1, direction="load", due_s=9000))
    vehicle = site.run_until_state("a0", TaskState.ON_BOARD).id
    if how == "fault":
        site.inject(FatalError(machine=vehicle))
    else:
        site.control(controls.Pause(vehicle=vehicle))
    site.run_for(35)
    ship = site.ship()
    assert (ship.finish_ms, ship.punctuality) == (None, None)
    assert ship.reason == f"task a0 is on {vehicle}, which cannot go on"
    site.inject(Repair(machine=vehicle))
    site.control(controls.Resume())
    site.run_for(35)
    assert site.ship().punctuality == "on_time"


def test_the_ship_behind_it_at_the_crane_waits_too_and_a_late_ship_is_announced_once():
    site = Port(2)
    site.submit([*boxes("A", 3, direction="load", due_s=400), *boxes("B", 1, block="B8")])
    vehicle = site.run_until_state("a0", TaskState.ON_BOARD).id
    site.inject(FatalError(machine=vehicle, duration_s=60))
    site.run_for(35)
    assert site.ship("B").finish_ms is None and vehicle in site.ship("B").reason
    site.run_for(100)
    assert site.ship("B").finish_ms and len(site.told("ship_behind_schedule")) == 1


def test_a_vehicle_that_blocks_the_crane_stops_its_ship_but_its_own_box_does_not():
    site = Port(3)
    site.submit([*boxes("A", 1), *boxes("B", 2), *boxes("C", 6, "QC8", block="B8")])
    vehicle = site.run_until_state("a0", TaskState.ON_BOARD).id
    site.inject(FatalError(machine=vehicle))
    site.run_for(35)
    assert site.ship("A").finish_ms < site.now_ms < site.ship("C").finish_ms
    assert (site.ship("B").finish_ms, site.ship("B").reason) == (
        None,
        f"task b0 is cut off by {vehicle}",
    )
    assert site.core.view.forecast.tasks["a0"].finish_ms is None


def test_one_that_is_in_nobodys_way_is_expected_back():
    site = Port(3)
    site.inject(FatalError(machine="AGV3"))
    site.submit(boxes("A", 6))
    site.run_for(100)
    assert site.ship().reason == "AGV3: back in 5 minutes."
    assert is_as_if_it_came_back(site)
