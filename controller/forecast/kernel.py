"""The queueing model: cranes in their order, platforms, vehicles and yard cranes, but no traffic.

It places one whole job after another, each time the one that needs a vehicle first.
"""

from math import inf, isnan

from controller.forecast.tables import DISCHARGE, LOAD, NO_LIFT, Samples, Work
from controller.planning.kernel.jit import compiled, entry_point, inlined
from controller.planning.kernel.tables import ZERO, Row, Table
from controller.planning.replan.charging import BREAK_BELOW, WORTH_THE_TRIP

FETCH_EARLY_MS = 60_000.0
"""An export box is fetched with this much time in hand."""
LONG_AGO_MS, FURTHEST_MS = 1e12, 1e6
"""They keep ranks finite."""
LOOKS_AHEAD_MS = 60_000.0
"""A line waits for a vehicle, unless the next free one would be there this much too early."""
EMPTY_DRIVING_RANKS = 3.0
"""In the choice among lines that wait for a vehicle, beside their waiting and their urgency."""
EMPTY_DRIVING_COUNTS = 0.5
"""In the choice of a vehicle, beside the delay."""


@entry_point
def simulate(work: Work, samples: Samples) -> None:
    for sample in range(len(samples.lines)):
        lines = samples.lines[sample]
        for line in lines:
            _note_need(work, samples.cranes[sample], line)
        for _ in range(len(work.jobs)):
            number = _next_line(work, samples, sample)
            if number < 0:
                break
            line = lines[number]
            _work_next_job(work, samples, sample, line)
            line.next += 1
            _note_need(work, samples.cranes[sample], line)


@compiled
def _note_need(work: Work, cranes: Table, line: Row) -> None:
    if line.next == line.end:
        return
    job = work.jobs[line.next]
    origin, target = work.places[job.origin], work.places[job.target]
    line.need_ms = max(job.ready_ms, line.free_ms)
    if job.vehicle >= 0:
        line.need_ms = job.planned_ms - LONG_AGO_MS  # before all others, and in the plan's order
    elif origin.is_quay:
        cycle_ms = cranes[origin.first_crane].cycle_ms
        line.need_ms = max(line.need_ms, line.main_ms + cycle_ms, line.first_place_ms)
    elif target.is_quay:
        fetch_ms = cranes[origin.first_crane].handover_ms + FETCH_EARLY_MS
        fetch_ms += min(work.driving_ms[target.goal, origin.node], FURTHEST_MS)
        line.need_ms = max(job.ready_ms, max(line.free_ms, line.first_place_ms) - fetch_ms)
        line.need_ms = max(line.need_ms, line.known_ms)


@compiled
def _next_line(work: Work, samples: Samples, sample: int) -> int:
    """The first to need a vehicle or, of those that are waiting for one, the most urgent."""
    soonest_ms, node = inf, ZERO
    for vehicle in samples.vehicles[sample]:
        if vehicle.takes_work and vehicle.free_ms < soonest_ms:
            soonest_ms, node = vehicle.free_ms, vehicle.node
    best, best_ms = -1, inf
    for number, line in enumerate(samples.lines[sample]):
        if line.next == line.end:
            continue
        job = work.jobs[line.next]
        if job.after < 0 or not isnan(samples.ends_ms[sample, job.after]):
            rank_ms = line.need_ms
            empty_ms = min(work.driving_ms[work.places[job.origin].goal, node], FURTHEST_MS)
            if job.vehicle < 0 and rank_ms <= soonest_ms + empty_ms + LOOKS_AHEAD_MS:
                rank_ms += EMPTY_DRIVING_RANKS * (empty_ms - FURTHEST_MS) - job.urgency_ms
            if best < 0 or rank_ms < best_ms:
                best, best_ms = number, rank_ms
    return best


