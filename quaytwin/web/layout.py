"""The fixed part of the map, worked out from a terminal's data alone."""

from collections.abc import Iterable
from dataclasses import asdict
from math import atan2, cos, degrees, hypot, radians, sin
from statistics import fmean, median
from typing import Any, TypeAlias

from twin.names import LinkId, NodeId, RailId
from twin.site.terminal import Block, Terminal

Point: TypeAlias = tuple[float, float]

SNAP_DEGREES = 12
"""Quay cranes that stand in staggered lanes still make a straight quay."""


class Layout:
    def __init__(self, terminal: Terminal) -> None:
        self.terminal = terminal
        self.points = {node.id: (node.x, node.y) for node in terminal.roads.nodes.values()}
        lengths = [link.length_m for link in terminal.roads.links.values()]
        body = terminal.body
        pitch_m = (median(lengths) if lengths else 0.0) or 20.0
        self.vehicle_m = (body.length_m, body.width_m) if body else (0.68 * pitch_m, 0.36 * pitch_m)
        self.seaward = self._seaward()
        self._rails: dict[RailId, tuple[Point, Point]] = {}
        """Where each has its position 0, and its direction."""
        for rail in terminal.rails:
            if stations := [at for at in terminal.stations.values() if at.rail == rail]:
                first, last = (pick(stations, key=lambda at: at.position_m) for pick in (min, max))
                start, end = self.points[first.node], self.points[last.node]
                along = _unit(end, start) or _scaled(self.seaward, -1)
                self._rails[rail] = _moved(start, along, -first.position_m), along

    def on_rail(self, rail: RailId, position_m: float) -> Point | None:
        return _moved(*self._rails[rail], position_m) if rail in self._rails else None

    def links_at(self, nodes: Iterable[NodeId]) -> list[LinkId]:
        graph = self.terminal.roads.graph
        links = (link for node in nodes for link in (*graph.in_edges(node), *graph.out_edges(node)))
        return list(dict.fromkeys(links))

    def drawing(self) -> dict[str, Any]:
        terminal = self.terminal
        chargers = terminal.energy.chargers if terminal.energy else ()
        return {
            "terminal": terminal.name,
            "nodes": self.points,
            "links": list(terminal.roads.links),
            "curves": [
                (*id, link.bends) for id, link in terminal.roads.links.items() if link.bends
            ],
            "slots": terminal.slots,
            "chargers": [asdict(charger) for charger in chargers],
            "stations": list(terminal.stations),
            "quay_cranes": {crane: at.node for crane, at in terminal.quay_cranes.items()},
            "berths": terminal.berths or {"": list(terminal.quay_cranes)},
            "blocks": [self._block(block) for block in terminal.blocks.values()],
            "seaward": self.seaward,
            "vehicle_m": self.vehicle_m,
        }

    def _seaward(self) -> Point:
        quay = sorted(self.points[at.node] for at in self.terminal.quay_cranes.values())
        if not quay:
            return 0.0, 1.0
        outward = _unit(_centre(quay), _centre(self.points.values())) or (0.0, 1.0)
        far = max(quay, key=lambda point: hypot(point[0] - quay[0][0], point[1] - quay[0][1]))
        along = _unit(far, quay[0])
        across = (-along[1], along[0]) if along else outward
        angle = degrees(atan2(*_scaled(across, 1 if _dot(across, outward) >= 0 else -1)[::-1]))
        square = 90 * round(angle / 90)
        angle = square if along is None or abs(angle - square) <= SNAP_DEGREES else angle
        return round(cos(radians(angle)), 6), round(sin(radians(angle)), 6)

    def _block(self, block: Block) -> dict[str, Any]:
        """The stacks lie beside the handover lane, on the side where fewer roads leave it."""
        rail = self.terminal.rails[block.stations[0].rail]
        origin, along = self._rails[rail.id]
        across = (-along[1], along[0])
        length_m, width_m = self.vehicle_m
        positions_m = [at.position_m for at in block.stations]
        span_m = max(positions_m) - min(positions_m)
        half_m = span_m / (len(positions_m) - 1) / 2 if span_m else length_m
        from_m, to_m = min(positions_m) - half_m, max(positions_m) + half_m

        def place(node: NodeId) -> Point:
            offset = self.points[node][0] - origin[0], self.points[node][1] - origin[1]
            return _dot(offset, along), _dot(offset, across)

        own = {at.node for at in block.stations}
        exits = [place(node)[1] for link in self.links_at(own) for node in link if node not in own]
        side = -1 if sum(exits) > 0 else 1
        beside = (side * out for at, out in map(place, self.points) if from_m <= at <= to_m)
        room_m = min((out for out in beside if out > width_m), default=4 * length_m)
        near_m = 0.7 * width_m
        # Half of a wide gap, since the next block's stacks may lie in it too.
        far_m = max(room_m / 2 - width_m / 2, min(room_m - 0.62 * length_m, length_m))
        return {
            "id": block.id,
            "bays": block.bays,
            "cranes": rail.cranes,
            "origin": origin,
            "along": along,
            "across": _scaled(across, side),
            "along_m": (from_m, to_m),
            "across_m": (near_m, max(far_m, near_m + width_m / 2)),
        }


def toward(start: Point, end: Point, distance_m: float) -> Point:
    """So far from `start` on the way to `end`, and no further."""
    length_m = hypot(end[0] - start[0], end[1] - start[1])
    share = min(distance_m / length_m, 1.0) if length_m else 0.0
    return start[0] + share * (end[0] - start[0]), start[1] + share * (end[1] - start[1])


def rounded(point: Point | None) -> tuple[float | None, float | None]:
    return (round(point[0], 1), round(point[1], 1)) if point else (None, None)


def _centre(points: Iterable[Point]) -> Point:
    xs, ys = zip(*points, strict=True)
    return fmean(xs), fmean(ys)


def _unit(to: Point, start: Point) -> Point | None:
    length_m = hypot(to[0] - start[0], to[1] - start[1])
    return ((to[0] - start[0]) / length_m, (to[1] - start[1]) / length_m) if length_m else None


def _moved(point: Point, direction: Point, distance_m: float) -> Point:
    return point[0] + direction[0] * distance_m, point[1] + direction[1] * distance_m


def _scaled(point: Point, factor: float) -> Point:
    return point[0] * factor, point[1] * factor


def _dot(a: Point, b: Point) -> float:
    return a[0] * b[0] + a[1] * b[1]
