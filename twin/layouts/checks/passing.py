"""The places where two vehicles cannot pass each other."""

from collections import Counter
from collections.abc import Iterator
from itertools import product
from math import radians, sin
from typing import cast

import networkx as nx

from twin.layouts.outlines import CLEARANCE_M, MARGIN_M
from twin.layouts.problems import Problem, listed
from twin.names import LinkId, NodeId
from twin.site.roads import Roads
from twin.site.terminal import Terminal

_PARALLEL = radians(5)


def crowded(
    terminal: Terminal, uses: dict[NodeId, list[str]], private: list[NodeId]
) -> Iterator[Problem]:
    told: set[NodeId] = set()
    for node in [*private, *terminal.stations]:
        if node in told or not (near := sorted(terminal.neighbours[node] - told)):
            continue
        is_private = node in private
        when = "being served there" if node in terminal.stations else "that stands there"
        effect = f"a vehicle {when} is too close to {listed(near)} for others to pass"
        message = f"node {node}, {uses[node][0]}, blocks a lane: {effect}"
        told.add(node)
        yield Problem(message, (node, *near), is_error=is_private)


def lanes_too_close(terminal: Terminal) -> Iterator[Problem]:
    """Lanes side by side that zones make into one. That is safe, but hardly what was meant."""
    if not (body := terminal.body):
        return
    roads, needed_m = terminal.roads, body.width_m + CLEARANCE_M
    close: nx.Graph[NodeId] = nx.Graph()
    for one, others in terminal.neighbours.items():
        beside = [link for other in others if other > one for link in _links_at(roads, other)]
        for link, other in product(_links_at(roads, one), beside):
            apart_m, along_m = _side_by_side_m(roads, link, other)
            if MARGIN_M < apart_m < needed_m and along_m >= body.length_m:
                nx.add_path(close, [*link, *other], apart_m=apart_m)
    for nodes in sorted(map(sorted, nx.connected_components(close))):
        apart_m = min(edge["apart_m"] for *_, edge in close.edges(nodes, data=True))
        reason = f"the lanes are {apart_m:.1f} m apart, and need {needed_m + 0.05:.1f} m"
        yield Problem(
            f"two vehicles cannot pass at {listed(nodes)}: {reason}", tuple(nodes), (), False
        )


def _links_at(roads: Roads, node: NodeId) -> list[LinkId]:
    return [*roads.graph.in_edges(node), *roads.graph.out_edges(node)]


def _side_by_side_m(roads: Roads, link: LinkId, other: LinkId) -> tuple[float, float]:
    """How far apart two straight links run, and for how long. Zeros if they are not parallel."""
    if set(link) & set(other) or roads.links[link].bends or roads.links[other].bends:
        return 0.0, 0.0
    start, end, *ends = (complex(roads.nodes[n].x, roads.nodes[n].y) for n in (*link, *other))
    length_m = abs(end - start)
    a, b = ((at - start) / (end - start) * length_m for at in ends)
    if abs((b - a).imag) > sin(_PARALLEL) * abs(b - a):
        return 0.0, 0.0
    low_m, high_m = sorted((a.real, b.real))
    return abs(a.imag + b.imag) / 2, min(high_m, length_m) - max(low_m, 0.0)


def single_lanes(terminal: Terminal, uses: dict[NodeId, list[str]]) -> Iterator[Problem]:
    """A two-way lane that is the only way between parts that each have several places to go."""
    graph = terminal.roads.graph
    either_way: nx.Graph[NodeId] = nx.Graph(graph.edges)
    parts = either_way.copy()
    bridges = [
        (a, b)
        for a, b in cast("Iterator[LinkId]", nx.bridges(either_way))
        if graph.has_edge(a, b) and graph.has_edge(b, a)
    ]
    parts.remove_edges_from(bridges)
    # Each part is one node of a tree, from which the ends with one place at most are cut.
    part_of = {node: n for n, part in enumerate(nx.connected_components(parts)) for node in part}
    tree = nx.Graph((part_of[a], part_of[b], {"link": (a, b)}) for a, b in bridges)
    places = Counter(part_of[node] for node in uses if node in part_of)
    while ends := [part for part, ways in tree.degree if ways == 1 and places[part] <= 1]:
        for end in ends:
            places.update(dict.fromkeys(tree[end], places[end]))
            tree.remove_node(end)
    narrow = nx.Graph(edge["link"] for *_, edge in tree.edges(data=True))
    for nodes in sorted(map(sorted, nx.connected_components(narrow))):
        reason = "one two-way lane is the only way between two parts of the terminal"
        yield Problem(
            f"two vehicles cannot pass at {listed(nodes)}: {reason}", tuple(nodes), (), False
        )
