"""The way from a message through the core to the bus, the same in real and in virtual time.

Its user takes a step with `unwritten`, stores it, and only then hands it to `send`.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from controller.core.core import Core
from controller.core.saved import Arrival, Step
from controller.journal import Journal, JournalError
from controller.runtime.ports import Gateway
from twin.commands import SetPaused, Status
from twin.controls import ControlRequest, EventsSince, Reply
from twin.events import Event
from twin.messages import Message
from twin.reports import BusChanged, Report, Submission
from twin.tasks import Task

EVENTS_PER_PAGE = 200
MOST_EVENTS_REPEATED = 60_000
"""A whole queue of tasks may be accepted in one step. Watchers can ask for anything older."""


def needs_writing(step: Step) -> bool:
    stored = step.tasks or step.documents or step.arrivals
    return bool(stored) or any(type(command) is Event for command in step.commands)


class Pipeline:
    def __init__(self, core: Core, gateway: Gateway, journal: Journal | None, seq: int) -> None:
        """`seq` is that of the last event in the journal."""
        self.core = core
        self.gateway = gateway
        self.listeners: list[Callable[[Event | Reply], None]] = []
        """Told of each event and reply as it goes out. An event may come again, with its seq."""
        self.arrival_listeners: list[Callable[[list[Arrival]], None]] = []
        self.sent_seq = seq
        self.delivered_seq = journal.delivered_seq if journal else seq
        """Raised by whoever knows that the broker has the events up to here."""
        self._journal = journal

    @property
    def next_due_ms(self) -> int:
        return min(self.core.next_due_ms, self.gateway.next_due_ms)

    def tick(self, now_ms: int) -> None:
        if self.core.next_due_ms <= now_ms:
            self.core.tick(now_ms)
        if self.gateway.next_due_ms <= now_ms:
            self.gateway.tick(now_ms)

    def receive(self, message: Message, now_ms: int) -> None:
        for report in self.gateway.receive(message, now_ms):
            self.handle(report, now_ms)

    def handle(self, report: Report, now_ms: int) -> None:
        """Raises JournalError, with nothing done, if a submission's past cannot be looked up."""
        if isinstance(report, ControlRequest) and isinstance(report.control, EventsSince):
            self._tell(self._page(report, report.control.since), now_ms)
            return
        if isinstance(report, Submission) and self._journal:
            ids = [entry.task for entry in report.entries if isinstance(entry, Task)]
            report = replace(report, archived=self._journal.finished(ids))
        self.core.handle(report, now_ms)

    def connected(self, now_ms: int) -> None:
        """Say again what the bus may have lost, before anything new."""
        # The status goes first, or nobody would know of us until a long backlog has passed.
        self.gateway.send(self.status(), now_ms)
        first = max(self.delivered_seq, self.sent_seq - MOST_EVENTS_REPEATED)
        with suppress(JournalError):  # unreadable history is no reason to stop traffic
            for event in self._sent_events(first, self.sent_seq - first):
                self._tell(event, now_ms)
        self.gateway.reconnected(now_ms)
        self.core.handle(BusChanged(True), now_ms)

    def disconnected(self, now_ms: int) -> None:
        self.core.handle(BusChanged(False), now_ms)

    def send_urgent(self, now_ms: int) -> None:
        """A stop does not wait for a disk that is slow or full."""
        for command in self.core.take_urgent():
            if isinstance(command, Reply):
                self._tell(command, now_ms)
            else:
                self.gateway.send(command, now_ms)

    def unwritten(self, now_ms: int) -> Step:
        self.send_urgent(now_ms)
        return self.core.take()

    def send(self, step: Step, now_ms: int) -> None:
        for command in step.commands:
            if isinstance(command, Event):
                self.sent_seq = command.seq
            if isinstance(command, Event | Reply):
                self._tell(command, now_ms)
            elif not (isinstance(command, SetPaused) and self.core.is_overruled(command)):
                self.gateway.send(command, now_ms)
        for listener in self.arrival_listeners:
            listener(step.arrivals)

    def status(self) -> Status:
        """The core's status, with no claim to events that are not written yet."""
        return replace(self.core.status(), seq=self.sent_seq)

    def _tell(self, news: Event | Reply, now_ms: int) -> None:
        self.gateway.send(news, now_ms)
        for listener in self.listeners:
            listener(news)

    def _sent_events(self, since: int, limit: int) -> list[Event]:
        events = self._journal.events_since(since, limit) if self._journal else []
        return [event for event in events if event.seq <= self.sent_seq]

    def _page(self, request: ControlRequest, since: int) -> Reply:
        try:
            events = tuple(self._sent_events(since, EVENTS_PER_PAGE))
        except JournalError as error:
            return Reply(request.operator, request.id, False, f"{error}.")
        message = f"Events {events[0].seq} to {events[-1].seq}." if events else "No later events."
        if since < self.sent_seq and (not events or events[0].seq > since + 1):
            message += " Earlier ones are no longer kept."
        state = "more" if events and events[-1].seq < self.sent_seq else "complete"
        return Reply(request.operator, request.id, True, message, state, events=events)
