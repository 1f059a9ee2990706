"""Exact driving times and turns on empty roads, which guide every search."""

from controller.planning.kernel.heap import pop, push
from controller.planning.kernel.jit import entry_point
from controller.planning.kernel.tables import TURN_BITS, ZERO, Table


@entry_point
def measure_roads(
    nodes: Table,
    links: Table,
    goal: int,
    curve_ms: int,
    effort_after: Table,
    distance_ms: Table,
    queue: Table,
    tallies: Table,
) -> None:
    """Dijkstra's search backwards from `goal`: over links, since a turn lies between two."""
    tally = tallies[0]
    distance_ms[goal] = 0
    for i in range(nodes[goal].first_inbound, nodes[goal].end_inbound):
        last = links[i].inbound
        effort_after[last] = 0
        push(queue, tally, ZERO, ZERO, last)
    while tally.queued:
        known = queue[0].rank
        index = pop(queue, tally)
        if known > effort_after[index]:
            continue
        link = links[index]
        if not link.is_open:
            continue
        effort = known + link.effort
        distance_ms[link.start] = min(distance_ms[link.start], effort >> TURN_BITS)
        start = nodes[link.start]
        for i in range(start.first_inbound, start.end_inbound):
            before = links[i].inbound
            is_turn = 1 - ((links[before].straight_on >> (index - start.first_link)) & 1)
            turned = effort + is_turn * (1 + (curve_ms << TURN_BITS))
            if turned < effort_after[before]:
                effort_after[before] = turned
                push(queue, tally, turned, ZERO, before)
