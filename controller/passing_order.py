"""Plan in time, execute by order: the sequence in which vehicles pass each node and each zone."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

from twin.names import NodeId, VehicleId
from twin.routes import Route
from twin.site.terminal import Ground, Terminal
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
    def __init__(self, terminal: Terminal) -> None:
        self._ground = terminal.ground
        self._queues: dict[Ground, list[Turn]] = defaultdict(list)

    @classmethod
    def of(cls, terminal: Terminal, itineraries: Iterable[Itinerary]) -> Self:
        """The order that the times of these routes imply."""
        visits = []
        for vehicle, route, passed, released in itineraries:
            held_from_ms = -FOREVER
            for number, visit in enumerate(route, start=passed):
                visits.append((held_from_ms, Turn(vehicle, number), visit.node))
                if number + 1 >= passed + released:
                    held_from_ms = visit.depart_ms
        visits.sort()
        order = cls(terminal)
        for _, turn, node in visits:
            for ground in order._ground[node]:
                order._queues[ground].append(turn)
        return order

    def before(self, node: NodeId, turn: Turn) -> Turn | None:
        """A visit that must be over before `turn` can have `node`."""
        for ground in self._ground[node]:
            for earlier in self._queues[ground]:
                if earlier == turn:
                    break
                # A vehicle may hold several nodes of a zone, but no node twice.
                if ground == node or earlier.vehicle != turn.vehicle:
                    return earlier
        return None

    def firsts(self, node: NodeId) -> Iterator[Turn]:
        """Whose turn it is on `node` and in its zones."""
        return (queue[0] for ground in self._ground[node] if (queue := self._queues[ground]))

    def leave(self, node: NodeId, turn: Turn) -> None:
        for ground in self._ground[node]:
            self._queues[ground].remove(turn)

    def jump(self, node: NodeId, turn: Turn) -> None:
        """Go first, for a vehicle that is found to be there already."""
        for ground in self._ground[node]:
            self._queues[ground].insert(0, turn)
