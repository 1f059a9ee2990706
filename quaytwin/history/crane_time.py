"""When a crane worked and when it waited. Console, replay and report all count this way."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from quaytwin.history.moves import Move
from quaytwin.history.spans import Span, common, length_ms, merged
from twin.names import CraneId
from twin.routes import Lift
from twin.site.terminal import Terminal
from twin.site.trolley import Trolley, TrolleyState
from twin.time import FOREVER, HOUR_MS

ORDINARY_WAIT_MS = 60_000
"""A shorter wait counts only with the lift that ends it, so that the figures do not flicker."""
ORDINARY_START_MS = 600_000
"""A shorter wait for a crane's first lift is the start of its work, and not a gap in it."""
_ALWAYS = Span(-FOREVER, FOREVER)
_UNKNOWN = -1
"""As a ready time, in a plan or a run file without events."""
_CYCLES_IN_HAND = 3
"""A main trolley can go on for this long with no handover: two places and the box that it holds."""


@dataclass(slots=True)
class CraneTally:
    """A cycle runs from the end of a lift, or from when the next box is ready, to the next end."""

    moves: int = 0
    cycles: int = 0
    """The moves whose time is counted. A first lift has no lift before it to count from."""
    working: list[Span] = field(default_factory=list)
    waiting: list[Span] = field(default_factory=list)
    """The part of the working time in which it stood."""

    @property
    def working_ms(self) -> int:
        return length_ms(self.working)

    @property
    def waiting_ms(self) -> int:
        return length_ms(self.waiting)

    @property
    def moves_per_hour(self) -> float | None:
        return self.cycles * HOUR_MS / self.working_ms if self.working else None

    @property
    def waiting_share(self) -> float | None:
        return self.waiting_ms / self.working_ms if self.working else None


class _Box(NamedTuple):
    start_ms: int
    end_ms: int
    lift: Lift
    ready_ms: int
    ship_bay: int
    is_crane_only: bool
    lane: str


def tally_crane(
    moves: Iterable[Move],
    terminal: Terminal,
    crane: CraneId,
    window: Span = _ALWAYS,
    next_ready_ms: int | None = None,
    faults: Sequence[Span] = (),
) -> CraneTally:
    """Of the lifts that ended in `window`. At its end, the next box had been ready since then."""
    trolley = terminal.figures[crane].trolley
    cycle_ms = trolley.cycle_ms if trolley else 0
    begun = sorted(_boxes(moves, terminal, crane))
    boxes = [box for box in begun if window.includes(box.end_ms)]
    lifts = list({box.end_ms: box for box in boxes}.values())  # twins share one
    tally = CraneTally(moves=sum(not box.is_crane_only for box in boxes))
    tally.cycles = tally.moves

    def is_unusual(wait: Span, ready_ms: int, is_first: bool) -> bool:
        is_start = is_first and ready_ms >= window.start_ms
        return wait.ms > cycle_ms + (ORDINARY_START_MS if is_start else ORDINARY_WAIT_MS)

    free_ms = window.start_ms
    for box in lifts:
        wait = Span(min(max(free_ms, box.ready_ms), box.start_ms), box.start_ms)
        if box is lifts[0] and (
            box.ready_ms == _UNKNOWN or not is_unusual(wait, box.ready_ms, is_first=True)
        ):
            tally.cycles -= sum(b.end_ms == box.end_ms and not b.is_crane_only for b in boxes)
        else:
            tally.working.append(Span(max(wait.start_ms, free_ms), box.end_ms))
            tally.waiting.append(wait)
        free_ms = box.end_ms
    if trolley and lifts:
        slack_ms = _CYCLES_IN_HAND * cycle_ms + trolley.bay_change_ms
        too_long = [Span(start_ms + slack_ms, end_ms) for start_ms, end_ms in tally.waiting]
        stops = merged([*too_long, *_trolley_stops(lifts, faults, terminal, crane, trolley)])
        tally.waiting = common(stops, tally.working)
    is_busy = any(b.is_crane_only and b.start_ms <= window.end_ms < b.end_ms for b in begun)
    if next_ready_ms is not None and not is_busy:
        wait = Span(max(free_ms, next_ready_ms), window.end_ms)
        if is_unusual(wait, next_ready_ms, is_first=not lifts):
            tally.working.append(wait)
            tally.waiting.append(Span(wait.start_ms + cycle_ms, wait.end_ms))
    tally.working, tally.waiting = merged(tally.working), merged(tally.waiting)
    return tally


def total(tallies: Iterable[CraneTally]) -> CraneTally:
    result = CraneTally()
    for tally in tallies:
        result.moves += tally.moves
        result.cycles += tally.cycles
        result.working += tally.working
        result.waiting += tally.waiting
    return result


def _boxes(moves: Iterable[Move], terminal: Terminal, crane: CraneId) -> Iterator[_Box]:
    figures = terminal.figures[crane]
    for move in moves:
        for lift, lifting in ((Lift.PICKUP, move.pickup), (Lift.DROP, move.drop)):
            if lifting is None or lifting.crane != crane:
                continue
            _, lane, start_ms, end_ms = lifting
            is_crane_only = bool(move.direction and move.direction.is_crane_only)
            usual_ms = figures.handover_ms
            if is_crane_only and figures.trolley and move.direction:
                usual_ms = figures.trolley.crane_only_ms(move.direction) or 0
            # A crane that breaks down in a lift has stood as much as one that does so before it.
            if usual_ms and end_ms - start_ms > usual_ms + max(usual_ms, ORDINARY_WAIT_MS):
                start_ms = end_ms - usual_ms
            ready_ms, bay = _UNKNOWN if move.ready_ms is None else move.ready_ms, move.ship_bay or 0
            yield _Box(start_ms, end_ms, lift, ready_ms, bay, is_crane_only, lane or "")


def _trolley_stops(
    lifts: Sequence[_Box],
    faults: Sequence[Span],
    terminal: Terminal,
    crane: CraneId,
    trolley: Trolley,
) -> Iterator[Span]:
    """A main trolley works on between handovers, and waits only for the platform or a repair."""
    state, opening_ms = TrolleyState(), lifts[0].start_ms - trolley.cycle_ms
    before_ms = lifts[0].end_ms
    for start_ms, end_ms, lift, ready_ms, bay, is_crane_only, lane in lifts:
        for fault in faults:
            if before_ms <= fault.start_ms and fault.end_ms <= end_ms:
                state = state._replace(main_ms=state.main_ms + fault.ms)
                yield fault
        before_ms = end_ms
        at = terminal.stations.get(lane) if not is_crane_only else None
        at_m = (at or terminal.quay_station(crane, bay or None)).position_m
        state, lost_ms = terminal.figures[crane].moved_to(state, at_m), state.lost_ms
        if is_crane_only:
            state = trolley.after_crane_only(state, end_ms, bay)
        else:
            state = trolley.after(state, lift, max(ready_ms, opening_ms), start_ms, end_ms, bay)
        yield Span(state.main_ms - (state.lost_ms - lost_ms), state.main_ms)
