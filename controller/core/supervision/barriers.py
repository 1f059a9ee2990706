"""What stands between two places: a closed link, a vehicle that cannot move, or a crane."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import TypeAlias

import networkx as nx

from controller.core.cranes import gantry
from controller.core.cranes.crane import Crane
from controller.core.state import LiveTerminal
from controller.core.traffic.vehicle import Vehicle
from twin.messages.controls import Wait
from twin.names import CraneId, NodeId, VehicleId
from twin.site.rail import Rail
from twin.time import FOREVER

Leg: TypeAlias = tuple[Sequence[NodeId], Sequence[NodeId]]
"""From the best of some nodes, such as a station's lanes, to the best of others."""


def on_the_road(live: LiveTerminal, waiter: str, legs: Sequence[Leg]) -> Wait | None:
    others = [other for other in live.vehicles.values() if other.id != waiter]
    pinned = [other for other in others if live.is_pinned(other)]
    resting_places = live.terminal.resting_places
    routeless = [v for v in others if len(v.route) == 1 and v.base[0] not in resting_places]
    # A fault is the better answer. Without one, they have locked each other in.
    return _barrier(live, waiter, legs, pinned) or _barrier(live, waiter, legs, routeless)


def on_the_rail(cranes: Mapping[CraneId, Crane], rail: Rail, at_m: float) -> Crane | None:
    """A crane out of action, if it leaves that place without one that can get there."""
    out = [cranes[name] for name in rail.cranes if cranes[name].halted or cranes[name].withdrawn]
    for name in rail.cranes:
        if cranes[name] not in out and gantry.in_the_way(cranes, cranes[name], at_m) not in out:
            return None
    return out[0]


def _barrier(
    live: LiveTerminal, waiter: str, legs: Sequence[Leg], standing: list[Vehicle]
) -> Wait | None:
    blocked = dict(live.road.cordons)
    for other in standing:
        for node in other.base:
            blocked |= dict.fromkeys((node, *live.terminal.neighbours[node]), other.id)
    closed = set(live.decisions.closed_links)
    for starts, ends in legs:
        paths = (_least_blocked_path(live, start, ends, blocked) for start in starts)
        barred = (
            [link for link in pairwise(path) if link in closed or link[1] in blocked]
            for path in paths
        )
        for here, there in min(barred, key=len):
            if (here, there) in closed:
                message = f"{waiter} is cut off by the closed link {here}>{there}"
                return Wait(waiter, "link", f"{here}>{there}", there, message)
            message = f"{waiter} is cut off by {blocked[there]} at node {there}"
            return Wait(waiter, "vehicle", blocked[there], there, message)
    return None


def _least_blocked_path(
    live: LiveTerminal, start: NodeId, ends: Sequence[NodeId], blocked: dict[NodeId, VehicleId]
) -> list[NodeId]:
    closed = set(live.decisions.closed_links)

    def cost(here: NodeId, there: NodeId, link: dict[str, int]) -> int:
        return link["travel_ms"] + (FOREVER if there in blocked or (here, there) in closed else 0)

    before, costs = nx.dijkstra_predecessor_and_distance(
        live.terminal.roads.graph, start, weight=cost
    )
    reached = [end for end in ends if end in costs]
    free = [end for end in reached if not live.road.holder(end)] or reached
    path = [min(free, key=costs.__getitem__, default=start)]
    while path[-1] != start:
        path.append(before[path[-1]][0])
    return path[::-1]