@compiled
def _work_next_job(work: Work, samples: Samples, sample: int, line: Row) -> None:
    number, cranes = line.next, samples.cranes[sample]
    job = work.jobs[number]
    origin, target = work.places[job.origin], work.places[job.target]
    ready_ms = max(job.ready_ms, samples.ends_ms[sample, job.after] if job.after >= 0 else -inf)
    pickup_end_ms, end_ms = job.pickup_end_ms, job.drop_end_ms
    if not isnan(end_ms):
        pass  # its last lift has begun
    elif job.origin != job.target or job.vehicle >= 0:
        pickup_end_ms, end_ms = _carry(work, samples, sample, line, job, ready_ms)
    elif origin.is_quay:
        crane = cranes[origin.first_crane]
        start_ms = max(ready_ms, line.main_ms, line.free_ms, crane.free_ms, 0.0)
        end_ms = start_ms + job.change_ms * _luck(work, sample, job, 0, crane.cycle_spread)
        line.main_ms = line.first_place_ms = line.second_place_ms = end_ms
        line.last_lift, line.known_ms = NO_LIFT, start_ms
    else:
        _, end_ms = _yard_lift(work, samples, sample, job, origin, max(ready_ms, 0.0), job.fetches)
    samples.ends_ms[sample, number] = end_ms
    is_discharge = origin.is_quay and not target.is_quay
    samples.quay_ends_ms[sample, number] = pickup_end_ms if is_discharge else end_ms


@compiled
def _carry(
    work: Work, samples: Samples, sample: int, line: Row, job: Row, ready_ms: float
) -> tuple[float, float]:
    """The ends of its pickup and its drop."""
    cranes, vehicles = samples.cranes[sample], samples.vehicles[sample]
    origin, target = work.places[job.origin], work.places[job.target]
    quay = origin if origin.is_quay else target
    pickup_end_ms = job.pickup_end_ms
    wanted_ms = max(ready_ms, line.need_ms, 0.0)
    number = job.vehicle if job.vehicle >= 0 else _choose(work, vehicles, origin, wanted_ms)
    is_cut_off = work.driving_ms[target.goal, origin.node] == inf
    is_cut_off |= _first_free_ms(cranes, origin) == inf or _first_free_ms(cranes, target) == inf
    if number < 0 and not isnan(pickup_end_ms):
        return pickup_end_ms, inf
    if isnan(pickup_end_ms) and (number < 0 or is_cut_off):
        if quay.is_quay and cranes[quay.first_crane].cycle_ms:
            line.free_ms = inf  # in a fixed order, the boxes behind it wait too
        if job.vehicle >= 0:
            vehicles[number].booked -= 1
        return inf, inf
    vehicle = vehicles[number]
    if isnan(pickup_end_ms):
        if vehicle.free_ms < line.known_ms:  # with nothing to do, it has parked
            vehicle.free_ms, vehicle.node = line.known_ms, vehicle.slot
        there_ms = max(_drive(work, vehicle, origin, False, job.planned_ms), wanted_ms)
        if origin.is_quay:
            pickup_end_ms = _quay_lift(work, cranes, sample, line, job, origin, there_ms)
        else:
            pickup_end_ms, _ = _yard_lift(work, samples, sample, job, origin, there_ms, ZERO + 1)
        vehicle.free_ms = pickup_end_ms
    there_ms = _drive(work, vehicle, target, True, job.planned_drop_ms)
    if target.is_quay:
        vehicle.free_ms = end_ms = _quay_lift(work, cranes, sample, line, job, target, there_ms)
    else:
        vehicle.free_ms, end_ms = _yard_lift(work, samples, sample, job, target, there_ms, ZERO)
    vehicle.booked -= job.vehicle >= 0
    if vehicle.charge < vehicle.reserve + BREAK_BELOW and not vehicle.booked:
        _charge(work, samples.chargers[sample], vehicle)
    return pickup_end_ms, end_ms


@inlined
def _luck(work: Work, sample: int, job: Row, step: int, spread: float) -> float:
    """Samples come in pairs with opposite luck, so that few of them give a steady mean."""
    mixed = (job.number * 8 + step + (sample >> 1) * 1_000_003) * 2_654_435_761 & 0xFFFF_FFFF
    mixed = (mixed ^ mixed >> 15) * 0x2C1B_3C6D & 0xFFFF_FFFF
    index = (mixed ^ mixed >> 13) % len(work.luck)
    return float(max(1 + spread * work.luck[-1 - index if sample & 1 else index], 0.1))


