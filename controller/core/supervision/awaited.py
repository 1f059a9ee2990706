"""The box that a crane would lift next, where the plan has no lift for it."""

from collections.abc import Iterable

from controller.core.cranes.crane import Crane
from controller.core.state import LiveTerminal
from controller.core.tasks import jobs, restows
from twin.names import VehicleId
from twin.site.terminal import Station
from twin.work.tasks import TaskRecord, TaskState, truck_station, yard_station


def box_for(live: LiveTerminal, crane: Crane) -> TaskRecord | None:
    """For a crane with no lift planned. None if its work only waits for its time or its turn."""
    if (order := live.tasks.queues.sequences.get(crane.id)) is not None:
        return order[0] if order and _is_held_up(live, order[0]) else None
    if crane.id in live.terminal.quay_cranes:
        records = (r for r in _candidates(live) if r.task.quay_crane == crane.id)
    else:
        blocks = {b.id for b in live.terminal.blocks.values() if b.rail == crane.rail.id}
        records = (r for r in _candidates(live) if r.block in blocks or r.task.from_block in blocks)
    for record in (record for record in records if _is_held_up(live, record)):
        ahead = stops(live, record)[-1 if carrier(record) else 0 :]
        if any(_serves(crane, station) for station in ahead):
            return record
    return None


def stops(live: LiveTerminal, record: TaskRecord) -> list[Station]:
    """Where a crane must still lift its box."""
    if record.task.direction.is_by_truck:
        return [truck_station(live.terminal, record.block, record.bay)]
    if record.is_bound_for_stack:
        return [yard_station(live.terminal, *record.set_down_at)]
    job = jobs.job(live, record)
    return [job.drop] if record.state is TaskState.ON_BOARD else [job.pickup, job.drop]


def carrier(record: TaskRecord) -> VehicleId | None:
    """The vehicle that has the box, is being given it, or is to fetch it."""
    return None if record.is_bound_for_stack else record.vehicle


def _candidates(live: LiveTerminal) -> Iterable[TaskRecord]:
    yield from live.tasks.under_way.values()
    yield from filter(None, map(live.tasks.open.get, live.unplaced))


def _is_held_up(live: LiveTerminal, record: TaskRecord) -> bool:
    if name := carrier(record):
        is_planned = any(each.task == record.id for each in live.vehicles[name].handovers)
        return not is_planned and record.state is not TaskState.DROPPING
    return record.id in live.unplaced or restows.awaited(live, record) is not None


def _serves(crane: Crane, station: Station) -> bool:
    rail = crane.rail
    is_its = station.rail == rail.id and station.crane in (None, crane.id)
    return is_its and all(rail.reaches(crane.id, at_m) for at_m in station.stretch_m)
