"""What lets the simulators go on after a restart: each machine's place, retained on the broker.

A machine's memory is published before the report that tells of the change, so it is never behind
what the controller knows, even after a kill.
"""

import asyncio
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from math import inf
from zlib import crc32

from adapters.claims import ClaimMessage
from adapters.dispatch_messages import PlanMessage
from adapters.mqtt.connection import Connection
from adapters.topics import TerminalTopics
from adapters.vda5050.heard import parse_state
from adapters.vda5050.profile import Fleet
from adapters.wire import Malformed, unix_s
from simulators.equipment import Equipment, Start
from simulators.messages import Memory, memory_topic
from twin.errors import WorkFailed
from twin.layouts.problems import listed
from twin.messages.bus import Message
from twin.messages.reports import CranePhase
from twin.site.terminal import Terminal

RETAINED_S = 0.5
"""A broker does not say when it has sent all that it has stored. This long a pause tells."""
ROLL_CALL_S = 35.0
"""VDA 5050 lets a vehicle be quiet for 30 s."""


class MemoryWriter:
    def __init__(self, equipment: Equipment) -> None:
        self._equipment = equipment
        self._site = _site_of(equipment.terminal, equipment.referee.bodies)
        self._simulated = {*equipment.vehicles, *equipment.cranes}
        self._written: dict[str, Memory] = {}

    def take(self, *, again: bool = False) -> list[Message]:
        """The memories that have changed or, `again`, all of them."""
        changed, terminal = self._equipment.take_changed(), self._equipment.terminal.name
        if again:
            changed |= {*self._simulated, *self._written}
            self._written.clear()
        messages = []
        for id in changed:
            if (memory := self._memory(id)) and memory != self._written.get(id):
                self._written[id] = memory
                topic = memory_topic(terminal, id, simulated=id in self._simulated)
                messages.append(Message(topic, memory.encode(), retain=True))
        return messages

    def _memory(self, id: str) -> Memory | None:
        equipment, site = self._equipment, self._site
        if body := equipment.referee.bodies.get(id):
            battery = equipment.vehicles[id].battery if id in self._simulated else None
            charge = round(battery.charge, 3) if battery else None
            return Memory(site=site, node=body.node, box=body.box, charge=charge)
        rail, stations = equipment.terminal.rail_of[id].id, equipment.terminal.stations
        its = (each for each in equipment.referee.racks.items() if stations[each[0]].rail == rail)
        racks = {node: rack.box for node, rack in its if rack.box} or None
        if crane := equipment.cranes.get(id):
            at_m, command, phase = crane.progress
            unfinished = phase not in (CranePhase.IDLE, CranePhase.DONE)
            return Memory(
                site=site, position_m=at_m, command=command, unfinished=unfinished, racks=racks
            )
        seen = equipment.seen_cranes[id]
        if seen.position_m is None:
            return None
        return Memory(site=site, position_m=seen.position_m, lift=seen.open_lift, racks=racks)


