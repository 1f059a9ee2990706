"""What the exchanges with vehicles and cranes share: when to say it again, and what is news."""

from array import array
from bisect import bisect_left
from collections import deque
from dataclasses import dataclass
from math import inf
from typing import Self, TypeAlias

from twin.time import with_wall_floor


@dataclass(frozen=True, slots=True)
class Pace:
    """Intervals in terminal time."""

    speed: float
    resend_ms: int
    retry_ms: int
    """For a machine that has said no, or is away."""
    rest_ms: int
    """For one that keeps saying no."""
    quiet_ms: int
    """A vehicle speaks at least this often without being asked."""
    straggler_ms: int
    """The longest that a message is usually under way. Nothing is safe only because of this."""
    heartbeat_ms: int = 250
    """A report with no news is passed on no more often than this."""

    @classmethod
    def at(cls, speed: float) -> Self:
        return cls(
            speed=speed,
            resend_ms=with_wall_floor(1_000, 200, speed),
            retry_ms=with_wall_floor(5_000, 1_000, speed),
            rest_ms=with_wall_floor(60_000, 5_000, speed),
            quiet_ms=with_wall_floor(31_000, 1_500, speed),
            straggler_ms=with_wall_floor(30_000, 5_000, speed),
        )


_Stamp: TypeAlias = tuple[float, int]
"""A state's time in seconds, and its counter."""


class _Series:
    """A machine's states from one reboot, or step back of its clock, to the next."""

    _FIRST_KEPT, _MOST_KEPT = 16, 128
    _LONGEST_GAP_S = 60

    def __init__(self, first: _Stamp) -> None:
        self._times_s, self._counters = array("d", first[:1]), array("q", first[1:])
        self.until_s = -inf
        """Once it has ended: how late it may have said something that we never heard."""

    def add(self, unix_s: float, counter: int) -> None:
        self._times_s.append(unix_s)
        self._counters.append(counter)
        if len(self._counters) > self._MOST_KEPT:
            every_second = slice(self._FIRST_KEPT, -1, 2)
            del self._times_s[every_second], self._counters[every_second]

    def explains(self, unix_s: float, counter: int) -> bool:
        """Whether this series had that counter at that time, as far as we know."""
        times_s, place = self._times_s, bisect_left(self._counters, counter)
        if place == len(times_s):
            return times_s[-1] <= unix_s <= self.until_s
        latest_s, later = times_s[place], self._counters[place]
        if place and later > counter:
            return times_s[place - 1] <= unix_s <= latest_s
        return latest_s - self._LONGEST_GAP_S * (later - counter) <= unix_s <= latest_s


class Freshness:
    """Tells a machine's newest state from one that is late or repeated, at any age.

    The timestamp leads, since the counter starts again after a reboot. A late state has a counter
    that fits its time. A steady run of old timestamps that do not fit is from a clock set back.
    """

    _RUN_LENGTH = 3
    _SET_BACK_AGAIN_S = 60
    _FITTING_RUN_FACTOR = 20
    """A machine with no clock of its own repeats its past after each boot, but has to be heard."""

    def __init__(self, pace: Pace) -> None:
        self._pace = pace
        self._newest = self._newest_stale = (-inf, 0)
        self._heard_ms = 0
        self._series: deque[_Series] = deque(maxlen=4)
        self._run_length = self._run_start_ms = 0
        self._run_fits = True

    def is_late(self, unix_s: float, counter: int, now_ms: int) -> bool:
        """Whether it fits what the machine said before its newest state."""
        goes_on = counter > self._newest[1] and unix_s >= self._newest[0]
        if goes_on and (
            len(self._series) < 2 or unix_s <= self._its_time_s(now_ms + self._pace.straggler_ms)
        ):
            return False
        return any(series.explains(unix_s, counter) for series in self._series)

    def admits(self, unix_s: float, counter: int, now_ms: int, *, is_answer: bool = False) -> bool:
        """`is_answer`: it shows something that we first sent after we heard the newest state."""
        stamp = (unix_s, counter)
        if not is_answer:
            is_late = self.is_late(unix_s, counter, now_ms)
            if (is_late or stamp <= self._newest) and not self._persists(stamp, is_late, now_ms):
                return False
        if self._series and counter > self._newest[1] and unix_s >= self._newest[0]:
            self._series[-1].add(unix_s, counter)
        else:
            if self._series:
                self._series[-1].until_s = self._its_time_s(now_ms)
            self._series.append(_Series(stamp))
        self._newest, self._heard_ms, self._run_length = stamp, now_ms, 0
        return True

    def _its_time_s(self, now_ms: int) -> float:
        return self._newest[0] + (now_ms - self._heard_ms) / 1000 / self._pace.speed

    def _persists(self, stamp: _Stamp, fits: bool, now_ms: int) -> bool:
        """Whether old-looking states have gone on for too long to be late ones."""
        if stamp == self._newest:
            return False
        is_set_back = stamp[0] < self._newest_stale[0] - self._SET_BACK_AGAIN_S
        if self._run_length == 0 or is_set_back:
            self._run_length, self._run_start_ms, self._run_fits = 0, now_ms, True
        elif stamp <= self._newest_stale:
            return False
        self._newest_stale = stamp
        self._run_length += 1
        self._run_fits &= fits
        needed_ms = self._pace.straggler_ms * (self._FITTING_RUN_FACTOR if self._run_fits else 1)
        return self._run_length >= self._RUN_LENGTH and now_ms - self._run_start_ms >= needed_ms
