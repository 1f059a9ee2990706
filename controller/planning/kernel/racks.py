"""When a rack is free. Its uses are booked one after another: none goes into a gap between two."""

from controller.planning.kernel.cycles import Request
from controller.planning.kernel.jit import compiled, inlined
from controller.planning.kernel.tables import NEVER, NONE, ON_RACK, Row, Traffic


@compiled
def rack_free_ms(traffic: Traffic, node: int, rail: int, request: Request) -> int:
    """When all that is booked there is over, and no other box is on it. NEVER if there is one."""
    rack, lifts, visits = traffic.nodes[node], traffic.lifts, traffic.visits
    free_ms: int = rack.rack_free_ms
    is_booked, index = False, traffic.rails[rail].last_lift
    while index != NONE:
        if lifts[index].rack == node:
            is_booked, free_ms = True, max(free_ms, lifts[index].crane_end_ms)
        index = lifts[index].earlier
    if request.carry == ON_RACK:  # its box is there, so nothing can come before it
        return int(NEVER if is_booked else free_ms)
    if rack.has_box and not is_booked:  # the first booking takes that box away
        return int(NEVER)
    index = rack.last_hold
    while index != NONE and visits[index].first_zone_hold == NONE:
        index = visits[index].earlier
    return free_ms if index == NONE else int(max(free_ms, visits[index].held_until_ms))


@inlined
def next_lift_ms(traffic: Traffic, visit: Row) -> int:
    """When a crane comes to the rack at which a vehicle stands. It must have left by then."""
    next_ms: int = NEVER
    rail, lifts = traffic.nodes[visit.node].rack_rail, traffic.lifts
    index = NONE if rail == NONE else traffic.rails[rail].last_lift
    while index != NONE and lifts[index].crane_start_ms > visit.arrive_ms:
        if lifts[index].rack == visit.node:
            next_ms = lifts[index].crane_start_ms
        index = lifts[index].earlier
    return next_ms
