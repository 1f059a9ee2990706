"""The simulators' clock: one heap of things to do, with ties in the order they were added."""

from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count
from typing import TypeAlias

from twin.time import FOREVER

Ticket: TypeAlias = int
"""The time that it is due, followed by a serial number. A heap of plain numbers is the fastest."""
_SERIAL_BITS = 48


class Timeline:
    def __init__(self, now_ms: int = 0) -> None:
        self.now_ms = now_ms
        """While something is being done, the time it was due: a late wake-up changes nothing."""
        self._heap: list[Ticket] = []
        self._actions: dict[Ticket, Callable[[], None]] = {}
        self._serials = count(1)

    @property
    def next_due_ms(self) -> int:
        return self._heap[0] >> _SERIAL_BITS if self._heap else FOREVER

    def after(self, delay_ms: int, action: Callable[[], None]) -> Ticket:
        ticket = int(self.now_ms + delay_ms) << _SERIAL_BITS | next(self._serials)
        self._actions[ticket] = action
        heappush(self._heap, ticket)
        return ticket

    def cancel(self, ticket: Ticket) -> None:
        self._actions.pop(ticket, None)

    def run_until(self, now_ms: int) -> None:
        heap = self._heap
        while heap and (due_ms := heap[0] >> _SERIAL_BITS) <= now_ms:
            self.now_ms = due_ms
            if action := self._actions.pop(heappop(heap), None):
                action()
        if now_ms > self.now_ms:
            self.now_ms = now_ms
