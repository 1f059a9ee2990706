"""The line to the vehicle under test: says things once, waits for states, and vets each one."""

import asyncio
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from math import inf

from adapters.mqtt.connection import Connection
from adapters.vda5050 import messages as vda
from adapters.vda5050.factsheet import Factsheet
from adapters.vda5050.heard import Error, HeardConnection, HeardState, parse_state
from adapters.vda5050.profile import DEFAULT, STRICT, ExtraField
from adapters.vda5050.reading import Reading, read
from adapters.vda5050.version3 import Connection3, State3
from adapters.vda5050.writer import OrderBodies, VehicleWriter
from adapters.wire import Malformed, unix_s
from quaytwin.vehicle_check.discovery import CONTROLLERS, controller_in
from quaytwin.vehicle_check.findings import Findings
from twin.errors import WorkFailed
from twin.messages.bus import Message
from twin.messages.reports import BusChanged
from twin.names import NodeId
from twin.site.terminal import Terminal
from twin.time import Timescale

CLOCK_TOLERANCE_S = 2.0


class Line:
    def __init__(self, broker: str, terminal: Terminal, findings: Findings) -> None:
        self.seen: Reading | None = None
        self.heard_s = 0.0
        """When that came, on the monotonic clock."""
        self.connection: HeardConnection | None = None
        self.factsheet: Factsheet | None = None
        self.interruption: str | None = None
        """Why the check must not go on."""
        self.has_rival = False
        """Another master has sent it an order, which is not ours to cancel."""
        self.is_ending = False
        self._terminal, self._findings = terminal, findings
        self._timescale = Timescale(0.0)
        self._topics = topics = findings.profile.topics(findings.serial)
        self._writer = VehicleWriter(findings.serial, findings.profile, self._timescale)
        self._ordered_s = -inf
        self._ours: set[bytes] = set()
        self._changed = asyncio.Event()
        own = [(topics.connection, 1), (topics.state, 0), (topics.order, 0), (topics.factsheet, 0)]
        # Should this process be killed, the broker stops the vehicle for it.
        heir = replace(findings.profile, extra_fields=DEFAULT.extra_fields)
        writer, now_ms = VehicleWriter(findings.serial, heir, self._timescale), _now_ms()
        will = writer.instant_action("cancelOrder", f"will-{now_ms}", now_ms)
        self.bus = Connection(
            broker, [*CONTROLLERS, *own], name="check", will=will, keepalive_s=5, deliver=self._hear
        )

    def also_spell(self, field: ExtraField) -> None:
        profile = self._findings.profile
        self._findings.profile = replace(profile, extra_fields=profile.extra_fields | {field})
        self._writer.profile = self._findings.profile

    def act(self, type: str) -> str:
        """Returns the id of the instant action."""
        id = self._writer.action_id(type, _now_ms())
        self.bus.publish(self._writer.instant_action(type, id, _now_ms()))
        return id

    async def order(
        self,
        id: str,
        update: int,
        index: int,
        path: Sequence[NodeId],
        released: int,
        deviation_m: float | None = None,
    ) -> None:
        """Every edge has its speed limit: we do not know yet how fast this vehicle can go."""
        interval_s = self.factsheet.order_interval_s if self.factsheet else 0.0
        await asyncio.sleep(max(0.0, self._ordered_s + interval_s - time.monotonic()))
        self._ordered_s = time.monotonic()
        if self.interruption:
            raise WorkFailed(self.interruption)
        bodies = OrderBodies(self._terminal, replace(self._findings.profile, speed_m_s=inf))
        body = bodies.body(id, update, index, path, released, deviation_m)
        message = self._writer.order(body, _now_ms())
        self._ours.add(message.payload)
        self.bus.publish(message)

    async def wait(self, holds: Callable[[Reading], object], timeout_s: float) -> Reading | None:
        """The state that fulfils it, or None if there is none in time."""
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout_s):
                while self.is_ending or not self.interruption:
                    if self.seen and holds(self.seen):
                        return self.seen
                    self._changed.clear()
                    await self._changed.wait()
                raise WorkFailed(self.interruption)
        return None

    def _hear(self, item: Message | BusChanged) -> None:
        self._changed.set()
        if isinstance(item, BusChanged):
            if not item.connected:
                self.interruption = "The broker was lost."
            return
        name = item.topic.rpartition("/")[2]
        try:
            if item.topic == self._topics.state:
                self._hear_state(item)
            elif item.topic == self._topics.connection:
                self._hear_connection(item)
            elif item.topic == self._topics.factsheet:
                self.factsheet = Factsheet.parse(item.payload) if item.payload else None
            elif item.topic == self._topics.order and item.payload not in self._ours:
                self.has_rival = True
                self.interruption = f"Something else sends orders to {self._findings.serial}."
            else:
                self.interruption = self.interruption or controller_in(item)
        except Malformed as error:
            self._findings.note(f"unreadable {name}", f"A {name} has a flaw: {error}.")

    def _hear_connection(self, message: Message) -> None:
        if message.payload:
            self.connection = HeardConnection.parse(message.payload)
            if message.qos == 0:
                self._findings.note("qos", "Its connection comes with QoS 0, where 1 is due.")
            is_version_3 = self._findings.profile.is_version_3
            (Connection3 if is_version_3 else vda.Connection).parse(message.payload)

    def _hear_state(self, message: Message) -> None:
        findings, profile = self._findings, self._findings.profile
        if message.retain:
            findings.note("retained", "Its state is retained.")
            return
        state = parse_state(message.payload, profile)
        state.check_sender(findings.serial, profile)
        before = self.seen.state if self.seen else None
        self._vet(state, before)
        if not before or unix_s(state.timestamp) >= unix_s(before.timestamp):
            # Whatever map it names is taken for the terminal's, and goes into its profile.
            its_map = state.agv_position.map_id if state.agv_position else ""
            self.seen = read(findings.serial, state, STRICT, (its_map,), self.seen)
            self.heard_s = time.monotonic()
        # The controller bears most flaws, but the maker should hear of them.
        (State3 if profile.is_version_3 else vda.State).parse(message.payload)

    def _vet(self, state: HeardState, before: HeardState | None) -> None:
        note, version = self._findings.note, self._findings.profile.version
        if state.version != version:
            note("version", f"It states the version {state.version}, and is sent {version}.")
        if state.timestamp.tzinfo is None:
            note("zone", "Its timestamps have no time zone.")
        if abs(off_s := unix_s(state.timestamp) - time.time()) > CLOCK_TOLERANCE_S:
            note("clock", f"Its clock is {off_s:+,.0f} s from this computer's.")
        if before and state.header_id != before.header_id + 1:
            step = f"from {before.header_id} to {state.header_id}"
            note("counter", f"Its headerId went {step}: a wrong count, or a state lost or late.")


def rejects(seen: Reading, earlier: tuple[Error, ...]) -> bool:
    return any(e.error_type == "validationError" and e not in earlier for e in seen.state.errors)


def is_paused(seen: Reading) -> bool:
    """`paused` is optional. Without it, the last of the two actions that has finished tells."""
    if seen.state.paused is not None:
        return seen.state.paused
    done = [each.type for each in seen.actions if each.status == "FINISHED"]
    return [type for type in done if type in ("startPause", "stopPause")][-1:] == ["startPause"]


def status_of(seen: Reading, id: str) -> str | None:
    return next((each.status for each in seen.actions if each.id == id), None)


def _now_ms() -> int:
    return round(time.time() * 1000)
