"""The reservation table: each node's holds and each rail's lifts, as lists that run back in time.

A search works near the end of the plan, so it never walks the past. Holds may overlap, as they do
while a plan is being repaired: a free window is whatever no hold covers.
"""

from controller.planning.kernel.jit import compiled, entry_point, inlined
from controller.planning.kernel.tables import NEVER, NONE, Row, Table


@inlined
def _link(node: Row, visits: Table, index: int) -> None:
    visit = visits[index]
    later, earlier = NONE, node.last_hold
    while earlier != NONE and visits[earlier].held_until_ms > visit.held_until_ms:
        later, earlier = earlier, visits[earlier].earlier
    visit.earlier = earlier
    if later == NONE:
        node.last_hold = index
    else:
        visits[later].earlier = index


@inlined
def _without(rows: Table, last: int, index: int) -> int:
    """Takes a row out of the list that ends in `last`, and returns that list's new end."""
    if last == index:
        return int(rows[index].earlier)
    later = last
    while rows[later].earlier != index:
        later = rows[later].earlier
    rows[later].earlier = rows[index].earlier
    return last


@compiled
def hold(nodes: Table, visits: Table, first: int, end: int) -> None:
    for index in range(first, end):
        node, first_zone_hold = nodes[visits[index].node], visits[index].first_zone_hold
        _link(node, visits, index)
        for zone_hold in range(first_zone_hold, first_zone_hold + node.end_near - node.first_near):
            _link(nodes[visits[zone_hold].node], visits, zone_hold)


@compiled
def unhold(nodes: Table, visits: Table, first: int, end: int) -> None:
    for index in range(first, end):
        node, first_zone_hold = nodes[visits[index].node], visits[index].first_zone_hold
        node.last_hold = _without(visits, node.last_hold, index)
        for zone_hold in range(first_zone_hold, first_zone_hold + node.end_near - node.first_near):
            near = nodes[visits[zone_hold].node]
            near.last_hold = _without(visits, near.last_hold, zone_hold)


@entry_point
def write_zone_holds(
    nodes: Table, near: Table, visits: Table, first: int, end: int, row: int
) -> int:
    """From `row` on, repeats these visits' holds on the nodes near them. Returns the next row."""
    for index in range(first, end):
        visit = visits[index]
        visit.first_zone_hold = row
        for i in range(nodes[visit.node].first_near, nodes[visit.node].end_near):
            zone_hold = visits[row]
            zone_hold.node, zone_hold.first_zone_hold = near[i], NONE
            zone_hold.held_from_ms, zone_hold.held_until_ms = (
                visit.held_from_ms,
                visit.held_until_ms,
            )
            row += 1
    return row


@compiled
def book(rails: Table, lifts: Table, first: int, end: int) -> None:
    for index in range(first, end):
        lift = lifts[index]
        rail = rails[lift.rail]
        later, earlier = NONE, rail.last_lift
        while earlier != NONE and lifts[earlier].crane_end_ms > lift.crane_end_ms:
            later, earlier = earlier, lifts[earlier].earlier
        lift.earlier = earlier
        if later == NONE:
            rail.last_lift = index
        else:
            lifts[later].earlier = index


@compiled
def unbook(rails: Table, lifts: Table, first: int, end: int) -> None:
    for index in range(first, end):
        rail = rails[lifts[index].rail]
        rail.last_lift = _without(lifts, rail.last_lift, index)


@entry_point
def set_holds(nodes: Table, visits: Table, first: int, end: int, held: bool) -> None:
    if held:
        hold(nodes, visits, first, end)
    else:
        unhold(nodes, visits, first, end)


@entry_point
def set_lifts(rails: Table, lifts: Table, first: int, end: int, booked: bool) -> None:
    if booked:
        book(rails, lifts, first, end)
    else:
        unbook(rails, lifts, first, end)


@inlined
def free_until(node: Row, visits: Table, from_ms: int) -> int:
    """When the first hold begins that is not over by `from_ms`."""
    until_ms: int = NEVER
    index = node.last_hold
    while index != NONE and visits[index].held_until_ms > from_ms:
        until_ms = min(until_ms, visits[index].held_from_ms)
        index = visits[index].earlier
    return until_ms


@inlined
def is_free_in_the_end(node: Row, visits: Table) -> bool:
    return bool(node.last_hold == NONE or visits[node.last_hold].held_until_ms < NEVER)
