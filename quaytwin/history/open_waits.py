"""A crane that stands with a box ready has a rate that falls, although no lift says so."""

from collections.abc import Sequence

from quaytwin.history.figures import HOUR_MS, CraneTally, tally_crane
from quaytwin.history.moves import Move
from twin.names import CraneId
from twin.site.terminal import Terminal

ORDINARY_WAIT_MS = 60_000
"""A shorter wait counts only with the lift that ends it, so that the figures do not flicker."""


def tally_until(
    moves: Sequence[Move], terminal: Terminal, crane: CraneId, ready_ms: int | None, now_ms: int
) -> CraneTally:
    """`moves` are those of the last hour. `ready_ms` is of the next box that it is to lift."""
    tally = tally_crane(moves, terminal, crane)
    if ready_ms is None:
        return tally
    ends_ms = [x.end_ms for move in moves for x in move.liftings if x.crane == crane]
    stood_ms = now_ms - max([ready_ms, *ends_ms])
    trolley = terminal.figures[crane].trolley
    cycle_ms = trolley.cycle_ms if trolley else 0
    # Its time starts with its first lift, which may be more than an hour ago.
    if stood_ms > (ORDINARY_WAIT_MS + cycle_ms if ends_ms else HOUR_MS):
        tally.working_ms += min(stood_ms, HOUR_MS)
        tally.waiting_ms += min(stood_ms - cycle_ms, HOUR_MS)
    return tally
