"""The real controller and the real bridge, with two simulated cranes behind their PLCs."""

import asyncio
import time

import pytest

from adapters.cranes.messages import CraneState
from adapters.mqtt.connection import Connection
from adapters.topics import TerminalTopics
from simulators.equipment import Equipment
from tests.system.opcua.rig import CRANES, EXAMPLE, PAPER, Cable, Plc, running, until
from twin.messages.bus import Message
from twin.time import Timescale

pytestmark = pytest.mark.asyncio(loop_scope="module")
TOPICS = TerminalTopics("paper")


class Quay:
    """The simulators. The bus reaches the cranes that have a PLC only through the bridge."""

    def __init__(self, server, site):
        self.equipment = Equipment(
            PAPER, PAPER.fleet(site.agvs), Timescale(time.time(), site.speed)
        )
        self.plcs = {
            id: Plc(server, id, lambda order, id=id: self._start(id, order)) for id in CRANES
        }
        self.at_lift = []
        hidden = {TOPICS.crane_command(id) for id in CRANES}
        topics = [entry for entry in self.equipment.subscriptions if entry[0] not in hidden]
        self._bus = Connection(site.url, topics)

    def _now_ms(self):
        return self.equipment.timescale.time_ms(time.time())

    def _start(self, crane, order):
        self.equipment.receive(Message(TOPICS.crane_command(crane), order.encode()), self._now_ms())
        if order.action != "move" and self.at_lift:
            self.at_lift.pop()(self.plcs[crane])

    async def interrupt_next_lift(self, mishap):
        """At the moment when a PLC takes it, and until it has ended."""
        struck = []
        self.at_lift.append(lambda plc: (mishap(), struck.append((plc, plc["taken_id"]))))
        ((plc, id),) = await until(lambda: struck)
        await until(lambda: plc["done_id"] == id)

    async def run(self):
        behind = {TOPICS.crane_state(id): plc for id, plc in self.plcs.items()}
        async with self._bus as bus:
            while True:
                for item in bus.drain():
                    if isinstance(item, Message):
                        self.equipment.receive(item, self._now_ms())
                    elif item.connected:
                        self.equipment.reconnected(self._now_ms())
                self.equipment.tick(self._now_ms())
                for message in self.equipment.take():
                    if message.topic in behind:
                        await behind[message.topic].show(CraneState.parse(message.payload))
                    else:
                        bus.publish(message)
                for plc in self.plcs.values():
                    await plc.scan()
                await asyncio.sleep(0.01)


async def test_each_box_is_lifted_once_though_plc_broker_and_bridge_are_lost_in_mid_lift(
    server, broker, site
):
    site.url, site.agvs, site.speed = broker.url, 1, 80
    tasks, tags = site.folder / "tasks.csv", site.folder / "tags.toml"
    tasks.write_text("task,quay_crane,block,bay\nA,QC1,B1,1\nB,QC1,B1,5\n")
    quay = Quay(server, site)
    async with Cable(server.port) as to_plc, Cable(broker.port) as to_broker, running(quay.run()):
        tags.write_text(EXAMPLE.read_text().replace(":4840", f":{to_plc.port}"))
        command = "opcua", tags, "--broker", f"mqtt://127.0.0.1:{to_broker.port}"
        bridge, controller = site.start(*command), site.controller()
        submit = site.client("submit", tasks, "--wait")

        await quay.interrupt_next_lift(to_plc.cut)
        to_plc.whole = True
        await quay.interrupt_next_lift(to_broker.cut)
        to_broker.whole = True
        await quay.interrupt_next_lift(bridge.kill)
        bridge = site.start(*command)

        await asyncio.to_thread(submit.ends_with, 0)
        await asyncio.gather(*map(asyncio.to_thread, (bridge.stop, controller.stop)))

    for plc, action in zip(quay.plcs.values(), ("pickup", "drop"), strict=True):
        lifts = [(order.action, order.task) for order in plc.taken if order.action != "move"]
        assert sorted(lifts) == [(action, "A"), (action, "B")]
        assert len(plc.offers) == len(plc.taken)
    run = quay.equipment.run()
    assert (sorted(move.id for move in run.tasks), run.metrics.violations) == (["A", "B"], 0)
