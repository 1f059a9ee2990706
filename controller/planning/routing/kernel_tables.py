"""Routes and lifts, written into the kernel's tables."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import chain
from mmap import ACCESS_COPY, mmap
from typing import NamedTuple

import numpy as np

from controller.planning.kernel import tables
from controller.planning.kernel.bookings import set_holds, set_lifts, write_zone_holds
from controller.planning.kernel.tables import ALWAYS, NEVER, NONE, Table, Traffic
from controller.planning.routing.crane_tables import CraneTables
from controller.planning.routing.detours import Detours
from controller.planning.routing.road_costs import RoadCosts
from controller.visit_tables import VisitTable
from twin.names import NodeId, VehicleId
from twin.routes import Handover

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

    def write(self, table: VisitTable, released: Mapping[VehicleId, int]) -> None:
        """Books routes, in place of those that their vehicles had."""
        for old in filter(None, map(self.rows.get, table.vehicles)):
            set_holds(self.traffic.nodes, self.traffic.visits, *_ends(old.visits), False)
            self.set_lifts(old.lifts, booked=False)
        row = self._write_visits(table, [released.get(name, 1) for name in table.vehicles])
        lift = self.write_lifts(chain.from_iterable(table.handovers.values()))
        owners = table.owners[[at for at, own in table.handovers.items() for _ in own]]
        counts = np.bincount(owners, minlength=len(table.vehicles)).tolist()
        for vehicle, route, count in zip(table.vehicles, table.routes, counts, strict=True):
            self.rows[vehicle] = Rows(range(row, row + len(route)), range(lift, lift + count))
            row, lift = row + len(route), lift + count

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

    def _write_visits(self, table: VisitTable, released: Sequence[int]) -> int:
        network, nodes = self._network, table.nodes
        zone_holds = (network.nodes["end_near"] - network.nodes["first_near"])[nodes]
        self.make_room(len(nodes) + int(zone_holds.sum()), 0)
        traffic, first = self.traffic, int(self.traffic.tally[0]["visits"])
        end = first + len(nodes)
        rows = traffic.visits[first:end]
        rows["node"], rows["is_first"] = nodes, table.numbers == 0
        rows["served_ms"] = table.served_ms
        rows["arrive_ms"], rows["depart_ms"] = table.arrive_ms, table.depart_ms

        leads_ms = table.by_visit([network.terminal.type_of(v).lead_ms for v in table.vehicles])
        is_held = table.numbers < table.by_visit(np.maximum(released, 1))
        rows["held_from_ms"] = np.where(is_held, ALWAYS, np.roll(table.depart_ms, 1) - leads_ms)
        rows["held_until_ms"] = np.where(table.is_last, NEVER, np.roll(table.arrive_ms, -1))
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


def sparse_copy(table: Table, size: int) -> Table:
    """The same, for room that is used only here and there. Numpy would ask for pages of 2 MB."""
    memory = mmap(-1, max(size, len(table), 1) * table.itemsize, access=ACCESS_COPY)
    copy = np.frombuffer(memory, table.dtype)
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
