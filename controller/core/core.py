"""The dispatch core. It takes a report and the time, and gives commands and events. No I/O."""

from collections.abc import Iterator, Mapping
from typing import assert_never

from controller.core import restart
from controller.core.cranes import gantry, handovers
from controller.core.operators.desk import OperatorDesk
from controller.core.outbox import Outbox
from controller.core.plans.scheduler import ReplanScheduler
from controller.core.plans.timed_paths import TimedPaths
from controller.core.racks import vehicle_part
from controller.core.saved import Counters, Saved, Step
from controller.core.ships.watch import ShipWatch
from controller.core.state import LiveTerminal, Need
from controller.core.supervision import health
from controller.core.supervision.watchdog import Watchdog
from controller.core.traffic import releases, tracking
from controller.core.view import View
from controller.forecast.result import Forecast
from controller.forecast.situation import Situation
from controller.planning.replan.snapshot import Proposal, Snapshot
from controller.settings import Settings
from twin.messages.commands import SetPaused, Status
from twin.messages.controls import ControlRequest, Reply
from twin.messages.events import AlarmKind, EventType
from twin.messages.reports import (
    BusChanged,
    CraneReport,
    Report,
    Submission,
    VehicleDuplicated,
    VehicleOffline,
    VehicleReport,
)
from twin.messages.team import Team
from twin.names import NodeId, VehicleId
from twin.site.terminal import Terminal
from twin.time import FOREVER


