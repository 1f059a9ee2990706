import asyncio
import json
import time
from contextlib import suppress

import pytest

from adapters.mqtt.broker import Broker
from adapters.mqtt.connection import Connection
from adapters.topics import vehicle_topics
from quaytwin import load_terminal
from simulators import faults
from simulators.equipment import Equipment
from simulators.live import serve
from simulators.messages import fault_message, status_topic
from tests.ports import free_port
from tests.simulators.bench import PAPER, order
from twin.messages.bus import Message
from twin.time import Timescale

AGV1 = vehicle_topics("AGV1")
TOPICS = [(AGV1.state, 0), (AGV1.connection, 1), (status_topic("paper"), 1)]


async def hear(bus, **wanted):
    while True:
        if isinstance(item := await bus.receive(), Message):
            content = json.loads(item.payload)
            if all(content.get(key) == value for key, value in wanted.items()):
                return content


async def retained(url, **wanted):
    async with Connection(url, TOPICS[1:]) as bus:
        return await hear(bus, **wanted)


async def test_the_simulators_outlast_an_absent_and_a_restarted_broker():
    port = free_port()
    url = f"mqtt://127.0.0.1:{port}"
    equipment = Equipment(PAPER, {"AGV1": "6"}, Timescale(time.time(), 100))
    serving = asyncio.create_task(serve(equipment, url))
    try:
        async with asyncio.timeout(60), Connection(url, TOPICS[:1]) as bus:
            while equipment.next_due_ms <= 10_000:  # noqa: ASYNC110 (until a heartbeat, unheard)
                await asyncio.sleep(0.01)
            with Broker(port=port):
                assert (await retained(url, running=True))["vehicles"] == ["AGV1"]
                await hear(bus, lastNodeId="6")
                bus.publish(Message(AGV1.order, json.dumps(order("AGV1", "6 5 4")).encode()))
                await hear(bus, lastNodeId="4")
            with Broker(port=port):
                await retained(url, connectionState="ONLINE")
                await bus.wait_connected()
                bus.publish(fault_message("paper", faults.ManualMode(machine="AGV1")))
                await hear(bus, operatingMode="MANUAL")
                serving.cancel()
                await retained(url, connectionState="OFFLINE")
                await retained(url, running=False)
    finally:
        serving.cancel()
        with suppress(asyncio.CancelledError):
            await serving
    start, middle, end = equipment.run().routes["AGV1"]
    assert [round(stop.arrive_s - start.depart_s, 3) for stop in (middle, end)] == [4, 8]


@pytest.mark.parametrize("simulated", [None, ["AGV1"]])
async def test_the_embedded_broker_grants_all_that_the_largest_terminal_needs(simulated):
    mega = load_terminal("mega")
    equipment = Equipment(mega, mega.fleet(300), Timescale(0), simulated=simulated)
    with Broker() as broker:
        async with asyncio.timeout(60), Connection(broker.url, equipment.subscriptions) as bus:
            assert (await bus.receive()).connected
