"""Places jobs one after another, and takes them back."""

from controller.planning.kernel.bookings import book, hold, unbook, unhold
from controller.planning.kernel.jit import compiled, entry_point, inlined
from controller.planning.kernel.routing import route
from controller.planning.kernel.tables import NEVER, NONE, ZERO, Row, Traffic
from controller.planning.kernel.window_tables import ROOT, Window

_STOPS = ZERO + 2
_MIX = 0x2545F4914F6CDD1D


@compiled
def go_to(traffic: Traffic, window: Window, target: int) -> None:
    """Takes back trips as far as the last one in common, then books those that lead to `target`."""
    trips, cursor = window.trips, window.cursor[0]
    common = target
    while common != cursor.trip:
        if trips[cursor.trip].depth > trips[common].depth:
            _take_back(traffic, window, trips[cursor.trip])
            cursor.trip = trips[cursor.trip].parent
        else:
            trips[trips[common].parent].child = common
            common = trips[common].parent
    while cursor.trip != target:
        cursor.trip = trips[cursor.trip].child
        _book(traffic, window, trips[cursor.trip])


@inlined
def _book(traffic: Traffic, window: Window, trip: Row) -> None:
    vehicle, kind = window.vehicles[trip.vehicle], window.kinds[trip.kind]
    line = window.lines[kind.line]
    pickup, drop = traffic.lifts[trip.first_lift], traffic.lifts[trip.first_lift + 1]
    unhold(traffic.nodes, traffic.visits, trip.cut, vehicle.end)
    hold(traffic.nodes, traffic.visits, trip.first_visit, trip.end_visit)
    book(traffic.rails, traffic.lifts, trip.first_lift, trip.first_lift + _STOPS)
    trip.old_fork, trip.old_end, trip.old_free_ms = vehicle.fork, vehicle.end, vehicle.free_ms
    trip.old_line_free_ms, trip.old_line_done_ms = line.free_ms, line.done_ms
    vehicle.fork, vehicle.end, vehicle.free_ms = drop.visit, trip.end_visit, drop.end_ms
    vehicle.node = traffic.visits[vehicle.fork].node
    line.free_ms, line.done_ms = pickup.end_ms, max(line.done_ms, drop.end_ms)
    window.jobs[trip.job].picked_ms = pickup.end_ms
    _count(traffic, window, kind, NONE)


@inlined
def _take_back(traffic: Traffic, window: Window, trip: Row) -> None:
    vehicle, kind = window.vehicles[trip.vehicle], window.kinds[trip.kind]
    line = window.lines[kind.line]
    unbook(traffic.rails, traffic.lifts, trip.first_lift, trip.first_lift + _STOPS)
    unhold(traffic.nodes, traffic.visits, trip.first_visit, trip.end_visit)
    hold(traffic.nodes, traffic.visits, trip.cut, trip.old_end)
    vehicle.fork, vehicle.end, vehicle.free_ms = trip.old_fork, trip.old_end, trip.old_free_ms
    vehicle.node = traffic.visits[vehicle.fork].node
    line.free_ms, line.done_ms = trip.old_line_free_ms, trip.old_line_done_ms
    window.jobs[trip.job].picked_ms = NEVER
    _count(traffic, window, kind, -NONE)


@inlined
def _count(traffic: Traffic, window: Window, kind: Row, change: int) -> None:
    """One job more, or fewer, of a kind is left."""
    cursor, rail = window.cursor[0], traffic.places[kind.drop].rail
    kind.next_job -= change
    window.lines[kind.line].jobs_left += change
    cursor.jobs_left += change
    cursor.worth_left_ms += change * kind.worth_ms
    cursor.overdue_left += change * kind.is_overdue
    cursor.block_squares += 2 * change * window.left_at_rail[rail] + 1
    cursor.point_squares += 2 * change * window.left_at_place[kind.drop] + 1
    window.left_at_rail[rail] += change
    window.left_at_place[kind.drop] += change


@inlined
def ready_ms(window: Window, kind: Row) -> int:
    """When the next job of a kind could be picked up, or NEVER if there is none to place now."""
    if kind.next_job == kind.end_job or kind.is_barred:
        return int(NEVER)
    job = window.jobs[kind.next_job]
    after_ms = job.ready_ms if job.after == NONE else window.jobs[job.after].picked_ms
    return int(max(job.ready_ms, after_ms, window.lines[kind.line].free_ms))


