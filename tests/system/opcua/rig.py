"""A real OPC UA server with the example's variables, a PLC's program, and a cable to pull."""

import asyncio
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime

from asyncua import Server, ua

from adapters.cranes.messages import CraneOrder
from adapters.cranes.opcua.tag_map import QUEUE, read_tag_map
from quaytwin import load_terminal
from tests.ports import free_port
from tests.processes import REPOSITORY

PAPER = load_terminal("paper")
EXAMPLE = REPOSITORY / "examples/cranes.opcua.toml"
CRANES = {crane.id: crane for crane in read_tag_map(EXAMPLE, PAPER)}
ACTIONS = {1: "move", 2: "pickup", 3: "drop"}
T = ua.VariantType


def blank(crane, tag):
    if tag in ("target", "position"):
        return ua.Variant(0, T.Int32) if crane == "YC1" else ua.Variant(0.0, T.Float)
    if tag in ("lifting", "truck"):
        return ua.Variant(False)
    if tag.endswith("_id") or tag == "heartbeat":
        return ua.Variant(0, T.UInt32)
    return ua.Variant(0, T.Int16) if "action" in tag or tag == "fault" else ua.Variant("")


async def until(condition, limit_s=90):
    async with asyncio.timeout(limit_s):
        while not (result := condition()):  # noqa: ASYNC110
            await asyncio.sleep(0.01)
    return result


@asynccontextmanager
async def running(*coroutines):
    """A failure of one of them ends the test."""
    async with asyncio.TaskGroup() as group:
        tasks = [group.create_task(coroutine) for coroutine in coroutines]
        yield
        for task in tasks:
            task.cancel()


async def make_server():
    server = Server()
    await server.init()
    server.port = free_port()
    server.set_endpoint(f"opc.tcp://127.0.0.1:{server.port}")
    namespace = await server.register_namespace("urn:example:cranes")
    server.variables = {id: {} for id in CRANES}
    for id, crane in CRANES.items():
        for tag, text in crane.tags.items():
            name = text.partition(";s=")[2]
            node = await server.nodes.objects.add_variable(
                ua.NodeId(name, namespace), name, blank(id, tag)
            )
            await node.set_writable(".State." not in name)
            server.variables[id][tag] = node.nodeid
    return server


class Plc:
    """The program of docs/connecting/opcua.md. `start` gets each command that it takes."""

    def __init__(self, server, id, start=lambda order: None):
        self.id, self.start = id, start
        self.offers, self.taken = [], []
        self.stopped = False
        self._server, self._nodes, self._unit_m = server, server.variables[id], CRANES[id].unit_m

    def __getitem__(self, tag):
        if tag in self._nodes:
            return self._server.read_attribute_value(self._nodes[tag]).Value.Value
        return None

    async def set(self, quality=ua.StatusCodes.Good, **values):
        for tag, value in values.items():
            variant = ua.Variant(value, blank(self.id, tag).VariantType)
            data = ua.DataValue(variant, ua.StatusCode(quality))
            await self._server.write_attribute_value(self._nodes[tag], data)

    async def clear(self):
        await self.set(**{tag: blank(self.id, tag).Value for tag in self._nodes})
        return self

    async def run(self):
        while True:
            if not self.stopped:
                await self.scan()
            await asyncio.sleep(0.01)

    async def scan(self):
        await self.set(heartbeat=self["heartbeat"] + 1)
        if id := self["offered_id"]:
            self.offers.append(id)
            ended = self["taken_id"] in (self["done_id"], self["failed_id"])
            free = (ended or not self["lifting"]) and not self["fault"]
            if free and id == self["check_id"] and id > self["taken_id"]:
                self.taken.append(self._order(id))
                await self.set(lifting=self["action"] != 1, taken_id=id)
                self.start(self.taken[-1])
            await self.set(offered_id=0)

    async def show(self, state):
        """What the crane behind it reports."""
        position = state.position_m / self._unit_m
        position = round(position) if self.id == "YC1" else position
        await self.set(position=position, box=state.box or "", fault=int(bool(state.fault)))
        if state.phase in ("done", "failed"):
            await self.set(**{f"{state.phase}_id": state.command})

    def _order(self, id):
        queue = [{"task": self[task], "action": ACTIONS[self[a]]} for task, a in QUEUE if self[a]]
        return CraneOrder(
            id=id,
            action=ACTIONS[self["action"]],
            position_m=self["target"] * self._unit_m,
            planned_start=datetime(2026, 1, 1, tzinfo=UTC),
            queue=queue or None,
            **{tag: self[tag] or None for tag in ("task", "vehicle", "node", "twin", "truck")},
        )


class Cable:
    """Passes TCP on to a port of ours, until it is cut."""

    def __init__(self, to_port):
        self._to_port, self._ends, self.whole = to_port, [], True

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._join, "127.0.0.1", 0)
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *_):
        self._server.close()
        self.cut()

    def cut(self):
        self.whole = False
        while self._ends:
            self._ends.pop().transport.abort()

    async def _join(self, reader, writer):
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._to_port)
        self._ends += [writer, far_writer]
        if not self.whole:
            self.cut()
        await asyncio.gather(self._carry(reader, far_writer), self._carry(far_reader, writer))

    async def _carry(self, reader, writer):
        with suppress(OSError):
            while data := await reader.read(1 << 16):
                writer.write(data)
        writer.close()
