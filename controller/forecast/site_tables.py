"""A terminal in the model's terms: its places, and the driving times between them."""

from functools import lru_cache

import numpy as np

from controller.forecast import road_times, tables
from controller.planning.kernel.tables import Table
from twin.names import CraneId, LinkId, NodeId
from twin.site.driving import Driving
from twin.site.terminal import Terminal
from twin.station import Station


class SiteTables:
    """Nothing in it changes, so threads may share it."""

    def __init__(self, terminal: Terminal) -> None:
        self.terminal = terminal
        stops = *terminal.stations, *terminal.slots, *terminal.chargers
        in_order = dict.fromkeys([*stops, *terminal.roads.nodes])
        self.nodes = {node: i for i, node in enumerate(in_order)}
        """Those where vehicles stop come first: their driving times then share the CPU's cache."""
        self.cranes = {crane: i for i, crane in enumerate(terminal.rail_of)}
        self.rails = {rail: i for i, rail in enumerate(terminal.rails)}
        self._goals: dict[tuple[NodeId, ...], int] = {}
        self._places: dict[tuple[Station, CraneId | None], int] = {}
        bays = [
            (block, bay) for block in terminal.blocks.values() for bay in range(1, block.bays + 1)
        ]
        self.bays = {(block.id, bay): self._number(block.station(bay)) for block, bay in bays}
        self.truck_bays = {(b.id, bay): self._number(b.truck_station(bay)) for b, bay in bays}
        for crane in terminal.quay_cranes:
            for station in terminal.quay_stations(crane):
                self._number(station, crane)
        self.places = np.array([self._place(*key) for key in self._places], tables.PLACE)
        self.lanes = [tuple(station.nodes) for station, _ in self._places]
        """Of each place."""
        chargers = [
            (self.nodes[node], self._goal((node,)), 0, each.power_kw / 3.6e6, each.swap_ms or 0)
            for node, each in terminal.chargers.items()
        ]
        self.chargers = np.array(chargers, tables.CHARGER)
        links = terminal.roads.links.values()
        self.nominal_m_ms = sum(link.length_m for link in links) / self._all_links_ms(
            terminal.nominal
        )
        self.paces = {
            driving: self._all_links_ms(driving) / self._all_links_ms(terminal.nominal)
            for driving in terminal.drivings
        }
        """Of each type of vehicle, beside the one that the driving times are for."""
        self.driving_ms = lru_cache(maxsize=3)(self._measure)
        """From each node to each goal, with these links closed. Exact for drives of four hours."""

    def quay_place(self, crane: CraneId, ship_bay: int | None) -> int:
        return self._places[self.terminal.quay_station(crane, ship_bay), crane]

    def _number(self, station: Station, quay_crane: CraneId | None = None) -> int:
        return self._places.setdefault((station, quay_crane), len(self._places))

    def _goal(self, lanes: tuple[NodeId, ...]) -> int:
        return self._goals.setdefault(lanes, len(self._goals))

    def _all_links_ms(self, driving: Driving) -> int:
        return sum(map(driving.travel_ms, self.terminal.roads.links.values()))

    def _place(self, station: Station, quay_crane: CraneId | None) -> tuple[float, ...]:
        terminal, rail, at_m = self.terminal, self.terminal.rails[station.rail], station.position_m
        within_reach = [
            crane
            for i, crane in enumerate(rail.cranes)
            if at_m - rail.min_m >= i * rail.gap_m - 0.01
            and rail.max_m - at_m >= (len(rail.cranes) - 1 - i) * rail.gap_m - 0.01
        ]
        only = quay_crane or station.crane
        cranes = [self.cranes[crane] for crane in ([only] if only else within_reach or rail.cranes)]
        is_a_lane = terminal.stations[station.node].position_m == at_m
        racks = len(terminal.racks.intersection(station.nodes)) if is_a_lane else 0
        return (
            self.nodes[station.node], self._goal(station.nodes),
            quay_crane is not None, self.rails[rail.id], cranes[0], cranes[-1] + 1,
            racks, station.bay_m is not None,
            at_m, at_m if station.bay_m is None else station.bay_m, terminal.rack_ms,
            0 if len(station.nodes) > 1 else self._turnaround_ms(station.node),
        )  # fmt: skip

    def _turnaround_ms(self, node: NodeId) -> int:
        """One vehicle drives out, and then another in."""
        terminal, graph = self.terminal, self.terminal.roads.graph
        travel_ms = terminal.roads.travel_ms
        out_ms = min((travel_ms[node, there] for there in graph.successors(node)), default=0)
        in_ms = min((travel_ms[before, node] for before in graph.predecessors(node)), default=0)
        return out_ms + in_ms + 2 * terminal.start_ms + terminal.lead_ms

    def _measure(self, closed: frozenset[LinkId]) -> Table:
        terminal, roads = self.terminal, self.terminal.roads
        numbers = {link: i for i, link in enumerate(id for id in roads.links if id not in closed)}
        links = np.array(
            [(*map(self.nodes.get, id), roads.travel_ms[id]) for id in numbers], road_times.LINK
        )
        turns = [
            (i, numbers[here, to], terminal.leg_ms(before, here, to) - roads.travel_ms[here, to])
            for (before, here), i in numbers.items()
            for to in roads.graph.successors(here)
            if (here, to) in numbers
        ]
        both_ways = np.array(turns + turns[::-1], road_times.TURN)
        driving_ms = np.full((len(self._goals), len(self.nodes)), np.inf, np.float32)
        for lanes, row in zip(self._goals, driving_ms, strict=True):
            ends = [self.nodes[node] for node in lanes]
            row[ends] = 0
            to_go_ms = np.where(np.isin(links["end"], ends), 0, np.inf)
            road_times.measure_roads(links, both_ways, to_go_ms, row)
        return driving_ms
