"""The parts of the live twin, side by side. Each part owns its state and marks its own changes."""

from collections.abc import Iterable, Mapping
from enum import IntEnum
from functools import partial

from controller.core.cranes.bookings import Bookings
from controller.core.cranes.crane import Crane
from controller.core.due_list import DueList
from controller.core.outbox import Outbox
from controller.core.racks.places import Racks
from controller.core.saved import Saved, SavedCrane, SavedVehicle
from controller.core.supervision.drift import DriftWatch
from controller.core.tasks.store import TaskStore
from controller.core.traffic.closures import Closures
from controller.core.traffic.road import Road
from controller.core.traffic.vehicle import Vehicle
from controller.planning.replan.snapshot import Unplaced
from controller.settings import Settings, Timeouts
from twin.learning.estimates import Estimates, Figure
from twin.names import TaskId, VehicleId
from twin.routes import Lift
from twin.site.terminal import Terminal
from twin.time import FOREVER

RELEASE_EARLY_MS = 4_000
"""A node is released at most this long before the vehicle would have to brake for want of it."""
DRIFT_MS = 1_500


class Need(IntEnum):
    """Why the planner should run. Each includes those before it."""

    NOTHING = 0
    RETIME = 1
    """Reality has drifted."""
    SEARCH = 2
    """The work, the roads or the equipment have changed."""


class LiveTerminal:
    def __init__(
        self,
        terminal: Terminal,
        fleet: Iterable[VehicleId],
        settings: Settings,
        saved: Saved,
        outbox: Outbox,
    ) -> None:
        self.terminal, self.settings, self.outbox = terminal, settings, outbox
        self.timeouts = Timeouts.at(settings.speed)
        self.inertia_ms = max(driving.start_ms + driving.curve_ms for driving in terminal.drivings)
        """How much a start, a stop or a curve can add to a link, for any vehicle."""
        lead_ms = max(driving.lead_ms for driving in terminal.drivings)
        self.lookahead_ms = RELEASE_EARLY_MS + lead_ms + self.inertia_ms
        """How long before its planned departure from a node a vehicle may be released the next."""
        self.drift_ms = DRIFT_MS + self.inertia_ms
        """How far reality may be from the plan before the plan is re-timed."""

        self.vehicles_to_serve, self.rails_to_serve = DueList(), DueList()
        self.unsaved = DueList()
        """The machines that have changed since the last step."""
        self.on_time_until_ms: dict[str, int] = {}
        """The watchdog's rounds pass over these machines until then, or until they change."""
        self.decisions = saved.decisions
        self.road = Road(terminal, fleet, self._note_change, self.vehicles_to_serve.add)
        self.closures = Closures(self.decisions, self.road, outbox)
        self.bookings = Bookings(terminal.rails, self.rails_to_serve.add)
        self.tasks = TaskStore(terminal, outbox)
        self.racks = Racks(self.tasks)
        self.estimates = Estimates(terminal, self.road.holdings, saved.measured, self._note_sample)
        self._drift = DriftWatch(self.estimates, outbox)
        self.vehicles = {
            id: Vehicle(
                id,
                saved.vehicles.get(id, SavedVehicle()),
                self.estimates,
                self.road,
                outbox,
                self.decisions,
                partial(self._note_change, id),
            )
            for id in self.road.holdings
        }
        self.cranes = {
            id: Crane(
                id,
                saved.cranes.get(id, SavedCrane(start_m)),
                self.estimates,
                outbox,
                self.decisions,
                partial(self._note_change, id),
            )
            for rail in terminal.rails.values()
            for id, start_m in zip(rail.cranes, rail.start_positions_m, strict=True)
        }
        self.machines: dict[str, Vehicle | Crane] = {**self.vehicles, **self.cranes}

        self.plan_version = saved.counters.plan_version
        self.revision = 0
        """Rises when routes or tasks are edited, which outdates a plan still being made."""
        self.need = Need.NOTHING
        self.unplaced: Mapping[TaskId, Unplaced] = {}
        """Why the last search found no place for these tasks."""
        self.aimless: set[VehicleId] = set()
        """Work was taken out of their routes, which now lead nowhere useful."""
        self.connected = False
        self.connected_ms = outbox.now_ms
        self.roll_call_ends_ms: int | None = FOREVER
        """FOREVER until a first vehicle answers, and None once it is over."""
        self.journal_fault: str | None = None
        self.is_revising = False
        """A revision is being checked or applied. Vehicles drive on, but no lift begins."""
        self.revisions = dict(saved.revisions.answered)

    @property
    def now_ms(self) -> int:
        return self.outbox.now_ms

    @property
    def standstill(self) -> str | None:
        """Why nothing at all is being released, if that is so."""
        if self.road.fault:
            return "the controller's own check of the road has failed"
        if self.journal_fault:
            return "the journal cannot be written"
        if not self.connected:
            return "the broker is out of reach"
        if self.decisions.paused:
            return "the terminal is paused"
        if self.roll_call_ends_ms is not None:
            return "not all equipment has reported yet"
        return None

    def ask(self, need: Need) -> None:
        self.need = max(self.need, need)

    def revise(self) -> None:
        self.revision += 1
        self.ask(Need.SEARCH)

    def serve_all(self) -> None:
        for vehicle in self.vehicles:
            self.vehicles_to_serve.add(vehicle)
        for rail in self.terminal.rails:
            self.rails_to_serve.add(rail)

    def serve_all_for_news(self) -> None:
        """Not for each further answer to a roll call: nothing is released until it ends."""
        if self.roll_call_ends_ms in (None, FOREVER):
            self.serve_all()

    def still_moving(self) -> list[str]:
        """The machines that keep a pause of the whole terminal from being complete."""
        moving = [vehicle.id for vehicle in self.vehicles.values() if vehicle.may_be_moving]
        return moving + [crane.id for crane in self.cranes.values() if crane.command]

    def is_pinned(self, vehicle: Vehicle) -> bool:
        """Whether nobody can say when the vehicle will move again."""
        crane = vehicle.cargo.served_by
        if vehicle.cargo.at_rack and vehicle.cargo.doubt:
            return True
        return vehicle.halted or (crane is not None and self.cranes[crane].halted)

    def load_after_lift(self, vehicle: Vehicle) -> TaskId | None:
        if action := vehicle.cargo.at_rack:
            return action.task if action.lift is Lift.PICKUP else None
        crane = vehicle.cargo.served_by
        if crane is None or (command := self.cranes[crane].command) is None:
            return vehicle.cargo.load
        return command.task if command.lift is Lift.PICKUP else None

    def _note_change(self, machine: str) -> None:
        self.unsaved.add(machine)
        self.on_time_until_ms.pop(machine, None)

    def _note_sample(self, machine: str, figure: Figure) -> None:
        self.outbox.step.keep(self.estimates.series(machine, figure), f"{machine}/{figure}")
        self._drift.review(machine, figure)
