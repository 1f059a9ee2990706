"""What cuts a vehicle off from where it must go: a closed link, or a vehicle that cannot move."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import networkx as nx

from twin.messages.controls import Wait
from twin.names import LinkId, NodeId, VehicleId
from twin.site.terminal import Terminal
from twin.time import FOREVER

Leg: TypeAlias = tuple[Sequence[NodeId], Sequence[NodeId]]
"""From the best of some nodes, such as a station's lanes, to the best of others."""


def closure_in_words(link: LinkId, areas: Sequence[str]) -> str:
    return f"the closed link {'>'.join(link)}" + (f" in area {areas[0]}" if areas else "")


def kept_by(
    terminal: Terminal, bases: Iterable[tuple[VehicleId, Iterable[NodeId]]]
) -> dict[NodeId, VehicleId]:
    """The nodes that these vehicles hold, and those that share a zone with them."""
    return {
        near: vehicle
        for vehicle, base in bases
        for node in base
        for near in (node, *terminal.neighbours[node])
    }


class Obstacles(NamedTuple):
    terminal: Terminal
    blocked: Mapping[NodeId, VehicleId]
    closed: Collection[LinkId]
    areas_with: Callable[[LinkId], Sequence[str]]
    holder: Callable[[NodeId], VehicleId | None]

    def first_on(self, waiter: str, leg: Leg, barred: frozenset[LinkId]) -> Wait | None:
        """On the way that has the fewest. `barred` are the links that `waiter` may never use."""
        starts, ends = leg
        paths = (self._least_blocked_path(start, ends, barred) for start in starts)
        obstacles = (
            [link for link in pairwise(path) if link in barred or self._is_shut(*link)]
            for path in paths
        )
        for link in min(obstacles, key=len):
            name, there = ">".join(link), link[1]
            if link in barred:
                message = f"{waiter} is cut off by the link {name}, which is barred to it"
                return Wait(waiter, "link", name, there, message)
            if link in self.closed:
                message = f"{waiter} is cut off by {closure_in_words(link, self.areas_with(link))}"
                return Wait(waiter, "link", name, there, message)
            message = f"{waiter} is cut off by {self.blocked[there]} at node {there}"
            return Wait(waiter, "vehicle", self.blocked[there], there, message)
        return None

    def _is_shut(self, here: NodeId, there: NodeId) -> bool:
        return there in self.blocked or (here, there) in self.closed

    def _least_blocked_path(
        self, start: NodeId, ends: Sequence[NodeId], barred: frozenset[LinkId]
    ) -> list[NodeId]:
        roads = self.terminal.roads

        def cost(here: NodeId, there: NodeId, link: dict[str, int]) -> int:
            if (here, there) in barred:  # an obstacle may go away, and this never does
                return FOREVER * len(roads.links)
            return link["travel_ms"] + (FOREVER if self._is_shut(here, there) else 0)

        before, costs = nx.dijkstra_predecessor_and_distance(roads.graph, start, weight=cost)
        reached = [end for end in ends if end in costs]
        free = [end for end in reached if not self.holder(end)] or reached
        path = [min(free, key=costs.__getitem__, default=start)]
        while path[-1] != start:
            path.append(before[path[-1]][0])
        return path[::-1]
