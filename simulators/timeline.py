"""The simulators' clock: one heap of things to do, with ties in the order they were added."""

from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count
from typing import TypeAlias

from twin.time import FOREVER

Ticket: TypeAlias = int


class Timeline:
    def __init__(self, now_ms: int = 0) -> None:
        self.now_ms = now_ms
        """While something is being done, the time it was due: a late wake-up changes nothing."""
        self._heap: list[tuple[int, Ticket, Callable[[], None]]] = []
        self._cancelled: set[Ticket] = set()
        self._tickets = count(1)

    @property
    def next_due_ms(self) -> int:
        return self._heap[0][0] if self._heap else FOREVER

    def after(self, delay_ms: int, action: Callable[[], None]) -> Ticket:
        ticket = next(self._tickets)
        heappush(self._heap, (self.now_ms + delay_ms, ticket, action))
        return ticket

    def cancel(self, ticket: Ticket) -> None:
        """Only for something that has not been done yet."""
        self._cancelled.add(ticket)

    def run_until(self, now_ms: int) -> None:
        heap = self._heap
        while heap and heap[0][0] <= now_ms:
            self.now_ms, ticket, action = heappop(heap)
            if ticket in self._cancelled:
                self._cancelled.remove(ticket)
            else:
                action()
        if now_ms > self.now_ms:
            self.now_ms = now_ms
