"""The road network: nodes, and one-way links between them."""

from bisect import bisect
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from math import degrees, dist
from operator import attrgetter

import networkx as nx

from twin.names import LinkId, NodeId
from twin.site.polyline import Point, Polyline
from twin.site.vehicle_map import VehicleMap
from twin.time import to_ms

_X = attrgetter("x")


@dataclass(frozen=True, slots=True)
class Node:
    id: NodeId
    x: float
    y: float


@dataclass(frozen=True, slots=True)
class Access:
    """The classes of vehicle that may drive a link."""

    one_of: tuple[frozenset[str], ...] = ()
    """A vehicle must belong to a class from each of these sets."""
    barred: frozenset[str] = frozenset()

    def admits(self, classes: Collection[str]) -> bool:
        return self.barred.isdisjoint(classes) and not any(
            only.isdisjoint(classes) for only in self.one_of
        )

    def narrowed(self, other: "Access") -> "Access":
        return Access(self.one_of + other.one_of, self.barred | other.barred)


NOBODY = Access((frozenset(),))


@dataclass(frozen=True, slots=True)
class Link:
    start: NodeId
    end: NodeId
    length_m: float
    speed_m_s: float
    bends: tuple[Point, ...] = field(default=(), repr=False)
    """The points of a curve, between the two nodes."""
    when_empty: Access = field(default=Access(), repr=False)
    when_loaded: Access = field(default=Access(), repr=False)

    def admits(self, classes: Collection[str], *, loaded: bool) -> bool:
        return (self.when_loaded if loaded else self.when_empty).admits(classes)

    @property
    def travel_ms(self) -> int:
        return to_ms(self.length_m / self.speed_m_s)


class Roads:
    """An immutable network. A two-way lane is a link each way."""

    def __init__(
        self, nodes: Iterable[Node], links: Iterable[Link], vehicle_map: VehicleMap | None = None
    ) -> None:
        self.vehicle_map = vehicle_map or VehicleMap()
        self.nodes: dict[NodeId, Node] = {node.id: node for node in nodes}
        self.links: dict[LinkId, Link] = {(link.start, link.end): link for link in links}
        self.travel_ms: dict[LinkId, int] = {id: link.travel_ms for id, link in self.links.items()}
        self._shortest_from: dict[NodeId, dict[NodeId, int]] = {}
        self._shapes: dict[LinkId, Polyline] = {}

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """Without the caches, which another thread may be filling."""
        return Roads, ([*self.nodes.values()], [*self.links.values()], self.vehicle_map)

    def shape(self, start: NodeId, end: NodeId) -> Polyline:
        """That of their link, or the straight line if there is none."""
        if (shape := self._shapes.get((start, end))) is None:
            a, b, link = self.nodes[start], self.nodes[end], self.links.get((start, end))
            bends = link.bends if link else ()
            shape = self._shapes[start, end] = Polyline([(a.x, a.y), *bends, (b.x, b.y)])
        return shape

    def barred_to(self, *classes: str, loaded: bool) -> frozenset[LinkId]:
        """The links that a vehicle of these classes may not drive."""
        links = self.links.items()
        return frozenset(id for id, link in links if not link.admits(classes, loaded=loaded))

    @cached_property
    def classes(self) -> frozenset[str]:
        """Those that a link names."""
        rules = {
            rule for link in self.links.values() for rule in (link.when_empty, link.when_loaded)
        }
        return frozenset(name for rule in rules for name in chain(rule.barred, *rule.one_of))

    def leading_to(self, goals: Iterable[NodeId], barred: Collection[LinkId]) -> set[NodeId]:
        """The nodes from which one of the goals can be reached without these links."""
        found = set(goals)
        new = list(found)
        for there in new:
            for here in self.graph.predecessors(there):
                if here not in found and (here, there) not in barred:
                    found.add(here)
                    new.append(here)
        return found

    def turn_degrees(self, before: NodeId, at: NodeId, after: NodeId) -> float:
        """The change of direction at `at`: 0 straight on, 180 back the way it came."""
        came, goes = self.shape(before, at).headings[-1][1], self.shape(at, after).headings[0][1]
        return abs((degrees(goes - came) + 180) % 360 - 180)

    @cached_property
    def graph(self) -> "nx.DiGraph[NodeId]":
        """The network for networkx, with `travel_ms` on each edge."""
        graph: nx.DiGraph[NodeId] = nx.DiGraph()
        graph.add_nodes_from(self.nodes)
        graph.add_edges_from((*link, {"travel_ms": ms}) for link, ms in self.travel_ms.items())
        return graph

    def shortest_ms(self, start: NodeId) -> dict[NodeId, int]:
        """The driving time on empty roads from `start` to every node that it can reach."""
        if start not in self._shortest_from:
            lengths = nx.single_source_dijkstra_path_length(self.graph, start, weight="travel_ms")
            self._shortest_from[start] = {node: int(ms) for node, ms in lengths.items()}
        return self._shortest_from[start]

    def within(self, x: float, y: float, radius_m: float) -> list[NodeId]:
        """The nodes no further than `radius_m` from a point, nearest first."""
        by_x = self._by_x
        first, end = (bisect(by_x, x + side * (radius_m + 1), key=_X) for side in (-1, 1))
        distances = ((dist((x, y), (node.x, node.y)), node.id) for node in by_x[first:end])
        return [node for _, node in sorted(near for near in distances if near[0] <= radius_m)]

    @cached_property
    def curves(self) -> list[LinkId]:
        """The links that are not straight."""
        return [id for id, link in self.links.items() if link.bends]

    @cached_property
    def _by_x(self) -> list[Node]:
        return sorted(self.nodes.values(), key=_X)