class Core:
    def __init__(
        self,
        terminal: Terminal,
        fleet: Mapping[VehicleId, NodeId],
        settings: Settings,
        saved: Saved,
        now_ms: int,
        written_ms: int | None = None,
    ) -> None:
        saved = restart.fitted(saved, terminal, fleet)
        outbox = Outbox(saved.last_seq, now_ms, saved.alarms)
        self.live = live = LiveTerminal(terminal, fleet, settings, saved, outbox)
        self._ships = ShipWatch(live)
        self.forecasts = self._ships.forecasts
        self.view = View(live, self._ships.published, self.forecasts)
        self.scheduler = ReplanScheduler(live)
        self._desk = OperatorDesk(live)
        self._watchdog = Watchdog(live)
        self._paths = TimedPaths(live)
        self._told_seq = -1
        self._saved_counters: Counters | None = None
        restart.restore(live, fleet, saved)
        self._cordons = live.road.cordons
        message = (
            f"The controller starts with {len(fleet)} vehicles and {self.open_tasks} open tasks"
        )
        down_s = None if written_ms is None else (now_ms - written_ms) / 1000
        outbox.tell(EventType.CONTROLLER_STARTED, message, down_s=down_s)

    def handle(self, report: Report, now_ms: int) -> None:
        live = self._at(now_ms)
        match report:
            case VehicleReport():
                tracking.hear(live, live.vehicles[report.vehicle], report)
                health.review(live, live.vehicles[report.vehicle])
                if live.roll_call_ends_ms == FOREVER:
                    live.roll_call_ends_ms = live.now_ms + live.timeouts.roll_call_ms
            case CraneReport():
                handovers.hear(live, live.cranes[report.crane], report)
                health.review(live, live.cranes[report.crane])
            case VehicleOffline():
                live.vehicles[report.vehicle].contact.lose()
                health.review(live, live.vehicles[report.vehicle])
            case VehicleDuplicated():
                live.vehicles[report.vehicle].contact.hear(duplicated=True)
                health.review(live, live.vehicles[report.vehicle])
            case Submission():
                raise AssertionError("lists go through the engine's intake, a part at a time")
            case ControlRequest():
                self._desk.handle(report)
                self.forecasts.renew_soon()
            case BusChanged():
                self._call_the_roll(report.connected)
            case _:
                assert_never(report)
        self._settle()

    def tick(self, now_ms: int) -> None:
        live = self._at(now_ms)
        if live.now_ms >= self._watchdog.next_due_ms:
            self._watchdog.patrol()
            self._desk.follow_the_clock()
        self._ships.go_on()
        self._settle()

    @property
    def next_due_ms(self) -> int:
        live = self.live
        timers_ms = min(
            live.vehicles_to_serve.next_due_ms,
            live.rails_to_serve.next_due_ms,
            self._paths.due.next_due_ms,
            self._ships.next_due_ms,
        )
        return min(
            timers_ms, self._watchdog.next_due_ms, max(self.scheduler.next_due_ms, live.now_ms + 1)
        )

    def take(self) -> Step:
        """All that came of the calls since the last time: first to be written, then to be sent."""
        self._ships.review()
        live, outbox = self.live, self.live.outbox
        step = outbox.take()
        for name in live.unsaved.take(live.now_ms):
            step.keep(live.machines[name].saved(), name)
        # A plan of which nobody hears is not worth a write, behind which a release would wait.
        if step.commands or step.tasks:
            counters = Counters(live.tasks.accepted, live.plan_version)
            if counters != self._saved_counters:
                self._saved_counters = counters
                step.keep(counters)
        if outbox.alarms.changed:
            step.keep(outbox.alarms.saved())
        if outbox.alarms.changed or outbox.seq != self._told_seq:
            outbox.alarms.changed, self._told_seq = False, outbox.seq
            step.commands.append(self.status())
        return step

    def take_urgent(self) -> list[SetPaused | Reply]:
        """What is to be sent at once, whether or not the journal can be written."""
        outbox = self.live.outbox
        urgent, outbox.urgent = outbox.urgent, []
        return urgent

    def is_overruled(self, command: SetPaused) -> bool:
        """Whether a later stop has overtaken this resume while it waited for the journal."""
        return not command.paused and bool(self.live.vehicles[command.vehicle].order.told_to_pause)

    def snapshot(self, now_ms: int) -> Snapshot | None:
        """The input of a replan, if one is due. Answer it with `adopt` or `planner_failed`."""
        self._at(now_ms)
        return self.scheduler.begin()

    def adopt(self, proposal: Proposal, now_ms: int) -> bool:
        self._at(now_ms)
        if adopted := self.scheduler.finish(proposal):
            self._paths.plan_changed()
        self._settle()
        return adopted

    def planner_failed(self, reason: str, now_ms: int) -> None:
        self._at(now_ms)
        self.scheduler.fail(reason)

    def begin_forecast(self, now_ms: int) -> Iterator[Situation | None]:
        """Its input, in short steps. Answer it with `adopt_forecast`."""
        self._at(now_ms)
        return self.forecasts.begin()

    def adopt_forecast(self, forecast: Forecast, now_ms: int) -> None:
        self._at(now_ms)
        self._ships.adopt(forecast)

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

    def adopt_pause(self, vehicle: VehicleId, now_ms: int) -> None:
        """Another controller has paused it. From now on that pause is ours to keep or to end."""
        live = self._at(now_ms)
        live.vehicles[vehicle].order.set_paused(True)
        health.review(live, live.vehicles[vehicle])
        self._settle()

    def follow_team(self, team: Team, now_ms: int) -> None:
        self._at(now_ms)
        self._desk.succession.follow(team)

    def status(self) -> Status:
        outbox = self.live.outbox
        return Status(True, outbox.seq, tuple(outbox.alarms.values()), self.live.decisions.paused)

    @property
    def open_tasks(self) -> int:
        return len(self.live.tasks.open)

    def _at(self, now_ms: int) -> LiveTerminal:
        outbox = self.live.outbox
        outbox.now_ms = max(outbox.now_ms, now_ms)
        return self.live

    def _call_the_roll(self, connected: bool) -> None:
        """Whatever we heard before a break in the connection is too old to release anything on."""
        live = self.live
        live.connected, live.connected_ms, live.roll_call_ends_ms = connected, live.now_ms, FOREVER
        for machine in live.machines.values():
            machine.contact.outdate()
            health.review(live, machine)
        if connected:
            for vehicle in live.vehicles.values():
                vehicle.order.repeat_pause()
            for machine in live.machines.values():
                machine.contact.poll()

    def _end_the_roll_call(self, by_ms: int) -> None:
        live = self.live
        here = (m.contact.fresh or m.id in live.decisions.removed for m in live.machines.values())
        if live.now_ms >= by_ms or all(here):
            live.roll_call_ends_ms = None
            live.ask(Need.SEARCH)
            live.serve_all()

    def _settle(self) -> None:
        """Give every vehicle and crane that may have been unblocked what it can have now."""
        live = self.live
        if live.roll_call_ends_ms is not None and live.connected:
            self._end_the_roll_call(live.roll_call_ends_ms)
        if live.road.cordons is not self._cordons:
            self._cordons = live.road.cordons
            health.review_vehicles(live)
            live.ask(Need.SEARCH)
            live.serve_all()
        for name in live.vehicles_to_serve.take(live.now_ms):
            vehicle_part.serve(live, live.vehicles[name])
            releases.serve(live, live.vehicles[name])
            self._paths.follow_load(live.vehicles[name])
        if live.road.fault:
            message = f"Nothing is released until the controller is restarted: {live.road.fault}"
            live.outbox.set_alarm(AlarmKind.ROAD_CHECK_FAILED, "road", message)
        while rails := live.rails_to_serve.take(live.now_ms):
            for rail in rails:
                gantry.serve(live, live.terminal.rails[rail])
        self._paths.publish_due()
