"""What a PLC's values mean, and when it may be offered a command. No I/O.

The PLC alone remembers what it has taken and how that ended, in ids that stay until the next
command. So the bridge has nothing to lose, and may be cut off or restarted at any moment.
"""

from collections.abc import Mapping
from datetime import UTC, datetime
from math import inf, isfinite
from typing import NamedTuple, TypeAlias

from adapters.cranes.messages import CraneOrder, CraneState, CraneStateRequest
from adapters.cranes.opcua.tag_map import QUEUE, CraneMap
from twin.messages.reports import CranePhase
from twin.names import printable

Values: TypeAlias = Mapping[str, object]
"""By tag."""

IDS = ("offered_id", "taken_id", "done_id", "failed_id")
DETAILS = ("heartbeat", "lifting", "position", "fault", "box")
ACTIONS = {"move": 1, "pickup": 2, "drop": 3}
ACTIONS |= {"hatch_off": 4, "hatch_on": 5, "restow_off": 6, "restow_on": 7}
ACTIONS |= {"fetch": 8, "stack": 9}
REPORT_EVERY_S = 1.0
ORDER_LIFE_S = 2.0
"""The controller repeats what it still wants, so no order is kept for a PLC that is away."""
REFUSAL_LIFE_S = 15.0
"""Longer than the controller pauses between its repeats to a crane with a fault."""


class BadValue(Exception):
    """A tag holds, or would have to hold, something that it cannot. Names the tag."""


class _Refusal(NamedTuple):
    order: int
    reason: str
    until_s: float


class Handshake:
    def __init__(self, crane: CraneMap) -> None:
        self._crane = crane
        self._order: CraneOrder | None = None
        self._order_s = self._reported_s = -inf
        self._refusal: _Refusal | None = None
        self._highest_taken = self._counter = 0
        self._before: Values | None = None
        self._reported: CraneState | None = None
        self._asked = False

    def hear(self, command: CraneOrder | CraneStateRequest, now_s: float) -> None:
        self._asked = True
        if isinstance(command, CraneOrder) and command.id > self._highest_taken:
            self._order, self._order_s = command, now_s
            if self._refusal and self._refusal.order != command.id:
                self._refusal = None

    def bus_changed(self) -> None:
        self._order, self._asked = None, True

    def plc_lost(self) -> None:
        self._before = None

    def shows_life(self, values: Values) -> bool:
        """A server answers for a PLC that has stopped, too. Only a change shows that it runs."""
        _number(values, "heartbeat")  # NaN would differ from itself for ever
        before, self._before = self._before, values
        signs = ("heartbeat", "taken_id", "done_id", "failed_id")
        return before is not None and any(values[tag] != before[tag] for tag in signs)

    def report(self, values: Values, now_s: float, unix_s: float) -> CraneState | None:
        """For values that show life: the state, if it is news, was asked for, or is due."""
        taken = _id(values, "taken_id")
        self._highest_taken = max(self._highest_taken, taken)
        state = CraneState(
            crane=self._crane.id,
            counter=self._counter + 1,
            timestamp=datetime.fromtimestamp(unix_s, UTC),
            command=taken,
            phase=_phase(values),
            position_m=self._crane.zero_m + self._crane.unit_m * _number(values, "position"),
            box=printable(str(values.get("box") or "").strip("\x00 ")) or None,
            fault=self._own_fault(values) or self._refused(now_s),
        )
        is_news = self._reported is None or _gist(state) != _gist(self._reported)
        if not (is_news or self._asked or now_s - self._reported_s >= REPORT_EVERY_S):
            return None
        self._reported, self._reported_s, self._asked = state, now_s, False
        self._counter += 1
        return state

    def due(self, values: Values, now_s: float) -> CraneOrder | None:
        """For values that show life: the order to offer now, once for each time it was heard."""
        order = self._order
        is_busy = _id(values, "offered_id") or _phase(values) is CranePhase.LIFTING
        if order is None or is_busy or self._own_fault(values):
            return None
        self._order = None
        is_new = order.id > max(self._highest_taken, _id(values, "taken_id"))
        return order if is_new and now_s - self._order_s <= ORDER_LIFE_S else None

    def fields(self, order: CraneOrder) -> Values:
        """All that is written before `offered_id`. Raises BadValue."""
        values: dict[str, object] = {
            "check_id": order.id,
            "action": ACTIONS[order.action],
            "target": (order.position_m - self._crane.zero_m) / self._crane.unit_m,
            "task": order.task or "",
            "vehicle": order.vehicle or "",
            "node": order.node or "",
            "twin": order.twin or "",
            "truck": bool(order.truck),
            "rack": bool(order.rack),
        }
        boxes = iter(order.queue or ())
        for task, action in QUEUE:
            box = next(boxes, None)
            values[task], values[action] = (box.task, ACTIONS[box.action]) if box else ("", 0)
        for tag in ("twin", "truck", "rack"):  # without them it would be another lift
            if values[tag] and tag not in self._crane.tags and order.action != "move":
                raise BadValue(f"{tag} has no tag")
        return {tag: value for tag, value in values.items() if tag in self._crane.tags}

    def settle(self, order: CraneOrder, flaw: BadValue | None, now_s: float) -> None:
        """An order that could not be offered shows as the crane's fault."""
        reason = f"command {order.id} cannot be passed on: {flaw}"
        self._refusal = _Refusal(order.id, reason, now_s + REFUSAL_LIFE_S) if flaw else None

    def _refused(self, now_s: float) -> str | None:
        return self._refusal.reason if self._refusal and now_s < self._refusal.until_s else None

    def _own_fault(self, values: Values) -> str | None:
        if _id(values, "taken_id") < self._highest_taken:
            return f"its PLC has forgotten command {self._highest_taken}"
        fault = values["fault"]
        if isinstance(fault, str):
            return printable(fault.strip("\x00 ")) or None
        return f"PLC fault {_number(values, 'fault'):.0f}" if fault else None


def _phase(values: Values) -> CranePhase:
    """A result carries its command's id, so the last one's `done` is never taken for this one's."""
    taken = _id(values, "taken_id")
    if taken == 0:
        return CranePhase.IDLE
    if _id(values, "failed_id") == taken:
        return CranePhase.FAILED
    if _id(values, "done_id") == taken:
        return CranePhase.DONE
    return CranePhase.LIFTING if _number(values, "lifting") else CranePhase.MOVING


def _gist(state: CraneState) -> tuple[object, ...]:
    return state.command, state.phase, state.box, state.fault


def _id(values: Values, tag: str) -> int:
    value = values[tag]
    if type(value) is not int or not 0 <= value < 2**63:
        raise BadValue(f"{tag} holds {printable(repr(value), 40)}, which is no command's id")
    return value


def _number(values: Values, tag: str) -> float:
    value = values[tag]
    if not (isinstance(value, int | float) and isfinite(value)):
        raise BadValue(f"{tag} holds {printable(repr(value), 40)}, which is no number")
    return value
