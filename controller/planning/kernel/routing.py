"""From the labels of a search to visits and lifts, with the waiting put out of the way."""

from controller.planning.kernel.bookings import hold, unhold
from controller.planning.kernel.cranes import earliest_lift
from controller.planning.kernel.cycles import Request, request_of, write_request
from controller.planning.kernel.jit import entry_point, inlined
from controller.planning.kernel.pace import driving_to
from controller.planning.kernel.search import find_way, handover_ms, opens_ms
from controller.planning.kernel.tables import (
    ALWAYS,
    ANY_WAY,
    NEVER,
    NOMINAL,
    NONE,
    ON_RACK,
    TO_BAY,
    ZERO,
    Table,
    Traffic,
)


@entry_point
def route(traffic: Traffic, fork: int, end: int, ready_ms: int, stop_count: int) -> bool:
    """Finds what could replace the visits from `fork` to `end`, serving `traffic.stops`.

    The new visits, of which the first is the fork again, and their lifts are appended to their
    tables. Nothing is booked.
    """
    own = _first_in_own_way(traffic, fork)
    for index in range(own, fork):  # no crane works a rack that it has yet to leave
        kept = traffic.visits[index]
        if traffic.nodes[kept.node].rack_rail != NONE:
            traffic.stops[0].box_ms = max(traffic.stops[0].box_ms, kept.held_until_ms)
    unhold(traffic.nodes, traffic.visits, own, end)
    last = find_way(traffic, fork, ready_ms, _heading_at(traffic, fork, stop_count), stop_count)
    if last != NONE:
        _note_racks_filled(traffic, last)
    hold(traffic.nodes, traffic.visits, own, end)
    if last == NONE:
        return False
    tally = traffic.tally[0]
    first = tally.visits
    new_end = first + _count_visits(traffic, last)
    if new_end > tally.visit_limit:
        tally.overflowed = True
        tally.longest_refused = max(tally.longest_refused, new_end - first)
        return False
    _write_backwards(traffic, last, new_end - 1)
    traffic.visits[first].arrive_ms = traffic.visits[fork].arrive_ms
    traffic.visits[first].held_from_ms = traffic.visits[fork].held_from_ms
    _time_forwards(traffic, first, new_end)
    _time_cranes(traffic, stop_count)
    tally.visits = new_end
    tally.lifts += stop_count
    return True


@entry_point
def lift_alone(
    rails: Table,
    cranes: Table,
    lifts: Table,
    rail: int,
    at_m: float,
    request: Request,
    from_ms: int,
) -> tuple[int, int]:
    """The first start, or NEVER, and the crane of a lift that needs no road: a truck's."""
    return earliest_lift(rails[rail], cranes, lifts, at_m, request, from_ms)


@inlined
def _first_in_own_way(traffic: Traffic, fork: int) -> int:
    """A hold begins early enough to brake, so those that a vehicle keeps may overlap its new."""
    visits, lead_ms = traffic.visits, driving_to(traffic, ZERO).lead_ms
    own = fork
    while lead_ms > 0 and not visits[own].is_first:
        if visits[own - 1].held_until_ms <= visits[fork].arrive_ms - lead_ms:
            break
        own -= 1
    return own


@inlined
def _heading_at(traffic: Traffic, fork: int, stop_count: int) -> int:
    """The `straight_on` of the link that led to a visit."""
    visit = traffic.visits[fork]
    curve_ms = driving_to(traffic, ZERO).curve_ms + driving_to(traffic, min(stop_count, 1)).curve_ms
    if curve_ms > 0 and not visit.is_first:
        before = traffic.nodes[traffic.visits[fork - 1].node]
        for way in range(before.first_link, before.end_link):
            if traffic.links[NOMINAL, way].end == visit.node:
                return int(traffic.links[NOMINAL, way].straight_on)
    return int(ANY_WAY)


@inlined
def _count_visits(traffic: Traffic, index: int) -> int:
    count = 0
    while index != NONE:
        count += traffic.labels[index].crane == NONE
        index = traffic.labels[index].parent
    return count


