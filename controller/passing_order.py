"""Plan in time, execute by order: the sequence in which vehicles pass each node."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple, Self

from twin.names import NodeId, VehicleId
from twin.routes import Route
from twin.time import FOREVER


class Turn(NamedTuple):
    """One visit of one vehicle. Visits are numbered from the vehicle's very first."""

    vehicle: VehicleId
    number: int


class Itinerary(NamedTuple):
    vehicle: VehicleId
    route: Route
    passed: int
    """The number of the route's first visit."""
    released: int
    """How many visits are the vehicle's already. Nobody can come before those."""


class PassingOrder:
    def __init__(self) -> None:
        self._queues: dict[NodeId, list[Turn]] = defaultdict(list)

    @classmethod
    def of(cls, itineraries: Iterable[Itinerary]) -> Self:
        """The order that the times of these routes imply."""
        visits = []
        for vehicle, route, passed, released in itineraries:
            for i, visit in enumerate(route):
                held_from_ms = route[i - 1].depart_ms if i >= released else -FOREVER
                visits.append((held_from_ms, vehicle, passed + i, visit.node))
        order = cls()
        for _, vehicle, number, node in sorted(visits):
            order._queues[node].append(Turn(vehicle, number))
        return order

    def first(self, node: NodeId) -> Turn | None:
        queue = self._queues[node]
        return queue[0] if queue else None

    def leave(self, node: NodeId, turn: Turn) -> None:
        self._queues[node].remove(turn)

    def jump(self, node: NodeId, turn: Turn) -> None:
        """Go first, for a vehicle that is found to be there already."""
        self._queues[node].insert(0, turn)
