"""The live runtime round the real core, with simulators for equipment and a list for a bus."""

import asyncio
import json
import sqlite3
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from datetime import datetime
from functools import partial
from unittest.mock import patch

import pytest
from structlog.testing import capture_logs

from adapters.task_messages import encode_tasks
from adapters.worklists.generator import generate_tasks
from controller.journal import Journal, JournalError
from controller.planning.replan import Replanner
from controller.runtime import live
from controller.runtime.clock import STEP_S
from controller.settings import Settings
from quaytwin.service.controller import ControllerService
from quaytwin.service.planner_process import PlannerProcess
from simulators.equipment import Equipment
from tests.processes import PATIENCE_S
from twin.errors import WorkFailed
from twin.messages.bus import Message
from twin.messages.controls import EventsSince, Pause, Resume
from twin.messages.events import EventType
from twin.site.paper import paper_terminal

TASKS = generate_tasks(paper_terminal(), 3)


class MoodyJournal(Journal):
    def __init__(self, folder):
        super().__init__(folder, "paper")
        self.full = False
        self.gate = threading.Event()
        self.gate.set()

    def write(self, *arguments):
        assert self.gate.wait(PATIENCE_S)
        if self.full:
            raise JournalError("the disk is full")
        super().write(*arguments)


class MoodyReplanner(Replanner):
    broken = False

    def propose(self, snapshot):
        if self.broken:
            raise ZeroDivisionError("out of ideas")
        return super().propose(snapshot)


class Rig:
    def __init__(self, folder):
        terminal, settings = paper_terminal(), Settings(speed=200)
        fleet = terminal.fleet(2)
        self.journal = MoodyJournal(folder)
        self.replanner, thread = MoodyReplanner(terminal, fleet, settings), ThreadPoolExecutor(1)
        with patch.object(
            PlannerProcess, "propose", lambda _, s: thread.submit(self.replanner.propose, s)
        ):
            self.service = ControllerService(terminal, fleet, settings, self.journal, keep_days=1)
        self.runtime = self.service.runtime
        self.equipment = Equipment(terminal, fleet, replace(self.runtime.clock.timescale))
        self.sent = []
        self.handed_over = self.acknowledged = self.backlog = 0
        self.lists = set()
        self.allowed = True

    def publish(self, message):
        self.sent.append(message)
        self.equipment.receive(message, self.runtime.clock.now_ms())

    def acknowledge(self, mark):
        self.acknowledged = mark

    def deliver(self, message):
        if not message.topic.endswith("/tasks"):
            return self.runtime.deliver(message)
        self.handed_over += 1
        acknowledge = partial(self.acknowledge, self.handed_over)
        self.lists.add(asyncio.create_task(self.runtime.deliver_tasks(message, acknowledge)))
        return self.handed_over

    def on(self, part):
        return [json.loads(m.payload) for m in self.sent if part in m.topic]

    def alarms(self):
        return {alarm["kind"] for alarm in self.on("/status")[-1]["alarms"]}

    def start(self):
        self.task = asyncio.create_task(self.runtime.run(self, lambda: self.allowed))

    async def until(self, condition):
        deadline_s = time.monotonic() + PATIENCE_S
        while not condition():
            assert time.monotonic() < deadline_s and not self.task.done()
            self.equipment.tick(self.runtime.clock.now_ms())
            for message in self.equipment.take():
                self.deliver(message)
            await asyncio.sleep(0.002)

    async def run_for(self, terminal_s):
        end_ms = self.runtime.clock.now_ms() + terminal_s * 1000
        await self.until(lambda: self.runtime.clock.now_ms() > end_ms)

    async def stop(self):
        self.journal.gate.set()
        self.runtime.stop()
        await self.task
        self.journal.close()


@pytest.fixture
async def rig(tmp_path, kernel):
    rig = Rig(tmp_path)
    rig.start()
    await rig.until(lambda: len(rig.on("vehicle_located")) == 2)
    yield rig
    await rig.stop()


def submission(tasks):
    return Message("quaytwin/v1/paper/tasks", encode_tasks(tasks), qos=1)


