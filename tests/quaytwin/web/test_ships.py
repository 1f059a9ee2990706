"""The view of ships, on a terminal in virtual time."""

from collections import Counter
from types import SimpleNamespace

import pytest

from controller.journal import Journal
from quaytwin.web.live.recent import RecentPast
from quaytwin.web.live.scene import LiveScene
from quaytwin.web.ships import ship_views
from quaytwin.web.slices import Slices
from simulators.faults import CraneOutage, FatalError
from tests.controller.core.ships.calls import Port, boxes, changed
from twin.messages import controls
from twin.work.ships import ShipProgress, ShipState
from twin.work.tasks import TaskState


async def shown(port):
    clock = SimpleNamespace(now_ms=lambda: port.now_ms)
    runtime = SimpleNamespace(core=port.core, clock=clock, in_command=True)
    scene = LiveScene(runtime, RecentPast(port.core.view))
    return {view.progress.ship: view for view in await ship_views(scene, Slices())}


def counts(view):
    return {crane.id: (crane.lifted, crane.left) for crane in view.cranes}


@pytest.mark.parametrize(
    ("left", "finish", "now_ms", "expected"),
    [
        (5, (90, 80, 100), 0, "on_time"),
        (5, (90, 80, 101), 0, "at_risk"),
        (5, (101, 80, 120), 0, "late"),
        (5, (90, 80, 100), 101, "late"),  # the forecast is out of date
        (5, (None,), 100, None),
        (5, (None,), 101, "late"),
        (1, (90,), 101, "on_time"),  # its last box is on its way to the yard
        (0, (101,), 200, "late"),
        (0, (None,), 200, None),  # cancelled before its first lift
    ],
)
def test_a_ship_is_judged_by_its_last_quay_lift(left, finish, now_ms, expected):
    ship = ShipProgress("A", ShipState.WORKING, 0, left, (), 0, 100, *finish)
    assert ship.judged(now_ms).punctuality == expected


async def test_each_cranes_boxes_are_those_on_the_ground_and_good_work_has_no_hold_up(tmp_path):
    port = Port(3, journal=Journal(tmp_path, "port"))
    twins = boxes("A", 4, size=20, block="B1")
    port.submit([*twins, *boxes("A", 3, "QC2", 4, direction="load"), *boxes("B", 2)])
    port.run_for(15)
    first = await shown(port)
    assert counts(first["A"]) == {"QC1": (0, 4), "QC2": (0, 3)}
    assert [(crane.other_ship, crane.next_task) for crane in first["B"].cranes] == [("A", "b0")]
    assert first["A"].cranes[0].finish_ms < first["B"].cranes[0].finish_ms
    while port.core.view.open_tasks:
        port.run_for(20)
        lifts = port.told("task_picked_up") + port.told("task_completed")
        its = [e for e in lifts if e.identity["ship"] == "A"]
        at_quay = [e for e in its if (e.type == "task_completed") == (e.task > "a3")]
        lifted = Counter(event.identity["quay_crane"] for event in at_quay)
        ships = await shown(port)
        assert counts(ships["A"]) == {
            crane: (lifted[crane], all - lifted[crane]) for crane, all in (("QC1", 4), ("QC2", 3))
        }
        assert ships["A"].hold_ups == ships["B"].hold_ups == []
    port.restart()
    port.run_for(1)
    assert counts((await shown(port))["A"]) == {"QC1": (4, 0), "QC2": (3, 0)}
    port.journal.close()


async def test_the_counts_follow_a_revision_and_are_unknown_if_they_were_not_kept():
    port, tasks = Port(), boxes("A", 4, arrival_s=900)
    port.submit(tasks)
    port.replace([tasks[0], changed(tasks[1], quay_crane="QC2"), changed(tasks[2], ship="B")])
    ships = await shown(port)
    assert counts(ships["A"]) == {"QC1": (0, 1), "QC2": (0, 1)}
    assert counts(ships["B"]) == {"QC1": (0, 1)}
    port.live.tasks.ships.ships["A"].done = 7  # as read from an older journal
    assert counts((await shown(port))["A"])["QC1"] == (None, 1)


async def test_an_export_box_on_a_broken_vehicle_holds_its_own_ship_back():
    port = Port()
    loads = boxes("A", 2, direction="load", due_s=9000)
    port.submit([*loads, *boxes("B", 2, "QC4", arrival_s=3000)])
    vehicle = port.run_until_state("a0", TaskState.ON_BOARD).id
    port.inject(FatalError(machine=vehicle))
    port.run_for(2)
    at_once = (await shown(port))["A"]
    assert (at_once.cranes[0].is_held_up, at_once.progress.punctuality) == (True, None)
    port.run_for(120)
    ships = await shown(port)
    [hold_up] = ships["A"].hold_ups
    assert (hold_up.cause.waiter, hold_up.cause.cause) == (vehicle, "fault")
    assert (hold_up.cranes, "a0" in hold_up.tasks) == (["QC1"], True)
    assert ships["B"].hold_ups == []


async def test_both_twins_on_a_broken_vehicle_are_held_up():
    port = Port(1)
    port.submit(boxes("A", 2, size=20, block="B1"))
    port.inject(FatalError(machine=port.run_until_state("a0", TaskState.ON_BOARD).id))
    port.run_for(2)
    assert [hold_up.tasks for hold_up in (await shown(port))["A"].hold_ups] == [["a0", "a1"]]


async def test_a_broken_quay_crane_has_no_finish_until_a_forecast_says_what_it_assumes():
    port = Port(2)
    port.submit(boxes("A", 6))
    port.run_for(30)
    port.inject(CraneOutage(machine="QC1"))
    port.run_for(1)
    at_once = (await shown(port))["A"]
    assert at_once.progress.finish_ms is at_once.cranes[0].finish_ms is None
    assert at_once.progress.reason.startswith("QC1 has a fault")
    port.run_for(35)
    later = (await shown(port))["A"].progress
    assert later.finish_ms and later.reason == "QC1: back in 5 minutes."


async def test_a_broken_yard_crane_is_named_and_not_those_who_wait_for_it():
    port = Port()
    port.submit(boxes("A", 12, block="B1"))
    port.run_for(5)
    yard = port.terminal.rails["B1"].cranes
    for crane in yard:
        port.inject(CraneOutage(machine=crane))
    port.run_for(400)
    view = (await shown(port))["A"]
    assert view.hold_ups
    assert {hold_up.cause.waiter for hold_up in view.hold_ups} <= set(yard)
    assert view.cranes[0].is_held_up


async def test_no_finish_is_promised_while_work_is_stopped():
    port = Port(2)
    port.submit(boxes("A", 6, due_s=7200))
    port.run_for(30)
    assert (await shown(port))["A"].progress.punctuality == "on_time"
    for stop, go in [
        (controls.Pause(), controls.Resume()),
        (controls.HoldShip(ship="A"), controls.ReleaseShip(ship="A")),
    ]:
        port.control(stop)
        view = (await shown(port))["A"]
        assert view.stopped == view.progress.reason is not None
        assert view.progress.finish_ms is view.cranes[0].finish_ms is view.progress.punctuality
        assert (view.progress.finish_ms, view.hold_ups) == (None, [])
        port.control(go)
    for vehicle in port.fleet:
        port.control(controls.Withdraw(machine=vehicle))
    port.run_for(200)
    view = (await shown(port))["A"]
    assert (view.progress.finish_ms, view.progress.reason) == (None, "no vehicle is in service")
    assert "AGV1 is out of service" in view.hold_ups[0].cause.message
