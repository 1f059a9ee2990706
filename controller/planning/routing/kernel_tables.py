"""Routes and lifts, written into the kernel's tables."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import chain
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from controller.planning.kernel import tables
from controller.planning.kernel.bookings import set_holds, set_lifts, write_zone_holds
from controller.planning.kernel.tables import ALWAYS, NEVER, NONE, Table, Traffic
from controller.planning.routing.crane_tables import CraneTables
from controller.planning.routing.road_costs import Detours, RoadCosts
from twin.names import NodeId, VehicleId
from twin.routes import Handover, Route

_SPARE_ROWS = 256
_LABELS_PER_NODE = 8


class Rows(NamedTuple):
    """Where a route stands in the kernel's tables."""

    visits: range
    lifts: range


class KernelTables:
    """The tables only grow: a route that is replaced leaves its rows behind, unbooked."""

    def __init__(
        self,
        road_costs: RoadCosts,
        detours: Detours,
        cranes: CraneTables,
        obstacles: Collection[NodeId],
        drivings: Table,
    ) -> None:
        self._network = network = road_costs.network
        self.rows: dict[VehicleId, Rows] = {}
        self._cranes, nodes = cranes, copied(network.nodes)
        nodes["is_slot"][[network.node_index[node] for node in obstacles]] = False
        for node, rack in cranes.racks.items():
            row = nodes[network.node_index[node]]
            row["has_box"], row["rack_free_ms"] = rack.task is not None, rack.free_ms
        tally = np.zeros(1, tables.TALLY)
        tally["first_slot"] = len(network.place_index)
        tally["end_slot"] = len(network.place_index) + len(network.terminal.slots)
        tally["park_at"] = NONE
        self.traffic = Traffic(
            nodes=nodes,
            near=network.near,
            links=detours.links,
            places=network.places,
            approaches=network.approaches,
            effort_after=road_costs.effort_after,
            distance_ms=road_costs.distance_ms,
            parking_effort=road_costs.parking_effort,
            drivings=drivings,
            rails=cranes.rail_table,
            cranes=cranes.crane_table,
            visits=np.empty(0, tables.VISIT),
            lifts=np.empty(0, tables.LIFT),
            stops=np.empty(0, tables.STOP),
            labels=np.empty(_LABELS_PER_NODE * len(nodes), tables.LABEL),
            queue=np.empty(_LABELS_PER_NODE * len(nodes), tables.QUEUED),
            tally=tally,
        )

    def write(self, routes: Mapping[VehicleId, Route], released: Mapping[VehicleId, int]) -> None:
        """Books routes, in place of those that their vehicles had."""
        for vehicle in routes.keys() & self.rows.keys():
            old = self.rows[vehicle]
            set_holds(self.traffic.nodes, self.traffic.visits, *_ends(old.visits), False)
            self.set_lifts(old.lifts, booked=False)
        handovers = [[h for v in route for h in v.handovers] for route in routes.values()]
        row = self._write_visits(
            list(routes.values()),
            [released.get(v, 1) for v in routes],
            [self._network.terminal.type_of(v).lead_ms for v in routes],
        )
        lift = self.write_lifts(chain.from_iterable(handovers))
        for (vehicle, route), own in zip(routes.items(), handovers, strict=True):
            self.rows[vehicle] = Rows(range(row, row + len(route)), range(lift, lift + len(own)))
            row, lift = row + len(route), lift + len(own)

    def write_lifts(self, handovers: Iterable[Handover]) -> int:
        """Books lifts, and returns the row of the first."""
        rows = [*map(self._cranes.lift_row, handovers)]
        self.make_room(0, len(rows))
        tally = self.traffic.tally[0]
        first = int(tally["lifts"])
        tally["lifts"] = end = first + len(rows)
        self.traffic.lifts[first:end] = rows
        self.set_lifts(range(first, end), booked=True)
        return first

    def set_lifts(self, rows: range, *, booked: bool) -> None:
        if rows:
            set_lifts(self.traffic.rails, self.traffic.lifts, *_ends(rows), booked)

    def make_room(self, visits: int, lifts: int) -> None:
        traffic = self.traffic
        used_visits, used_lifts = traffic.tally[0]["visits"], traffic.tally[0]["lifts"]
        if used_visits + visits + _SPARE_ROWS > len(traffic.visits):
            size = 2 * (used_visits + visits + _SPARE_ROWS)
            traffic = traffic._replace(visits=copied(traffic.visits[:used_visits], size))
        if used_lifts + lifts + _SPARE_ROWS > len(traffic.lifts):
            size = 2 * (used_lifts + lifts + _SPARE_ROWS)
            traffic = traffic._replace(lifts=copied(traffic.lifts[:used_lifts], size))
        self.traffic = traffic

    def _write_visits(
        self, routes: Sequence[Route], released: Sequence[int], leads_ms: Sequence[int]
    ) -> int:
        network, visits = self._network, list(chain.from_iterable(routes))
        names = map(attrgetter("node"), visits)
        nodes = np.fromiter(map(network.node_index.__getitem__, names), np.int64, len(visits))
        zone_holds = network.nodes["end_near"][nodes] - network.nodes["first_near"][nodes]
        self.make_room(len(visits) + int(zone_holds.sum()), 0)
        traffic, first = self.traffic, int(self.traffic.tally[0]["visits"])
        end = first + len(visits)
        rows = traffic.visits[first:end]
        rows["node"] = nodes
        for field in ("arrive_ms", "depart_ms"):
            rows[field] = np.fromiter(map(attrgetter(field), visits), np.int64, len(visits))
        never_served = int(ALWAYS)
        rows["served_ms"] = [
            v.handovers[-1].end_ms if v.handovers else never_served for v in visits
        ]

        lengths = np.array([len(route) for route in routes])
        ends = lengths.cumsum()
        number = np.arange(len(visits)) - np.repeat(ends - lengths, lengths)
        rows["is_first"] = number == 0
        rows["held_from_ms"][1:] = rows["depart_ms"][:-1] - np.repeat(leads_ms, lengths)[1:]
        rows["held_from_ms"][number < np.repeat(np.maximum(released, 1), lengths)] = ALWAYS
        rows["held_until_ms"][:-1] = rows["arrive_ms"][1:]
        rows["held_until_ms"][ends - 1] = NEVER
        used = write_zone_holds(traffic.nodes, traffic.near, traffic.visits, first, end, end)
        traffic.tally[0]["visits"] = used
        set_holds(traffic.nodes, traffic.visits, first, end, True)
        return first


def _ends(rows: range) -> tuple[int, int]:
    return rows.start, rows.stop


def copied(table: Table, size: int = 0) -> Table:
    """A copy with room for `size` rows. Numpy copies bytes far faster than named fields."""
    copy = np.empty(max(size, len(table)), table.dtype)
    copy[: len(table)].view(np.uint8)[:] = table.view(np.uint8)
    return copy


def blank_stops(count: int) -> Table:
    stops = np.zeros(count, tables.STOP)
    stops["crane"] = NONE
    return stops


def with_labels(traffic: Traffic, size: int) -> Traffic:
    return traffic._replace(
        labels=np.empty(size, tables.LABEL), queue=np.empty(size, tables.QUEUED)
    )
