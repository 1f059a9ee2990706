"""Plan in time, execute by order: the sequence in which vehicles pass each node and each zone."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import repeat
from operator import attrgetter, itemgetter
from typing import NamedTuple, Self

from twin.names import NodeId, VehicleId
from twin.routes import Route
from twin.site.terminal import Ground, Terminal
from twin.time import FOREVER


class Turn(NamedTuple):
    """One visit of one vehicle. Visits are numbered from the vehicle's very first."""

    vehicle: VehicleId
    number: int


_new_turn = partial(tuple.__new__, Turn)
_NODE, _DEPART_MS = attrgetter("node"), attrgetter("depart_ms")


class Itinerary(NamedTuple):
    vehicle: VehicleId
    route: Route
    passed: int
    """The number of the route's first visit."""
    released: int
    """How many visits are the vehicle's already. Nobody can come before those."""


class PassingOrder:
    def __init__(self, terminal: Terminal, queues: dict[Ground, list[Turn]] | None = None) -> None:
        self._ground = terminal.ground
        self._queues: dict[Ground, list[Turn]] = defaultdict(list, queues or {})

    @property
    def queues(self) -> dict[Ground, list[Turn]]:
        """All of it but the terminal, to make it again in another process."""
        return {ground: queue for ground, queue in self._queues.items() if queue}

    @classmethod
    def of(cls, terminal: Terminal, itineraries: Iterable[Itinerary]) -> Self:
        """The order that the times of these routes imply."""
        # A replan does this several times for every visit of the fleet, so it is kept lean.
        turns: list[Turn] = []
        nodes: list[NodeId] = []
        held_from_ms: list[int] = []
        for vehicle, route, passed, released in sorted(itineraries, key=itemgetter(0)):
            numbers, held = range(passed, passed + len(route)), min(max(released, 1), len(route))
            turns += map(_new_turn, zip(repeat(vehicle), numbers))
            nodes += map(_NODE, route)
            held_from_ms += [-FOREVER] * held
            held_from_ms += map(_DEPART_MS, route[held - 1 : -1])
        order = cls(terminal)
        queues, grounds = order._queues, order._ground
        for i in sorted(range(len(turns)), key=held_from_ms.__getitem__):
            for ground in grounds[nodes[i]]:
                queues[ground].append(turns[i])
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