class Recollection:
    """What the broker has stored of one terminal's machines. No I/O."""

    def __init__(self, terminal: Terminal, fleet: Fleet, simulated: Collection[str]) -> None:
        self._terminal, self._fleet, self._simulated = terminal, fleet, simulated
        self._topics = topics = TerminalTopics(terminal.name)
        self._machine_of = {
            memory_topic(terminal.name, id, simulated=id in simulated): id
            for id in (*fleet.slots, *terminal.rail_of)
        }
        self._real = {
            profile.topics(id).state: id
            for id, profile in fleet.profiles.items()
            if id not in simulated
        }
        self._planned = {topics.plan(id): id for id in fleet.slots if id in simulated}
        stored = [memory_topic(terminal.name, "+", simulated=each) for each in (True, False)]
        filters = (*stored, topics.plan(), topics.claims, *self._real)
        self.subscriptions = [(topic, 0) for topic in filters]
        self._memories: dict[str, Memory] = {}
        self._unreadable: set[str] = set()
        self._reported: dict[str, str] = {}
        self._set_off_unix_s: dict[str, float] = {}
        self._in_command_since_unix_s = inf

    def hear(self, message: Message) -> None:
        topic, payload = message.topic, message.payload
        with suppress(Malformed):
            if (id := self._machine_of.get(topic)) and payload:
                self._unreadable.add(id)
                self._memories[id] = Memory.parse(payload)
                self._unreadable.remove(id)
            elif (id := self._real.get(topic)) and not message.retain:
                self._reported[id] = parse_state(payload, self._fleet.profiles[id]).last_node_id
            elif (id := self._planned.get(topic)) and (links := PlanMessage.parse(payload).links):
                self._set_off_unix_s[id] = unix_s(links[0].enter)
            elif topic == self._topics.claims and not message.retain:
                since_s = ClaimMessage.parse(payload).commanding_since_unix_s or inf
                self._in_command_since_unix_s = min(self._in_command_since_unix_s, since_s)

    @property
    def unheard(self) -> set[str]:
        """The real vehicles that may have driven on since they were last seen."""
        return {*self._real.values()} & self._memories.keys() - self._reported.keys()

    def start(self) -> Start | None:
        """None: from the starting places. Raises WorkFailed if that would mislead a controller."""
        memories, nodes = self._memories, self._terminal.roads.nodes
        site = _site_of(self._terminal, self._fleet.slots)
        misfits = self._unreadable | {id for id, its in memories.items() if its.site != site}
        if misfits:
            memories = {}
        since_s = self._in_command_since_unix_s  # an earlier controller's plans may be left over
        sent_off = {id for id, at_s in self._set_off_unix_s.items() if at_s >= since_s}
        if lost := sent_off - memories.keys():
            why = "is of another layout, fleet or version" if misfits else "is not on the broker"
            raise WorkFailed(
                f"The controller has sent {listed(sorted(lost))} on a route, but the record of "
                f"where the simulated machines were {why}. Stop the controller, and start it with "
                "an empty --state. Or give --fresh to put all machines at their starting places."
            )
        if not memories:
            return None
        start = _start_from(memories, self._fleet)
        now_at = {id: node for id, node in self._reported.items() if node in nodes}
        return replace(start, nodes={**start.nodes, **now_at})


def _site_of(terminal: Terminal, vehicles: Iterable[str]) -> str:
    nodes = [(node.id, node.x, node.y) for node in terminal.roads.nodes.values()]
    parts = [sorted(nodes), sorted(terminal.rail_of), sorted(vehicles)]
    return f"{crc32(repr(parts).encode()):08x}"


def _start_from(memories: Mapping[str, Memory], fleet: Fleet) -> Start:
    vehicles = {id: memory for id, memory in memories.items() if id in fleet.slots}
    cranes = {id: memory for id, memory in memories.items() if id not in fleet.slots}
    return Start(
        nodes={id: its.node for id, its in vehicles.items() if its.node},
        removed=[id for id, its in vehicles.items() if not its.node],
        loads={id: its.box for id, its in vehicles.items() if its.box},
        charges={id: its.charge for id, its in vehicles.items() if its.charge is not None},
        positions_m={id: its.position_m for id, its in cranes.items()},
        commands={id: its.command for id, its in cranes.items()},
        unfinished=[id for id, its in cranes.items() if its.unfinished],
        lifts={id: its.lift for id, its in cranes.items() if its.lift},
        racks={node: box for its in cranes.values() for node, box in (its.racks or {}).items()},
    )


async def recall(url: str, recollection: Recollection) -> Start | None:
    """Waits for the broker, and for the real vehicles that were there before."""
    async with Connection(url, recollection.subscriptions, name="sim") as bus:
        while True:
            await bus.wait_connected()
            await _hear_what_is_stored(bus, recollection)
            if bus.connected:
                break
        with suppress(TimeoutError):
            async with asyncio.timeout(ROLL_CALL_S):
                while recollection.unheard:
                    if isinstance(item := await bus.receive(), Message):
                        recollection.hear(item)
    return recollection.start()


async def _hear_what_is_stored(bus: Connection, recollection: Recollection) -> None:
    more = True
    while more:
        await asyncio.sleep(RETAINED_S)
        messages = [item for item in bus.drain() if isinstance(item, Message)]
        for message in messages:
            recollection.hear(message)
        more = any(message.retain for message in messages)
