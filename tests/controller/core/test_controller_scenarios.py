from collections import Counter
from dataclasses import replace

import pytest

from controller.core.tasks import jobs
from controller.planning.problem import Budget
from controller.settings import Settings
from quaytwin.simulation.terminal import CrashPoint
from simulators import faults
from tests.virtual_site import Site, passes, task
from twin.errors import InputError
from twin.messages.bus import Message
from twin.messages.controls import Cancel, CloseLink, Pause, Redirect, Resume, Withdraw
from twin.messages.events import Blame


@pytest.mark.parametrize("point", CrashPoint)
def test_a_restart_keeps_all_tasks_and_dispatches_them_again(point):
    site = Site(8, journal=True)
    tasks = site.discharge(20)
    for _ in range(3):
        site.run_for(97)
        site.crash(point, down_s=7)
    assert sorted(move.id for move in site.finish().tasks) == sorted(box.task for box in tasks)
    assert [event.seq for event in site.events] == list(range(1, len(site.events) + 1))


def test_a_restart_keeps_what_operators_decided():
    site = Site(2, journal=True)
    for control in (CloseLink(start="67", end="83"), Withdraw(machine="AGV1"), Pause()):
        assert site.control(control).ok
    site.submit([task("1", "QC2")])
    site.crash(down_s=1)
    site.run_for(120)
    assert site.node_of("AGV2") == "P2"
    site.control(Resume())
    run = site.finish()
    assert (run.tasks[0].agv, passes(run, "82") != []) == ("AGV2", True)


def test_a_refused_restart_names_the_vehicle_that_is_only_driving_home():
    site = Site(1, journal=True)
    site.discharge(1)
    site.run_until(
        lambda: site.told("task_completed") and site.live.vehicles["AGV1"].has_road_ahead
    )
    site.crash()
    site.terminal = replace(site.terminal, slots=site.terminal.slots[:-1])
    with pytest.raises(InputError, match="still driving: AGV1"):
        site.restart()


def test_another_fleet_or_layout_is_refused_while_work_is_under_way():
    site = Site(3, journal=True)
    paper = site.terminal
    site.discharge(4)
    site.run_for(60)
    site.crash()
    site.fleet = paper.fleet(2)
    with pytest.raises(InputError, match=r"\(open tasks: 4\), but the fleet lacks AGV3"):
        site.restart()
    site.fleet, site.terminal = paper.fleet(3), replace(paper, slots=paper.slots[:-1])
    with pytest.raises(InputError, match="the layout differs in its slots"):
        site.restart()
    site.terminal = paper
    site.restart()
    site.finish()
    site.run_for(200)
    site.crash()
    site.terminal = replace(paper, slots=paper.slots[:-1])
    site.restart()
    site.submit([task("later")])
    assert len(site.finish().tasks) == 5


@pytest.mark.parametrize("after_s", [25, 130, 171])
def test_with_an_empty_journal_all_that_vehicles_hold_counts_as_held(after_s):
    site = Site(12, faults.SlowCancel(machine="AGV1", takes_s=5))
    site.discharge(30)
    site.run_for(after_s)
    driving = {
        name: v.base
        for name, v in site.live.vehicles.items()
        if v.order.confirmed == v.index + len(v.base) - 1
    }
    assert any(len(base) > 1 for base in driving.values())
    bodies = site.equipment.referee.bodies
    loaded = {name for name, body in bodies.items() if body.box or body.hoist}
    site.crash()
    site.restart()
    site.run_until(lambda: site.live.standstill is None)
    assert all(site.live.road.holder(base[-1]) == name for name, base in driving.items())
    site.run_for(400)
    assert site.equipment.referee.violations == []
    assert all(site.node_of(name) in site.terminal.slots for name in site.fleet)
    assert site.alarms() == {("load_in_doubt", name) for name in loaded}


@pytest.mark.parametrize("state", ["queued", "assigned", "picking_up", "on_board"])
def test_a_redirect_takes_effect_now(state):
    site = Site(1)
    site.submit([task("1")])
    site.run_until(lambda: site.state("1") == state)
    assert site.control(Redirect(task="1", block="B4", bay=1)).ok
    run = site.finish()
    assert (run.tasks[0].drop_node, passes(run, "97")) == ("102", [])


@pytest.mark.parametrize("state", ["queued", "assigned"])
def test_a_task_cancelled_on_the_ship_is_never_lifted(state):
    site = Site(1)
    site.submit([task("1")])
    site.run_until(lambda: site.state("1") == state)
    assert site.control(Cancel(task="1")).state == "cancelled"
    site.run_for(300)
    assert (site.finish().tasks, site.node_of("AGV1")[0]) == ([], "P")


