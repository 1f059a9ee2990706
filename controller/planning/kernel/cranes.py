"""When a crane can lift at a station, given the other lifts on its rail."""

import numpy as np

from controller.planning.kernel.jit import compiled, inlined
from controller.planning.kernel.pace import least_ms
from controller.planning.kernel.tables import ALWAYS, NEVER, NOMINAL, NONE, Row, Table, Traffic

SIDE_BY_SIDE = -1
_ROUNDING_M = 1e-6


@inlined
def changeover_ms(rail: Row, crane: int, at_m: float, other: int, other_at_m: float) -> int:
    """The twin's `Rail.changeover_ms`, with SIDE_BY_SIDE for None."""
    stack_ms: int = rail.stack_ms
    if crane == other:
        return stack_ms + int(np.rint(abs(other_at_m - at_m) / rail.speed_m_s * 1000))
    apart_m = other_at_m - at_m if other > crane else at_m - other_at_m
    overlap_m = abs(other - crane) * rail.gap_m - apart_m
    if overlap_m <= 0:
        return SIDE_BY_SIDE
    return stack_ms + 2 * int(np.rint(overlap_m / rail.speed_m_s * 1000))


@inlined
def _reaches(rail: Row, crane: int, at_m: float) -> bool:
    """Whether the cranes on either side have room to give way."""
    lowest_m = rail.min_m + (crane - rail.first_crane) * rail.gap_m
    highest_m = rail.max_m - (rail.end_crane - 1 - crane) * rail.gap_m
    alone = rail.end_crane - rail.first_crane == 1
    return bool(alone or lowest_m - _ROUNDING_M <= at_m <= highest_m + _ROUNDING_M)


@inlined
def _after_present_work(rail: Row, cranes: Table, crane: int, at_m: float, start_ms: int) -> int:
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
        start_ms = _after_present_work(rail, cranes, crane, at_m, from_ms)
        if start_ms >= NEVER or not _reaches(rail, crane, at_m):
            continue
        start_ms = _between_lifts(rail, lifts, crane, at_m, start_ms)
        if start_ms < best_ms or (
            start_ms == best_ms
            and abs(cranes[crane].home_m - at_m) < abs(cranes[best].home_m - at_m)
        ):
            best_ms, best = start_ms, crane
    return best_ms, best


@compiled
def gantry_start_ms(rails: Table, cranes: Table, lifts: Table, lift: Row) -> int:
    """When the first crane must begin to move for a lift that is not booked yet.

    That is the lift's own crane, or one that must give way. Each starts from its last lift before.
    """
    rail, move_ms = rails[lift.rail], 0
    for other in range(rail.first_crane, rail.end_crane):
        index = rail.last_lift
        while index != NONE and (
            lifts[index].crane != other or lifts[index].end_ms > lift.start_ms
        ):
            index = lifts[index].earlier
        from_m = cranes[other].position_m if index == NONE else lifts[index].position_m
        change_ms = changeover_ms(rail, lift.crane, lift.position_m, other, from_m)
        move_ms = max(move_ms, change_ms - rail.stack_ms)
    return int(lift.start_ms - move_ms)


@inlined
def earliest_handover(traffic: Traffic, place: Row, from_ms: int) -> int:
    nominal = traffic.drivings[NOMINAL]
    return earliest_handover_for(traffic, nominal, nominal, place, from_ms)


@inlined
def earliest_handover_for(
    traffic: Traffic, coming: Row, going: Row, place: Row, from_ms: int
) -> int:
    """The first time at which a vehicle could drive in, be served, and drive out again."""
    node, rail = traffic.nodes[place.node], traffic.rails[place.rail]
    enter_ms = coming.lead_ms + least_ms(coming, node.enter_ms) + coming.start_ms
    stay_ms = rail.handover_ms + going.start_ms + least_ms(going, node.leave_ms)
    best_ms: int = NEVER
    until_ms, index = NEVER, node.last_hold
    while from_ms + stay_ms <= until_ms:
        free_ms = ALWAYS if index == NONE else traffic.visits[index].held_until_ms
        start_ms = max(from_ms, free_ms + enter_ms)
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


@inlined
def earliest_arrival(
    traffic: Traffic, driving: Row, place: Row, drive_ms: int, from_ms: int
) -> int:
    """A time before which no vehicle that is `drive_ms` away at `from_ms` can be at a station.

    `drive_ms` is the time in its class of roads, before its pace is counted.
    Where a single lane leads there, it must get past every vehicle that stands in that lane.
    """
    nodes, visits, lost_ms = traffic.nodes, traffic.visits, 0
    for i in range(place.first_approach, place.end_approach):
        approach = traffic.approaches[driving.roads, i]
        if approach.to_go_ms >= drive_ms:
            continue
        node = nodes[approach.node]
        enter_ms = driving.lead_ms + least_ms(driving, node.enter_ms)
        leave_ms = least_ms(driving, node.leave_ms)
        there_ms = from_ms + lost_ms + least_ms(driving, drive_ms - approach.to_go_ms)
        best_ms, until_ms, index = NEVER, NEVER, node.last_hold
        while there_ms + leave_ms <= until_ms:
            free_ms = ALWAYS if index == NONE else visits[index].held_until_ms
            if max(there_ms, free_ms + enter_ms) + leave_ms <= until_ms:
                best_ms = max(there_ms, free_ms + enter_ms)
            if index == NONE:
                break
            until_ms = min(until_ms, visits[index].held_from_ms)
            index = visits[index].earlier
        if best_ms == NEVER:
            return int(NEVER)
        lost_ms += best_ms - there_ms
    return from_ms + least_ms(driving, drive_ms) + lost_ms
