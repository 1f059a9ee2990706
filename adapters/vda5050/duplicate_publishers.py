"""Tells two publishers under one serial number from one that reboots, repeats or is overtaken.

One publisher's `headerId` rises with its timestamp, in whatever order its messages arrive. A reboot
begins a new such series and ends the old one. Two series that keep taking turns are two publishers.
"""

from collections import deque

from adapters.pacing import Pace
from twin.time import FOREVER

TURNS_TO_BE_SURE = 2
_STATES_KEPT, _SERIES_KEPT = 64, 4


class _Series:
    """One series of states."""

    def __init__(self, unix_s: float, counter: int, now_ms: int) -> None:
        self.said = deque([(unix_s, counter, now_ms)], maxlen=_STATES_KEPT)
        self.born_ms = now_ms

    @property
    def counter(self) -> int:
        return self.said[-1][1]

    @property
    def heard_ms(self) -> int:
        return self.said[-1][2]

    def goes_on_with(self, unix_s: float, counter: int) -> bool:
        last_s, last, _ = self.said[-1]
        return unix_s >= last_s and counter > last

    def may_have_said(self, unix_s: float, counter: int, longest_delay_s: float) -> bool:
        last_s, last, _ = self.said[-1]
        if not (last_s - longest_delay_s <= unix_s <= last_s and counter <= last):
            return False
        return not any(
            (said_s < unix_s and said >= counter) or (said_s > unix_s and said <= counter)
            for said_s, said, _ in self.said
        )

    def sent_ms(self, ms_per_s: float) -> float:
        """When its last state was sent, by our clock. Its own clock may be set to anything."""
        last_s = self.said[-1][0]
        return min(heard_ms + (last_s - said_s) * ms_per_s for said_s, _, heard_ms in self.said)


class DuplicatePublishers:
    def __init__(self, pace: Pace, speed: float) -> None:
        self.several_until_ms = -FOREVER
        self._ms_per_s = 1000 * speed
        self._straggler_s = pace.straggler_ms / self._ms_per_s
        self._memory_ms = pace.straggler_ms * 3 // 2  # longer than a vehicle may keep silent
        self._publishers: list[_Series] = []
        """The one that spoke last is the last."""
        self._turns_ms: deque[int] = deque(maxlen=TURNS_TO_BE_SURE)

    def hear(self, unix_s: float, counter: int, now_ms: int) -> bool:
        """Whether this state is the very next of a publisher with no rival in sight."""
        if len(self._publishers) == 1:
            said = self._publishers[0].said
            last_s, last, _ = said[-1]
            if counter == last + 1 and unix_s >= last_s:
                said.append((unix_s, counter, now_ms))
                return True
        self._attribute(unix_s, counter, now_ms)
        return False

    def _attribute(self, unix_s: float, counter: int, now_ms: int) -> None:
        publishers = [
            v for v in self._publishers[-_SERIES_KEPT:] if now_ms - v.heard_ms <= self._memory_ms
        ]
        self._publishers = publishers
        if any(series.may_have_said(unix_s, counter, self._straggler_s) for series in publishers):
            return
        fitting = [
            series for series in reversed(publishers) if series.goes_on_with(unix_s, counter)
        ]
        if not fitting:
            publishers.append(_Series(unix_s, counter, now_ms))
            return
        series, speaker = max(fitting, key=lambda v: (v.counter, v.said[-1][0])), publishers[-1]
        series.said.append((unix_s, counter, now_ms))
        publishers.remove(series)
        publishers.append(series)
        # Lost states can make one series jump up into an older one, but never down.
        if series is not speaker and counter <= speaker.counter and self._overlap(series, speaker):
            self._count_turn(now_ms)

    def _overlap(self, one: _Series, other: _Series) -> bool:
        """A straggler from before a reboot was sent before the new series began."""
        older, younger = sorted((one, other), key=lambda series: series.born_ms)
        return older.sent_ms(self._ms_per_s) > younger.born_ms

    def _count_turn(self, now_ms: int) -> None:
        turns_ms = self._turns_ms
        turns_ms.append(now_ms)
        if len(turns_ms) == TURNS_TO_BE_SURE and now_ms - turns_ms[0] <= self._memory_ms:
            self.several_until_ms = now_ms + self._memory_ms
