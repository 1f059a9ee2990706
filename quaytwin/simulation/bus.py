"""A broker in memory: every message takes the same short time, so none overtakes another."""

from collections import deque
from collections.abc import Callable, Iterable
from typing import NamedTuple

from paho.mqtt.client import topic_matches_sub

from twin.messages import Message
from twin.time import FOREVER

ONE_WAY_MS = 5

Receiver = Callable[[Message, int], None]


class _Client(NamedTuple):
    filters: tuple[str, ...]
    receive: Receiver

    def wants(self, topic: str) -> bool:
        return any(topic_matches_sub(filter, topic) for filter in self.filters)


class VirtualBus:
    def __init__(self) -> None:
        self.up = True
        self.retained: dict[str, Message] = {}
        self._clients: dict[object, _Client] = {}
        self._receivers: dict[str, list[Receiver]] = {}
        self._under_way: deque[tuple[int, Message]] = deque()

    @property
    def next_due_ms(self) -> int:
        return self._under_way[0][0] if self._under_way else FOREVER

    def subscribe(self, who: object, filters: Iterable[str], receive: Receiver) -> None:
        self._clients[who] = _Client(tuple(filters), receive)
        self._receivers.clear()

    def unsubscribe(self, who: object) -> None:
        self._clients.pop(who, None)
        self._receivers.clear()

    def deliver_retained(self, who: object, now_ms: int) -> None:
        client = self._clients[who]
        for message in list(self.retained.values()):
            if client.wants(message.topic):
                client.receive(message, now_ms)

    def publish(self, messages: Iterable[Message], now_ms: int) -> None:
        if self.up:
            for message in messages:
                self._under_way.append((now_ms + ONE_WAY_MS, message))

    def deliver(self, now_ms: int) -> None:
        under_way = self._under_way
        while under_way and under_way[0][0] <= now_ms:
            _, message = under_way.popleft()
            if message.retain:
                self.retained[message.topic] = message
                # As in MQTT, only a copy that comes out of the store says that it is retained.
                message = message._replace(retain=False)
            receivers = self._receivers.get(message.topic)
            if receivers is None:
                receivers = [c.receive for c in self._clients.values() if c.wants(message.topic)]
                self._receivers[message.topic] = receivers
            for receive in receivers:
                receive(message, now_ms)

    def fail(self, forget: bool) -> None:
        self.up = False
        self._under_way.clear()
        if forget:
            self.retained.clear()
