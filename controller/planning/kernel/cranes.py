"""When a crane can lift at a station, given the other lifts on its rail."""

import numpy as np

from controller.planning.kernel.jit import compiled, inlined
from controller.planning.kernel.tables import ALWAYS, NEVER, NONE, Row, Table, Traffic

SIDE_BY_SIDE = -1
_ROUNDING_M = 1e-6


@inlined
def changeover_ms(rail: Row, crane: int, at_m: float, other: int, other_at_m: float) -> int:
    """The twin's `Rail.changeover_ms`, with SIDE_BY_SIDE for None."""
    if crane == other:
        return int(np.rint(abs(other_at_m - at_m) / rail.speed_m_s * 1000))
    apart_m = other_at_m - at_m if other > crane else at_m - other_at_m
    overlap_m = abs(other - crane) * rail.gap_m - apart_m
    return 2 * int(np.rint(overlap_m / rail.speed_m_s * 1000)) if overlap_m > 0 else SIDE_BY_SIDE


@inlined
def _reaches(rail: Row, crane: int, at_m: float) -> bool:
    """Whether the cranes on either side have room to give way."""
    lowest_m = rail.min_m + (crane - rail.first_crane) * rail.gap_m
    highest_m = rail.max_m - (rail.end_crane - 1 - crane) * rail.gap_m
    alone = rail.end_crane - rail.first_crane == 1
    return bool(alone or lowest_m - _ROUNDING_M <= at_m <= highest_m + _ROUNDING_M)


@inlined
def _after_outlooks(rail: Row, cranes: Table, crane: int, at_m: float, start_ms: int) -> int:
    for other in range(rail.first_crane, rail.end_crane):
        change_ms = changeover_ms(rail, crane, at_m, other, cranes[other].position_m)
        if change_ms != SIDE_BY_SIDE:
            start_ms = max(start_ms, cranes[other].free_ms + change_ms)
    return start_ms


@inlined
def _between_lifts(rail: Row, lifts: Table, crane: int, at_m: float, start_ms: int) -> int:
    index = rail.last_lift
    while index != NONE and lifts[index].end_ms + rail.longest_changeover_ms > start_ms:
        lift = lifts[index]
        index = lift.earlier
        change_ms = changeover_ms(rail, crane, at_m, lift.crane, lift.position_m)
        if (
            change_ms != SIDE_BY_SIDE
            and lift.start_ms - change_ms - rail.handover_ms < start_ms < lift.end_ms + change_ms
        ):
            start_ms = lift.end_ms + change_ms
            index = rail.last_lift  # the new time may clash with a lift already passed
    return start_ms


@compiled
def earliest_lift(
    rail: Row, cranes: Table, lifts: Table, at_m: float, from_ms: int
) -> tuple[int, int]:
    """The first start, or NEVER, and its crane. Of two, the one whose own stretch is nearer."""
    best_ms, best = NEVER, NONE
    for crane in range(rail.first_crane, rail.end_crane):
        start_ms = _after_outlooks(rail, cranes, crane, at_m, from_ms)
        if start_ms >= NEVER or not _reaches(rail, crane, at_m):
            continue
        start_ms = _between_lifts(rail, lifts, crane, at_m, start_ms)
        if start_ms < best_ms or (
            start_ms == best_ms
            and abs(cranes[crane].home_m - at_m) < abs(cranes[best].home_m - at_m)
        ):
            best_ms, best = start_ms, crane
    return best_ms, best


@inlined
def earliest_handover(traffic: Traffic, place: Row, from_ms: int) -> int:
    """The first time at which a vehicle could drive in, be served, and drive out again."""
    node, rail = traffic.nodes[place.node], traffic.rails[place.rail]
    stay_ms = rail.handover_ms + node.leave_ms
    best_ms: int = NEVER
    until_ms, index = NEVER, node.last_hold
    while from_ms + stay_ms <= until_ms:
        free_ms = ALWAYS if index == NONE else traffic.visits[index].held_until_ms
        start_ms = max(from_ms, free_ms + node.enter_ms)
        if start_ms + stay_ms <= until_ms:
            start_ms, _ = earliest_lift(
                rail, traffic.cranes, traffic.lifts, place.position_m, start_ms
            )
            if start_ms + stay_ms <= until_ms:
                best_ms = start_ms
        if index == NONE:
            break
        until_ms = min(until_ms, traffic.visits[index].held_from_ms)
        index = traffic.visits[index].earlier
    return best_ms
