"""The handovers that are planned on each rail and have not begun, in their order."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from controller.core.cranes.crane import Crane
from twin.names import RailId, TaskId, VehicleId
from twin.routes import Handover, Lift


class PlannedHandover(NamedTuple):
    handover: Handover
    vehicle: VehicleId | None
    """None: an external truck."""


class Bookings:
    def __init__(self, rails: Iterable[RailId], on_change: Callable[[RailId], None]) -> None:
        self._by_rail: dict[RailId, list[PlannedHandover]] = {rail: [] for rail in rails}
        self._on_change = on_change

    def on(self, rail: RailId) -> tuple[PlannedHandover, ...]:
        return tuple(self._by_rail[rail])

    def of(self, crane: Crane) -> list[Handover]:
        return [each for each, _ in self._by_rail[crane.rail.id] if each.crane == crane.id]

    def trucks(self) -> Iterator[Handover]:
        return (p.handover for rail in self._by_rail.values() for p in rail if p.vehicle is None)

    def next_for(self, crane: Crane) -> tuple[PlannedHandover | None, list[PlannedHandover]]:
        """The crane's next handover, and those of its neighbours that are planned before it."""
        on_rail = self._by_rail[crane.rail.id]
        if not crane.is_off_work:
            for i, planned in enumerate(on_rail):
                if planned.handover.crane == crane.id:
                    return planned, on_rail[:i]
        return None, [planned for planned in on_rail if planned.handover.crane != crane.id]

    def replace(self, in_order: Iterable[PlannedHandover]) -> None:
        before, self._by_rail = self._by_rail, {rail: [] for rail in self._by_rail}
        for planned in in_order:
            self._by_rail[planned.handover.station.rail].append(planned)
        for rail, own in self._by_rail.items():
            if own != before[rail]:
                self._on_change(rail)

    def cancel(self, rail: RailId, task: TaskId, lift: Lift | None = None) -> None:
        self._by_rail[rail] = [
            planned
            for planned in self._by_rail[rail]
            if planned.handover.task != task or lift not in (None, planned.handover.lift)
        ]
        self._on_change(rail)
