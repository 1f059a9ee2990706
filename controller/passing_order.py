"""Plan in time, execute by order: the sequence in which vehicles pass each node and each zone."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, pairwise
from operator import attrgetter, itemgetter
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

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


def claims_in_order(
    terminal: Terminal, routes: Sequence[Route], released: Sequence[int], ranks: ArrayLike
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Each visit, numbered through all routes, with each of its `ground_numbers`.

    They stand by ground, and then by time. What is released comes first. Ties go by routes' ranks.
    """
    visits = list(chain.from_iterable(routes))
    lengths = np.array([len(route) for route in routes], np.int64)
    first_open = np.repeat(lengths.cumsum() - lengths + np.maximum(released, 1), lengths)
    held_from_ms = np.roll(np.fromiter(map(_DEPART_MS, visits), np.int64), 1)
    held_from_ms[np.arange(len(visits)) < first_open] = -FOREVER
    taken = list(map(terminal.ground_numbers.__getitem__, map(_NODE, visits)))
    claims = np.repeat(np.arange(len(visits)), np.fromiter(map(len, taken), np.int64))
    grounds = np.fromiter(chain.from_iterable(taken), np.int64)
    order = np.lexsort((np.repeat(ranks, lengths)[claims], held_from_ms[claims], grounds))
    return claims[order], grounds[order]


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
        in_order = sorted(itineraries, key=itemgetter(0))
        routes, released = [each.route for each in in_order], [each.released for each in in_order]
        visits, grounds = claims_in_order(terminal, routes, released, range(len(routes)))
        lengths = np.array([len(route) for route in routes], np.int64)
        owners = np.repeat(np.arange(len(routes)), lengths)[visits]
        numbers = visits + ([each.passed for each in in_order] - lengths.cumsum() + lengths)[owners]
        names = np.array([each.vehicle for each in in_order], object)[owners]
        turns = list(map(_new_turn, zip(names.tolist(), numbers.astype(int).tolist(), strict=True)))
        starts = np.flatnonzero(np.diff(grounds, prepend=-1))
        queues = (turns[start:end] for start, end in pairwise([*starts.tolist(), len(turns)]))
        keys: list[Ground] = [*terminal.ground, *range(len(terminal.zones))]
        return cls(terminal, dict(zip(map(keys.__getitem__, grounds[starts]), queues, strict=True)))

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
