"""Measures machines that something else commands, from what can be heard on the bus. No I/O."""

from collections.abc import Mapping
from contextlib import suppress

from adapters.cranes.messages import CraneOrder, parse_crane_command
from adapters.topics import TerminalTopics
from adapters.wire import Malformed
from twin.directions import CRANE_ONLY, Direction
from twin.learning.crane_meter import CraneMeter
from twin.learning.estimates import Estimates
from twin.learning.overheard_trolley import OverheardTrolleyMeter
from twin.learning.vehicle_meter import VehicleMeter
from twin.messages.bus import Message
from twin.messages.commands import CraneCommand, NextBox, StackStep
from twin.messages.reports import (
    BusChanged,
    CraneReport,
    Report,
    VehicleDuplicated,
    VehicleOffline,
    VehicleReport,
)
from twin.names import CraneId
from twin.routes import Lift

LONGEST_SILENCE_MS = 45_000


class Listener:
    def __init__(self, estimates: Estimates) -> None:
        terminal, topics = estimates.terminal, TerminalTopics(estimates.terminal.name)
        self.subscription = topics.crane_command(), 0
        self._cranes = {
            name: CraneMeter(name, estimates, trolley_meter=OverheardTrolleyMeter)
            for name in terminal.figures
        }
        vehicles = (name for name in estimates.configured if name not in self._cranes)
        self._vehicles = {name: VehicleMeter(name, estimates) for name in vehicles}
        self._meters: Mapping[str, CraneMeter | VehicleMeter] = {**self._cranes, **self._vehicles}
        self._commanded = {topics.crane_command(name): name for name in self._cranes}
        self._heard_ms: dict[str, int] = {}
        for meter in self._meters.values():
            meter.interrupt()  # their work began before we listened

    def overhear(self, message: Message, now_ms: int) -> None:
        """A crane's commands say which box a lift is of, and what its trolley knows."""
        if (crane := self._commanded.get(message.topic)) and not message.retain:
            with suppress(Malformed):
                if isinstance(order := parse_crane_command(message.payload), CraneOrder):
                    self._cranes[crane].commanded(_as_command(crane, order), now_ms)

    def hear(self, report: Report, now_ms: int) -> None:
        match report:
            case VehicleReport():
                self._note_silence(report.vehicle, now_ms)
                self._vehicles[report.vehicle].hear(report, now_ms, loaded=bool(report.loaded))
            case CraneReport():
                self._note_silence(report.crane, now_ms)
                self._cranes[report.crane].hear(report, now_ms)
            case VehicleOffline() | VehicleDuplicated():
                self._vehicles[report.vehicle].interrupt()
            case BusChanged():
                for meter in self._meters.values():
                    meter.interrupt()

    def _note_silence(self, machine: str, now_ms: int) -> None:
        if now_ms - self._heard_ms.get(machine, now_ms) > LONGEST_SILENCE_MS:
            self._meters[machine].interrupt()
        self._heard_ms[machine] = now_ms


def _as_command(crane: CraneId, order: CraneOrder) -> CraneCommand:
    """As much of it as has to do with how long it takes."""
    work = Direction(order.action) if order.action in CRANE_ONLY else None
    lift = work.quay_lift if work else Lift(order.action) if order.is_lift else None
    return CraneCommand(
        crane,
        order.id,
        order.position_m,
        planned_start_ms=0,
        lift=lift,
        task=order.task,
        queue=tuple(NextBox(box.task, Lift(box.action), box.cell) for box in order.queue or ()),
        work=work,
        cell=order.cell,
        step=None if lift or order.action == "move" else StackStep(order.action),
    )
