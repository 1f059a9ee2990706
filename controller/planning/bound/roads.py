"""Roads that every box of some blocks must take, as machines that pass one vehicle at a time.

A vehicle holds a node from when it leaves the node before until it reaches the node after. If all
ways between the quay and a handover point lead over that node, each box from or to there holds it
once, between its pickup and its drop, and no two of those holds overlap. Empty drives and every
wait only add to that.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache, partial

import networkx as nx

from controller.planning.bound.drives import Drives
from controller.planning.bound.resources import Resource, shared_ms
from controller.planning.bound.windows import Window
from twin.names import NodeId
from twin.routes import Lift
from twin.site.terminal import Terminal
from twin.station import Station

_QUAY = ""
"""Stands for all its lanes. No node has this name."""
_MOST_NAMES = 3

_End = tuple[tuple[Station, ...], Lift]
"""Where in the yard a box may be handed over, and how."""


def roads(terminal: Terminal, drives: Drives, windows: Sequence[Window]) -> Iterator[Resource]:
    """`windows` has each pickup, and then its drop. Of nodes with the same boxes, the slowest."""
    blocks = {block.rail: id for id, block in terminal.blocks.items()}
    margins_ms: dict[_End, list[tuple[float, float]]] = defaultdict(list)
    for up, down in zip(windows[::2], windows[1::2], strict=True):
        in_yard = [each for each in (up, down) if each.stations[0].rail in blocks]
        if len(in_yard) == 1:
            margins = up.before_ms + up.takes_ms, down.takes_ms + down.after_ms
            margins_ms[in_yard[0].stations, in_yard[0].lift].append(margins)
    ends = list(margins_ms)
    behind: dict[NodeId, list[int]] = defaultdict(list)
    on_every_way = cache(partial(_on_every_way, terminal))
    for number, (stations, lift) in enumerate(ends):
        lanes = {node for station in stations for node in station.nodes}
        for node in frozenset.intersection(*(on_every_way(lane, lift) for lane in lanes)) - lanes:
            behind[node].append(number)
    slowest_ms: dict[tuple[int, ...], int] = defaultdict(int)
    for node, own in behind.items():
        slowest_ms[tuple(own)] = max(slowest_ms[tuple(own)], drives.pass_ms(node))
    for numbers, pass_ms in sorted(slowest_ms.items()):
        uses = [(before, pass_ms, after) for n in numbers for before, after in margins_ms[ends[n]]]
        rails = {station.rail for number in numbers for station in ends[number][0]}
        names = [id for rail, id in blocks.items() if rail in rails]
        if len(names) > _MOST_NAMES:
            names = [f"{names[0]} and {len(names) - 1} other blocks"]
        yield Resource("road", ", ".join(names), 1, partial(shared_ms, uses))


def _on_every_way(terminal: Terminal, lane: NodeId, lift: Lift) -> frozenset[NodeId]:
    """From the quay to a drop in that lane, or to the quay from a pickup. Neither end counts."""
    nearer, found = _dominators(terminal, lift), []
    while (lane := nearer.get(lane, _QUAY)) != _QUAY:
        found.append(lane)
    return frozenset(found) - _quay_lanes(terminal)


@lru_cache(maxsize=4)
def _dominators(terminal: Terminal, lift: Lift) -> dict[NodeId, NodeId]:
    """For each node, the nearest one that all ways between it and the quay lead over."""
    graph: nx.DiGraph[NodeId] = nx.DiGraph()
    graph.add_edges_from((a, b) if lift is Lift.DROP else (b, a) for a, b in terminal.roads.links)
    graph.add_edges_from((_QUAY, lane) for lane in _quay_lanes(terminal))
    return dict(nx.immediate_dominators(graph, _QUAY))


@lru_cache(maxsize=2)
def _quay_lanes(terminal: Terminal) -> frozenset[NodeId]:
    stations = (at for crane in terminal.quay_cranes for at in terminal.quay_stations(crane))
    return frozenset(node for station in stations for node in station.nodes)
