"""Where ships, rails and stacks lie on a plan, worked out from a terminal's data alone.

It is for pictures only: no distance or hold depends on it.
"""

from cmath import phase, rect
from collections.abc import Iterable
from itertools import pairwise
from math import degrees, radians
from statistics import fmean, median
from typing import NamedTuple

from twin.names import CraneId, NodeId, RailId
from twin.site.block import Block
from twin.site.polyline import Point
from twin.site.terminal import Terminal
from twin.station import Station

_SNAP_DEGREES = 12
"""Quay cranes that stand in staggered lanes still make a straight quay."""
_STACKS_ACROSS = 10
_BOW = (0, 0.3, 0.55, 0.75, 0.9, 1)


class Axes(NamedTuple):
    origin: complex
    along: complex
    across: complex

    def point(self, along_m: float, across_m: float = 0.0) -> Point:
        return as_point(self.origin + along_m * self.along + across_m * self.across)

    def place(self, at: complex) -> tuple[float, float]:
        """The reverse of `point`."""
        return ((at - self.origin) / self.along).real, ((at - self.origin) / self.across).real

    def box(self, along_m: tuple[float, float], across_m: tuple[float, float]) -> list[Point]:
        (start, end), (near, far) = along_m, across_m
        return [self.point(*at) for at in ((start, near), (end, near), (end, far), (start, far))]


class Stacks(NamedTuple):
    """A block's boxes. Its axes begin at its rail's position 0."""

    axes: Axes
    along_m: tuple[float, float]
    across_m: tuple[float, float]


class Ship(NamedTuple):
    berth: str
    middle: Point
    """Of its seaward side."""
    hull: list[Point]
    hatches: list[list[Point]]


