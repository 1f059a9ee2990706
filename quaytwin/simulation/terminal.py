"""The real controller against the simulators in virtual time. A seed gives the same run again."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from enum import Enum, auto
from itertools import count
from typing import NamedTuple

from adapters.gateway import Gateway
from adapters.vda5050.profile import Profile
from controller.core.core import Core
from controller.core.saved import Saved
from controller.journal import Journal
from controller.planning.replan import Proposal, Replanner
from controller.runtime.pipeline import Pipeline, needs_writing
from controller.runtime.replans import ReplanTimes
from controller.settings import Settings
from quaytwin.simulation.bus import VirtualBus
from simulators.equipment import Equipment, Start
from simulators.faults import NO_FAULTS, FaultPlan
from twin.controls import Control, ControlRequest, Reply
from twin.errors import WorkFailed
from twin.events import Event, EventType
from twin.messages import Message
from twin.names import NodeId, VehicleId
from twin.reports import Report, Submission
from twin.tasks import Task
from twin.terminal import Terminal
from twin.time import FOREVER, Timescale, to_ms

ORIGIN_UNIX_S = 1_767_225_600.0
"""Virtual time starts at midnight UTC on 1 January 2026."""
_PROGRESS = (EventType.TASK_PICKED_UP, EventType.TASK_COMPLETED, EventType.TASK_CANCELLED)


class CrashPoint(Enum):
    """Where the controller dies: at once, or within the next step that it has to write."""

    NOW = auto()
    BEFORE_WRITE = auto()
    AFTER_WRITE = auto()
    WHILE_SENDING = auto()


class _Crash(NamedTuple):
    point: CrashPoint
    down_s: float | None
    sent: int


class VirtualTerminal:
    """`journal=True` keeps one in memory, for `crash`. `record=False` keeps memory flat."""

    def __init__(
        self,
        terminal: Terminal,
        fleet: Mapping[VehicleId, NodeId],
        settings: Settings | None = None,
        faults: FaultPlan = NO_FAULTS,
        seed: int = 0,
        journal: Journal | bool | None = None,
        record: bool = True,
        start: Start | None = None,
        saved: Saved | None = None,
        profiles: Mapping[VehicleId, Profile] | None = None,
    ) -> None:
        """`start` and `saved` put the machines and the controller in the middle of their work."""
        settings = settings or Settings(seed=seed)
        self.terminal = terminal
        self.fleet = fleet
        self._profiles = profiles
        self.settings = replace(settings, budget=replace(settings.budget, counted=True))
        self.timescale = Timescale(ORIGIN_UNIX_S, settings.speed)
        self.journal = Journal(None, terminal.name) if journal is True else journal or None
        self.now_ms = start.time_ms if start else 0
        self._saved = saved or Saved()
        self.events: deque[Event] = deque(maxlen=None if record else 1000)
        """Those that the controller has sent, each once."""
        self.replans = ReplanTimes()
        self.running = False
        """Whether the controller is up."""
        self.bus = VirtualBus()
        self.equipment = Equipment(
            terminal,
            fleet,
            self.timescale,
            faults=faults,
            seed=seed,
            record=record,
            start=start,
            profiles=profiles,
        )
        topics = [topic for topic, _ in self.equipment.subscriptions]
        self.bus.subscribe("equipment", topics, self.equipment.receive)
        self._request_ids = count(1)
        self._answers: list[Event | Reply] | None = None
        self._crash: _Crash | None = None
        self._restart_ms = self._bus_back_ms = self._adopt_ms = FOREVER
        self._progress_ms = 0
        self.restart()

    @property
    def core(self) -> Core:
        return self._pipeline.core

    def submit(self, tasks: Iterable[Task]) -> list[Event]:
        """Hand in tasks as one batch. Returns the events that came of it at once."""
        entries = tuple(tasks)
        last_release_ms = to_ms(max((task.ready_s for task in entries), default=0))
        self._progress_ms = max(self._progress_ms, self.now_ms + last_release_ms)
        return [news for news in self._ask(Submission(entries)) if isinstance(news, Event)]

    def control(self, control: Control, operator: str = "operator", id: str = "") -> Reply:
        request = ControlRequest(operator, id or f"request-{next(self._request_ids)}", control)
        for news in self._ask(request):
            if isinstance(news, Reply):
                return news
        raise WorkFailed("The controller went down before it answered.")

    def tap(self, listener: Callable[[Message, int], None], topic: str = "#") -> None:
        """Call `listener(message, now_ms)` for each message that the bus delivers on `topic`."""
        self.bus.subscribe(object(), [topic], listener)

    def listen(self, listener: Callable[[Event | Reply], None]) -> None:
        """Tell `listener` of each event and reply, until the next restart."""
        self._pipeline.listeners.append(listener)

    def publish(self, message: Message) -> None:
        self.bus.publish([message], self.now_ms)

    def run_for(self, seconds: float) -> None:
        self._run(lambda: False, self.now_ms + to_ms(seconds))

    def run_until(self, predicate: Callable[[], object], limit_s: float = 3600) -> None:
        if not self._run(predicate, self.now_ms + to_ms(limit_s)):
            raise WorkFailed(f"It did not happen within {limit_s:g} s. {self._alarms()}")

    def run_until_done(
        self, patience_s: float = 1800, progress: Callable[[int], None] | None = None
    ) -> None:
        """Run until no task is open. Fails if no box is moved for `patience_s`."""
        self._progress_ms = max(self._progress_ms, self.now_ms)
        open_at_first = self.core.open_tasks
        while (end_ms := self._progress_ms + to_ms(patience_s)) > self.now_ms:
            end_ms = min(end_ms, self.now_ms + 60_000)
            done = self._run(lambda: self.running and not self.core.open_tasks, end_ms)
            if progress:
                progress(open_at_first - self.core.open_tasks)
            if done:
                return
        raise WorkFailed(
            f"No box has moved for {patience_s:g} s, with {self.core.open_tasks} tasks open. "
            + self._alarms()
        )

    def bus_outage(self, seconds: float, *, forget: bool = True) -> None:
        """Lose all messages from now on for a while and, with `forget`, the retained ones too."""
        if self.bus.up and self.running:
            self._pipeline.disconnected(self.now_ms)
        self.bus.fail(forget)
        self._bus_back_ms = self.now_ms + to_ms(seconds)

    def crash(
        self, point: CrashPoint = CrashPoint.NOW, *, down_s: float | None = None, sent: int = 1
    ) -> None:
        """Kill the controller at `point`, which for WHILE_SENDING is after `sent` messages.

        It comes back by itself after `down_s`, or else on `restart`.
        """
        self._crash = _Crash(point, down_s, sent)
        if point is CrashPoint.NOW:
            self._die(self._crash)

    def restart(self) -> None:
        """Start a new controller, which knows only what the journal holds."""
        saved = self.journal.load() if self.journal else self._saved
        core = Core(self.terminal, self.fleet, self.settings, saved, self.now_ms)
        self.gateway = Gateway(self.terminal, self.fleet, self.timescale, profiles=self._profiles)
        self.replanner = Replanner(self.terminal, self.fleet, self.settings)
        self._pipeline = Pipeline(core, self.gateway, self.journal, saved.last_seq)
        self._pipeline.listeners.append(self._hear)
        self._heard_seq = min(self.events[-1].seq if self.events else 0, saved.last_seq)
        self._proposal: Proposal | None = None
        self._restart_ms = self._adopt_ms = FOREVER
        self._crash = None
        self.running = True
        topics = [topic for topic, _ in self.gateway.subscriptions]
        self.bus.subscribe("controller", topics, self._pipeline.receive)
        if self.bus.up:
            self._connect_controller()
        self._settle()

    def _run(self, predicate: Callable[[], object], end_ms: int) -> bool:
        bus, equipment = self.bus, self.equipment
        # A test may have reached into the core or the equipment since the last run.
        self._settle()
        while not predicate():
            due_ms = min(
                bus.next_due_ms,
                equipment.next_due_ms,
                self._pipeline.next_due_ms if self.running else self._restart_ms,
                self._adopt_ms,
                self._bus_back_ms,
            )
            if due_ms > end_ms:
                self.now_ms = end_ms
                return bool(predicate())
            now_ms = self.now_ms = max(due_ms, self.now_ms)
            if self._bus_back_ms <= now_ms:
                self._restore_bus()
            if self._restart_ms <= now_ms:
                self.restart()
            bus.deliver(now_ms)
            if equipment.next_due_ms <= now_ms:
                equipment.tick(now_ms)
            if self.running:
                self._pipeline.tick(now_ms)
            if self._proposal and self._adopt_ms <= now_ms:
                self.core.adopt(self._proposal, now_ms)
                self._proposal, self._adopt_ms = None, FOREVER
            self._settle()
        return True

    def _settle(self) -> None:
        """Put on the bus all that came of this instant."""
        self.bus.publish(self.equipment.take(), self.now_ms)
        if not self.running:
            return
        if snapshot := self.core.snapshot(self.now_ms):
            started_s = time.perf_counter()
            self._proposal = self.replanner.propose(snapshot)
            self.replans.add(time.perf_counter() - started_s)
            self._adopt_ms = self.now_ms + max(self._proposal.spent_ms, 1)
        self._write_and_send()

    def _write_and_send(self) -> None:
        pipeline = self._pipeline
        if self.bus.up and self.bus.next_due_ms == FOREVER:
            pipeline.delivered_seq = pipeline.sent_seq
        step = pipeline.unwritten(self.now_ms)
        crash = self._crash if self._crash and needs_writing(step) else None
        if crash and crash.point is CrashPoint.BEFORE_WRITE:
            return self._die(crash)
        if self.journal and needs_writing(step):
            self.journal.write(step, self.now_ms, pipeline.delivered_seq)
        if crash and crash.point is CrashPoint.AFTER_WRITE:
            return self._die(crash)
        pipeline.send(step, self.now_ms)
        messages = self.gateway.take()
        self.bus.publish(messages[: crash.sent] if crash else messages, self.now_ms)
        return self._die(crash) if crash else None

    def _die(self, crash: _Crash) -> None:
        self.running = False
        self.bus.unsubscribe("controller")
        self._crash, self._proposal, self._adopt_ms = None, None, FOREVER
        self._restart_ms = FOREVER if crash.down_s is None else self.now_ms + to_ms(crash.down_s)

    def _restore_bus(self) -> None:
        self._bus_back_ms = FOREVER
        self.bus.up = True
        self.equipment.reconnected(self.now_ms)
        if self.running:
            self._connect_controller()

    def _connect_controller(self) -> None:
        self._pipeline.connected(self.now_ms)
        self.bus.deliver_retained("controller", self.now_ms)
        self.bus.publish(self.gateway.take(), self.now_ms)

    def _ask(self, report: Report) -> list[Event | Reply]:
        if not self.running:
            raise WorkFailed("The controller is down.")
        answers = self._answers = []
        self._pipeline.handle(report, self.now_ms)
        self._settle()
        self._answers = None
        return answers

    def _hear(self, news: Event | Reply) -> None:
        if self._answers is not None:
            self._answers.append(news)
        if isinstance(news, Event) and news.seq > self._heard_seq:
            self._heard_seq = news.seq
            self.events.append(news)
            if news.type in _PROGRESS:
                self._progress_ms = max(self._progress_ms, self.now_ms)

    def _alarms(self) -> str:
        messages = [alarm.message for alarm in self.core.status().alarms]
        more = f" And {len(messages) - 8} more." if len(messages) > 8 else ""
        return f"Alarms: {' '.join(messages[:8])}{more}" if messages else "No alarm is active."
