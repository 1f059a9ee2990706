"""Boxes and their handovers, as they physically are."""

from dataclasses import dataclass

from twin.names import CraneId, NodeId, TaskId, VehicleId
from twin.routes import Lift


@dataclass(slots=True)
class Hoist:
    """A lift that a crane attempts."""

    crane: CraneId
    lift: Lift
    box: TaskId
    vehicle: VehicleId
    node: NodeId
    start_ms: int = 0
    spoilt: bool = False
    """The box will stay where it was."""


class BoxSet:
    """An exact set of ids. Those that end in a running number cost about a bit each."""

    def __init__(self) -> None:
        self._bits: dict[tuple[str, int], int] = {}

    def add(self, box: TaskId) -> None:
        family, bit = _split(box)
        self._bits[family] = self._bits.get(family, 0) | 1 << bit

    def __contains__(self, box: TaskId) -> bool:
        family, bit = _split(box)
        return bool(self._bits.get(family, 0) >> bit & 1)


def _split(box: TaskId) -> tuple[tuple[str, int], int]:
    digits = min(3, len(box) - len(box.rstrip("0123456789")))
    return ((box[:-digits], digits), int(box[-digits:])) if digits else ((box, 0), 0)
