"""The lower level: safe-interval search (Phillips and Likhachev 2011) through stops to a slot.

A label is a way of being on a node within one of its free windows. Labels with more stops behind
them always go first, so the first stop is served as early as any whole route allows, then the
second, and the search falls back on a later handover only when an earlier one leads nowhere.
"""

from controller.planning.kernel.bookings import free_until, is_free_in_the_end
from controller.planning.kernel.cranes import (
    earliest_arrival,
    earliest_handover_for,
    earliest_lift,
    rack_opens_ms,
)
from controller.planning.kernel.cycles import SIDE_BY_SIDE, changeover_ms, cycle_of, request_of
from controller.planning.kernel.heap import pop, push
from controller.planning.kernel.jit import compiled, inlined
from controller.planning.kernel.lanes import is_at
from controller.planning.kernel.pace import driven_ms, driving_to, least_ms
from controller.planning.kernel.racks import next_lift_ms
from controller.planning.kernel.tables import (
    ALWAYS,
    NEVER,
    NO_WAY,
    NONE,
    ON_RACK,
    TO_BAY,
    TURN_BITS,
    ZERO,
    Row,
    Traffic,
)

_STAGE_BITS = 48
"""A rank is a time, less the stage shifted by this."""
_UNREACHABLE = 1 << 40
"""The effort from where the chosen slot cannot be reached. Another slot still may be."""
_SEARCH_WORK = 20
"""What a search costs besides its labels, in labels."""


@compiled
def find_way(traffic: Traffic, fork: int, from_ms: int, straight_on: int, stop_count: int) -> int:
    """The last label of the best way from the visit `fork`, or NONE. Its own holds must be off."""
    tally, labels, visit = traffic.tally[0], traffic.labels, traffic.visits[fork]
    tally.searches += 1
    tally.labels = tally.queued = tally.stages_reached = tally.overflowed = 0
    until_ms = free_until(traffic.nodes[visit.node], traffic.visits, visit.arrive_ms)
    until_ms = min(until_ms, next_lift_ms(traffic, visit))
    start = labels[_add_label(traffic, NONE, visit.node, ZERO, until_ms)]
    start.ready_ms = start.lift_ms = from_ms
    start.straight_on = straight_on
    halt_ms = driving_to(traffic, ZERO).start_ms
    if halt_ms > 0:
        start.ready_ms = max(from_ms, visit.served_ms + halt_ms)
        start.lift_ms = max(from_ms, visit.arrive_ms + halt_ms)
    _set_out(traffic, ZERO, stop_count)

    found: int = NONE
    while tally.queued and not tally.overflowed:
        index = pop(traffic.queue, tally)
        label = labels[index]
        if label.is_dominated:
            continue
        is_there = is_at(traffic, traffic.stops[label.stage].place, label.node)
        if label.stage == stop_count:
            may_park = traffic.nodes[label.node].is_slot if tally.park_at == NONE else is_there
            if may_park and label.until_ms == NEVER:
                found = index
                break
        elif is_there:
            _serve(traffic, index, stop_count)
            if traffic.nodes[label.node].rack_rail != NONE and _has_driven_in(label):
                continue  # a rack's lane is no place to wait or turn in
        _drive_on(traffic, index, stop_count)
    tally.work += tally.labels + _SEARCH_WORK
    return found


@inlined
def _drive_on(traffic: Traffic, index: int, stop_count: int) -> None:
    """Offers a label for each free window of each next node that can be reached in time."""
    label, visits = traffic.labels[index], traffic.visits
    driving = driving_to(traffic, label.stage)
    onward = driving_to(traffic, min(label.stage + 1, stop_count))
    quicker = onward if onward.pace < driving.pace else driving  # it may leave a stop as either
    roads, curve_ms = driving.roads, driving.curve_ms
    here, goal = traffic.nodes[label.node], traffic.stops[label.stage].place
    is_tolled = traffic.tally[0].has_tolls and goal < traffic.tally[0].first_slot
    row = goal + len(traffic.places) if is_tolled else goal
    for way in range(here.first_link, here.end_link):
        link, to_go = traffic.links[roads, way], ZERO + traffic.effort_after[roads, row, way]
        there = traffic.nodes[link.end]
        if not link.is_open or (there.is_private and not is_at(traffic, goal, link.end)):
            continue
        if to_go == NO_WAY:
            if label.stage < stop_count:
                continue
            to_go = _UNREACHABLE
        is_turn = 1 - ((label.straight_on >> (way - here.first_link)) & 1)
        travel_ms = driven_ms(driving, link.travel_ms + is_turn * curve_ms)
        effort = label.effort + link.effort + is_turn * (1 + (curve_ms << TURN_BITS))
        leave_ms = least_ms(quicker, there.leave_ms)
        until_ms, hold, ready_ms = NEVER, there.last_hold, label.ready_ms
        if there.rack_rail != NONE:
            ready_ms = max(ready_ms, opens_ms(traffic, label.stage, link.end) + driving.lead_ms)
        while ready_ms + travel_ms <= until_ms:
            free_ms = ALWAYS if hold == NONE else visits[hold].held_until_ms
            arrive_ms = max(ready_ms, free_ms + driving.lead_ms) + travel_ms
            if (
                arrive_ms <= label.until_ms
                and arrive_ms + leave_ms <= until_ms
                and _is_new(traffic, link, label.stage, arrive_ms, until_ms, effort + to_go)
            ):
                new_index = _add_label(traffic, index, link.end, label.stage, until_ms)
                new = traffic.labels[new_index]
                new.ready_ms, new.lift_ms = arrive_ms, arrive_ms + driving.start_ms
                new.travel_ms, new.straight_on = travel_ms, link.straight_on
                new.effort, new.least_effort = effort, effort + to_go
                _queue_up(traffic, new_index, to_go, stop_count)
            if hold == NONE:
                break
            until_ms = min(until_ms, visits[hold].held_from_ms)
            hold = visits[hold].earlier


