"""The engine in real time. It runs on the event loop, and its disk and planner beside it."""

import asyncio
import gc
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar
from uuid import uuid4

import structlog

from controller.core import restart
from controller.core.saved import Saved
from controller.forecast.forecaster import Forecaster
from controller.journal import Journal, JournalError, Recovered
from controller.runtime.clock import Clock
from controller.runtime.delays import Delays
from controller.runtime.engine import Engine
from controller.runtime.events import MOST_EVENTS_KEPT
from controller.runtime.ports import Bus, Gateway
from controller.runtime.replans import ReplanTimes
from controller.runtime.threads import Propose, ThreadedDisk, ThreadedForecaster, TimedPlanner
from controller.settings import Settings
from twin.errors import WorkFailed
from twin.messages.bus import Message
from twin.messages.controls import Control, ControlRequest, EventsSince, Reply
from twin.messages.events import Event
from twin.messages.revisions import Revision, RevisionReply
from twin.names import NodeId, VehicleId
from twin.site.terminal import Terminal
from twin.work.tasks import Task

OTHERS_WAIT_S = 0.02
"""The longest that the consoles stand back for a write."""
DELAYS = Delays(rest_s=0.0015, gather_s=0.05)
"""The rest is for a broker that has woken on our core, and waits for it with a message."""
PRUNE_EVERY_S = 60.0
FREEZE_EVERY_S = 0.05
MOST_REQUESTS = 1_000
"""In-process callers that wait for an answer."""

log = structlog.get_logger()
T = TypeVar("T")