async def test_a_task_is_neither_announced_nor_acknowledged_before_it_is_written(rig):
    rig.journal.gate.clear()
    mark = rig.deliver(submission(TASKS))
    await rig.until(lambda: rig.runtime.core.open_tasks == 3)
    rig.deliver(submission(TASKS))
    await rig.run_for(60)
    assert rig.acknowledged < mark
    assert rig.on("task_accepted") == rig.on("/order") == []
    rig.journal.gate.set()
    await rig.until(lambda: rig.acknowledged >= mark)
    assert len(rig.journal.load().tasks) == len(rig.on("task_accepted")) == 3
    await rig.until(lambda: rig.on("task_assigned"))
    assert rig.on("task_known") == [], "the broker's repeat needs no answer of its own"


async def test_with_a_full_disk_it_says_so_holds_everything_back_and_later_goes_on(rig):
    await rig.runtime.submit(TASKS[:2])
    await rig.until(lambda: rig.on("task_picked_up"))
    rig.journal.full = True
    await rig.until(lambda: "journal_failed" in rig.alarms())
    written_seq, rig.sent[:] = rig.journal.load().last_seq, rig.sent[-1:]
    rig.deliver(submission(TASKS[2:]))
    await rig.run_for(150)
    assert rig.on("/events/") == rig.on("/order") == []
    assert {status["seq"] for status in rig.on("/status")} == {written_seq}
    with pytest.raises(WorkFailed, match="the disk is full"):
        await rig.runtime.submit(TASKS[2:])

    rig.journal.full = False
    await rig.until(lambda: rig.equipment.moves_finished == 2)
    assert [event["task"] for event in rig.on("task_rejected")] == ["T3"]
    assert "journal_failed" not in rig.alarms()
    seqs = [event["seq"] for event in rig.on("/events/")]
    assert seqs == list(range(written_seq + 1, seqs[-1] + 1))
    assert rig.equipment.referee.violations == []


def told(rig, vehicle):
    actions = (a for message in rig.on(f"{vehicle}/instantActions") for a in message["actions"])
    return [action["actionType"] for action in actions if "Pause" in action["actionType"]]


async def test_with_a_full_disk_an_operator_can_still_stop_everything_but_not_resume(rig):
    rig.journal.full = True
    with pytest.raises(WorkFailed, match="the disk is full"):
        await rig.runtime.submit(TASKS)
    reply = await rig.runtime.control("ada", Pause(vehicle="AGV1"))
    assert reply.ok and "a restart would forget this" in reply.message
    assert not (await rig.runtime.control("ada", Resume())).ok
    assert (await rig.runtime.control("ada", EventsSince())).events
    rig.deliver(Message("quaytwin/v1/paper/ctl/bob", b'{"id": "7", "command": "pause"}', qos=1))
    await rig.until(lambda: rig.on("bob/reply") and told(rig, "AGV2"))
    assert set(told(rig, "AGV1") + told(rig, "AGV2")) == {"startPause"}
    rig.journal.full = False
    await rig.until(lambda: len(rig.on("operator_command")) == 3)
    assert rig.on("/status")[-1]["paused"]


async def test_a_pause_overtakes_a_hanging_write_and_no_resume_in_that_write_undoes_it(rig):
    await rig.runtime.control("ada", Pause(vehicle="AGV1"))
    await rig.until(lambda: rig.runtime.core.live.vehicles["AGV1"].report.paused)
    rig.journal.gate.clear()
    resuming = asyncio.create_task(rig.runtime.control("ada", Resume(vehicle="AGV1")))
    await rig.until(lambda: not rig.runtime.core.live.vehicles["AGV1"].is_paused_by_operator)
    pausing = asyncio.create_task(rig.runtime.control("bob", Pause()))
    await rig.until(lambda: told(rig, "AGV2"))
    rig.journal.gate.set()
    await rig.until(lambda: resuming.done() and pausing.done())
    await rig.run_for(10)
    assert set(told(rig, "AGV1")) == {"startPause"}


