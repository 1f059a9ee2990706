"""What a party needs that asks the controller one thing, and waits for the answer."""

from abc import ABC, abstractmethod
from contextlib import suppress

from adapters.dispatch_messages import StatusMessage
from adapters.topics import TerminalTopics
from adapters.wire import Malformed
from quaytwin.clients.follower import why_no_answer
from twin.messages.bus import Message
from twin.messages.reports import BusChanged


class Asker(ABC):
    def __init__(self, topics: TerminalTopics, reply_topic: str) -> None:
        self.subscriptions = [(reply_topic, 1), (topics.status, 1)]
        self._topics = topics
        self._connected = False
        self._status: StatusMessage | None = None

    def hear(self, item: Message | BusChanged, now_s: float) -> None:
        if isinstance(item, BusChanged):
            self._connected, self._status = item.connected, None
            return
        with suppress(Malformed):
            if item.topic == self._topics.status:
                self._status = StatusMessage.parse(item.payload)
            else:
                self._hear_reply(item.payload, now_s)

    @abstractmethod
    def _hear_reply(self, payload: bytes, now_s: float) -> None:
        """It may be meant for another. Raises Malformed."""

    def _why_no_answer(self) -> str:
        return why_no_answer(self._topics.terminal, self._connected, self._status)
