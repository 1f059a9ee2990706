"""If work is ready and nothing moves, an alarm gives the true cause."""

import pytest

from controller.planning.replan.replanner import Placement, Replanner
from quaytwin import load_terminal
from simulators import faults
from tests.controller.planning.makers import u_shape
from tests.virtual_site import Site, task
from twin.messages.controls import CloseLink, Pause, Withdraw
from twin.work.tasks import Task


def long_waits(site):
    return {a.subject: a.message for a in site.core.status().alarms if a.kind == "long_wait"}


@pytest.mark.parametrize(
    ("controls", "cause"),
    [
        ([Withdraw(machine="YC1"), Withdraw(machine="YC2")], "YC1 is out of service"),
        ([Withdraw(machine="AGV1")], "AGV1 is out of service"),
        ([CloseLink(start="83", end="97")], "cut off by the closed link 83>97"),
    ],
)
def test_a_task_that_cannot_be_placed_names_its_own_cause_and_no_other(controls, cause):
    site = Site(1)
    for control in (*controls, Withdraw(machine="QC4"), CloseLink(start="48", end="47")):
        site.control(control)
    site.submit([task("1")])
    site.run_for(200)
    message = long_waits(site)["tasks"]
    assert (cause in message, "QC4" in message, "48>47" in message) == (True, False, False)


def test_a_task_that_sticks_is_named_while_others_are_done():
    site = Site(1)
    site.control(Withdraw(machine="QC1"))
    site.submit([task("stuck"), *(task(str(n), "QC4", "B4") for n in range(5))])
    site.run_for(200)
    assert site.live.tasks.under_way
    assert long_waits(site)["tasks"].startswith("Task stuck waits for QC1")


def test_a_truck_that_no_crane_can_serve_is_named():
    site = Site(1)
    site.control(Withdraw(machine="YC1"))
    site.control(Withdraw(machine="YC2"))
    site.submit([Task(task="1", block="B1", bay=3, direction="truck_out")])
    site.run_for(200)
    assert "YC1 is out of service" in long_waits(site)["tasks"]


def test_a_loaded_vehicle_left_paused_is_named():
    site = Site(1)
    site.submit([task("1")])
    site.run_until_state("1", "on_board")
    site.control(Pause(vehicle="AGV1"))
    site.run_for(200)
    assert long_waits(site) == {"AGV1": "AGV1 is paused"}


def test_a_cancel_that_never_ends_is_named():
    site = Site(1, faults.SlowCancel(machine="AGV1", takes_s=10_000))
    site.submit([task("1")])
    site.run_until(lambda: site.live.vehicles["AGV1"].index == 2)
    site.crash()
    site.restart()
    site.run_for(200)
    assert "still busy with an order" in long_waits(site)["AGV1"]


def test_a_planner_that_places_nothing_and_says_nothing_is_found_out(monkeypatch):
    monkeypatch.setattr(Replanner, "place_work", lambda *_: Placement(10**9))
    site = Site(1)
    site.submit([task("1")])
    site.run_for(200)
    assert long_waits(site) == {"tasks": "Task 1 waits: the planner has not placed it"}


def test_work_that_only_takes_its_time_raises_nothing():
    site = Site(2, terminal=load_terminal("port"))
    site.submit([task("1", bay=1, release_s=400), task("2", bay=2, direction="load")])
    site.finish()
    assert site.told("alarm_raised") == []


def test_a_queue_behind_long_lifts_that_are_on_time_raises_no_alarm():
    terminal = u_shape(slots=3, cranes_per_block=1, yard={"handover_s": 300, "stack_s": 0})
    site = Site(3, terminal=terminal)
    site.submit([task(str(number)) for number in range(3)])
    site.finish()
    assert site.told("alarm_raised") == []