@inlined
def _first_free_ms(cranes: Table, place: Row) -> float:
    first_ms = inf
    for number in range(place.first_crane, place.end_crane):
        first_ms = min(first_ms, cranes[number].free_ms)
    return first_ms


@inlined
def _choose(work: Work, vehicles: Table, origin: Row, wanted_ms: float) -> int:
    best, best_ms = -1, inf
    for number, vehicle in enumerate(vehicles):
        if vehicle.takes_work and not vehicle.booked:
            empty_ms = work.driving_ms[origin.goal, vehicle.node] * vehicle.empty_pace
            there_ms = vehicle.free_ms + (empty_ms + vehicle.stop_ms) * vehicle.traffic
            there_ms = max(there_ms, wanted_ms)
            cost_ms = there_ms + EMPTY_DRIVING_COUNTS * empty_ms
            if cost_ms < best_ms:
                best, best_ms = number, cost_ms
    return best


@inlined
def _drive(work: Work, vehicle: Row, to: Row, loaded: bool, planned_ms: float) -> float:
    """Returns when it is there. The live plan has allowed for traffic already."""
    driving_ms, vehicle.node = work.driving_ms[to.goal, vehicle.node], to.node
    if 0 < driving_ms < inf:
        vehicle.charge -= driving_ms * (vehicle.loaded_use if loaded else vehicle.empty_use)
        driving_ms *= vehicle.loaded_pace if loaded else vehicle.empty_pace
        driving_ms += vehicle.stop_ms
    driving_ms *= vehicle.traffic if planned_ms == -inf else min(vehicle.traffic, 1.0)
    return float(max(vehicle.free_ms + driving_ms, planned_ms * vehicle.plan))


@compiled
def _quay_lift(
    work: Work, cranes: Table, sample: int, line: Row, job: Row, place: Row, there_ms: float
) -> float:
    """As `Trolley` has it. Returns the end of the handover."""
    crane = cranes[place.first_crane]
    lift = DISCHARGE if work.places[job.origin].is_quay else LOAD
    start_ms = max(there_ms, line.free_ms, crane.free_ms)
    handover_ms = crane.handover_ms * _luck(work, sample, job, 1, crane.handover_spread)
    if crane.cycle_ms:
        luck = _luck(work, sample, job, 0, crane.cycle_spread)
        alternates = line.last_lift not in (NO_LIFT, lift)
        main_ms = line.main_ms + luck * (
            crane.alternating_cycle_ms if alternates else crane.cycle_ms
        )
        fetched_ms = job.ready_ms + (luck * crane.cycle_ms if lift == DISCHARGE else 0.0)
        main_ms = max(main_ms, fetched_ms) + luck * job.change_ms
        start_ms = max(start_ms, line.first_place_ms)
        if lift == DISCHARGE:
            line.main_ms = max(main_ms, line.first_place_ms)
            start_ms = place_free_ms = max(start_ms, main_ms)
        else:
            line.main_ms = place_free_ms = max(main_ms, start_ms + handover_ms)
        line.first_place_ms, line.second_place_ms = line.second_place_ms, place_free_ms
        line.last_lift = lift
    line.free_ms = start_ms + handover_ms + place.turnaround_ms
    return float(start_ms + handover_ms)


