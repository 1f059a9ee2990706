"""A broker in memory: every message takes the same short time, so none overtakes another."""

from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from itertools import count
from typing import Any

from paho.mqtt.matcher import MQTTMatcher

from twin.messages.bus import Message
from twin.time import FOREVER

ONE_WAY_MS = 5
DELIVER_AGAIN_MS = 1_000

Receiver = Callable[[Message, int], None]
Deliver = Callable[[Message, int, Callable[[], None]], object]


class _Client:
    def __init__(self, filters: Iterable[str], receive: Receiver) -> None:
        self.receive = receive
        self._filters: Any = MQTTMatcher()  # type: ignore[no-untyped-call]
        for filter in filters:
            self._filters[filter] = True

    def wants(self, topic: str) -> bool:
        return any(self._filters.iter_match(topic))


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
        self._clients[who] = _Client(filters, receive)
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


class ControllerLink:
    """The controller's connection. A list of tasks comes again until it is acknowledged."""

    def __init__(self, bus: VirtualBus, now_ms: Callable[[], int]) -> None:
        self.backlog = 0
        """This broker takes all at once, unless a test says otherwise."""
        self.deaf_until_ms = 0
        self.next_due_ms = FOREVER
        self.unacknowledged: dict[int, Message] = {}
        self.before_publish: Callable[[], None] = lambda: None
        self._bus = bus
        self._now_ms = now_ms
        self._ids = count()
        self._deliver: Deliver | None = None

    def connect(self, filters: Iterable[str], deliver: Deliver) -> None:
        self._deliver = deliver
        self._bus.subscribe(self, filters, self._receive)

    def disconnect(self) -> None:
        self._deliver = None
        self._bus.unsubscribe(self)
        self.forget()

    def forget(self) -> None:
        """Each session is a clean one, so a broken link takes its messages with it."""
        self.unacknowledged, self.next_due_ms = {}, FOREVER

    def deliver_retained(self) -> None:
        if self._deliver and self._bus.up:
            self._bus.deliver_retained(self, self._now_ms())

    def publish(self, message: Message) -> None:
        self.before_publish()
        self._bus.publish([message], self._now_ms())

    def deliver_again(self) -> None:
        self.next_due_ms = FOREVER
        for id, message in list(self.unacknowledged.items()):
            self._offer(id, message)

    def _receive(self, message: Message, now_ms: int) -> None:
        if message.qos and message.topic.endswith("/tasks"):
            self._offer(next(self._ids), message)
        elif self._deliver:
            self._deliver(message, now_ms, _nothing)

    def _offer(self, id: int, message: Message) -> None:
        self.unacknowledged[id] = message
        self.next_due_ms = min(self.next_due_ms, self._now_ms() + DELIVER_AGAIN_MS)
        if self._deliver:
            self._deliver(message, self._now_ms(), partial(self._acknowledge, id))

    def _acknowledge(self, id: int) -> None:
        if self._now_ms() >= self.deaf_until_ms:
            self.unacknowledged.pop(id, None)


def _nothing() -> None:
    """The acknowledgement of a message that needs none."""