async def test_a_lull_comes_after_the_news_has_gone_out_but_waits_for_no_hanging_disk(
    rig, monkeypatch
):
    rig.journal.gate.clear()
    rig.deliver(submission(TASKS))
    await rig.until(lambda: rig.runtime.core.open_tasks)
    await rig.runtime.lull()
    assert rig.on("task_accepted") == []
    monkeypatch.setattr(live, "OTHERS_WAIT_S", 30)
    rig.journal.gate.set()
    await rig.runtime.lull()
    await rig.runtime.lull()  # the first write may be one from before the tasks
    assert len(rig.on("task_accepted")) == 3


async def test_traffic_goes_on_when_the_planner_raises(rig):
    await rig.runtime.submit(TASKS[:1])
    await rig.until(lambda: rig.on("task_assigned"))
    rig.replanner.broken = True
    with capture_logs() as lines:
        await rig.runtime.submit(TASKS[1:2])
        await rig.until(lambda: "planner_failed" in rig.alarms() and rig.on("task_completed"))
    assert any(isinstance(line.get("exc_info"), ZeroDivisionError) for line in lines)
    rig.replanner.broken = False
    await rig.until(lambda: len(rig.on("task_completed")) == 2)


async def test_out_of_command_nothing_is_sent_or_taken_and_nothing_is_lost(rig):
    rig.allowed = False
    await rig.until(lambda: not rig.runtime.in_command)
    rig.sent.clear()
    mark = rig.deliver(submission(TASKS))
    await rig.run_for(40)
    assert (rig.sent, rig.runtime.core.open_tasks) == ([], 0)
    assert rig.acknowledged < mark
    with pytest.raises(WorkFailed, match="not in command"):
        await rig.runtime.control("ada", Pause())
    rig.allowed = True
    rig.runtime.wake()
    await rig.until(lambda: len(rig.on("task_accepted")) == 3)


async def test_an_answer_in_process_comes_after_the_write_and_names_who_asked(rig):
    reply = await rig.runtime.control("ada", Pause(vehicle="AGV1"))
    with closing(sqlite3.connect(rig.journal.name)) as db:
        assert db.execute("SELECT 1 FROM events WHERE body LIKE '%\"ada\"%'").fetchone()
    assert reply.ok
    page = await rig.runtime.control("bob", EventsSince(since=0))
    assert [e.operator for e in page.events if e.type is EventType.OPERATOR_COMMAND] == ["ada"]
    answers = await rig.runtime.submit(TASKS) + await rig.runtime.submit(TASKS[:1])
    assert [event.type for event in answers] == ["task_accepted"] * 3 + ["task_known"]


async def test_a_flood_from_one_vehicle_makes_no_event_and_is_worked_off_in_one_go(rig):
    rig.equipment.reconnected(rig.runtime.clock.now_ms())
    state = next(m for m in rig.equipment.take() if m.topic.endswith("AGV2/state"))
    for header in range(5000):
        body = json.loads(state.payload)
        body["headerId"] += header
        rig.deliver(state._replace(payload=json.dumps(body).encode()))
    seq = rig.runtime.engine.sent_seq
    assert [event.seq for event in await rig.runtime.submit(TASKS[:1])] == [seq + 1]


async def test_a_clean_stop_says_that_nobody_is_in_command(rig):
    await rig.stop()
    assert rig.on("/status")[-1]["in_command"] is False


async def test_timestamps_follow_a_step_of_the_wall_clock_and_terminal_time_does_not(
    rig, monkeypatch
):
    clock, real = rig.runtime.clock, time.time
    before_ms, began_s = clock.now_ms(), time.monotonic()
    monkeypatch.setattr(time, "time", lambda: real() + 3600)
    earliest_s = time.time()
    await rig.until(lambda: rig.journal.clocks.unix_s(clock.now_ms()) > earliest_s - 1)
    await rig.runtime.control("ada", Pause())
    said_s = datetime.fromisoformat(rig.on("operator_command")[0]["time"]).timestamp()
    assert earliest_s - STEP_S <= said_s <= time.time() + STEP_S
    assert 0 <= clock.now_ms() - before_ms < (time.monotonic() - began_s + 60) * 200_000
