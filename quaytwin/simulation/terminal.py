"""The real controller against the simulators in virtual time. A seed gives the same run again."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sized
from dataclasses import replace
from itertools import count

from adapters.gateway import Gateway
from adapters.vda5050.profile import Profile
from controller.core.saved import Saved
from controller.forecast.forecaster import Forecaster
from controller.journal import Journal, Recovered
from controller.planning import Replanner
from controller.runtime.engine import Engine
from controller.runtime.events import MOST_EVENTS_KEPT
from controller.runtime.replans import ReplanTimes
from controller.settings import Settings
from quaytwin.simulation.bus import ControllerLink, VirtualBus
from quaytwin.simulation.crashes import Crash, CrashPoint, Killed
from quaytwin.simulation.devices import Jobs, VirtualDisk, VirtualForecaster, VirtualPlanner
from simulators.equipment import Equipment, Start
from simulators.faults import NO_FAULTS, FaultPlan
from twin.errors import WorkFailed
from twin.messages.bus import Message
from twin.messages.controls import Control, ControlRequest, Reply
from twin.messages.events import Event, EventType
from twin.messages.revisions import Revision, RevisionReply
from twin.names import NodeId, VehicleId
from twin.site.terminal import Terminal
from twin.time import FOREVER, Timescale, to_ms
from twin.work.tasks import Task

__all__ = ["ORIGIN_UNIX_S", "CrashPoint", "VirtualTerminal"]

ORIGIN_UNIX_S = 1_767_225_600.0
"""Virtual time starts at midnight UTC on 1 January 2026."""
LONGEST_ANSWER_S = 3600
_PROGRESS = (EventType.TASK_PICKED_UP, EventType.TASK_COMPLETED, EventType.TASK_CANCELLED)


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
        profiles: Mapping[VehicleId, Profile] | None = None,
        actual: Terminal | None = None,
    ) -> None:
        """`start` puts the machines in the middle of their work.

        The machines follow `actual`, if it is given, while the controller believes `terminal`.
        """
        settings = settings or Settings(seed=seed)
        if faults != NO_FAULTS:  # the seed then decides their luck, which is not for the controller
            settings = replace(settings, seed=Settings().seed)
        self.faults = faults
        self.terminal = terminal
        self.fleet = fleet
        self._profiles = profiles
        self.settings = replace(settings, budget=replace(settings.budget, counted=True))
        self.timescale = Timescale(ORIGIN_UNIX_S, settings.speed)
        """The controller's. The machines have a clock of their own."""
        self.journal = Journal(None, terminal.name) if journal is True else journal or None
        self.now_ms = start.time_ms if start else 0
        self.events: deque[Event] = deque(maxlen=None if record else 1000)
        """Those that the controller has written, each once."""
        self.replans = ReplanTimes()
        self.running = False
        """Whether the controller is up."""
        self.bus = VirtualBus()
        self.equipment = Equipment(
            actual or terminal,
            fleet,
            replace(self.timescale),
            faults=faults,
            seed=seed,
            record=record,
            start=start,
            profiles=profiles,
            rated=terminal,
        )
        topics = [topic for topic, _ in self.equipment.subscriptions]
        self.bus.subscribe("equipment", topics, self.equipment.receive)
        self._request_ids = count(1)
        self.forecaster = Forecaster(terminal)
        self._equip_host()
        self._restart_ms = self._bus_back_ms = self._command_back_ms = FOREVER
        self._progress_ms = 0
        self.restart()

    def submit(self, tasks: Iterable[Task], keep_places: bool = False) -> list[Event]:
        """Hand in tasks as one batch. Returns the events that accept, know or reject them.

        A slow disk takes its time. If the disk fails or the controller dies, there are none.
        """
        entries, answers = tuple(tasks), list[list[Event]]()
        last_release_ms = to_ms(max((task.ready_s for task in entries), default=0))
        self._progress_ms = max(self._progress_ms, self.now_ms + last_release_ms)
        self._ask(lambda: self.engine.submit(entries, answers.append, keep_places), answers)
        return answers[0] if answers else []

    def revise(
        self, tasks: Iterable[Task], revision: Revision, keep_places: bool = False
    ) -> RevisionReply | None:
        """As `submit`, for a list that may change known tasks."""
        replies: list[RevisionReply] = []
        self._ask(lambda: self.engine.revise(tasks, revision, replies.append, keep_places), replies)
        return replies[0] if replies else None

    def control(self, control: Control, operator: str = "operator", id: str = "") -> Reply:
        """A slow disk takes its time. Raises WorkFailed if there is no answer."""
        request = ControlRequest(operator, id or f"request-{next(self._request_ids)}", control)
        replies: list[Reply] = []

        def hear(news: Event | Reply) -> None:
            if isinstance(news, Reply) and (news.operator, news.id) == (operator, request.id):
                replies.append(news)

        listeners = self.engine.listeners
        listeners.append(hear)
        try:
            self._ask(lambda: self.engine.control(request, self.now_ms), replies)
        finally:
            listeners.remove(hear)
        if not replies:
            raise WorkFailed("The controller or its disk went down before it answered.")
        return replies[0]

    def tap(self, listener: Callable[[Message, int], None], topic: str = "#") -> None:
        """Call `listener(message, now_ms)` for each message that the bus delivers on `topic`."""
        self.bus.subscribe(object(), [topic], listener)

    def listen(self, listener: Callable[[Event | Reply], None]) -> None:
        """Tell `listener` of each event and reply, until the next restart."""
        self.engine.listeners.append(listener)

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
            done = self._run(self._is_done, end_ms)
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
        self.bus.fail(forget)
        self.link.forget()
        self._bus_back_ms = self._in(seconds)
        self._follow_authority()

    def lose_command(self, seconds: float) -> None:
        """The controller hears the bus, but may not send: its claims do not come back."""
        self._command_back_ms = self._in(seconds)
        self._follow_authority()

    def lose_acknowledgements(self, seconds: float) -> None:
        """The broker does not hear that a list is written, and delivers it again each second."""
        self.link.deaf_until_ms = self._in(seconds)

    def slow_disk(self, write_s: float, seconds: float = 1e9) -> None:
        """For `seconds`, each write and each read of the journal takes `write_s`."""
        self._disk.delay_ms, self._disk.slow_until_ms = to_ms(write_s), self._in(seconds)

    def disk_outage(self, seconds: float, *, writes_land: bool = False) -> None:
        """Every write fails. With `writes_land` it is stored all the same, as after a bad flush."""
        self._disk.broken_until_ms, self._disk.failed_writes_land = self._in(seconds), writes_land

    def planner_hangs(self, seconds: float) -> None:
        """A search that starts within `seconds` answers only when they are over."""
        self._planner.hangs_until_ms = self._in(seconds)

    def planner_fails(self, seconds: float) -> None:
        self._planner.fails_until_ms = self._in(seconds)

    def step_wall_clock(self, seconds: float) -> None:
        """Somebody sets the clock of the controller's host forward or, if negative, back."""
        self.timescale.origin_unix_s += seconds
        if self.running:
            self.engine.follow_clock(self.timescale, self.now_ms)

    def crash(
        self,
        point: CrashPoint = CrashPoint.NOW,
        *,
        down_s: float | None = None,
        sent: int = 1,
        after_writes: int = 0,
    ) -> None:
        """Kill the controller at `point` of its next write, once `after_writes` more have passed.

        WHILE_SENDING is after `sent` messages. It comes back after `down_s`, or else on `restart`.
        """
        self._crash = Crash(point, down_s, sent, after_writes)
        if point is CrashPoint.NOW:
            self._die()

    def restart(self) -> None:
        """Start a new controller, which knows only what the journal holds."""
        self._die()
        journal = self.journal
        recovered = journal.recover(MOST_EVENTS_KEPT) if journal else Recovered(Saved())
        self.gateway = Gateway(self.terminal, self.fleet, self.timescale, profiles=self._profiles)
        self.replanner = Replanner(self.terminal, self.fleet, self.settings)
        self.engine = Engine(
            self.terminal,
            self.fleet,
            self.settings,
            recovered,
            self.now_ms,
            gateway=self.gateway,
            disk=self._disk,
            planner=self._planner,
            forecaster=VirtualForecaster(self.forecaster, self._jobs),
        )
        self.core = self.engine.core
        self.engine.listeners.append(self._hear)
        heard_seq = self.events[-1].seq if self.events else 0
        for event in recovered.undelivered:
            if event.seq > heard_seq:  # written, but the controller died before it could tell
                self._hear(event)
        self.running, self._restart_ms = True, FOREVER
        topics = [*self.gateway.subscriptions, *self.gateway.task_subscriptions]
        self.link.connect([topic for topic, _ in topics], self.engine.deliver)
        self._follow_authority()
        self.link.deliver_retained()
        self._settle()

    def _equip_host(self) -> None:
        """What the controller runs on. It outlives a restart."""
        self._jobs = Jobs(lambda: self.now_ms)
        self._disk = VirtualDisk(self.journal, self._jobs)
        self._planner = VirtualPlanner(lambda: self.replanner, self.replans, self._jobs)
        self.link = ControllerLink(self.bus, lambda: self.now_ms)
        self._crash = Crash(None)
        self._disk.before_write = lambda: self._crash.before_write()
        self._disk.after_write = lambda: self._crash.after_write()
        self.link.before_publish = lambda: self._crash.before_publish()

    def _run(self, predicate: Callable[[], object], end_ms: int) -> bool:
        bus, equipment, jobs, link = self.bus, self.equipment, self._jobs, self.link
        # A test may have reached into the core or the equipment since the last run.
        engine_due_ms = self._settle()
        while not predicate():
            outages_end_ms = min(self._bus_back_ms, self._command_back_ms, self._restart_ms)
            due_ms = min(
                bus.next_due_ms,
                equipment.next_due_ms,
                engine_due_ms,
                jobs.next_due_ms,
                link.next_due_ms,
                outages_end_ms,
            )
            if due_ms > end_ms:
                self.now_ms = max(end_ms, self.now_ms)
                return bool(predicate())
            now_ms = self.now_ms = max(due_ms, self.now_ms)
            if outages_end_ms <= now_ms:
                self._end_outages()
            bus.deliver(now_ms)
            if link.next_due_ms <= now_ms:
                link.deliver_again()
            if equipment.next_due_ms <= now_ms:
                equipment.tick(now_ms)
            if jobs.next_due_ms > now_ms and self.running:
                # Half of all instants concern only the machines.
                engine_due_ms = self.engine.next_due_ms
                if engine_due_ms > now_ms + 1:
                    bus.publish(equipment.take(), now_ms)
                    continue
            engine_due_ms = self._settle()
        return True

    def _settle(self) -> int:
        """Put on the bus all that came of this instant. Returns when the engine is next due."""
        self.bus.publish(self.equipment.take(), self.now_ms)
        try:
            if self._jobs.next_due_ms <= self.now_ms:
                self._jobs.finish_due()
            while self.running:
                self.engine.turn(self.now_ms)
                self._crash.after_turn()
                if (due_ms := self.engine.next_due_ms) > self.now_ms:
                    return due_ms
        except Killed:
            self._die()
        return FOREVER

    def _die(self) -> None:
        down_s, self._crash, self.running = self._crash.down_s, Crash(None), False
        self._restart_ms = FOREVER if down_s is None else self._in(down_s)
        self.link.disconnect()
        self._jobs.clear()

    def _end_outages(self) -> None:
        if self._command_back_ms <= self.now_ms:
            self._command_back_ms = FOREVER
        if bus_is_back := self._bus_back_ms <= self.now_ms:
            self._bus_back_ms, self.bus.up = FOREVER, True
            self.equipment.reconnected(self.now_ms)
        self._follow_authority()
        if bus_is_back:
            self.link.deliver_retained()
        if self._restart_ms <= self.now_ms:
            self.restart()

    def _follow_authority(self) -> None:
        may_command = self.bus.up and self._command_back_ms == FOREVER
        if self.running and may_command and not self.engine.in_command:
            self.engine.take_command(self.link, self.now_ms)
        elif self.running and self.engine.in_command and not may_command:
            self.engine.lose_command(self.now_ms)

    def _ask(self, ask: Callable[[], object], answers: Sized) -> None:
        if not self.running:
            raise WorkFailed("The controller is down.")
        engine = self.engine
        ask()

        def is_over() -> object:
            return answers or not self.running or self.engine is not engine or engine.journal_fault

        self._run(is_over, self._in(LONGEST_ANSWER_S))

    def _is_done(self) -> bool:
        return self.running and not self.core.open_tasks and self.engine.is_idle

    def _in(self, seconds: float) -> int:
        return self.now_ms + to_ms(seconds)

    def _hear(self, news: Event | Reply) -> None:
        if isinstance(news, Event):
            self.events.append(news)
            if news.type in _PROGRESS:
                self._progress_ms = max(self._progress_ms, self.now_ms)

    def _alarms(self) -> str:
        messages = [f"{alarm.message} ({alarm.kind})." for alarm in self.core.status().alarms]
        more = f" And {len(messages) - 8} more." if len(messages) > 8 else ""
        return f"Alarms: {' '.join(messages[:8])}{more}" if messages else "No alarm is active."
