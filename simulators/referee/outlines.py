"""The ground that a vehicle covers, as `twin.site.body.Body` describes it."""

from itertools import pairwise
from math import ceil, cos, hypot, pi, remainder, sin, tau
from typing import NamedTuple

from twin.site.body import Body
from twin.site.polyline import Polyline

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


class Sweep:
    """The poses along one link, for a vehicle that came to its start with `heading`."""

    def __init__(self, body: Body, heading: float, shape: Polyline, length_m: float) -> None:
        self._shape, self._heading, self._length_m = shape, heading, length_m or 1.0
        self._first_heading = shape.heading(0)
        turn = remainder(self._first_heading - heading, tau) if length_m else 0.0
        self._turn = remainder(turn, pi) if abs(turn) > pi / 2 + 1e-9 else turn
        self._turning_m = min(body.length_m / 2, length_m) or 1.0
        bending = max(abs(to - of) / (b - a) for (a, of), (b, to) in pairwise(shape.headings))
        self._is_curve = bending > 0
        turning = abs(self._turn) / self._turning_m + bending / self._length_m
        corner_m = hypot(body.length_m, body.width_m) / 2
        self.swing = shape.length_m / self._length_m + corner_m * turning
        """How far any part of it can move for each metre along the link."""
        self.bounds = self._bounds(body, length_m)

    def pose(self, along_m: float) -> Pose:
        share = along_m / self._length_m
        heading = self._heading + self._turn * min(along_m / self._turning_m, 1.0)
        if self._is_curve:
            heading += self._shape.heading(share) - self._first_heading
        return Pose(*self._shape.point(share), heading)

    def _bounds(self, body: Body, length_m: float) -> Bounds:
        turns = self._is_curve or abs(self._turn) > 1e-9
        step_m = self._turning_m / SAMPLES_IN_A_TURN if turns else 0.0
        steps = ceil(length_m / step_m) if self._is_curve else SAMPLES_IN_A_TURN
        margin_m = step_m * self.swing / 2
        xs: list[float] = []
        ys: list[float] = []
        for along_m in {length_m, *(min(step_m * step, length_m) for step in range(steps + 1))}:
            x, y, heading = self.pose(along_m)
            across, up = abs(cos(heading)), abs(sin(heading))
            wide_m = (body.length_m * across + body.width_m * up) / 2 + margin_m
            high_m = (body.length_m * up + body.width_m * across) / 2 + margin_m
            xs += x - wide_m, x + wide_m
            ys += y - high_m, y + high_m
        return Bounds(min(xs), min(ys), max(xs), max(ys))


def gap_m(body: Body, one: Pose, other_body: Body, other: Pose) -> float:
    """The widest gap along any of their sides: at most their distance, and negative on overlap."""
    along, across = abs(cos(one.heading - other.heading)), abs(sin(one.heading - other.heading))
    east, north = other.x - one.x, other.y - one.y
    gaps_m: list[float] = []
    for own, heading, its in ((body, one.heading, other_body), (other_body, other.heading, body)):
        ends_m = (own.length_m + its.length_m * along + its.width_m * across) / 2
        sides_m = (own.width_m + its.width_m * along + its.length_m * across) / 2
        c, s = cos(heading), sin(heading)
        gaps_m += abs(east * c + north * s) - ends_m, abs(north * c - east * s) - sides_m
    return max(gaps_m)
