"""Terminal time from the monotonic clock, which nobody can set back."""

import time

from twin.time import Timescale

STEP_S = 0.25
"""A wall clock that is further than this from our timestamps has been set."""


class Clock:
    def __init__(self, start_ms: int, timescale: Timescale) -> None:
        self.timescale = timescale
        self._ms_per_s = 1000 * timescale.speed
        late_s = max(0.0, time.time() - timescale.unix_s(start_ms))
        self._start_ms = start_ms
        self._started_s = time.monotonic() - late_s

    def now_ms(self) -> int:
        return self._start_ms + int((time.monotonic() - self._started_s) * self._ms_per_s)

    def wall_s_until(self, due_ms: int) -> float:
        due_s = self._started_s + (due_ms - self._start_ms) / self._ms_per_s
        return max(0.0, due_s - time.monotonic())

    def follow_wall_clock(self) -> float:
        """If the wall clock has stepped, move the timescale with it, and return the step."""
        # Read on both sides, or a pause of this thread would look like a step.
        before_s, ours_s, after_s = time.time(), self.timescale.unix_s(self.now_ms()), time.time()
        step_s = min(max(ours_s, before_s), after_s) - ours_s
        if abs(step_s) <= STEP_S:
            return 0.0
        self.timescale.origin_unix_s += step_s
        return step_s
