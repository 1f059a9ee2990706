"""Copies out of the live twin what a forecast needs, a little at a time."""

from collections.abc import Iterator, Mapping, Sequence
from heapq import merge
from itertools import islice
from operator import attrgetter

from controller.core.cranes import handovers
from controller.core.cranes.crane import Crane
from controller.core.machine import Machine, MachineState
from controller.core.plans.snapshots import crane_outlook
from controller.core.state import LiveTerminal
from controller.core.tasks.queues import queue_key
from controller.core.traffic.vehicle import Vehicle
from controller.forecast.situation import (
    CraneSituation,
    OpenTask,
    PastLift,
    Situation,
    StartedTask,
    VehicleSituation,
    expected_outage_ms,
)
from twin.names import TaskId
from twin.obstacles import kept_by
from twin.routes import Lift
from twin.time import FOREVER
from twin.work.tasks import Direction, TaskRecord, TaskState

TASKS_AT_ONCE, MACHINES_AT_ONCE = 500, 10
"""Each takes about a third of a millisecond."""
_FIELDS = attrgetter(*OpenTask._fields)


def open_task(record: TaskRecord) -> OpenTask:
    return OpenTask._make(_FIELDS(record))


def gather(
    live: LiveTerminal, past: Sequence[PastLift], misses_ms: Sequence[int]
) -> Iterator[Situation | None]:
    """Yields None wherever the core may run, and at last the situation.

    Which tasks there are, and their order, is settled at once. So none is missed or taken twice.
    """
    now_ms, queues, ships = live.now_ms, live.tasks.queues, live.tasks.ships.ships
    under_way = list(live.tasks.under_way.values())
    queued = [(list(its), list(queues.stopped.get(c, ()))) for c, its in queues.unassigned.items()]
    queued += [
        (list(queues.trucks), []),
        ([], [record for record in under_way if record.returning]),
    ]
    held = frozenset(name for name in queues.stopped_ships if ships[name].held)
    yield None

    planned_ms = {
        (handover.task, handover.lift): handover.start_ms
        for rail in live.terminal.rails
        for handover, _ in live.bookings.on(rail)
        if handover.start_ms < FOREVER // 2
    }
    if live.terminal.racks:  # a vehicle's part there is in its route alone
        for count, vehicle in enumerate(live.vehicles.values(), start=1):
            its = (each for each in vehicle.handovers if each.start_ms < FOREVER // 2)
            planned_ms |= {(each.task, each.lift): each.start_ms for each in its}
            if count % MACHINES_AT_ONCE == 0:
                yield None
    lifting = {c.command.task: c for c in live.cranes.values() if c.command and c.command.lift}
    under_way.sort(key=lambda r: (planned_ms.get((r.id, _deciding_lift(r)), FOREVER), queue_key(r)))
    since_ms = {alarm.subject: alarm.since_ms for alarm in live.outbox.alarms.values()}
    started = []
    for count, record in enumerate(under_way, start=1):
        ends_ms = _lift_ends_ms(live, lifting.get(record.id), since_ms)
        started.append(_started(live, record, planned_ms, ends_ms))
        if count % (5 * MACHINES_AT_ONCE) == 0:
            yield None

    cranes, vehicles, stopped_vehicles = {}, {}, list[Vehicle]()
    for count, (name, machine) in enumerate(live.machines.items(), start=1):
        out_since_ms = since_ms.get(name, now_ms) if _is_out(live, machine) else None
        if isinstance(machine, Vehicle) and out_since_ms is not None and _needs_help(machine):
            stopped_vehicles.append(machine)
        if isinstance(machine, Crane):
            cranes[name] = _crane(live, machine, out_since_ms)
        elif machine.route and machine.state not in (MachineState.MISSING, MachineState.REMOVED):
            vehicles[name] = _vehicle(live, machine, out_since_ms)
        if count % MACHINES_AT_ONCE == 0:
            yield None

    lines = []
    for ready, stopped in queued:
        records = merge(ready, stopped, key=attrgetter("ready_ms")) if stopped else iter(ready)
        while some := list(map(open_task, islice(records, TASKS_AT_ONCE))):
            lines.append(some)
            yield None
    standstill = live.standstill
    in_service = [vehicle for vehicle in vehicles.values() if not vehicle.withdrawn]
    if in_service and all(vehicle.out_since_ms is not None for vehicle in in_service):
        standstill = standstill or "every vehicle is out of action"
    closed = frozenset(live.closures)
    pinned = ((v.id, v.base) for v in stopped_vehicles if live.is_pinned(v))
    blocked = {**live.road.cordons, **kept_by(live.terminal, pinned)}
    yield Situation(
        now_ms, standstill, cranes, vehicles, closed, held, started, lines, past, misses_ms,
        frozenset(vehicle.id for vehicle in stopped_vehicles), blocked,
    )  # fmt: skip


def _deciding_lift(record: TaskRecord) -> Lift:
    """The one by which it has its place in the order of its quay crane, and of its vehicle."""
    is_ahead = record.state is TaskState.ASSIGNED and record.task.direction is not Direction.LOAD
    return Lift.PICKUP if is_ahead else Lift.DROP


def _lift_ends_ms(live: LiveTerminal, crane: Crane | None, since_ms: Mapping[str, int]) -> int:
    now_ms = live.now_ms
    if crane and _is_out(live, crane):
        return now_ms + expected_outage_ms(since_ms.get(crane.id, now_ms), now_ms)
    return max(crane.due_ms if crane else 0, now_ms + 1)


def _started(
    live: LiveTerminal,
    record: TaskRecord,
    planned_ms: Mapping[tuple[TaskId, Lift], int],
    lift_ends_ms: int,
) -> StartedTask:
    drop_ms = planned_ms.get((record.id, Lift.DROP))
    is_assigned = record.state is TaskState.ASSIGNED
    next_ms = planned_ms.get((record.id, Lift.PICKUP)) if is_assigned else drop_ms
    vehicle, pickup_end_ms, drop_end_ms = record.vehicle, None, None
    if record.state is TaskState.PICKING_UP:
        pickup_end_ms = lift_ends_ms
    elif record.state is TaskState.ON_BOARD:
        pickup_end_ms = live.now_ms - FOREVER
    elif not (is_assigned or record.state is TaskState.QUEUED):
        vehicle, pickup_end_ms = None, live.now_ms - FOREVER
        drop_end_ms = max(lift_ends_ms, drop_ms or 0)
    return StartedTask(
        open_task(record), vehicle, record.goes_back, next_ms, pickup_end_ms, drop_end_ms, drop_ms
    )


def _is_out(live: LiveTerminal, machine: Machine) -> bool:
    """The terminal's pause is no outage of a vehicle."""
    if isinstance(machine, Vehicle) and machine.cargo.doubt:
        return True
    if machine.state is MachineState.PAUSED:
        return machine.id in live.decisions.paused_vehicles
    return machine.halted and machine.state is not MachineState.WIND_STOP


def _needs_help(vehicle: Vehicle) -> bool:
    """Of one that is out. One that is busy ends that by itself, and a removed one is gone."""
    passes = vehicle.state in (MachineState.BUSY, MachineState.REMOVED)
    return bool(vehicle.cargo.doubt) or not passes


def _crane(live: LiveTerminal, crane: Crane, out_since_ms: int | None) -> CraneSituation:
    outlook = crane_outlook(live, crane)
    return CraneSituation(
        live.estimates.all_of(crane.id),
        outlook.position_m,
        outlook.free_ms,
        handovers.trolley_after(live, crane, outlook.free_ms),
        dict(crane.told_ms),
        crane.is_off_work,
        out_since_ms,
        has_wind_stop=crane.has_wind_stop,
    )


def _vehicle(live: LiveTerminal, vehicle: Vehicle, out_since_ms: int | None) -> VehicleSituation:
    last = vehicle.route[len(vehicle.base) - 1]
    free_ms = max(last.arrive_ms if last.arrive_ms < FOREVER // 2 else 0, live.now_ms)
    if crane := vehicle.cargo.served_by:
        free_ms = max(free_ms, live.cranes[crane].due_ms)
    battery = vehicle.energy.battery(())
    estimates = live.estimates.all_of(vehicle.id)
    return VehicleSituation(estimates, last.node, free_ms, battery, vehicle.withdrawn, out_since_ms)
