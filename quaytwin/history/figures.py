"""How well a set of moves went. The console, its replay and the shift report all count this way."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from adapters.runs.run_files import Bottleneck
from controller.planning import lower_bound, trip_between
from quaytwin.bounds import bottleneck_of
from quaytwin.history.moves import Move
from twin.errors import InputError
from twin.names import CraneId
from twin.routes import Lift
from twin.site.terminal import Terminal
from twin.site.trolley import TrolleyState

HOUR_MS = 3_600_000


@dataclass(slots=True)
class CraneTally:
    """A cycle runs from the end of a lift, or from when the next box is ready, to the next end."""

    moves: int = 0
    cycles: int = 0
    """The moves after the first lift, which has no lift before it to count from."""
    working_ms: int = 0
    waiting_ms: int = 0
    """Of the working time, that spent waiting for a vehicle."""

    @property
    def moves_per_hour(self) -> float | None:
        return self.cycles * HOUR_MS / self.working_ms if self.working_ms else None

    @property
    def waiting_share(self) -> float | None:
        return self.waiting_ms / self.working_ms if self.working_ms else None


class _Box(NamedTuple):
    start_ms: int
    end_ms: int
    lift: Lift
    ready_ms: int
    ship_bay: int
    is_crane_only: bool
    lane: str


def tally_cranes(
    moves: Iterable[Move], terminal: Terminal, cranes: Iterable[CraneId]
) -> dict[CraneId, CraneTally]:
    at_crane: dict[CraneId, list[Move]] = {crane: [] for crane in cranes}
    for move in moves:
        for crane in {lifting.crane for lifting in move.liftings}:
            at_crane.get(crane, []).append(move)
    return {crane: tally_crane(its, terminal, crane) for crane, its in at_crane.items()}


def tally_crane(moves: Iterable[Move], terminal: Terminal, crane: CraneId) -> CraneTally:
    boxes = sorted(
        _Box(
            lifting.start_ms,
            lifting.end_ms,
            lift,
            move.ready_ms or 0,
            move.ship_bay or 0,
            bool(move.direction and move.direction.is_crane_only),
            lifting.node or "",
        )
        for move in moves
        for lift, lifting in ((Lift.PICKUP, move.pickup), (Lift.DROP, move.drop))
        if lifting and lifting.crane == crane
    )
    moved = [box for box in boxes if not box.is_crane_only]
    tally = CraneTally(moves=len(moved))
    lifts = list({box[0]: box for box in boxes}.values())  # twins share one
    for (_, before_ms, *_), (start_ms, end_ms, _, ready_ms, *_) in pairwise(lifts):
        free_ms = min(max(before_ms, ready_ms), start_ms)
        tally.working_ms += end_ms - free_ms
        tally.waiting_ms += start_ms - free_ms
    tally.cycles = sum(box[0] > boxes[0][0] for box in moved)
    if lifts and (trolley := terminal.figures[crane].trolley):
        # Its main trolley works on between handovers, and waits only when the platform stops it.
        state, opening_ms = TrolleyState(), lifts[0][0] - trolley.cycle_ms
        for start_ms, end_ms, lift, ready_ms, bay, is_crane_only, lane in lifts:
            at = terminal.stations.get(lane) if not is_crane_only else None
            at_m = (at or terminal.quay_station(crane, bay or None)).position_m
            state = terminal.figures[crane].moved_to(state, at_m)
            if is_crane_only:
                state = trolley.after_crane_only(state, end_ms, bay)
            else:
                state = trolley.after(state, lift, max(ready_ms, opening_ms), start_ms, end_ms, bay)
        tally.waiting_ms = min(state.lost_ms, tally.waiting_ms)
    return tally


def total(tallies: Iterable[CraneTally]) -> CraneTally:
    rows = [(t.moves, t.cycles, t.working_ms, t.waiting_ms) for t in tallies]
    return CraneTally(*map(sum, zip(*rows, strict=True)))


class AgainstBound(NamedTuple):
    ratio: float
    """The makespan over its lower bound."""
    bottleneck: Bottleneck


def against_bound(terminal: Terminal, moves: Sequence[Move], vehicles: int) -> AgainstBound | None:
    """For the delivered moves, as a run's summary has it. Slow on a large terminal."""
    done = [move for move in moves if move.is_delivered]
    at_quay = {lift: m for m in done for lift in m.liftings if lift.crane in terminal.quay_cranes}
    # Twins share their lifts, and so make one trip.
    timed = at_quay or {move.liftings[0]: move for move in done}
    trips = []
    for lift in sorted(timed, key=lambda lift: lift.start_ms):
        move, crane = timed[lift], lift.crane if at_quay else None
        if move.vehicle and move.pickup and move.drop:
            nodes = move.pickup.node or "", move.drop.node or ""
            if not terminal.stations.keys() >= set(nodes):
                return None
            trips.append(trip_between(terminal, *nodes, crane, move.block, move.bay))
    try:
        bound = lower_bound(terminal, trips, vehicles)
    except InputError:
        return None  # a box went where no road leads, so by hand
    if (bottleneck := bottleneck_of(bound)) is None:
        return None
    lifts = [lift for move in timed.values() for lift in move.liftings]
    makespan_ms = max(lift.end_ms for lift in lifts) - min(lift.start_ms for lift in lifts)
    return AgainstBound(makespan_ms / bound.ms, bottleneck)
