"""The ground that a vehicle may cover while it stands at a node or drives a link."""

from collections.abc import Collection
from functools import cache
from math import atan2, ceil, dist, pi, radians

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from twin.body import Body
from twin.errors import InputError
from twin.names import NodeId
from twin.roads import Roads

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
        a, b = roads.nodes[start], roads.nodes[end]
        line = round(atan2(b.y - a.y, b.x - a.x) % pi, 6)
        lines[end].add(line)
        if start in parking:  # a vehicle that starts there has come by no link
            lines[start].add(line)

    hub = max(lines, key=lambda node: len(lines[node]))
    if len(lines[hub]) > _MOST_DIRECTIONS:
        raise InputError(f"links come to node {hub} from more than {_MOST_DIRECTIONS} directions")

    # A terminal repeats a few dozen shapes, so each is made once, at the origin, and moved.
    standing, swept = cache(_standing), cache(_swept)
    holds: list[Hold] = [(node,) for node in roads.nodes]
    shapes = [standing(body, frozenset(lines[node])) for node in roads.nodes]
    for (start, end), link in roads.links.items():
        a, b = roads.nodes[start], roads.nodes[end]
        to = round(b.x - a.x, 3), round(b.y - a.y, 3)
        holds.append((start, end))
        shapes.append(swept(body, frozenset(lines[start]), to, round(link.length_m, 3)))
    origins = np.array([(roads.nodes[hold[0]].x, roads.nodes[hold[0]].y) for hold in holds])
    shifts = np.repeat(origins, shapely.get_num_coordinates(shapes), axis=0)
    return holds, shapely.transform(np.array(shapes), lambda points: points + shifts)


def _standing(body: Body, lines: frozenset[float]) -> shapely.Geometry:
    headings = sorted(lines) or [0.0]
    return shapely.union_all(shapely.polygons(_corners(body, [(0, 0)] * len(headings), headings)))


def _swept(
    body: Body, lines: frozenset[float], to: tuple[float, float], length_m: float
) -> shapely.Geometry:
    heading = atan2(to[1], to[0])
    paths = [_corners(body, [(0, 0), to], [heading, heading])]
    shares = {min(body.length_m / 2 / max(m, 0.001), 1.0) for m in (length_m, dist((0, 0), to))}
    for turn in sorted({turn for line in lines for turn in _turns(heading - line)}):
        done = np.linspace(0, 1, ceil(abs(turn) / _STEP) + 1)
        for share in sorted(shares):
            paths.append(_corners(body, np.outer(done * share, to), heading - turn * (1 - done)))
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
