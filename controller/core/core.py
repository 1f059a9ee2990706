"""The dispatch core. It takes a report and the time, and gives commands and events. No I/O."""

from collections.abc import Mapping
from typing import assert_never

from controller.core import restart
from controller.core.cranes import gantry, handovers
from controller.core.machines import Crane, Vehicle
from controller.core.operators.desk import OperatorDesk
from controller.core.outbox import Outbox
from controller.core.plans import adoption
from controller.core.plans.scheduler import ReplanScheduler
from controller.core.saved import Saved, Step
from controller.core.state import LiveTerminal, Need
from controller.core.supervision import health, waits
from controller.core.supervision.watchdog import Watchdog
from controller.core.tasks import admission
from controller.core.traffic import releases, tracking
from controller.core.view import View
from controller.planning.replan.snapshot import Proposal, Snapshot
from controller.settings import Settings
from twin.commands import Poll, SetPaused, Status
from twin.controls import ControlRequest, Reply
from twin.events import AlarmKind, EventType
from twin.names import NodeId, VehicleId
from twin.reports import (
    BusChanged,
    CraneReport,
    Report,
    Submission,
    VehicleDuplicated,
    VehicleOffline,
    VehicleReport,
)
from twin.reservations import ReservationTable
from twin.routes import Route, Visit
from twin.terminal import Terminal
from twin.time import FOREVER


