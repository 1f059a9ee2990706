"""Answers and alarms say what has come of a command, and name all that it touches."""

import pytest

from quaytwin.terminals import load_terminal
from simulators.faults import BadRadio, FatalError, IgnoresAction, Removed
from tests.virtual_site import Site, task
from twin.messages.controls import Cancel, Hurry, Pause, Redirect, Remove, Resume, Skip, Why
from twin.messages.events import AlarmKind, EventType
from twin.work.tasks import TaskState

IGNORED = ("pause_ignored", "AGV1")


def port(*arguments, **options):
    return Site(*arguments, terminal=load_terminal("port"), **options)


@pytest.mark.parametrize("status", [None, "RUNNING", "FINISHED", "FAILED"])
def test_an_ignored_pause_has_an_alarm_that_outlives_a_restart_and_ends_with_the_pause(status):
    site = Site(1, IgnoresAction(machine="AGV1", status=status), journal=True)
    site.discharge(1)
    site.run_until(
        lambda: site.core.view.load("AGV1") and site.live.vehicles["AGV1"].report.driving
    )
    site.control(Pause(vehicle="AGV1"))
    site.run_until(lambda: IGNORED in site.alarms(), limit_s=20)
    site.restart()
    site.run_for(20)
    assert IGNORED in site.alarms()
    assert not site.told(EventType.ALARM_CLEARED)
    site.control(Resume(vehicle="AGV1"))
    assert IGNORED not in site.alarms()


def test_heavy_vehicles_that_brake_over_a_bad_radio_raise_no_such_alarm():
    site = port(8, BadRadio(lost=0.1))
    site.discharge(16)
    for _ in range(6):
        site.run_for(37)
        site.control(Pause())
        site.run_for(40)
        site.control(Resume())
    assert AlarmKind.PAUSE_IGNORED not in {e.alarm for e in site.told(EventType.ALARM_RAISED)}
    assert len(site.told(EventType.VEHICLE_PAUSED)) >= 48


@pytest.mark.parametrize("terminal", ["paper", "port"])
def test_a_box_that_is_not_released_cannot_be_hurried_and_its_crane_says_so(terminal):
    site = Site(1, terminal=load_terminal(terminal))
    site.submit([task("1"), task("2"), task("later", release_s=3000)])
    reply = site.control(Hurry(task="later"))
    assert (reply.ok, "not released for another 50 min" in reply.message) == (False, True)
    site.run_until(lambda: site.state("1").is_final and site.state("2").is_final)
    assert (
        "QC1 waits for task later, which is not released"
        in site.control(Why(vehicle="QC1")).message
    )


def test_before_a_ship_is_ready_any_of_its_boxes_can_be_hurried():
    site = port(1)
    site.submit([task(id, release_s=3000) for id in "12"])
    assert site.control(Hurry(task="2")).ok


@pytest.mark.parametrize(
    "control", [Cancel(task="A"), Skip(task="A"), Redirect(task="A", block="B2", bay=1)]
)
def test_an_answer_that_parts_twins_says_so(control):
    site = port(1)
    site.submit([task(id, size=20, release_s=900) for id in "AB"])
    assert "Its twin, task B, goes on alone." in site.control(control).message


@pytest.mark.parametrize("direction", ["discharge", "load"])
@pytest.mark.parametrize(
    ("box", "twin_box", "states"),
    [
        ("delivered", "elsewhere", ["completed", "cancelled"]),
        ("quay", "delivered", ["queued", "completed"]),
        ("elsewhere", "quay", ["cancelled", "queued"]),
        ("delivered", None, ["completed", "completed"]),
    ],
)
def test_twins_on_a_removed_vehicle_may_have_gone_to_two_places(direction, box, twin_box, states):
    site = port(2, journal=True)
    site.submit([task(id, size=20, direction=direction) for id in "AB"])
    name = site.run_until_state("A", TaskState.ON_BOARD).id
    site.run_for(12)
    site.inject(FatalError(machine=name))
    site.run_for(15)
    assert "carries task A and B" in site.control(Remove(vehicle=name)).message
    site.inject(Removed(machine=name))
    assert site.control(Remove(vehicle=name, box=box, twin_box=twin_box)).ok
    assert [site.state(id) for id in "AB"] == states
    site.restart()
    site.finish()
