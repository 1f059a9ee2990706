"""Whether vehicles can work on a terminal: reach everything, always park, and block nobody."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import networkx as nx

from twin.layouts.problems import Problem, listed
from twin.names import NodeId
from twin.site.terminal import Terminal
from twin.station import Station


def check(terminal: Terminal) -> list[Problem]:
    uses = _uses(terminal)
    chargers = terminal.energy.chargers if terminal.energy else ()
    parking = dict.fromkeys([*terminal.slots, *(charger.node for charger in chargers)])
    return [
        *_missing(terminal),
        *_shared_nodes(uses),
        *_rails(terminal),
        *_ways(terminal, uses, list(parking)),
        *_crowded(terminal, uses, list(parking)),
        *_range(terminal),
    ]


def check_roads(terminal: Terminal) -> list[Problem]:
    """What can be said of roads that have no equipment yet."""
    return list(_ways(terminal, {}, []))


def _uses(terminal: Terminal) -> dict[NodeId, list[str]]:
    uses = defaultdict(list)
    taken: set[Station] = set()
    for crane in terminal.quay_cranes:
        for station in terminal.quay_stations(crane):
            if (shared := replace(station, crane=None)) not in taken:
                taken.add(shared)
                for node in station.nodes:
                    uses[node].append(f"{'a lane' if station.lanes else 'the handover'} of {crane}")
    for block in terminal.blocks.values():
        for node in (node for station in block.stations for node in station.nodes):
            uses[node].append(f"a {'lane' if block.ends else 'handover'} of block {block.id}")
    for slot in terminal.slots:
        uses[slot].append("a slot")
    for charger in terminal.energy.chargers if terminal.energy else ():
        uses[charger.node].append("a charger")
    return dict(uses)


def _missing(terminal: Terminal) -> Iterator[Problem]:
    slots, cranes = len(terminal.slots), len(terminal.quay_cranes)
    if not cranes:
        yield Problem("there is no quay crane")
    if not terminal.blocks:
        yield Problem("there is no block")
    if not slots:
        yield Problem("there are too few slots: none, and every vehicle needs one")
    elif slots < cranes:
        reason = "every vehicle needs one, so some cranes will always be idle"
        yield Problem(f"too few slots, {slots} for {cranes} quay cranes: {reason}", is_error=False)
    if terminal.energy and not terminal.energy.chargers:
        advice = "add one, or leave [energy] out"
        yield Problem(
            f"vehicles have batteries, but there is no charger: {advice}", key=("energy",)
        )


def _shared_nodes(uses: dict[NodeId, list[str]]) -> Iterator[Problem]:
    for node, purposes in uses.items():
        if len(purposes) > 1:
            yield Problem(f"node {node} is both {purposes[0]} and {purposes[1]}", (node,))


def _rails(terminal: Terminal) -> Iterator[Problem]:
    for number, block in enumerate(terminal.blocks.values()):
        rail, key = terminal.rails[block.rail], ("blocks", number, "rail_m")
        track = f"the rail of block {block.id} ({rail.min_m:g} to {rail.max_m:g} m)"
        if block.bays < len(block.stations):
            message = f"block {block.id} has more handovers than bays, so some are never used"
            yield Problem(message, key=("blocks", number, "bays"), is_error=False)
        play_m = rail.max_m - rail.min_m - (len(rail.cranes) - 1) * rail.gap_m
        if play_m < 0:
            yield Problem(f"{track} is too short for its cranes", key=key)
            continue
        lowest_m = [rail.min_m + i * rail.gap_m for i in range(len(rail.cranes))]
        for station in block.stations:
            at_m = station.position_m
            if not any(low_m <= at_m <= low_m + play_m for low_m in lowest_m):
                is_on_it = rail.min_m <= at_m <= rail.max_m
                flaw = "out of reach of every crane on" if is_on_it else "off"
                message = f"the handover at node {station.node}, at {at_m:g} m, is {flaw} {track}"
                yield Problem(message, (station.node,), key)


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


def _ways(
    terminal: Terminal, uses: dict[NodeId, list[str]], parking: list[NodeId]
) -> Iterator[Problem]:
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
        yield from _blocked_lanes(terminal, uses, parking)


def _parts(graph: "nx.DiGraph[NodeId]", nodes: list[NodeId]) -> list[tuple[NodeId, ...]]:
    parts = nx.weakly_connected_components(graph.subgraph(nodes))
    return sorted(tuple(sorted(part)) for part in parts)


def _blocked_lanes(
    terminal: Terminal, uses: dict[NodeId, list[str]], parking: list[NodeId]
) -> Iterator[Problem]:
    """With every slot and charger taken, a vehicle must still get from its own to any handover."""
    graph, parked = terminal.roads.graph, set(parking)
    if not parking or not terminal.stations or not parked.isdisjoint(terminal.stations):
        return
    free: nx.DiGraph[NodeId] = nx.DiGraph()
    free.add_nodes_from(node for node in graph if node not in parked)
    free.add_edges_from(link for link in graph.edges if parked.isdisjoint(link))
    lanes = _Reach(free, set(terminal.stations))
    cut_off = [node for node in terminal.stations if node not in lanes.main] + [
        node
        for node in parking
        if lanes.reached.isdisjoint(graph.predecessors(node))
        or lanes.returning.isdisjoint(graph.successors(node))
    ]
    victims = defaultdict(list)
    if cut_off:
        # The ways there and back that pass the fewest parked vehicles show who is to blame.
        start = min(lanes.main)
        ways = [
            nx.single_source_dijkstra_path(side, start, weight=lambda _, to, __: to in parked)
            for side in (graph, graph.reverse(copy=False))
        ]
        for victim in cut_off:
            for node in parked.intersection(ways[0][victim] + ways[1][victim]) - {victim}:
                victims[node].append(victim)
    for node in sorted(victims):
        effect = f"a vehicle that stands there cuts off {listed(victims[node])}"
        yield Problem(f"node {node}, {uses[node][0]}, blocks a lane: {effect}", (node,))


def _crowded(
    terminal: Terminal, uses: dict[NodeId, list[str]], parking: list[NodeId]
) -> Iterator[Problem]:
    told: set[NodeId] = set()
    for node in [*parking, *terminal.stations]:
        if node in told or not (near := sorted(terminal.neighbours[node] - told)):
            continue
        is_parking = node not in terminal.stations
        when = "that stands there" if is_parking else "being served there"
        effect = f"a vehicle {when} is too close to {listed(near)} for others to pass"
        message = f"node {node}, {uses[node][0]}, blocks a lane: {effect}"
        told.add(node)
        yield Problem(message, (node, *near), is_error=is_parking)


def _range(terminal: Terminal) -> Iterator[Problem]:
    """A battery that cannot do the longest job would leave that job undone for ever."""
    if not (energy := terminal.energy) or not terminal.quay_cranes:
        return
    links = terminal.roads.links
    start = next(iter(terminal.quay_cranes.values())).node
    way_m = nx.single_source_dijkstra_path_length(
        terminal.roads.graph, start, weight=lambda a, b, _: links[a, b].length_m
    )
    longest_m = max(way_m.get(node, 0.0) for node in terminal.stations)
    # From a charger to the box, with it, and to a charger again.
    job_kwh = energy.driving_kwh(longest_m, loaded=True)
    job_kwh += energy.driving_kwh(2 * longest_m, loaded=False)
    if job_kwh > energy.battery_kwh / 2:
        message = f"a long job takes some {job_kwh:.1f} kWh, of a battery's {energy.battery_kwh:g}"
        key = ("energy", "battery_kwh")
        yield Problem(message, key=key, is_error=job_kwh > energy.battery_kwh)
