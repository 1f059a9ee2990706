"""The core in real time. Decisions run on the event loop, and planner and journal in threads."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TypeVar
from uuid import uuid4

import structlog

from controller.core.core import Core
from controller.core.saved import Step
from controller.journal import Journal, JournalError
from controller.planning.replan import Proposal, Replanner, Snapshot
from controller.runtime.clock import Clock
from controller.runtime.pipeline import Pipeline, needs_writing
from controller.runtime.ports import Bus
from controller.runtime.replans import ReplanTimes
from twin.controls import Control, ControlRequest, Reply
from twin.errors import WorkFailed
from twin.events import Event, EventType
from twin.messages import Message
from twin.reports import Report, Submission
from twin.tasks import Task

RETRY_WRITE_S = 0.5
OTHERS_WAIT_S = 0.02
"""The longest that the planner and the consoles stand back for a write."""
PRUNE_EVERY_S = 60.0
BROKER_MARGIN_S = 2.0
"""A broker that dies may take with it events that it had acknowledged this long before."""
MOST_WAITING_MESSAGES = 20_000
MOST_UNWRITTEN_REFUSALS = 100_000
_ANSWERS = (EventType.TASK_ACCEPTED, EventType.TASK_KNOWN, EventType.TASK_REJECTED)

log = structlog.get_logger()
T = TypeVar("T")


@dataclass(slots=True)
class _Commit:
    """All that shares one write, from its gathering until it is on the disk."""

    waiters: list[asyncio.Future[None]] = field(default_factory=list)
    submissions: set[Message] = field(default_factory=set)
    step: Step = field(default_factory=Step)
    mark: int | None = None
    """The messages up to here may be acknowledged once it is written."""


class Runtime:
    """Not thread-safe: use it, and its `core`, on the event loop only."""

    def __init__(
        self, pipeline: Pipeline, journal: Journal, clock: Clock, keep_days: float
    ) -> None:
        self.pipeline = pipeline
        self.journal = journal
        self.clock = clock
        self.replans = ReplanTimes()
        self.in_command = False
        self.journal_fault: str | None = None
        self._keep_s = keep_days * 86_400
        self._inbox: deque[Message] = deque(maxlen=MOST_WAITING_MESSAGES)
        self._requests: list[tuple[Report, asyncio.Future[None]]] = []
        self._woken = asyncio.Event()
        self._disk = ThreadPoolExecutor(1, "journal")
        self._planner = ThreadPoolExecutor(1, "planner")
        self._gathering, self._commit = _Commit(), _Commit()
        self._writing: asyncio.Future[None] | None = None
        self._planning: asyncio.Future[Proposal] | None = None
        self._planner_attended_s = 0.0
        self._terms = 0
        self._refusals = 0
        self._stopping = False

    @property
    def core(self) -> Core:
        """To read only. Changes go through `submit` and `control`, and so through the journal."""
        return self.pipeline.core

    def deliver(self, message: Message) -> None:
        self._inbox.append(message)
        self._woken.set()

    def wake(self, *_: object) -> None:
        self._woken.set()

    def listen(self, listener: Callable[[Event | Reply], None]) -> Callable[[], None]:
        """Tell `listener` of events and replies once written. Returns the way to stop that."""
        self.pipeline.listeners.append(listener)
        return lambda: self.pipeline.listeners.remove(listener)

    async def submit(self, tasks: Sequence[Task]) -> list[Event]:
        """Hand in a batch. Returns the events that accept, know or reject its tasks."""
        ids = {task.task for task in tasks}
        events = [e for e in await self._ask(Submission(tuple(tasks))) if isinstance(e, Event)]
        return [event for event in events if event.type in _ANSWERS and event.task in ids]

    async def control(self, operator: str, control: Control, id: str = "") -> Reply:
        request = ControlRequest(operator, id or uuid4().hex, control)
        replies = (news for news in await self._ask(request) if isinstance(news, Reply))
        return next(r for r in replies if (r.operator, r.id) == (operator, request.id))

    async def lull(self) -> None:
        """Lets the releases that are being written go first. It does not wait for a slow disk."""
        if self._writing and not self.journal_fault:
            await asyncio.wait([self._writing], timeout=OTHERS_WAIT_S)

    def repeat_status(self) -> None:
        self.pipeline.gateway.send(self.pipeline.status(), self.clock.now_ms())
        self.wake()

    def stop(self) -> None:
        self._stopping = True
        self.wake()

    async def run(self, bus: Bus, replanner: Replanner, may_command: Callable[[], bool]) -> None:
        """Until `stop`. Nothing is sent unless `may_command`; call `wake` when that changes."""
        self._bus, self._replanner = bus, replanner
        loop = asyncio.get_running_loop()
        chores = [loop.create_task(self._prune()), loop.create_task(self._confirm_delivery())]
        try:
            while not self._stopping:
                self._woken.clear()
                self._turn(may_command())
                idle_s = self.clock.wall_s_until(self.pipeline.next_due_ms) if self._terms else 1
                timer = loop.call_later(min(idle_s, 1.0), self.wake)
                await self._woken.wait()
                timer.cancel()
            await self._leave(may_command())
        finally:
            self.in_command = False
            self._fail_waiters("The controller has stopped.")
            for chore in chores:
                chore.cancel()
            self._planner.shutdown(wait=False)
            self._disk.shutdown()

    def _turn(self, may_command: bool) -> None:
        now_ms = self.clock.now_ms()
        self._follow_authority(may_command, now_ms)
        if not self._terms:
            return
        self._finish_commit(now_ms)
        self._publish()
        if self.in_command:
            self._read_inbox(now_ms)
        self.pipeline.tick(now_ms)
        self._begin_commit(now_ms)
        if self._has_time_for_planner():
            if self._replan(now_ms):
                self._begin_commit(now_ms)
            self._planner_attended_s = time.monotonic()
        self._publish()

    def _follow_authority(self, may_command: bool, now_ms: int) -> None:
        if may_command == self.in_command:
            return
        self.in_command = may_command
        if may_command:
            self._terms += 1
            # What came meanwhile is old news: the core must not take it for a fresh state.
            self._read_inbox(now_ms)
            self.pipeline.gateway.take()
            self.pipeline.connected(now_ms)
            log.info("in command", seq=self.pipeline.sent_seq, open_tasks=self.core.open_tasks)
        else:
            self.pipeline.disconnected(now_ms)
            self._fail_waiters("The controller has lost the broker.")
            log.warning("out of command until the broker answers")

    def _read_inbox(self, now_ms: int) -> None:
        while self._inbox:
            message = self._inbox.popleft()
            # A broker may repeat a long list while it is written. One answer serves for both.
            if message in self._gathering.submissions or message in self._commit.submissions:
                continue
            for report in self.pipeline.gateway.receive(message, now_ms):
                try:
                    self._handle(report, now_ms)
                    if isinstance(report, Submission):
                        self._gathering.submissions.add(message)
                except JournalError as error:
                    log.error("submission dropped", reason=str(error))
        requests, self._requests = self._requests, []
        for report, written in requests:
            try:
                self._handle(report, now_ms)
                self._gathering.waiters.append(written)
            except JournalError as error:
                _settle([written], error)

    def _handle(self, report: Report, now_ms: int) -> None:
        if self.journal_fault and isinstance(report, Submission):
            # A refusal is an event, and waits in memory until it can be written.
            self._refusals += len(report.entries)
            if self._refusals > MOST_UNWRITTEN_REFUSALS:
                raise JournalError(self.journal_fault)
        self.pipeline.handle(report, now_ms)

    def _has_time_for_planner(self) -> bool:
        """Adopting a plan takes longer than a write, so releases on their way go first."""
        return not self._writing or time.monotonic() >= self._planner_attended_s + OTHERS_WAIT_S

    def _replan(self, now_ms: int) -> bool:
        """Collect the planner's answer, or else ask it. True if the core was touched."""
        if self._planning and self._planning.done():
            answered, self._planning = self._planning, None
            if error := answered.exception():
                log.error("the planner failed", exc_info=error)
                self.core.planner_failed(f"{type(error).__name__}: {error}", now_ms)
            else:
                self.core.adopt(answered.result(), now_ms)
            # Reports that came meanwhile go before the next snapshot.
            asyncio.get_running_loop().call_soon(self.wake)
            return True
        if snapshot := self.core.snapshot(now_ms):
            self._planning = self._in_thread(self._planner, lambda: self._propose(snapshot))
        return snapshot is not None

    def _propose(self, snapshot: Snapshot) -> Proposal:
        started_s = time.perf_counter()
        try:
            return self._replanner.propose(snapshot)
        finally:
            self.replans.add(time.perf_counter() - started_s)

    def _begin_commit(self, now_ms: int) -> None:
        """One write at a time: what comes meanwhile gathers in the core, and shares the next."""
        if self._writing:
            self.pipeline.send_urgent(now_ms)
            return
        commit, self._gathering = self._gathering, _Commit()
        commit.step = self.pipeline.unwritten(now_ms)
        commit.mark = None if self._inbox else self._bus.handed_over
        if needs_writing(commit.step):
            self._write(commit, now_ms)
        else:
            self._let_out(commit, now_ms)

    def _write(self, commit: _Commit, now_ms: int, after_s: float = 0.0) -> None:
        delivered_seq = self.pipeline.delivered_seq

        def write() -> None:
            if after_s:
                time.sleep(after_s)
            self.journal.write(commit.step, now_ms, delivered_seq)

        self._commit, self._writing = commit, self._in_thread(self._disk, write)

    def _finish_commit(self, now_ms: int) -> None:
        if not (self._writing and self._writing.done()):
            return
        try:
            self._writing.result()
        except JournalError as error:
            self._hold_back(str(error), now_ms)
            self._write(self._commit, now_ms, RETRY_WRITE_S)
            return
        self._let_out(self._commit, now_ms)
        self._commit, self._writing = _Commit(), None
        if self.journal_fault:
            log.info("the journal can be written again")
            self.journal_fault, self._refusals = None, 0
            self.core.journal_failed(None, now_ms)

    def _hold_back(self, reason: str, now_ms: int) -> None:
        if not self.journal_fault:
            log.error("nothing is accepted or released", reason=reason)
            self.journal_fault = reason
            self.core.journal_failed(reason, now_ms)
        self._fail_waiters(f"{reason}. The request may still take effect when it can.")
        self.repeat_status()

    def _let_out(self, commit: _Commit, now_ms: int) -> None:
        if commit.mark is not None:
            self._bus.acknowledge(commit.mark)
        self.pipeline.send(commit.step, now_ms)
        _settle(commit.waiters)

    def _publish(self) -> None:
        messages = self.pipeline.gateway.take()
        if self.in_command:
            for message in messages:
                self._bus.publish(message)

    async def _leave(self, may_command: bool) -> None:
        self.in_command &= may_command
        if self._writing:
            await asyncio.wait([self._writing])
            if not self._writing.exception():
                self._finish_commit(self.clock.now_ms())
        farewell = replace(self.pipeline.status(), in_command=False)
        self.pipeline.gateway.send(farewell, self.clock.now_ms())
        self._publish()

    async def _ask(self, report: Report) -> list[Event | Reply]:
        if not self.in_command:
            raise WorkFailed("The controller is not in command.")
        heard: list[Event | Reply] = []
        stop_listening = self.listen(heard.append)
        self.wake()
        try:
            if not self.journal_fault:
                written = asyncio.get_running_loop().create_future()
                self._requests.append((report, written))
                await written
                return heard
            if isinstance(report, ControlRequest):
                self.pipeline.handle(report, now_ms := self.clock.now_ms())
                self.pipeline.send_urgent(now_ms)
            if not heard:
                raise WorkFailed(f"{self.journal_fault}.")
            return heard
        finally:
            stop_listening()

    def _fail_waiters(self, reason: str) -> None:
        unread, self._requests = [written for _, written in self._requests], []
        _settle([*unread, *self._gathering.waiters, *self._commit.waiters], WorkFailed(reason))

    def _in_thread(self, thread: ThreadPoolExecutor, work: Callable[[], T]) -> asyncio.Future[T]:
        outcome = asyncio.get_running_loop().run_in_executor(thread, work)
        outcome.add_done_callback(self.wake)
        return outcome

    async def _prune(self) -> None:
        while True:
            more = False
            # A disk that cannot be written is reported by the next commit.
            with suppress(JournalError):
                more = await self._in_thread(
                    self._disk, lambda: self.journal.prune(time.time() - self._keep_s)
                )
            await asyncio.sleep(0.05 if more else PRUNE_EVERY_S)

    async def _confirm_delivery(self) -> None:
        while True:
            term, seq = self._terms if self.in_command else None, self.pipeline.sent_seq
            await self._bus.flush()
            await asyncio.sleep(BROKER_MARGIN_S)
            if self.in_command and term == self._terms:
                self.pipeline.delivered_seq = seq


def _settle(waiters: list[asyncio.Future[None]], error: Exception | None = None) -> None:
    for waiter in waiters:
        if waiter.done():
            continue
        if error:
            waiter.set_exception(error)
        else:
            waiter.set_result(None)
