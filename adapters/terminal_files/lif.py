"""Roads from a LIF file. What cannot be honoured is left out or named, never passed over."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise
from math import atan2, remainder, sin, tau
from typing import NamedTuple, TypeVar

from adapters.terminal_files.lif_models import (
    EdgeUse,
    Lif,
    LifEdge,
    LifLayout,
    LifNode,
    Unreadable,
    Use,
)
from adapters.terminal_files.trajectories import bends, is_straight, nurbs
from adapters.terminal_files.wording import shown
from twin.errors import InputError
from twin.layouts.assembly import Imported
from twin.layouts.description import MAX_LINKS, MAX_NODES, LinkEntry, NodeEntry, Omission
from twin.layouts.fields import MAX_SPEED_M_S
from twin.layouts.problems import Problem, listed
from twin.names import LinkId, NodeId
from twin.site.polyline import Point, Polyline
from twin.site.roads import NOBODY, Access
from twin.site.vehicle_map import Edge, Nurbs, VehicleMap

_Value = TypeVar("_Value")
_ANY_VEHICLE = EdgeUse.model_validate({"vehicleTypeId": "any"})
_LENGTHWISE = 0.02
"""The sine of the largest angle to the way ahead that outlines have room for."""


class LifRoads(NamedTuple):
    nodes: list[NodeEntry]
    links: list[LinkEntry]
    imported: Imported
    problems: list[Problem]

    @property
    def has_restricted_edges(self) -> bool:
        """For only loaded or only empty vehicles."""
        return any(NOBODY in access for access in self.imported.access.values())


class _Way(NamedTuple):
    start: NodeId
    end: NodeId
    bends: tuple[Point, ...]


_Uses = list[tuple[str, EdgeUse]]
"""Each with the id of its edge."""


def vehicle_types(lif: Lif) -> list[str]:
    edges = (edge for layout in lif.layouts for edge in layout.edges)
    return sorted({use.vehicle_type_id for e in edges for use in e.vehicle_type_edge_properties})


def lif_roads(
    lif: Lif,
    layout: str | None = None,
    vehicle_type: str | None = None,
    omit: Collection[Omission] = (),
) -> LifRoads:
    """Of all layouts and for all types of vehicle, unless one is named."""
    layouts = [each for each in lif.layouts if layout in (None, each.layout_id)]
    if not layouts:
        known = listed(each.layout_id for each in lif.layouts)
        raise InputError(f"the LIF has no layout {shown(layout)} (known: {known})")
    types = vehicle_types(lif)
    if vehicle_type is not None and types and vehicle_type not in types:
        known = listed(types)
        raise InputError(f"the LIF has no vehicle type {shown(vehicle_type)} (known: {known})")
    chosen = [vehicle_type] if vehicle_type and types else types
    return _Import(lif, layouts, chosen, omit).roads()


def _types_on(uses: _Uses) -> tuple[frozenset[str], frozenset[str]]:
    """Those that may drive there empty, and loaded."""
    return (
        frozenset(use.vehicle_type_id for _, use in uses if use.load_restriction.unloaded),
        frozenset(use.vehicle_type_id for _, use in uses if use.load_restriction.loaded),
    )


class _Import:
    def __init__(
        self, lif: Lif, layouts: list[LifLayout], types: list[str], omit: Collection[Omission]
    ) -> None:
        self._splits, self._orients = "trajectories" in omit, "orientations" not in omit
        self._omits_restricted = "restricted_edges" in omit
        self._layouts, self._types = layouts, frozenset(types)
        self._in_the_file = {node.node_id for layout in lif.layouts for node in layout.nodes}
        self._problems: list[Problem] = []
        self._remarks: defaultdict[str, list[str]] = defaultdict(list)
        """Each with the nodes or edges that it is about."""
        self._headings: dict[NodeId, float] = {}
        self._edges: dict[LinkId, Edge] = {}
        self._bends: dict[LinkId, tuple[Point, ...]] = {}
        self._access: dict[LinkId, tuple[Access, Access]] = {}
        self._types_at: dict[NodeId, set[str]] = {}
        """Of the nodes that name any."""
        nodes = [node for layout in layouts for node in layout.nodes if self._is_ours(node)]
        self._maps = {self._readable(node.map_id, node.node_id) for node in nodes} - {None}
        self._nodes = [
            NodeEntry(id=node.node_id, x=node.node_position.x, y=node.node_position.y)
            for node in nodes
        ]
        self._points = {node.id: (node.x, node.y) for node in self._nodes}

    def roads(self) -> LifRoads:
        if len(self._layouts) > 1:
            ids = [layout.layout_id for layout in self._layouts]
            self._remarks["these layouts are taken as one level"] = ids
        if len(self._types) > 1:
            self._remarks["these vehicle types share the roads, each keeping to its own edges"] = (
                sorted(self._types)
            )
        if len(self._maps) > 1:
            remark = "orders carry the terminal's name as mapId, since the nodes have several"
            self._remarks[remark] = sorted(map(str, self._maps))
        links = [link for way, uses in self._ways().items() for link in self._links(way, uses)]
        if len(self._nodes) > MAX_NODES or len(links) > MAX_LINKS:
            raise InputError(f"the LIF has more than {MAX_NODES:,} nodes or {MAX_LINKS:,} links")
        stations = {
            station.station_id: station.interaction_node_ids[0]
            for layout in self._layouts
            for station in layout.stations
            if len(station.interaction_node_ids) == 1
        }
        for remark, ids in self._remarks.items():
            self._problems.append(
                Problem(f"{remark}: {listed(dict.fromkeys(ids))}", is_error=False)
            )
        map_id = self._maps.pop() if len(self._maps) == 1 else None
        vehicle_map = VehicleMap(map_id, self._edges, self._headings)
        imported = Imported(stations, self._bends, vehicle_map, self._access)
        return LifRoads(self._nodes, links, imported, self._problems)

    def _readable(self, value: _Value | Unreadable, id: str) -> _Value | None:
        if not isinstance(value, Unreadable):
            return value
        self._remarks["values of the wrong type are not sent to vehicles"].append(id)
        return None

    def _is_ours(self, node: LifNode) -> bool:
        if not self._types or not node.vehicle_type_node_properties:
            return True
        uses = [u for u in node.vehicle_type_node_properties if u.vehicle_type_id in self._types]
        self._types_at[node.node_id] = {use.vehicle_type_id for use in uses}
        for use in uses:
            self._note_actions(use, node.node_id)
            if self._orients and (theta := self._readable(use.theta, node.node_id)) is not None:
                self._headings[node.node_id] = remainder(theta, tau)
        return bool(uses)

    def _note_actions(self, use: Use, id: str) -> None:
        if any(action.requirement_type.upper() == "REQUIRED" for action in use.actions):
            self._remarks["required actions are not sent to vehicles"].append(id)

    def _uses(self, edge: LifEdge) -> list[EdgeUse]:
        ends = edge.start_node_id, edge.end_node_id
        for end in ends:
            if end not in self._in_the_file:
                self._problems.append(
                    Problem(f"edge {edge.edge_id} names the unknown node '{end}'")
                )
        uses = [u for u in edge.vehicle_type_edge_properties if u.vehicle_type_id in self._types]
        at_both = self._types.intersection(*(self._types_at.get(end, self._types) for end in ends))
        if not all(use.vehicle_type_id in at_both for use in uses):
            remark = "edges are left out where an end is only for other vehicle types"
            self._remarks[remark].append(edge.edge_id)
        if not all(end in self._points for end in ends):
            return []
        if not self._types:
            self._remarks["no edge names a vehicle type, so all are taken"].append(edge.edge_id)
            return [_ANY_VEHICLE]
        if not edge.vehicle_type_edge_properties:
            self._remarks["edges for no type of vehicle are left out"].append(edge.edge_id)
        return [use for use in uses if use.vehicle_type_id in at_both]

    def _ways(self) -> dict[_Way, _Uses]:
        """Edges that run the same way are one lane."""
        ways: defaultdict[_Way, _Uses] = defaultdict(list)
        for edge in (edge for layout in self._layouts for edge in layout.edges):
            start, end = edge.start_node_id, edge.end_node_id
            for use in self._uses(edge):
                curve, ends = use.trajectory, (self._points[start], self._points[end])
                try:
                    is_curved = curve and not is_straight(curve, *ends)
                    between = bends(curve, *ends, few=self._splits) if curve and is_curved else ()
                    ways[_Way(start, end, between)].append((edge.edge_id, use))
                except InputError as error:
                    self._remarks[f"edges are left out where {error}"].append(edge.edge_id)
        for way, uses in list(ways.items()):
            empty, loaded = _types_on(uses)
            if not (empty or loaded):
                remark = "edges for neither loaded nor empty vehicles are left out"
            elif self._omits_restricted and not (empty and loaded):
                remark = "edges for only loaded or only empty vehicles are left out"
            elif way.bends and way.start == way.end and not self._splits:
                remark = "curves that end on their own start node are left out"
            else:
                continue
            self._remarks[remark] += [id for id, _ in ways.pop(way)]
        return ways if self._splits else self._shortest(ways)

    def _shortest(self, ways: dict[_Way, _Uses]) -> dict[_Way, _Uses]:
        def rank(way: _Way) -> tuple[int, float]:
            shape = Polyline([self._points[way.start], *way.bends, self._points[way.end]])
            return -sum(map(len, _types_on(ways[way]))), shape.length_m

        best = {way[:2]: way for way in sorted(ways, key=rank, reverse=True)}
        for way in [way for way in ways if best[way[:2]] != way]:
            remark = (
                "edges are left out where a shorter or less restricted one joins the same nodes"
            )
            self._remarks[remark] += [id for id, _ in ways.pop(way)]
        return ways

    def _links(self, way: _Way, uses: _Uses) -> list[LinkEntry]:
        """A lane has the lowest limit of its edges, and all else from the least restricted one."""
        id, use = max(
            uses, key=lambda u: u[1].load_restriction.loaded + u[1].load_restriction.unloaded
        )
        for other, its_use in uses:
            self._note_actions(its_use, other)
            if other != id:
                self._remarks["orders name another edge that runs the same way as"].append(other)
        nodes, edge = [way.start, way.end], self._edge(way, id, use)
        if way.bends and self._splits:
            name, count = uses[0][0][:100], len(self._nodes)
            inner = [
                NodeEntry(id=f"{name}~{count + n}", x=x, y=y) for n, (x, y) in enumerate(way.bends)
            ]
            self._nodes += inner
            nodes[1:1] = [node.id for node in inner]
            for a, b in pairwise(nodes):
                self._edges[a, b] = replace(edge, id=f"{a}-{b}", rotation_allowed=None)
        else:
            self._edges[way.start, way.end], self._bends[way.start, way.end] = edge, way.bends
        empty, loaded = map(self._access_for, _types_on(uses))
        self._access |= dict.fromkeys(pairwise(nodes), (empty, loaded))
        limits_m_s = [min(use.max_speed, MAX_SPEED_M_S) for _, use in uses if use.max_speed]
        speed_m_s = min(limits_m_s, default=None)
        return [
            LinkEntry.model_validate({"from": a, "to": b, "speed_m_s": speed_m_s})
            for a, b in pairwise(nodes)
        ]

    def _access_for(self, types: frozenset[str]) -> Access:
        """A link that every type may drive is open to a vehicle of no type too."""
        if not types:
            return NOBODY
        return Access() if types >= self._types else Access(one_of=(types,))

    def _edge(self, way: _Way, id: str, use: EdgeUse) -> Edge:
        for key, is_set in {
            "reentryAllowed": use.reentry_allowed is not True,
            "rotationAtStartNodeAllowed": use.rotation_at_start_node_allowed != "BOTH",
            "rotationAtEndNodeAllowed": use.rotation_at_end_node_allowed != "BOTH",
            "loadSetNames": use.load_restriction.load_set_names,
        }.items():
            if is_set:
                self._remarks[f"{key} has no place in an order, and is not kept to"].append(id)
        is_global = use.orientation_type.strip().upper() == "GLOBAL"
        return Edge(
            id,
            None if self._splits else self._trajectory(way, id, use),
            self._orientation(way, id, use, is_global) if self._orients else None,
            is_global,
            self._readable(use.rotation_allowed, id) if self._orients else None,
            self._readable(use.max_rotation_speed, id),
            self._readable(use.max_height, id),
            self._readable(use.min_height, id),
        )

    def _trajectory(self, way: _Way, id: str, use: EdgeUse) -> Nurbs | None:
        if use.trajectory is None or not use.trajectory.control_points:
            return None
        try:
            if not way.bends:  # a straight one has not been checked yet
                bends(use.trajectory, self._points[way.start], self._points[way.end], few=True)
            return nurbs(use.trajectory)
        except InputError as error:
            self._remarks[f"straight edges are sent without a trajectory where {error}"].append(id)
            return None

    def _orientation(self, way: _Way, id: str, use: EdgeUse, is_global: bool) -> float | None:
        if (angle := use.vehicle_orientation) is None:
            return None
        (x0, y0), (x1, y1) = self._points[way.start], self._points[way.end]
        course = atan2(y1 - y0, x1 - x0) if is_global else 0.0
        if abs(sin(angle - course)) > _LENGTHWISE or (is_global and way.bends):
            self._remarks["vehicles drive lengthwise, not at the angle given for"].append(id)
            return None
        return remainder(angle, tau)
