"""Written events on their way to the broker, and pages of old ones for those who missed some."""

from collections import deque

from controller.journal import JournalError, Recovered
from controller.runtime.ports import Disk, Job
from twin.messages.commands import Status
from twin.messages.controls import ControlRequest, Reply
from twin.messages.events import Event
from twin.time import FOREVER, to_ms

MOST_EVENTS_KEPT = 60_000
"""For a broker that is away. Watchers can ask the journal for anything older."""
MOST_AT_THE_BROKER = 16
"""A broker takes one connection's messages in turn, so an order or a stop waits behind these."""
LOOK_AGAIN_WALL_S = 0.001
BROKER_MARGIN_WALL_S = 2.0
"""A broker that dies may take with it events that it had acknowledged this long before."""
EVENTS_PER_PAGE = 200
MOST_PAGES_ASKED = 100


class EventQueue:
    def __init__(self, recovered: Recovered, speed: float) -> None:
        self.waiting = deque(recovered.undelivered, maxlen=MOST_EVENTS_KEPT)
        self.delivered_seq = self.waiting[0].seq - 1 if self.waiting else recovered.saved.last_seq
        self.statuses: deque[Status] = deque(maxlen=100)
        """Each follows the last event that it counts, or a watcher would think that one lost."""
        self.next_due_ms = 0
        """For the next of those that are waiting."""
        self._speed = speed
        self._published: deque[Event] = deque(maxlen=MOST_EVENTS_KEPT)
        self._acknowledged_seq, self._safe_ms = 0, FOREVER

    def rewind(self) -> None:
        """After a break, what the broker may have lost goes out again before anything new."""
        self.waiting = deque((*self._published, *self.waiting), maxlen=MOST_EVENTS_KEPT)
        self._published.clear()
        self._safe_ms = FOREVER

    def take(self, backlog: int, now_ms: int) -> list[Event | Status]:
        """Those to publish now, given how many messages the broker has yet to acknowledge."""
        if now_ms >= self._safe_ms:
            self.delivered_seq, self._safe_ms = self._acknowledged_seq, FOREVER
            while self._published and self._published[0].seq <= self.delivered_seq:
                self._published.popleft()
        if self._published and not backlog and self._safe_ms == FOREVER:
            self._acknowledged_seq = self._published[-1].seq
            self._safe_ms = now_ms + to_ms(BROKER_MARGIN_WALL_S * self._speed)
        due: list[Event | Status] = []
        if self.waiting:
            count = min(len(self.waiting), MOST_AT_THE_BROKER - backlog)
            events = [self.waiting.popleft() for _ in range(count)]
            self._published += events
            due += events
            self.next_due_ms = now_ms + (
                0 if events else 1 + to_ms(LOOK_AGAIN_WALL_S * self._speed)
            )
        while self.statuses and not (self.waiting and self.waiting[0].seq <= self.statuses[0].seq):
            due.append(self.statuses.popleft())
        return due


class EventPages:
    """Answers the `events` control. Nothing else waits while the journal is read."""

    def __init__(self, disk: Disk) -> None:
        self._disk = disk
        self._asked: deque[tuple[ControlRequest, int, int, Job[list[Event]]]] = deque()

    @property
    def is_due(self) -> bool:
        return bool(self._asked) and self._asked[0][-1].done()

    def ask(self, request: ControlRequest, since: int, sent_seq: int) -> bool:
        """False if too many are waiting."""
        if has_room := len(self._asked) < MOST_PAGES_ASKED:
            job = self._disk.events_since(since, EVENTS_PER_PAGE)
            self._asked.append((request, since, sent_seq, job))
        return has_room

    def take(self) -> Reply:
        request, since, sent_seq, job = self._asked.popleft()
        try:
            events = tuple(event for event in job.result() if event.seq <= sent_seq)
        except JournalError as error:
            return Reply(request.operator, request.id, False, f"{error}.")
        message = f"Events {events[0].seq} to {events[-1].seq}." if events else "No later events."
        if since < sent_seq and (not events or events[0].seq > since + 1):
            message += " Earlier ones are no longer kept."
        state = "more" if events and events[-1].seq < sent_seq else "complete"
        return Reply(request.operator, request.id, True, message, state, events=events)
