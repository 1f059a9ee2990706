"""The master's side of one vehicle. No I/O, and no memory that a restart would miss.

After every command, state and timer, `_reconcile` compares what is wanted with what the vehicle
last said, and sends what is missing. Loss, delay and repetition need no handling of their own.
"""

from collections import deque
from dataclasses import replace
from math import ceil, dist
from operator import attrgetter

from adapters.pacing import Freshness, Pace
from adapters.vda5050.duplicate_publishers import DuplicatePublishers
from adapters.vda5050.heard import HeardConnection, HeardState, Signed, parse_state
from adapters.vda5050.reading import Reading, read, refusal
from adapters.vda5050.stopwatch import Stopwatch
from adapters.vda5050.unconfirmed import Request, Switch, Update
from adapters.vda5050.writer import OrderBodies, VehicleWriter
from adapters.wire import Malformed, unix_s
from twin.commands import CancelOrder, Dismiss, Drive, SetCharging, SetPaused
from twin.messages import Message
from twin.names import VehicleId, printable
from twin.reports import VehicleDuplicated, VehicleOffline, VehicleReport
from twin.time import FOREVER, Timescale

_NEWSWORTHY_M = _OFF_THE_SPOT_M = 0.5
_PROBATION_POLLS = 4
_MOST_ACTIONS_LISTED = 16
_all_but_position = attrgetter(*(name for name in VehicleReport.__slots__ if name != "position"))


