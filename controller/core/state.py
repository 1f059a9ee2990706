"""The live twin: the one piece of state that all parts of the core share."""

from collections.abc import Mapping
from enum import IntEnum
from heapq import heappop, heappush
from typing import NamedTuple

from controller.core.machines import Crane, Vehicle
from controller.core.outbox import Outbox
from controller.core.tasks.store import TaskStore
from controller.passing_order import PassingOrder
from controller.settings import Settings, Timeouts
from twin.names import LinkId, NodeId, RailId, VehicleId
from twin.routes import Handover
from twin.terminal import Terminal
from twin.time import FOREVER

RELEASE_EARLY_MS = 4_000
"""A node is released at most this long before the vehicle would have to brake for want of it."""
DRIFT_MS = 1_500


class PlannedHandover(NamedTuple):
    """A planned handover, as a rail's cranes see it."""

    handover: Handover
    vehicle: VehicleId | None
    """None: an external truck."""


class Need(IntEnum):
    """Why the planner should run. Each includes those before it."""

    NOTHING = 0
    RETIME = 1
    """Reality has drifted."""
    SEARCH = 2
    """The work, the roads or the equipment have changed."""


class DueList:
    """The names that are to be looked at now, or at a set time."""

    def __init__(self) -> None:
        self._now: dict[str, None] = {}  # a set with an order, so that runs repeat
        self._later: list[tuple[int, str]] = []
        self._booked: set[tuple[int, str]] = set()

    def add(self, name: str) -> None:
        self._now[name] = None

    def add_at(self, time_ms: int, name: str) -> None:
        if (time_ms, name) not in self._booked:
            self._booked.add((time_ms, name))
            heappush(self._later, (time_ms, name))

    @property
    def next_due_ms(self) -> int:
        return self._later[0][0] if self._later else FOREVER

    def take(self, now_ms: int) -> dict[str, None]:
        while self._later and self._later[0][0] <= now_ms:
            entry = heappop(self._later)
            self._booked.remove(entry)
            self.add(entry[1])
        due, self._now = self._now, {}
        return due


class LiveTerminal:
    def __init__(
        self,
        terminal: Terminal,
        fleet: Mapping[VehicleId, NodeId],
        settings: Settings,
        outbox: Outbox,
    ) -> None:
        self.terminal = terminal
        self.settings = settings
        self.timeouts = Timeouts.at(settings.speed)
        self.inertia_ms = terminal.start_ms + terminal.body.curve_ms if terminal.body else 0
        """How much a start, a stop or a curve can add to a link."""
        self.lookahead_ms = RELEASE_EARLY_MS + terminal.lead_ms + self.inertia_ms
        """How long before its planned departure from a node a vehicle may be released the next."""
        self.drift_ms = DRIFT_MS + self.inertia_ms
        """How far reality may be from the plan before the plan is re-timed."""
        self.outbox = outbox
        self.tasks = TaskStore(terminal, outbox)
        self.vehicles = {name: Vehicle(id=name) for name in fleet}
        self.cranes = {
            name: Crane(id=name, rail=rail, position_m=position_m)
            for rail in terminal.rails.values()
            for name, position_m in zip(rail.cranes, rail.start_positions_m, strict=True)
        }

        self.passing_order = PassingOrder(terminal)
        self.meetings: dict[RailId, list[PlannedHandover]] = {rail: [] for rail in terminal.rails}
        self.plan_version = 0
        self.revision = 0
        """Rises when routes or tasks are edited, which outdates a plan still being made."""
        self.need = Need.NOTHING

        self.closed_links: dict[LinkId, bool] = {}
        """Each with whether its last holder has left."""
        self.cordons: dict[NodeId, VehicleId] = {}
        self.paused = False
        self.connected = False
        self.connected_ms = outbox.now_ms
        self.roll_call_ends_ms: int | None = FOREVER
        """FOREVER until a first vehicle answers, and None once it is over."""
        self.journal_fault: str | None = None

        self.vehicles_to_serve = DueList()
        self.rails_to_serve = DueList()
        self.paths_to_publish = DueList()
        self.unsaved: dict[Vehicle | Crane, None] = {}

    @property
    def now_ms(self) -> int:
        return self.outbox.now_ms

    @property
    def standstill(self) -> str | None:
        """Why nothing at all is being released, if that is so."""
        if self.journal_fault:
            return "the journal cannot be written"
        if not self.connected:
            return "the broker is out of reach"
        if self.paused:
            return "the terminal is paused"
        if self.roll_call_ends_ms is not None:
            return "not all equipment has reported yet"
        return None

    def ask(self, need: Need) -> None:
        self.need = max(self.need, need)

    def revise(self) -> None:
        self.revision += 1
        self.ask(Need.SEARCH)

    def save(self, machine: Vehicle | Crane) -> None:
        self.unsaved[machine] = None

    def serve_all(self) -> None:
        for vehicle in self.vehicles:
            self.vehicles_to_serve.add(vehicle)
        for rail in self.meetings:
            self.rails_to_serve.add(rail)

    def holder(self, node: NodeId) -> Vehicle | None:
        """The vehicle that `node`, or a node too close to it, has been released to."""
        for turn in self.passing_order.firsts(node):
            vehicle = self.vehicles[turn.vehicle]
            if turn.number < vehicle.passed + vehicle.released:
                return vehicle
        return None