@compiled
def opens_ms(traffic: Traffic, stage: int, node: int) -> int:
    """Of a rack that serves the stop of this stage."""
    stop, start = traffic.stops[stage], traffic.labels[ZERO]
    # Until its route is known, nobody can say when the vehicle leaves the rack it is under.
    if _needs_setting_down(stop) and start.node == node and start.until_ms == NEVER:
        return int(NEVER)
    place, wanted_ms = traffic.places[stop.place], max(stop.floor_ms, stop.ready_ms)
    return rack_opens_ms(traffic, node, place, request_of(stop), stop.box_ms, wanted_ms)


@inlined
def _needs_setting_down(stop: Row) -> bool:
    return bool(stop.carry != TO_BAY and stop.carry != ON_RACK)


@inlined
def _has_driven_in(label: Row) -> bool:
    return bool(label.parent != NONE and label.crane == NONE)


@inlined
def handover_ms(traffic: Traffic, node: int, crane: int) -> int:
    """How long the vehicle stands for it."""
    return int(traffic.nodes[node].rack_ms or traffic.cranes[crane].handover_ms)


@inlined
def _is_new(
    traffic: Traffic, link: Row, stage: int, arrive_ms: int, until_ms: int, least_effort: int
) -> bool:
    """False if the window has a label that is there sooner, or as soon and as easily.

    Where curves cost time, it must also go straight on wherever the new label would.
    """
    node, has_curves = traffic.nodes[link.end], driving_to(traffic, stage).curve_ms > 0
    rival = node.last_label if node.search == traffic.tally[0].searches else NONE
    while rival != NONE:
        other = traffic.labels[rival]
        if other.until_ms == until_ms and other.stage == stage:
            is_ahead = other.ready_ms < arrive_ms or (
                other.ready_ms == arrive_ms and other.least_effort <= least_effort
            )
            if is_ahead and not (has_curves and link.straight_on & ~other.straight_on != 0):
                return False
            if not has_curves or other.straight_on == link.straight_on:
                other.is_dominated = least_effort <= other.least_effort and other.crane == NONE
                break  # the newest label of its sort is the best
        rival = other.sibling
    return True


@inlined
def _add_label(traffic: Traffic, parent: int, at: int, stage: int, until_ms: int) -> int:
    """When the table is full, the last row is used again and the search is given up."""
    tally, node = traffic.tally[0], traffic.nodes[at]
    index: int = tally.labels
    label = traffic.labels[index]
    label.node, label.stage, label.until_ms = at, stage, until_ms
    label.parent, label.crane, label.is_dominated = parent, NONE, False
    if index == len(traffic.labels) - 1:
        tally.overflowed = True
        return index
    tally.labels += 1
    label.sibling = node.last_label if node.search == tally.searches else NONE
    node.search, node.last_label = tally.searches, index
    return index


@inlined
def _queue_up(traffic: Traffic, index: int, to_go: int, stop_count: int) -> None:
    label, tally = traffic.labels[index], traffic.tally[0]
    if tally.overflowed:
        return
    to_go_ms = least_ms(driving_to(traffic, label.stage), to_go >> TURN_BITS)
    due_ms = max(label.lift_ms + to_go_ms, traffic.stops[label.stage].floor_ms)
    if to_go == 0 and label.stage < stop_count:
        start_ms, _ = _lift_for(traffic, index)
        if start_ms != NEVER:
            due_ms = start_ms
    push(traffic.queue, tally, due_ms - (label.stage << _STAGE_BITS), label.least_effort, index)


