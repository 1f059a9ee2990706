"""Builds the terminal that a description means, and finds what is wrong with it."""

from collections.abc import Mapping
from dataclasses import replace
from math import degrees
from typing import NamedTuple

from twin.errors import InputError
from twin.layouts.checks import check, check_roads
from twin.layouts.crane_figures import misplaced_figures
from twin.layouts.description import FORMAT, Batteries, Description, RoadGraph, Site
from twin.layouts.equipment import Equipment
from twin.layouts.generated.perpendicular import perpendicular_site
from twin.layouts.generated.u_shape import u_shaped_site
from twin.layouts.problems import Key, Problem
from twin.layouts.register import Register
from twin.layouts.restrictions import restrict
from twin.layouts.zones import find_zones
from twin.names import LinkId, NodeId
from twin.site.body import CURVE_DEGREES
from twin.site.energy import Charger, Energy
from twin.site.polyline import Point, Polyline
from twin.site.roads import Access, Link, Node, Roads
from twin.site.terminal import Terminal
from twin.site.vehicle_map import VehicleMap
from twin.time import to_ms

_SHORTEST_LINK_M = 0.1
_LONGEST_LINK_M = 20_000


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
    access: Mapping[LinkId, tuple[Access, Access]] = {}
    """Who may drive a link when empty, and when loaded."""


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
        self._register = Register(imported.aliases)
        self.problems = self._register.problems
        self._description, self._imported = description, imported
        self._body = description.vehicles.body

    def terminal(self) -> Terminal:
        site, register = self._site(), self._register
        graph = site.roads or RoadGraph()
        roads, placed = self.roads(graph), Equipment(self._description, site, register)
        if not register.has_errors:  # else cranes may be missing
            yard_cranes = [crane for entry in site.blocks for crane in entry.cranes]
            self.problems += misplaced_figures(self._description, placed.quay_cranes, yard_cranes)
        terminal = Terminal(
            name=self._description.name,
            roads=roads,
            rails=placed.rails,
            quay_cranes=placed.quay_cranes,
            blocks=placed.blocks,
            slots=register.known(graph.slots, ("roads", "slots"), "a slot"),
            body=self._body,
            energy=self._energy(site),
            berths=placed.berths,
            stands=placed.stands,
            racks=frozenset(placed.racks),
            rack_ms=to_ms(self._description.yard.rack_s) if placed.racks else 0,
        )
        given = [
            tuple(dict.fromkeys(register.known(zone, ("roads", "zones", i), "a zone")))
            for i, zone in enumerate(graph.zones)
        ]
        try:
            zones = find_zones(roads, self._body, terminal.resting_places, terminal.stations, given)
        except InputError as error:
            zones = ()
            register.error(str(error), ("roads",))
        return replace(terminal, zones=zones)

    def _site(self) -> Site:
        description = self._description
        try:
            if description.u_shape:
                return u_shaped_site(description.u_shape, self._body)
            if description.perpendicular:
                return perpendicular_site(description.perpendicular, self._body)
        except InputError as error:
            self._register.error(
                str(error), ("u_shape" if description.u_shape else "perpendicular",)
            )
            return Site()
        return description

    def roads(self, graph: RoadGraph) -> Roads:
        for i, node in enumerate(graph.nodes):
            if node.id in self._register.nodes:
                self._register.error(
                    f"two nodes are named '{node.id}'", ("roads", "nodes", i), node.id
                )
            self._register.nodes.setdefault(node.id, Node(node.id, node.x, node.y))
        links: dict[LinkId, Link] = {}
        for i, entry in enumerate(graph.links):
            key = ("roads", "links", i)
            start = self._register.node(entry.start, (*key, "from"), "a link")
            end = self._register.node(entry.end, (*key, "to"), "a link")
            if start is None or end is None:
                continue
            bends = self._imported.bends.get((start, end), ())
            shape = Polyline([self._register.point(start), *bends, self._register.point(end)])
            if (
                length_m := self._length_m(start, end, shape.length_m, entry.length_m, key)
            ) is None:
                continue
            speed_m_s = self._speed_m_s(shape, entry.speed_m_s)
            access = self._imported.access.get((start, end), (Access(), Access()))
            for a, b in [(start, end), (end, start)][: 1 + entry.two_way]:
                if (a, b) in links:
                    self._register.error(f"there are two links from {a} to {b}", key, a, b)
                links[a, b] = Link(a, b, length_m, speed_m_s, bends, *access)
        restrict(links, self._description.restrictions, self._register)
        return Roads(self._register.nodes.values(), links.values(), self._imported.vehicle_map)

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
        self._register.error(f"{link} {flaw}", key, start, end)
        return None

    def _energy(self, site: Site) -> Energy | None:
        if not site.chargers and self._description.energy is None:
            return None
        figures = self._description.energy or Batteries()
        chargers = []
        for i, entry in enumerate(site.chargers):
            if (
                node := self._register.node(entry.node, ("chargers", i, "node"), "a charger")
            ) is not None:
                swap_s, power_kw = entry.swap_s or figures.swap_s, entry.power_kw
                swap_ms = to_ms(swap_s) if swap_s else None
                chargers.append(Charger(node, power_kw or figures.charger_kw, swap_ms))
        return Energy(tuple(chargers), **figures.model_dump(exclude={"charger_kw", "swap_s"}))
