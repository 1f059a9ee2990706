"""Terminal time across restarts, changes of speed and steps of the wall clock."""

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import replace

from twin.time import Timescale


class Clocks:
    """Every timescale that a journal has had, with the terminal time from which it held."""

    def __init__(self, rows: Iterable[tuple[int, float, float]]) -> None:
        self._from_ms: list[int] = []
        self._scales: list[Timescale] = []
        for from_ms, origin_unix_s, speed in rows:
            self.add(from_ms, Timescale(origin_unix_s, speed))

    def add(self, from_ms: int, timescale: Timescale) -> None:
        """It keeps a copy, since a running clock moves its own."""
        if self._from_ms and from_ms <= self._from_ms[-1]:
            self._scales[-1] = replace(timescale)
        else:
            self._scales.append(replace(timescale))
            self._from_ms.append(from_ms)

    def resumed(
        self, written_ms: int, unix_s: float, speed: float, ahead_s: float = 0.0
    ) -> tuple[int, Timescale]:
        """The terminal time now, and its scale from here on.

        Time went on while the controller was down. If the wall clock says otherwise it is wrong.
        `ahead_s` is how far this host's clock is ahead of the one that the last scale follows.
        """
        now_ms = 0
        if self._scales:
            last = self._scales[-1]
            now_ms = max(last.time_ms(unix_s - ahead_s), written_ms + 1, self._from_ms[-1] + 1)
            if last.speed == speed and now_ms == last.time_ms(unix_s):
                return now_ms, replace(last)
        return now_ms, Timescale(unix_s - now_ms / (1000 * speed), speed)

    def unix_s(self, time_ms: int) -> float:
        return self._scale_at(time_ms).unix_s(time_ms)

    def time_ms(self, unix_s: float) -> int:
        """The terminal time at a past wall time."""
        for from_ms, scale in zip(reversed(self._from_ms), reversed(self._scales), strict=True):
            if scale.unix_s(from_ms) <= unix_s:
                return scale.time_ms(unix_s)
        return -1

    def restated_ms(self, time_ms: int) -> int:
        """A past time on the present scale, so that it converts to the UTC at which it happened."""
        if not self._scales or self._scale_at(time_ms) == self._scales[-1]:
            return time_ms
        return self._scales[-1].time_ms(self.unix_s(time_ms))

    def _scale_at(self, time_ms: int) -> Timescale:
        return self._scales[max(bisect_right(self._from_ms, time_ms) - 1, 0)]
