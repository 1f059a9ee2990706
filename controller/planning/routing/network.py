"""A terminal in the kernel's terms: numbered, and laid out in tables."""

from collections.abc import Iterable
from math import degrees

import numpy as np

from controller.planning.kernel import tables
from controller.planning.kernel.tables import ALWAYS, NONE, Table
from controller.planning.routing.road_classes import road_classes
from twin.errors import InputError
from twin.names import LinkId, NodeId, RailId
from twin.site.body import CURVE_DEGREES
from twin.site.driving import Driving
from twin.site.terminal import Terminal
from twin.station import Station

_MOST_EXITS = 62
"""Each link that leaves a node has a bit in `straight_on`."""


class Network:
    """Shared by every board of a terminal, and never written to once it is in use."""

    def __init__(self, terminal: Terminal) -> None:
        self.terminal = terminal
        self.node_ids = list(terminal.roads.nodes)
        self.node_index = _numbered(self.node_ids)
        self.crane_ids = list(terminal.rail_of)
        self.crane_index = _numbered(self.crane_ids)
        self.rail_index = _numbered(terminal.rails)
        self.link_ids = sorted(terminal.roads.links, key=lambda link: self.node_index[link[0]])
        self.slots = frozenset(terminal.slots)
        self.chargers = [c.node for c in terminal.energy.chargers] if terminal.energy else []
        choices = dict.fromkeys(at.nodes for at in terminal.stations.values())
        self._choices = [nodes for nodes in choices if len(nodes) > 1]
        self._lanes = [node for nodes in choices for node in nodes]
        keys: list[NodeId | tuple[NodeId, ...]] = [*self._lanes, *self._choices]
        self.place_index = {key: number for number, key in enumerate(keys)}
        """Of each lane by its node, and of a station with several by all of theirs."""
        parking = [*terminal.slots, *self.chargers]
        self.parking_index = {n: len(self.place_index) + i for i, n in enumerate(parking)}
        """Of the slots and chargers, which follow the stations in `places`."""
        stands = (stand.station for stands in terminal.stands.values() for stand in stands)
        quay = map(self.place_of, [*terminal.quay_cranes.values(), *stands])
        self.quay_places = list(dict.fromkeys(quay))

        self.classes, self.class_of = road_classes(terminal)
        self.links = self._link_table()
        in_order = [terminal.roads.links[link] for link in self.link_ids]
        self.lengths_m = np.array([link.length_m for link in in_order])
        self.speeds_m_s = np.array([link.speed_m_s for link in in_order])
        link_keys = self.links["start"] * len(self.node_ids) + self.links["end"]
        self._link_keys, self._keyed_links = np.unique(link_keys, return_index=True)
        self.class_links = np.stack([self._links_for(driving) for driving in self.classes])
        self.nodes, self.near = self._node_tables()
        self.places, self.approaches = self._place_tables(parking)
        self.work_span_m = {rail: self._work_span_m(rail) for rail in terminal.rails}
        """By rail: how far apart two handovers with vehicles can be."""

    def place_of(self, station: Station) -> int:
        return self.place_index[station.lanes if len(station.lanes) > 1 else station.node]

    def origin_of(self, station: Station) -> int:
        """What stands for it as a node in tables of distances."""
        return int(self.places["origin"][self.place_of(station)])

    def lanes_of(self, place: int) -> slice:
        return slice(self.places["first_lane"][place], self.places["end_lane"][place])

    def links_between(self, starts: Table, ends: Table) -> Table:
        """For two nodes that no link joins, any link."""
        found = self._link_keys.searchsorted(starts * len(self.node_ids) + ends)
        return np.asarray(self._keyed_links.take(found, mode="clip"))

    def blank_distances(self) -> Table:
        """By class, place and node, with room for the origins of stations with several lanes."""
        origins = len(self.node_ids) + len(self._choices)
        return np.empty((len(self.classes), len(self.places), origins), np.float32)

    def with_choices(self, times_ms: Table) -> Table:
        """Completes such a table in place: to and from the best lane of each station."""
        choices, nodes = range(len(self._lanes), len(self.place_index)), len(self.node_ids)
        for place in choices:
            times_ms[:, place, :nodes] = times_ms[:, self.lanes_of(place), :nodes].min(axis=1)
        for origin, place in enumerate(choices, start=nodes):
            lanes = self.places["node"][self.lanes_of(place)]
            times_ms[..., origin] = times_ms[..., lanes].min(axis=2)
        return times_ms

    def _link_table(self) -> Table:
        roads = self.terminal.roads
        exits: dict[NodeId, list[LinkId]] = {node: [] for node in roads.nodes}
        for link in self.link_ids:
            exits[link[0]].append(link)
        if crowded := [node for node, links in exits.items() if len(links) > _MOST_EXITS]:
            raise InputError(f"More than {_MOST_EXITS} links leave node {crowded[0]}.")
        links = np.zeros(len(self.link_ids), tables.LINK)
        ends = [(roads.nodes[start], roads.nodes[end]) for start, end in self.link_ids]
        links["start"] = [self.node_index[start.id] for start, _ in ends]
        links["end"] = [self.node_index[end.id] for _, end in ends]
        links["travel_ms"] = [roads.travel_ms[link] for link in self.link_ids]
        links["effort"] = links["travel_ms"] << tables.TURN_BITS
        links["heading"] = [
            round(degrees(roads.shape(*ids).heading(1))) % 360 for ids in self.link_ids
        ]
        links["straight_on"] = [
            sum(
                (roads.turn_degrees(before.id, here.id, there) <= CURVE_DEGREES) << bit
                for bit, (_, there) in enumerate(exits[here.id])
            )
            for before, here in ends
        ]
        links["inbound"] = np.argsort(links["end"], kind="stable")
        links["is_open"] = True
        return links

    def _links_for(self, driving: Driving) -> Table:
        links, roads = self.links.copy(), self.terminal.roads
        links["travel_ms"] = [driving.travel_ms(roads.links[link]) for link in self.link_ids]
        links["effort"] = links["travel_ms"] << tables.TURN_BITS
        links["is_open"] = [link not in driving.barred for link in self.link_ids]
        return links

    def _node_tables(self) -> tuple[Table, Table]:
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
        nodes["is_private"][[self.node_index[node] for node in self.chargers]] = True
        nodes["rack_rail"], nodes["rack_free_ms"] = NONE, ALWAYS
        for node in self.terminal.racks:
            rack = nodes[self.node_index[node]]
            rack["rack_rail"] = self.rail_index[self.terminal.stations[node].rail]
            rack["is_private"], rack["rack_ms"] = True, self.terminal.rack_ms
        nodes["last_hold"] = NONE
        near = [
            sorted(map(self.node_index.__getitem__, self.terminal.neighbours[n]))
            for n in self.node_ids
        ]
        nodes["end_near"] = np.cumsum([len(others) for others in near])
        nodes["first_near"][1:] = nodes["end_near"][:-1]
        return nodes, np.array([other for others in near for other in others], np.int64)

    def _place_tables(self, parking: list[NodeId]) -> tuple[Table, Table]:
        places = []
        approaches: list[list[tuple[int, int]]] = [[] for _ in self.classes]
        for number, node in enumerate(self._lanes):
            first, station = len(approaches[0]), self.terminal.stations[node]
            for own, driving in zip(approaches, self.classes, strict=True):
                own += self._single_lane_to(node, driving)
            at, rail, end = self.node_index[node], self.rail_index[station.rail], len(approaches[0])
            places.append((at, rail, first, end, number, number + 1, at, station.position_m))
        for origin, lanes in enumerate(self._choices, start=len(self.node_ids)):
            at, rail, _, _, first, _, _, position_m = places[self.place_index[lanes[0]]]
            places.append((at, rail, 0, 0, first, first + len(lanes), origin, position_m))
        for number, at in enumerate(map(self.node_index.__getitem__, parking), start=len(places)):
            places.append((at, NONE, 0, 0, number, number + 1, at, 0.0))
        return np.array(places, tables.PLACE), np.array(approaches, tables.APPROACH)

    def _single_lane_to(self, node: NodeId, driving: Driving) -> list[tuple[int, int]]:
        """The nodes that every way to `node` ends with, each with the time from there."""
        graph, lane = self.terminal.roads.graph, [node]
        while len(before := list(graph.predecessors(lane[-1]))) == 1 and before[0] not in lane:
            lane += before
        # Where the lane begins, the time depends on the way in if curves cost any.
        befores = lane[2:] if self.terminal.body else [*lane[2:], None]
        approaches, to_go_ms = [], 0
        for came_from, here, there in zip(befores, lane[1:], lane, strict=False):
            to_go_ms += self.terminal.leg_ms(came_from, here, there, driving)
            approaches.append((self.node_index[here], to_go_ms))
        return approaches[::-1]

    def _work_span_m(self, rail: RailId) -> float:
        at_m = [s.position_m for s in self.terminal.stations.values() if s.rail == rail]
        return max(at_m, default=0) - min(at_m, default=0)


def _numbered(names: Iterable[str]) -> dict[str, int]:
    return {name: number for number, name in enumerate(names)}
