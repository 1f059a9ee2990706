"""The names that are to be looked at now, or at a set time."""

from collections.abc import Iterable
from heapq import heappop, heappush

from twin.time import FOREVER

AT_ONCE, BETWEEN_MS = 10, 20


class DueList:
    def __init__(self) -> None:
        self._now: dict[str, None] = {}  # a set with an order, so that runs repeat
        self._later: list[tuple[int, str]] = []
        self._booked: set[tuple[int, str]] = set()

    def add(self, name: str) -> None:
        self._now[name] = None

    def add_at(self, time_ms: int, name: str) -> None:
        if (time_ms, name) not in self._booked:
            self._booked.add((time_ms, name))
            heappush(self._later, (time_ms, name))

    def spread(self, from_ms: int, names: Iterable[str]) -> None:
        """Adds them a few at a time, so that no release has to wait for a whole fleet."""
        for i, name in enumerate(names):
            self.add_at(from_ms + i // AT_ONCE * BETWEEN_MS, name)

    @property
    def next_due_ms(self) -> int:
        return self._later[0][0] if self._later else FOREVER

    def take(self, now_ms: int) -> dict[str, None]:
        while self._later and self._later[0][0] <= now_ms:
            entry = heappop(self._later)
            self._booked.remove(entry)
            self.add(entry[1])
        due, self._now = self._now, {}
        return due
