"""The controller's search for what cuts a vehicle off. A hold-up lasts, so answers are kept."""

from functools import lru_cache
from typing import TypeAlias

from twin.messages.controls import Wait
from twin.names import LinkId, NodeId, VehicleId
from twin.obstacles import Leg, Obstacles, kept_by
from twin.site.terminal import Terminal

Bases: TypeAlias = tuple[tuple[VehicleId, tuple[NodeId, ...]], ...]
"""The vehicles that cannot move, with their nodes."""
Closed: TypeAlias = tuple[tuple[LinkId, tuple[str, ...]], ...]
"""Links, with their areas."""


class RoadSearch:
    def __init__(self, terminal: Terminal) -> None:
        self._terminal = terminal
        self._search = lru_cache(maxsize=4096)(self._searched)

    def first_on(self, waiter: VehicleId, leg: Leg, bases: Bases, closed: Closed) -> Wait | None:
        if not (bases or closed):
            return None
        return self._search(waiter, (tuple(leg[0]), tuple(leg[1])), bases, closed)

    def _searched(self, waiter: VehicleId, leg: Leg, bases: Bases, closed: Closed) -> Wait | None:
        blocked, areas = kept_by(self._terminal, bases), dict(closed)
        obstacles = Obstacles(self._terminal, blocked, areas, areas.__getitem__, blocked.get)
        return obstacles.first_on(waiter, leg, frozenset())
