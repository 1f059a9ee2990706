"""Places jobs one after another, and takes them back."""

from controller.planning.kernel.bookings import book, hold, unbook, unhold, write_zone_holds
from controller.planning.kernel.cranes import earliest_handover, gantry_start_ms
from controller.planning.kernel.cycles import drop_request, pickup_request, write_request
from controller.planning.kernel.jit import compiled, entry_point, inlined
from controller.planning.kernel.routing import route
from controller.planning.kernel.sequencing.schedule_tables import ROOT, Schedule
from controller.planning.kernel.sequencing.turns import (
    MOST_FAILURES,
    crane_ready_ms,
    driving_of,
    has_time_to_park,
    is_outranked,
    longer_carry_ms,
    ready_ms,
    unhindered_ms,
)
from controller.planning.kernel.tables import NEVER, NONE, ZERO, Row, Table, Traffic

LIFTS_PER_TRIP = 2
_ONE_MORE, _ONE_FEWER = ZERO + 1, ZERO - 1
_MIX = 0x2545F4914F6CDD1D


@compiled
def go_to(traffic: Traffic, schedule: Schedule, target: int) -> None:
    """Takes back trips as far as the last one in common, then books those that lead to `target`."""
    trips, cursor = schedule.trips, schedule.cursor[0]
    common = target
    while common != cursor.trip:
        if trips[cursor.trip].depth > trips[common].depth:
            _take_back(traffic, schedule, trips[cursor.trip])
            cursor.trip = trips[cursor.trip].parent
        else:
            trips[trips[common].parent].child = common
            common = trips[common].parent
    while cursor.trip != target:
        cursor.trip = trips[cursor.trip].child
        _book(traffic, schedule, trips[cursor.trip])


@inlined
def _book(traffic: Traffic, schedule: Schedule, trip: Row) -> None:
    nodes, visits, cursor = traffic.nodes, traffic.visits, schedule.cursor[0]
    vehicle, job = schedule.vehicles[trip.vehicle], schedule.jobs[trip.job]
    line = schedule.lines[schedule.kinds[trip.kind].line]
    pickup, drop = traffic.lifts[trip.first_lift], traffic.lifts[trip.end_lift - 1]
    unhold(nodes, visits, trip.cut, vehicle.end)
    cursor.next_zone_hold = write_zone_holds(
        nodes, traffic.near, visits, trip.first_visit, trip.end_visit, cursor.next_zone_hold
    )
    hold(nodes, visits, trip.first_visit, trip.end_visit)
    book(traffic.rails, traffic.lifts, trip.first_lift, trip.end_lift)
    trip.old_fork, trip.old_end, trip.old_free_ms = vehicle.fork, vehicle.end, vehicle.free_ms
    vehicle.fork, vehicle.end, vehicle.free_ms = drop.visit, trip.end_visit, drop.end_ms
    vehicle.node, vehicle.is_laden = visits[vehicle.fork].node, False

    trip.old_line_free_ms, trip.old_done_ms = line.free_ms, line.done_ms
    trip.old_main_ms, trip.old_place_ms = line.main_ms, line.first_place_ms
    if line.is_ordered:
        _advance_trolley(line, job, pickup.start_ms, drop.end_ms)
    line.free_ms = drop.end_ms if job.is_load else pickup.end_ms
    line.done_ms = max(line.done_ms, drop.end_ms)
    _count(traffic, schedule, trip, _ONE_FEWER)


@inlined
def _advance_trolley(line: Row, job: Row, pickup_start_ms: int, drop_end_ms: int) -> None:
    line.main_ms = max(
        unhindered_ms(line, job), drop_end_ms if job.is_load else line.first_place_ms
    )
    line.first_place_ms = line.second_place_ms
    line.second_place_ms = line.main_ms if job.is_load else pickup_start_ms


