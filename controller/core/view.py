"""The core as everybody else may see it: immutable values, made when they are asked for.

Console, forecasts, metrics and benchmarks read this and nothing else of the core. Like the core,
it is for one thread. A value stays as it was made, so it may be kept across an `await`.
"""

from collections.abc import Iterator, Mapping
from enum import StrEnum
from itertools import zip_longest
from typing import NamedTuple

from controller.core.cranes.crane import Crane
from controller.core.machine import MachineState
from controller.core.plans.timed_paths import current_task
from controller.core.saved import Area as Area
from controller.core.saved import Note as Note
from controller.core.saved import Shelf as Shelf
from controller.core.ships.cranes import CraneShare, crane_share
from controller.core.ships.forecasts import Forecasts
from controller.core.state import LiveTerminal
from controller.core.supervision import waits
from controller.core.supervision.drift import has_drifted as has_drifted
from controller.core.traffic.vehicle import Vehicle
from controller.forecast.result import Forecast
from controller.forecast.situation import Situation
from twin.learning.estimates import Estimate, Figure
from twin.messages.commands import CraneCommand
from twin.messages.controls import Wait
from twin.messages.events import Alarm
from twin.messages.reports import VehicleReport
from twin.names import CraneId, LinkId, NodeId, RailId, TaskId, VehicleId
from twin.reservations import ReservationTable
from twin.routes import Handover, Route, Visit
from twin.time import FOREVER
from twin.work.ships import ShipProgress
from twin.work.tasks import Task, TaskRecord, TaskState


class Activity(StrEnum):
    IDLE = "idle"
    MOVING = "moving"
    WAITING = "waiting"
    HANDOVER = "handover"
    PAUSING = "pausing"
    """It is told to pause, and has not confirmed that it stands."""
    PAUSED = "paused"
    WIND_STOP = "wind_stop"
    OUT_OF_SERVICE = "out_of_service"
    FAULT = "fault"
    """Also silent, astray, in manual mode or long overdue."""
    UNHEARD = "unheard"
    REMOVED = "removed"


_NOT_READY = {
    MachineState.REMOVED: Activity.REMOVED,
    MachineState.WIND_STOP: Activity.WIND_STOP,
    MachineState.MISSING: Activity.UNHEARD,
    MachineState.UNHEARD: Activity.UNHEARD,
}


class VehicleFacts(NamedTuple):
    id: VehicleId
    activity: Activity
    report: VehicleReport | None
    heard_ms: int
    route: Route
    """From the last node that it reported, with the handovers that have not started."""
    base: tuple[NodeId, ...]
    """The first nodes of the route, which it holds."""
    under_way_ms: int
    """Since when it has been free to drive its next link."""
    pace: float
    """Its measured driving times, with its present load, over those of the files."""
    pinned: bool
    """Nobody can say when it will move again."""
    task: TaskId | None
    """The box that it has, is being given, or drives to next."""
    load: TaskId | None
    doubt: str | None
    """Why nobody can be sure what it carries."""
    paused: bool
    withdrawn: bool
    in_hand: TaskId | None
    """Its load, or the box that it is picking or dropping at a rack."""
    was_bound_for: Visit | None
    """While it is halted: its next stop before that."""


class CraneFacts(NamedTuple):
    id: CraneId
    activity: Activity
    position_m: float
    heard_ms: int
    command: CraneCommand | None
    """The one that it has not reported as done or failed."""
    due_ms: int
    """When that should be done."""
    halted: bool
    withdrawn: bool


class TaskFacts(NamedTuple):
    """The fields of a `TaskRecord`, at one moment."""

    id: TaskId
    task: Task
    state: TaskState
    block: str
    bay: int
    vehicle: VehicleId | None
    yard_crane: CraneId | None
    ready_ms: int
    after: TaskId | None
    cancelling: bool
    pickup_start_ms: int | None
    pickup_end_ms: int | None
    drop_start_ms: int | None
    drop_end_ms: int | None
    pickup_crane: CraneId | None = None
    pickup_node: NodeId | None = None
    drop_node: NodeId | None = None
    rack: NodeId | None = None
    twin: TaskId | None = None
    returning: bool = False


