"""The event stream made whole: in order, each event once, and what the bus lost fetched again."""

from collections.abc import Callable
from contextlib import suppress
from math import inf
from uuid import uuid4

from adapters.dispatch_messages import EventMessage, ReplyMessage, StatusMessage, encode_control
from adapters.topics import TerminalTopics
from adapters.wire import Malformed
from twin.messages.bus import Message
from twin.messages.controls import EventsSince
from twin.messages.events import AlarmKind
from twin.messages.reports import BusChanged

GRACE_S = 0.5
"""A gap often closes by itself, since a broker may deliver a repeat late."""
ASK_AGAIN_S = 2.0
MOST_ASKS = 3
"""A login that may only read gets no answer."""


class EventFollower:
    def __init__(self, topics: TerminalTopics, operator: str, since: int | None = None) -> None:
        """With no `since`, it starts with what happens next."""
        self.subscriptions = [(topics.events(), 1), (topics.status, 1), (topics.reply(operator), 1)]
        self.on_event: Callable[[EventMessage], None] = lambda event: None
        self.on_status: Callable[[StatusMessage], None] = lambda status: None
        self.on_missed: Callable[[int, int], None] = lambda first, last: None
        self.on_new_journal: Callable[[], None] = lambda: None
        self.connected = False
        self.status: StatusMessage | None = None
        self.seq = since
        """Of the last event passed on."""
        self.most_asks = MOST_ASKS
        self.is_answered = False
        """Whether our last request for missing events was."""
        self._topics = topics
        self._operator = operator
        self._controller: str | None = None
        self._newest = 0
        self._early: dict[int, EventMessage] = {}
        self._request = ""
        self._asks = 0
        self._ask_at_s = inf if since is None else 0.0

    @property
    def in_command(self) -> bool:
        return self.status is not None and self.status.in_command

    @property
    def is_up_to_date(self) -> bool:
        return self.in_command and self._newest <= (self.seq or 0)

    def hear(self, item: Message | BusChanged, now_s: float) -> None:
        if isinstance(item, BusChanged):
            self.connected, self.status = item.connected, None
            return
        with suppress(Malformed):
            if item.topic == self._topics.status:
                self._hear_status(StatusMessage.parse(item.payload))
            elif item.topic == self._topics.reply(self._operator):
                self._hear_reply(ReplyMessage.parse(item.payload), now_s)
            else:
                self._hear_event(EventMessage.parse(item.payload))

    def speak(self, now_s: float) -> list[Message]:
        if self.seq is None or not self.in_command:
            return []
        if self._newest <= self.seq:
            self._asks, self._ask_at_s = 0, inf
        elif self._ask_at_s == inf:
            self._ask_at_s = now_s + GRACE_S
        elif now_s >= self._ask_at_s and self._asks >= self.most_asks:
            self._skip_to(min(self._early, default=self._newest + 1))
            self._asks, self._ask_at_s = 0, inf
        elif now_s >= self._ask_at_s:
            self._request, self.is_answered = self._request or uuid4().hex, False
            self._asks, self._ask_at_s = self._asks + 1, now_s + ASK_AGAIN_S
            payload = encode_control(self._request, EventsSince(since=self.seq))
            return [Message(self._topics.ctl(self._operator), payload, qos=1)]
        return []

    def _hear_status(self, status: StatusMessage) -> None:
        self.status = status
        # Only a live controller knows the last seq: a will was worded when it connected.
        if status.in_command:
            if self.seq is None:
                self.seq = status.seq
            elif self._controller not in (None, status.controller) and status.seq < self.seq:
                self.seq, self._newest, self._early = 0, 0, {}
                self.on_new_journal()
            self._controller = status.controller
            self._newest = max(self._newest, status.seq)
        self.on_status(status)

    def _hear_event(self, event: EventMessage) -> None:
        if self.seq is None:
            self.seq = event.seq - 1
        if event.seq > self.seq:
            self._newest = max(self._newest, event.seq)
            self._early[event.seq] = event
            self._pass_on()

    def _hear_reply(self, reply: ReplyMessage, now_s: float) -> None:
        if reply.id != self._request or not reply.ok:
            return
        self._request, self._asks, self._ask_at_s = "", 0, now_s
        self.is_answered = True
        self._skip_to(reply.events[0].seq if reply.events else self._newest + 1)
        for event in reply.events:
            self._hear_event(event)

    def _skip_to(self, seq: int) -> None:
        while self.seq is not None and self.seq + 1 < seq:
            last = min([seq, *self._early]) - 1
            self.on_missed(self.seq + 1, last)
            self.seq = last
            self._pass_on()

    def _pass_on(self) -> None:
        while self.seq is not None and (event := self._early.pop(self.seq + 1, None)):
            self.seq = event.seq
            self.on_event(event)


def why_no_answer(terminal: str, connected: bool, status: StatusMessage | None) -> str:
    if not connected:
        return "the broker cannot be reached"
    if not (status and status.in_command):
        return f"no controller is in command of the {terminal} terminal"
    if any(alarm.kind is AlarmKind.JOURNAL_FAILED for alarm in status.alarms):
        return "the controller cannot write its journal"
    return "the controller does not answer"
