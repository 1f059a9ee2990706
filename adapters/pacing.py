"""What the exchanges with vehicles and cranes share: when to say it again, and what is news."""

from dataclasses import dataclass
from math import inf
from typing import Self

from twin.time import with_wall_floor


@dataclass(frozen=True, slots=True)
class Pace:
    """Intervals in terminal time."""

    resend_ms: int
    retry_ms: int
    """For a machine that has said no, or is away."""
    straggler_ms: int
    """The longest that we expect a message to be under way."""
    heartbeat_ms: int = 250
    """A report with no news is passed on no more often than this."""

    @classmethod
    def at(cls, speed: float) -> Self:
        return cls(
            resend_ms=with_wall_floor(1_000, 200, speed),
            retry_ms=with_wall_floor(5_000, 1_000, speed),
            straggler_ms=with_wall_floor(30_000, 5_000, speed),
        )


class Freshness:
    """Tells a machine's newest state from one that is late or repeated.

    The timestamp leads, since the counter starts again after a reboot. A clock that was set back
    shows as a steady run of old timestamps that lasts longer than any straggler, and is believed.
    """

    _RUN_LENGTH = 3
    _SET_BACK_AGAIN_S = 60

    def __init__(self, pace: Pace) -> None:
        self._straggler_ms = pace.straggler_ms
        self._newest = self._newest_stale = (-inf, 0)
        self._run_length = 0
        self._run_start_ms = 0

    def admits(self, unix_s: float, counter: int, now_ms: int) -> bool:
        stamp = (unix_s, counter)
        if stamp <= self._newest and not self._clock_was_set_back(stamp, now_ms):
            return False
        self._newest = stamp
        self._run_length = 0
        return True

    def _clock_was_set_back(self, stamp: tuple[float, int], now_ms: int) -> bool:
        if stamp == self._newest:
            return False
        if self._run_length == 0 or stamp[0] < self._newest_stale[0] - self._SET_BACK_AGAIN_S:
            self._run_length, self._run_start_ms = 0, now_ms
        elif stamp <= self._newest_stale:
            return False
        self._newest_stale = stamp
        self._run_length += 1
        lasted_ms = now_ms - self._run_start_ms
        return self._run_length >= self._RUN_LENGTH and lasted_ms >= self._straggler_ms
