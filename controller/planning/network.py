"""A terminal in the kernel's terms: numbered, laid out in tables, with its distances measured."""

from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from math import atan2, degrees
from typing import NamedTuple

import numpy as np

from controller.planning.bound import turnover_ms
from controller.planning.kernel import tables
from controller.planning.kernel.distances import measure_roads
from controller.planning.kernel.tables import NEVER, NONE, Table
from twin.names import LinkId, NodeId
from twin.terminal import Rail, Terminal

_PASSES_PER_HANDOVER = 4
"""A handover takes up its node for about as long as this many vehicles driving through."""


class Roadmap(NamedTuple):
    """The links that are open, and the distances over them. Shared, and never written again."""

    links: Table
    effort_after: Table
    distance_ms: Table


class Network:
    def __init__(self, terminal: Terminal) -> None:
        self.terminal = terminal
        self.node_ids = list(terminal.roads.nodes)
        self.node_index = _numbered(self.node_ids)
        self.crane_ids = list(terminal.rail_of)
        self.crane_index = _numbered(self.crane_ids)
        self.rail_index = _numbered(terminal.rails)
        self.place_index = _numbered(terminal.stations)
        """Of the stations, by node."""
        self.slots = frozenset(terminal.slots)
        self._link_ids = sorted(terminal.roads.links, key=lambda link: self.node_index[link[0]])
        self.links = self._link_table()
        self.nodes = self._node_table()
        self.places = self._place_table()
        self.rails = self._rail_table()
        self.cranes = self._crane_table()
        self.roadmap = lru_cache(maxsize=4)(self._measure)
        self.open_roads = self._measure(frozenset(), frozenset())
        self.turnover_ms = {node: turnover_ms(terminal, node) for node in terminal.stations}
        reachable = self.open_roads.distance_ms[self.open_roads.distance_ms < NEVER]
        self.longest_drive_ms = int(reachable.max(initial=0))
        self.longest_way = 1
        """The most nodes on a way between the quay and the yard."""
        self.nodes["traffic"] = self._expected_traffic()

    def _link_table(self) -> Table:
        roads = self.terminal.roads
        links = np.zeros(len(self._link_ids), tables.LINK)
        ends = [(roads.nodes[start], roads.nodes[end]) for start, end in self._link_ids]
        links["start"] = [self.node_index[start.id] for start, _ in ends]
        links["end"] = [self.node_index[end.id] for _, end in ends]
        links["travel_ms"] = [roads.travel_ms[link] for link in self._link_ids]
        links["heading"] = [round(degrees(atan2(b.y - a.y, b.x - a.x))) % 360 for a, b in ends]
        links["inbound"] = np.argsort(links["end"], kind="stable")
        return links

    def _node_table(self) -> Table:
        nodes, links = np.zeros(len(self.node_ids), tables.NODE), self.links
        numbers = np.arange(len(nodes))
        nodes["first_link"] = np.searchsorted(links["start"], numbers, "left")
        nodes["end_link"] = np.searchsorted(links["start"], numbers, "right")
        nodes["first_inbound"] = np.searchsorted(np.sort(links["end"]), numbers, "left")
        nodes["end_inbound"] = np.searchsorted(np.sort(links["end"]), numbers, "right")
        for field, side in (("enter_ms", "end"), ("leave_ms", "start")):
            nodes[field] = links["travel_ms"].max(initial=0)
            np.minimum.at(nodes[field], links[side], links["travel_ms"])
        nodes["is_slot"] = [node in self.slots for node in self.node_ids]
        nodes["last_hold"] = NONE
        return nodes

    def _place_table(self) -> Table:
        stations = [
            (self.node_index[node], self.rail_index[station.rail], station.position_m)
            for node, station in self.terminal.stations.items()
        ]
        slots = [(self.node_index[slot], NONE, 0.0) for slot in self.terminal.slots]
        return np.array(stations + slots, tables.PLACE)

    def _rail_table(self) -> Table:
        rails = np.zeros(len(self.rail_index), tables.RAIL)
        for row, rail in zip(rails, self.terminal.rails.values(), strict=True):
            row["first_crane"] = self.crane_index[rail.cranes[0]]
            row["end_crane"] = self.crane_index[rail.cranes[-1]] + 1
            row["longest_changeover_ms"] = self._longest_changeover_ms(rail)
            for field in ("handover_ms", "min_m", "max_m", "speed_m_s", "gap_m"):
                row[field] = getattr(rail, field)
        rails["last_lift"] = NONE
        return rails

    def _longest_changeover_ms(self, rail: Rail) -> int:
        at_m = [s.position_m for s in self.terminal.stations.values() if s.rail == rail.id] or [0]
        return rail.changeover_ms(rail.cranes[0], max(at_m), rail.cranes[-1], min(at_m)) or 0

    def _crane_table(self) -> Table:
        rows = [
            (0, start_m, rail.min_m + (rail.max_m - rail.min_m) * (i + 0.5) / len(rail.cranes))
            for rail in self.terminal.rails.values()
            for i, start_m in enumerate(rail.start_positions_m)
        ]
        return np.array(rows, tables.CRANE)

    def _measure(self, closed: frozenset[LinkId], obstacles: frozenset[NodeId]) -> Roadmap:
        """An obstacle can be left, but not entered."""
        links = self.links.copy()
        links["is_open"] = [id not in closed and id[1] not in obstacles for id in self._link_ids]
        effort_after = np.full((len(self.places), len(links)), NEVER)
        distance_ms = np.full((len(self.places), len(self.nodes)), NEVER)
        exits = self.nodes["end_link"] - self.nodes["first_link"]
        queue = np.empty(len(links) * (exits.max() + 1) + 1, tables.QUEUED)
        tally = np.zeros(1, tables.TALLY)
        for place, goal in enumerate(self.places["node"]):
            measure_roads(
                self.nodes, links, goal, effort_after[place], distance_ms[place], queue, tally
            )
        return Roadmap(links, effort_after, distance_ms)

    def _expected_traffic(self) -> list[int]:
        """How many of the best ways between the quay and the yard use each node."""
        quay = [self.place_index[station.node] for station in self.terminal.quay_cranes.values()]
        yard = [place for place in self.place_index.values() if place not in quay]
        passes: Counter[int] = Counter()
        for goals, starts in ((quay, yard), (yard, quay)):
            for goal in goals:
                towards = self._next_nodes(goal)
                for node in self.places["node"][starts].tolist():
                    passes[node] += _PASSES_PER_HANDOVER
                    way = []
                    while (node := towards[node]) != NONE:
                        way.append(node)
                    passes.update(way)
                    self.longest_way = max(self.longest_way, len(way))
        return [passes[i] + (node not in self.slots) for i, node in enumerate(self.node_ids)]

    def _next_nodes(self, place: int) -> list[int]:
        """For each node, the next on the best way to a place: NONE there, or if there is no way."""
        links, after = self.links, self.open_roads.effort_after[place]
        worst_first = np.argsort(-(after + (links["travel_ms"] << tables.TURN_BITS)), kind="stable")
        usable = worst_first[after[worst_first] < NEVER]
        towards = np.full(len(self.nodes), NONE)
        towards[links["start"][usable]] = links["end"][usable]
        towards[self.places["node"][place]] = NONE
        return list(towards.tolist())


def _numbered(names: Iterable[str]) -> dict[str, int]:
    return {name: number for number, name in enumerate(names)}
