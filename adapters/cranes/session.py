"""The controller's side of one crane: its newest command is repeated until a state names it."""

from dataclasses import replace
from datetime import datetime
from typing import Annotated, Literal, cast

from pydantic import Field, PositiveFloat

from adapters.cranes.messages import (
    CraneOnlyAction,
    CraneOrder,
    CraneStateRequest,
    QueuedBox,
    StackAction,
)
from adapters.leniency import IfUnreadable, Lenient, OrNone, lenient
from adapters.pacing import Freshness, Pace
from adapters.wire import Malformed, unix_s
from twin.messages.bus import Message
from twin.messages.commands import CraneCommand
from twin.messages.reports import CranePhase, CraneReport
from twin.names import CraneId, printable
from twin.routes import Lift
from twin.time import FOREVER, Timescale

_Count = Annotated[int, Field(ge=0, lt=2**63)]
_STATE_REQUEST = CraneStateRequest().encode()
_ACTIONS: dict[Lift, Literal["pickup", "drop"]] = {Lift.PICKUP: "pickup", Lift.DROP: "drop"}
_YEAR_MS = 365 * 24 * 3600 * 1000  # a start that is planned for never must still have a date


@lenient
class _HeardState(Lenient):
    """What we take from a `CraneState`. Only one that cannot be dated is refused."""

    crane: Annotated[str, IfUnreadable("")]
    counter: Annotated[_Count, IfUnreadable(0)]
    timestamp: datetime
    command: OrNone[_Count]
    phase: OrNone[CranePhase]
    position_m: OrNone[float]
    box: OrNone[str]
    fault: Annotated[str | Literal[False] | None, IfUnreadable("its fault cannot be read")] = None
    done_at: OrNone[datetime]
    speed: OrNone[PositiveFloat]


class CraneSession:
    def __init__(
        self, crane: CraneId, topic: str, timescale: Timescale, outbox: list[Message]
    ) -> None:
        self.crane = crane
        self.due_ms = FOREVER
        self._topic = topic
        self._timescale = timescale
        self._outbox = outbox
        self._pace = Pace.at(timescale.speed)
        self._freshness = Freshness(self._pace)
        self._order: CraneOrder | None = None
        self._taken = 0
        """The highest id that it ever named. A crane that forgets is not told to lift again."""
        self._out_of_action = False
        self._known: CraneReport | None = None
        self._reported: CraneReport | None = None
        self._reported_ms = 0
        self._polled_ms = -FOREVER

    def command(self, command: CraneCommand, now_ms: int) -> None:
        if command.id <= self._taken:
            return
        alone = command.work or command.step
        work = cast(CraneOnlyAction | StackAction, alone.value) if alone else None
        queue = (
            QueuedBox(task=b.task, action=_ACTIONS[b.lift], cell=b.cell) for b in command.queue
        )
        self._order = CraneOrder(
            id=command.id,
            action=work or (_ACTIONS[command.lift] if command.lift else "move"),
            position_m=command.position_m,
            planned_start=self._timescale.utc(min(command.planned_start_ms, now_ms + _YEAR_MS)),
            task=command.task,
            vehicle=None if command.truck else command.vehicle,
            node=None if command.truck else command.node,
            twin=command.twin,
            truck=command.truck or None,
            rack=command.rack or None,
            queue=tuple(queue) or None,
            cell=command.cell,
        )
        self._send(now_ms)

    def poll(self, now_ms: int) -> None:
        self._reported = None  # the answer is wanted even if nothing has changed
        if self._polled_ms != now_ms:
            self._polled_ms = now_ms
            self._outbox.append(Message(self._topic, _STATE_REQUEST))

    def reconnected(self, now_ms: int) -> None:
        self.poll(now_ms)
        self._send(now_ms)

    def tick(self, now_ms: int) -> None:
        if now_ms >= self.due_ms:
            self._send(now_ms)

    def on_state(self, message: Message, now_ms: int) -> CraneReport | None:
        if message.retain:  # of unknown age
            return None
        state = _HeardState.parse(message.payload)
        if state.crane not in ("", self.crane):
            raise Malformed(f"it is signed '{printable(state.crane, 80)}', unlike its topic")
        stamp = unix_s(state.timestamp), state.counter
        is_answer = self._order is not None and state.command == self._order.id
        if not self._freshness.admits(*stamp, now_ms, is_answer=is_answer):
            return None
        report = self._known = self._read(state, now_ms)
        self._taken = max(self._taken, report.command)
        if self._order and self._order.id <= self._taken:
            self._order, self.due_ms = None, FOREVER
        back_in_action = self._out_of_action and not report.fault
        self._out_of_action = bool(report.fault)
        if back_in_action:
            self._send(now_ms)
        if report == self._reported and now_ms - self._reported_ms < self._pace.heartbeat_ms:
            return None
        self._reported, self._reported_ms = report, now_ms
        return report

    def _read(self, state: _HeardState, now_ms: int) -> CraneReport:
        fault = printable(state.fault) if state.fault else None
        command, phase, position_m = state.command, state.phase, state.position_m
        if command is not None and phase is not None and position_m is not None:
            done_ms = None
            if state.done_at:  # only the difference counts, so its clock may be wrong
                ago_s = unix_s(state.timestamp) - unix_s(state.done_at)
                done_ms = now_ms - round(ago_s * 1000 * self._timescale.speed)
            return CraneReport(
                self.crane, command, phase, position_m, state.box, fault, state.speed, done_ms
            )
        field = "command" if command is None else "phase" if phase is None else "position_m"
        if self._known is None:
            raise Malformed(f"its {field} cannot be read")
        # It has made no progress that we could trust, but is heard, and with its own reason.
        return replace(self._known, fault=fault or f"its {field} cannot be read")

    def _send(self, now_ms: int) -> None:
        if self._order:
            self._outbox.append(Message(self._topic, self._order.encode()))
            interval_ms = self._pace.retry_ms if self._out_of_action else self._pace.resend_ms
            self.due_ms = now_ms + interval_ms
