"""Plan in time, execute by order: the sequence in which vehicles pass each node and each zone."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from controller.visit_tables import Column, VisitTable
from twin.names import NodeId, VehicleId
from twin.site.terminal import Terminal
from twin.time import FOREVER

_VEHICLE_BITS = 20
_VEHICLE_MASK = (1 << _VEHICLE_BITS) - 1


class Turn(NamedTuple):
    """One visit of one vehicle. Visits are numbered from the vehicle's very first."""

    vehicle: VehicleId
    number: int


def claims_in_order(table: VisitTable, released: Sequence[int]) -> Column:
    """The indices of the table's `claims`: by ground, and then by time.

    The `released` first visits of each route come before all others. Ties go by vehicles' names.
    """
    held_from_ms = np.roll(table.depart_ms, 1)
    held_from_ms[table.numbers < table.by_visit(np.maximum(released, 1))] = -FOREVER
    rows, grounds = table.claims
    ranks = np.argsort(np.argsort(table.vehicles)).astype(np.min_scalar_type(len(table.vehicles)))
    return np.lexsort((ranks[table.owners[rows]], held_from_ms[rows], grounds))


class PlannedOrder(NamedTuple):
    """A passing order as a plan gives it: in arrays, which are quick to make and to send."""

    vehicles: list[VehicleId]
    turns: Column
    """Each is a visit's number, followed by the bits of its vehicle's place in the list."""
    starts: Column
    """Where the turns begin on each of the terminal's `ground_numbers`, if there are any."""

    @classmethod
    def of(cls, table: VisitTable, passed: Sequence[int], released: Sequence[int]) -> Self:
        """The order that the routes' times imply. `passed` has the number of each first visit."""
        order = claims_in_order(table, released)
        rows, grounds = table.claims
        turns = (table.numbers + table.by_visit(passed)) << _VEHICLE_BITS | table.owners
        return cls(table.vehicles, turns[rows[order]], np.append(0, np.bincount(grounds).cumsum()))


class _Queues(dict[int, list[int]]):
    """By ground. Each is made when it is first needed, which for most is never."""

    def __init__(self, planned: PlannedOrder) -> None:
        self._turns, self._starts = planned.turns, planned.starts

    def __missing__(self, ground: int) -> list[int]:
        starts, queue = self._starts, []
        if ground + 1 < len(starts):
            queue = self._turns[starts[ground] : starts[ground + 1]].tolist()
        self[ground] = queue
        return queue


class PassingOrder:
    """What is left of a planned order."""

    def __init__(self, terminal: Terminal, planned: PlannedOrder) -> None:
        self._grounds, self._queues = terminal.ground_numbers, _Queues(planned)
        self._vehicles = planned.vehicles
        self._places = {name: place for place, name in enumerate(planned.vehicles)}

    @classmethod
    def empty(cls, terminal: Terminal, vehicles: list[VehicleId]) -> Self:
        nothing = np.empty(0, np.int64)
        return cls(terminal, PlannedOrder(vehicles, nothing, nothing))

    def before(self, node: NodeId, turn: Turn) -> Turn | None:
        """A visit that must be over before `turn` can have `node`."""
        own, grounds = self._encoded(turn), self._grounds[node]
        for ground in grounds:
            for earlier in self._queues[ground]:
                if earlier == own:
                    break
                # A vehicle may hold several nodes of a zone, but no node twice.
                if ground == grounds[0] or (earlier ^ own) & _VEHICLE_MASK:
                    return Turn(self._vehicles[earlier & _VEHICLE_MASK], earlier >> _VEHICLE_BITS)
        return None

    def firsts(self, node: NodeId) -> Iterator[VehicleId]:
        """Whose turn it is on `node` and in its zones."""
        queues = filter(None, map(self._queues.__getitem__, self._grounds[node]))
        return (self._vehicles[queue[0] & _VEHICLE_MASK] for queue in queues)

    def leave(self, node: NodeId, turn: Turn) -> None:
        for ground in self._grounds[node]:
            self._queues[ground].remove(self._encoded(turn))

    def jump(self, node: NodeId, turn: Turn) -> None:
        """Go first, for a vehicle that is found to be there already."""
        for ground in self._grounds[node]:
            self._queues[ground].insert(0, self._encoded(turn))

    def _encoded(self, turn: Turn) -> int:
        return turn.number << _VEHICLE_BITS | self._places[turn.vehicle]
