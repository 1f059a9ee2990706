"""Builds the terminal that a description means, and finds what is wrong with it."""

import re
from collections.abc import Mapping
from difflib import get_close_matches
from itertools import pairwise
from math import degrees, dist
from typing import NamedTuple

from twin.errors import InputError
from twin.layouts.checks import check, check_roads
from twin.layouts.crane_figures import misplaced_figures, quay_figures, yard_figures
from twin.layouts.description import FORMAT, Batteries, BlockEntry, Description, RoadGraph, Site
from twin.layouts.problems import Key, Problem
from twin.layouts.u_shape import u_shaped_site
from twin.layouts.zones import find_zones
from twin.names import CraneId, LinkId, NodeId, RailId
from twin.site.body import CURVE_DEGREES
from twin.site.energy import Charger, Energy
from twin.site.polyline import Point, Polyline
from twin.site.rail import Rail
from twin.site.roads import Link, Node, Roads
from twin.site.terminal import Block, Station, Terminal
from twin.site.vehicle_map import VehicleMap
from twin.time import to_ms

_SHORTEST_LINK_M = 0.1
_LONGEST_LINK_M = 20_000
_HINTS = 20


class Layout(NamedTuple):
    terminal: Terminal
    """If there are errors: the part that made sense, fit to be drawn but not to be run."""
    problems: list[Problem]

    @property
    def errors(self) -> list[Problem]:
        return [problem for problem in self.problems if problem.is_error]


class Imported(NamedTuple):
    """What a maker's file says of the roads, beyond what a terminal file can."""

    aliases: Mapping[str, NodeId] = {}
    """Other names by which equipment may call a node."""
    bends: Mapping[LinkId, tuple[Point, ...]] = {}
    vehicle_map: VehicleMap | None = None


def assemble(description: Description, imported: Imported | None = None) -> Layout:
    assembly = _Assembly(description, imported or Imported())
    terminal = assembly.terminal()
    if any(problem.is_error for problem in assembly.problems):
        return Layout(terminal, assembly.problems)  # more checks would only echo these
    nodes = description.roads.nodes if description.roads else []
    keys: dict[NodeId, Key] = {node.id: ("roads", "nodes", i) for i, node in enumerate(nodes)}
    found = [
        problem._replace(key=keys.get(problem.nodes[0], ()))
        if problem.nodes and not problem.key
        else problem
        for problem in check(terminal)
    ]
    return Layout(terminal, assembly.problems + found)


def assemble_roads(graph: RoadGraph, imported: Imported) -> Layout:
    """Roads that have no equipment yet, to be checked and drawn."""
    assembly = _Assembly(Description(format=FORMAT, name="roads", roads=graph), imported)
    terminal = Terminal("roads", assembly.roads(graph), {}, {}, {}, ())
    return Layout(terminal, assembly.problems + check_roads(terminal))


