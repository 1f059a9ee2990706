"""The master's side of one vehicle. No I/O, and no memory that a restart would miss.

After every command, state and timer, `_reconcile` compares what is wanted with what the vehicle
last said, and sends what is missing. Loss, delay and repetition need no handling of their own.
"""

from dataclasses import replace
from math import dist
from operator import attrgetter
from typing import assert_never

from adapters.pacing import Pace
from adapters.vda5050.factsheet import Factsheet
from adapters.vda5050.heard import HeardConnection, Signed, parse_state
from adapters.vda5050.instant_actions import InstantActions, Switch
from adapters.vda5050.listener import Listener
from adapters.vda5050.orders import OrderSender
from adapters.vda5050.reading import ENDED, LONG_LIST, Reading, read
from adapters.vda5050.stopwatch import Stopwatch
from adapters.vda5050.writer import OrderBodies, VehicleWriter
from adapters.wire import unix_s
from twin.messages.bus import Message
from twin.messages.commands import (
    CancelOrder,
    Dismiss,
    Drive,
    InitPosition,
    SetCharging,
    SetPaused,
    VehicleCommand,
)
from twin.messages.reports import VehicleDuplicated, VehicleOffline, VehicleReport
from twin.names import VehicleId
from twin.time import FOREVER, Timescale

_NEWSWORTHY_M = 0.5
_FACTSHEET_REQUESTS = 3
_all_but_position = attrgetter(*(name for name in VehicleReport.__slots__ if name != "position"))


