"""Times follow reality: one pass over the order graph, from the latest reports.

The order stays as it is. A visit that the pass cannot reach, because something before it never
ends, is left at FOREVER.
"""

from collections import defaultdict, deque
from collections.abc import Generator, Iterable, Mapping
from typing import Literal, NamedTuple, TypeAlias

from controller.passing_order import Itinerary, PassingOrder, Turn
from controller.planning.problem import cycle_of, paced_rails
from controller.planning.racks import with_rack_lifts
from controller.planning.replan.rack_turns import RackTurns, RackUser
from controller.planning.replan.snapshot import Snapshot
from controller.planning.routing.drivings import paced_ms
from twin.names import NodeId, RailId, VehicleId
from twin.routes import Handover, Lift, Route, Visit
from twin.site.driving import Driving
from twin.site.rail import Cycle
from twin.site.terminal import Ground, Terminal
from twin.time import FOREVER

_Cause: TypeAlias = Turn | RailId | frozenset[NodeId] | None
"""What a walk waits for: the end of a visit, a lift on a rail, a use of a rack, or nothing."""
_Walk: TypeAlias = Generator[_Cause, None, None]


class Timed(NamedTuple):
    routes: dict[VehicleId, Route]
    trucks: list[Handover]
    """Without those that no crane can serve any more."""


def retime(
    terminal: Terminal,
    snapshot: Snapshot,
    routes: Mapping[VehicleId, Route],
    trucks: Iterable[Handover],
) -> Timed:
    return _Pass(terminal, snapshot, routes, list(trucks)).run()