@inlined
def _write_backwards(traffic: Traffic, index: int, at: int) -> None:
    """Writes each visit's node and wished departure; its `arrive_ms` is the link's time for now.

    A vehicle stays as long as it can on a node that is quieter than all between there and its next
    stop, and leaves any other as soon as it can. If it must still wait for traffic on such a node,
    that wait moves back in the same way.
    """
    labels, visits = traffic.labels, traffic.visits
    label = labels[index]
    visits[at].node, visits[at].depart_ms, visits[at].served_ms = label.node, NEVER, ALWAYS
    latest_ms, least_traffic = label.ready_ms, NEVER
    while label.parent != NONE:
        before = labels[label.parent]
        if label.crane != NONE:
            latest_ms = _write_lift(traffic, index, at) - driving_to(traffic, before.stage).start_ms
            least_traffic = traffic.nodes[label.node].traffic
        else:
            visits[at].arrive_ms = label.travel_ms
            latest_ms = min(latest_ms, before.until_ms) - label.travel_ms
            at -= 1
            visit = visits[at]
            visit.node, visit.served_ms = before.node, ALWAYS
            visit.depart_ms = label.ready_ms - label.travel_ms
            if traffic.nodes[before.node].traffic <= least_traffic:
                least_traffic, visit.depart_ms = traffic.nodes[before.node].traffic, latest_ms
            elif visit.depart_ms > before.ready_ms:
                least_traffic, latest_ms = traffic.nodes[before.node].traffic, visit.depart_ms
        index, label = label.parent, before


@inlined
def _write_lift(traffic: Traffic, index: int, at: int) -> int:
    label, visit = traffic.labels[index], traffic.visits[at]
    place = traffic.places[traffic.stops[label.stage - 1].place]
    lift = traffic.lifts[traffic.tally[0].lifts + label.stage - 1]
    lift.rail, lift.position_m = place.rail, place.position_m
    write_request(lift, request_of(traffic.stops[label.stage - 1]))
    lift.crane, lift.visit, lift.end_ms = label.crane, at, label.lift_ms
    lift.start_ms = lift.end_ms - handover_ms(traffic, label.node, lift.crane)
    visit.served_ms = max(visit.served_ms, lift.end_ms)
    return int(lift.start_ms)


@inlined
def _time_forwards(traffic: Traffic, first: int, end: int) -> None:
    traffic.visits[first].is_first = True
    for at in range(first + 1, end):
        before, visit = traffic.visits[at - 1], traffic.visits[at]
        visit.arrive_ms += before.depart_ms
        visit.depart_ms, visit.is_first = max(visit.depart_ms, visit.arrive_ms), False
        visit.held_from_ms = before.depart_ms - driving_to(traffic, ZERO).lead_ms
        before.held_until_ms = visit.arrive_ms
    traffic.visits[end - 1].held_until_ms = NEVER


@inlined
def _note_racks_filled(traffic: Traffic, index: int) -> None:
    """Notes in each stop when its rack opens, while the table is as the search saw it."""
    while index != NONE:
        label = traffic.labels[index]
        if label.crane != NONE and traffic.nodes[label.node].rack_rail != NONE:
            traffic.stops[label.stage - 1].box_ms = opens_ms(traffic, label.stage - 1, label.node)
        index = label.parent


@inlined
def _time_cranes(traffic: Traffic, stop_count: int) -> None:
    """At a rack, the crane comes before a pickup, or as soon as it can after a drop."""
    cranes, first = traffic.cranes, traffic.tally[0].lifts
    for number in range(stop_count):
        lift = traffic.lifts[first + number]
        visit, rail = traffic.visits[lift.visit], traffic.rails[lift.rail]
        lift.rack = NONE if traffic.nodes[visit.node].rack_rail == NONE else visit.node
        lifting_ms = cranes[lift.crane].handover_ms
        if lift.rack == NONE:
            lift.crane_start_ms = lift.start_ms
        elif lift.carry == ON_RACK:
            lift.crane_start_ms, lifting_ms = ALWAYS, 0
        elif lift.carry != TO_BAY:
            lift.crane_start_ms = traffic.stops[number].box_ms - lifting_ms
        else:
            from_ms, own = visit.held_until_ms, traffic.lifts[first]
            if number > 0 and own.rail == lift.rail:  # a shift: its first lift is not booked yet
                from_ms = max(from_ms, own.crane_end_ms + rail.longest_changeover_ms)
            lift.crane_start_ms, _ = earliest_lift(
                rail, cranes, traffic.lifts, lift.position_m, request_of(lift), from_ms
            )
        lift.crane_end_ms = lift.crane_start_ms + lifting_ms
