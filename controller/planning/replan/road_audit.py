"""The audit of the roads: each route by itself, against what bars it, and against all others."""

from collections.abc import Collection, Iterable, Iterator
from itertools import chain

import numpy as np

from controller.planning.replan.snapshot import Snapshot
from controller.visit_tables import Flags, VisitTable, VisitTables
from twin.names import LinkId, NodeId, VehicleId
from twin.site.terminal import Terminal
from twin.time import FOREVER


class RoadAudit:
    """A step has the row of the visit that it leaves."""

    def __init__(
        self, terminal: Terminal, snapshot: Snapshot, tables: VisitTables, table: VisitTable
    ) -> None:
        self._terminal, self._snapshot, self._table = terminal, snapshot, table
        self._tables, self._numbers = tables, tables.node_numbers
        self._vehicles = [snapshot.vehicles[name] for name in table.vehicles]
        self._released = table.by_visit([vehicle.released for vehicle in self._vehicles])
        self._next_nodes = np.roll(table.nodes, -1)
        self._keys = table.nodes * len(self._numbers) + self._next_nodes
        self._is_open = table.numbers >= self._released - 1
        """What is released is final, so only the rest of a route can keep clear of a barrier."""

    def faults(self) -> Iterator[str]:
        return chain(
            self._route_faults(),
            self._stop_faults(),
            self._barrier_faults(),
            self._access_faults(),
            self._ground_faults(),
        )

    def _route_faults(self) -> Iterator[str]:
        table = self._table
        for name, route, vehicle in zip(table.vehicles, table.routes, self._vehicles, strict=True):
            released = [visit.node for visit in vehicle.route[: vehicle.released]]
            if [visit.node for visit in route[: vehicle.released]] != released:
                yield f"{name} would not drive what it was released"
            if route[-1].depart_ms < FOREVER:
                yield f"the route of {name} ends at node {route[-1].node}, where it may not stay"
        links = self._tables.link_keys
        nearest = links.take(links.searchsorted(self._keys), mode="clip")
        for name, here, there in self._steps(nearest != self._keys):
            yield f"{name} would drive from {here} to {there}, which is no link"
        next_ms = np.roll(table.arrive_ms, -1)
        rise = (table.arrive_ms <= table.depart_ms) & (table.depart_ms < next_ms)
        for name, here, _ in self._steps(~rise | (next_ms >= FOREVER)):
            yield f"the times of {name} do not rise at node {here}"

    def _stop_faults(self) -> Iterator[str]:
        table = self._table
        for row, handovers in table.handovers.items():
            visit = table.visit(row)
            for handover in handovers:
                at, lane = handover.station, self._terminal.stations.get(visit.node)
                stays = visit.arrive_ms <= handover.start_ms < handover.end_ms <= visit.depart_ms
                if not stays or at.node != visit.node:
                    lift = f"the {handover.lift} of {handover.task}"
                    yield f"{table.vehicle(row)} would not stand still for {lift}"
                if lane is None or lane.rail != at.rail or lane.position_m != at.position_m:
                    yield f"{handover.crane} does not serve node {visit.node} from there"

    def _barrier_faults(self) -> Iterator[str]:
        snapshot = self._snapshot
        pinned_at = {
            node: name
            for name, vehicle in snapshot.vehicles.items()
            if vehicle.pinned
            for visit in vehicle.route[: vehicle.released]
            for node in (visit.node, *self._terminal.neighbours[visit.node])
        }
        if not (snapshot.closed_links or snapshot.obstacles or pinned_at):
            return
        for name, here, there in self._steps(self._over(snapshot.closed_links)):
            yield f"{name} would drive over the closed link {here}>{there}"
        for name, _, there in self._steps(self._into(snapshot.obstacles)):
            yield f"{name} would drive into the obstacle at node {there}"
        for name, _, there in self._steps(self._into(pinned_at)):
            yield f"{name} would meet {pinned_at[there]}, which cannot move, at node {there}"

    def _access_faults(self) -> Iterator[str]:
        terminal, table = self._terminal, self._table
        if not (bars := {driving.barred for driving in terminal.drivings if driving.barred}):
            return
        is_loaded = table.leaves_loaded([vehicle.load is not None for vehicle in self._vehicles])
        for loaded in (False, True):
            own = [terminal.driving(name, loaded=loaded).barred for name in table.vehicles]
            for links in bars:
                applies = table.by_visit([its == links for its in own]) > 0
                applies &= is_loaded == loaded
                for name, here, there in self._steps(applies & self._over(links)):
                    yield f"{name} would drive over {here}>{there}, which is barred to it"

    def _ground_faults(self) -> Iterator[str]:
        table, (rows, grounds) = self._table, self._table.claims
        from_ms = np.where(table.numbers == 0, table.arrive_ms, np.roll(table.depart_ms, 1))
        until_ms = np.where(table.is_last, FOREVER, np.roll(table.arrive_ms, -1))
        # Nobody can pass a released node first, however late its vehicle will be there.
        from_ms[table.numbers < self._released] = -FOREVER
        order = np.lexsort((from_ms[rows], grounds))
        one, then = rows[order[:-1]], rows[order[1:]]
        meet = (np.diff(grounds[order]) == 0) & (from_ms[then] < until_ms[one])
        for i in np.flatnonzero(meet & (table.owners[one] != table.owners[then])):
            pair = f"{table.vehicle(one[i])} and {table.vehicle(then[i])}"
            yield f"{pair} would meet at node {table.visit(one[i]).node}"

    def _over(self, links: Collection[LinkId]) -> Flags:
        return self._is_open & np.isin(self._keys, self._tables.keys_of(links))

    def _into(self, nodes: Iterable[NodeId]) -> Flags:
        return self._is_open & np.isin(self._next_nodes, [self._numbers[node] for node in nodes])

    def _steps(self, which: Flags) -> Iterator[tuple[VehicleId, NodeId, NodeId]]:
        table = self._table
        for row in np.flatnonzero(which & ~table.is_last).tolist():
            yield table.vehicle(row), table.visit(row).node, table.visit(row + 1).node
