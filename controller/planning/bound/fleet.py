"""The vehicles' work: every laden trip, and the least time from each drop to a pickup."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from heapq import nsmallest
from math import ceil, inf
from typing import TypeAlias

import networkx as nx

from controller.planning.bound.drives import Drives
from controller.planning.bound.resources import Resource
from controller.planning.bound.trips import Trip
from controller.planning.bound.windows import Windows
from twin.errors import InputError
from twin.names import NodeId
from twin.site.rail import Rail
from twin.site.terminal import Terminal
from twin.station import Station

_Place: TypeAlias = tuple[NodeId, ...]

_NEAREST_PICKUPS = 48
"""Those further from a drop count as if they were no further than the last of these."""
_MOST_CHOICES = 200
"""Beyond this many sets of places to drop at, one set stands for them all."""


def fleet(
    terminal: Terminal, drives: Drives, windows: Windows, trips: Sequence[Trip], vehicles: int
) -> Resource:
    laden_ms = sorted(map(windows.laden_ms, trips))
    pickups, drops = Counter(trip.pickup.nodes for trip in trips), _drops(trips)
    between = partial(_between_ms, terminal, drives)
    ways = {
        drop: nsmallest(_NEAREST_PICKUPS + 1, ((between(drop, to), to) for to in pickups))
        for drop in drops
    }
    shortest_ms = min(own[0][0] for own in ways.values())
    ends_ms = _idle_at_the_ends_ms(windows)

    def least_ms(units: int) -> float:
        """The work shared evenly or, on a short list, that of the vehicle with the most trips."""
        empty_ms = _least_empty_ms(pickups, drops, ways, min(units, len(trips)))
        even_ms = (sum(laden_ms) + empty_ms + sum(ends_ms[:units])) / units
        most = ceil(len(trips) / units)
        return max(even_ms, sum(laden_ms[:most]) + ((most - 1) * shortest_ms if most > 1 else 0))

    return Resource("vehicles", "", vehicles, least_ms)


def _idle_at_the_ends_ms(windows: Windows) -> list[float]:
    """For one vehicle after another, the least time that it loses at the start and at the end.

    A vehicle with no trip is idle throughout, so none counts for more than the work must take.
    """
    befores_ms, afters_ms = map(sorted, zip(*windows.margins_ms, strict=True))
    whole_ms = max(window.span_ms for window in windows.all)
    return [min(sum(both), whole_ms) for both in zip(befores_ms, afters_ms, strict=True)]


def _between_ms(terminal: Terminal, drives: Drives, drop: _Place, pickup: _Place) -> float:
    """A vehicle that stays where it has dropped a box waits until the crane has the next."""
    at = terminal.stations[pickup[0]]
    here = [node for node in drop if _is_at(terminal.stations[node], at)]
    rail = terminal.rails[at.rail]
    if not here or not terminal.racks.isdisjoint([*here, *pickup]) or _work_side_by_side(rail):
        return drives.least_ms(drop, pickup)
    wait_ms = min(f.trolley.quickest_cycle_ms if f.trolley else f.stack_ms for f in rail.figures)
    from_others_ms = drives.least_ms(set(drop).difference(here), pickup)
    return min(max(drives.least_ms(here, pickup), wait_ms), from_others_ms)


def _is_at(one: Station, other: Station) -> bool:
    return (one.rail, one.position_m) == (other.rail, other.position_m)


def _work_side_by_side(rail: Rail) -> bool:
    return len(rail.cranes) > 1 and not rail.gap_m


def _least_empty_ms(
    pickups: Counter[_Place],
    drops: Counter[_Place],
    ways: Mapping[_Place, list[tuple[float, _Place]]],
    ends: int,
) -> int:
    """A transport problem: each drop leads to a pickup, or is the last of one of the vehicles."""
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
        for rank, (drive_ms, pickup) in enumerate(ways[drop]):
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