class VehicleSession:
    def __init__(
        self, vehicle: VehicleId, bodies: OrderBodies, timescale: Timescale, outbox: list[Message]
    ) -> None:
        self.vehicle = vehicle
        self.due_ms = FOREVER
        self._bodies, self._profile = bodies, bodies.profile
        self._pace = pace = Pace.at(timescale.speed)
        writer = VehicleWriter(vehicle, bodies.profile, timescale)
        self._actions = actions = InstantActions(writer, pace, outbox)
        self._listener = Listener(actions, pace)
        self._orders = OrderSender(bodies, writer, pace, outbox)
        self._pause = Switch("startPause", "stopPause", actions, halts=True)
        self._charging = Switch("startCharging", "stopCharging", actions, halts=False)
        self._stopwatch = Stopwatch(bodies.roads, bodies.type, timescale.speed)
        self._cancel = False
        self._cancelled_for: list[str] = []
        self._factsheet_requests_left, self._factsheet_due_ms = _FACTSHEET_REQUESTS, 0
        self._contradiction: str | None = None
        self._reported: VehicleReport | None = None
        self._is_awaited = False
        """The next state is passed on, even if nothing has changed."""
        self._reported_ms = self._unchanged_since_ms = 0

    def command(self, command: VehicleCommand, now_ms: int) -> None:
        match command:
            case Drive():
                self._orders.want(command)
                self._cancel = False
            case CancelOrder():
                # It outlasts an idle state, since an order may still be on its way to the vehicle.
                self._orders.want(None)
                self._cancel = True
            case Dismiss():
                self._orders.want(None)
            case SetPaused():
                self._pause.want(command.paused)
            case SetCharging():
                self._charging.want(command.charging)
            case InitPosition():
                self._init_position(command, now_ms)
            case _:
                assert_never(command)
        self._unchanged_since_ms = now_ms
        self.tick(now_ms)

    def poll(self, now_ms: int) -> None:
        self._is_awaited = True
        if self._listener.is_worth_asking(self._unchanged_since_ms, now_ms):
            self._listener.poll(now_ms)

    def reconnected(self, now_ms: int) -> None:
        self._listener.reconnected()
        self._hurry(now_ms)
        self.poll(now_ms)
        self.tick(now_ms)

    def tick(self, now_ms: int) -> None:
        self.due_ms = self._reconcile(now_ms)

    def on_state(self, message: Message, now_ms: int) -> VehicleReport | VehicleDuplicated | None:
        if message.retain:  # of unknown age
            return None
        listener, state = self._listener, parse_state(message.payload, self._profile)
        state.check_sender(self.vehicle, self._profile)
        if not listener.is_fresh(state, now_ms):
            self._is_awaited |= listener.has_namesake(now_ms)
            return VehicleDuplicated(self.vehicle) if listener.has_namesake(now_ms) else None
        before, was_offline = listener.seen, listener.is_offline
        seen = read(self.vehicle, state, self._profile, self._bodies.terminal.map_ids, before)
        if not listener.believes(seen, self._orders.drive, now_ms):
            self.tick(now_ms)
            return None
        if before is None:  # a retained factsheet has come by then
            self._factsheet_due_ms = now_ms + self._pace.retry_ms
        elif was_offline or state.header_id < before.state.header_id:
            self._may_have_restarted(now_ms)
        elif _hindrances(before.report) != _hindrances(seen.report):
            self._actions.hurry(now_ms)
        news = self._actions.hear(seen.actions)
        self._pause.hear(state.paused, seen, news)
        self._charging.hear(seen.report.charging, seen, news)
        why_not = self._orders.hear(before, seen, news)
        self.tick(now_ms)
        return self._news(self._complete(seen, why_not), now_ms)

    def on_connection(self, message: Message, now_ms: int) -> VehicleOffline | None:
        if not message.payload:  # somebody clears the retained message
            return None
        connection = HeardConnection.parse(message.payload)
        connection.check_sender(self.vehicle, self._profile)
        has_left = self._listener.says_farewell(connection, message.retain)
        if has_left or connection.is_online:
            self._is_awaited = True
            self._listener.poll(now_ms)
            self.tick(now_ms)
        return VehicleOffline(self.vehicle) if has_left else None

    def on_factsheet(self, message: Message, now_ms: int) -> None:
        """What it contradicts goes out with the next report."""
        if message.payload:
            Signed.parse(message.payload).check_sender(self.vehicle, self._profile)
            self._orders.factsheet = factsheet = Factsheet.parse(message.payload)
            self._contradiction = "; ".join(factsheet.contradictions(self._bodies)) or None
            self._factsheet_requests_left = 0
            self.tick(now_ms)

    def _may_have_restarted(self, now_ms: int) -> None:
        self._actions.forget()
        self._pause.forget()
        self._is_awaited = True
        self._hurry(now_ms)

    def _hurry(self, now_ms: int) -> None:
        self._orders.hurry()
        self._actions.hurry(now_ms)

    def _complete(self, seen: Reading, why_not: str | None) -> VehicleReport:
        """Adds what takes more than one state to know."""
        report, pace = seen.report, None
        if report.speed is None:  # a simulated one says how fast its clock runs
            self._stopwatch.hear(report, unix_s(seen.state.timestamp), self._orders.drive)
            pace = self._stopwatch.pace
        paused, failures = bool(self._pause.is_on), self._actions.failures()
        if not (why_not or pace or failures or self._contradiction or paused != report.paused):
            return report
        remarks = (report.remark, *(f"its {type} has failed" for type in failures))
        return replace(
            report,
            refusal=why_not,
            pace=pace,
            paused=paused,
            remark="; ".join(filter(None, remarks)) or None,
            contradiction=self._contradiction,
        )

    def _news(self, report: VehicleReport, now_ms: int) -> VehicleReport | None:
        if self._reported is None or not _alike(self._reported, report):
            if self._reported is None or _progress(self._reported) != _progress(report):
                self._unchanged_since_ms = now_ms
        elif not self._is_awaited and now_ms - self._reported_ms < self._pace.heartbeat_ms:
            return None
        self._reported, self._reported_ms, self._is_awaited = report, now_ms, False
        return report

    def _reconcile(self, now_ms: int) -> int:
        """Sends what is missing and due, stops first. Returns when to look again."""
        listener, seen = self._listener, self._listener.seen
        if seen is None or not seen.has_known_mode:
            # It may be driving, and may hear us though we cannot hear or understand it.
            return self._pause.start_unseen(now_ms)
        if not seen.report.automatic:
            # An order outlasts this mode, and a cancel is all that the standard allows in it.
            may_cancel = seen.state.operating_mode == "INTERVENED" and not listener.is_offline
            return self._reconcile_cancel(seen, now_ms) if may_cancel else FOREVER
        if listener.is_offline:
            return listener.reconcile(now_ms)
        due_ms = min(
            self._pause.reconcile(seen, now_ms),
            self._charging.reconcile(seen, now_ms),
            self._reconcile_cancel(seen, now_ms),
            self._reconcile_housekeeping(seen, now_ms),
            listener.reconcile(now_ms),
        )
        would_refuse = seen.report.charging and self._charging.is_ours_to_stop
        if would_refuse or listener.is_in_doubt(now_ms):
            return due_ms
        return min(due_ms, self._orders.reconcile(seen, now_ms))

    def _reconcile_cancel(self, seen: Reading, now_ms: int) -> int:
        report = seen.report
        if seen.cancelling:
            return FOREVER
        if (self._cancel and not report.idle) or self._orders.only_a_horizon_is_in_the_way(seen):
            # Where it can name its order, a late copy does nothing to the next.
            names_it = self._profile.is_version_3 and report.order
            parameters = {"orderId": report.order} if names_it else None
            return self._actions.request("cancelOrder", now_ms, parameters, urgent=report.driving)
        self._actions.settle("cancelOrder")
        if seen.running and self._orders.start_is_refused:
            # They may be left from another master's order. If not, asking twice does not help.
            others = [a.id for a in seen.actions if a.status not in ENDED and not a.is_ours]
            if others and others != self._cancelled_for:
                self._cancelled_for = others
                self._actions.send("cancelOrder", now_ms)
        return FOREVER

    def _reconcile_housekeeping(self, seen: Reading, now_ms: int) -> int:
        due_ms = FOREVER
        if len(seen.actions) - len(seen.state.action_states) > LONG_LIST:  # only in 3.0.0
            due_ms = self._actions.request("clearInstantActions", now_ms)
        elif self._profile.is_version_3:
            self._actions.settle("clearInstantActions")
        if self._factsheet_requests_left and now_ms >= self._factsheet_due_ms:
            self._factsheet_requests_left -= 1
            self._factsheet_due_ms = now_ms + self._pace.retry_ms
            if any(a.type == "factsheetRequest" and a.status == "FAILED" for a in seen.actions):
                self._factsheet_requests_left = 0
            else:
                self._actions.send("factsheetRequest", now_ms)
        return min(due_ms, self._factsheet_due_ms) if self._factsheet_requests_left else due_ms

    def _init_position(self, to: InitPosition, now_ms: int) -> None:
        """It is sent once: a copy that came after the vehicle had driven off would mislead it."""
        node = self._bodies.roads.nodes[to.node]
        pose = {"x": node.x, "y": node.y, "theta": to.heading_rad, "mapId": self._bodies.map_id}
        type = "initializePosition" if self._profile.is_version_3 else "initPosition"
        self._actions.send(type, now_ms, pose | {"lastNodeId": node.id})


_hindrances = attrgetter("automatic", "fault")
_progress = attrgetter("order", "index", "ahead", "driving", "paused", "fault", "action")


def _alike(one: VehicleReport, other: VehicleReport) -> bool:
    if one.ahead != other.ahead or _all_but_position(one) != _all_but_position(other):
        return False
    if one.position and other.position:
        return dist(one.position, other.position) < _NEWSWORTHY_M
    return one.position == other.position
