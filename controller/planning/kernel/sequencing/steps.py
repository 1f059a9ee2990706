"""The two things that every upper-level search asks of the kernel: options, and their trips."""

from controller.planning.kernel.jit import entry_point, inlined
from controller.planning.kernel.sequencing.cost import estimate_cost
from controller.planning.kernel.sequencing.decoder import go_to, place
from controller.planning.kernel.sequencing.prices import choose_vehicle, drop_price, runner_up
from controller.planning.kernel.sequencing.schedule_tables import Schedule
from controller.planning.kernel.sequencing.turns import (
    is_outranked,
    ready_ms,
    soonest_due_ms,
    starved_line,
)
from controller.planning.kernel.tables import ALWAYS, NEVER, NONE, ZERO, Table, Traffic

CHOICES = 2
"""How many vehicles are worth trying for one job."""
_BOOKING_WORK = 20
_MOST_PAIRS = 8_000
"""Of a line and a vehicle, that are priced for one step. A large fleet is offered fewer lines."""


@entry_point
def list_options(traffic: Traffic, schedule: Schedule, parents: Table, options: Table) -> int:
    """Fills `options` with the ways to go on from each parent, and returns how many there are.

    Only lines that are nearly due are offered, unless they have nothing: jobs placed in the order
    of time make each plan once, and not in every order.
    """
    count, weights = 0, schedule.weights[0]
    for i in range(len(parents)):
        go_to(traffic, schedule, parents[i])
        traffic.tally[0].work += _BOOKING_WORK
        cost = estimate_cost(traffic, schedule)
        soonest_ms, before = soonest_due_ms(schedule), count
        starved = starved_line(schedule, soonest_ms)
        last = _last_in_turn(schedule)
        for any_line in range(2):
            for index in range(len(schedule.lines)):
                early_ms = schedule.lines[index].due_ms - soonest_ms
                is_due = early_ms <= weights.order_limit_ms and _turn(schedule, index) <= last
                if any_line or (is_due if starved == NONE else index == starved):
                    base = cost + weights.order * early_ms
                    count = _list_line(traffic, schedule, index, base, options, count)
            if count > before:
                break
    return count


@inlined
def _turn(schedule: Schedule, line_index: int) -> tuple[int, int]:
    return schedule.lines[line_index].due_ms, line_index


@inlined
def _last_in_turn(schedule: Schedule) -> tuple[int, int]:
    """The turn of the last line that there is time to offer."""
    most, count = 1 + _MOST_PAIRS // len(schedule.vehicles), len(schedule.lines)
    if most >= count:
        return NEVER, count
    last = ALWAYS, count
    for _ in range(most):
        following = NEVER, count
        for index in range(count):
            if last < _turn(schedule, index) < following:
                following = _turn(schedule, index)
        last = following
    return last


@inlined
def _list_line(
    traffic: Traffic, schedule: Schedule, line_index: int, cost: float, options: Table, count: int
) -> int:
    line = schedule.lines[line_index]
    for choice in range(CHOICES):
        chosen_for_ms, vehicle, start_ms, price = NEVER, NONE, NEVER, 0.0
        for index in range(line.first_kind, line.end_kind):
            kind = schedule.kinds[index]
            from_ms = max(ready_ms(schedule, kind), line.next_ms)
            if from_ms >= NEVER:
                continue
            if from_ms != chosen_for_ms or (vehicle == NONE and choice == 0):
                chosen_for_ms = from_ms
                vehicle, start_ms, price = (
                    runner_up(traffic, schedule, kind, from_ms)
                    if choice
                    else choose_vehicle(traffic, schedule, index, from_ms, ZERO)
                )
            if choice == 0:
                kind.priced_for_ms = NEVER
            if vehicle == NONE or start_ms >= NEVER or is_outranked(schedule, kind, start_ms):
                continue
            if start_ms != kind.priced_for_ms:
                kind.price = drop_price(
                    traffic, schedule, line, schedule.jobs[kind.next_job], start_ms
                )
                kind.priced_for_ms = start_ms
            option = options[count]
            option.parent, option.kind, option.choice = schedule.cursor[0].trip, index, choice
            option.cost = cost + price + kind.price
            count += 1
    return count


@entry_point
def try_options(traffic: Traffic, schedule: Schedule, options: Table, chained: int) -> int:
    """Routes options, and gives each its trip and true cost, or no trip. Returns the last trip.

    If `chained` is not 0, each goes on from the last that had a trip, until that many have one.
    """
    last: int = options[0].parent
    placed, estimated = 0, NONE
    for i in range(len(options)):
        options[i].trip = NONE
    for i in range(len(options)):
        option = options[i]
        parent, kind = last if chained else option.parent, schedule.kinds[option.kind]
        if parent != estimated:
            go_to(traffic, schedule, parent)
            estimate_cost(traffic, schedule)
        estimated, from_ms = parent, ready_ms(schedule, kind)
        starved = starved_line(schedule, soonest_due_ms(schedule))
        if from_ms >= NEVER or (chained and starved not in (NONE, kind.line)):
            continue
        vehicle, start_ms, _ = choose_vehicle(
            traffic, schedule, option.kind, from_ms, option.choice
        )
        if vehicle == NONE or start_ms >= NEVER:
            continue
        option.trip = place(traffic, schedule, option.kind, vehicle, start_ms)
        if option.trip == NONE:
            continue
        last = estimated = option.trip
        go_to(traffic, schedule, last)
        traffic.tally[0].work += _BOOKING_WORK
        trip = schedule.trips[last]
        option.cost = trip.cost = estimate_cost(traffic, schedule)
        option.fingerprint, trip.choice = trip.fingerprint, option.choice
        placed += 1
        if placed == chained:
            break
    return last
