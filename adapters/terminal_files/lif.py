"""Roads from a LIF file. What cannot be honoured is left out or named, never passed over."""

import json
from collections import Counter, defaultdict
from itertools import pairwise
from math import atan2, sin
from typing import NamedTuple

from pydantic import ValidationError

from adapters.terminal_files.lif_models import EdgeUse, Lif, LifEdge, LifLayout, LifNode, Use
from adapters.terminal_files.trajectories import Point, bends
from adapters.terminal_files.wording import complaints, shown
from adapters.text_files import plainer
from twin.errors import InputError
from twin.layouts.description import MAX_LINKS, MAX_NODES, MAX_SPEED_M_S, LinkEntry, NodeEntry
from twin.layouts.problems import Problem, listed
from twin.names import NodeId

_COMPLAINTS_SHOWN = 20
_ANY_VEHICLE = EdgeUse.model_validate({"vehicleTypeId": "any"})


class LifRoads(NamedTuple):
    nodes: list[NodeEntry]
    links: list[LinkEntry]
    stations: dict[str, NodeId]
    """Those that have a single node."""
    problems: list[Problem]


def parse_lif(text: str, name: str) -> Lif:
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        flaw = plainer(error)
        there = shown(text[flaw.pos : flaw.pos + 30].partition("\n")[0])
        raise InputError(
            f"{name}, line {flaw.lineno}: broken JSON ({flaw.msg}) at {there}."
        ) from None
    except InputError as error:
        raise InputError(f"{name}: {error}.") from None
    except (RecursionError, ValueError):
        raise InputError(f"{name} is nested too deeply, or has a number without end.") from None
    try:
        return Lif.model_validate(document)
    except ValidationError as error:
        found = list(complaints(error, Lif))[:_COMPLAINTS_SHOWN]
        lines = [f"{name} is no LIF that can be used: {problem.message}." for problem in found]
        raise InputError("\n".join(lines)) from None


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    content = dict(pairs)
    if len(content) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"an object has the key {shown(key)} twice")
    return content


def vehicle_types(lif: Lif) -> list[str]:
    edges = (edge for layout in lif.layouts for edge in layout.edges)
    return sorted({use.vehicle_type_id for e in edges for use in e.vehicle_type_edge_properties})


def lif_roads(lif: Lif, layout: str | None = None, vehicle_type: str | None = None) -> LifRoads:
    """Of all layouts and for all types of vehicle, unless one is named."""
    layouts = [each for each in lif.layouts if layout in (None, each.layout_id)]
    if not layouts:
        known = listed(each.layout_id for each in lif.layouts)
        raise InputError(f"the LIF has no layout {shown(layout)} (known: {known})")
    types = vehicle_types(lif)
    if vehicle_type is not None and types and vehicle_type not in types:
        known = listed(types)
        raise InputError(f"the LIF has no vehicle type {shown(vehicle_type)} (known: {known})")
    return _Import(lif, layouts, [vehicle_type] if vehicle_type and types else types).roads()


class _Import:
    def __init__(self, lif: Lif, layouts: list[LifLayout], types: list[str]) -> None:
        self._layouts, self._types = layouts, frozenset(types)
        self._in_the_file = {node.node_id for layout in lif.layouts for node in layout.nodes}
        self._problems: list[Problem] = []
        self._remarks: defaultdict[str, list[str]] = defaultdict(list)
        """Each with the nodes or edges that it is about."""
        nodes = [node for layout in layouts for node in layout.nodes if self._is_ours(node)]
        self._nodes = [
            NodeEntry(id=node.node_id, x=node.node_position.x, y=node.node_position.y)
            for node in nodes
        ]
        self._points = {node.id: (node.x, node.y) for node in self._nodes}
        self._for_others = {n.node_id for each in layouts for n in each.nodes} - set(self._points)

    def roads(self) -> LifRoads:
        if len(self._layouts) > 1:
            ids = [layout.layout_id for layout in self._layouts]
            self._remarks["these layouts are taken as one level"] = ids
        if len(self._types) > 1:
            self._remarks["the roads of these vehicle types are mixed"] = sorted(self._types)
        ways: defaultdict[tuple[NodeId, NodeId, tuple[Point, ...]], list[tuple[str, EdgeUse]]]
        ways = defaultdict(list)
        for edge in (edge for layout in self._layouts for edge in layout.edges):
            ends = edge.start_node_id, edge.end_node_id
            for use in self._uses(edge):
                try:
                    between = bends(use.trajectory, *(self._points[end] for end in ends))
                    ways[(*ends, between)].append((edge.edge_id, use))
                except InputError as error:
                    self._remarks[f"edges are left out where {error}"].append(edge.edge_id)
        links = [link for way, uses in ways.items() for link in self._links(*way, uses)]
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
        return LifRoads(self._nodes, links, stations, self._problems)

    def _is_ours(self, node: LifNode) -> bool:
        if not self._types or not node.vehicle_type_node_properties:
            return True
        uses = [u for u in node.vehicle_type_node_properties if u.vehicle_type_id in self._types]
        for use in uses:
            self._note_actions(use, node.node_id)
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
        if not all(end in self._points for end in ends):
            if uses and not self._for_others.isdisjoint(ends):
                remark = "edges are left out where an end is only for other vehicle types"
                self._remarks[remark].append(edge.edge_id)
            return []
        if not self._types:
            self._remarks["no edge names a vehicle type, so all are taken"].append(edge.edge_id)
            return [_ANY_VEHICLE]
        if not edge.vehicle_type_edge_properties:
            self._remarks["edges for no type of vehicle are left out"].append(edge.edge_id)
        return uses

    def _links(
        self,
        start: NodeId,
        end: NodeId,
        between: tuple[Point, ...],
        uses: list[tuple[str, EdgeUse]],
    ) -> list[LinkEntry]:
        """Edges that run the same way are one lane, with the lowest of their speed limits."""
        loads = [use.load_restriction for _, use in uses]
        if not (any(load.loaded for load in loads) and any(load.unloaded for load in loads)):
            remark = "edges for only loaded or only empty vehicles are left out"
            self._remarks[remark] += [id for id, _ in uses]
            return []
        (x0, y0), (x1, y1) = self._points[start], self._points[end]
        for id, use in uses:
            self._note_actions(use, id)
            course = atan2(y1 - y0, x1 - x0) if use.orientation_type == "GLOBAL" else 0.0
            if abs(sin(use.vehicle_orientation - course)) > 0.05:
                self._remarks["vehicles drive lengthwise, not at the angle given for"].append(id)
        name, count = uses[0][0][:100], len(self._nodes)
        inner = [NodeEntry(id=f"{name}~{count + n}", x=x, y=y) for n, (x, y) in enumerate(between)]
        self._nodes += inner
        speed_m_s = min(MAX_SPEED_M_S, *(use.max_speed or MAX_SPEED_M_S for _, use in uses))
        return [
            LinkEntry.model_validate({"from": a, "to": b, "speed_m_s": speed_m_s})
            for a, b in pairwise([start, *(node.id for node in inner), end])
        ]
