"""One TCP connection to a broker: a paho client, driven by the asyncio loop's socket callbacks.

A link is never reused. What it could not send dies with it, so no stale command arrives later.
"""

import asyncio
import socket
import ssl
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from paho.mqtt.client import MQTT_ERR_QUEUE_SIZE, MQTT_LOG_ERR, Client, MQTTMessage, MQTTMessageInfo
from paho.mqtt.reasoncodes import ReasonCode

from adapters.mqtt.client import LeanClient
from adapters.mqtt.settings import BrokerAddress
from twin.messages.bus import Message
from twin.names import printable

_IN_FLIGHT = 200
_BACKLOG_MESSAGES = 1_000_000
_UNWRITTEN_BYTES = 1 << 27
_READS_PER_TURN = 64
_SUBSCRIBE_AGAIN_S = 0.5


class Ending(NamedTuple):
    why: str
    """Completes "The broker at URL ..."."""
    lasting: bool = False
    """Trying again will not help until somebody changes something."""


class Link:
    def __init__(
        self,
        client: LeanClient,
        subscriptions: Sequence[tuple[str, int]],
        on_ready: Callable[[], None],
        on_message: Callable[[MQTTMessage], None],
    ) -> None:
        self.ready = False
        """Logged in, subscribed, and not yet ended."""
        self._loop = asyncio.get_running_loop()
        self.ended: asyncio.Future[Ending] = self._loop.create_future()
        self.drained = asyncio.Event()
        self._client = client
        self._subscriptions = list(subscriptions)
        self._on_ready, self._on_message = on_ready, on_message
        self._socket: socket.socket | None = None
        self._subscribed = self._reading = self._writing = False
        self._next_read: asyncio.Handle | None = None
        """For the bytes that the client holds, which the selector cannot see."""
        self._arrived: list[MQTTMessage] = []
        self._in_flight: deque[MQTTMessageInfo] = deque()
        self._backlog: deque[Message] = deque()
        self._unwritten_bytes = 0
        self._socket_error = ""

    async def open(self, address: BrokerAddress, keepalive_s: int) -> None:
        """Connects and logs in. A failure shows in `ended`."""
        client = self._client
        client.on_log = self._note_socket_error
        dialling = self._loop.run_in_executor(
            None, client.connect, address.host, address.port, keepalive_s
        )
        try:
            await asyncio.shield(dialling)
        except asyncio.CancelledError:
            dialling.add_done_callback(self._hang_up)
            raise
        except OSError as error:
            self.end(_ending_of(error))
            return
        sock = client.socket()
        if not isinstance(sock, socket.socket):
            self._on_socket_close()
            return
        self._socket = sock
        with suppress(OSError):  # if it is dead already, the first read says so
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_message = lambda _client, _userdata, message: self._arrived.append(message)
        client.on_socket_close = self._on_socket_close
        self.set_reading(True)
        self._write()

    def set_reading(self, reading: bool) -> None:
        self._reading = reading
        if self._socket and reading:
            self._loop.add_reader(self._socket, self._read)
            self._read_soon()
        elif self._socket:
            self._loop.remove_reader(self._socket)
            if self._next_read:
                self._next_read.cancel()

    @property
    def backlog(self) -> int:
        return len(self._backlog) + len(self._in_flight)

    def keep_alive(self) -> None:
        self._client.loop_misc()
        self._write()

    def publish(self, message: Message) -> None:
        """Messages at QoS 0 overtake a backlog at QoS 1: an order does not wait for old events."""
        if message.qos:
            self._backlog.append(message)
        else:
            self._client.publish(*message)
            self._unwritten_bytes += len(message.payload)
        self._write()
        if len(self._backlog) > _BACKLOG_MESSAGES or self._unwritten_bytes > _UNWRITTEN_BYTES:
            self.end(Ending("does not keep up with what we send"))

    def acknowledge(self, message: MQTTMessage) -> None:
        if self._socket:
            self._client.ack(message.mid, message.qos)
            self._write()

    def say_goodbye(self) -> None:
        """Leaves in the way that discards the last will."""
        if self._socket:
            self._client.disconnect()

    def end(self, ending: Ending) -> None:
        if self.ended.done():
            return
        self.ready = False
        self.ended.set_result(ending)
        self.drained.set()
        if sock := self._socket:
            self._socket = None
            self._loop.remove_reader(sock)
            self._loop.remove_writer(sock)
            self._loop.call_soon(sock.close)  # paho may be in the middle of using it

    def _hang_up(self, dialling: asyncio.Future[Any]) -> None:
        if not dialling.exception() and (sock := self._client.socket()):
            self._client.disconnect()
            sock.close()

    def _read_soon(self) -> None:
        if self._next_read:  # or in a flood, each pass of the loop would add one more
            self._next_read.cancel()
        self._next_read = self._loop.call_soon(self._read)

    def _read(self) -> None:
        for _ in range(_READS_PER_TURN):
            before = len(self._arrived)
            if self._socket:
                self._client.loop_read()
            if len(self._arrived) == before:
                break
        if self._socket and self._reading and self._client.has_unread:
            self._read_soon()
        self._write()
        # Out here, a listener may publish, and its exceptions do not pass through paho.
        if self._subscribed and self._socket and not self.ready:
            self.ready = True
            self._loop.call_later(_SUBSCRIBE_AGAIN_S, self._subscribe_again)
            self._on_ready()
        if self._subscribed:
            arrived, self._arrived = self._arrived, []
            for message in arrived:
                self._on_message(message)

    def _subscribe_again(self) -> None:
        """The embedded broker can lose a retained message that is published while we subscribe.

        A second subscription brings what is retained now, and breaks no flow (MQTT 3.1.1, 3.8.4).
        """
        if self._socket and self._subscriptions:
            self._client.subscribe(self._subscriptions)
            self._write()

    def _write(self) -> None:
        client, in_flight = self._client, self._in_flight
        while in_flight and self._socket and in_flight[0].is_published():
            in_flight.popleft()
        while self._backlog and self._socket and len(in_flight) < _IN_FLIGHT:
            sent = client.publish(*self._backlog[0])
            if sent.rc != MQTT_ERR_QUEUE_SIZE:  # else its packet id is still in use: take the next
                self._backlog.popleft()
                in_flight.append(sent)
        if self._socket and client.want_write():
            client.loop_write()
        if not self._socket:
            return
        blocked = client.want_write()
        if blocked and not self._writing:
            self._loop.add_writer(self._socket, self._write)
        elif self._writing and not blocked:
            self._loop.remove_writer(self._socket)
        self._writing = blocked
        if not blocked:
            self._unwritten_bytes = 0
        if blocked or in_flight:
            self.drained.clear()
        else:
            self.drained.set()

    def _on_connect(self, client: Client, _: Any, __: Any, reason: ReasonCode, ___: Any) -> None:
        client.on_log = None  # it costs a formatted line for every packet
        if reason == "Server unavailable":
            self.end(Ending("is not ready"))
        elif reason.is_failure:
            advice = "check QUAYTWIN_MQTT_USERNAME and its password or certificate"
            self.end(Ending(f"refused our login ({str(reason).lower()}): {advice}", lasting=True))
        elif self._subscriptions:
            client.subscribe(self._subscriptions)
        else:
            self._subscribed = True

    def _on_subscribe(
        self, _: Client, __: Any, _mid: int, codes: list[ReasonCode], ___: Any
    ) -> None:
        for (topic, _qos), code in zip(self._subscriptions, codes, strict=False):
            if code.is_failure and not topic.endswith("/factsheet"):  # we can do without those
                hint = " (the embedded broker takes no space in a topic)" if " " in topic else ""
                self.end(Ending(f"does not let us read {topic}{hint}", lasting=True))
                return
        self._subscribed = True

    def _note_socket_error(self, _: Client, __: Any, level: int, text: str) -> None:
        # Under TLS 1.3 our certificate is refused after the handshake, and paho only logs it.
        if level == MQTT_LOG_ERR:
            self._socket_error = text

    def _on_socket_close(self, *_: object) -> None:
        if self._subscribed:
            self.end(Ending("is gone"))
        elif "ALERT" in self._socket_error:
            self.end(_CERTIFICATE_REFUSED)
        else:
            self.end(
                Ending("hung up before our login (does it want TLS, or a client certificate?)")
            )


_CERTIFICATE_REFUSED = Ending(
    "refused our TLS connection: check QUAYTWIN_MQTT_CERT_FILE and QUAYTWIN_MQTT_KEY_FILE",
    lasting=True,
)


def _ending_of(error: OSError) -> Ending:
    match error:
        case ssl.SSLCertVerificationError():
            why = printable(error.verify_message).rstrip(".")
            advice = "check its host name and QUAYTWIN_MQTT_CA_FILE"
            return Ending(f"has a certificate that we cannot trust ({why}): {advice}", lasting=True)
        case ssl.SSLEOFError() | ConnectionResetError():
            return Ending("hung up during the handshake (does that port speak TLS?)")
        case ssl.SSLError() if "ALERT" in str(error):
            return _CERTIFICATE_REFUSED
        case ssl.SSLError():
            return Ending("does not speak TLS on that port", lasting=True)
        case _:
            return Ending(f"cannot be reached ({(error.strerror or str(error)).lower()})")
