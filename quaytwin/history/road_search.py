"""The controller's search for what cuts a vehicle or a box off, run again on the past."""

from functools import lru_cache
from typing import TypeAlias

from quaytwin.history.event_moves import direction_in
from twin.containers import bay_of
from twin.messages.controls import Wait
from twin.names import LinkId, NodeId, TaskId, VehicleId
from twin.obstacles import Leg, Obstacles, kept_by
from twin.site.terminal import Station, Terminal
from twin.work.tasks import Direction, Identity

RELEASED_NODES = 3
"""About as many as a driving vehicle holds. History has only the link that it was on."""
Bases: TypeAlias = tuple[tuple[VehicleId, tuple[NodeId, ...]], ...]
"""The vehicles that cannot move, with their nodes."""
Closed: TypeAlias = tuple[tuple[LinkId, tuple[str, ...]], ...]
"""Links, with their areas."""


def listed_stations(terminal: Terminal, box: Identity) -> tuple[Station | None, Station | None]:
    """Where a vehicle is to get it and to leave it. None for a place that the terminal lacks."""
    crane, block, bay = str(box.get("quay_crane")), str(box.get("block")), box.get("bay", 0)
    quay = yard = None
    if crane in terminal.quay_cranes:
        quay = terminal.quay_station(crane, bay_of(str(box.get("cell", ""))))
    if block in terminal.blocks and bay in range(1, terminal.blocks[block].bays + 1):
        yard = terminal.blocks[block].station(int(bay))
    return (yard, quay) if direction_in(box) is Direction.LOAD else (quay, yard)


class RoadSearch:
    """A hold-up lasts, so answers are kept."""

    def __init__(self, terminal: Terminal) -> None:
        self._terminal = terminal
        self._search = lru_cache(maxsize=4096)(self._searched)

    def first_on(self, waiter: VehicleId, leg: Leg, bases: Bases, closed: Closed) -> Wait | None:
        if not (bases or closed):
            return None
        return self._search(waiter, (tuple(leg[0]), tuple(leg[1])), bases, closed)

    def on_the_way_of(
        self, task: TaskId, box: Identity, bases: Bases, closed: Closed
    ) -> Wait | None:
        """Of a box without a vehicle: from its pickup to its drop, to a slot and back."""
        pickup, drop = listed_stations(self._terminal, box)
        if not (pickup and drop):
            return None
        slots, held = self._terminal.slots, {node for _, base in bases for node in base}
        start = [slot for slot in slots if slot not in held][:1] or pickup.nodes
        legs = (pickup.nodes, drop.nodes), (drop.nodes, slots), (start, pickup.nodes)
        found = (self.first_on(f"Task {task}", leg, bases, closed) for leg in legs)
        return next(filter(None, found), None)

    def _searched(self, waiter: VehicleId, leg: Leg, bases: Bases, closed: Closed) -> Wait | None:
        blocked, areas = kept_by(self._terminal, bases), dict(closed)
        obstacles = Obstacles(self._terminal, blocked, areas, areas.__getitem__, blocked.get)
        return obstacles.first_on(waiter, leg, frozenset())
