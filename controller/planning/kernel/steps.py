"""The two things that every upper-level search asks of the kernel: options, and their trips."""

from controller.planning.kernel.decoder import go_to, is_outranked, place, ready_ms
from controller.planning.kernel.jit import entry_point, inlined
from controller.planning.kernel.outlook import choose_vehicle, drop_price, survey
from controller.planning.kernel.tables import NEVER, NONE, Table, Traffic
from controller.planning.kernel.window_tables import Window

CHOICES = 2
"""How many vehicles are worth trying for one job."""
_SURVEY_WORK = 20


@entry_point
def list_options(traffic: Traffic, window: Window, parents: Table, options: Table) -> int:
    """Fills `options` with the ways to go on from each parent, and returns how many there are."""
    count = 0
    for i in range(len(parents)):
        go_to(traffic, window, parents[i])
        cost = survey(traffic, window)
        soonest_ms = NEVER
        for line in range(len(window.lines)):
            soonest_ms = min(soonest_ms, window.lines[line].next_ms)
        only_overdue = _has_overdue(window)
        before = count
        for line in range(len(window.lines)):
            for choice in range(CHOICES):
                count = _list_line(
                    traffic, window, line, choice, only_overdue, cost, soonest_ms, options, count
                )
        traffic.tally[0].work += _SURVEY_WORK + (count - before) // 2
    return count


@inlined
def _list_line(
    traffic: Traffic,
    window: Window,
    line_index: int,
    choice: int,
    only_overdue: bool,
    cost: float,
    soonest_ms: int,
    options: Table,
    count: int,
) -> int:
    line = window.lines[line_index]
    chosen_for_ms, vehicle, start_ms, price = NEVER, NONE, NEVER, 0.0
    for index in range(line.first_kind, line.end_kind):
        kind = window.kinds[index]
        from_ms = max(ready_ms(window, kind), line.next_ms)
        if from_ms >= NEVER or (only_overdue and not kind.is_overdue):
            continue
        if from_ms != chosen_for_ms:
            chosen_for_ms = from_ms
            vehicle, start_ms, price = choose_vehicle(traffic, window, line_index, from_ms, choice)
        if vehicle == NONE or start_ms >= NEVER or is_outranked(window, kind, start_ms):
            continue
        option = options[count]
        option.parent, option.kind, option.choice = window.cursor[0].trip, index, choice
        # Trips placed in the order of their pickups make each plan once, not in every order.
        out_of_order = window.weights[0].order * (start_ms - soonest_ms)
        option.cost = cost + price + out_of_order + drop_price(traffic, window, kind, start_ms)
        count += 1
    return count


@inlined
def _has_overdue(window: Window) -> bool:
    """Whether a job that has been passed over too often can be placed now."""
    if window.cursor[0].overdue_left > 0:
        for index in range(len(window.kinds)):
            kind = window.kinds[index]
            from_ms = max(ready_ms(window, kind), window.lines[kind.line].next_ms)
            if kind.is_overdue and from_ms < NEVER and not is_outranked(window, kind, NEVER - 1):
                return True
    return False


@entry_point
def try_options(traffic: Traffic, window: Window, options: Table, chained: int) -> int:
    """Routes options, and gives each its trip and true cost, or no trip. Returns the last trip.

    If `chained` is not 0, each goes on from the last that had a trip, until that many have one.
    """
    last: int = options[0].parent
    placed, surveyed = 0, NONE
    for i in range(len(options)):
        options[i].trip = NONE
    for i in range(len(options)):
        option = options[i]
        parent = last if chained else option.parent
        if parent != surveyed:
            go_to(traffic, window, parent)
            survey(traffic, window)
        surveyed = parent
        kind = window.kinds[option.kind]
        from_ms = ready_ms(window, kind)
        if from_ms >= NEVER or (_has_overdue(window) and not kind.is_overdue):
            continue
        vehicle, start_ms, _ = choose_vehicle(traffic, window, kind.line, from_ms, option.choice)
        if vehicle == NONE or start_ms >= NEVER:
            continue
        option.trip = place(traffic, window, option.kind, vehicle, start_ms)
        if option.trip == NONE:
            continue
        last = surveyed = option.trip
        go_to(traffic, window, last)
        trip = window.trips[last]
        option.cost = trip.cost = survey(traffic, window)
        option.fingerprint, trip.choice = trip.fingerprint, option.choice
        traffic.tally[0].work += 2 * _SURVEY_WORK
        placed += 1
        if placed == chained:
            break
    return last
