"""Turns a vehicle's reported node and position into places on the road network."""

from collections.abc import Sequence
from itertools import pairwise
from math import hypot

from twin.names import NodeId
from twin.reports import VehicleReport
from twin.roads import Node, Roads

AT_NODE_M = 0.5
"""VDA 5050 vehicles take an order whose first node is this near, unless told otherwise."""
OFF_LANE_M = 3.0
CORDON_M = 30.0

Point = tuple[float, float]


def occupied(roads: Roads, report: VehicleReport) -> tuple[NodeId, ...]:
    """The node that it stands on, or the two ends of the link that it is on. Empty: neither."""
    last = roads.nodes.get(report.node)
    if report.position is None:
        return (last.id,) if last else ()
    if last:
        if _distance_m(report.position, last, last) <= AT_NODE_M:
            return (last.id,)
        onward = (roads.nodes[end] for end in roads.graph.successors(last.id))
        off_m, end = min(
            ((_distance_m(report.position, last, end), end.id) for end in onward), default=(0, "")
        )
        if end and off_m <= AT_NODE_M:
            return last.id, end
    # A vehicle that was moved by hand may not know its last node.
    return tuple(roads.within(*report.position, OFF_LANE_M)[:1])


def is_on(roads: Roads, path: Sequence[NodeId], position: Point | None) -> bool:
    """Whether `position` lies on `path`, as far as we can tell."""
    if position is None:
        return True
    nodes = [roads.nodes[node] for node in path]
    legs = pairwise([*nodes, *nodes[-1:]])
    return any(_distance_m(position, start, end) <= OFF_LANE_M for start, end in legs)


def surroundings(roads: Roads, report: VehicleReport) -> list[NodeId]:
    """The nodes near a vehicle, or near its last node if it gives no position."""
    if report.position:
        return roads.within(*report.position, CORDON_M)
    last = roads.nodes.get(report.node)
    return roads.within(last.x, last.y, CORDON_M) if last else []


def _distance_m(point: Point, start: Node, end: Node) -> float:
    x, y = point[0] - start.x, point[1] - start.y
    dx, dy = end.x - start.x, end.y - start.y
    length_m2 = dx * dx + dy * dy
    along = min(max((x * dx + y * dy) / length_m2, 0.0), 1.0) if length_m2 else 0.0
    return hypot(x - along * dx, y - along * dy)
