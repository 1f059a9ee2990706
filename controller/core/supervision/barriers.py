"""What stands between two places: a closed link, a vehicle that cannot move, or a crane."""

from collections.abc import Sequence
from itertools import pairwise
from typing import TypeAlias

import networkx as nx

from controller.core.cranes import gantry
from controller.core.cranes.crane import Crane
from controller.core.state import LiveTerminal
from controller.core.traffic.vehicle import Vehicle
from twin.messages.controls import Wait
from twin.names import LinkId, NodeId, VehicleId
from twin.station import Station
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


def on_the_rail(live: LiveTerminal, station: Station) -> Crane | None:
    """The crane to ask, if none that may lift at `station` can do so now."""
    rail = live.terminal.rails[station.rail]
    names = [station.crane] if station.crane else rail.cranes
    able = (name for name in names if all(rail.reaches(name, m) for m in station.stretch_m))
    causes = [_stopped_by(live, live.cranes[name], station) for name in able]
    return causes[0] if causes and all(causes) else None


def _stopped_by(live: LiveTerminal, crane: Crane, station: Station) -> Crane | None:
    if crane.is_out_of_action or gantry.cuts_off(live, crane):
        return crane
    others = (gantry.in_the_way(live.cranes, crane, at_m) for at_m in station.stretch_m)
    return next((other for other in others if other and other.is_out_of_action), None)


def _barrier(
    live: LiveTerminal, waiter: str, legs: Sequence[Leg], standing: list[Vehicle]
) -> Wait | None:
    blocked = dict(live.road.cordons)
    for other in standing:
        for node in other.base:
            blocked |= dict.fromkeys((node, *live.terminal.neighbours[node]), other.id)
    closed = set(live.closures)
    for number, (starts, ends) in enumerate(legs):
        barred: frozenset[LinkId] = frozenset()
        if vehicle := live.vehicles.get(waiter):  # it has no box after its first leg
            barred = (
                live.terminal.driving(waiter, loaded=False) if number else vehicle.driving
            ).barred
        paths = (_least_blocked_path(live, start, ends, blocked, barred) for start in starts)
        shut = closed | barred
        obstacles = (
            [link for link in pairwise(path) if link in shut or link[1] in blocked]
            for path in paths
        )
        for here, there in min(obstacles, key=len):
            if (here, there) in barred:
                message = f"{waiter} is cut off by the link {here}>{there}, which is barred to it"
                return Wait(waiter, "link", f"{here}>{there}", there, message)
            if (here, there) in closed:
                message = f"{waiter} is cut off by {live.closures.describe((here, there))}"
                return Wait(waiter, "link", f"{here}>{there}", there, message)
            message = f"{waiter} is cut off by {blocked[there]} at node {there}"
            return Wait(waiter, "vehicle", blocked[there], there, message)
    return None


def _least_blocked_path(
    live: LiveTerminal,
    start: NodeId,
    ends: Sequence[NodeId],
    blocked: dict[NodeId, VehicleId],
    barred: frozenset[LinkId],
) -> list[NodeId]:
    closed = set(live.closures)

    def cost(here: NodeId, there: NodeId, link: dict[str, int]) -> int:
        if (here, there) in barred:  # an obstacle may go away, and this never does
            return FOREVER * len(live.terminal.roads.links)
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
