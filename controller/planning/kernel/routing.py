"""From the labels of a search to visits and lifts, with the waiting put where it does least harm."""

from controller.planning.kernel.bookings import hold, unhold
from controller.planning.kernel.jit import entry_point, inlined
from controller.planning.kernel.search import find_way
from controller.planning.kernel.tables import NEVER, NONE, Traffic


@entry_point
def route(traffic: Traffic, fork: int, end: int, ready_ms: int, stop_count: int) -> bool:
    """Finds what could replace the visits from `fork` to `end`, serving `traffic.stops`.

    The new visits, of which the first is the fork again, and their lifts are appended to their
    tables. Nothing is booked.
    """
    unhold(traffic.nodes, traffic.visits, fork, end)
    last = find_way(traffic, fork, ready_ms, stop_count)
    hold(traffic.nodes, traffic.visits, fork, end)
    if last == NONE:
        return False
    tally = traffic.tally[0]
    first = tally.visits
    new_end = first + _count_visits(traffic, last)
    if new_end > tally.visit_limit:
        tally.overflowed = True
        return False
    _write_backwards(traffic, last, new_end - 1)
    traffic.visits[first].arrive_ms = traffic.visits[fork].arrive_ms
    traffic.visits[first].held_from_ms = traffic.visits[fork].held_from_ms
    _time_forwards(traffic, first, new_end)
    tally.visits = new_end
    tally.lifts += stop_count
    return True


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
    stop, and leaves any other as soon as it can.
    """
    labels, visits = traffic.labels, traffic.visits
    label = labels[index]
    visits[at].node, visits[at].depart_ms = label.node, NEVER
    latest_ms, least_traffic = label.ready_ms, NEVER
    while label.parent != NONE:
        before = labels[label.parent]
        if label.crane != NONE:
            latest_ms = _write_lift(traffic, index, at)
            least_traffic = traffic.nodes[label.node].traffic
        else:
            travel_ms = traffic.links[label.link].travel_ms
            visits[at].arrive_ms = travel_ms
            latest_ms = min(latest_ms, before.until_ms) - travel_ms
            at -= 1
            visits[at].node, visits[at].depart_ms = before.node, label.ready_ms - travel_ms
            if traffic.nodes[before.node].traffic <= least_traffic:
                least_traffic = traffic.nodes[before.node].traffic
                visits[at].depart_ms = latest_ms
        index, label = label.parent, before


@inlined
def _write_lift(traffic: Traffic, index: int, visit: int) -> int:
    label = traffic.labels[index]
    place = traffic.places[traffic.stops[label.stage - 1].place]
    lift = traffic.lifts[traffic.tally[0].lifts + label.stage - 1]
    lift.rail, lift.position_m = place.rail, place.position_m
    lift.crane, lift.visit, lift.end_ms = label.crane, visit, label.ready_ms
    lift.start_ms = lift.end_ms - traffic.rails[place.rail].handover_ms
    return int(lift.start_ms)


@inlined
def _time_forwards(traffic: Traffic, first: int, end: int) -> None:
    for at in range(first + 1, end):
        before, visit = traffic.visits[at - 1], traffic.visits[at]
        visit.arrive_ms += before.depart_ms
        visit.depart_ms = max(visit.depart_ms, visit.arrive_ms)
        visit.held_from_ms, before.held_until_ms = before.depart_ms, visit.arrive_ms
    traffic.visits[end - 1].held_until_ms = NEVER
