"""The lower level: safe-interval search (Phillips and Likhachev 2011) through stops to a slot.

A label is a way of being on a node within one of its free windows. Labels with more stops behind
them always go first, so the first stop is served as early as any whole route allows, then the
second, and the search falls back on a later handover only when an earlier one leads nowhere.
"""

from controller.planning.kernel.bookings import free_until, is_free_in_the_end
from controller.planning.kernel.cranes import (
    SIDE_BY_SIDE,
    changeover_ms,
    earliest_handover,
    earliest_lift,
)
from controller.planning.kernel.jit import compiled, inlined
from controller.planning.kernel.queue import pop, push
from controller.planning.kernel.tables import ALWAYS, NEVER, NONE, TURN_BITS, ZERO, Row, Traffic

_STAGE_BITS = 48
"""A rank is a time, less the stage shifted by this."""
_ASTRAY = 1 << 40
"""The effort from where the chosen slot cannot be reached. Another slot still may be."""
_SEARCH_WORK = 20
"""What a search costs besides its labels, in labels."""


@compiled
def find_way(traffic: Traffic, fork: int, ready_ms: int, stop_count: int) -> int:
    """The last label of the best way from the visit `fork`, whose own hold must be off, or NONE."""
    tally, labels, visit = traffic.tally[0], traffic.labels, traffic.visits[fork]
    tally.searches += 1
    tally.labels = tally.queued = tally.stages_reached = 0
    until_ms = free_until(traffic.nodes[visit.node], traffic.visits, visit.arrive_ms)
    _begin_stage(traffic, NONE, visit.node, ZERO, ready_ms, until_ms, NONE, stop_count)
    found: int = NONE
    while tally.queued:
        index = pop(traffic.queue, tally)
        label = labels[index]
        if label.is_beaten:
            continue
        if label.stage == stop_count:
            if traffic.nodes[label.node].is_slot and label.until_ms == NEVER:
                found = index
                break
        elif label.node == traffic.places[traffic.stops[label.stage].place].node:
            _serve(traffic, index, stop_count)
        _drive_on(traffic, index, stop_count)
    tally.work += tally.labels + _SEARCH_WORK
    return found


@inlined
def _drive_on(traffic: Traffic, index: int, stop_count: int) -> None:
    """Offers a label for each free window of each next node that can be reached in time."""
    label, links, visits = traffic.labels[index], traffic.links, traffic.visits
    here, stop = traffic.nodes[label.node], traffic.stops[label.stage]
    for way in range(here.first_link, here.end_link):
        link = links[way]
        to_go = traffic.effort_after[stop.place, way]
        if to_go == NEVER:
            if label.stage < stop_count or not link.is_open:
                continue
            to_go = _ASTRAY
        turn = label.link != NONE and links[label.link].heading != link.heading
        effort = label.effort + (link.travel_ms << TURN_BITS) + turn
        there = traffic.nodes[link.end]
        until_ms, hold = NEVER, there.last_hold
        while label.ready_ms + link.travel_ms <= until_ms:
            free_ms = ALWAYS if hold == NONE else visits[hold].held_until_ms
            arrive_ms = max(label.ready_ms, free_ms) + link.travel_ms
            if arrive_ms <= label.until_ms and arrive_ms + there.leave_ms <= until_ms:
                _offer(traffic, index, way, arrive_ms, until_ms, effort, to_go, stop_count)
            if hold == NONE:
                break
            until_ms = min(until_ms, visits[hold].held_from_ms)
            hold = visits[hold].earlier


@inlined
def _offer(
    traffic: Traffic,
    parent: int,
    way: int,
    arrive_ms: int,
    until_ms: int,
    effort: int,
    to_go: int,
    stop_count: int,
) -> None:
    """Queues a label, unless its window has one that is there sooner, or as soon and as easily."""
    tally, labels = traffic.tally[0], traffic.labels
    node, stage, promise = traffic.links[way].end, labels[parent].stage, effort + to_go
    rival = traffic.nodes[node].last_label if traffic.nodes[node].search == tally.searches else NONE
    while rival != NONE:
        other = labels[rival]
        if other.until_ms == until_ms and other.stage == stage:
            if other.ready_ms < arrive_ms or (
                other.ready_ms == arrive_ms and other.promise <= promise
            ):
                return
            other.is_beaten = other.promise >= promise
            break
        rival = other.sibling
    index = _add_label(traffic, parent, node, stage, arrive_ms, until_ms)
    if index == NONE:
        return
    label = labels[index]
    label.link, label.effort, label.promise = way, effort, promise
    due_ms = max(arrive_ms + (to_go >> TURN_BITS), traffic.stops[stage].floor_ms)
    if to_go == 0 and stage < stop_count:
        start_ms, _ = _lift_for(traffic, index)
        if start_ms != NEVER:
            due_ms = start_ms
    push(traffic.queue, tally, due_ms - (stage << _STAGE_BITS), promise, index)


