"""Makes an order of lifts possible, and then better, one small change at a time."""

from controller.planning.coarse.kernel.cranes import start_over
from controller.planning.coarse.kernel.jit import entry_point
from controller.planning.coarse.kernel.tables import Coarse
from controller.planning.coarse.kernel.timing import cost_of, is_too_early
from controller.planning.kernel.jit import inlined
from controller.planning.kernel.tables import NONE, Table

DRAWS = 4
"""The random numbers that one change needs."""
_OTHER_OPTION, _PAST_A_LIFT, _PAST_TWO_LIFTS = 0.35, 0.6, 0.2
"""The shares of the changes to a lift, as far as it allows them."""


@entry_point
def make_possible(coarse: Coarse, order: Table) -> int:
    """Puts off each lift that cannot be made yet. Returns how many can be made at all."""
    lifts, spare, fetched = coarse.lifts, len(coarse.first_spares), coarse.figures[0].fetched
    start_over(coarse)
    for position in range(len(order)):
        lifts[order[position]].mark = NONE
    for position in range(len(order)):
        at = position
        while not _can_be_made(coarse, order[at], spare, fetched):
            at += 1
            if at == len(order):
                return position
        index = order[at]
        for later in range(at, position, -1):
            order[later] = order[later - 1]
        order[position], lift, taken = index, lifts[index], 1 - 2 * (index % 2)
        lift.mark, spare, fetched = 0, spare - taken, fetched + taken * lift.is_load
        if lift.line != NONE:
            coarse.lines[lift.line].turn += 1
    return len(order)


@inlined
def _can_be_made(coarse: Coarse, index: int, spare: int, fetched: int) -> bool:
    lift = coarse.lifts[index]
    if lift.line != NONE and lift.turn != coarse.lines[lift.line].turn:
        return False
    if index % 2 == 1:
        return bool(coarse.lifts[index - 1].mark != NONE)
    return spare > 0 and not is_too_early(coarse, index, fetched)


@entry_point
def improve(coarse: Coarse, order: Table, trial: Table, draws: Table, reach: int) -> float:
    """Tries one change for each row of `draws`, and keeps it unless it is worse.

    A lift moves by up to `reach` places, or past its crane's next lift, and may go to another crane
    or block. `trial` is room for two orders. Returns the cost, with the lifts timed.
    """
    lifts, count = coarse.lifts, len(order)
    least = cost_of(coarse, order)
    for row in range(len(draws)):
        at, step = int(draws[row, 0] * count), 1 if draws[row, 1] < 0.5 else -1
        lift, kind, amount = lifts[order[at]], draws[row, 2], draws[row, 3]
        old_option, options = lift.option, lift.end_option - lift.first_option
        if options > 1 and kind < _OTHER_OPTION:
            other = old_option - lift.first_option + 1 + int(kind / _OTHER_OPTION * (options - 1))
            lift.option = lift.first_option + other % options
        if lift.line == NONE and amount < _PAST_A_LIFT:
            to = _past_own_crane(coarse, order, at, step, 2 if amount < _PAST_TWO_LIFTS else 1)
        else:
            to = min(max(at + step * (1 + int(amount * 1000) % reach), 0), count - 1)
        _move(coarse, order, trial, at, to, step)
        cost = cost_of(coarse, trial[:count])
        if cost <= least:
            least = cost
            for position in range(min(at, to), max(at, to) + 1):
                order[position] = trial[position]
        else:
            lift.option = old_option
    return cost_of(coarse, order)


@inlined
def _past_own_crane(coarse: Coarse, order: Table, at: int, step: int, lifts: int) -> int:
    crane = coarse.options[coarse.lifts[order[at]].option].crane
    while lifts and 0 <= at + step < len(order):
        at += step
        lifts -= coarse.options[coarse.lifts[order[at]].option].crane == crane
    return at


@inlined
def _move(coarse: Coarse, order: Table, trial: Table, at: int, to: int, step: int) -> None:
    """The lift takes along those that it may not pass: its job's other one, and its line's."""
    lifts, lines, count = coarse.lifts, coarse.lines, len(order)
    for position in range(count):
        trial[position] = order[position]
    for line in range(len(lines)):
        lines[line].turn = 0
    moved, kept = 0, at
    for position in range(at, to + step, step):
        index = order[position]
        lift = lifts[index]
        if position == at or lifts[index ^ 1].mark or (lift.line != NONE and lines[lift.line].turn):
            trial[count + moved], lift.mark, moved = index, 1, moved + 1
            if lift.line != NONE:
                lines[lift.line].turn = 1
        else:
            trial[kept], kept = index, kept + step
    for number in range(moved):
        index = trial[count + number]
        trial[kept + number * step], lifts[index].mark = index, 0
