"""Whose turn it is: when a job is ready, and which jobs must let another go first."""

from controller.planning.kernel.jit import inlined
from controller.planning.kernel.lanes import is_at
from controller.planning.kernel.pace import least_ms
from controller.planning.kernel.sequencing.schedule_tables import Schedule
from controller.planning.kernel.tables import NEVER, NOMINAL, NONE, Row, Traffic

MOST_FAILURES = 6
"""After this many a job is left for the next round."""


@inlined
def _in_place_ms(line: Row, job: Row) -> int:
    """When a job is ready, and its quay crane stands at its bay."""
    if job.move_ms == 0:
        return int(max(job.ready_ms, line.arrived_ms))
    return int(max(job.ready_ms, max(line.free_ms, line.main_ms + job.stow_ms) + job.move_ms))


@inlined
def unhindered_ms(line: Row, job: Row) -> int:
    """When the main trolley would be at the platform for a box, if no vehicle held it up."""
    return int(max(line.main_ms + job.cycle_ms, _in_place_ms(line, job) + job.fetch_ms))


@inlined
def crane_ready_ms(line: Row, job: Row) -> int:
    """When the line's own crane could start a job's handover. As the twin's `Trolley`."""
    ready_ms = _in_place_ms(line, job) if job.is_load else unhindered_ms(line, job)
    return int(max(ready_ms, line.first_place_ms, line.free_ms))


@inlined
def ready_ms(schedule: Schedule, kind: Row) -> int:
    """When the next job of a kind could be picked up, or NEVER if there is none to place now."""
    if kind.next_job == kind.end_job or schedule.jobs[kind.next_job].failures >= MOST_FAILURES:
        return int(NEVER)
    job = schedule.jobs[kind.next_job]
    if job.is_load and job.vehicle == NONE:
        return int(job.ready_ms)
    return crane_ready_ms(schedule.lines[kind.line], job)


@inlined
def is_outranked(schedule: Schedule, kind: Row, start_ms: int) -> bool:
    """Whether a job of higher rank is ready at the same station by then."""
    line = schedule.lines[kind.line]
    if line.has_ranks:
        for index in range(line.first_kind, line.end_kind):
            other = schedule.kinds[index]
            if other.rank > kind.rank and ready_ms(schedule, other) <= start_ms:
                return True
    return False


@inlined
def starved_line(schedule: Schedule, soonest_ms: int) -> int:
    """A line that must have the next job, or NONE. One whose crane is far behind need not."""
    for index in range(len(schedule.lines)):
        line = schedule.lines[index]
        is_waiting = line.is_starved and line.jobs_left == line.jobs_at_first
        if is_waiting and line.due_ms <= soonest_ms + 4 * schedule.cursor[0].typical_drive_ms:
            return index
    return int(NONE)


@inlined
def soonest_due_ms(schedule: Schedule) -> int:
    soonest_ms: int = NEVER
    for index in range(len(schedule.lines)):
        soonest_ms = min(soonest_ms, schedule.lines[index].due_ms)
    return soonest_ms


@inlined
def driving_of(traffic: Traffic, vehicle: Row) -> Row:
    return traffic.drivings[vehicle.loaded if vehicle.is_laden else vehicle.empty]


@inlined
def drive_ms(schedule: Schedule, driving: Row, place: int, node: int) -> int:
    """From a node to a place on empty roads, or NEVER."""
    return least_ms(driving, int(schedule.drive_ms[driving.roads, place, node]))


@inlined
def longer_carry_ms(traffic: Traffic, schedule: Schedule, job: Row, vehicle: Row) -> int:
    """How much longer than the fleet's mean a vehicle carries a box. NEVER if it has no way."""
    if job.vehicle != NONE:
        return 0
    loaded, empty = traffic.drivings[vehicle.loaded], traffic.drivings[vehicle.empty]
    if empty.roads != NOMINAL and not _has_way_to_park(traffic, schedule, empty, job.drop):
        return int(NEVER)
    own_ms = drive_ms(schedule, loaded, job.drop, traffic.places[job.pickup].origin)
    return int(NEVER if own_ms >= NEVER else own_ms + 2 * loaded.start_ms - job.carry_ms)


@inlined
def _has_way_to_park(traffic: Traffic, schedule: Schedule, driving: Row, place: int) -> bool:
    tally, origin = traffic.tally[0], traffic.places[place].origin
    slot = tally.first_slot
    while slot < tally.end_slot and schedule.drive_ms[driving.roads, slot, origin] >= NEVER:
        slot += 1
    return bool(slot < tally.end_slot)


@inlined
def arrival_ms(traffic: Traffic, schedule: Schedule, job: Row, index: int) -> int:
    """When a vehicle could stand ready for a job on empty roads: NEVER or later, if it may not."""
    vehicle = schedule.vehicles[index]
    may_take = not vehicle.is_laden if job.vehicle == NONE else job.vehicle == index
    if not may_take or schedule.barred[job.pickup, index]:
        return int(NEVER)
    driving = driving_of(traffic, vehicle)
    way_ms = drive_ms(schedule, driving, job.pickup, vehicle.node)
    return int(vehicle.free_ms + way_ms + 2 * driving.start_ms * (way_ms > 0))


@inlined
def has_time_to_park(
    traffic: Traffic, schedule: Schedule, job: Row, vehicle: Row, by_ms: int
) -> bool:
    """Whether a vehicle could drive to its slot, and still be at a job's pickup in time."""
    is_there = is_at(traffic, job.pickup, vehicle.node)
    if is_there and by_ms - vehicle.free_ms <= 2 * job.cycle_ms:
        return False  # it has brought a box, and stays under the crane for the next
    last, driving = traffic.visits[vehicle.end - 1], driving_of(traffic, vehicle)
    way_ms = drive_ms(schedule, driving, job.pickup, last.node) + 3 * driving.start_ms
    arrive_ms = max(last.arrive_ms, vehicle.free_ms) + way_ms
    return bool(arrive_ms + schedule.weights[0].park_margin_ms <= by_ms)
