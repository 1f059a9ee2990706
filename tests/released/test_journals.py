"""An upgrade in mid-traffic: this version takes over the journal that a release left."""

import json
from itertools import pairwise
from types import SimpleNamespace

import pytest

from controller.journal import Journal
from controller.journal.places import copy_journal
from simulators.equipment import Start
from simulators.faults import FaultPlan
from tests.released import JOURNALS
from tests.released.journals import Observed, restore, terminal_of
from tests.released.readings import differences, reported_moves

ALSO_MOVED_TO_POSTGRESQL = pytest.mark.parametrize(
    "site", ["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)], indirect=True
)


@pytest.fixture(params=JOURNALS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def left(request, tmp_path):
    """The state folder, and what was true when it was left."""
    left = SimpleNamespace(**json.loads(request.param.with_suffix(".json").read_text()))
    left.source, left.terminal = terminal_of(request.param.parent, left.terminal)
    left.state = restore(request.param, tmp_path / "state")
    return left


@pytest.fixture
def site(left, request):
    place = left.state
    if getattr(request, "param", None) == "postgresql":
        copy_journal(place / "journal.sqlite", place := request.getfixturevalue("database"))
    with Journal(place, left.terminal.name) as journal:
        journal.begin_term()
        faults = FaultPlan(faults=[left.fault])
        site = Observed(left.terminal, left.agvs, journal, start=Start(**left.start), faults=faults)
        site.events = {event["seq"]: event for event in left.events}  # the last may be repeated
        site.virtual.run_for(5)
        yield site


@ALSO_MOVED_TO_POSTGRESQL
def test_the_work_goes_on_to_its_end_and_each_decision_holds_until_it_is_undone(left, site):
    site.ask(**left.answered)
    site.virtual.run_for(300)
    assert site.vehicles[left.paused]["paused"]
    assert len(site.virtual.equipment.run().routes[left.paused]) == 1
    site.ask("go-on", "resume", vehicle=left.paused)

    remaining = sorted({task["task"] for task in left.tasks} - {*left.done, left.waiting})
    site.virtual.run_until(lambda: len(site.tasks_with("task_completed")) >= len(remaining), 9000)
    site.virtual.run_for(60)
    run = site.virtual.equipment.run()

    assert sorted(site.tasks_with("task_completed")) == remaining
    assert run.metrics.violations == 0
    assert {move.id for move in run.tasks} <= set(remaining)
    assert not any(state["loads"] for state in site.vehicles.values())

    assert not {m for move in run.tasks for m in (move.agv, move.yard_crane)} & set(left.withdrawn)
    driven = {(a.node, b.node) for route in run.routes.values() for a, b in pairwise(route)}
    assert tuple(left.closed) not in driven

    for machine in left.withdrawn:
        site.ask(f"back-{machine}", "restore", machine=machine)
    site.virtual.run_until(lambda: left.waiting in site.tasks_with("task_completed"))


def test_an_alarm_stays_with_its_time_until_the_repair(left, site):
    (alarm,) = (alarm for alarm in left.alarms if alarm[1] == left.fault["machine"])
    assert alarm in site.alarms
    site.send("sim/fault", {"kind": "repair", "machine": left.fault["machine"]})
    site.virtual.run_until(lambda: alarm not in site.alarms, 60)


@ALSO_MOVED_TO_POSTGRESQL
def test_the_events_are_all_there_and_their_numbers_go_on(left, site):
    history = site.history()
    assert [event["seq"] for event in history] == list(range(1, len(history) + 1))
    assert len(history) > left.events[-1]["seq"]
    assert list(differences(left.events, [history[e["seq"] - 1] for e in left.events])) == []


def test_the_list_sent_again_is_known_task_by_task(left, site):
    site.send("tasks", left.tasks)
    site.virtual.run_for(5)
    known = {e["task"]: e["state"] for e in site.events.values() if e["type"] == "task_known"}
    assert known.keys() == {task["task"] for task in left.tasks}
    assert {known[task] for task in left.done} == {"completed"}


def test_the_report_has_the_same_moves(left):
    assert list(differences(left.report, reported_moves(left.state, left.source))) == []
