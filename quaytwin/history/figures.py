"""How well a stretch of time went. The console, its replay and the shift report all count so."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import NamedTuple

from adapters.runs.run_files import Bottleneck
from controller.planning import lower_bound, trip_between
from quaytwin.bounds import bottleneck_of
from quaytwin.history.crane_time import CraneTally, tally_crane
from quaytwin.history.listed import TaskList
from quaytwin.history.moves import Move
from quaytwin.history.period import Period
from quaytwin.history.spans import Span
from twin.errors import InputError
from twin.names import CraneId
from twin.site.terminal import Terminal
from twin.time import HOUR_MS, MINUTE_MS


def last_hour(now_ms: int) -> Span:
    """From a whole minute on, since the live console adds up distances by the minute."""
    return Span((now_ms - HOUR_MS) // MINUTE_MS * MINUTE_MS, now_ms)


def delivered_in(moves: Iterable[Move], window: Span) -> list[Move]:
    ended = (m for m in moves if m.is_delivered and window.includes(m.liftings[-1].end_ms))
    return sorted(ended, key=lambda move: move.liftings[-1].end_ms)


def by_crane(moves: Iterable[Move], cranes: Iterable[CraneId]) -> dict[CraneId, list[Move]]:
    at_crane: dict[CraneId, list[Move]] = {crane: [] for crane in cranes}
    for move in moves:
        for crane in {lifting.crane for lifting in move.liftings}:
            at_crane.get(crane, []).append(move)
    return at_crane


class PeriodFigures:
    """Those of any window of a period. What lies before the period is left out."""

    def __init__(self, period: Period) -> None:
        self.period, self.tasks = period, TaskList(period)
        self._at_crane = by_crane(period.moves, period.terminal.rail_of)
        self._faults = period.alarm_log.repaired_faults
        self._driven_m = [0.0, *accumulate(drive.length_m for drive in period.drives)]
        self._empty_m = [0.0, *accumulate(d.length_m * d.empty for d in period.drives)]

    def tally(self, crane: CraneId, window: Span) -> CraneTally:
        window, terminal = window.within(self.period.span), self.period.terminal
        box = self.tasks.next_at(crane, window.end_ms) if crane in terminal.quay_cranes else None
        ready_ms = self.tasks.ready_ms(box, window.end_ms) if box else None
        return tally_crane(
            self._at_crane[crane], terminal, crane, window, ready_ms, self._faults[crane]
        )

    def quay(self, window: Span) -> dict[CraneId, CraneTally]:
        return {crane: self.tally(crane, window) for crane in self.period.terminal.quay_cranes}

    def delivered(self, window: Span) -> list[Move]:
        return delivered_in(self.period.moves, window.within(self.period.span))

    def empty_share(self, window: Span) -> float | None:
        start, end = (
            bisect_right(self.period.drives, ms, key=lambda drive: drive.arrive_ms) for ms in window
        )
        driven_m = self._driven_m[end] - self._driven_m[start]
        return (self._empty_m[end] - self._empty_m[start]) / driven_m if driven_m else None

    def stated_ratio(self, window: Span) -> float | None:
        """Without its terminal a run has only the bound in its file, which is for all of it."""
        period = self.period
        is_whole = len(self.delivered(window)) == len(self.delivered(period.span))
        return period.stated_ratio if is_whole and not period.terminal.blocks else None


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
