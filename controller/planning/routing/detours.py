"""The roads with some links closed. Searches keep the distances of the open roads as guides."""

from typing import NamedTuple

import networkx as nx
import numpy as np

from controller.planning.kernel.tables import NEVER, Table
from controller.planning.routing.network import Network
from twin.names import LinkId, NodeId


class _Ways(NamedTuple):
    """Of one class of roads. The nodes of a group all reach each other."""

    groups: Table
    """Of each node, and then of each station with several lanes, which is a group of its own."""
    to_place: Table
    """By place and group: whether a way leads there."""
    to_park: Table
    """By group: whether one leads to any slot or charger."""


class Detours:
    def __init__(
        self,
        network: Network,
        closed: frozenset[LinkId],
        obstacles: frozenset[NodeId],
        tolled_links: Table,
        distance_ms: Table,
        kept: "dict[Detours, Table]",
    ) -> None:
        """An obstacle can be left but not entered. The nodes near one must be listed too.

        All detours of a terminal share `kept`, which has the last `drive_ms` that was made.
        """
        self._network, self._has_barriers = network, bool(closed or obstacles)
        self._distance_ms, self._kept = distance_ms, kept
        self.links, self.tolled_links = network.class_links.copy(), tolled_links.copy()
        is_open = [link not in closed and link[1] not in obstacles for link in network.link_ids]
        self.links["is_open"] = self.tolled_links["is_open"] = self.links["is_open"] & is_open
        alike = dict(zip((each.barred for each in network.classes), self.links, strict=True))
        ways = {barred: _ways(network, own[own["is_open"] != 0]) for barred, own in alike.items()}
        self._ways = [ways[driving.barred] for driving in network.classes]

    def has_way(self, roads: int, origin: int, place: int | None) -> bool:
        """For a class of roads. None stands for any place to park at."""
        groups, to_place, to_park = self._ways[roads]
        return bool((to_park if place is None else to_place[place])[groups[origin]])

    @property
    def drive_ms(self) -> Table:
        """By class of roads, place and node: the time on open roads, or NEVER if no way is left."""
        drive_ms = self._kept.get(self) if self._has_barriers else self._distance_ms
        if drive_ms is None:
            self._kept.clear()  # first, since it is as large as the distances
            drive_ms = self._kept[self] = self._cut_off()
        return drive_ms

    def _cut_off(self) -> Table:
        drive_ms = self._distance_ms.copy()
        for own, (groups, to_place, _) in zip(drive_ms, self._ways, strict=True):
            for row, has_way in zip(own, to_place, strict=True):
                np.putmask(row, ~has_way[groups], NEVER)
        return self._network.with_choices(drive_ms)


def _ways(network: Network, links: Table) -> _Ways:
    graph: nx.DiGraph[int] = nx.DiGraph()
    graph.add_nodes_from(range(len(network.nodes)))
    graph.add_edges_from(zip(links["start"].tolist(), links["end"].tolist(), strict=True))
    condensed = nx.condensation(graph)
    groups = np.array([condensed.graph["mapping"][node] for node in range(len(network.nodes))])
    graph.clear()  # it refers to itself, and the cycle collector seldom comes
    nodes = network.places["node"]
    to_place = groups[nodes] == np.arange(len(condensed))[:, np.newaxis]
    for group in reversed(list(nx.topological_sort(condensed))):
        for following in condensed.successors(group):
            to_place[group] |= to_place[following]

    choices = np.flatnonzero(network.places["origin"] >= len(groups)).tolist()
    for place in choices:
        to_place[:, place] = to_place[:, network.lanes_of(place)].any(axis=1)
    from_choices = [to_place[groups[nodes[network.lanes_of(at)]]].any(axis=0) for at in choices]
    groups = np.append(groups, len(condensed) + np.arange(len(choices)))
    to_place = np.vstack([to_place, *from_choices])
    to_park = np.asarray(to_place[:, len(network.place_index) :].any(axis=1))
    return _Ways(groups, to_place.T.copy(), to_park)
