"""What vehicles and cranes have in common: our contact with them, and their fitness for work."""

from enum import StrEnum

from controller.core.outbox import Outbox
from controller.core.saved import Decisions
from twin.messages.commands import Poll
from twin.time import FOREVER


class MachineState(StrEnum):
    """Only a READY machine is given anything new. Each value completes the sentence "AGV1 …".

    supervision/states.py has the table that leads from one to another.
    """

    REMOVED = "has been taken off the roads"
    MISSING = "has never reported"
    SILENT = "has gone silent"
    UNHEARD = "has not reported since the controller connected"
    DUPLICATED = "is the serial number of two publishers"
    UNLOCATED = "cannot say where it is"
    ASTRAY = "is not where it should be"
    MANUAL = "is in manual mode"
    FAULT = "has a fault"
    BUSY = "is still busy with an order that is not this controller's"
    PAUSED = "is paused"
    RESTING = "failed the same command again and again"
    WIND_STOP = "is stopped for wind"
    READY = "is fit for work"


class Contact:
    """When a machine was last heard, and last asked."""

    def __init__(self, machine: str, outbox: Outbox) -> None:
        self._machine, self._outbox = machine, outbox
        self.heard_ms = self.polled_ms = -FOREVER
        self.fresh = False
        """It has reported since our connection to the bus was last made."""
        self.silent = False
        """Its connection is gone, or its reports have stopped."""
        self.duplicated = False

    @property
    def is_good(self) -> bool:
        """Whether its last report is its present word."""
        return self.fresh and not (self.silent or self.duplicated)

    def hear(self, *, duplicated: bool = False) -> None:
        self.heard_ms = self._outbox.now_ms
        self.fresh, self.silent, self.duplicated = True, False, duplicated

    def lose(self) -> None:
        self.silent = True

    def outdate(self) -> None:
        self.fresh = False

    def poll(self) -> None:
        self.polled_ms = self._outbox.now_ms
        self._outbox.send(Poll(self._machine))


class Machine:
    def __init__(self, id: str, outbox: Outbox, decisions: Decisions) -> None:
        self.id = id
        self.contact = Contact(id, outbox)
        self.state = MachineState.MISSING
        self.stalled = False
        """So far behind that the plan no longer counts on it."""
        self._decisions = decisions

    @property
    def is_ready(self) -> bool:
        return self.state is MachineState.READY

    @property
    def halted(self) -> bool:
        return self.stalled or self.state is not MachineState.READY

    @property
    def withdrawn(self) -> bool:
        return self.id in self._decisions.withdrawn
