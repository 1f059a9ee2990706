"""What a plan that is not finished yet is worth.

The work ends no sooner than each quay crane's share does, nor sooner than the fleet's. The cost is
a soft maximum of those ends, so that whichever is nearly critical counts too, plus small prices on
what will hurt later: waiting in traffic, and leaving too many boxes for one block or one crane.
"""

from math import exp, log, sqrt

from controller.planning.kernel.cranes import earliest_handover
from controller.planning.kernel.cycles import pickup_request
from controller.planning.kernel.jit import compiled, inlined
from controller.planning.kernel.sequencing.schedule_tables import Schedule
from controller.planning.kernel.sequencing.turns import (
    arrival_ms,
    crane_ready_ms,
    drive_ms,
    ready_ms,
    soonest_due_ms,
    unhindered_ms,
)
from controller.planning.kernel.tables import NEVER, NONE, Row, Traffic

_LAST_JOBS = 3
"""How many of a line's last jobs can decide when it is done."""
_TIE_BREAK = 1e-3
_EARLIER_TRIES = 8
_VEHICLE_LINES_PER_WORK = 12
_MOST_VEHICLE_WORK = 700
"""Most lines keep their soonest vehicle from one trip to the next."""


@compiled
def estimate_cost(traffic: Traffic, schedule: Schedule) -> float:
    """The cost of the cursor's trip. Also sets the next starts, the ends and the urgencies."""
    cursor, weights, lines = schedule.cursor[0], schedule.weights[0], schedule.lines
    trip = schedule.trips[cursor.trip]
    vehicle_work = len(lines) * (len(schedule.vehicles) // _VEHICLE_LINES_PER_WORK)
    traffic.tally[0].work += 2 * len(lines) + min(vehicle_work, _MOST_VEHICLE_WORK)
    latest_ms, weighed_ms = 0.0, 0.0
    for index in range(len(lines)):
        line = lines[index]
        _look_ahead(traffic, schedule, line)
        latest_ms = max(latest_ms, line.finish_ms)
        weighed_ms += line.weight * line.finish_ms / len(lines)
    if cursor.jobs_left == 0:
        return float(latest_ms + weights.closing_line * weighed_ms + _TIE_BREAK * trip.waste)

    fleet_ms = _fleet_finish_ms(traffic, schedule)
    latest_ms = max(latest_ms, fleet_ms)
    softness_ms = weights.softness_ms + weights.softness_growth_ms * sqrt(cursor.jobs_left)
    total = fleet_share = exp((fleet_ms - latest_ms) / softness_ms)
    squares = (
        weights.block_balance * cursor.block_squares + weights.point_balance * cursor.point_squares
    )
    lag_ms = 0
    for index in range(len(lines)):
        line = lines[index]
        line.urgency = exp((line.finish_ms - latest_ms) / softness_ms)
        total += line.urgency
        squares += weights.line_balance * line.jobs_left * line.jobs_left
        lag_ms += max(trip.due_ms - line.due_ms, 0)  # or a costly job could be put off unseen
    for index in range(len(lines)):
        line = lines[index]
        line.urgency = line.urgency / total + weights.line * line.weight / len(lines)
    cursor.fleet_urgency = (fleet_share / total + weights.fleet) / len(schedule.vehicles)

    end_ms = latest_ms + softness_ms * log(total)
    steady_ms = weights.line * weighed_ms + weights.fleet * fleet_ms
    later_ms = weights.lag * lag_ms + squares / cursor.jobs_left
    return float(end_ms + steady_ms + later_ms + trip.waste)


@inlined
def _look_ahead(traffic: Traffic, schedule: Schedule, line: Row) -> None:
    """Finds when a line's next pickup could start, and when its work could end."""
    line.next_ms = line.due_ms = from_ms = NEVER
    line.finish_ms, first = line.done_ms, NONE
    for index in range(line.first_kind, line.end_kind):
        kind = schedule.kinds[index]
        if ready_ms(schedule, kind) < from_ms:
            from_ms, first = ready_ms(schedule, kind), kind.next_job
            if from_ms <= line.free_ms:
                break
    if first == NONE:
        return
    job, vehicle_ms = schedule.jobs[first], _soonest_vehicle_ms(traffic, schedule, line, first)
    from_ms = max(from_ms, vehicle_ms)
    if job.is_load and job.vehicle == NONE:
        from_ms = _just_in_time_ms(traffic, schedule, line, job, from_ms)
    line.pickup = job.pickup
    line.next_ms = line.due_ms = earliest_handover(
        traffic, traffic.places[job.pickup], pickup_request(job), from_ms
    )
    if line.next_ms == NEVER:
        return
    if line.is_ordered:
        line.due_ms = max(unhindered_ms(line, job) - job.notice_ms, vehicle_ms)
        line.finish_ms = _trolley_finish_ms(schedule, line, job)
    else:
        line.finish_ms = max(_free_order_finish_ms(schedule, line), line.finish_ms)


@inlined
def _soonest_vehicle_ms(traffic: Traffic, schedule: Schedule, line: Row, number: int) -> int:
    """When a vehicle could be at the pickup of a job. One trip changes only one vehicle."""
    cursor, job = schedule.cursor[0], schedule.jobs[number]
    first, end = cursor.last_moved, cursor.last_moved + 1
    if (
        cursor.moves > line.soonest_moves + 1
        or number != line.soonest_job
        or line.soonest_ms != min(arrival_ms(traffic, schedule, job, line.soonest), NEVER)
    ):
        first, end, line.soonest_ms = 0, len(schedule.vehicles), NEVER
    soonest_ms = line.soonest_ms
    for index in range(first, end):
        if schedule.vehicles[index].free_ms < soonest_ms:  # which spares most look-ups of a drive
            arrive_ms = arrival_ms(traffic, schedule, job, index)
            if arrive_ms < soonest_ms:
                line.soonest, soonest_ms = index, arrive_ms
    line.soonest_ms = soonest_ms
    line.soonest_job, line.soonest_moves = number, cursor.moves
    return int(line.soonest_ms)


@inlined
def _just_in_time_ms(
    traffic: Traffic, schedule: Schedule, line: Row, job: Row, from_ms: int
) -> int:
    """When to fetch an export box: as late as is safe, and sooner if its yard crane is busy."""
    slack_ms = int(schedule.weights[0].load_slack_ms)
    wanted_ms = max(unhindered_ms(line, job), crane_ready_ms(line, job)) - job.laden_ms
    pickup, try_ms = traffic.places[job.pickup], wanted_ms - slack_ms
    for _ in range(_EARLIER_TRIES):
        if (
            try_ms <= from_ms
            or earliest_handover(traffic, pickup, pickup_request(job), try_ms) <= wanted_ms
        ):
            break
        try_ms -= traffic.rails[pickup.rail].handover_ms
    return int(max(try_ms, from_ms))


@inlined
def _trolley_finish_ms(schedule: Schedule, line: Row, job: Row) -> float:
    """When the main trolley is done. The platform lets an import box wait for two cycles.

    Its later boxes count for more than their cycles, since some will have to wait for a vehicle.
    """
    allowance_ms = job.cycle_ms * schedule.weights[0].buffer
    hindered_ms = line.next_ms + (job.laden_ms if job.is_load else -2 * allowance_ms)
    waited_ms = max(line.first_place_ms, line.second_place_ms - allowance_ms)
    rest_ms = job.rest_ms * schedule.weights[0].line_stretch
    return float(max(float(unhindered_ms(line, job)), hindered_ms, waited_ms) + rest_ms)


@inlined
def _free_order_finish_ms(schedule: Schedule, line: Row) -> float:
    """When a line's last box is down if its crane never waits and its shortest jobs go last."""
    tail_ms, seen = 0, 0
    for index in range(line.first_kind, line.end_kind):
        kind = schedule.kinds[index]
        if kind.next_job < kind.end_job:
            tail_ms = max(tail_ms, schedule.jobs[kind.next_job].laden_ms - seen * line.turnover_ms)
            seen += kind.end_job - kind.next_job
            if seen >= _LAST_JOBS:
                break
    lifting_ms = (line.jobs_left - 1) * line.turnover_ms * schedule.weights[0].line_stretch
    return float(line.next_ms + lifting_ms + tail_ms)


@inlined
def _fleet_finish_ms(traffic: Traffic, schedule: Schedule) -> float:
    """The mean end if the vehicles shared what is left, and lost no more than they must already."""
    cursor, weights, vehicles = schedule.cursor[0], schedule.weights[0], schedule.vehicles
    set_off_ms = soonest_due_ms(schedule) - cursor.typical_drive_ms
    for index in range(len(vehicles)):
        vehicles[index].next_start_ms = NEVER
    for line_index in range(len(schedule.lines)):
        line = schedule.lines[line_index]
        if line.next_ms == NEVER or line.is_ordered:
            continue
        for index in range(len(vehicles)):
            vehicle = vehicles[index]
            empty = traffic.drivings[vehicle.empty]
            arrive_ms = vehicle.free_ms + drive_ms(schedule, empty, line.pickup, vehicle.node)
            start_ms = max(arrive_ms, line.next_ms)
            vehicle.next_start_ms = min(vehicle.next_start_ms, start_ms - line.reach_ms)
    total_ms = cursor.worth_left_ms * weights.fleet_stretch
    for index in range(len(vehicles)):
        vehicle = vehicles[index]
        if vehicle.next_start_ms > NEVER // 2:
            vehicle.next_start_ms = max(
                vehicle.free_ms, set_off_ms if set_off_ms < NEVER // 2 else 0
            )
        total_ms += vehicle.rate * vehicle.next_start_ms
    return float(total_ms / len(vehicles) - weights.fleet_head_start_ms)
