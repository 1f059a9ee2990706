"""When a machine that is known only from the bus said what it said."""

from datetime import datetime

from adapters.wire import unix_s
from simulators.world import World

STALE_S = 60.0
"""A message dated further back than this is from a clock that was set, not from the past."""
DRIFT = 0.01
"""How much slower than ours a machine's clock may run."""


class MachineClock:
    """Its timestamps give durations. What it is set to shows in the message that came quickest."""

    def __init__(self, world: World) -> None:
        self.said_ms = 0
        """The time of its newest message, in terminal time with an origin of its own."""
        self._timeline, self._timescale = world.timeline, world.timescale
        self._newest: tuple[float, int] | None = None
        self._heard_ms = self._dated_ms = world.timeline.now_ms
        self._set_by_ms = 0
        self._behind_ms = 0.0

    def admits(self, timestamp: datetime, counter: int) -> bool:
        """False for a message that is repeated or was overtaken."""
        mark, newest, now_ms = (unix_s(timestamp), counter), self._newest, self._timeline.now_ms
        stamp_ms = self._timescale.time_ms(mark[0])
        if newest is None:
            self._set_by_ms = stamp_ms - now_ms
        elif mark[0] <= newest[0] - STALE_S:
            self._set_by_ms = stamp_ms - (self.said_ms + now_ms - self._heard_ms)
        elif mark <= newest:
            return False
        said_ms = stamp_ms - self._set_by_ms
        drift_ms = DRIFT * (said_ms - self.said_ms)
        self._behind_ms = min(now_ms - said_ms, self._behind_ms + drift_ms)
        self._newest, self.said_ms, self._heard_ms = mark, said_ms, now_ms
        return True

    def date(self, its_ms: int | None = None) -> int:
        """Our time for one of its own, or for its newest message. It never goes backwards."""
        ours_ms = (self.said_ms if its_ms is None else its_ms) + round(self._behind_ms)
        self._dated_ms = max(self._dated_ms, ours_ms)
        return self._dated_ms
