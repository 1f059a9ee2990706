"""A connection to the broker that comes back by itself."""

import asyncio
import random
import secrets
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NoReturn, Self

import structlog
from paho.mqtt.client import MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from adapters.mqtt.client import LeanClient
from adapters.mqtt.echoes import Echoes
from adapters.mqtt.link import Ending, Link
from adapters.mqtt.settings import BrokerAddress, MqttSettings
from twin.errors import WorkFailed
from twin.messages.bus import Message
from twin.messages.reports import BusChanged

log = structlog.get_logger()

_FIRST_BACKOFF_S, _LONGEST_BACKOFF_S = 0.1, 1.0
_HOUSEKEEPING_S = 0.5
_GOODBYE_S = 2.0
_INBOX_MESSAGES, _INBOX_BYTES = 100_000, 1 << 26
"""Beyond either, the socket is not read until the reader has caught up."""


class Connection:
    """An async context manager that yields messages, and BusChanged when the link comes or goes.

    Entering never waits for the broker. Every link starts a clean session and subscribes anew, so
    a broker that has forgotten everything is no special case. With `deliver`, items go to that
    function as they arrive, and not to `receive`.
    """

    def __init__(
        self,
        url: str | BrokerAddress,
        subscriptions: Sequence[tuple[str, int]] = (),
        *,
        name: str = "client",
        will: Message | None = None,
        manual_ack: bool = False,
        settings: MqttSettings | None = None,
        keepalive_s: int = 10,
        quiet: bool = False,
        deliver: Callable[[Message | BusChanged], None] | None = None,
    ) -> None:
        self.address = BrokerAddress.parse(url) if isinstance(url, str) else url
        self.will = will
        """A change takes effect with the next link."""
        self.handed_over = 0
        """How many messages the reader has got: the mark to `acknowledge` once they are safe."""
        settings = settings or MqttSettings()
        self._username, self._password = settings.username, settings.login_password()
        self._tls = settings.tls_context() if self.address.tls else None
        # Random, since a broker throws out whoever had the same id. Kept from link to link, so
        # that our own dead link is thrown out, and its will does not come after our return.
        self._client_id = f"quaytwin-{name}-{secrets.token_hex(4)}"
        self._subscriptions = subscriptions
        self._manual_ack = manual_ack
        self._keepalive_s = keepalive_s
        self._quiet = quiet
        """Another connection of this process says when the broker comes and goes."""
        self._deliver = deliver
        self._link: Link | None = None
        self._inbox: deque[Message | BusChanged] = deque()
        self._received = self._safe = self._inbox_bytes = 0
        self._unacknowledged: deque[tuple[int, MQTTMessage]] = deque()
        self._announced = self._ever_connected = self._throttled = False
        self._complaint: str | None = None
        self._failure: Exception | None = None
        self._changed = asyncio.Event()

    async def __aenter__(self) -> Self:
        if self._password and not self.address.tls and not self.address.is_loopback:
            log.warning(f"The password goes to {self.address} unencrypted; mqtts:// would hide it.")
        self._task = asyncio.create_task(self._stay_connected(), name="mqtt")
        return self

    async def __aexit__(self, *_: object) -> None:
        link = self._link
        try:
            if link and link.ready:
                with suppress(TimeoutError):
                    async with asyncio.timeout(_GOODBYE_S):
                        await self.flush()
        finally:
            if link:
                link.say_goodbye()
            self.abort()
            await asyncio.wait([self._task])

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Message | BusChanged:
        return await self.receive()

    @property
    def connected(self) -> bool:
        return self._link is not None and self._link.ready

    @property
    def backlog(self) -> int:
        """How many of our messages at QoS 1 the broker has yet to acknowledge."""
        return self._link.backlog if self._link else 0

    async def wait_connected(self) -> None:
        await self._until(lambda: self.connected)

    async def receive(self) -> Message | BusChanged:
        """Safe to cancel. Raises WorkFailed if the broker refuses us before it ever let us in."""
        await self._until(lambda: bool(self._inbox))
        return self._hand_over(self._inbox.popleft())

    def drain(self) -> list[Message | BusChanged]:
        """All that is waiting."""
        return [self._hand_over(self._inbox.popleft()) for _ in range(len(self._inbox))]

    async def failure(self) -> NoReturn:
        """Raises what `receive` would, or what `deliver` did. For those who do not receive."""
        while True:
            await self._until(lambda: False)

    def publish(self, message: Message) -> bool:
        """False if there is no link: the message is dropped, not kept for later."""
        if self._link is None or not self._link.ready:
            return False
        self._link.publish(message)
        return self._link.ready

    async def flush(self) -> None:
        """Waits until all is written and the broker has acknowledged it, or the link is gone."""
        if self._link and self._link.ready:
            await self._link.drained.wait()

    def acknowledge(self, mark: int) -> None:
        """With `manual_ack`: acknowledges, in order, the first `mark` messages handed over."""
        self._safe = mark
        while self._link and self._unacknowledged and self._unacknowledged[0][0] <= mark:
            self._link.acknowledge(self._unacknowledged.popleft()[1])

    def abort(self) -> None:
        """Leaves for good without a goodbye, so that the broker publishes the last will."""
        self._task.cancel()
        if self._link:
            self._link.end(Ending("was left"))

    async def _until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            if self._failure:
                raise self._failure
            self._changed.clear()
            await self._changed.wait()

    async def _stay_connected(self) -> None:
        backoff_s = _FIRST_BACKOFF_S
        loop = asyncio.get_running_loop()
        try:
            while True:
                began_s = loop.time()
                ending = await self._run_link()
                self._on_ending(ending)
                if loop.time() - began_s > _LONGEST_BACKOFF_S:
                    backoff_s = _FIRST_BACKOFF_S
                await asyncio.sleep(backoff_s * random.uniform(0.5, 1.0))
                backoff_s = min(2 * backoff_s, _LONGEST_BACKOFF_S)
        except Exception as error:
            self._fail(error)

    async def _run_link(self) -> Ending:
        self._unacknowledged.clear()
        self._echoes = Echoes(wants_repeats=self._manual_ack)
        link = self._link = Link(
            self._client(), self._subscriptions, self._on_ready, self._on_message
        )
        await link.open(self.address, self._keepalive_s)
        deadline_s = asyncio.get_running_loop().time() + self._keepalive_s
        while not (await asyncio.wait([link.ended], timeout=_HOUSEKEEPING_S))[0]:
            link.keep_alive()
            if not link.ready and asyncio.get_running_loop().time() > deadline_s:
                link.end(Ending("does not answer (is that an MQTT port?)"))
            if self._throttled and not self._is_full():
                self._throttled = False
                link.set_reading(True)
        return link.ended.result()

    def _client(self) -> LeanClient:
        client = LeanClient(
            CallbackAPIVersion.VERSION2,
            self._client_id,
            reconnect_on_failure=False,
            manual_ack=self._manual_ack,
        )
        client.max_inflight_messages = 0  # the link keeps the window
        if self._username:
            password = self._password.get_secret_value() if self._password else None
            client.username_pw_set(self._username, password)
        if self._tls:
            client.tls_set_context(self._tls)
        if self.will:
            client.will_set(*self.will)
        return client

    def _on_ready(self) -> None:
        if self._complaint:
            log.info(f"Connected to the broker at {self.address}.")
        self._complaint = None
        self._announced = self._ever_connected = True
        self._put(BusChanged(True))

    def _on_ending(self, ending: Ending) -> None:
        sentence = f"The broker at {self.address} {ending.why}"
        if ending.lasting and not self._ever_connected:
            raise WorkFailed(f"{sentence}.")
        is_news = self._complaint is None or (ending.lasting and ending.why != self._complaint)
        if is_news and not self._quiet:
            self._complaint = ending.why
            log.warning(f"{sentence}; we keep trying.")
        if self._announced:
            self._announced = False
            self._put(BusChanged(False))

    def _on_message(self, message: MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = "\N{REPLACEMENT CHARACTER}"
        is_echo = self._echoes.is_echo(topic, message)
        self._received += not is_echo
        if self._manual_ack and message.qos:
            self._unacknowledged.append((self._received, message))
        if is_echo:
            self.acknowledge(self._safe)  # in its turn, which may be now
            return
        self._inbox_bytes += len(message.payload)
        self._put(Message(topic, bytes(message.payload), message.qos, bool(message.retain)))
        if self._is_full() and self._link:
            self._throttled = True
            self._link.set_reading(False)

    def _is_full(self) -> bool:
        return len(self._inbox) >= _INBOX_MESSAGES or self._inbox_bytes >= _INBOX_BYTES

    def _put(self, item: Message | BusChanged) -> None:
        if self._deliver is None or isinstance(item, BusChanged):  # else nobody waits for it
            self._changed.set()
        if self._deliver is None:
            self._inbox.append(item)
        elif self._failure is None:
            try:
                self._deliver(self._hand_over(item))
            except Exception as error:  # the event loop would only log it, and go on
                self._fail(error)

    def _hand_over(self, item: Message | BusChanged) -> Message | BusChanged:
        if isinstance(item, Message):
            self.handed_over += 1
            self._inbox_bytes -= len(item.payload)
        return item

    def _fail(self, error: Exception) -> None:
        self._failure = error
        self._changed.set()