@inlined
def is_outranked(window: Window, kind: Row, start_ms: int) -> bool:
    """Whether a job of higher priority is ready at the same station by then."""
    line = window.lines[kind.line]
    if line.has_ranks:
        for index in range(line.first_kind, line.end_kind):
            other = window.kinds[index]
            if other.priority > kind.priority and ready_ms(window, other) <= start_ms:
                return True
    return False


@inlined
def parked_arrival_ms(traffic: Traffic, window: Window, line: int, vehicle: Row) -> int:
    """When a vehicle could be at a line's pickup if it drove to its slot first."""
    last = traffic.visits[vehicle.end - 1]
    return int(max(last.arrive_ms, vehicle.free_ms) + window.drive_ms[line, last.node])


@compiled
def place(
    traffic: Traffic, window: Window, kind_index: int, vehicle_index: int, aim_ms: int
) -> int:
    """Routes a kind's next job after the cursor's trip. Returns a new trip, unbooked, or NONE.

    A vehicle with time to spare before `aim_ms` spends it in its slot, not on the road.
    """
    cursor, tally = window.cursor[0], traffic.tally[0]
    kind, vehicle = window.kinds[kind_index], window.vehicles[vehicle_index]
    index: int = cursor.trips_used if cursor.free_trip == NONE else cursor.free_trip
    if index == len(window.trips):
        return int(NONE)
    trip, last = window.trips[index], vehicle.end - 1
    trip.first_visit = tally.visits = cursor.first_visit + index * cursor.visits_per_trip
    trip.first_lift = tally.lifts = cursor.first_lift + index * _STOPS
    tally.visit_limit = tally.visits + cursor.visits_per_trip
    pickup, drop = traffic.stops[0], traffic.stops[1]
    pickup.place, pickup.ready_ms = window.lines[kind.line].pickup, ready_ms(window, kind)
    drop.place, drop.ready_ms = kind.drop, pickup.ready_ms

    has_time = parked_arrival_ms(traffic, window, kind.line, vehicle) <= aim_ms
    trip.cut = last if has_time else vehicle.fork
    while True:
        from_ms = max(vehicle.free_ms, traffic.visits[trip.cut].arrive_ms)
        if route(traffic, trip.cut, vehicle.end, from_ms, _STOPS):
            break
        if trip.cut == last:  # there it could have waited for any traffic to pass
            if tally.stages_reached > 0:
                kind.is_barred = True
            else:
                window.barred[kind.line, vehicle_index] = True
            return int(NONE)
        trip.cut = last
    if is_outranked(window, kind, traffic.lifts[trip.first_lift].start_ms):
        return int(NONE)

    if index == cursor.trips_used:
        cursor.trips_used += 1
    else:
        cursor.free_trip = trip.next_free
    trip.kind, trip.job, trip.vehicle = kind_index, kind.next_job, vehicle_index
    trip.end_visit, trip.mark = tally.visits, NONE
    _describe(traffic, window, trip)
    return index


@inlined
def _describe(traffic: Traffic, window: Window, trip: Row) -> None:
    pickup, drop = traffic.lifts[trip.first_lift], traffic.lifts[trip.first_lift + 1]
    trip.parent = window.cursor[0].trip
    parent, weights = window.trips[trip.parent], window.weights[0]
    trip.depth = parent.depth + 1
    trip.act_ms = min(traffic.visits[trip.first_visit].depart_ms, pickup.start_ms)
    delay_ms = drop.end_ms - pickup.start_ms - window.kinds[trip.kind].laden_ms
    empty_ms = pickup.start_ms - trip.act_ms
    if traffic.nodes[traffic.visits[trip.cut].node].is_slot:
        empty_ms += int(weights.parked_ms)
    trip.waste = parent.waste + weights.delay * delay_ms + weights.empty * empty_ms
    # A sum, so that the same handovers reached in another order are known for the same.
    mixed = ((trip.job * _MIX + pickup.start_ms) * _MIX + drop.start_ms) * _MIX
    trip.fingerprint = parent.fingerprint + (mixed ^ (mixed >> 29)) * _MIX


@entry_point
def forget_all_but(window: Window, keep: Row) -> None:
    """Frees every trip that leads neither to one in `keep` nor to the cursor's."""
    trips, cursor = window.trips, window.cursor[0]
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
