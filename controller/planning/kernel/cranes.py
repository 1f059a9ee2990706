"""When a crane can lift at a station, given the other lifts on its rail."""

from controller.planning.kernel.cycles import (
    SIDE_BY_SIDE,
    Cycle,
    Request,
    booked_cycle,
    changeover_ms,
    cycle_of,
    present_cycle,
)
from controller.planning.kernel.jit import compiled, inlined
from controller.planning.kernel.pace import least_ms
from controller.planning.kernel.racks import rack_free_ms
from controller.planning.kernel.tables import (
    ALWAYS,
    FETCHED,
    NEVER,
    NOMINAL,
    NONE,
    ON_RACK,
    TO_BAY,
    Row,
    Table,
    Traffic,
)

RACK_MARGIN_MS = 90_000
"""How long an export box should have been on its rack when its vehicle takes it."""
_ROUNDING_M = 1e-6


@inlined
def _reaches(rail: Row, cycle: Cycle) -> bool:
    """Whether the cranes on either side have room to give way."""
    lowest_m = rail.min_m + (cycle.crane - rail.first_crane) * rail.gap_m - _ROUNDING_M
    highest_m = rail.max_m - (rail.end_crane - 1 - cycle.crane) * rail.gap_m + _ROUNDING_M
    fits = lowest_m <= min(cycle.from_m, cycle.to_m) and max(cycle.from_m, cycle.to_m) <= highest_m
    return bool(fits or rail.end_crane - rail.first_crane == 1)


@inlined
def _after_present_work(rail: Row, cranes: Table, cycle: Cycle, start_ms: int) -> int:
    for other in range(rail.first_crane, rail.end_crane):
        change_ms = changeover_ms(rail, cranes, present_cycle(cranes, other), cycle)
        if change_ms != SIDE_BY_SIDE:
            start_ms = max(start_ms, cranes[other].free_ms + change_ms)
    return start_ms


@inlined
def _between_lifts(rail: Row, cranes: Table, lifts: Table, cycle: Cycle, start_ms: int) -> int:
    index = rail.last_lift
    while index != NONE and lifts[index].crane_end_ms + rail.longest_changeover_ms > start_ms:
        lift = lifts[index]
        index, booked = lift.earlier, booked_cycle(cranes, lift)
        after_ms = changeover_ms(rail, cranes, booked, cycle)
        if after_ms == SIDE_BY_SIDE or start_ms >= lift.crane_end_ms + after_ms:
            continue
        end_ms = start_ms + cranes[cycle.crane].handover_ms
        has_that_box = lift.carry == FETCHED and lift.crane == cycle.crane
        if (
            has_that_box
            or end_ms + changeover_ms(rail, cranes, cycle, booked) > lift.crane_start_ms
        ):
            start_ms = lift.crane_end_ms + after_ms
            index = rail.last_lift  # the new time may clash with a lift already passed
    return start_ms


@compiled
def earliest_lift(
    rail: Row, cranes: Table, lifts: Table, at_m: float, request: Request, from_ms: int
) -> tuple[int, int]:
    """The first start, or NEVER, and its crane. Of two, the one whose own stretch is nearer."""
    best_ms, best = NEVER, NONE
    for crane in range(rail.first_crane, rail.end_crane):
        cycle = cycle_of(cranes, crane, at_m, request)
        if request.crane not in (NONE, crane) or not _reaches(rail, cycle):
            continue
        start_ms = _after_present_work(rail, cranes, cycle, from_ms)
        if start_ms >= NEVER:
            continue
        start_ms = _between_lifts(rail, cranes, lifts, cycle, start_ms)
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
    rail, cycle, move_ms = rails[lift.rail], booked_cycle(cranes, lift), 0
    for other in range(rail.first_crane, rail.end_crane):
        index = rail.last_lift
        while index != NONE and (
            lifts[index].crane != other
            or lifts[index].carry == ON_RACK
            or lifts[index].crane_end_ms > lift.crane_start_ms
        ):
            index = lifts[index].earlier
        last = present_cycle(cranes, other) if index == NONE else booked_cycle(cranes, lifts[index])
        move_ms = max(move_ms, changeover_ms(rail, cranes, last, cycle) - last.after_ms)
    return int(lift.crane_start_ms - move_ms)


@compiled
def rack_opens_ms(
    traffic: Traffic, node: int, place: Row, request: Request, box_ms: int, wanted_ms: int
) -> int:
    """From when a vehicle may hold a rack's lane, or NEVER. A box to fetch has just been set there.

    That is done a margin before the vehicle is `wanted_ms` or, if the crane is busy then, sooner.
    """
    free_ms = rack_free_ms(traffic, node, place.rail, request)
    if free_ms >= NEVER or request.carry == ON_RACK:
        return free_ms
    rail, cranes, lifts = traffic.rails[place.rail], traffic.cranes, traffic.lifts
    from_ms = max(free_ms, box_ms, traffic.tally[0].now_ms)
    start_ms, crane = earliest_lift(rail, cranes, lifts, place.position_m, request, from_ms)
    if crane == NONE or request.carry == TO_BAY:
        return int(NEVER if crane == NONE else free_ms)
    best_ms = wanted_ms - RACK_MARGIN_MS - cranes[crane].handover_ms
    if request.carry != FETCHED and start_ms < best_ms:
        later_ms, _ = earliest_lift(rail, cranes, lifts, place.position_m, request, best_ms)
        if later_ms <= best_ms + RACK_MARGIN_MS // 2:
            start_ms = later_ms
    return int(start_ms + cranes[crane].handover_ms)


@inlined
def earliest_handover(traffic: Traffic, place: Row, request: Request, from_ms: int) -> int:
    nominal = traffic.drivings[NOMINAL]
    return earliest_handover_for(traffic, nominal, nominal, place, request, from_ms)


@inlined
def earliest_handover_for(
    traffic: Traffic, coming: Row, going: Row, place: Row, request: Request, from_ms: int
) -> int:
    """The first time at which a vehicle could drive in, be served, and drive out again."""
    best_ms: int = NEVER
    for lane in range(place.first_lane, place.end_lane):
        start_ms = _earliest_in(traffic, coming, going, traffic.places[lane], request, from_ms)
        best_ms = min(best_ms, start_ms)
        if best_ms == from_ms:
            break
    return best_ms


@inlined
def _earliest_in(
    traffic: Traffic, coming: Row, going: Row, place: Row, request: Request, from_ms: int
) -> int:
    node, rail = traffic.nodes[place.node], traffic.rails[place.rail]
    enter_ms = coming.lead_ms + least_ms(coming, node.enter_ms) + coming.start_ms
    stay_ms = rail.handover_ms + going.start_ms + least_ms(going, node.leave_ms)
    if node.rack_rail != NONE:
        opens_ms = rack_opens_ms(traffic, place.node, place, request, ALWAYS, ALWAYS)
        return int(min(max(from_ms, opens_ms + enter_ms), NEVER))
    best_ms: int = NEVER
    until_ms, index = NEVER, node.last_hold
    while from_ms + stay_ms <= until_ms:
        free_ms = ALWAYS if index == NONE else traffic.visits[index].held_until_ms
        start_ms = max(from_ms, free_ms + enter_ms)
        if start_ms + stay_ms <= until_ms:
            start_ms, _ = earliest_lift(
                rail, traffic.cranes, traffic.lifts, place.position_m, request, start_ms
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