@inlined
def _take_back(traffic: Traffic, schedule: Schedule, trip: Row) -> None:
    vehicle, line = schedule.vehicles[trip.vehicle], schedule.lines[schedule.kinds[trip.kind].line]
    unbook(traffic.rails, traffic.lifts, trip.first_lift, trip.end_lift)
    unhold(traffic.nodes, traffic.visits, trip.first_visit, trip.end_visit)
    schedule.cursor[0].next_zone_hold = traffic.visits[trip.first_visit].first_zone_hold
    hold(traffic.nodes, traffic.visits, trip.cut, trip.old_end)
    vehicle.fork, vehicle.end, vehicle.free_ms = trip.old_fork, trip.old_end, trip.old_free_ms
    vehicle.node = traffic.visits[vehicle.fork].node
    vehicle.is_laden = schedule.jobs[trip.job].vehicle != NONE
    line.free_ms, line.done_ms = trip.old_line_free_ms, trip.old_done_ms
    line.main_ms = trip.old_main_ms
    line.first_place_ms, line.second_place_ms = trip.old_place_ms, line.first_place_ms
    _count(traffic, schedule, trip, _ONE_MORE)


@inlined
def _count(traffic: Traffic, schedule: Schedule, trip: Row, change: int) -> None:
    """Changes how many jobs like the trip's are left."""
    cursor, kind, job = schedule.cursor[0], schedule.kinds[trip.kind], schedule.jobs[trip.job]
    cursor.moves, cursor.last_moved = cursor.moves + 1, trip.vehicle
    kind.next_job -= change
    schedule.lines[kind.line].jobs_left += change
    cursor.jobs_left += change
    cursor.worth_left_ms += change * job.worth_ms
    if not schedule.lines[kind.line].is_ordered:
        rail = traffic.places[job.drop].rail
        cursor.block_squares += 2 * change * schedule.left_at_rail[rail] + 1
        cursor.point_squares += 2 * change * schedule.left_at_place[job.drop] + 1
        schedule.left_at_rail[rail] += change
        schedule.left_at_place[job.drop] += change


@inlined
def place(traffic: Traffic, schedule: Schedule, kind_index: int, vehicle: int, aim_ms: int) -> int:
    """Routes a kind's next job after the cursor's trip. Returns a new trip, unbooked, or NONE."""
    cursor, tally, kind = schedule.cursor[0], traffic.tally[0], schedule.kinds[kind_index]
    index: int = cursor.trips_used if cursor.free_trip == NONE else cursor.free_trip
    if index == len(schedule.trips):
        return int(NONE)
    trip = schedule.trips[index]
    trip.kind, trip.job, trip.vehicle = kind_index, kind.next_job, vehicle
    trip.first_visit = tally.visits = cursor.first_visit + index * cursor.visits_per_trip
    trip.first_lift = tally.lifts = cursor.first_lift + index * LIFTS_PER_TRIP
    tally.visit_limit = tally.visits + cursor.visits_per_trip
    if not _find_route(traffic, schedule, trip, aim_ms):
        return int(NONE)
    if is_outranked(schedule, kind, traffic.lifts[trip.first_lift].start_ms):
        return int(NONE)
    if index == cursor.trips_used:
        cursor.trips_used += 1
    else:
        cursor.free_trip = trip.next_free
    trip.end_visit, trip.end_lift, trip.mark = tally.visits, tally.lifts, NONE
    _describe(traffic, schedule, trip)
    return index


@inlined
def _find_route(traffic: Traffic, schedule: Schedule, trip: Row, aim_ms: int) -> bool:
    """A vehicle with time to spare before `aim_ms` spends it in its slot, not on the road."""
    job, vehicle = schedule.jobs[trip.job], schedule.vehicles[trip.vehicle]
    if (
        earliest_handover(traffic, traffic.places[job.drop], drop_request(job), vehicle.free_ms)
        == NEVER
    ):
        job.failures = MOST_FAILURES
        return False
    stop_count, last = _write_stops(traffic, schedule, trip), vehicle.end - 1
    trip.cut = last if has_time_to_park(traffic, schedule, job, vehicle, aim_ms) else vehicle.fork
    while True:
        from_ms = vehicle.free_ms
        if trip.cut != vehicle.fork:
            halt_ms = driving_of(traffic, vehicle).start_ms
            from_ms = max(from_ms, traffic.visits[last].arrive_ms + 2 * halt_ms)
        if route(traffic, trip.cut, vehicle.end, from_ms, stop_count):
            return True
        if trip.cut == last:
            break
        trip.cut = last
    # At the end of its route it could wait for any traffic to pass, so trying again is no use.
    if traffic.tally[0].stages_reached > 0:
        job.failures += 1
        schedule.barred[job.drop, trip.vehicle] = True
    else:
        schedule.barred[job.pickup, trip.vehicle] = True
    return False


