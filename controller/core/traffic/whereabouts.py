"""Turns a vehicle's reported node and position into places on the road network."""

from collections.abc import Sequence
from itertools import pairwise

from twin.messages.reports import VehicleReport
from twin.names import NodeId
from twin.site.polyline import Point
from twin.site.roads import Roads

AT_NODE_M = 0.5
"""VDA 5050 vehicles take an order whose first node is this near, unless told otherwise."""
OFF_LANE_M = 3.0
CORDON_M = 30.0


def occupied(roads: Roads, report: VehicleReport, base: Sequence[NodeId]) -> tuple[NodeId, ...]:
    """The node that it stands on, or the two ends of the link that it is on. Empty: neither."""
    last = roads.nodes.get(report.node)
    if report.position is None:
        return (last.id,) if last else ()
    if last:
        if _distance_m(roads, report.position, last.id, last.id) <= AT_NODE_M:
            return (last.id,)
        onward = roads.graph.successors(last.id)
        off_m, end = min(
            ((_distance_m(roads, report.position, last.id, end), end) for end in onward),
            default=(0, ""),
        )
        if end and off_m <= AT_NODE_M:
            return last.id, end
    # After a boot it may not know its last node. Just short of one, it is still on the link.
    legs = [*pairwise(base), *((node,) for node in base)]
    offs_m = [round(_distance_m(roads, report.position, leg[0], leg[-1]), 2) for leg in legs]
    if legs and min(offs_m) <= OFF_LANE_M:
        return min(zip(offs_m, legs, strict=True), key=lambda it: (it[0], len(it[1])))[1]
    # It was moved by hand.
    return tuple(roads.within(*report.position, OFF_LANE_M)[:1])


def is_on(roads: Roads, path: Sequence[NodeId], position: Point | None) -> bool:
    """Whether `position` lies on `path`, as far as we can tell."""
    if position is None:
        return True
    legs = pairwise([*path, *path[-1:]])
    return any(_distance_m(roads, position, start, end) <= OFF_LANE_M for start, end in legs)


def surroundings(roads: Roads, report: VehicleReport) -> list[NodeId]:
    """The nodes near a vehicle, or near its last node if it gives no position.

    A curve that passes near counts with both its ends, however far off those are.
    """
    last = roads.nodes.get(report.node)
    if not (at := report.position or (last and (last.x, last.y))):
        return []
    ends = (end for id in roads.curves if _distance_m(roads, at, *id) <= CORDON_M for end in id)
    return list(dict.fromkeys([*roads.within(*at, CORDON_M), *ends]))


def _distance_m(roads: Roads, point: Point, start: NodeId, end: NodeId) -> float:
    return roads.shape(start, end).nearest(point)[0]