class _Pass:
    """Walks each route as far as the order allows, and resumes it when its turn comes."""

    def __init__(
        self,
        terminal: Terminal,
        snapshot: Snapshot,
        routes: Mapping[VehicleId, Route],
        trucks: list[Handover],
    ) -> None:
        self._terminal, self._snapshot, self._routes = terminal, snapshot, routes
        itineraries = (
            Itinerary(name, route, 0, snapshot.vehicles[name].released)
            for name, route in routes.items()
        )
        self._order = PassingOrder.of(terminal, itineraries)
        self._last_out: dict[Ground, tuple[int, VehicleId]] = {}
        handovers = [h for route in routes.values() for visit in route for h in visit.handovers]
        at_racks = [handover.rack_lift for handover in handovers if handover.rack_lift]
        lifts = [handover for handover in handovers if handover.crane] + at_racks + trucks
        self._rails = _Rails(terminal, snapshot, lifts)
        self._racks = RackTurns(terminal, snapshot, routes, trucks)
        self._visits: dict[VehicleId, list[Visit]] = {name: [] for name in routes}
        self._trucks: list[Handover] = []
        self._rack_lifts: dict[Handover | None, Handover] = {}
        self._waiting: dict[_Cause, list[_Walk]] = defaultdict(list)
        self._ready = [*map(self._drive, routes), *map(self._serve_truck, trucks)]
        self._ready += map(self._serve_rack, at_racks)

    def run(self) -> Timed:
        while self._ready:
            walk = self._ready.pop()
            for cause in walk:
                self._waiting[cause].append(walk)
                break
        routes = {
            name: (*visits, *map(_never, self._routes[name][len(visits) :]))
            for name, visits in self._visits.items()
        }
        if self._terminal.racks:
            timed = self._rack_lifts
            for name, route in routes.items():
                routes[name] = with_rack_lifts(route, lambda own, _: timed.get(own.rack_lift))
        return Timed(routes, self._trucks)

    def _drive(self, name: VehicleId) -> _Walk:
        terminal, route, visits = self._terminal, self._routes[name], self._visits[name]
        vehicle = self._snapshot.vehicles[name]
        arrive_ms, ready_ms = min(route[0].arrive_ms, vehicle.leaves_ms), vehicle.leaves_ms
        before, is_at_rest, loaded = None, vehicle.released == 1, vehicle.load is not None
        driving, pace = terminal.driving(name, loaded=loaded), vehicle.pace
        for i, (here, _, _, handovers, not_before_ms) in enumerate(route):
            if handovers:
                ready_ms += 0 if is_at_rest else pace.start_ms(driving)
                loaded = handovers[-1].lift is Lift.PICKUP
                driving = terminal.driving(name, loaded=loaded)
                is_at_rest, planned, handovers = True, handovers, _never(route[i]).handovers
                for j, handover in enumerate(planned):
                    visits[i:] = [Visit(here, arrive_ms, FOREVER, handovers, not_before_ms)]
                    if handover.crane:
                        timed = yield from self._lift(handover, ready_ms)
                    else:
                        yield from self._turn_at(here, (name, i))
                        start_ms = max(ready_ms, handover.not_before_ms)
                        timed = handover._replace(
                            start_ms=start_ms, end_ms=start_ms + terminal.rack_ms
                        )
                    handovers, ready_ms = (*handovers[:j], timed, *handovers[j + 1 :]), timed.end_ms
            if i + 1 == len(route):
                visits[i:] = [Visit(here, arrive_ms, FOREVER, handovers)]
                return
            there = route[i + 1].node
            if i + 1 >= vehicle.released:
                turn = Turn(name, i + 1)
                while (cause := self._in_the_way(turn, driving, here, there)) is not False:
                    visits[i:] = [Visit(here, arrive_ms, FOREVER, handovers, not_before_ms)]
                    yield cause
                ready_ms += pace.start_ms(driving) if is_at_rest else 0
                if there in terminal.racks:
                    visits[i:] = [Visit(here, arrive_ms, FOREVER, handovers, not_before_ms)]
                    opens_ms = yield from self._turn_at(there, (name, i + 1))
                    ready_ms = max(ready_ms, opens_ms + driving.lead_ms)
                ready_ms = max(
                    ready_ms, not_before_ms, self._free_ms(name, there) + driving.lead_ms
                )
            visits[i:] = [Visit(here, arrive_ms, ready_ms, handovers, not_before_ms)]
            if i == 0 and vehicle.released > 1:
                arrive_ms = vehicle.due_ms
            else:
                leg_ms = terminal.leg_ms(before, here, there, driving)
                arrive_ms = ready_ms + paced_ms(leg_ms, pace.of(loaded=loaded))
            self._leave(Turn(name, i), here, arrive_ms)
            if here in terminal.racks:
                self._racks.end_stay(here, name, i, arrive_ms)
                self._ready += self._waiting.pop(frozenset([here]), ())
            ready_ms, before, is_at_rest = arrive_ms, here, False

    def _serve_truck(self, handover: Handover) -> _Walk:
        self._trucks.append((yield from self._lift_alone(handover)))

    def _serve_rack(self, handover: Handover) -> _Walk:
        self._rack_lifts[handover] = yield from self._lift_alone(handover)

    def _lift_alone(self, handover: Handover) -> Generator[_Cause, None, Handover]:
        node, now_ms = handover.station.node, self._snapshot.now_ms
        if not handover.is_at_rack:
            return (yield from self._lift(handover, now_ms))
        free_ms = yield from self._turn_at(node, handover)
        timed = yield from self._lift(handover, max(now_ms, free_ms))
        self._racks.end(node, timed.end_ms)
        self._ready += self._waiting.pop(frozenset([node]), ())
        return timed

    def _turn_at(self, rack: NodeId, user: RackUser) -> Generator[_Cause, None, int]:
        while (free_ms := self._racks.free_for(rack, user)) is None:
            yield frozenset([rack])
        return free_ms

    def _lift(self, handover: Handover, ready_ms: int) -> Generator[_Cause, None, Handover]:
        while (timed := self._rails.book(handover, ready_ms)) is None:
            yield handover.station.rail
        self._ready += self._waiting.pop(handover.station.rail, ())
        return timed

    def _in_the_way(
        self, turn: Turn, driving: Driving, here: NodeId, there: NodeId
    ) -> _Cause | Literal[False]:
        link, snapshot = (here, there), self._snapshot
        if there in snapshot.obstacles or link in snapshot.closed_links or link in driving.barred:
            return None
        return self._order.before(there, turn) or False

    def _free_ms(self, vehicle: VehicleId, node: NodeId) -> int:
        free_ms = -FOREVER
        for ground in self._terminal.ground[node]:
            if (last := self._last_out.get(ground)) and last[1] != vehicle and last[0] > free_ms:
                free_ms = last[0]
        return free_ms

    def _leave(self, turn: Turn, node: NodeId, at_ms: int) -> None:
        self._order.leave(node, turn)
        for ground in self._terminal.ground[node]:
            self._last_out[ground] = at_ms, turn.vehicle
        self._ready += self._waiting.pop(turn, ())


