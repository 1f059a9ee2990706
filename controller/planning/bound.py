"""A makespan that no plan can beat, whatever the traffic."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise

import networkx as nx

from twin.errors import InputError
from twin.names import NodeId
from twin.site.terminal import Terminal

Trip = tuple[NodeId, NodeId]


def lower_bound_ms(terminal: Terminal, trips: Sequence[Trip], vehicles: int) -> float:
    """The longest of what a pickup station, a main trolley and the whole fleet need.

    The trips of a quay crane with a trolley come in its order of work. One that ends where it
    starts is a truck's, and is left out.
    """
    trips = [(pickup, drop) for pickup, drop in trips if pickup != drop]
    if not trips:
        return 0.0
    counts = Counter(trips)
    laden_ms = {trip: _laden_ms(terminal, *trip) for trip in counts}
    pickups = Counter(pickup for pickup, _ in trips)
    station_ms = max(
        (count - 1) * turnover_ms(terminal, pickup)
        + min(ms for (start, _), ms in laden_ms.items() if start == pickup)
        for pickup, count in pickups.items()
    )
    drops = Counter(drop for _, drop in trips)
    work_ms = sum(laden_ms[trip] * count for trip, count in counts.items())
    work_ms += _least_empty_driving_ms(terminal, drops, pickups, vehicles)
    return max(station_ms, work_ms / vehicles, *_trolleys_ms(terminal, trips, laden_ms))


def turnover_ms(terminal: Terminal, node: NodeId) -> int:
    """From one handover at a station to the next: one vehicle drives out, then another in."""
    graph, travel_ms = terminal.roads.graph, terminal.roads.travel_ms
    out_ms = min((travel_ms[node, there] for there in graph.successors(node)), default=0)
    in_ms = min((travel_ms[before, node] for before in graph.predecessors(node)), default=0)
    return _handover_ms(terminal, node) + out_ms + in_ms + 2 * terminal.start_ms + terminal.lead_ms


def _trolleys_ms(
    terminal: Terminal, trips: Sequence[Trip], laden_ms: dict[Trip, int]
) -> Iterator[int]:
    """The platform takes two boxes, so the third is on it no sooner than the first is handed over.

    From then on the main trolley sets the pace, and only the last two loads can run ahead of it.
    """
    queues: dict[NodeId, list[Trip]] = {s.node: [] for s in terminal.quay_cranes.values()}
    for trip in trips:
        for node in filter(queues.__contains__, trip):
            queues[node].append(trip)
    for node, queue in queues.items():
        trolley = terminal.figures_at(terminal.stations[node]).trolley
        if trolley is None or len(queue) < 5:
            continue
        is_load = [drop == node for _, drop in queue]
        cycles_ms = [
            trolley.cycle_ms if before == this else trolley.alternating_cycle_ms
            for before, this in pairwise(is_load[2:])
        ]
        handover_ms = _handover_ms(terminal, node)
        first_ms = laden_ms[queue[0]] - handover_ms if is_load[0] else 0
        if is_load[-1]:
            yield first_ms + sum(cycles_ms[:-2]) + handover_ms
        else:
            yield first_ms + sum(cycles_ms) + laden_ms[queue[-1]]


def _handover_ms(terminal: Terminal, node: NodeId) -> int:
    return terminal.figures_at(terminal.stations[node]).handover_ms


def _laden_ms(terminal: Terminal, pickup: NodeId, drop: NodeId) -> int:
    drive_ms = terminal.roads.shortest_ms(pickup).get(drop)
    if drive_ms is None:
        raise InputError(f"No road leads from node {pickup} to node {drop}.")
    handovers_ms = _handover_ms(terminal, pickup) + _handover_ms(terminal, drop)
    return handovers_ms + drive_ms + 2 * terminal.start_ms


def _least_empty_driving_ms(
    terminal: Terminal, drops: Counter[NodeId], pickups: Counter[NodeId], vehicles: int
) -> int:
    """A transport problem: each drop leads to a pickup, or is the last of one of the vehicles."""
    ends = min(vehicles, drops.total())
    flow: nx.DiGraph[tuple[str, NodeId]] = nx.DiGraph()
    start, finish = ("start", ""), ("finish", "")
    flow.add_node(start, demand=-ends)
    flow.add_node(finish, demand=ends)
    for pickup, count in pickups.items():
        flow.add_node(("pickup", pickup), demand=count)
        flow.add_edge(start, ("pickup", pickup), weight=0)
    for drop, count in drops.items():
        flow.add_node(("drop", drop), demand=-count)
        flow.add_edge(("drop", drop), finish, weight=0)
        drive_ms = terminal.roads.shortest_ms(drop)
        for pickup in filter(drive_ms.__contains__, pickups):
            flow.add_edge(("drop", drop), ("pickup", pickup), weight=drive_ms[pickup])
    try:
        return int(nx.min_cost_flow_cost(flow))
    except nx.NetworkXUnfeasible:
        raise InputError("No road leads back from the drops to the pickups.") from None
