"""An exact model of cranes and vehicles on empty roads, for OR-Tools' CP-SAT.

Every valid plan is a solution of it, so its bound holds for all of them. That is why it leaves
out release times (the makespan starts with the first pickup, however late), lets the vehicles
start anywhere, and lets a yard crane move up while its neighbour is still giving way.
"""

from concurrent.futures import ThreadPoolExecutor
from itertools import combinations, permutations, product
from math import ceil, gcd
from time import perf_counter
from typing import NamedTuple

from ortools.sat.python import cp_model

from controller.baselines.chromosome import Chromosome, Encoding
from controller.planning.bound import Trip, lower_bound
from controller.planning.routing.turnover import turnover_ms
from twin.site.rail import Rail
from twin.site.terminal import Station

_DEPOT = 0


class Answer(NamedTuple):
    bound_ms: int
    """Proven, whether or not the search came to its end."""
    chromosomes: list[Chromosome]
    """The schedules found, the best first."""


def solve_exactly(encoding: Encoding, budget_s: float, seed: int, cores: int) -> Answer:
    started_s = perf_counter()
    model = _Model(encoding)
    solver, collector = cp_model.CpSolver(), _Collector(model)
    solver.parameters.max_time_in_seconds = max(budget_s - (perf_counter() - started_s), 0.0)
    solver.parameters.random_seed = seed % 2**31
    solver.parameters.num_workers = cores
    solver.parameters.catch_sigint_signal = False
    with ThreadPoolExecutor(1) as thread:  # so that Ctrl-C reaches this one
        try:
            status = thread.submit(solver.solve, model.model, collector).result()
        finally:
            solver.stop_search()
    has_bound = status in (cp_model.OPTIMAL, cp_model.FEASIBLE, cp_model.UNKNOWN)
    bound = max(ceil(solver.best_objective_bound - 1e-6), 0) if has_bound else 0
    return Answer(bound * model.unit_ms, collector.chromosomes[::-1])


def least_changeover_ms(
    rail: Rail, crane: str, at_m: float, then: str, then_m: float
) -> int | None:
    """`Rail.changeover_ms` without its caution: what physics alone asks."""
    figures = rail.figures_of(None)
    if crane == then:
        return figures.travel_ms(then_m - at_m)
    overlap_m = rail.overlap_m(crane, at_m, then, then_m)
    return figures.travel_ms(overlap_m) if overlap_m > 0 else None


class _Lift(NamedTuple):
    station: Station
    rail: Rail
    start: cp_model.IntVar
    cranes: dict[str, cp_model.IntVar]


