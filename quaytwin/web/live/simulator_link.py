"""The console's own line to the simulators. The controller itself knows nothing of them."""

from contextlib import suppress

from adapters.mqtt.connection import Connection
from adapters.wire import Malformed
from simulators.faults import Fault
from simulators.messages import SimStatus, fault_message, status_topic
from twin.errors import InputError, WorkFailed
from twin.messages.bus import Message
from twin.messages.reports import BusChanged
from twin.names import printable


class SimulatorLink:
    def __init__(self, terminal: str) -> None:
        self._terminal = terminal
        self._bus: Connection | None = None
        self.status = SimStatus(running=False)

    def machines(self) -> list[str]:
        return [*self.status.vehicles, *self.status.cranes] if self.status.running else []

    async def listen(self, broker: str) -> None:
        topics = [(status_topic(self._terminal), 1)]
        # A refused login is for the controller's own connection to report.
        with suppress(WorkFailed):
            bus = Connection(broker, topics, name="console", quiet=True, deliver=self._hear)
            async with bus as self._bus:
                await self._bus.failure()

    def inject(self, fault: Fault) -> None:
        if fault.machine not in self.machines():
            raise InputError(f"{printable(fault.machine or '')} is not a simulated machine.")
        if not (self._bus and self._bus.publish(fault_message(self._terminal, fault))):
            raise WorkFailed("The broker is out of reach.")

    def _hear(self, item: Message | BusChanged) -> None:
        if isinstance(item, Message):
            with suppress(Malformed):
                self.status = SimStatus.parse(item.payload)
        elif not item.connected:
            self.status = SimStatus(running=False)
