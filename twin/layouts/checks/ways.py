"""Whether vehicles can get to every place and away again, whoever else is parked."""

from collections import defaultdict
from collections.abc import Collection, Iterator

import networkx as nx

from twin.layouts.problems import Problem, listed
from twin.names import LinkId, NodeId, VehicleId
from twin.site.driving import DEFAULT_CLASS
from twin.site.terminal import Terminal


class _Reach:
    """The largest part of a graph within which all nodes reach each other, and what it links to."""

    def __init__(self, graph: "nx.DiGraph[NodeId]", wanted: set[NodeId]) -> None:
        self.main: set[NodeId] = max(
            nx.strongly_connected_components(graph),
            key=lambda part: (len(part) > 1, len(part & wanted), len(part), min(part)),
            default=set(),
        )
        self.reached, self.returning = set(self.main), set(self.main)
        if self.main:
            self.reached |= nx.descendants(graph, min(self.main))
            self.returning |= nx.ancestors(graph, min(self.main))


def ways(terminal: Terminal, uses: dict[NodeId, list[str]]) -> Iterator[Problem]:
    graph = terminal.roads.graph
    if not graph.edges:
        yield Problem("there are no links, so no vehicle can drive")
        return
    roads = _Reach(graph, set(uses))
    if len(roads.main) == 1:
        ends = tuple(node for node in graph if graph.in_degree(node) and not graph.out_degree(node))
        yield Problem(f"a trap: there is no round trip, and all roads end at {listed(ends)}", ends)
        return
    for node, purposes in uses.items():
        if node not in roads.reached:
            yield Problem(f"node {node}, {purposes[0]}, is unreachable", (node,))
    traps = [node for node in graph if node in roads.reached and node not in roads.returning]
    for trap in _parts(graph, traps):
        yield Problem(f"a trap: vehicles can drive to {listed(trap)} but never back", trap)
    unused = [node for node in graph if node not in roads.reached and node not in uses]
    for part in _parts(graph, unused):
        yield Problem(f"no vehicle can get to {listed(part)}", part, is_error=False)
    if all(node in roads.main for node in uses):
        yield from _blocked_lanes(terminal, uses)


def _parts(graph: "nx.DiGraph[NodeId]", nodes: list[NodeId]) -> list[tuple[NodeId, ...]]:
    parts = nx.weakly_connected_components(graph.subgraph(nodes))
    return sorted(tuple(sorted(part)) for part in parts)


class _Lanes:
    """The roads that are left with every slot, charger and rack taken, and some links barred."""

    def __init__(self, terminal: Terminal, barred: Collection[LinkId] = ()) -> None:
        self.taken = terminal.resting_places | terminal.racks
        self._graph = graph = terminal.roads.graph.copy()
        graph.remove_edges_from(barred)
        ways_in = {node for rack in terminal.racks for node in graph.predecessors(rack)}
        free = graph.subgraph(graph.nodes - self.taken)
        self.free = _Reach(free, ways_in | terminal.stations.keys())

    def can_reach(self, node: NodeId) -> bool:
        return not self.free.reached.isdisjoint([node, *self._graph.predecessors(node)])

    def can_leave(self, node: NodeId) -> bool:
        return not self.free.returning.isdisjoint([node, *self._graph.successors(node)])

    def can_use(self, node: NodeId) -> bool:
        return self.can_reach(node) and self.can_leave(node)


def _blocked_lanes(terminal: Terminal, uses: dict[NodeId, list[str]]) -> Iterator[Problem]:
    """With every slot, charger and rack taken, a vehicle must still get to any one of them."""
    resting = terminal.resting_places
    if not resting or not terminal.stations or not resting.isdisjoint(terminal.stations):
        return
    graph, lanes = terminal.roads.graph, _Lanes(terminal)
    parked, cut_off = lanes.taken, [node for node in uses if not lanes.can_use(node)]
    victims = defaultdict(list)
    if cut_off:
        # The ways there and back that pass the fewest parked vehicles show who is to blame.
        start = min(lanes.free.main)
        paths = [
            nx.single_source_dijkstra_path(side, start, weight=lambda _, to, __: to in parked)
            for side in (graph, graph.reverse(copy=False))
        ]
        for victim in cut_off:
            for node in parked.intersection(paths[0][victim] + paths[1][victim]) - {victim}:
                victims[node].append(victim)
    for node in sorted(victims):
        cause = "a box on it" if node in terminal.racks else "a vehicle that stands there"
        effect = f"{cause} cuts off {listed(victims[node])}"
        yield Problem(f"node {node}, {uses[node][0]}, blocks a lane: {effect}", (node,))


def ways_of_classes(terminal: Terminal, fleet: Collection[VehicleId] = ()) -> Iterator[Problem]:
    """Where barred links keep a class of vehicle from a handover, or a loaded one from parking.

    A handover that no vehicle of the `fleet` can work is an error.
    With no fleet, the classes are those that the links name, and the default one.
    """
    worked: set[NodeId] = set()
    named = {(name,) for name in (*terminal.roads.classes, DEFAULT_CLASS)}
    for classes in sorted({terminal.type_of(vehicle).classes for vehicle in fleet} or named):
        usable = set(terminal.stations)
        for state, loaded in (("empty", False), ("loaded", True)):
            if not (barred := terminal.roads.barred_to(*classes, loaded=loaded)):
                continue
            lanes, who = _Lanes(terminal, barred), f"{state} vehicles of class {classes[0]}"
            for verb, can in (("reach", lanes.can_reach), ("leave", lanes.can_leave)):
                if lost := tuple(node for node in terminal.stations if not can(node)):
                    message = f"{who} cannot {verb} {_handovers(terminal, lost)}"
                    yield Problem(message, lost, is_error=False)
                    usable.difference_update(lost)
            if not any(map(lanes.can_use, terminal.slots)):
                message = f"there are too few slots: {who} can use none, and must be able to park"
                yield Problem(message, terminal.slots, is_error=False)
                usable.clear()
        worked |= usable
    idle = tuple(node for node, at in terminal.stations.items() if worked.isdisjoint(at.nodes))
    if fleet and idle:
        yield Problem(f"no vehicle of the fleet can work {_handovers(terminal, idle)}", idle)


def _handovers(terminal: Terminal, nodes: tuple[NodeId, ...]) -> str:
    rails = dict.fromkeys(terminal.stations[node].rail for node in nodes)
    return f"the handover{'s' * (len(nodes) > 1)} of {listed(rails)} at {listed(nodes)}"
