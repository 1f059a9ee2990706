"""The paper's lower level: for each conflict, the faster of a delay and an alternative path."""

from controller.baselines.kernel.paths import find_path
from controller.baselines.kernel.tables import LEGS, STOPS, Workbench
from controller.baselines.kernel.windows import fit_windows
from controller.planning.kernel.bookings import hold, is_free_in_the_end, unhold
from controller.planning.kernel.jit import compiled, inlined
from controller.planning.kernel.tables import (
    ALWAYS,
    IN_PLACE,
    NEVER,
    NOMINAL,
    NONE,
    ZERO,
    Row,
    Traffic,
)

Ends = tuple[int, int, int]
"""When the pickup is over, the drop, and the drive to the slot. The lesser is the faster."""


@compiled
def route_as_in_paper(
    traffic: Traffic, bench: Workbench, fork: int, end: int, ready_ms: int
) -> bool:
    """Like the planner's `route`, for one pickup and one drop. It notes the conflicts it met."""
    cursor = bench.cursor[0]
    noted = cursor.conflicts
    unhold(traffic.nodes, traffic.visits, fork, end)
    for leg in range(LEGS):
        place = traffic.stops[leg].place if leg < STOPS else _slot_near(traffic, bench.legs[1].goal)
        bench.legs[leg].goal, bench.legs[leg].barred = traffic.places[place].node, NONE
    found = _resolve(traffic, bench, fork, ready_ms)[0] != NEVER
    hold(traffic.nodes, traffic.visits, fork, end)
    if found and not traffic.tally[0].overflowed and _write(traffic, bench, fork):
        return True
    cursor.conflicts = noted
    return False


@inlined
def _slot_near(traffic: Traffic, node: int) -> int:
    """The nearest that is free. The vehicle's own is, so there always is one."""
    nearest, nearest_ms = NONE, NEVER
    for place in range(traffic.tally[0].first_slot, len(traffic.places)):
        if traffic.distance_ms[NOMINAL, place, node] <= nearest_ms:
            slot = traffic.nodes[traffic.places[place].node]
            if is_free_in_the_end(slot, traffic.visits):
                nearest, nearest_ms = place, int(traffic.distance_ms[NOMINAL, place, node])
    return int(nearest)


@inlined
def _resolve(traffic: Traffic, bench: Workbench, fork: int, ready_ms: int) -> Ends:
    """Leaves the fastest trip in `bench.steps`."""
    cursor, noting, quiet = bench.cursor[0], ZERO == 0, ZERO != 0
    settled = index = cursor.conflicts
    best = _attempt(traffic, bench, fork, ready_ms, noting)
    cursor.rounds += 1
    steps_are_best = True
    while index < cursor.conflicts:
        conflict = bench.conflicts[index]
        index += 1
        leg = bench.legs[conflict.leg]
        if conflict.node == leg.goal or bench.tried[conflict.leg, conflict.node] == cursor.rounds:
            continue
        bench.tried[conflict.leg, conflict.node] = cursor.rounds
        was_barred, leg.barred = leg.barred, conflict.node
        steps_are_best = _attempt(traffic, bench, fork, ready_ms, quiet) < best
        if not steps_are_best:
            leg.barred = was_barred
            continue
        # The delays noted for the old path are void: the new one has conflicts of its own.
        conflict.is_rerouted = True
        bench.conflicts[settled] = conflict
        index = settled = cursor.conflicts = settled + 1
        best = _attempt(traffic, bench, fork, ready_ms, noting)
        cursor.rounds += 1
    return best if steps_are_best else _attempt(traffic, bench, fork, ready_ms, quiet)


@compiled
def _attempt(traffic: Traffic, bench: Workbench, fork: int, ready_ms: int, noted: bool) -> Ends:
    """Lays out the legs' best paths, and parts every conflict on them by a delay."""
    steps, legs, count = bench.steps, bench.legs, 1
    _begin(steps[0], traffic.visits[fork].node, ZERO, ZERO)
    for leg in range(LEGS):
        path = find_path(traffic, bench, steps[count - 1].node, legs[leg].goal, legs[leg].barred)
        if path == NONE:
            return NEVER, NEVER, NEVER
        for i in range(bench.paths[path].length - 1, -1, -1):
            link = traffic.links[NOMINAL, bench.path_links[path, i]]
            _begin(steps[count], link.end, leg, link.travel_ms)
            count += 1
        if leg < STOPS:
            steps[count - 1].stop = leg
    bench.cursor[0].steps = count
    if not fit_windows(traffic, bench, fork, ready_ms, noted):
        return NEVER, NEVER, NEVER
    return legs[0].end_ms, legs[1].end_ms, legs[2].end_ms


@inlined
def _begin(step: Row, node: int, leg: int, travel_ms: int) -> None:
    step.node, step.leg, step.travel_ms = node, leg, travel_ms
    step.stop, step.delayed_to_ms = NONE, ALWAYS


@inlined
def _write(traffic: Traffic, bench: Workbench, fork: int) -> bool:
    tally, visits, count = traffic.tally[0], traffic.visits, bench.cursor[0].steps
    first = tally.visits
    if first + count > tally.visit_limit:
        tally.overflowed = True
        return False
    for at in range(count):
        step, visit = bench.steps[at], visits[first + at]
        visit.node, visit.depart_ms, visit.held_until_ms = step.node, step.depart_ms, NEVER
        if at:
            before = visits[first + at - 1]
            visit.held_from_ms = before.depart_ms
            visit.arrive_ms = before.held_until_ms = step.arrive_ms
        else:
            visit.held_from_ms, visit.arrive_ms = visits[fork].held_from_ms, visits[fork].arrive_ms
        if step.stop != NONE:
            place = traffic.places[traffic.stops[step.stop].place]
            lift = traffic.lifts[tally.lifts + step.stop]
            lift.rail, lift.position_m, lift.crane = place.rail, place.position_m, step.crane
            lift.start_ms, lift.visit, lift.carry = step.lift_ms, first + at, IN_PLACE
            lift.end_ms = step.lift_ms + traffic.cranes[step.crane].handover_ms
            lift.crane_start_ms, lift.crane_end_ms, lift.rack = lift.start_ms, lift.end_ms, NONE
    tally.visits += count
    tally.lifts += STOPS
    return True
