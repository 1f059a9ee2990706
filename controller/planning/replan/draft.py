"""A plan in the making: the kernel's board, and what may still be changed on it."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import compress, count, pairwise, takewhile
from operator import itemgetter

from controller.planning.planner import Planner
from controller.planning.problem import Fork, Stop
from controller.planning.racks import with_rack_lifts
from controller.planning.replan.snapshot import Snapshot
from controller.planning.routing.drivings import paced_ms
from twin.names import NodeId, TaskId, VehicleId
from twin.routes import Handover, Lift, Route, Visit, node_holds
from twin.site.driving import Driving
from twin.site.terminal import Terminal
from twin.time import FOREVER

_HANDOVERS = itemgetter(Visit._fields.index("handovers"))


def handovers_in(visits: Sequence[Visit]) -> list[Handover]:
    return [handover for own in filter(None, map(_HANDOVERS, visits)) for handover in own]


def last_final_visit(snapshot: Snapshot, vehicle: VehicleId, route: Route) -> int:
    """The index up to which `route` may have been released by the time a proposal is back."""
    final_ms = snapshot.adoption_ms + snapshot.lookahead_ms
    leaving_by_then = takewhile(lambda visit: visit.depart_ms < final_ms, route)
    return max(sum(1 for _ in leaving_by_then), snapshot.vehicles[vehicle].released - 1)


class Draft:
    def __init__(
        self,
        terminal: Terminal,
        planner: Planner,
        snapshot: Snapshot,
        routes: Mapping[VehicleId, Route],
        trucks: list[Handover],
        spent_s: float = 0.0,
    ) -> None:
        self.terminal, self.snapshot = terminal, snapshot
        self.routes, self.trucks = dict(routes), trucks
        released = {name: snapshot.vehicles[name].released for name in routes}
        barriers = snapshot.closed_links, snapshot.obstacles
        paces = {name: snapshot.vehicles[name].pace for name in routes}
        self.board = planner.board(
            snapshot.now_ms,
            routes,
            released,
            snapshot.cranes,
            *barriers,
            trucks,
            paces,
            snapshot.racks,
        )
        self._final = {
            name: last_final_visit(snapshot, name, route) for name, route in routes.items()
        }
        self._spent_before_s = spent_s

    @property
    def spent_s(self) -> float:
        return self._spent_before_s + self.board.spent_s

    def fork(self, vehicle: VehicleId) -> Fork:
        """The first place and time from which the vehicle's route may change."""
        outlook = self.snapshot.vehicles[vehicle]
        free_ms = max(self.snapshot.adoption_ms, outlook.leaves_ms)
        return Fork(self._final[vehicle], free_ms + self.terminal.type_of(vehicle).lead_ms)

    def fork_after_work(self, vehicle: VehicleId) -> Fork:
        fork = self.fork(vehicle)
        busy = compress(count(), map(_HANDOVERS, self.routes[vehicle]))
        return fork._replace(visit=max([fork.visit, *busy]))

    def open_handovers(self, vehicle: VehicleId) -> list[Handover]:
        return handovers_in(self.routes[vehicle][self._final[vehicle] + 1 :])

    def box_left_on(self, vehicle: VehicleId, visits: int | None = None) -> TaskId | None:
        """The box that the vehicle would still carry after so many visits, or all of its route."""
        stops = filter(None, map(_HANDOVERS, reversed(self.routes[vehicle][:visits])))
        if planned := next(stops, None):
            return planned[-1].task if planned[-1].lift is Lift.PICKUP else None
        return self.snapshot.vehicles[vehicle].load

    def driving(self, vehicle: VehicleId) -> Driving:
        """How the vehicle would drive on from the end of its route."""
        return self.terminal.driving(vehicle, loaded=self.box_left_on(vehicle) is not None)

    def stop(self, task: TaskId, lift: Lift) -> Stop:
        job = self.snapshot.under_way[task]
        if lift is Lift.PICKUP:
            return Stop(task, lift, job.pickup, job.ready_ms)
        return Stop(task, lift, job.drop)

    def book_trucks(self) -> None:
        booked = {handover.task for handover in self.trucks}
        for stop in self.snapshot.appointments:
            if stop.task not in booked and not stop.station.has_rack:
                ready_ms = max(stop.ready_ms, self.snapshot.adoption_ms)
                if handover := self.board.book(stop._replace(ready_ms=ready_ms)):
                    self.trucks.append(handover._replace(not_before_ms=ready_ms))

    def book_lifts_off_racks(self) -> None:
        """For each box that is set on a rack, or will be, and has no crane yet."""
        if not self.terminal.racks:
            return
        booked = {handover.task for handover in self.trucks}
        for stop in self.snapshot.appointments:
            if stop.task not in booked and stop.station.has_rack:
                holds = (hold for route in self.routes.values() for hold in node_holds(route))
                free_ms = [until_ms for node, _, until_ms in holds if node == stop.station.node]
                from_ms = max([self.snapshot.racks[stop.station.node].free_ms, *free_ms])
                if from_ms < FOREVER and (lift := self.board.book(stop._replace(ready_ms=from_ms))):
                    self.trucks.append(lift)
        for name, route in self.routes.items():
            for drop in handovers_in(route):
                if drop.lift is Lift.DROP and not drop.by_crane:
                    self.put(
                        name, with_rack_lifts(self.routes[name], partial(self._lift_off, drop))
                    )

    def _lift_off(self, drop: Handover, handover: Handover, left_ms: int) -> Handover | None:
        if handover != drop or left_ms >= FOREVER:
            return handover.rack_lift
        return self.board.next_lift(Stop(drop.task, drop.lift, drop.station, left_ms))

    def reroute(
        self, vehicle: VehicleId, fork: Fork, stops: Sequence[Stop], park_at: NodeId | None = None
    ) -> bool:
        loaded = self.box_left_on(vehicle, fork.visit + 1) is not None
        found = self.board.reroute(vehicle, fork, stops, park_at, loaded=loaded)
        if found:
            self.read_back(vehicle)
        return found

    def move_on(self, vehicle: VehicleId, path: Sequence[NodeId]) -> None:
        """Lengthen a route that ends on the road, by a path on which no other route ends.

        The vehicle leaves once everybody else has passed, and the move is final for this draft.
        """
        terminal, route, driving = self.terminal, self.routes[vehicle], self.driving(vehicle)
        pace, loaded = self.snapshot.vehicles[vehicle].pace, self.box_left_on(vehicle) is not None
        ground = {near for node in path for near in (node, *terminal.neighbours[node])}
        others = (other for name, other in self.routes.items() if name != vehicle)
        holds = (hold for other in others for hold in node_holds(other))
        clear_ms = max((until_ms for node, _, until_ms in holds if node in ground), default=0)
        ready_ms = self.board.ready_ms(vehicle, self.fork(vehicle))
        at_ms = max(ready_ms, clear_ms + driving.lead_ms) + 2 * pace.start_ms(driving)
        visits, before = [*route[:-1], route[-1]._replace(depart_ms=at_ms)], None
        for here, there in pairwise([route[-1].node, *path]):
            at_ms += paced_ms(terminal.leg_ms(before, here, there, driving), pace.of(loaded=loaded))
            before = here
            visits.append(Visit(there, at_ms, at_ms))
        self.put(vehicle, (*visits[:-1], visits[-1]._replace(depart_ms=FOREVER)))
        self._final[vehicle] = len(visits) - 1

    def put(self, vehicle: VehicleId, route: Route) -> None:
        self.board.put(vehicle, route)
        self.routes[vehicle] = route

    def read_back(self, vehicle: VehicleId) -> None:
        """Take the board's new route. Whatever is new in it must not happen before its time."""
        old, new = self.routes[vehicle], self.board.route(vehicle)
        kept = 0
        while kept < min(len(old), len(new)) and _timing(old[kept]) == _timing(new[kept]):
            kept += 1
        unchanged = {
            _booking(handover): handover for handover in handovers_in(old[kept : kept + 1])
        }
        pace = self.snapshot.vehicles[vehicle].pace
        start_ms = {
            lift: pace.start_ms(self.terminal.driving(vehicle, loaded=lift is Lift.PICKUP))
            for lift in Lift
        }
        planned = (_as_planned(visit, unchanged, start_ms) for visit in new[kept:])
        self.routes[vehicle] = (*old[:kept], *planned)


def _booking(handover: Handover) -> Handover:
    return handover._replace(not_before_ms=0)


def _timing(visit: Visit) -> tuple[object, ...]:
    lifts = (each.rack_lift for each in visit.handovers)
    return visit.node, visit.arrive_ms, visit.depart_ms, *lifts


def _as_planned(
    visit: Visit, unchanged: Mapping[Handover, Handover], start_ms: Mapping[Lift, int]
) -> Visit:
    if visit.depart_ms == visit.arrive_ms:
        return Visit(visit.node, visit.arrive_ms, visit.depart_ms)
    handovers = tuple(
        unchanged.get(_booking(handover)) or handover._replace(not_before_ms=handover.start_ms)
        for handover in visit.handovers
    )
    # A vehicle that leaves as soon as its crane is done needs no time of its own.
    waits = visit.depart_ms < FOREVER and not (
        handovers and handovers[-1].end_ms + start_ms[handovers[-1].lift] >= visit.depart_ms
    )
    return Visit(
        visit.node, visit.arrive_ms, visit.depart_ms, handovers, visit.depart_ms if waits else 0
    )
