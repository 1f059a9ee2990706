"""Gets a vehicle's order into it, one message at a time.

A vehicle refuses a late copy of any part of the order that it has. It may take a late copy of the
start of a former order, so a start releases no road: that comes with the updates.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from math import ceil, dist

from adapters.pacing import Pace
from adapters.vda5050.factsheet import Factsheet
from adapters.vda5050.heard import Error
from adapters.vda5050.reading import Action, Reading, refusal
from adapters.vda5050.writer import OrderBodies, VehicleWriter
from twin.messages.bus import Message
from twin.messages.commands import Drive
from twin.time import FOREVER

_OFF_THE_SPOT_M = 0.5
_INTERVAL_MARGIN = 1.1
"""The network may bring two messages closer together than they were sent."""


@dataclass(slots=True)
class _Update:
    """An order message that no state has shown yet."""

    order: str
    id: int
    body: bytes
    earlier_errors: tuple[Error, ...]
    due_ms: int = -FOREVER
    refused: bool = False


class OrderSender:
    def __init__(
        self, bodies: OrderBodies, writer: VehicleWriter, pace: Pace, outbox: list[Message]
    ) -> None:
        self.drive: Drive | None = None
        self.factsheet = Factsheet()
        self._bodies, self._writer, self._pace, self._outbox = bodies, writer, pace, outbox
        self._update: _Update | None = None
        self._dropped: deque[str] = deque(maxlen=8)
        self._start_deviation_m: float | None = None
        self._sent_ms = -FOREVER

    def want(self, drive: Drive | None) -> None:
        if not (drive and self.drive and drive.order == self.drive.order):
            self._update = self._start_deviation_m = None
        self.drive = drive

    def hurry(self) -> None:
        if self._update:
            self._update.due_ms = -FOREVER

    def hear(self, before: Reading | None, seen: Reading, news: list[Action]) -> str | None:
        """Returns why the vehicle does not take the order, if it does not."""
        if before and before.report.order and _has_dropped(before, seen, news):
            self._dropped.append(before.report.order)
        state, update = seen.state, self._update
        if self.drive and self.drive.order in self._dropped:
            self._update = None
            return "it has dropped the order" if state.order_id == self.drive.order else None
        if update is None:
            return None
        if state.order_id == update.order and state.order_update_id >= update.id:
            self._update = None
            return None
        why_not = refusal(state, update.order, update.id, update.earlier_errors)
        update.refused = why_not is not None
        return why_not

    @property
    def start_is_refused(self) -> bool:
        return self._update is not None and self._update.id == 0 and self._update.refused

    def only_a_horizon_is_in_the_way(self, seen: Reading) -> bool:
        drive, report = self.drive, seen.report
        if drive is None or drive.order == report.order or report.ahead:
            return False
        return bool(seen.horizon) and self._may_start(drive, seen)

    def reconcile(self, seen: Reading, now_ms: int) -> int:
        """Returns when to look again."""
        drive, report, pace = self.drive, seen.report, self._pace
        if drive is None or seen.cancelling or report.fault or drive.order in self._dropped:
            return FOREVER
        if report.order == drive.order:
            write = self._extension
        elif report.idle and self._may_start(drive, seen):
            write = self._start
        else:
            return FOREVER
        gap_ms = ceil(1000 * self.factsheet.order_interval_s * pace.speed * _INTERVAL_MARGIN)
        if now_ms < self._sent_ms + gap_ms:
            return self._sent_ms + gap_ms
        update = self._update = self._update or write(drive, seen)
        if update is None:
            return FOREVER
        if now_ms >= update.due_ms:
            self._outbox.append(self._writer.order(update.body, now_ms))
            self._sent_ms = now_ms
            update.due_ms = now_ms + (pace.retry_ms if update.refused else pace.resend_ms)
        return update.due_ms

    def _may_start(self, drive: Drive, seen: Reading) -> bool:
        leads_somewhere = len(drive.base) + len(drive.horizon) > 1
        # Under a crane, this very order may yet be needed for a lift.
        only_clears_its_lists = (
            seen.report.wants_new_order and drive.base[0] not in self._bodies.terminal.stations
        )
        has_a_point = leads_somewhere or drive.lift is not None or only_clears_its_lists
        return drive.index == 0 and has_a_point and drive.order not in self._dropped

    def _start(self, drive: Drive, seen: Reading) -> _Update | None:
        bodies, path = self._bodies, drive.base + drive.horizon
        first = bodies.roads.nodes[path[0]]
        link = bodies.roads.links[path[0], path[1]] if path[1:] and not drive.lift else None
        if seen.report.position:
            away_m = dist(seen.report.position, (first.x, first.y))
        else:  # it may have stopped anywhere on a link that it was released
            away_m = link.length_m if link and drive.base[1:] else 0.0
        if away_m > bodies.profile.on_node_m:
            # Any further off, it is not where the order assumes, and had better refuse it.
            covered_m = min(ceil(away_m * 100) / 100, link.length_m if link else _OFF_THE_SPOT_M)
            self._start_deviation_m = covered_m + bodies.profile.deviation_margin_m
        deviation_m = self._start_deviation_m
        if drive.lift:
            load = drive.load if len(drive.load or "") <= self.factsheet.load_id_length else None
            body = bodies.load_action(drive.order, path[0], drive.lift, deviation_m, load)
        else:
            body = self._within_limits(
                lambda nodes: bodies.body(drive.order, 0, 0, path[:nodes], 1, deviation_m),
                min(len(path), self._room(seen)),
            )
        return _Update(drive.order, 0, body, seen.state.errors)

    def _extension(self, drive: Drive, seen: Reading) -> _Update | None:
        if seen.report.action:  # vehicles differ on what a stitch does to the action on its node
            return None
        index = seen.decision_index
        stitch = index - drive.index
        if not 0 <= stitch < len(drive.base) or drive.base[stitch] != seen.decision_node:
            return None
        released = len(drive.base) - stitch
        if released == 1 and drive.horizon[: len(seen.horizon)] == seen.horizon:
            return None
        if (room := self._room(seen)) < 2:
            return None
        id, path = seen.state.order_update_id + 1, drive.base[stitch:] + drive.horizon
        deviation_m = self._start_deviation_m if index == 0 else None  # a stitch repeats its node
        limits_m_s = drive.limits_m_s[stitch:]
        body = self._within_limits(
            lambda nodes: self._bodies.body(
                drive.order, id, index, path[:nodes], min(released, nodes), deviation_m, limits_m_s
            ),
            min(len(path), room),
        )
        return _Update(drive.order, id, body, seen.state.errors)

    def _room(self, seen: Reading) -> int:
        """For how many nodes in one message, its first included."""
        to_list = self.factsheet.nodes_ahead - len(seen.report.ahead)
        return int(min(max(self.factsheet.nodes_per_order, 2), to_list + 1, FOREVER))

    def _within_limits(self, write: Callable[[int], bytes], nodes: int) -> bytes:
        """What does not fit comes with the next update."""
        most_bytes = self.factsheet.message_bytes - self._writer.header_bytes
        while len(body := write(nodes)) > most_bytes and nodes > 2:
            nodes -= 1
        return body


def _has_dropped(before: Reading, now: Reading, news: list[Action]) -> bool:
    """A cancel ends an order that had nothing left but a horizon, too."""
    return (
        now.report.order != before.report.order
        or now.decision_index < before.decision_index
        or (
            now.report.idle
            and any(a.type == "cancelOrder" and a.status == "FINISHED" for a in news)
        )
    )
