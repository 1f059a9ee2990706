"""Frees vehicles that stand in each other's way, so that none has a clear road to a slot.

The kernel finds whole routes only. In a gridlock, somebody must first move a little and stop again.
"""

from collections import deque
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import TypeAlias

import networkx as nx

from controller.planning.replan.draft import Draft
from twin.names import LinkId, NodeId, VehicleId

LONGEST_MOVE_LINKS = 6
MOST_STATES = 1_000
"""Of the search in one replan. A gridlock that needs more stays, and its waits raise alarms."""

_Places: TypeAlias = Mapping[VehicleId, NodeId]
_Move: TypeAlias = tuple[VehicleId, list[NodeId]]


def make_way(draft: Draft, standing: Collection[VehicleId]) -> bool:
    """Plan the fewest short moves after which one of them can leave. False if there are none."""
    roads = _OpenRoads(draft, standing)
    gridlock = {name: draft.routes[name][-1].node for name in standing}
    # Those that a fault or a closed link shuts in stay where they are.
    while shut_in := [
        name for name, node in gridlock.items() if not roads.lead_to_slot(name, node, ())
    ]:
        roads.bar(gridlock.pop(name) for name in shut_in)
    moves = _fewest_moves(roads, gridlock)
    for name, path in moves:
        draft.move_on(name, path)
    return bool(moves)


class _OpenRoads:
    """What is left once all that drives has passed."""

    def __init__(self, draft: Draft, standing: Collection[VehicleId]) -> None:
        self._terminal, closed = draft.terminal, draft.snapshot.closed_links
        self._closed = {name: closed | draft.driving(name).barred for name in standing}
        self._slots = frozenset(draft.terminal.slots)
        self._barred = {*draft.snapshot.obstacles, *draft.terminal.racks}
        self.bar(route[-1].node for name, route in draft.routes.items() if name not in standing)

    def bar(self, places: Iterable[NodeId]) -> None:
        self._barred |= self._ground_of(places)

    def arrangement(self, places: _Places) -> frozenset[tuple[NodeId, frozenset[LinkId]]]:
        """It makes no difference if two swap places that may drive the same links."""
        return frozenset((node, self._closed[name]) for name, node in places.items())

    def lead_to_slot(self, name: VehicleId, start: NodeId, others: Iterable[NodeId]) -> bool:
        return any(there in self._slots for _, there in self._links_from(name, start, others, None))

    def short_paths(
        self, name: VehicleId, start: NodeId, others: Iterable[NodeId]
    ) -> Iterator[list[NodeId]]:
        paths: dict[NodeId, list[NodeId]] = {start: []}
        for here, there in self._links_from(name, start, others, LONGEST_MOVE_LINKS):
            paths[there] = [*paths[here], there]
            yield paths[there]

    def _links_from(
        self, name: VehicleId, start: NodeId, others: Iterable[NodeId], depth: int | None
    ) -> Iterator[tuple[NodeId, NodeId]]:
        graph, taken = self._terminal.roads.graph, self._ground_of(others)
        closed = self._closed[name]

        def onward(here: NodeId) -> Iterator[NodeId]:
            for there in graph.successors(here):
                if not (there in taken or there in self._barred or (here, there) in closed):
                    yield there

        yield from nx.generic_bfs_edges(graph, start, onward, depth)

    def _ground_of(self, places: Iterable[NodeId]) -> set[NodeId]:
        return {near for node in places for near in (node, *self._terminal.neighbours[node])}


def _fewest_moves(roads: _OpenRoads, gridlock: _Places) -> list[_Move]:
    queue: deque[tuple[_Places, list[_Move]]] = deque([(gridlock, [])])
    seen = {roads.arrangement(gridlock)}
    while queue and len(seen) < MOST_STATES:
        places, moves = queue.popleft()
        for name, node in places.items():
            for path in roads.short_paths(name, node, _others(places, name)):
                after = {**places, name: path[-1]}
                if (state := roads.arrangement(after)) in seen:
                    continue
                if any(roads.lead_to_slot(v, at, _others(after, v)) for v, at in after.items()):
                    return [*moves, (name, path)]
                seen.add(state)
                queue.append((after, [*moves, (name, path)]))
    return []


def _others(places: _Places, vehicle: VehicleId) -> list[NodeId]:
    return [node for name, node in places.items() if name != vehicle]
