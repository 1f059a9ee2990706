"""How long other work stands back for releases."""

from typing import NamedTuple

from twin.time import FOREVER, to_ms

PLANNER_WAITS_WALL_S = 0.05
"""At most. It is longer than the burst of reports from a line of vehicles."""


class Delays(NamedTuple):
    """In wall time. Work in virtual time takes none, and needs no delays."""

    rest_s: float = 0.0
    """From a report, a write or a long step to a snapshot or an adoption."""
    gather_s: float = 0.0
    """For a write that nothing awaits. Most then go with a release's write, not ahead of it."""


NO_DELAYS = Delays()


class PlannerGate:
    """A snapshot or an adoption takes longer than a write, so releases on their way go first."""

    def __init__(self, rest_wall_s: float, speed: float) -> None:
        self._rest_ms = to_ms(rest_wall_s * speed)
        self._longest_wait_ms = to_ms(PLANNER_WAITS_WALL_S * speed)
        self._rested_ms, self._deadline_ms = 0, FOREVER
        self._was_busy = False

    def begin_turn(self, now_ms: int) -> None:
        if self._was_busy:  # the turn before may have lasted until now
            self._was_busy, self._rested_ms = False, now_ms + self._rest_ms

    def note_work(self, now_ms: int) -> None:
        self._was_busy, self._rested_ms = True, now_ms + self._rest_ms

    def opens_ms(self, is_writing: bool) -> int:
        return min(self._deadline_ms, FOREVER if is_writing else self._rested_ms)

    def admits(self, now_ms: int, is_writing: bool, is_due: bool) -> bool:
        if now_ms >= self.opens_ms(is_writing):
            self._deadline_ms = FOREVER
            return True
        if is_due:
            self._deadline_ms = min(self._deadline_ms, now_ms + self._longest_wait_ms)
        return False
