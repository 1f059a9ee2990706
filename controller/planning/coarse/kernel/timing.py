"""The times and the cost of an order of lifts. Vehicles are only counted, which makes it quick."""

from math import exp, log

from controller.planning.coarse.kernel.cranes import (
    crane_ready_ms,
    lane_free_ms,
    make_lift,
    start_over,
)
from controller.planning.coarse.kernel.tables import Coarse
from controller.planning.kernel.jit import compiled, inlined
from controller.planning.kernel.tables import NEVER, NONE, Row, Table

_LATEST_END = 1.5
"""How much the end of the work counts, beside the mean start of the lifts."""


@compiled
def cost_of(coarse: Coarse, order: Table) -> float:
    """Times the lifts. NEVER if one has no vehicle, or too many boxes are fetched ahead."""
    lifts, spares, figures = coarse.lifts, coarse.spares, coarse.figures[0]
    start_over(coarse)
    first, end, fetched, total_ms = 0, len(coarse.first_spares), figures.fetched, 0.0
    for index in range(end):
        spares[index] = coarse.first_spares[index]
        coarse.is_taken[spares[index].owner] = False
    for position in range(len(order)):
        index = order[position]
        lift, is_drop = lifts[index], index % 2 == 1
        option = coarse.options[lift.option]
        crane, start_ms = coarse.cranes[option.crane], crane_ready_ms(coarse, lift, option, is_drop)
        if is_drop:
            arrive_ms = lifts[index - 1].end_ms + option.carry_ms
            start_ms = max(start_ms, arrive_ms, lane_free_ms(crane, option))
        elif is_too_early(coarse, index, fetched):
            return float(NEVER)
        elif _is_there(coarse, crane, option):
            coarse.is_taken[crane.left_there] = True
        else:
            while first < end and coarse.is_taken[spares[first].owner]:
                first += 1
            if first == end:
                return float(NEVER)
            coarse.is_taken[spares[first].owner] = True
            start_ms = max(start_ms, spares[first].ready_ms, lane_free_ms(crane, option))
        make_lift(coarse, index, start_ms)
        fetched += lift.is_load * (-1 if is_drop else 1)
        crane.left_there = index if is_drop else NONE
        if is_drop:
            _set_free(coarse, first, end, index, lift.end_ms + figures.empty_ms)
            end += 1
        total_ms += lift.weight * lift.start_ms
    return total_ms / len(order) + _LATEST_END * _latest_end_ms(coarse)


@inlined
def is_too_early(coarse: Coarse, pickup: int, fetched: int) -> bool:
    """Some vehicles are kept back for the boxes that are due next, so the order cannot block."""
    drop = coarse.lifts[pickup + 1]
    if not drop.is_load or fetched < coarse.figures[0].most_fetched:
        return False
    return bool(drop.turn != coarse.lines[drop.line].turn)


@inlined
def _is_there(coarse: Coarse, crane: Row, option: Row) -> bool:
    """The vehicle that brought the crane's last box can take this one away."""
    owner = crane.left_there
    return bool(owner != NONE and crane.place == option.place and not coarse.is_taken[owner])


@inlined
def _set_free(coarse: Coarse, first: int, at: int, owner: int, ready_ms: int) -> None:
    spares = coarse.spares
    while at > first and spares[at - 1].ready_ms > ready_ms:
        spares[at] = spares[at - 1]
        at -= 1
    spares[at].ready_ms, spares[at].owner = ready_ms, owner
    coarse.is_taken[owner] = False


@inlined
def _latest_end_ms(coarse: Coarse) -> float:
    """A soft maximum, so that a crane that is nearly the last counts too."""
    cranes, softness_ms = coarse.cranes, coarse.figures[0].softness_ms
    latest_ms, total = 0, 0.0
    for index in range(len(cranes)):
        latest_ms = max(latest_ms, cranes[index].free_ms + cranes[index].rest_ms)
    for index in range(len(cranes)):
        total += exp((cranes[index].free_ms + cranes[index].rest_ms - latest_ms) / softness_ms)
    return float(latest_ms + softness_ms * log(total))
