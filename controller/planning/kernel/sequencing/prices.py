"""Guesses, without routing, at what a vehicle and a drop would add to the cost of a plan."""

from controller.planning.kernel.cranes import earliest_arrival, earliest_handover
from controller.planning.kernel.cycles import drop_request, pickup_request
from controller.planning.kernel.jit import compiled, inlined
from controller.planning.kernel.lanes import is_at
from controller.planning.kernel.sequencing.schedule_tables import NAMED_VEHICLE, Schedule
from controller.planning.kernel.sequencing.turns import (
    arrival_ms,
    drive_ms,
    driving_of,
    has_time_to_park,
    longer_carry_ms,
)
from controller.planning.kernel.tables import NEVER, NOMINAL, NONE, Row, Traffic

_VEHICLES_PER_WORK = 8


@compiled
def choose_vehicle(
    traffic: Traffic, schedule: Schedule, kind_index: int, from_ms: int, choice: int
) -> tuple[int, int, float]:
    """The vehicle for a pickup, its start, and its price. The best if the named one may not go."""
    kind, cursor, weights = schedule.kinds[kind_index], schedule.cursor[0], schedule.weights[0]
    line, job = schedule.lines[kind.line], schedule.jobs[kind.next_job]
    from_ms = max(from_ms, line.next_ms)
    best, best_price, second, second_price = NONE, float(NEVER), NONE, float(NEVER)
    in_turn = schedule.trips[cursor.trip].depth % len(schedule.vehicles)
    for index in range(len(schedule.vehicles)):
        arrive_ms = arrival_ms(traffic, schedule, job, index)
        may_go = cursor.chooses_vehicles or index in (in_turn, job.vehicle)
        if arrive_ms >= NEVER or schedule.barred[job.drop, index] or not may_go:
            continue
        vehicle, start_ms = schedule.vehicles[index], max(arrive_ms, from_ms)
        longer_ms = longer_carry_ms(traffic, schedule, job, vehicle)
        if longer_ms == NEVER:
            continue
        tight_ms = max(arrive_ms + weights.margin_ms - start_ms, 0.0)
        lost_ms = start_ms - line.reach_ms - vehicle.next_start_ms
        price = line.urgency * (start_ms - line.next_ms + weights.margin * tight_ms)
        price += cursor.fleet_urgency * vehicle.rate * lost_ms
        end_price = line.urgency * _later_end_ms(line, job, start_ms, longer_ms)
        is_named = index == choice - NAMED_VEHICLE
        if price + end_price >= second_price and not is_named:
            continue  # its empty drive, which is slow to look up, could only add to that
        price += weights.empty * _empty_ms(traffic, schedule, job, vehicle, start_ms)
        price += end_price
        if is_named:
            best, best_price = index, price
            break
        if price < best_price:
            best, best_price, second, second_price = index, price, best, best_price
        elif price < second_price:
            second, second_price = index, price
    kind.runner_up, kind.runner_up_price = second, second_price
    if choice == 1:
        best, best_price = second, second_price
    return best, _start_ms(traffic, schedule, kind, best, from_ms), best_price


@inlined
def runner_up(
    traffic: Traffic, schedule: Schedule, kind: Row, from_ms: int
) -> tuple[int, int, float]:
    """The same for the second choice, straight after the first."""
    start_ms = _start_ms(traffic, schedule, kind, kind.runner_up, from_ms)
    return kind.runner_up, start_ms, kind.runner_up_price


@compiled
def _start_ms(traffic: Traffic, schedule: Schedule, kind: Row, vehicle: int, from_ms: int) -> int:
    traffic.tally[0].work += 1 + len(schedule.vehicles) // _VEHICLES_PER_WORK
    if vehicle == NONE:
        return int(NEVER)
    job = schedule.jobs[kind.next_job]
    start_ms = max(arrival_ms(traffic, schedule, job, vehicle), from_ms)
    if is_at(traffic, job.pickup, schedule.vehicles[vehicle].node):
        return start_ms  # it would be in its own way
    return earliest_handover(traffic, traffic.places[job.pickup], pickup_request(job), start_ms)


@inlined
def _empty_ms(traffic: Traffic, schedule: Schedule, job: Row, vehicle: Row, start_ms: int) -> int:
    """How long it is on the road before a pickup."""
    if has_time_to_park(traffic, schedule, job, vehicle, start_ms):
        slot = traffic.visits[vehicle.end - 1].node
        return drive_ms(schedule, driving_of(traffic, vehicle), job.pickup, slot)
    return int(start_ms - vehicle.free_ms)


@inlined
def _later_end_ms(line: Row, job: Row, start_ms: int, longer_ms: int) -> float:
    """What it adds to the end of a line that this box is carried for longer than the mean."""
    if job.is_load:
        return float(longer_ms)
    spare_ms = line.finish_ms - start_ms - job.laden_ms
    return float(max(longer_ms - spare_ms, 0.0) - max(-spare_ms, 0.0))


@inlined
def drop_price(traffic: Traffic, schedule: Schedule, line: Row, job: Row, start_ms: int) -> float:
    """What a job picked up then adds by its drop, less what it is good for to have it done."""
    cursor, weights = schedule.cursor[0], schedule.weights[0]
    traffic.tally[0].work += 2
    evened = weights.line_balance * line.jobs_left
    drop = traffic.places[job.drop]
    nominal = traffic.drivings[NOMINAL]
    handover_ms = traffic.nodes[drop.node].rack_ms or traffic.rails[drop.rail].handover_ms
    halt_ms = nominal.start_ms
    unhindered_ms = lift_ms = start_ms + job.laden_ms - handover_ms
    if not job.is_load:
        way_ms = int(traffic.distance_ms[NOMINAL, job.drop, traffic.places[job.pickup].origin])
        arrive_ms = earliest_arrival(traffic, nominal, drop, way_ms, lift_ms - halt_ms - way_ms)
        lift_ms = earliest_handover(traffic, drop, drop_request(job), arrive_ms + halt_ms)
    price = (weights.delay + cursor.fleet_urgency) * (lift_ms - unhindered_ms)
    price -= weights.long_first * job.laden_ms
    if not line.is_ordered:
        price += line.urgency * max(lift_ms + handover_ms - line.finish_ms, 0.0)
        evened += weights.block_balance * schedule.left_at_rail[drop.rail]
        evened += weights.point_balance * schedule.left_at_place[job.drop]
    return float(price - 2 * evened / cursor.jobs_left - weights.haste * line.urgency)
