"""What a plan that is not finished yet is worth, and which job and vehicle should come next.

The work ends no sooner than each quay crane's share does, nor sooner than the fleet's. The cost is
a soft maximum of those ends, so that whichever is nearly critical counts too, plus small prices on
what will hurt later: waiting in traffic, and leaving too many boxes for one block.
"""

from math import exp, log, sqrt

from controller.planning.kernel.cranes import earliest_handover
from controller.planning.kernel.decoder import parked_arrival_ms
from controller.planning.kernel.jit import compiled, inlined
from controller.planning.kernel.tables import NEVER, NONE, Row, Traffic
from controller.planning.kernel.window_tables import Window

_LAST_JOBS = 3
"""How many of a line's last jobs can decide when it is done."""
_TIE_BREAK = 1e-3


@compiled
def survey(traffic: Traffic, window: Window) -> float:
    """The cost of the cursor's trip. Also sets each line's and vehicle's outlook, and urgencies."""
    cursor, weights, lines = window.cursor[0], window.weights[0], window.lines
    waste: float = window.trips[cursor.trip].waste
    fleet_ms = _look_ahead(traffic, window)
    latest_ms, sum_ms = 0.0, 0.0
    for index in range(len(lines)):
        line = lines[index]
        line.finish_ms = _finish_ms(window, line)
        latest_ms, sum_ms = max(latest_ms, line.finish_ms), sum_ms + line.finish_ms
    if cursor.jobs_left == 0:
        return latest_ms + _TIE_BREAK * (sum_ms + waste)

    latest_ms = max(latest_ms, fleet_ms)
    softness_ms = weights.softness_ms + weights.softness_growth_ms * sqrt(cursor.jobs_left)
    total = fleet_share = exp((fleet_ms - latest_ms) / softness_ms)
    for index in range(len(lines)):
        lines[index].urgency = exp((lines[index].finish_ms - latest_ms) / softness_ms)
        total += lines[index].urgency
    for index in range(len(lines)):
        lines[index].urgency = lines[index].urgency / total + weights.line / len(lines)
    cursor.fleet_urgency = (fleet_share / total + weights.fleet) / len(window.vehicles)

    end_ms = latest_ms + softness_ms * log(total)
    steady_ms = weights.line * sum_ms / len(lines) + weights.fleet * fleet_ms
    squares = (
        weights.block_balance * cursor.block_squares + weights.point_balance * cursor.point_squares
    )
    return float(end_ms + steady_ms + waste + squares / cursor.jobs_left)


@inlined
def _look_ahead(traffic: Traffic, window: Window) -> float:
    """Finds when each line and each vehicle could start again. Returns the fleet's end."""
    vehicles, cursor = window.vehicles, window.cursor[0]
    for index in range(len(vehicles)):
        vehicles[index].prospect_ms = NEVER
    for line_index in range(len(window.lines)):
        line = window.lines[line_index]
        if line.jobs_left == 0:
            line.next_ms = NEVER
            continue
        first_ms = NEVER
        for index in range(len(vehicles)):
            first_ms = min(first_ms, _arrival_ms(window, line_index, index))
        line.next_ms = earliest_handover(
            traffic, traffic.places[line.pickup], max(first_ms, line.free_ms)
        )
        for index in range(len(vehicles)):
            start_ms = max(_arrival_ms(window, line_index, index), line.next_ms)
            vehicles[index].prospect_ms = min(vehicles[index].prospect_ms, start_ms - line.reach_ms)
    total_ms = cursor.worth_left_ms * window.weights[0].fleet_stretch
    for index in range(len(vehicles)):
        vehicle = vehicles[index]
        total_ms += vehicle.prospect_ms if vehicle.prospect_ms < NEVER // 2 else vehicle.free_ms
    return float(total_ms / len(vehicles))


@inlined
def _arrival_ms(window: Window, line: int, index: int) -> int:
    if window.barred[line, index]:
        return int(NEVER)
    vehicle = window.vehicles[index]
    return int(vehicle.free_ms + window.drive_ms[line, vehicle.node])


@inlined
def _finish_ms(window: Window, line: Row) -> float:
    """When a line's last box is down if its crane never waits and its shortest jobs go last."""
    if line.next_ms >= NEVER:
        return float(line.done_ms)
    tail_ms, seen = 0, 0
    for index in range(line.first_kind, line.end_kind):
        kind = window.kinds[index]
        if kind.next_job < kind.end_job:
            tail_ms = max(tail_ms, kind.laden_ms - seen * line.turnover_ms)
            seen += kind.end_job - kind.next_job
            if seen >= _LAST_JOBS:
                break
    lifting_ms = (line.jobs_left - 1) * line.turnover_ms * window.weights[0].line_stretch
    return float(max(line.next_ms + lifting_ms + tail_ms, line.done_ms))


@compiled
def choose_vehicle(
    traffic: Traffic, window: Window, line_index: int, from_ms: int, choice: int
) -> tuple[int, int, float]:
    """The best vehicle for a pickup (`choice` 0) or the next best, its start, and its price."""
    line, cursor, weights = window.lines[line_index], window.cursor[0], window.weights[0]
    from_ms = max(from_ms, line.next_ms)
    best, best_price, second, second_price = NONE, float(NEVER), NONE, float(NEVER)
    in_turn = window.trips[cursor.trip].depth % len(window.vehicles)
    for index in range(len(window.vehicles)):
        arrive_ms = _arrival_ms(window, line_index, index)
        if arrive_ms >= NEVER or not (cursor.chooses_vehicles or index == in_turn):
            continue
        vehicle, start_ms = window.vehicles[index], max(arrive_ms, from_ms)
        empty_ms = float(start_ms - vehicle.free_ms)
        if parked_arrival_ms(traffic, window, line_index, vehicle) <= start_ms:
            slot = traffic.visits[vehicle.end - 1].node
            empty_ms = window.drive_ms[line_index, slot] + weights.parked_ms
        price = (
            line.urgency * (start_ms - line.next_ms)
            + cursor.fleet_urgency * (start_ms - line.reach_ms - vehicle.prospect_ms)
            + weights.empty * empty_ms
        )
        if price < best_price:
            best, best_price, second, second_price = index, price, best, best_price
        elif price < second_price:
            second, second_price = index, price
    if choice > 0:
        best, best_price = second, second_price
    if best == NONE:
        return NONE, NEVER, best_price
    start_ms = max(_arrival_ms(window, line_index, best), from_ms)
    return best, earliest_handover(traffic, traffic.places[line.pickup], start_ms), best_price


@inlined
def drop_price(traffic: Traffic, window: Window, kind: Row, start_ms: int) -> float:
    """A guess, without routing, at what a job picked up then adds to the cost by its drop."""
    cursor, weights, line = window.cursor[0], window.weights[0], window.lines[kind.line]
    drop = traffic.places[kind.drop]
    handover_ms = traffic.rails[drop.rail].handover_ms
    arrive_ms = start_ms + kind.laden_ms - handover_ms
    lift_ms = earliest_handover(traffic, drop, arrive_ms)
    late_ms = max(lift_ms + handover_ms - line.finish_ms, 0.0)
    evened = (
        weights.block_balance * window.left_at_rail[drop.rail]
        + weights.point_balance * window.left_at_place[kind.drop]
    )
    return float(
        (weights.delay + cursor.fleet_urgency) * (lift_ms - arrive_ms)
        + line.urgency * late_ms
        - 2 * evened / cursor.jobs_left
    )
