"""The relay between a plain MQTT client and the embedded broker."""

import asyncio
import json
import socket
import time
from contextlib import asynccontextmanager

import pytest
from paho.mqtt import publish

from adapters.mqtt.broker import Broker
from adapters.mqtt.connection import Connection
from adapters.topics import vehicle_topics
from simulators import faults
from simulators.equipment import Equipment
from simulators.relay import Relay
from tests.simulators.bench import PAPER
from twin.messages.bus import Message
from twin.time import Timescale

AGV1, AGV2 = vehicle_topics("AGV1"), vehicle_topics("AGV2")


@pytest.fixture(scope="module")
def broker():
    with Broker() as broker:
        yield broker


@asynccontextmanager
async def relayed(broker, clients):
    """The relay's URL, and the equipment, whose clock stands still until a test ticks it."""
    equipment = Equipment(PAPER, {"AGV1": "6"}, Timescale(time.time()), simulated=[], relayed=True)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        async with asyncio.timeout(60), Relay(broker.url, listener, clients) as relay:
            relay.attach(equipment.relayed.values(), lambda: None)
            yield str(relay.address), equipment


async def until_marker(sender, receiver):
    """All that came before a message of a machine that has no fault."""
    sender.publish(Message(AGV2.state, b"marker"))
    heard = []
    while getattr(item := await receiver.receive(), "payload", None) != b"marker":
        heard += [item.payload] if isinstance(item, Message) and not item.retain else []
    return heard


@pytest.mark.parametrize("clients", ["machines", "controller"])
async def test_messages_are_lost_late_and_repeated_on_either_side_of_the_broker(broker, clients):
    async with relayed(broker, clients) as (url, equipment):
        urls = (url, broker.url) if clients == "machines" else (broker.url, url)
        topics = [(AGV1.state, 0), (AGV2.state, 0)]
        async with Connection(urls[0]) as machine, Connection(urls[1], topics) as controller:
            await asyncio.gather(machine.wait_connected(), controller.wait_connected())
            long = bytes(20_000)
            for trouble, now, later in (
                ({}, [long], []),
                ({"lost": 1.0}, [], []),
                ({"lost": 1.0, "direction": "to_machine"}, [long], []),
                ({"late": 1.0}, [], [long]),
                ({"repeated": 1.0}, [long], [long]),
            ):
                fault = faults.BadRadio(machine="AGV1", duration_s=5, **trouble)
                equipment.inject(fault, equipment.now_ms)
                machine.publish(Message(AGV1.state, long))
                assert await until_marker(machine, controller) == now
                equipment.tick(equipment.now_ms + 10_000)
                assert await until_marker(machine, controller) == later


@pytest.mark.parametrize("qos", [1, 2])
async def test_a_client_does_not_wait_for_the_receipt_of_a_lost_message(broker, qos):
    async with relayed(broker, "machines") as (url, equipment):
        equipment.inject(faults.BadRadio(machine="AGV1", lost=1.0), 0)
        port = int(url.rpartition(":")[2])
        async with Connection(broker.url, [(AGV1.state, 0), (AGV2.state, 0)]) as bus:
            await bus.wait_connected()
            await asyncio.to_thread(publish.single, AGV1.state, "x", qos, False, "127.0.0.1", port)
            assert await until_marker(bus, bus) == []


async def test_a_silence_breaks_the_machines_connection_and_the_broker_tells_its_will(broker):
    async with relayed(broker, "machines") as (url, equipment):
        will = Message(AGV1.connection, b"broken")
        async with (
            Connection(url, will=will) as machine,
            Connection(broker.url, [(AGV1.connection, 0), (AGV1.state, 0)]) as controller,
        ):
            assert (await machine.receive()).connected
            assert (await controller.receive()).connected
            machine.publish(Message(AGV1.state, b"here"))
            assert (await controller.receive()).payload == b"here"
            equipment.inject(faults.Silence(machine="AGV1", duration_s=5), 0)
            assert (await controller.receive()).payload == b"broken"
            assert not (await machine.receive()).connected
            equipment.tick(10_000)
            await machine.wait_connected()
            machine.publish(Message(AGV1.state, b"back"))
            assert (await controller.receive()).payload == b"back"


async def test_before_the_controller_a_silence_looks_like_a_broken_connection(broker):
    async with (
        relayed(broker, "controller") as (url, equipment),
        Connection(url, [(AGV1.state, 0)]) as controller,
    ):
        assert (await controller.receive()).connected
        controller.publish(Message(AGV1.state, b"here"))
        assert (await controller.receive()).payload == b"here"
        equipment.inject(faults.Silence(machine="AGV1", duration_s=5), 0)
        equipment.tick(10_000)
        said = [json.loads((await controller.receive()).payload) for _ in range(2)]
        assert [each["connectionState"] for each in said] == ["CONNECTIONBROKEN", "ONLINE"]
