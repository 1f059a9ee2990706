"""Times follow reality: one pass over the order graph, from the latest reports.

The order stays as it is. A visit that the pass cannot reach, because something before it never
ends, is left at FOREVER. What keeps its times stays the same object, so later steps can skip it.
"""

from collections import defaultdict, deque
from collections.abc import Generator, Iterable, Mapping
from functools import partial
from operator import attrgetter
from typing import NamedTuple, TypeAlias

import numpy as np

from controller.planning.problem import cycle_of, paced_rails
from controller.planning.racks import with_rack_lifts
from controller.planning.replan.rack_turns import RackTurns, RackUser
from controller.planning.replan.snapshot import Snapshot
from controller.planning.replan.steps import Steps
from controller.visit_tables import VisitTables
from twin.names import NodeId, RailId, VehicleId
from twin.routes import Handover, Lift, Route, Visit
from twin.site.rail import Cycle, Rail
from twin.site.terminal import Terminal
from twin.time import FOREVER

_Cause: TypeAlias = int | RailId | frozenset[NodeId]
"""What a walk waits for: the arrival of a visit, a lift on a rail, or a use of a rack."""
_Walk: TypeAlias = Generator[_Cause, None, None]
_new_visit = partial(tuple.__new__, Visit)
_NODE = attrgetter("node")


class Timed(NamedTuple):
    routes: dict[VehicleId, Route]
    trucks: list[Handover]
    """Without those that no crane can serve any more."""


def retime(
    terminal: Terminal,
    snapshot: Snapshot,
    routes: Mapping[VehicleId, Route],
    trucks: Iterable[Handover],
    tables: VisitTables | None = None,
) -> Timed:
    return _Pass(terminal, snapshot, routes, list(trucks), tables or VisitTables(terminal)).run()


class _Pass:
    """Walks each route from stop to stop, and resumes it when its turn comes.

    A stop is a visit at which more counts than the passing order: the first, and any at a crane,
    at a rack or before one. The steps between them are compiled.
    """

    def __init__(
        self,
        terminal: Terminal,
        snapshot: Snapshot,
        routes: Mapping[VehicleId, Route],
        trucks: list[Handover],
        tables: VisitTables,
    ) -> None:
        self._terminal, self._snapshot = terminal, snapshot
        self._table = table = tables.of(routes)
        self._steps = Steps(terminal, snapshot, table)
        self._handovers: dict[int, list[Handover]] = defaultdict(list)
        """By visit: those that have their times."""
        handovers = [handover for own in table.handovers.values() for handover in own]
        at_racks = [handover.rack_lift for handover in handovers if handover.rack_lift]
        lifts = [handover for handover in handovers if handover.crane] + at_racks + trucks
        self._rails = _Rails(terminal, snapshot, lifts)
        self._racks = RackTurns(terminal, snapshot, routes, trucks)
        self._trucks: list[Handover] = []
        self._rack_lifts: dict[Handover | None, Handover] = {}
        self._waiting: dict[_Cause, list[_Walk]] = defaultdict(list)

        is_rack = np.isin(table.nodes, [tables.node_numbers[node] for node in terminal.racks])
        is_stop = (table.numbers == 0) | (table.served_ms != -FOREVER)
        is_stop |= is_rack | np.roll(is_rack, -1)
        self._steps.hold(is_stop)
        self._steps.watch(is_stop | np.roll(is_rack, 1))
        stops: list[list[int]] = [[] for _ in routes]
        for row, owner in zip(*np.array([*is_stop.nonzero(), table.owners[is_stop]]).tolist()):  # noqa: B905
            stops[owner].append(row)
        self._ready = [*map(self._drive, routes, table.routes, stops, self._steps.leaves_ms)]
        self._ready += [*map(self._serve_truck, trucks), *map(self._serve_rack, at_racks)]

    def run(self) -> Timed:
        while self._ready:
            while self._ready:
                walk = self._ready.pop()
                for cause in walk:
                    self._waiting[cause].append(walk)
                    break
            for row in self._steps.drive_on():
                self._ready += self._waiting.pop(row, ())
        routes = self._timed_routes()
        if self._terminal.racks:
            timed = self._rack_lifts
            for name, route in routes.items():
                routes[name] = with_rack_lifts(route, lambda own, _: timed.get(own.rack_lift))
        return Timed(routes, self._trucks)

    def _timed_routes(self) -> dict[VehicleId, Route]:
        """Each is made anew up to its last visit that has changed."""
        table, arrive_ms, depart_ms = self._table, self._steps.arrive_ms, self._steps.depart_ms
        not_before_ms = np.where(table.is_last & (arrive_ms < FOREVER), 0, table.not_before_ms)
        is_new = (arrive_ms != table.arrive_ms) | (depart_ms != table.depart_ms)
        is_new |= not_before_ms != table.not_before_ms
        handovers: list[tuple[Handover, ...]] = [()] * len(is_new)
        for row, planned in table.handovers.items():
            timed = self._handovers[row]
            handovers[row] = (*timed, *map(_never, planned[len(timed) :]))
            if handovers[row] != planned:
                is_new[row] = True
        ends = np.zeros_like(table.firsts)
        ends[table.owners[is_new]] = np.flatnonzero(is_new) + 1
        routes = dict(zip(table.vehicles, table.routes, strict=True))
        for name, first, end in zip(routes, table.firsts.tolist(), ends.tolist(), strict=True):
            if end:
                old, new = routes[name], slice(first, end)
                times_ms = arrive_ms[new].tolist(), depart_ms[new].tolist()
                columns = map(_NODE, old), *times_ms, handovers[new], not_before_ms[new].tolist()
                routes[name] = (*map(_new_visit, zip(*columns, strict=False)), *old[end - first :])
        return routes

    def _drive(self, name: VehicleId, route: Route, stops: list[int], leaves_ms: int) -> _Walk:
        terminal, steps, vehicle = self._terminal, self._steps, self._snapshot.vehicles[name]
        driving = terminal.driving(name, loaded=vehicle.load is not None)
        for row in stops:
            number = row - stops[0]
            visit, is_at_rest = route[number], number == 0 and vehicle.released == 1
            ready_ms = (yield from self._arrival(row)) if number else leaves_ms
            if visit.handovers:
                ready_ms += 0 if is_at_rest else vehicle.pace.start_ms(driving)
                ready_ms = yield from self._hand_over(row, visit, (name, number), ready_ms)
                driving = terminal.driving(name, loaded=visit.handovers[-1].lift is Lift.PICKUP)
                is_at_rest = True
            if vehicle.released - 1 <= number < len(route) - 1:
                ready_ms += vehicle.pace.start_ms(driving) if is_at_rest else 0
                if (there := route[number + 1].node) in terminal.racks:
                    opens_ms = yield from self._turn_at(there, (name, number + 1))
                    ready_ms = max(ready_ms, opens_ms + driving.lead_ms)
            steps.let_go(row, ready_ms)
            if visit.node in terminal.racks and number < len(route) - 1:
                left_ms = yield from self._arrival(row + 1)
                self._racks.end_stay(visit.node, name, number, left_ms)
                self._ready += self._waiting.pop(frozenset([visit.node]), ())

    def _arrival(self, row: int) -> Generator[_Cause, None, int]:
        while (arrive_ms := int(self._steps.arrive_ms[row])) == FOREVER:
            yield row
        return arrive_ms

    def _hand_over(
        self, row: int, visit: Visit, user: RackUser, ready_ms: int
    ) -> Generator[_Cause, None, int]:
        """Times the handovers of a visit, and returns when the last one ends."""
        for handover in visit.handovers:
            if handover.crane:
                timed = yield from self._lift(handover, ready_ms)
            else:
                yield from self._turn_at(visit.node, user)
                start_ms = max(ready_ms, handover.not_before_ms)
                timed = _at(handover, start_ms, start_ms + self._terminal.rack_ms)
            self._handovers[row].append(timed)
            ready_ms = timed.end_ms
        return ready_ms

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