class Core:
    def __init__(
        self,
        terminal: Terminal,
        fleet: Mapping[VehicleId, NodeId],
        settings: Settings,
        saved: Saved,
        now_ms: int,
    ) -> None:
        self.live = live = LiveTerminal(terminal, fleet, settings, Outbox(saved.last_seq, now_ms))
        self.view = View(live)
        self.scheduler = ReplanScheduler(live)
        self._desk = OperatorDesk(live)
        self._watchdog = Watchdog(live)
        self._told_seq = -1
        self._saved_counters = (-1, -1)
        restart.restore(live, self._desk, fleet, saved)
        message = (
            f"The controller starts with {len(fleet)} vehicles and {self.open_tasks} open tasks"
        )
        live.outbox.tell(EventType.CONTROLLER_STARTED, message)

    def handle(self, report: Report, now_ms: int) -> None:
        live = self._at(now_ms)
        match report:
            case VehicleReport():
                vehicle = live.vehicles[report.vehicle]
                cordons = live.cordons
                tracking.hear(live, vehicle, report)
                for affected in [vehicle] if live.cordons is cordons else live.vehicles.values():
                    health.review_vehicle(live, affected)
                if live.roll_call_ends_ms == FOREVER:
                    live.roll_call_ends_ms = live.now_ms + live.timeouts.roll_call_ms
            case CraneReport():
                handovers.hear(live, live.cranes[report.crane], report)
                health.review_crane(live, live.cranes[report.crane])
            case VehicleOffline():
                live.vehicles[report.vehicle].offline = True
                health.review_vehicle(live, live.vehicles[report.vehicle])
            case VehicleDuplicated():
                tracking.hear_namesakes(live, live.vehicles[report.vehicle])
                health.review_vehicle(live, live.vehicles[report.vehicle])
            case Submission():
                admission.admit(live, report)
            case ControlRequest():
                seq = live.outbox.seq
                self._desk.handle(report)
                if live.outbox.seq > seq:
                    live.outbox.step.documents[restart.OPERATORS] = restart.of_operators(
                        live, self._desk
                    )
            case BusChanged():
                self._call_the_roll(report.connected)
            case _:
                assert_never(report)
        self._settle()

    def tick(self, now_ms: int) -> None:
        live = self._at(now_ms)
        if live.now_ms >= self._watchdog.next_due_ms:
            self._watchdog.patrol()
        self._settle()

    @property
    def next_due_ms(self) -> int:
        live = self.live
        timers_ms = min(
            live.vehicles_to_serve.next_due_ms,
            live.rails_to_serve.next_due_ms,
            live.paths_to_publish.next_due_ms,
        )
        return min(
            timers_ms, self._watchdog.next_due_ms, max(self.scheduler.next_due_ms, live.now_ms + 1)
        )

    def take(self) -> Step:
        """All that came of the calls since the last time: first to be written, then to be sent."""
        live, outbox = self.live, self.live.outbox
        step = outbox.take()
        if live.unsaved:
            step.documents.update(map(restart.of_machine, live.unsaved))
            live.unsaved = {}
        if (counters := (live.tasks.accepted, live.plan_version)) != self._saved_counters:
            self._saved_counters = counters
            step.documents[restart.COUNTERS] = restart.of_counters(live)
        if outbox.alarms_changed:
            step.documents[restart.ALARMS] = restart.of_alarms(live)
        if outbox.alarms_changed or outbox.seq != self._told_seq:
            outbox.alarms_changed, self._told_seq = False, outbox.seq
            step.commands.append(self.status())
        return step

    def take_urgent(self) -> list[SetPaused | Reply]:
        """What is to be sent at once, whether or not the journal can be written."""
        outbox = self.live.outbox
        urgent, outbox.urgent = outbox.urgent, []
        return urgent

    def is_overruled(self, command: SetPaused) -> bool:
        """Whether a later stop has overtaken this resume while it waited for the journal."""
        return not command.paused and bool(self.live.vehicles[command.vehicle].told_to_pause)

    def snapshot(self, now_ms: int) -> Snapshot | None:
        """The input of a replan, if one is due. Answer it with `adopt` or `planner_failed`."""
        self._at(now_ms)
        return self.scheduler.begin()

    def adopt(self, proposal: Proposal, now_ms: int) -> bool:
        self._at(now_ms)
        adopted = self.scheduler.finish(proposal)
        self._settle()
        return adopted

    def planner_failed(self, reason: str, now_ms: int) -> None:
        self._at(now_ms)
        self.scheduler.fail(reason)

    def journal_failed(self, reason: str | None, now_ms: int) -> None:
        """With a reason, accept and release nothing. With None, go on."""
        live = self._at(now_ms)
        live.journal_fault = reason
        message = (
            reason
            and f"The journal cannot be written, so nothing is accepted or released: {reason}"
        )
        live.outbox.set_alarm(AlarmKind.JOURNAL_FAILED, "journal", message)
        live.serve_all()
        self._settle()

    def status(self) -> Status:
        outbox = self.live.outbox
        return Status(True, outbox.seq, tuple(outbox.alarms.values()), self.live.paused)

    @property
    def open_tasks(self) -> int:
        return len(self.live.tasks.open)

    def reservations(self) -> ReservationTable:
        vehicles = self.live.vehicles.values()
        return ReservationTable({v.id: self._reserved_route(v) for v in vehicles if v.route})

    def _reserved_route(self, vehicle: Vehicle) -> Route:
        if not waits.is_pinned(self.live, vehicle):
            return vehicle.route
        now_ms = self.live.now_ms
        here, *ahead = vehicle.base
        return Visit(here, now_ms, now_ms), *(Visit(node, FOREVER, now_ms) for node in ahead)

    def _at(self, now_ms: int) -> LiveTerminal:
        outbox = self.live.outbox
        outbox.now_ms = max(outbox.now_ms, now_ms)
        return self.live

    def _call_the_roll(self, connected: bool) -> None:
        """Whatever we heard before a break in the connection is too old to release anything on."""
        live = self.live
        live.connected, live.connected_ms, live.roll_call_ends_ms = connected, live.now_ms, FOREVER
        machines: list[Vehicle | Crane] = [*live.vehicles.values(), *live.cranes.values()]
        for machine in machines:
            machine.fresh = False
            if isinstance(machine, Crane):
                health.review_crane(live, machine)
            else:
                health.review_vehicle(live, machine)
                if connected and machine.told_to_pause is not None:
                    live.outbox.set_paused(machine.id, machine.told_to_pause)
            if connected:
                machine.polled_ms = live.now_ms
                live.outbox.send(Poll(machine.id))

    def _settle(self) -> None:
        """Give every vehicle and crane that may have been unblocked what it can have now."""
        live = self.live
        if live.roll_call_ends_ms is not None and live.connected:
            vehicles = (vehicle.fresh or vehicle.removed for vehicle in live.vehicles.values())
            all_here = all(vehicles) and all(crane.fresh for crane in live.cranes.values())
            if all_here or live.now_ms >= live.roll_call_ends_ms:
                live.roll_call_ends_ms = None
                live.ask(Need.SEARCH)
                live.serve_all()
        for name in live.vehicles_to_serve.take(live.now_ms):
            releases.serve(live, live.vehicles[name])
        while rails := live.rails_to_serve.take(live.now_ms):
            for rail in rails:
                gantry.serve(live, live.terminal.rails[rail])
        for name in live.paths_to_publish.take(live.now_ms):
            adoption.publish_path(live, live.vehicles[name])
