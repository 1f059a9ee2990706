"""Zones from swept outlines (Möhring et al. 2005), so that planning needs no geometry.

Whenever two vehicles could touch, they hold the same node or two nodes of one zone.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from itertools import combinations, product
from math import dist

import numpy as np
import shapely

from twin.errors import InputError
from twin.layouts.outlines import CLEARANCE_M, Hold, outlines
from twin.names import NodeId
from twin.site.body import Body
from twin.site.roads import Roads

Zone = tuple[NodeId, ...]
_Pair = tuple[NodeId, NodeId]

_MOST_NEAR_PAIRS = 500_000


def find_zones(
    roads: Roads,
    body: Body,
    parking: Collection[NodeId] = (),
    handovers: Collection[NodeId] = (),
    given: Sequence[Zone] = (),
    other_bodies: Sequence[Body] = (),
) -> tuple[Zone, ...]:
    """The zones `given`, and few more. Where there is a choice, places to stand are kept out."""
    if not roads.nodes:
        return ()
    known = {_pair(*nodes) for zone in given for nodes in combinations(zone, 2)}
    holds, shapes = outlines(roads, body, frozenset(parking))
    for other in other_bodies:
        shapes = shapely.union(shapes, outlines(roads, other, frozenset(parking))[1])
    choices = _choices(holds, shapes, known)
    dwell = Counter(dict.fromkeys(handovers, 1) | dict.fromkeys(parking, 10))
    return (*given, *_cliques(_choose(choices, roads, dwell)))


def _pair(one: NodeId, other: NodeId) -> _Pair:
    return (one, other) if one < other else (other, one)


def _choices(holds: list[Hold], shapes: np.ndarray, known: set[_Pair]) -> list[tuple[_Pair, ...]]:
    """For each two holds that can touch, the pairs of nodes of which any would keep them apart."""
    shapely.prepare(shapes)
    choices: set[tuple[_Pair, ...]] = set()
    for one, other in _near(holds, shapes):
        pairs = {_pair(*nodes) for nodes in product(holds[one], holds[other])}
        is_open = known.isdisjoint(pairs) and all(a != b for a, b in pairs)
        if is_open and shapely.dwithin(shapes[one], shapes[other], CLEARANCE_M):
            choices.add(tuple(sorted(pairs)))
    return sorted(choices, key=lambda pairs: (len(pairs), pairs))


def _near(holds: list[Hold], shapes: np.ndarray) -> list[tuple[int, int]]:
    """The pairs of outlines whose bounding boxes come close."""
    tree = shapely.STRtree(shapes)
    reach = shapely.box(*(shapely.bounds(shapes) + np.array([-1, -1, 1, 1]) * CLEARANCE_M).T)
    near: list[tuple[int, int]] = []
    for one, box in enumerate(reach):
        others = tree.query(box)
        near += ((one, other) for other in others[others > one].tolist())
        if len(near) > _MOST_NEAR_PAIRS:
            raise InputError(
                f"the nodes around {holds[one][0]} are far too close together for vehicles of "
                "this size (are the coordinates in metres?)"
            )
    return near


def _choose(choices: list[tuple[_Pair, ...]], roads: Roads, dwell: Counter[NodeId]) -> set[_Pair]:
    """One pair of each choice: a greedy hitting set, with the forced pairs first."""
    settles = Counter(pair for pairs in choices for pair in pairs)

    def cost(pair: _Pair) -> tuple[int, int, float]:
        a, b = (roads.nodes[node] for node in pair)
        return dwell[a.id] + dwell[b.id], -settles[pair], dist((a.x, a.y), (b.x, b.y))

    chosen: set[_Pair] = set()
    for pairs in choices:
        if chosen.isdisjoint(pairs):
            chosen.add(min(pairs, key=cost))
    return chosen


def _cliques(pairs: set[_Pair]) -> Iterable[Zone]:
    """Groups that hold every pair, and no other."""
    near: defaultdict[NodeId, set[NodeId]] = defaultdict(set)
    for a, b in pairs:
        near[a].add(b)
        near[b].add(a)
    covered: set[_Pair] = set()
    for a, b in sorted(pairs):
        if (a, b) not in covered:
            zone, candidates = [a, b], near[a] & near[b]
            while candidates:
                zone.append(min(candidates))
                candidates &= near[zone[-1]]
            covered.update(combinations(sorted(zone), 2))
            yield tuple(sorted(zone))