@inlined
def _add_label(
    traffic: Traffic, parent: int, at: int, stage: int, ready_ms: int, until_ms: int
) -> int:
    tally, node = traffic.tally[0], traffic.nodes[at]
    index: int = tally.labels
    if index == len(traffic.labels):
        tally.overflowed = True
        return int(NONE)
    tally.labels += 1
    label = traffic.labels[index]
    label.node, label.stage, label.ready_ms, label.until_ms = at, stage, ready_ms, until_ms
    label.parent, label.crane, label.is_beaten = parent, NONE, False
    label.sibling = node.last_label if node.search == tally.searches else NONE
    node.search, node.last_label = tally.searches, index
    return index


@inlined
def _lift_for(traffic: Traffic, index: int) -> tuple[int, int]:
    """The start and crane of the handover for a label on its stop, if its window has room."""
    label = traffic.labels[index]
    stop = traffic.stops[label.stage]
    place = traffic.places[stop.place]
    rail = traffic.rails[place.rail]
    from_ms = max(label.ready_ms, stop.ready_ms)
    while True:
        start_ms, crane = earliest_lift(
            rail, traffic.cranes, traffic.lifts, place.position_m, from_ms
        )
        if start_ms + rail.handover_ms + traffic.nodes[label.node].leave_ms > label.until_ms:
            return NEVER, NONE
        from_ms = _after_own_lifts(traffic, index, place, crane)
        if from_ms <= start_ms:
            return start_ms, crane


@inlined
def _after_own_lifts(traffic: Traffic, index: int, place: Row, crane: int) -> int:
    """This route's earlier handovers are not booked yet, but may share the rail."""
    labels = traffic.labels
    from_ms: int = ALWAYS
    for stage in range(labels[index].stage - 1, -1, -1):
        earlier = traffic.places[traffic.stops[stage].place]
        if earlier.rail != place.rail:
            continue
        while labels[index].crane == NONE or labels[index].stage != stage + 1:
            index = labels[index].parent
        change_ms = changeover_ms(
            traffic.rails[place.rail],
            crane,
            place.position_m,
            labels[index].crane,
            earlier.position_m,
        )
        if change_ms != SIDE_BY_SIDE:
            from_ms = max(from_ms, labels[index].ready_ms + change_ms)
    return from_ms


@inlined
def _serve(traffic: Traffic, index: int, stop_count: int) -> None:
    label = traffic.labels[index]
    start_ms, crane = _lift_for(traffic, index)
    if start_ms != NEVER:
        rail = traffic.rails[traffic.places[traffic.stops[label.stage].place].rail]
        end_ms = start_ms + rail.handover_ms
        _begin_stage(
            traffic, index, label.node, label.stage + 1, end_ms, label.until_ms, crane, stop_count
        )


@compiled
def _begin_stage(
    traffic: Traffic,
    parent: int,
    node: int,
    stage: int,
    ready_ms: int,
    until_ms: int,
    crane: int,
    stop_count: int,
) -> None:
    """Queues the label that sets out for a stop, unless that stop is out of reach."""
    stop = traffic.stops[stage]
    stop.floor_ms = ready_ms
    traffic.tally[0].stages_reached = max(traffic.tally[0].stages_reached, stage)
    if stage == stop_count:
        stop.place = _nearest_free_slot(traffic, node)
        if stop.place == NONE:
            return
    elif traffic.places[stop.place].node != node:
        # Without this floor, a wait for the crane would have every detour tried that fits into it.
        from_ms = max(ready_ms + traffic.distance_ms[stop.place, node], stop.ready_ms)
        stop.floor_ms = earliest_handover(traffic, traffic.places[stop.place], from_ms)
        if stop.floor_ms == NEVER:
            return
    index = _add_label(traffic, parent, node, stage, ready_ms, until_ms)
    if index != NONE:
        label = traffic.labels[index]
        label.crane, label.effort, label.promise = crane, 0, 0
        label.link = NONE if parent == NONE else traffic.labels[parent].link
        push(traffic.queue, traffic.tally[0], ready_ms - (stage << _STAGE_BITS), ZERO, index)


@inlined
def _nearest_free_slot(traffic: Traffic, node: int) -> int:
    nearest: int = NONE
    nearest_ms = NEVER
    for place in range(traffic.tally[0].first_slot, len(traffic.places)):
        if traffic.distance_ms[place, node] < nearest_ms:
            slot = traffic.nodes[traffic.places[place].node]
            if slot.is_slot and is_free_in_the_end(slot, traffic.visits):
                nearest, nearest_ms = place, traffic.distance_ms[place, node]
    return nearest