class _Rails:
    """Gives lifts their times, each after those that were planned before it on the same track."""

    def __init__(self, terminal: Terminal, snapshot: Snapshot, handovers: list[Handover]) -> None:
        self._rails, self._cranes = paced_rails(terminal, snapshot.cranes), snapshot.cranes
        self._untimed: dict[RailId, list[Handover]] = defaultdict(list)
        self._timed: dict[RailId, list[tuple[int, Cycle]]] = defaultdict(list)
        """When each handover ends."""
        for handover in sorted(handovers, key=lambda handover: handover.start_ms):
            self._untimed[handover.station.rail].append(handover)
        self._states = {crane: own.state for crane, own in snapshot.sequences.items()}
        self._turns = {crane: deque(own.jobs) for crane, own in snapshot.sequences.items()}

    def book(self, handover: Handover, ready_ms: int) -> Handover | None:
        """None while something that must come first has no time yet."""
        rail = self._rails[handover.station.rail]
        start_ms = self._track_free_ms(handover)
        if start_ms is None:
            return None
        start_ms = max(start_ms, ready_ms, handover.not_before_ms)
        figures = rail.figures_of(handover.crane)
        if figures.trolley:
            crane, turns = handover.crane, self._turns[handover.crane]
            state = figures.moved_to(self._states[crane], handover.station.position_m)
            if not turns or turns[0].task != handover.task:
                return None
            job = turns.popleft()
            box = state, handover.lift, job.ready_ms
            start_ms = max(start_ms, figures.trolley.earliest_ms(*box, job.ship_bay))
            end_ms = start_ms + figures.handover_ms
            self._states[crane] = figures.trolley.after(*box, start_ms, end_ms, job.ship_bay)
        timed = handover._replace(start_ms=start_ms, end_ms=start_ms + figures.handover_ms)
        self._untimed[rail.id].remove(handover)
        self._timed[rail.id].append((timed.end_ms, cycle_of(rail, timed, self._cranes)))
        return timed

    def _track_free_ms(self, handover: Handover) -> int | None:
        rail = self._rails[handover.station.rail]
        cycle = cycle_of(rail, handover, self._cranes)
        for earlier in self._untimed[rail.id]:
            if earlier is handover:
                break
            if rail.changeover_ms(cycle_of(rail, earlier, self._cranes), cycle) is not None:
                return None
        free_ms = -FOREVER
        for name in rail.cranes:
            outlook = self._cranes[name]
            if (gap_ms := rail.changeover_ms(outlook.cycle(name), cycle)) is not None:
                if not outlook.available:
                    return None
                free_ms = max(free_ms, outlook.free_ms + gap_ms)
        for end_ms, before in self._timed[rail.id]:
            if (gap_ms := rail.changeover_ms(before, cycle)) is not None:
                free_ms = max(free_ms, end_ms + gap_ms)
        return free_ms


def _never(visit: Visit) -> Visit:
    handovers = tuple(h._replace(start_ms=FOREVER, end_ms=FOREVER) for h in visit.handovers)
    return Visit(visit.node, FOREVER, FOREVER, handovers, visit.not_before_ms)
