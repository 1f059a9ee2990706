"""Long lists: in slices, and all or nothing."""

import json

import pytest

from adapters import task_messages
from adapters.task_messages import parse_tasks
from adapters.wire import Malformed
from controller.core.tasks import admission
from controller.journal import JournalError
from controller.runtime import intake
from quaytwin.simulation.terminal import CrashPoint
from quaytwin.terminals import load_terminal
from tests.controller.runtime.site import HeardSite
from tests.virtual_site import task
from twin.messages.events import EventType
from twin.work.tasks import twins_among

PART = 5
LIST = [task(f"L{n}", f"QC{n % 4 + 1}", release_s=1000) for n in range(4 * PART - 2)]


@pytest.fixture(autouse=True)
def short_parts(monkeypatch):
    monkeypatch.setattr(admission, "PART_TASKS", PART)


@pytest.fixture
def site():
    return HeardSite(2)


def accepted(site):
    return [event.task for event in site.told(EventType.TASK_ACCEPTED)]


@pytest.mark.parametrize("point", list(CrashPoint)[1:])
def test_a_kill_at_any_write_leaves_all_of_a_list_or_none(point):
    outcomes = []
    for writes in range(8):  # four to put the parts aside, and four to accept them
        site = HeardSite(1)
        site.slow_disk(0.01)
        site.crash(point, down_s=1, after_writes=writes)
        site.send_tasks(LIST)
        site.run_until(lambda: not site.running, 1)  # noqa: B023
        site.run_for(3)
        assert accepted(site) in ([], [each.task for each in LIST])
        assert len({record.ready_ms for record in site.journal.load().tasks}) <= 1
        assert site.journal.recover(0).parts == {}
        site.assert_gapless()
        outcomes.append(site.core.open_tasks)
    decided = 5 if point is CrashPoint.BEFORE_WRITE else 4
    assert outcomes == [0] * decided + [len(LIST)] * (8 - decided)


def test_a_write_holds_one_part_and_the_list_is_acknowledged_after_the_last(site):
    site.slow_disk(0.01)
    site.send_tasks(LIST)
    site.run_for(0.006)
    counts = set()
    site.run_until(lambda: counts.add(len(accepted(site))) or not site.link.unacknowledged)
    assert sorted(counts) == [0, 5, 10, 15, 18]


def test_one_wrong_task_at_the_end_refuses_the_whole_list(site):
    events = site.submit([*LIST, task("bad", block="nowhere")])
    assert [event.subject for event in events] == ["task"] + ["message"] * len(LIST)
    assert (site.core.open_tasks, site.journal.recover(0).parts) == (0, {})


def test_a_list_that_the_broker_repeats_meanwhile_is_answered_once(site):
    site.slow_disk(0.5)
    site.send_tasks(LIST)
    site.run_for(20)
    assert (len(accepted(site)), site.on("task_known")) == (len(LIST), [])
    assert site.link.unacknowledged == {}


def test_twins_stay_together_wherever_the_list_is_cut():
    site = HeardSite(2, terminal=load_terminal("port"))
    cranes, block = list(site.terminal.quay_cranes)[:3], next(iter(site.terminal.blocks))
    tasks = [
        task(f"L{n}", cranes[n % 3], block, 3, size=40 if n % 7 == 0 else 20) for n in range(40)
    ]
    site.submit(tasks)
    twins = twins_among(site.terminal, tasks)
    assert len(twins) > 10
    expected = twins | {second: first for first, second in twins.items()}
    assert {r.id: r.twin for r in site.journal.load().tasks if r.twin} == expected


def test_a_full_intake_leaves_lists_unacknowledged_and_loses_none(site, monkeypatch):
    monkeypatch.setattr(intake, "MOST_LISTS", 3)
    site.slow_disk(0.3)
    for each in LIST[:8]:
        site.send_tasks([each])

    def all_are_acknowledged():
        waiting = {json.loads(m.payload)[0]["task"] for m in site.link.unacknowledged.values()}
        assert waiting | set(accepted(site)) == {each.task for each in LIST[:8]}
        return not waiting

    site.run_for(0.006)
    site.run_until(all_are_acknowledged, 30)
    assert len(accepted(site)) == 8


def test_a_list_waits_for_a_broker_that_does_not_keep_up(site, monkeypatch):
    monkeypatch.setattr("controller.runtime.engine.PART_TASKS", PART)
    site.link.backlog = 1000
    site.send_tasks(LIST)
    site.run_for(0.5)
    assert 0 < site.core.open_tasks <= 2 * PART
    assert site.on("/status")[-1]["seq"] == site.on("/events/")[-1]["seq"]
    site.link.backlog = 0
    site.run_for(0.1)
    assert len(site.on("task_accepted")) == len(LIST)
    assert site.on("/status")[-1]["seq"] == site.engine.sent_seq


def test_a_list_is_refused_if_the_journal_cannot_say_what_is_done_already(site, monkeypatch):
    def unreadable(ids):
        raise JournalError("a bad sector")

    monkeypatch.setattr(site.journal, "finished", unreadable)
    (event,) = site.submit(LIST[:1])
    assert (event.subject, event.reason) == ("controller", "the journal cannot be read")


def parsed(payload):
    parsing, slices = parse_tasks(payload), 0
    while True:
        try:
            next(parsing)
            slices += 1
        except StopIteration as end:
            return end.value.entries, slices


@pytest.mark.parametrize("indent", [None, 1])
@pytest.mark.parametrize("extra", [{}, {"ship": '"},{"task":'}, {"x": [{"a": 1}, {"b": [{}, {}]}]}])
def test_a_message_reads_the_same_in_slices_as_whole(monkeypatch, indent, extra):
    entries = [each.model_dump() | extra for each in LIST * 3]
    payload = json.dumps([*entries, 7, {"task": "odd"}], indent=indent).encode()
    whole, _ = parsed(payload)
    for slice_bytes in range(1, 400, 13):
        monkeypatch.setattr(task_messages, "_SLICE_BYTES", slice_bytes)
        entries, slices = parsed(payload)
        assert entries == whole and slices > 2


@pytest.mark.parametrize("payload", [b"[{},{},]", b"[{},{}],{}]", b"[{},{}", b"[{},{x},{}]"])
def test_broken_json_gives_the_same_error_in_slices_as_whole(monkeypatch, payload):
    with pytest.raises(Malformed) as whole:
        parsed(payload)
    monkeypatch.setattr(task_messages, "_SLICE_BYTES", 1)
    with pytest.raises(Malformed) as sliced:
        parsed(payload)
    assert str(sliced.value) == str(whole.value)
