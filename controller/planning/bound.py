"""A makespan that no plan can beat, whatever the traffic."""

from collections import Counter
from collections.abc import Sequence

import networkx as nx

from twin.errors import InputError
from twin.names import NodeId
from twin.terminal import Terminal

Trip = tuple[NodeId, NodeId]


def lower_bound_ms(terminal: Terminal, trips: Sequence[Trip], vehicles: int) -> float:
    """The longer of what the busiest pickup station and what the whole fleet need."""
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
    return max(station_ms, work_ms / vehicles)


def turnover_ms(terminal: Terminal, node: NodeId) -> int:
    """From one handover at a station to the next: one vehicle drives out, then another in."""
    graph = terminal.roads.graph
    out_ms = min((ms for *_, ms in graph.out_edges(node, data="travel_ms")), default=0)
    in_ms = min((ms for *_, ms in graph.in_edges(node, data="travel_ms")), default=0)
    return int(_handover_ms(terminal, node) + out_ms + in_ms)


def _handover_ms(terminal: Terminal, node: NodeId) -> int:
    return terminal.rails[terminal.stations[node].rail].handover_ms


def _laden_ms(terminal: Terminal, pickup: NodeId, drop: NodeId) -> int:
    drive_ms = terminal.roads.shortest_ms(pickup).get(drop)
    if drive_ms is None:
        raise InputError(f"No road leads from node {pickup} to node {drop}.")
    return _handover_ms(terminal, pickup) + drive_ms + _handover_ms(terminal, drop)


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