@inlined
def _lift_for(traffic: Traffic, index: int) -> tuple[int, int]:
    """The start and crane of the handover for a label on its stop, if its window has room."""
    label = traffic.labels[index]
    stop = traffic.stops[label.stage]
    place = traffic.places[stop.place]
    rail = traffic.rails[place.rail]
    onward = driving_to(traffic, label.stage + 1)
    leave_ms = onward.start_ms + least_ms(onward, traffic.nodes[label.node].leave_ms)
    from_ms = max(label.lift_ms, stop.ready_ms)
    if traffic.nodes[label.node].rack_rail != NONE:
        is_open = _has_driven_in(label) or (
            not _needs_setting_down(stop)
            and opens_ms(traffic, label.stage, label.node) <= label.lift_ms
        )
        if is_open and from_ms + traffic.nodes[label.node].rack_ms + leave_ms <= label.until_ms:
            return from_ms, stop.crane
        return NEVER, NONE
    while True:
        start_ms, crane = earliest_lift(
            rail, traffic.cranes, traffic.lifts, place.position_m, request_of(stop), from_ms
        )
        if (
            crane == NONE
            or start_ms + traffic.cranes[crane].handover_ms + leave_ms > label.until_ms
        ):
            return NEVER, NONE
        from_ms = _after_own_lifts(traffic, index, place, crane)
        if from_ms <= start_ms:
            return start_ms, crane


@inlined
def _after_own_lifts(traffic: Traffic, index: int, place: Row, crane: int) -> int:
    """This route's earlier handovers are not booked yet, but may share the rail."""
    labels, rail, cranes = traffic.labels, traffic.rails[place.rail], traffic.cranes
    cycle = cycle_of(
        cranes, crane, place.position_m, request_of(traffic.stops[labels[index].stage])
    )
    from_ms: int = ALWAYS
    for stage in range(labels[index].stage - 1, -1, -1):
        earlier = traffic.places[traffic.stops[stage].place]
        if earlier.rail != place.rail:
            continue
        while labels[index].crane == NONE or labels[index].stage != stage + 1:
            index = labels[index].parent
        served = labels[index]
        own = cycle_of(cranes, served.crane, earlier.position_m, request_of(traffic.stops[stage]))
        change_ms = changeover_ms(rail, cranes, own, cycle)
        if change_ms != SIDE_BY_SIDE:
            from_ms = max(from_ms, served.lift_ms + change_ms)
    return from_ms


@inlined
def _serve(traffic: Traffic, index: int, stop_count: int) -> None:
    label = traffic.labels[index]
    start_ms, crane = _lift_for(traffic, index)
    if start_ms == NEVER:
        return
    served_index = _add_label(traffic, index, label.node, label.stage + 1, label.until_ms)
    served = traffic.labels[served_index]
    served.crane, served.straight_on = crane, label.straight_on
    served.lift_ms = start_ms + handover_ms(traffic, label.node, crane)
    served.ready_ms = served.lift_ms + driving_to(traffic, served.stage).start_ms
    _set_out(traffic, served_index, stop_count)


@compiled
def _set_out(traffic: Traffic, index: int, stop_count: int) -> None:
    """Queues the first label of a stage, unless its stop is out of reach."""
    label, tally = traffic.labels[index], traffic.tally[0]
    stop, driving = traffic.stops[label.stage], driving_to(traffic, label.stage)
    stop.floor_ms, label.effort, label.least_effort = label.lift_ms, 0, 0
    tally.stages_reached = max(tally.stages_reached, label.stage)
    if label.stage == stop_count:
        stop.place = _where_to_park(traffic, driving.roads, label.node)
        if stop.place == NONE:
            return
    elif not is_at(traffic, stop.place, label.node):
        # Without this floor, a wait for the crane would have every detour tried that fits into it.
        place, onward = traffic.places[stop.place], driving_to(traffic, label.stage + 1)
        drive_ms = int(traffic.distance_ms[driving.roads, stop.place, label.node])
        arrive_ms = earliest_arrival(traffic, driving, place, drive_ms, label.ready_ms)
        from_ms = max(arrive_ms + driving.start_ms, stop.ready_ms)
        stop.floor_ms = earliest_handover_for(
            traffic, driving, onward, place, request_of(stop), from_ms
        )
        if stop.floor_ms == NEVER:
            return
    if not tally.overflowed:
        push(traffic.queue, tally, label.lift_ms - (label.stage << _STAGE_BITS), ZERO, index)


@inlined
def _where_to_park(traffic: Traffic, roads: int, node: int) -> int:
    """The place to head for: the one that was asked for, or the handiest slot that is free."""
    tally, nodes, places = traffic.tally[0], traffic.nodes, traffic.places
    if tally.park_at != NONE:
        is_free = is_free_in_the_end(nodes[places[tally.park_at].node], traffic.visits)
        return int(tally.park_at if is_free else NONE)
    best: int = NONE
    least = NEVER
    for place in range(tally.first_slot, tally.end_slot):
        effort = ZERO + traffic.parking_effort[node, place - tally.first_slot]
        if effort < least:
            slot = nodes[places[place].node]
            has_way = traffic.distance_ms[roads, place, node] < NEVER
            if has_way and slot.is_slot and is_free_in_the_end(slot, traffic.visits):
                best, least = place, effort
    return best