class _Model:
    """Times are whole multiples of `unit_ms`, as those of some best schedule always are."""

    def __init__(self, encoding: Encoding) -> None:
        self.encoding, self.model = encoding, cp_model.CpModel()
        self._terminal = terminal = encoding.terminal
        self._vehicles = min(len(encoding.fleet), len(encoding.tasks))
        durations_ms = self._durations_ms()
        self.unit_ms = gcd(*durations_ms)
        longest_drive_ms = max(
            max(terminal.roads.shortest_ms(station.node).values())
            for stations in encoding.stations
            for station in stations
        )
        trip_ms = 2 * longest_drive_ms + 6 * max(durations_ms)
        self._horizon = len(encoding.tasks) * trip_ms // self.unit_ms
        trips = [Trip(pickup, (drop,)) for pickup, drop in encoding.stations]
        floor = ceil(lower_bound(terminal, trips, self._vehicles).ms / self.unit_ms - 1e-9)
        self._makespan = self.model.new_int_var(floor, self._horizon, "")
        self.pickups = [self._lift(pickup) for pickup, _ in encoding.stations]
        self._drops = [self._lift(drop) for _, drop in encoding.stations]
        self.follows = self._share_out_vehicles()
        self._share_cranes([*self.pickups, *self._drops])
        self._order_twins()
        self.model.minimize(self._makespan)

    def _durations_ms(self) -> list[int]:
        """Every time in the model is a sum of these."""
        terminal = self._terminal
        stations = {station for pair in self.encoding.stations for station in pair}
        durations_ms = list(terminal.roads.travel_ms.values())
        for one, other in product(stations, repeat=2):
            if one.rail == other.rail:
                rail = terminal.rails[one.rail]
                durations_ms.append(rail.handover_ms)
                durations_ms += [
                    least_changeover_ms(rail, crane, one.position_m, then, other.position_m) or 0
                    for crane, then in product(rail.cranes, repeat=2)
                ]
        return durations_ms

    def _lift(self, station: Station) -> _Lift:
        rail = self._terminal.rails[station.rail]
        cranes = {crane: self.model.new_bool_var("") for crane in rail.cranes}
        self.model.add_exactly_one(cranes.values())
        return _Lift(station, rail, self.model.new_int_var(0, self._horizon, ""), cranes)

    def _lift_and_drive(self, lift: _Lift, then: _Lift) -> int | None:
        drive_ms = self._terminal.roads.shortest_ms(lift.station.node).get(then.station.node)
        return None if drive_ms is None else (lift.rail.handover_ms + drive_ms) // self.unit_ms

    def _share_out_vehicles(self) -> dict[tuple[int, int], cp_model.IntVar]:
        """Tours from a depot through the tasks, which are numbered from 1 (equations 2 to 9)."""
        model, numbers = self.model, range(1, len(self.pickups) + 1)
        follows: dict[tuple[int, int], cp_model.IntVar] = {}
        work: list[cp_model.LinearExprT] = []
        for n, pickup, drop in zip(numbers, self.pickups, self._drops, strict=True):
            laden = self._lift_and_drive(pickup, drop) or 0
            set_down = drop.rail.handover_ms // self.unit_ms
            model.add(drop.start >= pickup.start + laden)
            model.add(self._makespan >= drop.start + set_down)
            follows[_DEPOT, n], follows[n, _DEPOT] = model.new_bool_var(""), model.new_bool_var("")
            work.append(laden + set_down * follows[n, _DEPOT])
        for n, then in permutations(numbers, 2):
            drop, pickup = self._drops[n - 1], self.pickups[then - 1]
            if (empty := self._lift_and_drive(drop, pickup)) is not None:
                follows[n, then] = arc = model.new_bool_var("")
                model.add(pickup.start >= drop.start + empty).only_enforce_if(arc)
                work.append(empty * arc)
        model.add_multiple_circuit([(*pair, arc) for pair, arc in follows.items()])
        # An idle vehicle could take over another's last task, so some best schedule uses all.
        model.add(sum(follows[_DEPOT, n] for n in numbers) == self._vehicles)
        # Implied, but it lifts the bound: the fleet's time must hold all its work.
        model.add(sum(work) <= self._vehicles * self._makespan)
        return follows

    def _share_cranes(self, lifts: list[_Lift]) -> None:
        for node in dict.fromkeys(lift.station.node for lift in lifts):
            turnover = turnover_ms(self._terminal, node) // self.unit_ms
            self.model.add_no_overlap(
                self.model.new_fixed_size_interval_var(lift.start, turnover, "")
                for lift in lifts
                if lift.station.node == node
            )
        for one, other in combinations(lifts, 2):
            if one.rail is other.rail and len(one.cranes) + (one.station != other.station) > 1:
                self._keep_apart(one, other)

    def _keep_apart(self, one: _Lift, other: _Lift) -> None:
        model, is_first = self.model, self.model.new_bool_var("")
        at_m, other_m = one.station.position_m, other.station.position_m
        for (crane, lifts), (then, follows) in product(one.cranes.items(), other.cranes.items()):
            change_ms = least_changeover_ms(one.rail, crane, at_m, then, other_m)
            if change_ms is not None:
                gap = (one.rail.handover_ms + change_ms) // self.unit_ms
                model.add(other.start >= one.start + gap).only_enforce_if(lifts, follows, is_first)
                model.add(one.start >= other.start + gap).only_enforce_if(lifts, follows, ~is_first)

    def _order_twins(self) -> None:
        """Tasks between the same two stations can trade names, so they go in the list's order."""
        last: dict[tuple[Station, Station], _Lift] = {}
        for stations, pickup in zip(self.encoding.stations, self.pickups, strict=True):
            if stations in last:
                self.model.add(pickup.start > last[stations].start)
            last[stations] = pickup


class _Collector(cp_model.CpSolverSolutionCallback):
    def __init__(self, model: _Model) -> None:
        super().__init__()
        self._model = model
        self.chromosomes: list[Chromosome] = []

    def on_solution_callback(self) -> None:
        model = self._model
        before = {then: n for (n, then), arc in model.follows.items() if self.value(arc)}
        starts = {n: self.value(lift.start) for n, lift in enumerate(model.pickups, start=1)}
        vehicles: dict[int, int] = {}
        for n in sorted(starts, key=starts.__getitem__):
            is_first = before[n] == _DEPOT
            vehicles[n] = max(vehicles.values(), default=0) + 1 if is_first else vehicles[before[n]]
        self.chromosomes.append(model.encoding.chromosome(list(vehicles), list(vehicles.values())))
