import json

import pytest

from adapters.worklists.generator import generate_tasks
from controller.core.tasks import store
from controller.planning.problem import Budget
from controller.settings import Settings
from quaytwin.simulation.terminal import CrashPoint, VirtualTerminal
from twin.errors import WorkFailed
from twin.messages.controls import EventsSince, Withdraw
from twin.messages.events import EventType
from twin.site.paper import paper_terminal

TASKS = generate_tasks(paper_terminal(), 6)


@pytest.fixture
def virtual():
    terminal = paper_terminal()
    virtual = VirtualTerminal(terminal, terminal.fleet(3), Settings(Budget(0.02)), journal=True)
    virtual.on_bus = []
    virtual.tap(lambda m, _: virtual.on_bus.append(json.loads(m.payload)), "quaytwin/+/+/events/#")
    virtual.run_for(1)
    return virtual


def assert_the_bus_told_the_whole_story(virtual):
    virtual.run_for(1)
    first_told = {}
    for event in virtual.on_bus:
        assert first_told.setdefault(event["seq"], event) == event
    assert list(first_told) == list(range(1, virtual.core.status().seq + 1))


@pytest.mark.parametrize(
    ("point", "kept"),
    [(CrashPoint.BEFORE_WRITE, 0), (CrashPoint.AFTER_WRITE, 6), (CrashPoint.WHILE_SENDING, 6)],
)
def test_what_was_written_is_announced_after_a_crash_and_nothing_else(virtual, point, kept):
    virtual.crash(point, down_s=5, sent=2)
    virtual.submit(TASKS)
    assert not virtual.running
    virtual.run_until_done()
    assert virtual.equipment.moves_finished == kept
    assert len({e["task"] for e in virtual.on_bus if e["type"] == "task_accepted"}) == kept
    assert_the_bus_told_the_whole_story(virtual)


def test_events_of_a_bus_outage_are_told_afterwards(virtual):
    virtual.submit(TASKS[:3])
    virtual.bus_outage(60)
    virtual.submit(TASKS[3:])
    virtual.run_until_done()
    assert virtual.equipment.moves_finished == 6
    assert_the_bus_told_the_whole_story(virtual)


def test_a_task_that_only_the_journal_remembers_is_not_done_again(virtual, monkeypatch):
    monkeypatch.setattr(store, "FINISHED_IN_MEMORY", 0)
    virtual.submit(TASKS[:1])
    virtual.run_until_done()
    (answer,) = virtual.submit(TASKS[:1])
    assert (answer.type, answer.state) == (EventType.TASK_KNOWN, "completed")


def test_past_events_come_a_page_at_a_time(virtual):
    virtual.submit(generate_tasks(paper_terminal(), 300))
    first = virtual.control(EventsSince(since=0))
    second = virtual.control(EventsSince(since=first.events[-1].seq))
    assert (first.state, second.state) == ("more", "complete")
    assert [*first.events, *second.events] == list(virtual.events)


def test_work_that_cannot_go_on_fails_and_does_not_hang(virtual):
    virtual.control(Withdraw(machine="QC1"))
    virtual.submit(TASKS[:1])
    with pytest.raises(WorkFailed, match="No box has moved for 300 s, with 1 tasks open"):
        virtual.run_until_done(patience_s=300)
