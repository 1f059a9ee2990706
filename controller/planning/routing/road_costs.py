"""What is known of the roads before any search: distances, busy nodes, and what is cut off."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import product
from typing import TypeAlias

import numpy as np

from controller.planning.kernel import tables
from controller.planning.kernel.distances import measure_roads
from controller.planning.kernel.tables import NEVER, NO_WAY, NOMINAL, NONE, TURN_BITS, Table
from controller.planning.routing.detours import Detours
from controller.planning.routing.network import Network
from twin.names import LinkId, NodeId
from twin.site.terminal import Terminal

QUAY_TOLL_MS = 30_000
"""For driving under a quay crane without stopping, which takes a whole turn from it."""
BUSY_TOLL_TURNS = 30
"""For the busiest node, and less for others: it decides only between ways of equal length."""
PARKING_TOLL_MS = 4_000
"""The same for a vehicle on its way to a slot, which is in no hurry."""
RETURN_SHARE = 0.1
"""How much the way from a slot back to the quay counts in choosing it."""
PASSES_PER_HANDOVER = 5
"""A handover takes up its node for about as long as this many vehicles driving through."""
_SAMPLED_STATIONS = 48

_Measured: TypeAlias = tuple[tuple[int, int], Table, Table]
"""A class of roads and a place, the effort to get there after each link, and the time by node."""


class RoadCosts:
    """Plans go by the tolled efforts, to keep out of the way. A repair goes by the plain ones.

    Efforts and distances are by class of roads first. No measured pace is in them.
    """

    def __init__(self, terminal: Terminal) -> None:
        self.network = network = Network(terminal)
        stations, places = range(len(network.place_index)), len(network.places)
        shape = len(network.classes), places + len(stations), len(network.links)
        self.effort_after = np.empty(shape, np.uint32)
        distance_ms = network.blank_distances()
        for at, effort, drive_ms in self._measure(network.class_links, range(places)):
            distance_ms[at][: len(drive_ms)] = drive_ms
            if at[1] in stations:
                self.effort_after[at] = _narrowed(effort)
        self.distance_ms = network.with_choices(distance_ms)

        self._tolled_links = tolled = network.class_links.copy()
        fixed = (at for crane, at in terminal.quay_cranes.items() if crane not in terminal.stands)
        lanes = [network.node_index[node] for station in fixed for node in station.nodes]
        under_crane = np.isin(tolled["start"], lanes)
        tolled["effort"] += under_crane * (QUAY_TOLL_MS << TURN_BITS)
        network.nodes["traffic"], self.longest_way = self._expected_traffic(tolled[NOMINAL])
        """The most nodes on a way between the quay and the yard."""
        busy = network.nodes["traffic"][tolled["start"]] / max(network.nodes["traffic"].max(), 1)
        tolled["effort"] += (busy * BUSY_TOLL_TURNS).astype(np.int64)
        for (roads, station), effort, _ in self._measure(tolled, stations):
            self.effort_after[roads, places + station] = _narrowed(effort)

        parking = tolled.copy()
        parking["effort"] += (busy * PARKING_TOLL_MS).astype(np.int64) << TURN_BITS
        self.parking_effort = self._measure_parking(parking)

        between = self.distance_ms[:, : len(stations), network.places["node"]]
        self.longest_drive_ms = int(between[between < NEVER].max(initial=1))
        to_quay = self.distance_ms[NOMINAL][network.quay_places][
            :, network.places["node"][stations]
        ]
        median_ms = int(np.median(to_quay[to_quay < NEVER])) if to_quay.size else 0
        self.typical_drive_ms = median_ms or self.longest_drive_ms
        """Never 0, although most stations may be one crane's own lanes."""
        self.stretch = np.array([_stretch(own, between[NOMINAL]) for own in between])
        """By class of roads: its driving times over the nominal ones, on average."""
        self.detours = lru_cache(maxsize=4)(self._detours)
        self._drives_ms: dict[Detours, Table] = {}

    def _measure(self, links: Table, places: Iterable[int]) -> Iterator[_Measured]:
        """`links` are by class of roads, and may be those of the first classes only."""
        network, nodes = self.network, self.network.nodes
        exits = nodes["end_link"] - nodes["first_link"]
        queue = np.empty(len(network.links) * (exits.max() + 1) + 1, tables.QUEUED)
        tally = np.zeros(1, tables.TALLY)
        for roads, place in product(range(len(links)), places):
            curve_ms = network.classes[roads].curve_ms
            found = np.full(len(network.links), NEVER), np.full(len(nodes), NEVER)
            for goal in network.places["node"][network.lanes_of(place)]:  # the least is kept
                measure_roads(nodes, links[roads], goal, curve_ms, *found, queue, tally)
            yield (roads, place), *found

    def _expected_traffic(self, links: Table) -> tuple[Table, int]:
        """How many of the best ways between quay and yard use each node, and the longest way."""
        network, place_nodes = self.network, self.network.places["node"]
        quay = network.quay_places
        stations = dict.fromkeys(map(network.place_of, network.terminal.stations.values()))
        yard = [place for place in stations if place not in quay]
        sample = yard[:: len(yard) // _SAMPLED_STATIONS | 1]
        passes, longest = np.ones(len(network.nodes), np.int64), 1
        for goals, starts in ((quay, sample), (sample, quay)):
            for (_, goal), effort_after, _ in self._measure(links[np.newaxis], goals):
                towards = _next_nodes(links, effort_after, len(passes))
                towards[place_nodes[network.lanes_of(goal)]] = NONE
                nodes, length = place_nodes[starts], 0
                while len(nodes := towards[nodes][towards[nodes] != NONE]) and length < len(passes):
                    np.add.at(passes, nodes, 1)
                    length += 1
                longest = max(longest, length)
        for place in stations:
            ways = len(sample if place in quay else quay)
            passes[place_nodes[network.lanes_of(place)]] += PASSES_PER_HANDOVER * ways
        passes[place_nodes[len(network.place_index) :]] -= 1
        return passes, longest

    def _measure_parking(self, links: Table) -> Table:
        """Also fills in the efforts to slots and chargers, which always have tolls."""
        network, first = self.network, len(self.network.place_index)
        back_ms = np.full(len(network.nodes), np.iinfo(np.int32).max, np.int64)
        for _, _, to_quay_ms in self._measure(links[: NOMINAL + 1], network.quay_places):
            np.minimum(back_ms, to_quay_ms, out=back_ms)
        efforts = np.empty((len(network.nodes), len(network.parking_index)), np.uint32)
        for at, effort, parking_ms in self._measure(links, network.parking_index.values()):
            self.effort_after[at] = _narrowed(effort)
            if at[0] == NOMINAL:
                node = network.places["node"][at[1]]
                parking_ms += int(back_ms[node] * RETURN_SHARE)
                parking_ms[node] = 0
                efforts[:, at[1] - first] = _narrowed(parking_ms)
        return efforts

    def _detours(self, closed: frozenset[LinkId], obstacles: frozenset[NodeId]) -> Detours:
        tables = self._tolled_links, self.distance_ms, self._drives_ms
        return Detours(self.network, closed, obstacles, *tables)


@lru_cache(maxsize=4)
def road_costs_of(terminal: Terminal) -> RoadCosts:
    return RoadCosts(terminal)


def _narrowed(effort: Table) -> Table:
    return np.where(effort < NEVER, np.minimum(effort, NO_WAY - 1), NO_WAY)


def _stretch(own_ms: Table, nominal_ms: Table) -> float:
    own, nominal = (ms[own_ms < NEVER].sum(dtype=float) for ms in (own_ms, nominal_ms))
    return float(max(own, 1) / max(nominal, 1))


def _next_nodes(links: Table, effort_after: Table, node_count: int) -> Table:
    """For each node, the next on the best way to a place, or NONE if there is no way."""
    worst_first = np.argsort(-(effort_after + links["effort"]), kind="stable")
    usable = worst_first[effort_after[worst_first] < NEVER]
    towards = np.full(node_count, NONE)
    towards[links["start"][usable]] = links["end"][usable]
    return towards