@inlined
def _write_stops(traffic: Traffic, schedule: Schedule, trip: Row) -> int:
    kind, job = schedule.kinds[trip.kind], schedule.jobs[trip.job]
    line, pickup, drop = schedule.lines[kind.line], traffic.stops[0], traffic.stops[1]
    pickup.place, pickup.ready_ms = job.pickup, ready_ms(schedule, kind)
    pickup.box_ms = drop.box_ms = job.ready_ms
    write_request(pickup, pickup_request(job))
    write_request(drop, drop_request(job))
    vehicle = schedule.vehicles[trip.vehicle]
    if job.vehicle != NONE:
        pickup.driving, drop.driving = vehicle.loaded, vehicle.empty
        return 1
    pickup.driving = traffic.stops[LIFTS_PER_TRIP].driving = vehicle.empty
    drop.driving = vehicle.loaded
    drop.place, drop.ready_ms = job.drop, pickup.ready_ms
    if job.is_load:
        sooner_ms = max(longer_carry_ms(traffic, schedule, job, vehicle), 0)
        pickup.ready_ms = max(line.next_ms - sooner_ms, pickup.ready_ms)
        drop.ready_ms = crane_ready_ms(line, job)
    return LIFTS_PER_TRIP


@inlined
def _describe(traffic: Traffic, schedule: Schedule, trip: Row) -> None:
    pickup, drop = traffic.lifts[trip.first_lift], traffic.lifts[trip.end_lift - 1]
    line = schedule.lines[schedule.kinds[trip.kind].line]
    trip.parent = schedule.cursor[0].trip
    parent, weights = schedule.trips[trip.parent], schedule.weights[0]
    trip.depth = parent.depth + 1
    trip.act_ms = _first_action_ms(traffic, trip)
    trip.due_ms = line.due_ms if line.is_ordered else pickup.start_ms
    delay_ms = drop.end_ms - pickup.start_ms - schedule.jobs[trip.job].laden_ms
    empty_ms = max(pickup.start_ms - traffic.visits[trip.first_visit].depart_ms, 0)
    trip.waste = parent.waste + weights.delay * delay_ms + weights.empty * empty_ms
    trip.waste -= weights.long_first * schedule.jobs[trip.job].laden_ms
    # A sum, so that the same handovers reached in another order are known for the same.
    mixed = ((trip.job * _MIX + pickup.start_ms) * _MIX + drop.start_ms) * _MIX
    if line.is_ordered:
        mixed += trip.vehicle
    trip.fingerprint = parent.fingerprint + (mixed ^ (mixed >> 29)) * _MIX


@inlined
def _first_action_ms(traffic: Traffic, trip: Row) -> int:
    """When the first machine must begin something for a trip, and so must know of it.

    A machine that was left out here would be planned to start a little later in every round.
    """
    visits, lifts = traffic.visits, traffic.lifts
    # At the cut, the vehicle would drive off along its old route.
    act_ms: int = min(visits[trip.first_visit].depart_ms, visits[trip.cut].depart_ms)
    for index in range(trip.first_lift, trip.end_lift):
        act_ms = min(act_ms, gantry_start_ms(traffic.rails, traffic.cranes, lifts, lifts[index]))
    return act_ms


@entry_point
def forget_all_but(schedule: Schedule, keep: Table) -> None:
    """Frees every trip that leads neither to one in `keep` nor to the cursor's."""
    trips, cursor = schedule.trips, schedule.cursor[0]
    cursor.marks += 1
    trips[ROOT].mark = cursor.marks
    for i in range(len(keep) + 1):
        index = keep[i] if i < len(keep) else cursor.trip
        while trips[index].mark != cursor.marks:
            trips[index].mark = cursor.marks
            index = trips[index].parent
    cursor.free_trip = NONE
    for index in range(cursor.trips_used - 1, ROOT, -1):
        if trips[index].mark != cursor.marks:
            trips[index].next_free, cursor.free_trip = cursor.free_trip, index
