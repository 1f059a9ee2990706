"""The vehicles' work: every laden trip, and the cheapest empty drives between them."""

from collections import Counter
from collections.abc import Sequence
from heapq import nsmallest
from math import inf
from typing import TypeAlias

import networkx as nx

from controller.planning.bound.drives import Drives
from controller.planning.bound.trips import Trip
from twin.errors import InputError
from twin.names import NodeId

_Place: TypeAlias = tuple[NodeId, ...]

_NEAREST_PICKUPS = 48
"""Those further from a drop count as if they were no further than the last of these."""
_MOST_CHOICES = 200
"""Beyond this many sets of places to drop at, one set stands for them all."""


def least_empty_ms(drives: Drives, trips: Sequence[Trip], vehicles: int) -> int:
    """A transport problem: each drop leads to a pickup, or is the last of one of the vehicles."""
    pickups, drops = Counter(trip.pickup.nodes for trip in trips), _drops(trips)
    ends = min(vehicles, len(trips))
    flow: nx.DiGraph[tuple[str, _Place]] = nx.DiGraph()
    start, finish, far = ("start", ()), ("finish", ()), ("far", ())
    flow.add_node(start, demand=-ends)
    flow.add_node(finish, demand=ends)
    for pickup, count in pickups.items():
        flow.add_node(("pickup", pickup), demand=count)
        flow.add_edges_from([(start, ("pickup", pickup)), (far, ("pickup", pickup))], weight=0)
    for drop, count in drops.items():
        flow.add_node(("drop", drop), demand=-count)
        flow.add_edge(("drop", drop), finish, weight=0)
        ways = ((drives.least_ms(drop, pickup), pickup) for pickup in pickups)
        for rank, (drive_ms, pickup) in enumerate(nsmallest(_NEAREST_PICKUPS + 1, ways)):
            if drive_ms < inf:
                goal = ("pickup", pickup) if rank < _NEAREST_PICKUPS else far
                flow.add_edge(("drop", drop), goal, weight=int(drive_ms))
    try:
        return int(nx.min_cost_flow_cost(flow))
    except nx.NetworkXUnfeasible:
        raise InputError("No road leads back from the drops to the pickups.") from None


def _drops(trips: Sequence[Trip]) -> Counter[_Place]:
    drops = Counter[_Place]()
    choices = Counter[_Place]()
    for stations, count in Counter(trip.drops for trip in trips).items():
        nodes = tuple(sorted({node for station in stations for node in station.nodes}))
        (choices if len(stations) > 1 else drops)[nodes] += count
    if len(choices) > _MOST_CHOICES:
        choices = Counter({tuple(sorted(set().union(*choices))): choices.total()})
    return drops + choices