class _Assembly:
    """Leaves out each entry that it cannot make sense of, and notes why."""

    def __init__(self, description: Description, imported: Imported) -> None:
        self.problems: list[Problem] = []
        self._description, self._imported = description, imported
        self._body = description.vehicles.body
        self._nodes: dict[NodeId, Node] = {}
        self._rails: dict[RailId, Rail] = {}
        self._names: set[str] = set()

    def terminal(self) -> Terminal:
        site = self._site()
        graph = site.roads or RoadGraph()
        roads = self.roads(graph)
        quay_cranes, berths = self._quay_cranes(site)
        found = (self._block(entry, ("blocks", i)) for i, entry in enumerate(site.blocks))
        blocks = {block.id: block for block in found if block}
        if not any(p.is_error for p in self.problems):  # else cranes may be missing
            yard_cranes = [crane for entry in site.blocks for crane in entry.cranes]
            self.problems += misplaced_figures(self._description, quay_cranes, yard_cranes)
        slots = self._known(graph.slots, ("roads", "slots"), "a slot")
        energy = self._energy(site)
        parking = [*slots, *(charger.node for charger in (energy.chargers if energy else ()))]
        yard = [station for block in blocks.values() for station in block.stations]
        handovers = [station.node for station in [*quay_cranes.values(), *yard]]
        given = [
            tuple(dict.fromkeys(self._known(zone, ("roads", "zones", i), "a zone")))
            for i, zone in enumerate(graph.zones)
        ]
        try:
            zones = find_zones(roads, self._body, parking, handovers, given)
        except InputError as error:
            zones = ()
            self._error(str(error), ("roads",))
        name, body = self._description.name, self._body
        return Terminal(
            name, roads, self._rails, quay_cranes, blocks, slots, body, zones, energy, berths
        )

    def _error(self, message: str, key: Key, *nodes: NodeId) -> None:
        self.problems.append(Problem(message, nodes, key))

    def _site(self) -> Site:
        if self._description.u_shape is None:
            return self._description
        try:
            return u_shaped_site(self._description.u_shape, self._body)
        except InputError as error:
            self._error(str(error), ("u_shape",))
            return Site()

    def _node(self, name: str, key: Key, user: str) -> NodeId | None:
        node = name if name in self._nodes else self._imported.aliases.get(name)
        if node in self._nodes:
            return node
        known = {id.casefold(): id for id in self._nodes} if len(self.problems) < _HINTS else {}
        alike = get_close_matches(name.casefold(), known, 1)
        hint = f" (did you mean '{known[alike[0]]}'?)" if alike else ""
        self._error(f"{user} names the unknown node '{name}'{hint}", key)
        return None

    def _known(self, names: list[str], key: Key, user: str) -> tuple[NodeId, ...]:
        nodes = (self._node(name, (*key, i), user) for i, name in enumerate(names))
        return tuple(node for node in nodes if node is not None)

    def _claim(self, name: str, key: Key) -> bool:
        """Cranes, blocks and vehicles are told apart by their names alone."""
        if re.fullmatch(r"AGV\d+", name):
            self._error(f"{name} is the name of a vehicle", key)
        elif name in self._names:
            self._error(f"two cranes or blocks are named {name}", key)
        else:
            self._names.add(name)
            return True
        return False

    def roads(self, graph: RoadGraph) -> Roads:
        for i, node in enumerate(graph.nodes):
            if node.id in self._nodes:
                self._error(f"two nodes are named '{node.id}'", ("roads", "nodes", i), node.id)
            self._nodes.setdefault(node.id, Node(node.id, node.x, node.y))
        links: dict[LinkId, Link] = {}
        for i, entry in enumerate(graph.links):
            key = ("roads", "links", i)
            start = self._node(entry.start, (*key, "from"), "a link")
            end = self._node(entry.end, (*key, "to"), "a link")
            if start is None or end is None:
                continue
            bends = self._imported.bends.get((start, end), ())
            shape = Polyline([self._point(start), *bends, self._point(end)])
            if (
                length_m := self._length_m(start, end, shape.length_m, entry.length_m, key)
            ) is None:
                continue
            speed_m_s = self._speed_m_s(shape, entry.speed_m_s)
            for a, b in [(start, end), (end, start)][: 1 + entry.two_way]:
                if (a, b) in links:
                    self._error(f"there are two links from {a} to {b}", key, a, b)
                links[a, b] = Link(a, b, length_m, speed_m_s, bends)
        return Roads(self._nodes.values(), links.values(), self._imported.vehicle_map)

    def _point(self, node: NodeId) -> Point:
        return self._nodes[node].x, self._nodes[node].y

    def _speed_m_s(self, shape: Polyline, limit_m_s: float | None) -> float:
        body = self._body
        is_curve = degrees(shape.sharpest_turn(body.length_m)) > CURVE_DEGREES
        return min(
            limit_m_s or (body.curve_speed_m_s if is_curve else body.speed_m_s), body.speed_m_s
        )

    def _length_m(
        self, start: NodeId, end: NodeId, straight_m: float, given_m: float | None, key: Key
    ) -> float | None:
        link = f"the link from {start} to {end}"
        if straight_m < _SHORTEST_LINK_M:
            flaw = "has no length: its ends are at the same place"
        elif straight_m > _LONGEST_LINK_M:
            flaw = f"is {straight_m:,.0f} m long (are the coordinates in metres?)"
        elif given_m is not None and given_m < 0.99 * straight_m:
            flaw = f"has length_m {given_m:g}, but its ends are {straight_m:.1f} m apart"
        else:
            if given_m is not None and given_m > 1.05 * straight_m:
                advice = "outlines follow the straight line, so put nodes along a bend"
                message = f"{link} is {given_m:g} m long, between ends {straight_m:.1f} m apart"
                self.problems.append(Problem(f"{message}; {advice}", (start, end), key, False))
            return given_m or straight_m
        self._error(f"{link} {flaw}", key, start, end)
        return None

    def _quay_cranes(
        self, site: Site
    ) -> tuple[dict[CraneId, Station], dict[str, tuple[CraneId, ...]]]:
        stations: dict[CraneId, Station] = {}
        berths: dict[str, tuple[CraneId, ...]] = {}
        for i, crane in enumerate(site.quay_cranes):
            node = self._node(crane.node, ("quay_cranes", i, "node"), f"quay crane {crane.id}")
            if self._claim(crane.id, ("quay_cranes", i, "id")) and node is not None:
                id = crane.id
                self._rails[id] = Rail(id, (id,), (0.0,), (quay_figures(self._description, id),))
                stations[id] = Station(node, id, 0.0)
                berths[crane.berth] = (*berths.get(crane.berth, ()), id)
        return stations, berths

    def _block(self, entry: BlockEntry, key: Key) -> Block | None:
        names = [(entry.id, "id"), *((crane, "cranes") for crane in entry.cranes)]
        claims = [self._claim(name, (*key, field)) for name, field in names]
        nodes = self._known(entry.handovers, (*key, "handovers"), f"block {entry.id}")
        if not all(claims) or len(nodes) < len(entry.handovers):
            return None
        at_m = entry.positions_m
        if at_m is None:
            at_m = [round(dist(self._point(nodes[0]), self._point(node)), 2) for node in nodes]
        if len(at_m) != len(nodes):
            counts = f"{len(nodes)} handovers but {len(at_m)} positions_m"
            self._error(f"block {entry.id} has {counts}", (*key, "positions_m"))
            return None
        if any(near_m > far_m for near_m, far_m in pairwise(at_m)):
            flaw = "are not in order along its rail"
            self._error(f"the handovers of block {entry.id} {flaw}", (*key, "handovers"), *nodes)
            return None
        self._rails[entry.id] = self._yard_rail(entry, at_m[0], at_m[-1])
        stations = (Station(node, entry.id, m) for node, m in zip(nodes, at_m, strict=True))
        return Block(entry.id, entry.bays, tuple(stations))

    def _yard_rail(self, entry: BlockEntry, first_m: float, last_m: float) -> Rail:
        yard, cranes = self._description.yard, len(entry.cranes)
        gaps_m = (cranes - 1) * yard.gap_m
        # To whole metres outwards, so that rounding cannot put a handover out of reach.
        min_m, max_m = entry.rail_m or ((first_m - gaps_m) // 1 - 1, (last_m + gaps_m) // 1 + 1)
        play_m = max_m - min_m - gaps_m
        starts_m = (min_m + i * yard.gap_m + play_m * (i + 0.5) / cranes for i in range(cranes))
        return Rail(
            id=entry.id,
            cranes=tuple(entry.cranes),
            start_positions_m=tuple(starts_m),
            figures=tuple(yard_figures(self._description, crane) for crane in entry.cranes),
            min_m=min_m,
            max_m=max_m,
            gap_m=yard.gap_m,
        )

    def _energy(self, site: Site) -> Energy | None:
        if not site.chargers and self._description.energy is None:
            return None
        figures = self._description.energy or Batteries()
        chargers = []
        for i, entry in enumerate(site.chargers):
            if (node := self._node(entry.node, ("chargers", i, "node"), "a charger")) is not None:
                swap_s, power_kw = entry.swap_s or figures.swap_s, entry.power_kw
                swap_ms = to_ms(swap_s) if swap_s else None
                chargers.append(Charger(node, power_kw or figures.charger_kw, swap_ms))
        return Energy(tuple(chargers), **figures.model_dump(exclude={"charger_kw", "swap_s"}))
