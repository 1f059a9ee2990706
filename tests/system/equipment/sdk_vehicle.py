"""A vehicle on the PyPI package vda5050-sdk, which keeps its orders and writes its states.

python sdk_vehicle.py BROKER SPEED X Y NODE [--ignores-pause]
"""

import asyncio
import sys
from collections import deque
from math import dist

from vda5050 import VehicleClient, VehicleConfig

from adapters.mqtt.connection import Connection
from twin.messages.bus import Message

SPEED_M_S, STEP_M = 5.0, 2.5


class Transport:
    """In place of the package's own, which needs another MQTT client."""

    def __init__(self, url):
        self.url, self.handlers = url, {}

    async def connect(self, *, will=None):
        will = Message(will.topic, will.payload, will.qos, will.retain)
        topics = [(will.topic.replace("connection", to), 0) for to in ("order", "instantActions")]
        self.bus = await Connection(self.url, topics, will=will).__aenter__()
        await self.bus.wait_connected()

    async def subscribe(self, topic, handler, *, qos=0):
        self.handlers[topic] = handler

    async def publish(self, topic, payload, *, qos=0, retain=False):
        self.bus.publish(Message(topic, payload, qos, retain))

    async def listen(self):
        async for item in self.bus:
            if isinstance(item, Message):
                await self.handlers[item.topic](item.topic, item.payload)


async def drive(state, base, speed, ignores_pause):
    while True:
        if not state.node_states:
            base.clear()  # cancelled
        held = not base or (state.paused and not ignores_pause)
        if state.driving == held:
            state.set_driving(not held)
        if held:
            await asyncio.sleep(0.005)
            continue
        node, here = base[0], state.agv_position
        goal = node.node_position
        left_m = dist((here.x, here.y), (goal.x, goal.y))
        await asyncio.sleep(min(left_m, STEP_M) / SPEED_M_S / speed)
        share = min(1, STEP_M / left_m) if left_m else 1
        x, y = here.x + share * (goal.x - here.x), here.y + share * (goal.y - here.y)
        state.update_position(x=x, y=y, theta=0, map_id=goal.map_id)
        if share == 1 and base and base[0] is node:
            state.mark_node_traversed(base.popleft().node_id, node.sequence_id)


async def main(url, speed, x, y, node, *flags):
    transport, base = Transport(url), deque()
    config = VehicleConfig(manufacturer="quaytwin", serial_number="AGV1")
    client = VehicleClient(config, transport=transport)

    @client.on_order
    def take(order):
        if order.order_update_id == 0:
            base.clear()
            client.mark_node_traversed(order.nodes[0].node_id, 0)
        base.extend(node for node in order.nodes[1:] if node.released)

    await client.connect()
    state = client.publisher
    state.init_position(x=float(x), y=float(y), theta=0, map_id="paper", last_node_id=node)
    await asyncio.gather(
        transport.listen(), drive(state, base, float(speed), "--ignores-pause" in flags)
    )


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