class _Rails:
    """Gives lifts their times, each after those that were planned before it on the same track."""

    def __init__(self, terminal: Terminal, snapshot: Snapshot, handovers: list[Handover]) -> None:
        self._rails, self._cranes = paced_rails(terminal, snapshot.cranes), snapshot.cranes
        self._untimed: dict[RailId, list[tuple[Handover, Cycle]]] = defaultdict(list)
        self._timed: dict[RailId, list[tuple[int, Cycle]]] = defaultdict(list)
        """When each crane is free, and then when each handover ends."""
        for handover in sorted(handovers, key=attrgetter("start_ms")):
            rail = self._rails[handover.station.rail]
            self._untimed[rail.id].append((handover, cycle_of(rail, handover, self._cranes)))
        for rail_id in self._untimed:
            for name in self._rails[rail_id].cranes:
                own = self._cranes[name]
                self._timed[rail_id].append(
                    (own.free_ms if own.available else FOREVER, own.cycle(name))
                )
        self._states = {crane: own.state for crane, own in snapshot.sequences.items()}
        self._turns = {crane: deque(own.jobs) for crane, own in snapshot.sequences.items()}

    def book(self, handover: Handover, ready_ms: int) -> Handover | None:
        """None while something that must come first has no time yet."""
        rail = self._rails[handover.station.rail]
        untimed, place = self._untimed[rail.id], 0
        while untimed[place][0] is not handover:
            place += 1
        start_ms = self._track_free_ms(rail, place)
        if start_ms >= FOREVER:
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
        timed = _at(handover, start_ms, start_ms + figures.handover_ms)
        self._timed[rail.id].append((timed.end_ms, untimed.pop(place)[1]))
        return timed

    def _track_free_ms(self, rail: Rail, place: int) -> int:
        """For the lift at that place among those without a time."""
        untimed = self._untimed[rail.id]
        cycle = untimed[place][1]
        for _, earlier in untimed[:place]:
            if earlier.crane == cycle.crane or rail.changeover_ms(earlier, cycle) is not None:
                return FOREVER
        free_ms = -FOREVER
        for end_ms, before in self._timed[rail.id]:
            if (gap_ms := rail.changeover_ms(before, cycle)) is not None:
                free_ms = max(free_ms, end_ms + gap_ms)
        return free_ms


def _at(handover: Handover, start_ms: int, end_ms: int) -> Handover:
    if handover.start_ms == start_ms and handover.end_ms == end_ms:
        return handover
    return handover._replace(start_ms=start_ms, end_ms=end_ms)


def _never(handover: Handover) -> Handover:
    return _at(handover, FOREVER, FOREVER)
