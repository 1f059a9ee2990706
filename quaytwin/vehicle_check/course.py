"""The path that a vehicle is checked on."""

from collections.abc import Iterator
from itertools import pairwise

from twin.errors import InputError, WorkFailed
from twin.names import NodeId, printable
from twin.site.terminal import Terminal

NODES = 5
"""The last is only ever a horizon, so that there is always an order left to cancel."""


def parse_course(text: str, terminal: Terminal) -> tuple[NodeId, ...]:
    path = tuple(node.strip() for node in text.split(","))
    if len(set(path)) != NODES or len(path) != NODES:
        raise InputError(f"--path takes {NODES} different nodes, with commas between them.")
    for start, end in pairwise(path):
        if (start, end) not in terminal.roads.links:
            link = f"from '{printable(start, 60)}' to '{printable(end, 60)}'"
            raise InputError(f"The {terminal.name} terminal has no link {link}.")
    return path


def suggest_course(start: NodeId, terminal: Terminal) -> tuple[NodeId, ...]:
    """The straightest one that keeps out of slots and from under cranes."""
    roads = terminal.roads
    chargers = terminal.energy.chargers if terminal.energy else ()
    occupied = {*terminal.slots, *terminal.stations, *(charger.node for charger in chargers)}

    def onward(path: tuple[NodeId, ...]) -> Iterator[tuple[NodeId, ...]]:
        if len(path) == NODES:
            yield path
            return
        for node in roads.graph.successors(path[-1]):
            if node not in path:
                yield from onward((*path, node))

    def awkwardness(path: tuple[NodeId, ...]) -> tuple[int, float]:
        turns = (roads.turn_degrees(*path[i : i + 3]) for i in range(NODES - 2))
        return len(occupied.intersection(path[1:-1])), sum(turns)

    if path := min(onward((start,)), key=awkwardness, default=None):
        return path
    raise WorkFailed(f"No path of {NODES} nodes leads away from node {start}.")


def describe_course(path: tuple[NodeId, ...], terminal: Terminal) -> str:
    driven = path[:-1]
    length_m = sum(terminal.roads.links[link].length_m for link in pairwise(driven))
    return f"{' > '.join(driven)} ({length_m:,.0f} m)"
