"""Where traffic would make a lift late, the vehicles that are in its way get other routes.

A route takes the roads that earlier ones have left. Many of those could as well pass a little
sooner or later, or by another lane, and on a busy road that decides how many vehicles get through.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from math import inf
from typing import TypeAlias

from numpy.random import Generator

from controller.planning.problem import Fork, Stop
from controller.planning.routing.board import Board
from twin.names import NodeId, VehicleId
from twin.routes import Handover, Lift, Route, node_holds
from twin.site.terminal import Ground

TRIES_PER_LIFT = 10
_DRAWS_PER_TRY = 3
"""A draw may find the same vehicles as one before."""
_MOST_BLOCKERS = 3
"""In one try. With more, it is rare that all find another route."""
_LEAST_GAIN_MS = 2_000
_LEAST_SHARE = 0.2
"""Of its delay, that a try aims to win back."""
_BOX_ON_ITS_WAY = 0.1
"""How much it counts, beside the time of a lift, when a box comes later to its slot."""
_WORK_PER_TRY = 2_000
"""Of a counted budget, besides the searches."""

_Holds: TypeAlias = dict[Ground, list[tuple[int, int, int]]]
"""From when, until when, and for which visit."""


class WayMaker:
    """For one round. It keeps `forks` in step with the routes that it changes."""

    def __init__(
        self,
        board: Board,
        forks: Mapping[VehicleId, Fork],
        random: Generator,
        has_time: Callable[[], bool],
    ) -> None:
        self._board, self._terminal = board, board.network.terminal
        self._random, self._has_time = random, has_time
        self._known: dict[VehicleId, tuple[Route, _Holds]] = {}
        self.forks = dict(forks)
        self.made_way: dict[VehicleId, None] = {}

    def route(self, vehicle: VehicleId, route_leg: Callable[[], bool], wanted_ms: int) -> bool:
        """Adds a leg, with its lift as near to `wanted_ms` as it can. False: it has no route."""
        old, tried = self._board.routes[vehicle], set[tuple[frozenset[VehicleId], int]]()
        if not route_leg():
            return False
        for _ in range(_DRAWS_PER_TRY * TRIES_PER_LIFT):
            late_ms = last_lift(self._board.routes[vehicle])[1].start_ms - wanted_ms
            is_worth_it = late_ms > _LEAST_GAIN_MS + self._terminal.start_ms
            if not is_worth_it or len(tried) == TRIES_PER_LIFT or not self._has_time():
                break
            sooner_ms = round(late_ms * self._random.uniform(_LEAST_SHARE, 1))
            blockers = self._in_the_way(vehicle, self._holds_if_sooner(vehicle, sooner_ms))
            if blockers and (this_try := (frozenset(blockers), late_ms)) not in tried:
                tried.add(this_try)
                self._go_first(vehicle, old, route_leg, blockers)
        self._fork_after_work(vehicle)
        return True

    def _go_first(
        self,
        vehicle: VehicleId,
        without_leg: Route,
        route_leg: Callable[[], bool],
        blockers: Mapping[VehicleId, Fork],
    ) -> None:
        """Routes the leg before the others. It stays so if it gains more than they lose."""
        board = self._board
        before = {name: board.routes[name] for name in (vehicle, *blockers)}
        board.work += _WORK_PER_TRY
        board.put(vehicle, without_leg)
        with board.ignoring({name: fork.visit for name, fork in blockers.items()}):
            is_found = route_leg()
        gain_ms = -self._loss_ms(before[vehicle], board.routes[vehicle]) if is_found else 0
        for name, fork in blockers.items():
            if gain_ms >= _LEAST_GAIN_MS and _clashes(self._holds(vehicle), self._holds(name)):
                is_found = self._reroute(name, fork)
                gain_ms -= self._loss_ms(before[name], board.routes[name]) if is_found else inf
        for name, route in before.items():
            if gain_ms < _LEAST_GAIN_MS and board.routes[name] is not route:
                board.put(name, route)
            elif name != vehicle and board.routes[name] is not route:
                self.made_way[name] = None
                self._fork_after_work(name)

    def _holds_if_sooner(self, vehicle: VehicleId, by_ms: int) -> _Holds:
        """Of a drive without a wait to its last lift, from some node on its way."""
        route, driving = self._board.routes[vehicle], self._terminal.driving(vehicle, loaded=False)
        (at, lift), fork, holds = last_lift(route), self.forks[vehicle].visit, []
        first = fork + int(self._random.integers(max(at - fork - 1, 1)))
        arrive_ms = lift.start_ms - by_ms - driving.start_ms
        until_ms = lift.end_ms - by_ms + driving.start_ms + _link_ms(route, at + 1)
        for visit in range(at, first, -1):
            leave_ms = arrive_ms - _link_ms(route, visit)
            holds.append((route[visit].node, leave_ms - driving.lead_ms, until_ms))
            until_ms, arrive_ms = arrive_ms, leave_ms
        return self._by_ground(holds)

    def _in_the_way(self, vehicle: VehicleId, holds: _Holds) -> dict[VehicleId, Fork]:
        """A few of those with such holds, each with the last stop before, where it may turn off."""
        found, resting_places = [], self._terminal.resting_places
        self._board.work += len(self.forks)
        for name, fork in self.forks.items():
            if name == vehicle or fork.final_visit is None:
                continue
            clash = min(_clashes(holds, self._holds(name)), default=0)
            if clash > fork.final_visit:
                route, open_visits = self._board.routes[name], range(fork.final_visit, clash)
                stops = (
                    n for n in open_visits if route[n].handovers or route[n].node in resting_places
                )
                at, from_ms = max(stops, default=fork.final_visit), fork.earliest_ms
                if at and route[at].node in resting_places:
                    start_ms = self._terminal.driving(name, loaded=False).start_ms
                    from_ms = max(from_ms, route[at].arrive_ms + 2 * start_ms)
                found.append((name, Fork(at, from_ms)))
        return dict(found[n] for n in self._random.permutation(len(found))[:_MOST_BLOCKERS])

    def _reroute(self, vehicle: VehicleId, fork: Fork) -> bool:
        """To the same lifts, none of them sooner, and the same slot."""
        route = self._board.routes[vehicle]
        stops = [
            Stop(h.task, h.lift, h.station, h.start_ms) for h in _lifts(route[fork.visit + 1 :])
        ]
        return self._board.reroute(vehicle, fork, stops, route[-1].node, loaded=_ends_loaded(route))

    def _loss_ms(self, old: Route, new: Route) -> float:
        """A lift at the quay may not be later at all: its crane's next ones count on its time."""
        later_ms = max(new[-1].arrive_ms - old[-1].arrive_ms, 0)
        loss_ms = _BOX_ON_ITS_WAY * later_ms * _ends_loaded(old)
        for was, now in zip(_lifts(old), _lifts(new), strict=True):
            if now.start_ms > was.start_ms and was.crane in self._terminal.quay_cranes:
                return inf
            loss_ms += now.start_ms - was.start_ms
        return loss_ms

    def _fork_after_work(self, vehicle: VehicleId) -> None:
        fork, route = self.forks[vehicle], self._board.routes[vehicle]
        lifts = (number for number, visit in enumerate(route) if visit.handovers)
        self.forks[vehicle] = fork._replace(visit=max([fork.final_visit or 0, *lifts]))

    def _holds(self, vehicle: VehicleId) -> _Holds:
        route = self._board.routes[vehicle]
        if vehicle not in self._known or self._known[vehicle][0] is not route:
            holds = node_holds(route, self._terminal.type_of(vehicle).lead_ms)
            self._known[vehicle] = route, self._by_ground(holds)
            self._board.work += len(route)
        return self._known[vehicle][1]

    def _by_ground(self, holds: Iterable[tuple[NodeId, int, int]]) -> _Holds:
        found: _Holds = defaultdict(list)
        for visit, (node, from_ms, until_ms) in enumerate(holds):
            for ground in self._terminal.ground[node]:
                found[ground].append((from_ms, until_ms, visit))
        return found


def last_lift(route: Route) -> tuple[int, Handover]:
    """With the index of its visit."""
    at = max(number for number, visit in enumerate(route) if visit.handovers)
    return at, route[at].handovers[-1]


def _clashes(holds: _Holds, others: _Holds) -> list[int]:
    """The visits of `others` that need ground at the same time."""
    return [
        visit
        for ground in holds.keys() & others.keys()
        for from_ms, until_ms, _ in holds[ground]
        for other_from_ms, other_until_ms, visit in others[ground]
        if from_ms < other_until_ms and other_from_ms < until_ms
    ]


def _lifts(route: Route) -> list[Handover]:
    return [handover for visit in route for handover in visit.handovers]


def _ends_loaded(route: Route) -> bool:
    return any(handover.lift is Lift.PICKUP for handover in _lifts(route)[-1:])


def _link_ms(route: Route, to_visit: int) -> int:
    return route[to_visit].arrive_ms - route[to_visit - 1].depart_ms