class View:
    def __init__(
        self, live: LiveTerminal, ships: Mapping[str, ShipProgress], forecasts: Forecasts
    ) -> None:
        self._live, self._ships, self._forecasts = live, ships, forecasts
        self.terminal = live.terminal
        self.vehicle_ids = tuple(live.vehicles)
        self.crane_ids = tuple(live.cranes)

    @property
    def now_ms(self) -> int:
        """When the core last ran."""
        return self._live.now_ms

    @property
    def paused(self) -> bool:
        return self._live.decisions.paused

    def pausing(self) -> list[str]:
        """While the terminal is paused: the machines that have yet to confirm that they stand."""
        return self._live.still_moving() if self.paused else []

    @property
    def standstill(self) -> str | None:
        """Why nothing at all is being released, if that is so."""
        return self._live.standstill

    def alarms(self) -> tuple[Alarm, ...]:
        return tuple(self._live.outbox.alarms.values())

    def closures(self) -> tuple[tuple[LinkId, bool], ...]:
        """The closed links, each with whether its last holder has left."""
        closures = self._live.closures
        return tuple((link, closures.is_clear(link)) for link in closures)

    def is_closed_by_itself(self, link: LinkId) -> bool:
        return link in self._live.decisions.closed_links

    def areas(self) -> dict[str, tuple[Area, list[VehicleId]]]:
        """The closed ones, each with the vehicles that still hold a part of it."""
        areas, closures = self._live.decisions.areas, self._live.closures
        return {name: (area, closures.holders(name)) for name, area in areas.items()}

    def wind_stops(self) -> dict[CraneId, bool]:
        """The cranes that have one, each with whether it has come to rest."""
        cranes, names = self._live.cranes, sorted(self._live.decisions.wind_stops)
        return {name: name not in cranes or cranes[name].stands_for_wind for name in names}

    def taken_out(self) -> tuple[list[VehicleId], list[str], list[VehicleId]]:
        """The machines that operators have paused one by one, withdrawn, and removed."""
        made = self._live.decisions
        return sorted(made.paused_vehicles), sorted(made.withdrawn), sorted(made.removed)

    def shelves(self) -> tuple[Shelf, ...]:
        """Also those whose alarm is not active now."""
        return tuple(self._live.outbox.alarms.shelves.values())

    def notes(self) -> tuple[Note, ...]:
        return tuple(self._live.decisions.notes)

    def racks(self) -> dict[NodeId, TaskId]:
        """Those that are held, each with its task. Of twins, the first stands for both."""
        return {node: record.id for node, record in self._live.racks.holders.items()}

    def vehicle(self, id: VehicleId) -> VehicleFacts:
        live, vehicle = self._live, self._live.vehicles[id]
        return VehicleFacts(
            id=id,
            activity=self.activity(id),
            report=vehicle.report,
            heard_ms=vehicle.contact.heard_ms,
            route=vehicle.route,
            base=vehicle.base,
            under_way_ms=vehicle.progress.under_way_ms,
            pace=vehicle.pace.of(loaded=vehicle.cargo.load is not None),
            pinned=live.is_pinned(vehicle),
            task=current_task(live, vehicle),
            load=vehicle.cargo.load,
            doubt=vehicle.cargo.doubt,
            paused=id in live.decisions.paused_vehicles,
            withdrawn=vehicle.withdrawn,
            in_hand=vehicle.cargo.in_hand,
            was_bound_for=vehicle.was_bound_for,
        )

    def load(self, vehicle: VehicleId) -> TaskId | None:
        """As in `vehicle`, but cheap enough to ask at every report."""
        return self._live.vehicles[vehicle].cargo.load

    def crane(self, id: CraneId) -> CraneFacts:
        crane = self._live.cranes[id]
        return CraneFacts(
            id=id,
            activity=self.activity(id),
            position_m=crane.position_m,
            heard_ms=crane.contact.heard_ms,
            command=crane.command,
            due_ms=crane.due_ms,
            halted=crane.halted,
            withdrawn=crane.withdrawn,
        )

    def estimates(self, machine: VehicleId | CraneId) -> dict[Figure, Estimate]:
        """Its figures as they have been measured, beside those of the files."""
        return self._live.estimates.all_of(machine)

    def activity(self, id: VehicleId | CraneId) -> Activity:
        machine = self._live.machines[id]
        if isinstance(machine, Vehicle) and machine.state is MachineState.PAUSED:
            return Activity.PAUSED if machine.stands_paused else Activity.PAUSING
        if not machine.is_ready:
            return _NOT_READY.get(machine.state, Activity.FAULT)
        if machine.stalled and id not in self._live.decisions.wind_stops:
            return Activity.FAULT
        if isinstance(machine, Crane):
            if machine.command:
                moves = machine.command.is_move and not machine.is_stacking
                return Activity.MOVING if moves else Activity.HANDOVER
            planned = self.handovers(machine.rail.id)
            has_work = bool(machine.box) or any(h.crane == id for h, _ in planned)
            has_work = has_work or waits.is_held_up(self._live, machine)
        elif machine.cargo.is_changing:
            return Activity.HANDOVER
        elif machine.has_road_ahead:
            return Activity.MOVING
        else:
            route = machine.route
            has_work = len(route) > 1 or bool(machine.cargo.load or (route and route[0].handovers))
        if has_work:
            return Activity.WAITING
        return Activity.OUT_OF_SERVICE if machine.withdrawn else Activity.IDLE

    def wait(self, vehicle: VehicleId) -> Wait | None:
        """For a vehicle without a route, this may take a search of the roads."""
        return waits.machine_wait(self._live, self._live.vehicles[vehicle])

    def waits(self, machine: VehicleId | CraneId) -> tuple[Wait, ...]:
        """Why `machine` waits, why its blocker waits, and so on."""
        return tuple(waits.chain(self._live, machine))

    def handovers(self, rail: RailId) -> tuple[tuple[Handover, VehicleId | None], ...]:
        """Those planned on a rail, in order, each with its vehicle. None: an external truck."""
        return self._live.bookings.on(rail)

    def reserved(self, id: VehicleId) -> tuple[Route, int]:
        """The route whose windows are a vehicle's reservations, and how much of it is released.

        A pinned vehicle reserves what it was released, without end, and nothing else.
        """
        vehicle, now_ms = self._live.vehicles[id], self.now_ms
        route, released = vehicle.route, len(vehicle.base)
        if self._live.is_pinned(vehicle):
            route = tuple(
                Visit(v.node, FOREVER if i else min(v.arrive_ms, now_ms), min(v.depart_ms, now_ms))
                for i, v in enumerate(route[:released])
            )
        return route, released

    def cordons(self) -> dict[NodeId, VehicleId]:
        """The nodes that nobody is released, because that vehicle may be on them."""
        return dict(self._live.road.cordons)

    def reservations(self) -> ReservationTable:
        routes = {id: self.reserved(id)[0] for id in self.vehicle_ids}
        return ReservationTable({id: route for id, route in routes.items() if route})

    @property
    def open_tasks(self) -> int:
        return len(self._live.tasks.open)

    @property
    def completed_tasks(self) -> int:
        """Since this controller started."""
        return self._live.tasks.finished_counts[TaskState.COMPLETED]

    def task(self, id: TaskId) -> TaskFacts | None:
        """An open task, or one of the latest finished."""
        record = self._live.tasks.find(id)
        return _facts(record) if record else None

    def tasks_under_way(self, *, with_twins: bool = True) -> list[TaskFacts]:
        """In order of acceptance. Without twins, the first box of a lift stands for both."""
        store = self._live.tasks
        records = sorted(store.under_way.values(), key=lambda record: record.number)
        return [_facts(box) for r in records for box in (store.boxes(r) if with_twins else [r])]

    def tasks_queued(self) -> Iterator[TaskFacts]:
        """The queues in step with each other.

        Copying 50,000 tasks would hold up releases, so this reads as it goes. If the core runs
        in between, a task may be missed or come twice.
        """
        store = self._live.tasks
        queues = *store.queues.unassigned.values(), *store.queues.stopped.values()
        for rank in zip_longest(*queues, store.queues.trucks):
            for record in filter(None, rank):
                yield from map(_facts, store.boxes(record))

    def tasks_finished(self) -> Iterator[TaskFacts]:
        """The latest ones, newest first."""
        return map(_facts, reversed(list(self._live.tasks.finished.values())))

    def next_queued(self, crane: CraneId) -> TaskFacts | None:
        record = self._live.tasks.queues.next_of(crane)
        return _facts(record) if record else None

    def boxes_queued(self, crane: CraneId) -> int:
        return self._live.tasks.queues.boxes_queued(crane)

    @property
    def forecast(self) -> Forecast:
        """The latest."""
        return self._forecasts.latest

    def situation(self) -> Iterator[Situation | None]:
        """What a forecast would start from. The core may run wherever this yields None."""
        return self._forecasts.gather()

    def ships(self) -> tuple[ShipProgress, ...]:
        """As last published: those with open tasks, and the latest finished."""
        return tuple(self._ships.values())

    def crane_share(self, ship: str, crane: CraneId) -> CraneShare | None:
        """None if the quay crane has no share in the ship. It may take a search of the roads."""
        return crane_share(self._live, ship, crane)


def _facts(r: TaskRecord) -> TaskFacts:
    return TaskFacts(
        r.id, r.task, r.state, r.block, r.bay, r.vehicle, r.yard_crane, r.ready_ms, r.after,
        r.cancelling, r.pickup_start_ms, r.pickup_end_ms, r.drop_start_ms, r.drop_end_ms,
        r.pickup_crane, r.pickup_node, r.drop_node, r.rack, r.twin, r.returning,
    )  # fmt: skip
