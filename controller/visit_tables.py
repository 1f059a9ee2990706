"""Routes as arrays, so that a replan need not go through every visit of the fleet in Python.

From one replan to the next, most of each route stays as it is. So its rows are kept.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import chain, compress, count
from operator import attrgetter, is_not
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from twin.names import LinkId, VehicleId
from twin.routes import Handover, Lift, Route, Visit
from twin.site.terminal import Terminal
from twin.time import FOREVER

Column: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]

_COPIED = "arrive_ms", "depart_ms", "not_before_ms"
_NO_ROWS = np.empty((len(_COPIED) + 2, 0), np.int64)


def shared_end(old: Route, new: Route) -> int:
    """How many of their last visits two routes have in common, as the very same objects."""
    differing = compress(count(), map(is_not, reversed(old), reversed(new)))
    return next(differing, min(len(old), len(new)))


class VisitTable:
    """A row for each visit, route after route."""

    def __init__(
        self, tables: "VisitTables", routes: Mapping[VehicleId, Route], columns: Column
    ) -> None:
        self._tables = tables
        self.vehicles, self.routes = list(routes), list(routes.values())
        self.nodes, self.arrive_ms, self.depart_ms, self.not_before_ms, self.served_ms = columns
        """Nodes are numbered in their order. A visit without a handover is served at -FOREVER."""
        self.lengths = np.fromiter(map(len, self.routes), np.int64, len(routes))
        self.ends = self.lengths.cumsum()
        self.firsts = self.ends - self.lengths
        self.owners = self.by_visit(np.arange(len(routes)))
        self.numbers = np.arange(len(self.nodes)) - self.by_visit(self.firsts)
        """Of each visit within its route."""

    def by_visit(self, of_each_route: Sequence[int] | Column) -> Column:
        return np.repeat(np.asarray(of_each_route, np.int64), self.lengths)

    def visit(self, row: int) -> Visit:
        return self.routes[int(self.owners[row])][int(self.numbers[row])]

    def vehicle(self, row: int) -> VehicleId:
        return self.vehicles[int(self.owners[row])]

    @cached_property
    def is_last(self) -> Flags:
        return np.asarray(self.numbers == self.by_visit(self.lengths - 1))

    @cached_property
    def handovers(self) -> dict[int, tuple[Handover, ...]]:
        """By row, for the visits that have any."""
        rows = np.flatnonzero(self.served_ms != -FOREVER)
        places = zip(rows.tolist(), self.owners[rows].tolist(), self.numbers[rows].tolist())  # noqa: B905
        return {row: self.routes[owner][number].handovers for row, owner, number in places}

    def leaves_loaded(self, starts_loaded: Sequence[bool]) -> Flags:
        """Whether the vehicle has a box as it leaves each visit."""
        changes = dict(compress(zip(self.firsts.tolist(), starts_loaded), self.routes))  # noqa: B905
        changes |= {row: own[-1].lift is Lift.PICKUP for row, own in self.handovers.items()}
        rows = sorted(changes)
        lasts = np.diff([*rows, len(self.nodes)])
        return np.repeat(np.array([changes[row] for row in rows], np.bool_), lasts)

    @cached_property
    def claims(self) -> tuple[Column, NDArray[np.unsignedinteger]]:
        """Each row, once with each of its node's `ground_numbers`."""
        starts, grounds = self._tables.ground_starts, self._tables.grounds
        first = starts[self.nodes]
        counts = starts[self.nodes + 1] - first
        rows = np.repeat(np.arange(len(counts)), counts)
        return rows, grounds[(first + counts - counts.cumsum())[rows] + np.arange(len(rows))]


class VisitTables:
    """Makes tables, and remembers the rows of each vehicle's last route. For one thread at a time.

    A row is used again only for the very visit that it was made of, which cannot change. So a
    table is the same whatever was asked for before.
    """

    def __init__(self, terminal: Terminal) -> None:
        taken, self._links = terminal.ground_numbers, terminal.roads.links
        self.node_numbers = {node: own[0] for node, own in taken.items()}
        self.ground_starts = np.cumsum([0, *map(len, taken.values())])
        narrowest = np.min_scalar_type(len(taken) + len(terminal.zones))  # it sorts much faster
        self.grounds = np.fromiter(chain.from_iterable(taken.values()), narrowest)
        self.visits_read = 0
        """How many rows had to be made so far."""
        self._known: dict[VehicleId, tuple[Route, Column]] = {}

    @cached_property
    def link_keys(self) -> Column:
        """Of all links, rising."""
        return np.sort(self.keys_of(self._links))

    def keys_of(self, links: Iterable[LinkId]) -> Column:
        """One number for each link, from those of its two nodes."""
        numbers = self.node_numbers
        return np.array([numbers[a] * len(numbers) + numbers[b] for a, b in links], np.int64)

    def of(self, routes: Mapping[VehicleId, Route]) -> VisitTable:
        known, starts = self._known, {}
        for name, route in routes.items():
            old, _ = known.setdefault(name, ((), _NO_ROWS))
            if route is not old:
                starts[name] = route[: len(route) - shared_end(old, route)]
        for name, rows in zip(starts, self._read(list(starts.values())), strict=True):
            route, (old, kept) = routes[name], known[name]
            kept = kept[:, len(old) - len(route) + len(starts[name]) :]
            known[name] = route, np.concatenate((rows, kept), axis=1) if starts[name] else kept
        columns = np.concatenate([_NO_ROWS, *(known[name][1] for name in routes)], axis=1)
        return VisitTable(self, routes, columns)

    def _read(self, routes: list[Route]) -> Iterator[Column]:
        visits = list(chain.from_iterable(routes))
        self.visits_read += len(visits)
        nodes = map(self.node_numbers.__getitem__, map(attrgetter("node"), visits))
        copied = (map(attrgetter(field), visits) for field in _COPIED)
        served_ms = [v.handovers[-1].end_ms if v.handovers else -FOREVER for v in visits]
        columns = np.fromiter(chain(nodes, *copied, served_ms), np.int64).reshape(len(_NO_ROWS), -1)
        first = 0
        for route in routes:
            yield columns[:, first : first + len(route)]
            first += len(route)
