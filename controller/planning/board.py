"""The planner's reservation table: every vehicle's route, and what each holds and books."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from controller.planning.kernel import tables
from controller.planning.kernel.bookings import set_holds, set_lifts
from controller.planning.kernel.routing import route as find_route
from controller.planning.kernel.tables import Table, Traffic
from controller.planning.network import Network
from controller.planning.problem import CraneOutlook, Fork, Stop
from twin.names import CraneId, LinkId, NodeId, VehicleId
from twin.routes import Handover, Route, Visit
from twin.time import FOREVER

WORK_PER_S = 5_000_000
"""What a counted second buys. The unit of work is one label of the lower level's search."""

_SPARE_ROWS = 256
_LABELS_PER_NODE = 8


class Rows(NamedTuple):
    """Where a route stands in the kernel's tables."""

    visits: range
    lifts: range


class Board:
    """Conflict-free for as long as what is loaded and `put` is. For one thread at a time."""

    def __init__(
        self,
        network: Network,
        now_ms: int,
        routes: Mapping[VehicleId, Route],
        released: Mapping[VehicleId, int],
        cranes: Mapping[CraneId, CraneOutlook],
        closed_links: Collection[LinkId] = (),
        obstacles: Collection[NodeId] = (),
    ) -> None:
        self.network = network
        self.now_ms = now_ms
        self.routes = dict(routes)
        self.closed_links = frozenset(closed_links)
        self.obstacles = frozenset(obstacles)
        self.work = 0
        self._released = dict(released)
        self._outlooks = dict(cranes)
        self._traffic: Traffic | None = None
        self._rows: dict[VehicleId, Rows] = {}
        self._stale = dict.fromkeys(routes)

    @property
    def spent_s(self) -> float:
        """The counted work so far."""
        return self.work / WORK_PER_S

    def route(self, vehicle: VehicleId) -> Route:
        return self.routes[vehicle]

    def put(self, vehicle: VehicleId, route: Route) -> None:
        """Replaces a route unchecked. As many visits as before count as released."""
        self.routes[vehicle] = route
        self._stale[vehicle] = None

    def reroute(self, vehicle: VehicleId, fork: Fork, stops: Sequence[Stop]) -> bool:
        """Routes on from the fork through the stops to a free slot. False: nothing has changed."""
        old = self.routes[vehicle]
        ready_ms = self.ready_ms(vehicle, fork)
        rows = self.rows(vehicle)
        kept_lifts = sum(len(visit.handovers) for visit in old[: fork.index + 1])
        dropped = rows.lifts[kept_lifts:]
        self._set_lifts(dropped, booked=False)
        found = self._search(rows.visits[fork.index :], ready_ms, stops)
        self._set_lifts(dropped, booked=True)
        if found:
            self.graft(vehicle, fork.index, self.traffic, found, stops)
        return found is not None

    def ready_ms(self, vehicle: VehicleId, fork: Fork) -> int:
        """When a vehicle can first do something new at its fork."""
        if not 0 <= fork.index < len(self.routes[vehicle]):
            raise IndexError(f"the route of {vehicle} has no visit {fork.index}")
        visit = self.routes[vehicle][fork.index]
        return max(fork.earliest_ms, visit.arrive_ms, *(h.end_ms for h in visit.handovers))

    def graft(
        self, vehicle: VehicleId, index: int, traffic: Traffic, rows: Rows, stops: Sequence[Stop]
    ) -> None:
        """Replaces a route from the visit `index` on with one that the kernel found."""
        old, network = self.routes[vehicle], self.network
        found = traffic.visits[rows.visits.start : rows.visits.stop].tolist()
        visits = [Visit(network.node_ids[node], came, left) for node, came, left, *_ in found]
        visits[0] = visits[0]._replace(handovers=old[index].handovers)
        lifts = traffic.lifts[rows.lifts.start : rows.lifts.stop].tolist()
        for stop, (_, crane, start_ms, end_ms, row, *_) in zip(stops, lifts, strict=True):
            crane_id, at = network.crane_ids[crane], row - rows.visits.start
            handover = Handover(stop.task, stop.lift, stop.station, crane_id, start_ms, end_ms)
            visits[at] = visits[at]._replace(handovers=(*visits[at].handovers, handover))
        self.put(vehicle, (*old[:index], *visits))

    def rows(self, vehicle: VehicleId) -> Rows:
        self._load_stale()
        return self._rows[vehicle]

    @property
    def traffic(self) -> Traffic:
        """The kernel's tables as last loaded: `rows` brings them up to date."""
        if self._traffic is None:
            self._traffic = self._empty_traffic()
        return self._traffic

    def _search(self, tail: range, ready_ms: int, stops: Sequence[Stop]) -> Rows | None:
        wanted = [(self.network.place_index[s.station.node], s.ready_ms, 0) for s in stops]
        self._traffic = self.traffic._replace(stops=np.array([*wanted, (0, 0, 0)], tables.STOP))
        self._make_room(0, len(stops))
        tally = self.traffic.tally[0]
        visits, lifts = int(tally["visits"]), int(tally["lifts"])
        while True:
            tally["work"] = tally["overflowed"] = 0
            tally["visit_limit"] = len(self.traffic.visits)
            found = find_route(self.traffic, tail.start, tail.stop, ready_ms, len(stops))
            self.work += int(tally["work"])
            rows = Rows(range(visits, tally["visits"]), range(lifts, tally["lifts"]))
            tally["visits"], tally["lifts"] = visits, lifts
            if not tally["overflowed"]:
                return rows if found else None
            labels = 2 * len(self.traffic.labels)
            self._make_room(int(tally["labels"]), len(stops))
            self._traffic = with_labels(self.traffic, labels)

    def _empty_traffic(self) -> Traffic:
        network = self.network
        roadmap = network.roadmap(self.closed_links, self.obstacles)
        nodes, cranes = copied(network.nodes), copied(network.cranes)
        for obstacle in self.obstacles:
            nodes["is_slot"][network.node_index[obstacle]] = False
        for crane, outlook in self._outlooks.items():
            row = cranes[network.crane_index[crane]]
            row["position_m"] = outlook.position_m
            row["free_ms"] = outlook.free_ms if outlook.available else FOREVER
        tally = np.zeros(1, tables.TALLY)
        tally["first_slot"] = len(network.place_index)
        return Traffic(
            nodes=nodes,
            links=roadmap.links,
            places=network.places,
            effort_after=roadmap.effort_after,
            distance_ms=roadmap.distance_ms,
            rails=copied(network.rails),
            cranes=cranes,
            visits=np.empty(0, tables.VISIT),
            lifts=np.empty(0, tables.LIFT),
            stops=np.empty(0, tables.STOP),
            labels=np.empty(_LABELS_PER_NODE * len(nodes), tables.LABEL),
            queue=np.empty(_LABELS_PER_NODE * len(nodes), tables.QUEUED),
            tally=tally,
        )

    def _load_stale(self) -> None:
        if not self._stale:
            return
        tally = self.traffic.tally[0]
        first_visit, first_lift = int(tally["visits"]), int(tally["lifts"])
        visits: list[tuple[int, ...]] = []
        lifts: list[tuple[float, ...]] = []
        for vehicle in self._stale:
            if old := self._rows.get(vehicle):
                self._set_holds(old.visits, held=False)
                self._set_lifts(old.lifts, booked=False)
            from_visit, from_lift = first_visit + len(visits), first_lift + len(lifts)
            visits += self._visit_rows(vehicle)
            lifts += self._lift_rows(vehicle)
            self._rows[vehicle] = Rows(
                range(from_visit, first_visit + len(visits)),
                range(from_lift, first_lift + len(lifts)),
            )
        self._stale.clear()
        self._make_room(len(visits), len(lifts))
        tally["visits"], tally["lifts"] = first_visit + len(visits), first_lift + len(lifts)
        self.traffic.visits[first_visit : tally["visits"]] = visits
        self.traffic.lifts[first_lift : tally["lifts"]] = lifts
        self._set_holds(range(first_visit, tally["visits"]), held=True)
        self._set_lifts(range(first_lift, tally["lifts"]), booked=True)

    def _visit_rows(self, vehicle: VehicleId) -> list[tuple[int, ...]]:
        nodes, arrivals, departures, *_ = zip(*self.routes[vehicle], strict=True)
        released = min(max(self._released.get(vehicle, 1), 1), len(nodes))
        held_from = (-FOREVER,) * released + departures[released - 1 : -1]
        held_until = (*arrivals[1:], FOREVER)
        numbers = map(self.network.node_index.__getitem__, nodes)
        unlinked = (0,) * len(nodes)
        return list(
            zip(numbers, arrivals, departures, held_from, held_until, unlinked, strict=True)
        )

    def _lift_rows(self, vehicle: VehicleId) -> list[tuple[float, ...]]:
        rails, cranes = self.network.rail_index, self.network.crane_index
        return [
            (
                rails[h.station.rail],
                cranes[h.crane],
                h.start_ms,
                h.end_ms,
                0,
                0,
                h.station.position_m,
            )
            for visit in self.routes[vehicle]
            for h in visit.handovers
        ]

    def _make_room(self, visits: int, lifts: int) -> None:
        traffic = self.traffic
        used_visits, used_lifts = traffic.tally[0]["visits"], traffic.tally[0]["lifts"]
        if used_visits + visits + _SPARE_ROWS > len(traffic.visits):
            size = 2 * (used_visits + visits) + _SPARE_ROWS
            traffic = traffic._replace(visits=copied(traffic.visits[:used_visits], size))
        if used_lifts + lifts + _SPARE_ROWS > len(traffic.lifts):
            size = 2 * (used_lifts + lifts + _SPARE_ROWS)
            traffic = traffic._replace(lifts=copied(traffic.lifts[:used_lifts], size))
        self._traffic = traffic

    def _set_holds(self, rows: range, *, held: bool) -> None:
        set_holds(self.traffic.nodes, self.traffic.visits, rows.start, rows.stop, held)

    def _set_lifts(self, rows: range, *, booked: bool) -> None:
        set_lifts(self.traffic.rails, self.traffic.lifts, rows.start, rows.stop, booked)


def copied(table: Table, size: int = 0) -> Table:
    """A copy with room for `size` rows. Numpy copies bytes far faster than named fields."""
    copy = np.empty(max(size, len(table)), table.dtype)
    copy[: len(table)].view(np.uint8)[:] = table.view(np.uint8)
    return copy


def with_labels(traffic: Traffic, size: int) -> Traffic:
    return traffic._replace(
        labels=np.empty(size, tables.LABEL), queue=np.empty(size, tables.QUEUED)
    )