class PlanView:
    def __init__(self, terminal: Terminal) -> None:
        self.terminal = terminal
        self._at = {node.id: complex(node.x, node.y) for node in terminal.roads.nodes.values()}
        links, body = terminal.roads.links.values(), terminal.body
        pitch_m = median([link.length_m for link in links] or [0.0]) or 20.0
        self.vehicle_m = (body.length_m, body.width_m) if body else (0.68 * pitch_m, 0.36 * pitch_m)
        seaward = self._seaward()
        self.quay = Axes(0, seaward * -1j, seaward)
        roads = [*self._at.values(), *(complex(*bend) for link in links for bend in link.bends)]
        outermost_m = max((self.quay.place(at)[1] for at in roads), default=0.0)
        self.edge_m = outermost_m + 0.9 * self.vehicle_m[0]
        """Of the quay."""
        self._rails: dict[RailId, Axes] = {}
        for rail in terminal.rails:
            if stations := [at for at in terminal.stations.values() if at.rail == rail]:
                first, last = (pick(stations, key=lambda at: at.position_m) for pick in (min, max))
                along = _unit(self._middle(last) - self._middle(first)) or self._inward(first)
                origin = self._middle(first) - along * first.position_m
                self._rails[rail] = Axes(origin, along, along * 1j)

    def on_rail(self, rail: RailId, position_m: float) -> Point | None:
        return self._rails[rail].point(position_m) if rail in self._rails else None

    def reach_m(self, crane: CraneId) -> float:
        """From the middle of a quay crane's lanes to the one that is furthest inland."""
        station = self.terminal.quay_cranes[crane]
        middle = self._middle(station)
        return max(self.quay.place(middle - self._at[node])[1] for node in station.nodes)

    def stacks(self, block: Block) -> Stacks:
        axes, width_m = self._rails[block.rail], self.vehicle_m[1]
        if block.ends is None:
            return self._beside_the_lane(block, axes)
        lanes_m = [abs(axes.place(self._at[node])[1]) for node in block.stations[0].nodes]
        others = (self._rails[b.rail].origin for b in self.terminal.blocks.values() if b != block)
        room_m = min((abs(origin - axes.origin) for origin in others), default=float("inf"))
        half_m = max(min(_STACKS_ACROSS * width_m / 2, 0.4 * room_m), max(lanes_m) + width_m / 2)
        first_m = block.ends.first_bay_m - block.ends.bay_length_m / 2
        along_m = first_m, first_m + block.bays * block.ends.bay_length_m
        return Stacks(axes, along_m, (-half_m, half_m))

    def ships(self) -> list[Ship]:
        """One at each berth, as long as its cranes' stands and clear of the next."""
        terminal, length_m = self.terminal, self.vehicle_m[0]
        berths = terminal.berths or {"": tuple(terminal.quay_cranes)}
        worked = {
            berth: [self._along_m(at) for crane in cranes for at in terminal.quay_stations(crane)]
            for berth, cranes in berths.items()
            if cranes
        }
        headings = {berth: self._heading(berths[berth][0]) for berth in worked}
        ends = {
            berth: [min(at_m) - 3 * length_m + bow_m, max(at_m) + 3 * length_m + bow_m]
            for berth, at_m in worked.items()
            for bow_m in [headings[berth] * length_m]
        }
        for before, after in pairwise(sorted(worked, key=lambda berth: min(worked[berth]))):
            gap_m = min(worked[after]) - max(worked[before])
            ends[before][1] = min(ends[before][1], max(worked[before]) + 0.45 * gap_m)
            ends[after][0] = max(ends[after][0], min(worked[after]) - 0.45 * gap_m)
        return [self._ship(b, low_m, high_m, headings[b]) for b, (low_m, high_m) in ends.items()]

    def _heading(self, crane: CraneId) -> int:
        """1 if the ship's bow, where bay 1 is, points along the quay's axis, and else -1."""
        fore, aft = (self._along_m(self.terminal.quay_station(crane, bay)) for bay in (1, 999))
        return -1 if fore < aft else 1

    def _ship(self, berth: str, from_m: float, to_m: float, heading: int) -> Ship:
        hatch_m, length_m = self.vehicle_m[0], to_m - from_m
        beam_m, side_m = 2.4 * hatch_m, self.edge_m + 0.25 * hatch_m
        stern = complex(*self.quay.point(from_m if heading > 0 else to_m, side_m + beam_m / 2))
        axes = Axes(stern, heading * self.quay.along, self.quay.across)
        bow_m = min(1.2 * beam_m, length_m)
        side = [(0.0, 0.375 * beam_m), (beam_m / 6, beam_m / 2)]
        side += [(length_m - (1 - t) * bow_m, beam_m / 2 * (1 - t**2.4)) for t in _BOW]
        hull = [axes.point(a, b) for a, b in side] + [axes.point(a, -b) for a, b in side[::-1]]
        count = int((length_m - bow_m + beam_m / 4) / hatch_m - 0.7)
        hatches = [
            axes.box(((n + 0.7) * hatch_m, (n + 1.56) * hatch_m), (-0.375 * beam_m, 0.375 * beam_m))
            for n in range(count)
        ]
        return Ship(berth, axes.point(length_m / 2, beam_m / 2), hull, hatches)

    def _middle(self, station: Station) -> complex:
        return _centre(self._at[node] for node in station.nodes)

    def _along_m(self, station: Station) -> float:
        return self.quay.place(self._middle(station))[0]

    def _inward(self, station: Station) -> complex:
        """Of a rail with one station: on from its lanes if they are dead ends, and else inland."""
        ways_in = [self._linked([node]) for node in station.nodes]
        if station.lanes and all(len(nodes) == 1 for nodes in ways_in):
            start = _centre(self._at[node] for nodes in ways_in for node in nodes)
            return _unit(self._middle(station) - start) or -self.quay.across
        return -self.quay.across

    def _linked(self, nodes: Iterable[NodeId]) -> set[NodeId]:
        graph = self.terminal.roads.graph
        return {other for node in nodes for other in (*graph.pred[node], *graph.succ[node])}

    def _seaward(self) -> complex:
        terminal = self.terminal
        stations = (at for crane in terminal.quay_cranes for at in terminal.quay_stations(crane))
        if not (quay := sorted(map(self._middle, stations), key=as_point)):
            return 1j
        outward = _unit(_centre(quay) - _centre(self._at.values())) or 1j
        along = _unit(max(quay, key=lambda at: abs(at - quay[0])) - quay[0])
        across = along * 1j if along else outward
        angle = degrees(phase(across if (across / outward).real >= 0 else -across))
        square = 90 * round(angle / 90)
        seaward = rect(
            1, radians(square if not along or abs(angle - square) <= _SNAP_DEGREES else angle)
        )
        return complex(round(seaward.real, 6), round(seaward.imag, 6))

    def _beside_the_lane(self, block: Block, axes: Axes) -> Stacks:
        """On the side where fewer roads leave it."""
        length_m, width_m = self.vehicle_m
        positions_m = [at.position_m for at in block.stations]
        span_m = max(positions_m) - min(positions_m)
        half_m = span_m / (len(positions_m) - 1) / 2 if span_m else length_m
        from_m, to_m = min(positions_m) - half_m, max(positions_m) + half_m
        own = {at.node for at in block.stations}
        if sum(axes.place(self._at[node])[1] for node in self._linked(own) - own) > 0:
            axes = axes._replace(across=-axes.across)
        beside = (out for at, out in map(axes.place, self._at.values()) if from_m <= at <= to_m)
        room_m = min((out for out in beside if out > width_m), default=4 * length_m)
        near_m = 0.7 * width_m
        # Half of a wide gap, since the next block's stacks may lie in it too.
        far_m = max(room_m / 2 - width_m / 2, min(room_m - 0.62 * length_m, length_m))
        return Stacks(axes, (from_m, to_m), (near_m, max(far_m, near_m + width_m / 2)))


def as_point(at: complex) -> Point:
    return at.real, at.imag


def _centre(points: Iterable[complex]) -> complex:
    xs, ys = zip(*map(as_point, points), strict=True)
    return complex(fmean(xs), fmean(ys))


def _unit(way: complex) -> complex:
    """0 if it has no length."""
    return way / abs(way) if abs(way) > 1e-6 else 0
