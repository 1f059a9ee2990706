"""When a vehicle speaks: its connection, its heartbeat, its factsheet and its silences."""

from adapters.vda5050.messages import ConnectionState
from simulators import faults
from simulators.faults.troubles import Troubles
from simulators.timeline import Ticket
from simulators.vehicles.state_writer import StateWriter
from simulators.world import Heartbeat, World
from twin.names import VehicleId
from twin.time import to_ms


class Transmitter:
    def __init__(
        self, id: VehicleId, world: World, writer: StateWriter, troubles: Troubles
    ) -> None:
        self.audible = False
        """Whether it hears, and is heard."""
        self._id, self._world, self._writer, self._troubles = id, world, writer, troubles
        self._heartbeat = Heartbeat(world, self.report, troubles)
        self._connected = False
        self._flood: Ticket | None = None
        self._stated_limits: list[faults.OrderLimits] | None = None

    def report(self) -> None:
        if self.audible:
            self._heartbeat.spoke_ms = self._world.timeline.now_ms
            self._world.radio.send(self._id, self._writer.state())

    def send_factsheet(self) -> None:
        if self.audible:
            self._stated_limits = self._troubles.of(faults.OrderLimits)
            self._world.radio.send(self._id, self._writer.factsheet())

    def reconnected(self) -> None:
        self._announce("ONLINE" if self._connected else "CONNECTIONBROKEN")
        self.send_factsheet()
        self.report()

    def sign_off(self) -> None:
        if self._connected:
            self._announce("OFFLINE")

    def adapt(self, on: bool, says_online: bool) -> None:
        silences = self._troubles.of(faults.Silence)
        self.audible = on and not silences
        connected = on and not any(silence.offline for silence in silences)
        if connected != self._connected and (says_online or not connected):
            self._announce("ONLINE" if connected else "CONNECTIONBROKEN")
        self._connected = connected
        if self._stated_limits != self._troubles.of(faults.OrderLimits):
            self.send_factsheet()
        if self._flood is None and self._troubles.has(faults.PositionFlood):
            self._flood = self._world.timeline.after(0, self._send_flood)

    def _announce(self, state: ConnectionState) -> None:
        if message := self._writer.connection(state):
            self._world.radio.publish(message)

    def _send_flood(self) -> None:
        self._flood = None
        for flood in self._troubles.of(faults.PositionFlood)[:1]:
            if flood.topic == "state":
                self.report()
            elif self.audible:
                self._world.radio.send(self._id, self._writer.visualization())
            self._flood = self._world.timeline.after(to_ms(1 / flood.per_s), self._send_flood)