@pytest.mark.parametrize(("where", "node"), [({}, "115"), ({"block": "B2", "bay": 1}, "99")])
def test_a_cancelled_box_on_a_vehicle_gets_a_named_destination(where, node):
    site = Site(1)
    site.submit([task("1")])
    site.run_until_state("1", "on_board")
    reply = site.control(Cancel(task="1", **where))
    assert f"{where.get('block', 'B1')} bay {where.get('bay', 11)}" in reply.message
    assert site.finish().tasks[0].drop_node == node
    assert site.state("1") == "cancelled"


def test_work_goes_on_through_a_broker_that_forgets_everything():
    site = Site(8)
    site.discharge(20)
    site.run_for(150)
    site.bus_outage(70)
    site.finish()
    assert site.told("alarm_raised") == []


def test_without_a_journal_to_write_nothing_is_accepted_or_released():
    site = Site(1)
    site.submit([task("1")])
    vehicle = site.run_until_state("1", "on_board")
    site.core.journal_failed("disk full", site.now_ms)
    end = vehicle.base[-1]
    refusal = site.submit([task("2")])[-1]
    assert (refusal.type, refusal.subject) == ("task_rejected", Blame.CONTROLLER)
    site.run_for(60)
    assert (site.node_of("AGV1"), site.alarms()) == (end, {("journal_failed", "journal")})
    site.core.journal_failed(None, site.now_ms)
    site.finish()


def test_when_the_planner_fails_traffic_goes_on_with_the_last_plan():
    site = Site(2)
    site.submit([task("1"), task("2", "QC3")])
    site.run_until_state("2", "assigned")
    site.core.snapshot = lambda now_ms: None
    site.core.planner_failed("out of memory", site.now_ms)
    site.core.scheduler._earliest_ms = 10**9
    site.finish()
    assert site.alarms() == {("planner_failed", "planner")}


def test_a_wrong_task_is_refused_with_all_that_came_with_it():
    site = Site(1)
    site.submit([task("1")])
    events = site.submit([task("1", bay=2), task("2", bay=21), task("3", "QC9"), task("4")])
    assert [(event.task, event.subject) for event in events] == [
        ("1", Blame.TASK), ("2", Blame.TASK), ("3", Blame.TASK), ("4", Blame.MESSAGE),
    ]  # fmt: skip
    assert "already used" in events[0].reason
    assert site.core.open_tasks == 1


def test_a_task_sent_again_is_answered_with_its_state_and_not_done_twice():
    site = Site(1, journal=True)
    site.submit([task("1")])
    site.run_until_done()
    site.crash()
    site.restart()
    (answer,) = site.submit([task("1")])
    assert (answer.type, answer.state, site.core.open_tasks) == ("task_known", "completed", 0)


def test_tasks_beyond_the_limit_are_refused():
    site = Site(1, settings=Settings(Budget(0.002), max_queued_tasks=2))
    assert {event.type for event in site.submit(map(task, "abc"))} == {"task_rejected"}
    assert {event.type for event in site.submit(map(task, "ab"))} == {"task_accepted"}


def test_a_plain_message_on_the_bus_gets_done_no_sooner_than_its_release():
    site = Site(1)
    payload = b'{"task": 7, "quay_crane": "QC1", "block": "B1", "bay": 1, "release_s": 900}'
    site.publish(Message("quaytwin/v1/paper/tasks", payload, qos=1))
    site.run_until(lambda: site.told("task_completed"))
    assert site.finish().tasks[0].pickup_start_s == pytest.approx(900, abs=1)


def test_the_planner_sees_which_crane_is_behind_however_long_the_queues_are():
    site = Site(2)
    site.control(Pause())
    lengths = {"QC1": 900, "QC2": 860, "QC3": 30}
    site.submit([task(f"{crane}-{n}", crane) for crane in lengths for n in range(lengths[crane])])
    site.run_until(lambda: site.core.open_tasks)
    in_view = Counter(job.task[:3] for job in jobs.backlog(site.live))
    assert in_view == {"QC1": 200, "QC2": 160, "QC3": 30}


def test_the_planner_is_shown_a_queued_task_anew_once_it_has_changed():
    site = Site(2)
    site.control(Pause())
    site.submit([task("a", block="B1", bay=3)])
    site.run_until(lambda: jobs.backlog(site.live))
    site.control(Redirect(task="a", block="B4", bay=17))
    assert [job.drop for job in jobs.backlog(site.live)] == [site.terminal.blocks["B4"].station(17)]
