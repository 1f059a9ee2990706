"""The ground that a vehicle may cover while it stands at a node or drives a link."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from functools import cache
from itertools import pairwise
from math import ceil, hypot, pi, radians, remainder, tau

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from twin.errors import InputError
from twin.names import NodeId
from twin.site.body import Body
from twin.site.polyline import Point, Polyline
from twin.site.roads import Roads

MARGIN_M = 0.5
"""How far a vehicle may stray from where it should be."""
CLEARANCE_M = 2 * MARGIN_M + 0.05
"""Between two outlines. The odd part covers the arcs that a sweep cuts off between its steps."""

_STEP = radians(5)
_NEARLY = radians(0.5)
_MOST_DIRECTIONS = 32

Hold = tuple[NodeId, ...]
"""What a vehicle holds: the node where it stands, or both ends of its link."""


def outlines(
    roads: Roads, body: Body, parking: Collection[NodeId]
) -> tuple[list[Hold], NDArray[np.object_]]:
    """Every hold, and its outline over all the ways in which a vehicle can have come there."""
    lines: dict[NodeId, set[float]] = {node: set() for node in roads.nodes}
    for start, end in roads.links:
        shape = roads.shape(start, end)
        lines[end].add(round(shape.heading(1) % pi, 6))
        if start in parking:  # a vehicle that starts there has come by no link
            lines[start].add(round(shape.heading(0) % pi, 6))
    for node, heading in roads.vehicle_map.headings.items():
        lines[node].add(round(heading % pi, 6))

    hub = max(lines, key=lambda node: len(lines[node]))
    if len(lines[hub]) > _MOST_DIRECTIONS:
        raise InputError(f"links come to node {hub} from more than {_MOST_DIRECTIONS} directions")

    # A terminal repeats a few dozen shapes, so each is made once, at the origin, and moved.
    standing, swept = cache(_standing), cache(_swept)
    holds: list[Hold] = [(node,) for node in roads.nodes]
    shapes = [standing(body, frozenset(lines[node])) for node in roads.nodes]
    for (start, end), link in roads.links.items():
        a, points = roads.nodes[start], roads.shape(start, end).points
        way = tuple((round(x - a.x, 3), round(y - a.y, 3)) for x, y in points)
        holds.append((start, end))
        shapes.append(swept(body, frozenset(lines[start]), way, round(link.length_m, 3)))
    places = {hold: i for i, hold in enumerate(holds)}
    for hold, ground in _ordered_turns(roads, body, parking):
        shapes[places[hold]] = shapes[places[hold]].union(ground)
    origins = np.array([(roads.nodes[hold[0]].x, roads.nodes[hold[0]].y) for hold in holds])
    shifts = np.repeat(origins, shapely.get_num_coordinates(shapes), axis=0)
    return holds, shapely.transform(np.array(shapes), lambda points: points + shifts)


def _standing(body: Body, lines: frozenset[float]) -> shapely.Geometry:
    headings = sorted(lines) or [0.0]
    return shapely.union_all(shapely.polygons(_corners(body, [(0, 0)] * len(headings), headings)))


def _swept(
    body: Body, lines: frozenset[float], way: tuple[Point, ...], length_m: float
) -> shapely.Geometry:
    shape = Polyline(way)
    stretches = (
        np.linspace(a, b, _steps(to - of)) for (a, of), (b, to) in pairwise(shape.headings)
    )
    along = np.unique(np.concatenate(list(stretches)))

    def poses(shares: NDArray[np.float64], off_course: ArrayLike) -> NDArray[np.float64]:
        headings = np.array([shape.heading(share) for share in shares]) - off_course
        return _corners(body, [shape.point(share) for share in shares], headings)

    paths = [poses(along, 0.0)]
    ends = {min(body.length_m / 2 / max(m, 0.001), 1.0) for m in (length_m, shape.length_m)}
    for turn in sorted({turn for line in lines for turn in _turns(shape.heading(0) - line)}):
        for end in sorted(ends):
            shares = np.union1d(np.linspace(0, end, _steps(turn)), along[along < end])
            paths.append(poses(shares, turn * (1 - shares / end)))
    return _covered(paths)


def _ordered_turns(
    roads: Roads, body: Body, parking: Collection[NodeId]
) -> Iterator[tuple[Hold, shapely.Geometry]]:
    """The ground for the turns that the maker's map asks for, from the hold's first node."""
    edges, headings = roads.vehicle_map.edges, roads.vehicle_map.headings
    if not edges and not headings:
        return

    def facing(start: NodeId, end: NodeId, share: float) -> list[float]:
        """Either end may lead, unless the edge says which."""
        ahead, edge = roads.shape(start, end).heading(share), edges.get((start, end))
        if edge is None or edge.orientation is None:
            return [ahead, ahead + pi]
        return [edge.orientation + (0 if edge.is_global else ahead)]

    standing = defaultdict(set, {node: {heading} for node, heading in headings.items()})
    for start, end in roads.links:
        standing[end].update(facing(start, end, 1))
        if start in parking:
            standing[start].update(facing(start, end, 0))
    for node, heading in headings.items():
        yield (node,), _on_the_spot(body, [(was, heading) for was in standing[node]])
    for (start, end), edge in edges.items():
        if (start, end) not in roads.links:
            continue
        leaving = facing(start, end, 0)
        turns = [(was, to) for was in standing[start] for to in leaving]
        if edge.orientation is None:  # then the nearer end leads
            turns = [turn for turn in turns if _angle(*turn) < pi / 2 + _NEARLY]
        if turns and (edge.orientation is not None or edge.rotation_allowed is False):
            yield (start, end), _on_the_spot(body, turns)
        if end in headings:
            turns += [(was, headings[end]) for was in facing(start, end, 1)]
        if edge.rotation_allowed is not False and any(_angle(*t) > pi / 2 + _NEARLY for t in turns):
            # It may turn round anywhere on the way.
            points = np.array(roads.shape(start, end).points)
            radius_m = hypot(body.length_m, body.width_m) / 2
            yield (start, end), shapely.LineString(points - points[0]).buffer(radius_m)


def _on_the_spot(body: Body, turns: list[tuple[float, float]]) -> shapely.Geometry:
    """From each heading to its other, the shorter way. Half a circle is the same either way."""
    paths = []
    for was, to in turns:
        turn = remainder(to - was, tau)
        headings = np.linspace(was, was + turn, _steps(turn))
        paths.append(_corners(body, [(0, 0)] * len(headings), headings))
    return _covered(paths)


def _angle(one: float, other: float) -> float:
    return abs(remainder(one - other, tau))


def _steps(turn: float) -> int:
    return max(ceil(abs(turn) / _STEP), 1) + 1


def _covered(paths: list[NDArray[np.float64]]) -> shapely.Geometry:
    steps = np.concatenate([np.concatenate([path[:-1], path[1:]], axis=1) for path in paths])
    return shapely.union_all(shapely.convex_hull(shapely.multipoints(steps)))


def _turns(change: float) -> list[float]:
    """The smaller angle between two lines. At a right angle, either way round will do."""
    turn = (change + pi / 2) % pi - pi / 2
    if abs(turn) < 1e-4:
        return []
    return [turn, turn - np.sign(turn) * pi] if pi / 2 - abs(turn) < _NEARLY else [turn]


def _corners(body: Body, centres: ArrayLike, headings: ArrayLike) -> NDArray[np.float64]:
    """Four points for each pose."""
    own = (
        np.array([1, -1, -1, 1]) * body.length_m + np.array([1j, 1j, -1j, -1j]) * body.width_m
    ) / 2
    turned = np.outer(np.exp(1j * np.asarray(headings)), own)
    corners: NDArray[np.float64] = np.stack([turned.real, turned.imag], axis=-1)
    corners += np.array(centres)[:, None]
    return corners
