"""Terminal time from the monotonic clock, which nobody can set back."""

import time

from twin.time import Timescale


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
