"""A follower's events, for a caller who takes them one at a time."""

import time
from collections import deque
from collections.abc import Callable

from adapters.dispatch_messages import EventMessage
from quaytwin.clients.follower import EventFollower, why_no_answer
from quaytwin.clients.threaded import ThreadedConnection
from twin.errors import WorkFailed


class EventsMissed(WorkFailed):
    """The stream cannot go on without a gap. `events(since=error.last)` goes on after it."""

    def __init__(self, message: str, last: int) -> None:
        super().__init__(message)
        self.last = last


class EventStream:
    def __init__(
        self,
        terminal: str,
        follower: EventFollower,
        open: Callable[[EventFollower], ThreadedConnection],
    ) -> None:
        self.follower = follower
        self._terminal = terminal
        self._ready: deque[EventMessage | EventsMissed] = deque()
        self._wants_what_is_kept = follower.seq == 0
        follower.on_event, follower.on_missed = self._ready.append, self._note_gap
        follower.on_new_journal = lambda: self._ready.append(
            EventsMissed("The controller has a new journal: seq starts again.", 0)
        )
        self.connection = open(follower)

    def next(self, timeout_s: float | None) -> EventMessage:
        if not self._ready:
            self.wait_for(lambda: bool(self._ready), timeout_s, "No event")
        if isinstance(item := self._ready.popleft(), EventsMissed):
            raise item
        return item

    def wait_for(self, condition: Callable[[], bool], timeout_s: float | None, what: str) -> None:
        began_s, follower = time.monotonic(), self.follower

        def has_come() -> bool:
            if condition() or timeout_s is None or time.monotonic() - began_s <= timeout_s:
                return condition()
            why = why_no_answer(self._terminal, follower.connected, follower.status)
            why = "nothing has happened" if follower.is_up_to_date else why
            raise WorkFailed(f"{what} in {timeout_s:g} s: {why}.")

        self.connection.converse(has_come)

    def _note_gap(self, first: int, last: int) -> None:
        if not (first == 1 and self._wants_what_is_kept and self.follower.is_answered):
            why = "the journal no longer has them"
            if not self.follower.is_answered:
                why = "the controller does not send them (may this login give commands?)"
            self._ready.append(EventsMissed(f"Events {first} to {last} are missing: {why}.", last))
