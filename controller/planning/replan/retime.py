"""Times follow reality: one pass over the order graph, from the latest reports.

The order stays as it is. A visit that the pass cannot reach, because something before it never
ends, is left at FOREVER.
"""

from collections import defaultdict, deque
from collections.abc import Generator, Iterable, Mapping
from functools import partial
from operator import attrgetter
from typing import NamedTuple, TypeAlias

from controller.planning.problem import cycle_of, paced_rails
from controller.planning.racks import with_rack_lifts
from controller.planning.replan.rack_turns import RackTurns, RackUser
from controller.planning.replan.snapshot import Snapshot
from controller.planning.replan.steps import Steps
from twin.names import NodeId, RailId, VehicleId
from twin.routes import Handover, Lift, Route, Visit
from twin.site.rail import Cycle
from twin.site.terminal import Terminal
from twin.time import FOREVER

_Cause: TypeAlias = int | RailId | frozenset[NodeId]
"""What a walk waits for: the arrival of a visit, a lift on a rail, or a use of a rack."""
_Walk: TypeAlias = Generator[_Cause, None, None]
_new_visit = partial(tuple.__new__, Visit)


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
        self._terminal, self._snapshot = terminal, snapshot
        self._steps = steps = Steps(terminal, snapshot, routes)
        self._drives_ms, self._turns = steps.drives_ms(), steps.turns()
        self._not_before_ms = list(map(attrgetter("not_before_ms"), steps.visits))
        self._arrive_ms = [FOREVER] * len(steps.visits) + [FOREVER, -FOREVER]
        """The last two are those of BARRIER and NOBODY."""
        self._depart_ms = [FOREVER] * len(steps.visits)
        self._handovers: dict[int, list[Handover]] = defaultdict(list)
        """By visit: those that have their times."""
        handovers = [handover for i in steps.with_handovers for handover in steps.handovers[i]]
        at_racks = [handover.rack_lift for handover in handovers if handover.rack_lift]
        lifts = [handover for handover in handovers if handover.crane] + at_racks + trucks
        self._rails = _Rails(terminal, snapshot, lifts)
        self._racks = RackTurns(terminal, snapshot, routes, trucks)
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
        routes = self._timed_routes()
        if self._terminal.racks:
            timed = self._rack_lifts
            for name, route in routes.items():
                routes[name] = with_rack_lifts(route, lambda own, _: timed.get(own.rack_lift))
        return Timed(routes, self._trucks)

    def _timed_routes(self) -> dict[VehicleId, Route]:
        steps, handovers = self._steps, self._steps.handovers.copy()
        for i in steps.with_handovers:
            timed = self._handovers[i]
            handovers[i] = (*timed, *map(_never, handovers[i][len(timed) :]))
        columns = steps.nodes, self._arrive_ms, self._depart_ms, handovers, self._not_before_ms
        visits = tuple(map(_new_visit, zip(*columns, strict=False)))
        return {name: visits[own.start : own.stop] for name, own in steps.numbers.items()}

    def _drive(self, name: VehicleId) -> _Walk:
        """Its loop runs for every visit of the fleet, so it is kept lean."""
        terminal, steps, vehicle = self._terminal, self._steps, self._snapshot.vehicles[name]
        arrive_ms, depart_ms, waiting = self._arrive_ms, self._depart_ms, self._waiting
        racks, nodes, handovers = terminal.racks, steps.nodes, steps.handovers
        turns, drives_ms, not_before_ms = self._turns, self._drives_ms, self._not_before_ms
        first, last = steps.numbers[name][0], steps.numbers[name][-1]
        last_released, ready_ms = first + vehicle.released - 1, vehicle.leaves_ms
        arrive_ms[first] = min(steps.visits[first].arrive_ms, ready_ms)
        driving = terminal.driving(name, loaded=vehicle.load is not None)
        lead_ms, is_at_rest = driving.lead_ms, vehicle.released == 1
        for i in steps.numbers[name]:
            if handovers[i]:
                ready_ms += 0 if is_at_rest else vehicle.pace.start_ms(driving)
                ready_ms = yield from self._hand_over(i, (name, i - first), ready_ms)
                driving = terminal.driving(name, loaded=handovers[i][-1].lift is Lift.PICKUP)
                is_at_rest = True
            if i == last:
                not_before_ms[i] = 0
                return
            if i >= last_released:
                if is_at_rest:
                    ready_ms += vehicle.pace.start_ms(driving)
                if ready_ms < not_before_ms[i]:
                    ready_ms = not_before_ms[i]
                for clearing in turns[i]:
                    while (free_ms := arrive_ms[clearing]) == FOREVER:
                        yield clearing
                    if ready_ms < free_ms + lead_ms:
                        ready_ms = free_ms + lead_ms
                if racks and nodes[i + 1] in racks:
                    opens_ms = yield from self._turn_at(nodes[i + 1], (name, i + 1 - first))
                    ready_ms = max(ready_ms, opens_ms + lead_ms)
            depart_ms[i], is_at_rest = ready_ms, False
            ready_ms = vehicle.due_ms if i == first < last_released else ready_ms + drives_ms[i]
            arrive_ms[i + 1] = ready_ms
            if i + 1 in waiting:
                self._ready += waiting.pop(i + 1)
            if racks and nodes[i] in racks:
                self._racks.end_stay(nodes[i], name, i - first, ready_ms)
                self._ready += waiting.pop(frozenset([nodes[i]]), ())

    def _hand_over(self, i: int, user: RackUser, ready_ms: int) -> Generator[_Cause, None, int]:
        """Times the handovers of a visit, and returns when the last one ends."""
        for handover in self._steps.handovers[i]:
            if handover.crane:
                timed = yield from self._lift(handover, ready_ms)
            else:
                yield from self._turn_at(self._steps.nodes[i], user)
                start_ms = max(ready_ms, handover.not_before_ms)
                end_ms = start_ms + self._terminal.rack_ms
                timed = handover._replace(start_ms=start_ms, end_ms=end_ms)
            self._handovers[i].append(timed)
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


def _never(handover: Handover) -> Handover:
    return handover._replace(start_ms=FOREVER, end_ms=FOREVER)
