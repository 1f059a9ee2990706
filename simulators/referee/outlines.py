"""The ground that a vehicle covers, as `twin.body.Body` describes it."""

from math import atan2, cos, hypot, pi, remainder, sin, tau
from typing import NamedTuple

from twin.body import Body
from twin.roads import Node

SAMPLES_IN_A_TURN = 16


class Pose(NamedTuple):
    x: float
    y: float
    heading: float


class Bounds(NamedTuple):
    west: float
    south: float
    east: float
    north: float

    def meets(self, other: "Bounds") -> bool:
        return (
            self.west < other.east
            and other.west < self.east
            and self.south < other.north
            and other.south < self.north
        )


def heading_of(start: Node, end: Node) -> float:
    return atan2(end.y - start.y, end.x - start.x)


class Sweep:
    """The poses along one link, for a vehicle that came to its start with `heading`."""

    def __init__(self, body: Body, heading: float, start: Node, end: Node, length_m: float) -> None:
        self._start, self._heading = start, heading
        self._east = (end.x - start.x) / (length_m or 1.0)
        self._north = (end.y - start.y) / (length_m or 1.0)
        turn = remainder(heading_of(start, end) - heading, tau) if length_m else 0.0
        self._turn = remainder(turn, pi) if abs(turn) > pi / 2 + 1e-9 else turn
        self._turning_m = min(body.length_m / 2, length_m) or 1.0
        corner_m = hypot(body.length_m, body.width_m) / 2
        self.swing = hypot(self._east, self._north) + corner_m * abs(self._turn) / self._turning_m
        """How far any part of it can move for each metre along the link."""
        self.bounds = self._bounds(body, length_m)

    def pose(self, along_m: float) -> Pose:
        return Pose(
            self._start.x + along_m * self._east,
            self._start.y + along_m * self._north,
            self._heading + self._turn * min(along_m / self._turning_m, 1.0),
        )

    def _bounds(self, body: Body, length_m: float) -> Bounds:
        step_m = self._turning_m / SAMPLES_IN_A_TURN if abs(self._turn) > 1e-9 else 0.0
        margin_m = step_m * self.swing / 2
        xs: list[float] = []
        ys: list[float] = []
        for along_m in {length_m, *(step_m * step for step in range(SAMPLES_IN_A_TURN + 1))}:
            x, y, heading = self.pose(along_m)
            across, up = abs(cos(heading)), abs(sin(heading))
            wide_m = (body.length_m * across + body.width_m * up) / 2 + margin_m
            high_m = (body.length_m * up + body.width_m * across) / 2 + margin_m
            xs += x - wide_m, x + wide_m
            ys += y - high_m, y + high_m
        return Bounds(min(xs), min(ys), max(xs), max(ys))


def gap_m(body: Body, one: Pose, other: Pose) -> float:
    """The widest gap along any of their sides: at most their distance, and negative on overlap."""
    along, across = abs(cos(one.heading - other.heading)), abs(sin(one.heading - other.heading))
    ends_m = (body.length_m * (1 + along) + body.width_m * across) / 2
    sides_m = (body.width_m * (1 + along) + body.length_m * across) / 2
    east, north = other.x - one.x, other.y - one.y
    c1, s1, c2, s2 = cos(one.heading), sin(one.heading), cos(other.heading), sin(other.heading)
    return max(
        abs(east * c1 + north * s1) - ends_m,
        abs(north * c1 - east * s1) - sides_m,
        abs(east * c2 + north * s2) - ends_m,
        abs(north * c2 - east * s2) - sides_m,
    )
