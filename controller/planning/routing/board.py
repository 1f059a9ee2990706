"""The planner's reservation table: every vehicle's route, and what each holds and books."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import pairwise
from types import MappingProxyType

from controller.planning.kernel.bookings import set_holds
from controller.planning.kernel.routing import lift_alone
from controller.planning.kernel.routing import route as find_route
from controller.planning.kernel.tables import NEVER, NOMINAL, NONE, Traffic
from controller.planning.problem import CraneOutlook, Fork, Stop
from controller.planning.racks import RackOutlook
from controller.planning.routing.crane_tables import CraneTables
from controller.planning.routing.detours import Detours
from controller.planning.routing.drivings import Drivings
from controller.planning.routing.kernel_tables import KernelTables, Rows, blank_stops, with_labels
from controller.planning.routing.road_costs import RoadCosts
from controller.visit_tables import VisitTables
from twin.names import CraneId, LinkId, NodeId, VehicleId
from twin.routes import Handover, Lift, Route, Visit
from twin.site.driving import Pace
from twin.station import Station

WORK_PER_S = 1_500_000
"""What a counted second buys. The unit of work is one label of the lower level's search."""


class Board:
    """Conflict-free for as long as what is loaded and `put` is. For one thread at a time.

    Nothing reaches the kernel's tables until a search needs it, so a board costs little unused.
    """

    def __init__(
        self,
        road_costs: RoadCosts,
        now_ms: int,
        routes: Mapping[VehicleId, Route],
        released: Mapping[VehicleId, int],
        cranes: Mapping[CraneId, CraneOutlook],
        closed_links: Collection[LinkId] = (),
        obstacles: Collection[NodeId] = (),
        lifts: Sequence[Handover] = (),
        paces: Mapping[VehicleId, Pace] = MappingProxyType({}),
        racks: Mapping[NodeId, RackOutlook] = MappingProxyType({}),
        visit_tables: VisitTables | None = None,
    ) -> None:
        self.road_costs, self.network = road_costs, road_costs.network
        self.now_ms = now_ms
        self.routes = dict(routes)
        self.closed_links = frozenset(closed_links)
        self.obstacles = frozenset(obstacles)
        self.outlooks = dict(cranes)
        self.work = 0
        self._released = dict(released)
        self.trucks = list(lifts)
        self._stale = dict(routes)
        self._paces, self._racks = paces, racks
        self._visit_tables = visit_tables or VisitTables(self.network.terminal)

    @property
    def spent_s(self) -> float:
        """The counted work so far."""
        return self.work / WORK_PER_S

    def route(self, vehicle: VehicleId) -> Route:
        return self.routes[vehicle]

    def put(self, vehicle: VehicleId, route: Route) -> None:
        """Replaces a route unchecked. As many visits as before count as released."""
        self.routes[vehicle] = self._stale[vehicle] = route

    def reroute(
        self,
        vehicle: VehicleId,
        fork: Fork,
        stops: Sequence[Stop],
        park_at: NodeId | None = None,
        *,
        loaded: bool = False,
    ) -> bool:
        """Routes on from the fork through the stops to a free slot. False: nothing has changed.

        `park_at` names the slot or charger in which the route must end. `loaded` says whether the
        vehicle has a box at the fork, which only counts if there is no stop to show it.
        """
        first_job = next((i + 1 for i, stop in enumerate(stops) if stop.lift is Lift.DROP), 0)
        if 0 < first_job < len(stops) and any(stop.station.has_rack for stop in stops):
            return self._reroute_in_two(
                vehicle, fork, stops[:first_job], stops[first_job:], park_at
            )
        kept, ready_ms = self.routes[vehicle][: fork.visit + 1], self.ready_ms(vehicle, fork)
        loads = [stop.lift is Lift.DROP for stop in stops]
        loads.append(stops[-1].lift is Lift.PICKUP if stops else loaded)
        drivings = [self.drivings.row(vehicle, loaded=load) for load in loads]
        if self._is_cut_off(kept[-1].node, stops, park_at, drivings):
            return False
        rows = self.rows(vehicle)
        dropped = rows.lifts[sum(len(visit.handovers) for visit in kept) :]
        self._tables.set_lifts(dropped, booked=False)
        found = self._search(rows.visits[fork.visit :], ready_ms, stops, park_at, drivings)
        self._tables.set_lifts(dropped, booked=True)
        if found:
            self.replace_tail(vehicle, fork.visit, self.traffic, found, stops)
        return found is not None

    @contextmanager
    def ignoring(self, forks: Mapping[VehicleId, int]) -> Iterator[None]:
        """Meanwhile these vehicles hold nothing after a visit, but where they lift and park.

        Their routes must not change meanwhile. Others may come to overlap them.
        """
        spans = []
        for vehicle, fork in forks.items():
            route, first = self.routes[vehicle], self.rows(vehicle).visits.start
            lifts = (at for at in range(fork + 1, len(route)) if route[at].handovers)
            kept = pairwise([fork, *lifts, len(route) - 1])
            spans += [(first + before + 1, first + after) for before, after in kept]
        for span in spans:
            set_holds(self.traffic.nodes, self.traffic.visits, *span, False)
        try:
            yield
        finally:
            for span in spans:
                set_holds(self.traffic.nodes, self.traffic.visits, *span, True)

    def earliest_lift(self, stop: Stop) -> tuple[int, CraneId] | None:
        """The start and the crane of a lift that needs no route. None if no crane can make it."""
        return self._earliest_lift(self.traffic, stop)

    def _earliest_lift(self, traffic: Traffic, stop: Stop) -> tuple[int, CraneId] | None:
        rail = self.network.rail_index[stop.station.rail]
        request = self.cranes.request(stop.task, stop.lift, stop.station)
        at_m, from_ms = float(stop.station.position_m), max(stop.ready_ms, self.now_ms)
        start_ms, crane = lift_alone(
            traffic.rails, traffic.cranes, traffic.lifts, rail, at_m, request, from_ms
        )
        return (start_ms, self.network.crane_ids[crane]) if start_ms < NEVER else None

    def has_crane(self, station: Station) -> bool:
        """Booked lifts can only delay a crane, so the routes need not be loaded for this."""
        return self._earliest_lift(self._tables.traffic, Stop("", Lift.DROP, station)) is not None

    def book(self, stop: Stop) -> Handover | None:
        """Books the `next_lift`."""
        if handover := self.next_lift(stop):
            self._tables.write_lifts([handover])
            self.trucks.append(handover)
        return handover

    def next_lift(self, stop: Stop) -> Handover | None:
        """The earliest lift that needs no vehicle. None if no crane can make it."""
        found = self.earliest_lift(stop)
        if found is None:
            return None
        start_ms, crane = found
        end_ms = start_ms + self.cranes.rails[stop.station.rail].figures_of(crane).handover_ms
        return Handover(stop.task, stop.lift, stop.station, crane, start_ms, end_ms)

    def has_road(
        self, start: Station | NodeId, goal: Station | NodeId | None, driving: int = NOMINAL
    ) -> bool:
        """Whether open roads lead to a station, slot or charger. None stands for any to park at.

        `driving` is a row of `drivings`, for the links that are barred to it.
        """
        network, roads = self.network, self.drivings.table["roads"][driving]
        if isinstance(start, Station):
            origin = network.places["origin"][network.place_of(start)]
        else:
            origin = network.node_index[start]
        if isinstance(goal, Station):
            return self.detours.has_way(roads, origin, network.place_of(goal))
        place = None if goal is None else network.parking_index[goal]
        return self.detours.has_way(roads, origin, place)

    def ready_ms(self, vehicle: VehicleId, fork: Fork) -> int:
        """When a vehicle can first do something new at its fork."""
        if not 0 <= fork.visit < len(self.routes[vehicle]):
            raise IndexError(f"the route of {vehicle} has no visit {fork.visit}")
        visit = self.routes[vehicle][fork.visit]
        return max(fork.earliest_ms, visit.arrive_ms, *(h.end_ms for h in visit.handovers))

    def replace_tail(
        self, vehicle: VehicleId, index: int, traffic: Traffic, rows: Rows, stops: Sequence[Stop]
    ) -> None:
        """Replaces a route from the visit `index` on with one that the kernel found."""
        old, network = self.routes[vehicle], self.network
        found = traffic.visits[rows.visits.start : rows.visits.stop]
        nodes = map(network.node_ids.__getitem__, found["node"].tolist())
        visits = list(map(Visit, nodes, found["arrive_ms"].tolist(), found["depart_ms"].tolist()))
        visits[0] = visits[0]._replace(handovers=old[index].handovers)
        lifts = traffic.lifts[rows.lifts.start : rows.lifts.stop]
        for stop, lift in zip(stops, lifts, strict=True):
            at = lift["visit"] - rows.visits.start
            handover = self.cranes.handover_of(lift, stop, visits[at].node)
            visits[at] = visits[at]._replace(handovers=(*visits[at].handovers, handover))
        self.put(vehicle, (*old[:index], *visits))

    def rows(self, vehicle: VehicleId) -> Rows:
        return self._loaded().rows[vehicle]

    @property
    def traffic(self) -> Traffic:
        """The kernel's tables."""
        return self._loaded().traffic

    @cached_property
    def drivings(self) -> Drivings:
        return Drivings(self.network, self.routes, self._paces)

    @cached_property
    def cranes(self) -> CraneTables:
        return CraneTables(self.network, self.outlooks, self._racks)

    @cached_property
    def detours(self) -> Detours:
        return self.road_costs.detours(self.closed_links, self.obstacles)

    def detours_for(self, movable: Collection[VehicleId]) -> Detours:
        """Also round the other vehicles whose routes end on the road, since no job moves them."""
        parking, near = self.network.parking_index, self.network.terminal.neighbours
        ends = (route[-1].node for vehicle, route in self.routes.items() if vehicle not in movable)
        blocked = self.obstacles.union(*({end, *near[end]} for end in ends if end not in parking))
        return self.road_costs.detours(self.closed_links, blocked)

    @cached_property
    def _tables(self) -> KernelTables:
        loaded = KernelTables(
            self.road_costs, self.detours, self.cranes, self.obstacles, self.drivings.table
        )
        loaded.traffic.tally["now_ms"] = self.now_ms
        loaded.write_lifts(self.trucks)
        return loaded

    def _loaded(self) -> KernelTables:
        if self._stale:
            self._tables.write(self._visit_tables.of(self._stale), self._released)
            self._stale = {}
        return self._tables

    def _reroute_in_two(
        self,
        vehicle: VehicleId,
        fork: Fork,
        first: Sequence[Stop],
        rest: Sequence[Stop],
        park_at: NodeId | None,
    ) -> bool:
        """A search does not see what its own earlier stops have done at a rack."""
        old = self.routes[vehicle]
        if not self.reroute(vehicle, fork, first):
            return False
        last = max(i for i, visit in enumerate(self.routes[vehicle]) if visit.handovers)
        if not (found := self.reroute(vehicle, fork._replace(visit=last), rest, park_at)):
            self.put(vehicle, old)
        return found

    def _is_cut_off(
        self, node: NodeId, stops: Sequence[Stop], park_at: NodeId | None, drivings: list[int]
    ) -> bool:
        """A search would find that out too, but only after trying every road."""
        starts: list[Station | NodeId] = [node, *(stop.station for stop in stops)]
        return park_at in self.obstacles or not all(
            map(self.has_road, starts, [*starts[1:], park_at], drivings)
        )

    def _search(
        self,
        tail: range,
        ready_ms: int,
        stops: Sequence[Stop],
        park_at: NodeId | None,
        drivings: list[int],
    ) -> Rows | None:
        loaded, network = self._tables, self.network
        stop_table = blank_stops(len(stops) + 1)
        for row, (task, lift, station, from_ms) in zip(stop_table, stops, strict=False):
            row["place"], row["ready_ms"] = network.place_of(station), from_ms
            row["box_ms"] = from_ms
            row["crane"], row["carry"], row["bay_m"] = self.cranes.request(task, lift, station)
        stop_table["driving"] = drivings
        loaded.traffic = loaded.traffic._replace(stops=stop_table)
        loaded.make_room(0, len(stops))
        tally = loaded.traffic.tally[0]
        visits, lifts = int(tally["visits"]), int(tally["lifts"])
        while True:
            tally["work"], tally["visit_limit"] = 0, len(loaded.traffic.visits)
            tally["park_at"] = NONE if park_at is None else network.parking_index[park_at]
            found = find_route(loaded.traffic, tail.start, tail.stop, ready_ms, len(stops))
            self.work += int(tally["work"])
            rows = Rows(range(visits, tally["visits"]), range(lifts, tally["lifts"]))
            tally["visits"], tally["lifts"], tally["park_at"] = visits, lifts, NONE
            if found or not tally["overflowed"]:
                return rows if found else None
            loaded.make_room(int(tally["labels"]), 0)
            loaded.traffic = with_labels(loaded.traffic, 4 * len(loaded.traffic.labels))