class Runtime:
    """Not thread-safe: use it, and its `engine` and `core`, on the event loop only."""

    def __init__(
        self,
        terminal: Terminal,
        fleet: Mapping[VehicleId, NodeId],
        settings: Settings,
        journal: Journal,
        clock: Clock,
        gateway: Gateway,
        keep_days: float,
        *,
        propose: Propose,
        recovered: Recovered | None = None,
        warm: "Runtime | None" = None,
    ) -> None:
        """It starts from `recovered` or else from the journal, with the forecaster of `warm`."""
        self.journal = journal
        self.clock = clock
        self.replans = ReplanTimes()
        self._disk = ThreadedDisk(journal, self._wake_from_thread)
        self.forecaster: Forecaster = warm.forecaster if warm else Forecaster(terminal)
        self.engine = Engine(
            terminal,
            fleet,
            settings,
            recovered or journal.recover(MOST_EVENTS_KEPT),
            clock.now_ms(),
            gateway=gateway,
            disk=self._disk,
            planner=TimedPlanner(propose, self.replans, self._wake_from_thread),
            forecaster=ThreadedForecaster(self.forecaster, self._wake_from_thread),
            delays=DELAYS,
        )
        self.core = self.engine.core
        self._keep_s = keep_days * 86_400
        self._woken, self._turned = asyncio.Event(), asyncio.Event()
        self._loop: asyncio.AbstractEventLoop | None = None
        self._waiters: dict[asyncio.Future[Any], bool] = {}
        """Each with whether its answer needs a write."""
        self._has_commanded = self._stopping = False

    @property
    def in_command(self) -> bool:
        return self._loop is not None and self.engine.in_command

    @property
    def journal_fault(self) -> str | None:
        return self.engine.journal_fault

    def wake(self) -> None:
        self._woken.set()

    def deliver(self, message: Message) -> None:
        """A machine's report or an operator's control."""
        self.engine.deliver(message, self.clock.now_ms())
        self.wake()

    async def deliver_tasks(self, message: Message, acknowledge: Callable[[], None]) -> None:
        """Waits until there is room for the list."""
        while not self.engine.deliver(message, self.clock.now_ms(), acknowledge):
            await self._next_turn()
        self.wake()

    def listen(self, listener: Callable[[Event | Reply], None]) -> Callable[[], None]:
        """Tell `listener` of events and replies once written. Returns the way to stop that."""
        self.engine.listeners.append(listener)
        return lambda: self.engine.listeners.remove(listener)

    async def read_list(self, read: Callable[[], T]) -> T:
        """Run the reader of a task list in a thread, without its objects holding up a release."""
        reading = asyncio.get_running_loop().run_in_executor(None, read)
        while not (await asyncio.wait([reading], timeout=FREEZE_EVERY_S))[0]:
            _freeze_new_objects()
        return reading.result()

    async def submit(self, tasks: Sequence[Task], keep_places: bool = False) -> list[Event]:
        """Hand in a batch. Returns the events that accept, know or reject its tasks."""
        return await self._hand_in(partial(self.engine.submit, tasks, keep_places=keep_places))

    async def revise(
        self, tasks: Sequence[Task], revision: Revision, keep_places: bool = False
    ) -> RevisionReply:
        add = partial(self.engine.revise, tasks, revision, keep_places=keep_places)
        return await self._hand_in(add)

    async def _hand_in(self, add: Callable[[Callable[[T], None]], bool]) -> T:
        answer: asyncio.Future[T] = self._new_answer()
        if self.journal_fault:
            raise WorkFailed(f"{self.journal_fault}.")
        if not add(partial(_settle, answer)):
            raise WorkFailed("Too many lists are waiting. Send it again later.")
        return await self._wait_for(answer)

    async def control(self, operator: str, control: Control, id: str = "") -> Reply:
        request = ControlRequest(operator, id or uuid4().hex, control)
        answer: asyncio.Future[Reply] = self._new_answer()

        def hear(news: Event | Reply) -> None:
            if isinstance(news, Reply) and (news.operator, news.id) == (operator, request.id):
                _settle(answer, news)

        stop_listening = self.listen(hear)
        try:
            self.engine.control(request, self.clock.now_ms())
            return await self._wait_for(answer, not isinstance(control, EventsSince))
        finally:
            stop_listening()

    def record_action(self, operator: str, asked: str, message: str, *, ok: bool) -> None:
        if self.in_command:
            self.engine.record_action(operator, asked, message, ok, self.clock.now_ms())
            self.wake()

    async def lull(self) -> None:
        """Lets the releases that are being written go first. It does not wait for a slow disk."""
        writes = self.engine.writes
        with suppress(TimeoutError):
            async with asyncio.timeout(OTHERS_WAIT_S):
                while self.engine.is_writing and self.engine.writes == writes:
                    if self.journal_fault:
                        return
                    await self._next_turn()

    def repeat_status(self) -> None:
        self.engine.repeat_status(self.clock.now_ms())
        self.wake()

    def stop(self) -> None:
        self._stopping = True
        self.wake()

    async def run(self, bus: Bus, may_command: Callable[[], bool]) -> None:
        """Until `stop`. Nothing is sent unless `may_command`; call `wake` when that changes."""
        self._loop = loop = asyncio.get_running_loop()
        pruning = loop.create_task(self._prune())
        try:
            while not (self._stopping or self.engine.is_superseded):
                self._woken.clear()
                self._turn(bus, may_command())
                due_s = self.clock.wall_s_until(self.engine.next_due_ms)
                timer = loop.call_later(min(due_s, 1) if self._has_commanded else 1, self.wake)
                await self._woken.wait()
                timer.cancel()
            if self.engine.in_command and may_command():
                await asyncio.to_thread(self._disk.finish_writing)
                self.engine.leave(self.clock.now_ms())
        finally:
            self._loop = None
            self._fail_waiters("The controller has stopped.")
            pruning.cancel()
            await asyncio.to_thread(self._disk.close)

    def _turn(self, bus: Bus, may_command: bool) -> None:
        engine = self.engine
        if step_s := self.clock.follow_wall_clock():
            log.warning("the wall clock was set, and timestamps follow it", step_s=round(step_s, 3))
            engine.follow_clock(self.clock.timescale, self.clock.now_ms())
        now_ms = self.clock.now_ms()
        if may_command and not engine.in_command:
            self._has_commanded = True
            engine.take_command(bus, now_ms)
            log.info("in command", seq=engine.sent_seq, open_tasks=self.core.open_tasks)
        elif engine.in_command and not may_command:
            engine.lose_command(now_ms)
            self._fail_waiters("The controller is no longer in command.")
            log.warning("sending nothing until command is confirmed")
        if self._has_commanded:  # one that may yet give way to another writes nothing
            engine.turn(now_ms)
        if engine.journal_fault:
            reason = f"{engine.journal_fault}. The request may still take effect when it can."
            self._fail_waiters(reason, only_writes=True)
        elif engine.has_long_list:
            _freeze_new_objects()
        self._turned.set()

    async def _next_turn(self) -> None:
        self._turned.clear()
        await self._turned.wait()

    def _wake_from_thread(self) -> None:
        if loop := self._loop:
            with suppress(RuntimeError):  # the loop has closed meanwhile
                loop.call_soon_threadsafe(self.wake)

    def _new_answer(self) -> asyncio.Future[Any]:
        if not self.in_command:
            raise WorkFailed("The controller is not in command.")
        return asyncio.get_running_loop().create_future()

    async def _wait_for(self, answer: asyncio.Future[T], needs_write: bool = True) -> T:
        self.wake()
        if len(self._waiters) >= MOST_REQUESTS and not answer.done():
            raise WorkFailed("Too many requests are waiting. This one may still take effect.")
        self._waiters[answer] = needs_write
        try:
            return await answer
        finally:
            del self._waiters[answer]

    def _fail_waiters(self, reason: str, *, only_writes: bool = False) -> None:
        for waiter, needs_write in self._waiters.items():
            if not waiter.done() and (needs_write or not only_writes):
                waiter.set_exception(WorkFailed(reason))

    async def _prune(self) -> None:
        while True:
            more = False
            # A disk that cannot be written is reported by the next write.
            with suppress(JournalError):
                more = await asyncio.wrap_future(self._disk.prune(time.time() - self._keep_s))
            await asyncio.sleep(0.05 if more else PRUNE_EVERY_S)


def check_fit(saved: Saved, terminal: Terminal, fleet: Mapping[VehicleId, NodeId]) -> None:
    """Raises InputError if a controller of this site could not go on from `saved`."""
    restart.fitted(saved, terminal, fleet)


def _freeze_new_objects() -> None:
    """Those of a long list would pile up for one run of the cycle collector, of over 100 ms.

    Frozen objects are never searched again, and are still freed by their reference counts.
    """
    gc.collect(0)
    gc.freeze()


def _settle(answer: asyncio.Future[T], result: T) -> None:
    if not answer.done():
        answer.set_result(result)