@compiled
def _yard_lift(
    work: Work, samples: Samples, sample: int, job: Row, place: Row, there_ms: float, fetches: int
) -> tuple[float, float]:
    """Books the crane that can do it first. Returns when vehicle and crane are done with it."""
    cranes, bookings = samples.cranes[sample], samples.bookings[sample, place.rail]
    fetches_first = fetches and place.is_at_an_end
    start_m = place.bay_m if fetches_first else place.position_m
    end_m = place.position_m if fetches_first else place.bay_m
    wanted_ms = there_ms + (-2 * FETCH_EARLY_MS if fetches else place.rack_ms) * (place.racks > 0)
    oldest = bookings[0]
    for booking in bookings:
        if booking.end_ms < oldest.end_ms:
            oldest = booking
    best, best_start_ms, best_end_ms, busy_ms = -1, inf, inf, 0.0
    for number in range(place.first_crane, place.end_crane):
        crane = cranes[number]
        handover_ms = crane.handover_ms * _luck(
            work, sample, job, 2 + fetches, crane.handover_spread
        )
        rest_ms = crane.stack_ms * _luck(work, sample, job, 4 + fetches, crane.stack_spread)
        rest_ms += abs(end_m - start_m) * crane.gantry_ms_m
        before_ms = rest_ms if fetches_first else 0.0
        # The time before the oldest booking only looks free.
        start_ms = max(wanted_ms - before_ms, crane.free_ms, oldest.start_ms)
        start_ms = _fit(cranes, bookings, number, start_ms, handover_ms + rest_ms, start_m, end_m)
        end_ms = start_ms + before_ms + handover_ms
        if end_ms < best_end_ms:
            best, best_start_ms, best_end_ms, busy_ms = (
                number,
                start_ms,
                end_ms,
                handover_ms + rest_ms,
            )
    if best < 0:
        return inf, inf
    is_planned = (job.planned_ms if fetches else job.planned_drop_ms) > -inf
    if is_planned and not place.racks:
        # It keeps its turn, even if the lift before runs a little late.
        sooner_ms = max(best_start_ms - max(wanted_ms, cranes[best].free_ms), 0.0)
        best_start_ms, best_end_ms = best_start_ms - sooner_ms, best_end_ms - sooner_ms
    oldest.crane, oldest.start_ms, oldest.end_ms = best, best_start_ms, best_start_ms + busy_ms
    oldest.start_m, oldest.end_m = start_m, end_m
    if not place.racks:
        return best_end_ms, best_end_ms
    rack_ready_ms = best_end_ms if fetches else best_start_ms - place.racks * busy_ms
    leaves_ms = max(there_ms, -inf if is_planned else rack_ready_ms) + place.rack_ms
    return leaves_ms, best_end_ms


@compiled
def _fit(
    cranes: Table,
    bookings: Table,
    number: int,
    start_ms: float,
    busy_ms: float,
    start_m: float,
    end_m: float,
) -> float:
    """The earliest start that leaves time to travel, and for a neighbour to give way."""
    crane, has_moved = cranes[number], True
    while has_moved and start_ms < inf:
        has_moved = False
        for other in bookings:
            if other.crane == number:
                to_m, from_m = abs(start_m - other.end_m), abs(other.start_m - end_m)
            else:
                apart_m = min(start_m, end_m) - max(other.start_m, other.end_m)
                if other.crane > number:
                    apart_m = min(other.start_m, other.end_m) - max(start_m, end_m)
                to_m = from_m = 2 * (abs(other.crane - number) * crane.gap_m - apart_m)
                if to_m <= 0 or other.crane < 0:
                    continue
            after_ms = other.end_ms + to_m * crane.gantry_ms_m
            fits_before = start_ms + busy_ms + from_m * crane.gantry_ms_m <= other.start_ms
            if start_ms < after_ms and not fits_before:
                start_ms, has_moved = after_ms, True
    return start_ms


@compiled
def _charge(work: Work, chargers: Table, vehicle: Row) -> None:
    """It waits for a charger only if it is below its reserve."""
    best, best_ms, waits = -1, inf, False
    for number, charger in enumerate(chargers):
        driving_ms = work.driving_ms[charger.goal, vehicle.node] * vehicle.empty_pace
        there_ms = vehicle.free_ms + (driving_ms + vehicle.stop_ms) * vehicle.traffic
        if max(there_ms, charger.free_ms) < best_ms:
            best, best_ms = number, max(there_ms, charger.free_ms)
            waits = charger.free_ms > there_ms
    if best < 0 or (waits and vehicle.charge > vehicle.reserve):
        return
    charger = chargers[best]
    vehicle.charge -= work.driving_ms[charger.goal, vehicle.node] * vehicle.empty_use
    charge = 1.0 if charger.swap_ms else min(vehicle.reserve + WORTH_THE_TRIP, 1.0)
    takes_ms = charger.swap_ms or (charge - vehicle.charge) * vehicle.battery_kwh / charger.kwh_ms
    vehicle.node, vehicle.charge = charger.node, charge
    vehicle.free_ms = charger.free_ms = best_ms + takes_ms
