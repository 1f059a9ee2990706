"""Boxes and their handovers, as they physically are."""

from dataclasses import dataclass

from twin.directions import Direction
from twin.names import CraneId, NodeId, TaskId, VehicleId
from twin.routes import Lift


@dataclass(slots=True)
class Hoist:
    """A lift that a crane attempts."""

    crane: CraneId
    lift: Lift
    box: TaskId
    vehicle: VehicleId | None
    """None: it is at the rack on `node`. With no node either, it is for a truck or is `work`."""
    node: NodeId | None
    position_m: float = 0.0
    twin: TaskId | None = None
    first_in_queue: TaskId | None = None
    start_ms: int = 0
    spoilt: bool = False
    """The box will stay where it was."""
    work: Direction | None = None
    """A hatch cover or a restow."""
    cell: str | None = None

    @property
    def boxes(self) -> tuple[TaskId, ...]:
        return (self.box,) if self.twin is None else (self.box, self.twin)


@dataclass(slots=True, kw_only=True)
class Carrier:
    """What a box can stand on: a vehicle or a rack."""

    box: TaskId | None = None
    twin: TaskId | None = None
    loaded_by_hand: bool = False
    """Then nobody knows whether its box has a twin."""
    loaded_in_yard: bool = False
    hoist: Hoist | None = None

    @property
    def boxes(self) -> tuple[TaskId, ...]:
        return tuple(box for box in (self.box, self.twin) if box is not None)

    def fits(self, hoist: Hoist) -> bool:
        if hoist.lift is Lift.PICKUP:
            return self.box is None
        return self.box == hoist.box if self.loaded_by_hand else {*self.boxes} == {*hoist.boxes}

    def pass_to(self, other: "Carrier") -> None:
        other.box, other.twin, self.box, self.twin = self.box, self.twin, None, None
        other.loaded_by_hand, other.loaded_in_yard = self.loaded_by_hand, self.loaded_in_yard


def named(boxes: tuple[TaskId, ...]) -> str:
    return " and ".join(f"box {box}" for box in boxes) or "nothing"


class BoxSet:
    """An exact set of ids. Those that end in a running number cost about a bit each."""

    def __init__(self) -> None:
        self._bits: dict[tuple[str, int], int] = {}

    def add(self, box: TaskId) -> None:
        family, bit = _split(box)
        self._bits[family] = self._bits.get(family, 0) | 1 << bit

    def discard(self, box: TaskId) -> None:
        family, bit = _split(box)
        self._bits[family] = self._bits.get(family, 0) & ~(1 << bit)

    def __contains__(self, box: TaskId) -> bool:
        family, bit = _split(box)
        return bool(self._bits.get(family, 0) >> bit & 1)


def _split(box: TaskId) -> tuple[tuple[str, int], int]:
    digits = min(3, len(box) - len(box.rstrip("0123456789")))
    return ((box[:-digits], digits), int(box[-digits:])) if digits else ((box, 0), 0)
