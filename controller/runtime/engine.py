"""The controller as one state machine without I/O, the same in real and in virtual time.

A driver delivers messages, and calls `turn` after that, when a job is done, and at `next_due_ms`.
Each turn is short. A report goes: inbox, gateway, core, writer, disk, sender, gateway, bus.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import structlog

from controller.core.core import Core
from controller.core.operators import areas
from controller.core.operators.desk import record_action
from controller.core.tasks.list_check import PART_TASKS
from controller.journal import Batch, Recovered
from controller.runtime.delays import NO_DELAYS, Delays, PlannerGate
from controller.runtime.events import EventPages
from controller.runtime.forecasts import ForecastRunner
from controller.runtime.inbox import Inbox
from controller.runtime.intake import Intake, Request
from controller.runtime.ports import Bus, Disk, Forecaster, Gateway, Planner
from controller.runtime.replans import ReplanRunner
from controller.runtime.sender import Sender
from controller.runtime.writer import Writer
from controller.settings import Settings
from twin.messages.bus import Message
from twin.messages.controls import (
    CancelShip,
    CloseArea,
    CloseLink,
    Control,
    ControlRequest,
    EventsSince,
    HoldShip,
    Pause,
    Reply,
    WindStop,
)
from twin.messages.events import Event
from twin.messages.reports import BusChanged, Submission
from twin.messages.revisions import Revision, RevisionReply
from twin.messages.team import Stop, Team
from twin.names import NodeId, VehicleId
from twin.site.terminal import Terminal
from twin.time import FOREVER, Timescale
from twin.work.tasks import Task

REPORTS_PER_TURN = 500
MOST_UNWRITTEN_STOPS = 5_000

log = structlog.get_logger()


class Engine:
    def __init__(
        self,
        terminal: Terminal,
        fleet: Mapping[VehicleId, NodeId],
        settings: Settings,
        recovered: Recovered,
        now_ms: int,
        *,
        gateway: Gateway,
        disk: Disk,
        planner: Planner,
        forecaster: Forecaster,
        delays: Delays = NO_DELAYS,
    ) -> None:
        self.core = Core(terminal, fleet, settings, recovered.saved, now_ms, recovered.written_ms)
        """To read only. Changes go through the engine, and so through the journal."""
        self._sender = Sender(self.core, gateway, recovered, settings.speed)
        self.listeners = self._sender.listeners
        """Told of each event once it is written, and of each reply."""
        self.listeners.append(self._note_reply)
        self.arrival_listeners = self._sender.arrival_listeners
        self.journal_fault: str | None = None
        self._terminal, self._fleet, self._gateway = terminal, fleet, gateway
        self._inbox = Inbox(self._is_stop)
        self._writer = Writer(disk, settings.speed, delays.gather_s)
        self._intake = Intake(self.core, disk, self._writer, recovered.parts)
        self._pages = EventPages(disk)
        self._replans = ReplanRunner(self.core, planner, settings.speed)
        self._forecasts = ForecastRunner(self.core, forecaster)
        self.forecast_listeners = self._forecasts.listeners
        self._gate = PlannerGate(delays.rest_s, settings.speed)
        self._is_unsettled = True
        self._unanswered_stops: dict[tuple[str, str], ControlRequest] = {}
        self._stops_while_full: set[Control] = set()
        self._inherited_pauses: set[VehicleId] = set()
        self._stops_by_batch: dict[Control, tuple[ControlRequest, Batch]] = {}
        self._has_missed_reports = False

    @property
    def is_superseded(self) -> bool:
        """The journal has refused this term. Nothing is sent ever again."""
        return self._writer.is_superseded

    @property
    def unwritten_stops(self) -> list[Stop]:
        """Those carried out that the next controller would not find in the journal."""
        paused = self._inherited_pauses.union(+self._sender.unwritten_pauses)
        return [*(request for request, _ in self._stops_by_batch.values()), *sorted(paused)]

    @property
    def in_command(self) -> bool:
        return self._sender.bus is not None

    @property
    def sent_seq(self) -> int:
        """Of the last event that is written."""
        return self._sender.sent_seq

    @property
    def is_writing(self) -> bool:
        return self._writer.is_writing

    @property
    def is_idle(self) -> bool:
        """Whether all that was decided is written, and no list is waiting."""
        return not (self.is_writing or self._writer.gathering.size or self._intake.is_busy)

    @property
    def has_long_list(self) -> bool:
        return self._intake.has_long_list

    @property
    def writes(self) -> int:
        return self._writer.writes

    @property
    def next_due_ms(self) -> int:
        if self._is_unsettled or (self.in_command and self._inbox) or self._pages.is_due:
            return 0
        if self._has_intake_to_do():
            return 0
        events = self._sender.events
        planner_ms = 0 if self._replans.has_answer else self._replans.deadline_ms
        return min(
            FOREVER if self._writer.is_full else self.core.next_due_ms,
            self._gateway.next_due_ms,
            self._forecast_due_ms,
            self._writer.next_due_ms,
            events.next_due_ms if self.in_command and events.waiting else FOREVER,
            max(planner_ms, self._gate.opens_ms(self.is_writing)),
        )

    @property
    def _forecast_due_ms(self) -> int:
        """Half a list would give a finish that is far too early."""
        is_held_up = self._writer.is_full or self._intake.is_busy
        return FOREVER if is_held_up else self._forecasts.next_due_ms

    def take_command(self, bus: Bus, now_ms: int) -> None:
        if self.is_superseded:
            return
        # What came meanwhile is old news: the core must not take it for a fresh state.
        for message in self._inbox.take_reports():
            self._hear_machine(message, now_ms)
        self._sender.publish()
        self._sender.bus, self._is_unsettled = bus, True
        self._sender.events.rewind()
        self.repeat_status(now_ms)
        self._gateway.reconnected(now_ms)
        self.core.handle(BusChanged(True), now_ms)

    def lose_command(self, now_ms: int) -> None:
        """Nothing is sent until `take_command`, which sends again what is still wanted."""
        self._sender.bus, self._is_unsettled = None, True
        self.core.handle(BusChanged(False), now_ms)

    def leave(self, now_ms: int) -> None:
        """Send what is written, and say that nobody is in command."""
        self._writer.stop_gathering()
        self._write_and_send(now_ms)
        self._sender.send_farewell(now_ms)
        self._sender.publish()

    def repeat_status(self, now_ms: int) -> None:
        self._sender.send_status(now_ms)
        self._is_unsettled = True

    def inherit(self, stop: Stop, now_ms: int) -> None:
        """One of another controller's `unwritten_stops`. If it was written after all, no harm."""
        if isinstance(stop, ControlRequest):
            self.control(stop, now_ms)
        elif stop in self._fleet:
            self._inherited_pauses.add(stop)
            self._is_unsettled = True

    def follow_team(self, team: Team, now_ms: int) -> None:
        self.core.follow_team(team, now_ms)
        self.repeat_status(now_ms)

    def follow_clock(self, timescale: Timescale, now_ms: int) -> None:
        """The wall clock has stepped, and this is how terminal time converts from now on."""
        self._writer.gathering.clocks[now_ms] = replace(timescale)
        self.repeat_status(now_ms)

    def deliver(
        self, message: Message, now_ms: int, acknowledge: Callable[[], None] = lambda: None
    ) -> bool:
        """False if a list of tasks cannot be taken now. It is acknowledged once it is written."""
        if self._gateway.is_from_machine(message):
            self._inbox.add_report(message)
        elif self._gateway.is_submission(message):
            reading = self._gateway.receive_in_slices(message, now_ms)
            request = Request(
                reading, len(message.payload), on_written=acknowledge, message=message
            )
            return self.in_command and self._intake.add(request)
        else:
            for report in self._gateway.receive(message, now_ms):
                if isinstance(report, ControlRequest):
                    self._inbox.add_control(report)
            self._sender.publish()  # the gateway's own refusal, if any
        return True

    def submit(
        self, tasks: Iterable[Task], done: Callable[[list[Event]], None], keep_places: bool = False
    ) -> bool:
        """`done` gets the events that accept, know or reject them. False if there is no room."""
        return self._intake.add(Request.of_tasks(Submission.of(tasks, None, keep_places), done))

    def revise(
        self,
        tasks: Iterable[Task],
        revision: Revision,
        done: Callable[[RevisionReply], None],
        keep_places: bool = False,
    ) -> bool:
        """As `submit`, for a list that may change known tasks."""
        submission = Submission.of(tasks, revision, keep_places)
        return self._intake.add(Request.of_revision(submission, done))

    def control(self, request: ControlRequest, now_ms: int) -> None:
        """The listeners get the reply. A stop is on the bus when this returns."""
        control = request.control
        if isinstance(control, EventsSince):
            if not self._pages.ask(request, control.since, self.sent_seq):
                self._reply(request, False, "The journal is busy. Ask again.", now_ms)
        elif self._intake.is_busy and self._follows_the_lists(control):
            if not self._intake.add(Request(on_decided=lambda: self._carry_out(request, now_ms))):
                self._reply(request, False, "Too many lists are waiting. Ask again.", now_ms)
        else:
            self._carry_out(request, now_ms)
        self._is_unsettled = True
        self._sender.send_urgent(now_ms)
        self._sender.publish()

    def record_action(self, operator: str, asked: str, message: str, ok: bool, now_ms: int) -> None:
        """An event for something that an operator did which is no control, such as an upload."""
        if not self._writer.is_full:
            self.core.tick(now_ms)
            record_action(self.core.live.outbox, operator, asked, message, ok=ok)
            self._is_unsettled = True

    def turn(self, now_ms: int) -> None:
        self._is_unsettled = False
        self._gate.begin_turn(now_ms)
        if self.is_writing:
            self._write_and_send(now_ms)
        if self.in_command and self._inbox:
            for request in self._inbox.take_controls():
                self.control(request, now_ms)
            for message in self._inbox.take_reports(REPORTS_PER_TURN):
                self._hear_machine(message, now_ms)
                if self._writer.has_answer:  # its orders do not wait for the other reports
                    self._write_and_send(now_ms)
        # Only after the roll call is it known whether the reason for a pause is still there.
        while self._inherited_pauses and self.core.live.roll_call_ends_ms is None:
            self._inherited_pauses.remove(vehicle := min(self._inherited_pauses))
            self.core.adopt_pause(vehicle, now_ms)
        if self.core.next_due_ms <= now_ms and not self._writer.is_full:
            self.core.tick(now_ms)
        if self._gateway.next_due_ms <= now_ms:
            self._gateway.tick(now_ms)
        self._write_and_send(now_ms)
        if self._do_one_long_step(now_ms):
            self._is_unsettled = True
            self._gate.note_work(now_ms)
            self._write_and_send(now_ms)

    def _do_one_long_step(self, now_ms: int) -> bool:
        """Only one in a turn, so that reports are heard in between."""
        replans = self._replans
        may_go = self._gate.admits(now_ms, self.is_writing, replans.is_due(now_ms))
        if may_go and (replans.finish_if_due(now_ms) or replans.start_if_due(now_ms)):
            return True
        if self._pages.is_due:
            self._sender.reply(self._pages.take(), now_ms)
        elif self._has_intake_to_do():
            self._intake.work_a_slice(now_ms)
        elif self._forecast_due_ms <= now_ms:
            self._forecasts.take_a_step(now_ms)
        else:
            return False
        return True

    def _has_intake_to_do(self) -> bool:
        """It goes at the pace at which the broker takes the answers."""
        if not self._intake.is_due:
            return False
        return not self.in_command or len(self._sender.events.waiting) < PART_TASKS

    def _hear_machine(self, message: Message, now_ms: int) -> None:
        self._gate.note_work(now_ms)
        reports = self._gateway.receive(message, now_ms)
        if self._writer.is_full:
            self._has_missed_reports = True
            return
        for report in reports:
            self.core.handle(report, now_ms)

    def _follows_the_lists(self, control: Control) -> bool:
        """Whether what it is about may be in a list that was sent just before."""
        live = self.core.live
        if ship := getattr(control, "ship", None):
            return isinstance(control, CancelShip) or ship not in live.tasks.ships.ships
        task = getattr(control, "task", None)
        return task is not None and (live.is_revising or not live.tasks.find(task))

    def _is_stop(self, control: Control) -> bool:
        """Only those that name something real. Areas and wind stops can be worded without end."""
        has_room = len(self._stops_while_full) < MOST_UNWRITTEN_STOPS
        if isinstance(control, CloseArea):
            return has_room and areas.may_close(self.core.live, control)
        if isinstance(control, WindStop):
            return has_room and all(crane in self._terminal.rail_of for crane in control.cranes)
        if isinstance(control, CloseLink):
            return (control.start, control.end) in self._terminal.roads.links
        return isinstance(control, Pause) and (
            not control.vehicle or control.vehicle in self._fleet
        )

    def _carry_out(self, request: ControlRequest, now_ms: int) -> None:
        is_stop = self._is_stop(request.control)
        if self._writer.is_full:
            # Each control makes an event, and there is room only for one of each stop.
            if not is_stop or request.control in self._stops_while_full:
                what = "That stop holds already" if is_stop else "Only a stop is taken now"
                self._reply(request, is_stop, f"{what}: the journal cannot be written.", now_ms)
                return
            self._stops_while_full.add(request.control)
        if is_stop:
            self._unanswered_stops[request.operator, request.id] = request
        control = request.control
        if is_stop or (
            isinstance(control, HoldShip) and control.ship in self.core.live.tasks.ships.ships
        ):
            self._stops_by_batch[control] = request, self._writer.gathering
        self.core.handle(request, now_ms)

    def _write_and_send(self, now_ms: int) -> None:
        """Nothing but a stop leaves before it is in the journal."""
        while True:
            self._sender.send_urgent(now_ms)
            self._writer.gathering.add(self.core.take())
            written = self._writer.next_written(now_ms, self._sender.events.delivered_seq)
            if self.is_superseded:
                self._sender.bus = None
            if written:
                self._gate.note_work(now_ms)
                stops = self._stops_by_batch.items()
                self._stops_by_batch = {k: its for k, its in stops if its[1] is not written}
                self._sender.send_written(
                    written.step, now_ms, is_outdated=bool(self._writer.fault)
                )
            if self._writer.fault != self.journal_fault:
                self._follow_journal(now_ms)
            elif not (written and (self._writer.gathering.size or self.journal_fault)):
                break
        self._intake.answer_written()
        self._sender.send_events(now_ms)
        self._sender.publish()

    def _follow_journal(self, now_ms: int) -> None:
        fault = self.journal_fault = self._writer.fault
        if fault is None:
            log.info("the journal can be written again")
            if self._has_missed_reports and self.in_command:
                self._gateway.reconnected(now_ms)
                self.core.handle(BusChanged(True), now_ms)
            self._has_missed_reports = False
            self._stops_while_full.clear()
            self.core.journal_failed(None, now_ms)
            return
        log.error("nothing is accepted or released", reason=fault)
        self.core.journal_failed(fault, now_ms)
        self.repeat_status(now_ms)
        # Their replies are stuck behind the write. Asked again, the core answers at once.
        for request in list(self._unanswered_stops.values()):
            self.core.handle(request, now_ms)

    def _reply(self, request: ControlRequest, ok: bool, message: str, now_ms: int) -> None:
        self._sender.reply(Reply(request.operator, request.id, ok, message), now_ms)

    def _note_reply(self, news: Event | Reply) -> None:
        if isinstance(news, Reply):
            self._unanswered_stops.pop((news.operator, news.id), None)
