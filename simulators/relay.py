"""An MQTT proxy that plays the radio of real machines: it loses, delays and repeats messages.

Its clients are either the machines, whose connections it can also break, or the controller, so
that the machines need not know of it. Whatever is not a real machine's message passes untouched.
"""

import asyncio
import socket
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from ipaddress import ip_address
from typing import Literal, Self

from adapters.mqtt.packets import Packet
from adapters.mqtt.settings import BrokerAddress, MqttSettings
from adapters.vda5050.messages import Connection
from adapters.wire import Malformed
from simulators.faults.real_machines import RelayedMachine
from twin.errors import InputError
from twin.messages.bus import Message

_CONNECT_S = 10.0


class Relay:
    """An async context manager. Until `attach`, everything passes."""

    def __init__(
        self, broker: str, listener: socket.socket, clients: Literal["machines", "controller"]
    ) -> None:
        self.published: set[str] = set()
        """The topics on which its clients have published."""
        self._broker = BrokerAddress.parse(broker)
        self._listener = listener
        self._for_machines = clients == "machines"
        settings = MqttSettings()
        self._tls = settings.tls_context() if self._broker.tls else None
        host, port, *_ = listener.getsockname()
        self.address = BrokerAddress(host, port)
        if self._tls and settings.cert_file and not ip_address(host).is_loopback:
            raise InputError(
                f"A relay on {host} would lend our client certificate to the whole network: "
                "give it a loopback address."
            )
        self._machines: dict[str, RelayedMachine] = {}
        self._pump: Callable[[], None] = lambda: None
        self._clients: dict[asyncio.StreamWriter, set[str]] = {}
        """With the topics of the messages that each has sent or got."""
        self._tasks: set[asyncio.Task[None]] = set()

    async def __aenter__(self) -> Self:
        self._server = await asyncio.start_server(self._accept, sock=self._listener.dup())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._server.close()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def attach(self, machines: Iterable[RelayedMachine], pump: Callable[[], None]) -> None:
        """`pump` brings the machines' clock up to date, and sets the timer for a delay."""
        self._pump = pump
        for machine in machines:
            self._machines |= dict.fromkeys(machine.topics, machine)
            machine.on_connection = partial(self._connection_changed, machine)

    def is_bypassed_by(self, topic: str) -> bool:
        """Whether a state that the broker has on this topic has not come through here."""
        is_a_state = topic in self._machines and topic == self._machines[topic].state_topic
        return self._for_machines and is_a_state and topic not in self.published

    def _accept(self, reader: asyncio.StreamReader, client: asyncio.StreamWriter) -> None:
        self._tasks.add(task := asyncio.create_task(self._serve(reader, client)))
        task.add_done_callback(self._tasks.discard)

    async def _serve(self, from_client: asyncio.StreamReader, client: asyncio.StreamWriter) -> None:
        self._clients[client] = set()
        try:
            with suppress(OSError, TimeoutError):  # the client will try again
                async with asyncio.timeout(_CONNECT_S):
                    from_broker, broker = await asyncio.open_connection(
                        self._broker.host, self._broker.port, ssl=self._tls
                    )
                await asyncio.gather(
                    self._forward(from_client, client, broker),
                    self._forward(from_broker, broker, client),
                )
        finally:
            del self._clients[client]
            client.close()

    async def _forward(
        self, stream: asyncio.StreamReader, sender: asyncio.StreamWriter, to: asyncio.StreamWriter
    ) -> None:
        received: set[bytes] = set()  # the ids of messages at QoS 2 that we have answered for
        try:
            with suppress(OSError, asyncio.IncompleteReadError, Malformed):
                while not sender.is_closing():
                    packet = await Packet.read(stream)
                    if packet.is_release and packet.body[:2] in received:
                        received.remove(packet.body[:2])
                        _write(sender, packet.receipt())
                    elif not self._carry(packet, sender, to):
                        _write(to, packet)
                    elif receipt := packet.receipt():
                        _write(sender, receipt)
                        if receipt.awaits_release:
                            received.add(receipt.body)
                    await to.drain()
        finally:
            to.close()  # with no DISCONNECT, so the broker publishes the last will

    def _carry(
        self, packet: Packet, sender: asyncio.StreamWriter, to: asyncio.StreamWriter
    ) -> bool:
        """False if the packet is none of the radio's business."""
        if (topic := packet.topic) is None:
            return False
        is_from_client = sender in self._clients
        self._clients[sender if is_from_client else to].add(topic)
        if is_from_client:
            self.published.add(topic)
        if (machine := self._machines.get(topic)) is None:
            return False
        self._pump()
        if self._for_machines and is_from_client and machine.offline:
            sender.transport.abort()
            return True
        if not machine.has_radio_trouble:
            return False
        machine.carry(topic, partial(_write, to, packet.at_qos_0()))
        self._pump()
        return True

    def _connection_changed(self, machine: RelayedMachine, online: bool) -> None:
        for client, topics in self._clients.items():
            if self._for_machines and not online and topics.intersection(machine.topics):
                client.transport.abort()
            elif not self._for_machines and machine.profile and machine.state_topic in topics:
                _write(client, Packet.publishing(_connection_message(machine, online)))


def _write(to: asyncio.StreamWriter, packet: Packet | None) -> None:
    if packet and not to.is_closing():
        to.write(packet.encode())


def _connection_message(machine: RelayedMachine, online: bool) -> Message:
    """What the controller would hear if the vehicle's connection had broken, or come back."""
    assert machine.profile is not None
    connection = Connection(
        header_id=0,
        timestamp=datetime.now(UTC),
        version=machine.profile.version,
        manufacturer=machine.profile.manufacturer,
        serial_number=machine.id,
        connection_state="ONLINE" if online else "CONNECTIONBROKEN",
    )
    return Message(machine.profile.topics(machine.id).connection, connection.encode())