class VehicleSession:
    def __init__(
        self, vehicle: VehicleId, bodies: OrderBodies, timescale: Timescale, outbox: list[Message]
    ) -> None:
        self.vehicle = vehicle
        self.due_ms = FOREVER
        self._bodies = bodies
        self._profile = bodies.profile
        self._writer = VehicleWriter(vehicle, bodies.profile, timescale)
        self._outbox = outbox
        self._pace = Pace.at(timescale.speed)
        self._freshness = Freshness(self._pace)
        self._publishers = DuplicatePublishers(self._pace, timescale.speed)
        self._stopwatch = Stopwatch(bodies.terminal, timescale.speed)
        self._probation_ends_ms: int | None = None

        self._drive: Drive | None = None
        self._cancel = False
        self._pause = Switch("startPause", "stopPause")
        self._charging = Switch("startCharging", "stopCharging")

        self._seen: Reading | None = None
        self._offline = False
        self._heard_on_this_connection = False
        self._dropped: deque[str] = deque(maxlen=8)
        self._reported: VehicleReport | None = None
        self._reported_ms = 0

        self._update: Update | None = None
        self._requests: dict[str, Request] = {}
        self._start_deviation_m: float | None = None
        self._polled_ms = -FOREVER

    def command(
        self, command: Drive | CancelOrder | Dismiss | SetPaused | SetCharging, now_ms: int
    ) -> None:
        match command:
            case Drive():
                if self._drive is None or self._drive.order != command.order:
                    self._update = self._start_deviation_m = None
                self._drive, self._cancel = command, False
            case CancelOrder():
                # It outlasts an idle state, since an order may still be on its way to the vehicle.
                self._drive, self._update, self._cancel = None, None, True
            case Dismiss():
                self._drive = self._update = None
            case SetPaused():
                self._pause.wanted = command.paused
            case SetCharging():
                self._charging.wanted = command.charging
        self.tick(now_ms)

    def poll(self, now_ms: int) -> None:
        self._reported = None  # the answer is wanted even if nothing has changed
        if self._polled_ms != now_ms and (self._seen is None or self._seen.report.automatic):
            self._polled_ms = now_ms
            id = self._writer.action_id("stateRequest", now_ms)
            self._outbox.append(self._writer.instant_action("stateRequest", id, now_ms))

    def reconnected(self, now_ms: int) -> None:
        self._heard_on_this_connection = False
        self._hurry(now_ms)
        self.poll(now_ms)
        self.tick(now_ms)

    def tick(self, now_ms: int) -> None:
        self.due_ms = self._reconcile(now_ms)

    def on_state(self, message: Message, now_ms: int) -> VehicleReport | VehicleDuplicated | None:
        if message.retain:  # of unknown age
            return None
        state = parse_state(message.payload, self._profile)
        self._check_sender(state)
        said_s = unix_s(state.timestamp)
        is_next = self._publishers.hear(said_s, state.header_id, now_ms)
        if now_ms < self._publishers.several_until_ms:
            # Whichever is left in the end, its clock may be the one that is behind.
            self._freshness, self._reported = Freshness(self._pace), None
            return VehicleDuplicated(self.vehicle)
        if self._probation_ends_ms is not None and now_ms < self._probation_ends_ms:
            return None
        if not self._freshness.admits(said_s, state.header_id, now_ms):
            return None
        before = self._seen
        seen = read(self.vehicle, state, self._profile, self._bodies.terminal.map_ids, before)
        if not is_next and self._may_be_a_stranger(seen.report):
            self._probation_ends_ms = now_ms + _PROBATION_POLLS * self._pace.resend_ms
            self.tick(now_ms)
            return None
        self._probation_ends_ms = None
        if before and before.report.order and _has_dropped(before, seen):
            self._dropped.append(before.report.order)
        self._seen, self._heard_on_this_connection = seen, True
        if self._offline:
            self._offline, self._reported = False, None
            self._hurry(now_ms)
        why_not = self._settle_update(state)
        self.tick(now_ms)
        report = seen.report
        if report.speed is None:  # a simulated one says how fast its clock runs
            self._stopwatch.hear(report, said_s, self._drive)
        if why_not or (self._stopwatch.pace and report.speed is None):
            report = replace(report, refusal=why_not, pace=self._stopwatch.pace)
        return self._news(report, now_ms)

    def on_connection(self, message: Message, now_ms: int) -> VehicleOffline | None:
        if not message.payload:  # somebody clears the retained message
            return None
        connection = HeardConnection.parse(message.payload)
        self._check_sender(connection)
        if connection.is_online:
            self.poll(now_ms)
            return None
        if self._offline or self._is_outdated(connection, message.retain):
            return None
        # A will's header is as old as its connection, so only a new state can prove it late.
        self._offline = True
        self.poll(now_ms)
        self.tick(now_ms)
        return VehicleOffline(self.vehicle)

    def _check_sender(self, header: Signed) -> None:
        maker = self._profile.manufacturer
        sender = (header.manufacturer or maker, header.serial_number or self.vehicle)
        if sender != (maker, self.vehicle):
            raise Malformed(f"it is signed '{printable('/'.join(sender), 130)}', unlike its topic")

    def _may_be_a_stranger(self, report: VehicleReport) -> bool:
        """It is suddenly elsewhere. Believing a namesake would free the real vehicle's road."""
        if self._seen is None or self._offline or self._probation_ends_ms is not None:
            return False
        last, drive = self._seen.report, self._drive
        if drive and (report.order == drive.order or report.node in drive.base):
            return False
        return last.automatic and report.node not in (last.node, *last.ahead)

    def _is_outdated(self, farewell: HeardConnection, retained: bool) -> bool:
        if retained:
            return self._heard_on_this_connection
        return (
            farewell.connection_state == "OFFLINE"
            and farewell.timestamp is not None
            and self._seen is not None
            and unix_s(farewell.timestamp) < unix_s(self._seen.state.timestamp)
        )

    def _settle_update(self, state: HeardState) -> str | None:
        """Forgets the update in flight if `state` shows it. Returns why it is refused, if it is."""
        update = self._update
        if update is None:
            return None
        shown = state.order_id == update.order and state.order_update_id >= update.id
        if shown or update.order in self._dropped:
            self._update = None
            return None
        why_not = refusal(state, update.order, update.id, update.earlier_errors)
        update.refused = why_not is not None
        return why_not

    def _news(self, report: VehicleReport, now_ms: int) -> VehicleReport | None:
        last = self._reported
        if last and now_ms - self._reported_ms < self._pace.heartbeat_ms and _alike(last, report):
            return None
        self._reported, self._reported_ms = report, now_ms
        return report

    def _hurry(self, now_ms: int) -> None:
        for unconfirmed in (self._update, *self._requests.values()):
            if unconfirmed:
                unconfirmed.due_ms = now_ms

    def _reconcile(self, now_ms: int) -> int:
        """Sends what is missing and due. Returns when to look again."""
        seen = self._seen
        if seen is None or not seen.report.automatic:
            return FOREVER
        if self._offline:
            if now_ms >= self._polled_ms + self._pace.retry_ms:
                self.poll(now_ms)
            return self._polled_ms + self._pace.retry_ms
        due_ms = FOREVER
        if self._pause.wanted is not None:
            due_ms = self._reconcile_switch(self._pause, seen.report.paused, seen, now_ms)
        if self._charging.wanted is not None:
            due_ms = min(due_ms, self._reconcile_charging(seen, now_ms))
        if len(seen.state.actions) > _MOST_ACTIONS_LISTED and self._profile.is_version_3:
            self._request("clearInstantActions", seen, now_ms)  # or it lists them for ever
        if self._cancel or self._requests or not seen.report.ahead:
            due_ms = min(due_ms, self._reconcile_cancel(seen, now_ms))
        if self._probation_ends_ms is not None:
            return min(due_ms, self._ask_who_is_there(self._probation_ends_ms, now_ms))
        return min(due_ms, self._reconcile_order(seen, now_ms))

    def _ask_who_is_there(self, until_ms: int, now_ms: int) -> int:
        """Two publishers both answer, and so give themselves away."""
        if now_ms >= self._polled_ms + self._pace.resend_ms:
            self.poll(now_ms)
        return self._polled_ms + self._pace.resend_ms if self._polled_ms < until_ms else FOREVER

    def _reconcile_switch(self, switch: Switch, is_on: bool, seen: Reading, now_ms: int) -> int:
        if switch.wanted != is_on:
            if switch.wanted:
                switch.start_may_land_until_ms = now_ms + self._pace.straggler_ms
            return self._request(switch.start if switch.wanted else switch.stop, seen, now_ms)
        self._requests.pop(switch.start, None)
        self._requests.pop(switch.stop, None)
        if switch.wanted:
            return FOREVER
        if now_ms < switch.start_may_land_until_ms:
            return switch.start_may_land_until_ms
        switch.wanted = None  # a later start is somebody's hand on the button: not ours to undo
        return FOREVER

    def _reconcile_charging(self, seen: Reading, now_ms: int) -> int:
        switch, report = self._charging, seen.report
        if switch.start in seen.running or switch.stop in seen.running:
            return FOREVER  # coupling takes a while
        if switch.wanted and (report.driving or report.ahead):
            return FOREVER
        return self._reconcile_switch(switch, report.charging, seen, now_ms)

    def _reconcile_cancel(self, seen: Reading, now_ms: int) -> int:
        if seen.cancelling:
            return FOREVER
        if (self._cancel and not seen.report.idle) or self._only_a_horizon_is_in_the_way(seen):
            return self._request("cancelOrder", seen, now_ms)
        self._requests.pop("cancelOrder", None)
        return FOREVER

    def _only_a_horizon_is_in_the_way(self, seen: Reading) -> bool:
        drive = self._drive
        return (
            drive is not None
            and drive.order != seen.report.order
            and self._may_start(drive)
            and bool(seen.horizon)
            and not seen.report.ahead
        )

    def _request(self, type: str, seen: Reading, now_ms: int) -> int:
        request = self._requests.get(type)
        if request is None or now_ms >= request.due_ms:
            # The id stays until the vehicle lists it, so that it can tell a repeat from a new try.
            if request is None or any(a.action_id == request.id for a in seen.state.actions):
                request = self._requests[type] = Request(
                    self._writer.action_id(type, now_ms), now_ms
                )
            self._outbox.append(self._writer.instant_action(type, request.id, now_ms))
            request.due_ms = now_ms + self._pace.resend_ms
        return request.due_ms

    def _reconcile_order(self, seen: Reading, now_ms: int) -> int:
        drive, report = self._drive, seen.report
        if drive is None or seen.cancelling or report.fault or drive.order in self._dropped:
            return FOREVER
        if now_ms < self._publishers.several_until_ms:
            return FOREVER
        if report.charging and self._charging.wanted is False:  # it would refuse the order
            return FOREVER
        if report.order == drive.order:
            self._update = self._update or self._extension(drive, seen, now_ms)
        elif report.idle and self._may_start(drive):
            self._update = self._update or self._start(drive, seen, now_ms)
        else:
            return FOREVER
        if (update := self._update) is None:
            return FOREVER
        if now_ms >= update.due_ms:
            self._outbox.append(self._writer.order(update.body, now_ms))
            interval_ms = self._pace.retry_ms if update.refused else self._pace.resend_ms
            update.due_ms = now_ms + interval_ms
        return update.due_ms

    def _may_start(self, drive: Drive) -> bool:
        leads_somewhere = len(drive.base) + len(drive.horizon) > 1
        has_a_point = leads_somewhere or drive.lift is not None
        return drive.index == 0 and has_a_point and drive.order not in self._dropped

    def _start(self, drive: Drive, seen: Reading, now_ms: int) -> Update:
        path, roads = drive.base + drive.horizon, self._bodies.roads
        first = roads.nodes[path[0]]
        away_m = dist(seen.report.position, (first.x, first.y)) if seen.report.position else 0.0
        if away_m > self._profile.on_node_m:
            # Any further off, it is not where the order assumes, and had better refuse it.
            most_m = _OFF_THE_SPOT_M if drive.lift else roads.links[path[0], path[1]].length_m
            covered_m = min(ceil(away_m * 100) / 100, most_m)
            self._start_deviation_m = covered_m + self._profile.deviation_margin_m
        deviation_m = self._start_deviation_m
        if drive.lift:
            body = self._bodies.load_action(drive.order, path[0], drive.lift, deviation_m)
        else:
            released = len(drive.base)
            body = self._bodies.body(
                drive.order, 0, 0, path, released, deviation_m, drive.limits_m_s
            )
        return Update(drive.order, 0, body, seen.state.errors, now_ms)

    def _extension(self, drive: Drive, seen: Reading, now_ms: int) -> Update | None:
        if seen.report.action:  # vehicles differ on what a stitch does to the action on its node
            return None
        index = seen.decision_index
        stitch = index - drive.index
        if not 0 <= stitch < len(drive.base) or drive.base[stitch] != seen.decision_node:
            return None
        released = len(drive.base) - stitch
        if released == 1 and drive.horizon[: len(seen.horizon)] == seen.horizon:
            return None
        id, path = seen.state.order_update_id + 1, drive.base[stitch:] + drive.horizon
        deviation_m = self._start_deviation_m if index == 0 else None  # a stitch repeats its node
        body = self._bodies.body(
            drive.order, id, index, path, released, deviation_m, drive.limits_m_s[stitch:]
        )
        return Update(drive.order, id, body, seen.state.errors, now_ms)


def _has_dropped(before: Reading, now: Reading) -> bool:
    return now.report.order != before.report.order or now.decision_index < before.decision_index


def _alike(one: VehicleReport, other: VehicleReport) -> bool:
    if one.ahead != other.ahead or _all_but_position(one) != _all_but_position(other):
        return False
    if one.position and other.position:
        return dist(one.position, other.position) < _NEWSWORTHY_M
    return one.position == other.position
