"""Shortest paths with the fewest turns (equations 11 to 14 and 21 to 24)."""

from controller.baselines.kernel.tables import Workbench
from controller.planning.kernel.heap import pop, push
from controller.planning.kernel.jit import compiled, inlined
from controller.planning.kernel.tables import NEVER, NOMINAL, NONE, TURN_BITS, ZERO, Traffic

_SCATTER = 0x2545F4914F6CDD1D


@compiled
def find_path(traffic: Traffic, bench: Workbench, start: int, goal: int, barred: int) -> int:
    """The row in `bench.paths` of the best path that avoids the node `barred`, or NONE."""
    count = len(traffic.nodes) + 1
    key = (start * count + goal) * count + barred + 2
    row: int = ((key * _SCATTER) >> 24) % len(bench.paths)
    path = bench.paths[row]
    if path.key != key:
        path.key, path.length = key, 0
        link = NONE if start == goal else _dijkstra(traffic, bench, start, goal, barred)
        while link != NONE:
            bench.path_links[row, path.length] = link
            path.length += 1
            link = bench.marks[link].before
    return row if path.length or start == goal else int(NONE)


@inlined
def _dijkstra(traffic: Traffic, bench: Workbench, start: int, goal: int, barred: int) -> int:
    """The last link of the best path. It searches over links, since a turn lies between two."""
    links, marks, tally = traffic.links[NOMINAL], bench.marks, traffic.tally[0]
    for index in range(len(marks)):
        marks[index].effort = NEVER
    tally.queued = 0
    last, node, effort = NONE, start, ZERO
    while node != goal:
        for index in range(traffic.nodes[node].first_link, traffic.nodes[node].end_link):
            link = links[index]
            if link.end == barred or (traffic.nodes[link.end].is_slot and link.end != goal):
                continue
            turn = last != NONE and links[last].heading != link.heading
            reached = effort + (link.travel_ms << TURN_BITS) + turn
            if reached < marks[index].effort:
                marks[index].effort, marks[index].before = reached, last
                push(bench.queue, tally, reached, ZERO, index)
        if not tally.queued:
            return int(NONE)
        last = pop(bench.queue, tally)
        node, effort = links[last].end, marks[last].effort
    return int(last)
