"""The rolling horizon: search the next jobs, commit what must start soon, keep the rest."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from time import perf_counter
from types import MappingProxyType

import numpy as np
from numpy.random import Generator

from controller.planning.coarse.lines import Lines
from controller.planning.coarse.scheduler import CoarseScheduler
from controller.planning.problem import Budget, CraneOutlook, Extension, Fork, Job, Stop
from controller.planning.racks import RackOutlook
from controller.planning.routing.board import Board
from controller.planning.routing.road_costs import road_costs_of
from controller.planning.search.dispatch_rules import by_rule, dispatch, first_come
from controller.planning.search.open_work import OpenWork
from controller.planning.search.options import Options
from controller.planning.search.queueing import QueueRules
from controller.planning.search.rounds import Round, RoundSearch, WarmStart
from controller.planning.search.tree import MAX_DEPTH, ROOT, Tree
from controller.planning.solvers import SolverName, solver_named
from controller.visit_tables import VisitTables
from twin.names import CraneId, LinkId, NodeId, TaskId, VehicleId
from twin.routes import Handover, Lift, Route, Visit
from twin.site.driving import Pace
from twin.site.terminal import Terminal
from twin.site.trolley import TrolleyState
from twin.time import FOREVER

_TRIPS_PER_S = 40_000
"""More than a search can make: the room that its tree is given."""
_YARD_IS_SCARCE, _YARD_IS_FREE = 0.07, 0.055
"""The `yard_waits` at which the coarse schedule takes over, and gives back.

They also fall as the work runs out, which is no reason to change the method for the last boxes.
"""


class Planner:
    """Compiled and warm once it is made. For one thread at a time."""

    def __init__(
        self,
        terminal: Terminal,
        vehicles: Sequence[VehicleId],
        *,
        solver: SolverName = "gsoa",
        seed: int = 0,
        options: Options | None = None,
    ) -> None:
        chosen = solver_named(solver, live=True)
        self.road_costs = road_costs_of(terminal)
        self.visit_tables = VisitTables(terminal)
        self._method: RoundSearch = chosen.load()
        self._options = options or Options()
        self._order = {vehicle: number for number, vehicle in enumerate(vehicles)}
        cores = (self._options.cores or 1) if chosen.is_random else 1
        self._randoms = np.random.default_rng([abs(seed), seed < 0]).spawn(cores)
        self._queue = QueueRules(terminal)
        self._warm: WarmStart = ()
        self._longest_route = 0
        has_order = any(rail.trolley for rail in terminal.rails.values()) and not terminal.racks
        is_wanted = chosen.looks_far_ahead and self._options.coarse_schedule
        self._coarse = CoarseScheduler(self._randoms[0]) if has_order and is_wanted else None
        self.is_yard_scarce = False
        """If so, a box may be fetched long before its turn, and wait on its vehicle."""
        self.has_scheduled_coarsely = False
        self._warm_up()

    def board(
        self,
        now_ms: int,
        routes: Mapping[VehicleId, Route],
        released: Mapping[VehicleId, int],
        cranes: Mapping[CraneId, CraneOutlook],
        closed_links: Collection[LinkId] = (),
        obstacles: Collection[NodeId] = (),
        lifts: Sequence[Handover] = (),
        paces: Mapping[VehicleId, Pace] = MappingProxyType({}),
        racks: Mapping[NodeId, RackOutlook] = MappingProxyType({}),
    ) -> Board:
        """`lifts` are the handovers that are in no route: for trucks, and off racks."""
        plan = routes, released, cranes, closed_links, obstacles, lifts, paces, racks
        return Board(self.road_costs, now_ms, *plan, self.visit_tables)

    def extend(
        self,
        board: Board,
        jobs: Sequence[Job],
        forks: Mapping[VehicleId, Fork],
        budget: Budget,
        commit_before_ms: int,
        trolleys: Mapping[CraneId, TrolleyState] = MappingProxyType({}),
    ) -> Extension:
        """Adds to the board the jobs whose vehicles or cranes must act before `commit_before_ms`.

        `trolleys` holds the state of each after its last booked lift.
        """
        started_s = perf_counter()
        near, look_again_ms = self._queue.admit(board, jobs, commit_before_ms)
        # In the fleet's order, so that ties break the same way however the forks were gathered.
        forks = dict(sorted(forks.items(), key=lambda fork: self._order.get(fork[0], FOREVER)))
        if len(near) < len(jobs):
            for laden in {job.vehicle for job in jobs} - {job.vehicle for job in near}:
                forks.pop(laden or "", None)
        found, on_board = None, list[Job]()
        if self._coarse or any(job.other_drops for job in near):
            lines = Lines(board, near, len(forks))
            free = 0 if lines.is_all_in_view else _YARD_IS_FREE
            limit = free if self.is_yard_scarce else _YARD_IS_SCARCE
            self.is_yard_scarce = self._coarse is not None and lines.yard_waits > limit
            if self._coarse and self.is_yard_scarce:
                self.has_scheduled_coarsely = True
                found = self._coarse.extend(board, lines, forks, budget, commit_before_ms, trolleys)
            on_board = [lines.chosen(job) for job in lines.on_board]
            left_out = {job.task for job in on_board}
            near = [lines.chosen(job) for job in near if job.task not in left_out]
        if found is None:
            delivered = _deliver(board, on_board, forks)
            found = self._place_whole(
                board, near, forks, budget, started_s, commit_before_ms, trolleys
            )
            found = replace(found, placed=delivered + found.placed)
        starts_ms = (at_ms for at_ms in (found.next_start_ms, look_again_ms) if at_ms is not None)
        return replace(found, next_start_ms=min(starts_ms, default=None))

    def _place_whole(
        self,
        board: Board,
        jobs: Sequence[Job],
        forks: Mapping[VehicleId, Fork],
        budget: Budget,
        started_s: float,
        commit_before_ms: int,
        trolleys: Mapping[CraneId, TrolleyState],
    ) -> Extension:
        """Searches among routed trips, each from its pickup to its drop."""
        work = OpenWork(board, jobs, forks, trolleys, self._queue.overdue) if jobs else None
        if work is None or work.is_empty:
            spent_s = 0.0 if budget.counted else perf_counter() - started_s
            return Extension((), None, spent_s, found_no_route=bool(jobs))
        self._queue.prepare(work, self._options.start_slack_ms)
        tree, best = self._search(work, budget, started_s, commit_before_ms)
        # A far slot or a long detour can need more room than the usual ways do.
        while tree.longest_refused > self._longest_route:
            self._longest_route = tree.longest_refused
            tree, best = self._search(work, budget, started_s, commit_before_ms)

        sequence = tree.sequence(best)
        trips = tree.trips.take(sequence)
        takers = [work.vehicles[index] for index in trips["vehicle"]]
        due = _within_limits(takers[: tree.due(sequence, commit_before_ms)], forks)
        placed = tuple(self._commit(tree, trip) for trip in sequence[:due])
        self._queue.note_placed(work, trips[:due], commit_before_ms)
        self._warm = [
            (work.job(job).task, by) for job, by in zip(trips["job"], takers, strict=True)
        ][due:]
        board.work += tree.work_done

        starts_ms = trips["act_ms"][due:].tolist()
        if due and len(sequence) == MAX_DEPTH:  # jobs beyond its end may be due too
            starts_ms.append(board.now_ms)
        next_ms = min(starts_ms, default=None)
        return Extension(placed, next_ms, tree.spent_s, not sequence, tree.rule_fault)

    def _search(
        self, work: OpenWork, budget: Budget, started_s: float, commit_before_ms: int
    ) -> tuple[Tree, int]:
        def search(random: Generator) -> tuple[Tree, int]:
            longest = min(len(work.job_table), MAX_DEPTH)
            room = 2 * longest + int(min(max(budget.seconds, 0), 10) * _TRIPS_PER_S)
            tree = Tree(work, self._options, budget, started_s, room, self._longest_route)
            return tree, self._method(
                tree, Round(commit_before_ms, self._warm, self._options, random)
            )

        if len(self._randoms) == 1:
            return search(self._randoms[0])
        with ThreadPoolExecutor(len(self._randoms), "search") as threads:
            found = list(threads.map(search, self._randoms))
        return min(found, key=lambda result: result[0].rank(result[1]))

    def _commit(self, tree: Tree, trip: int) -> tuple[TaskId, VehicleId]:
        row, board = tree.trips[trip], tree.work.board
        job, vehicle = tree.work.job(row["job"]), tree.work.vehicles[row["vehicle"]]
        stops = [Stop(job.task, Lift.PICKUP, job.pickup), Stop(job.task, Lift.DROP, job.drop)]
        index = len(board.route(vehicle)) - int(row["old_end"] - row["cut"])
        board.replace_tail(
            vehicle, index, tree.traffic, tree.rows(trip), stops[job.vehicle is not None :]
        )
        return job.task, vehicle

    def _warm_up(self) -> None:
        """Calls every compiled function once, so that no real request waits for the compiler."""
        terminal = self.road_costs.network.terminal
        if not terminal.stations or not terminal.slots:
            return
        station, forks = next(iter(terminal.stations.values())), {"": Fork(0, 0)}
        board = self.board(0, {"": (Visit(terminal.slots[0], 0, FOREVER),)}, {}, {})
        board.book(Stop("", Lift.DROP, station))
        board.reroute("", forks[""], ())
        work = OpenWork(board, [Job("", station, station)], forks, {})
        if not work.is_empty:
            tree = Tree(work, self._options, Budget(0, counted=True), 0, 1)
            tree.drives_ms(ROOT, 0)
            tree.keep([dispatch(tree, by_rule(first_come), 0, lookahead=0)])
        if self._coarse:
            self._coarse.warm_up(board, forks)


def _deliver(
    board: Board, jobs: Sequence[Job], forks: dict[VehicleId, Fork]
) -> tuple[tuple[TaskId, VehicleId], ...]:
    """Sends boxes that wait on vehicles to the yard. Those vehicles get no other job this round."""
    placed = []
    for job in jobs:
        fork = forks.pop(vehicle := job.vehicle or "", None)
        if fork and board.reroute(vehicle, fork, [Stop(job.task, Lift.DROP, job.drop)]):
            placed.append((job.task, vehicle))
    return tuple(placed)


def _within_limits(takers: Sequence[VehicleId], forks: Mapping[VehicleId, Fork]) -> int:
    """How many of these jobs, each given by its vehicle, come before the first that is too many."""
    taken = Counter[VehicleId]()
    for number, vehicle in enumerate(takers):
        if taken[vehicle] == forks[vehicle].most_jobs:
            return number
        taken[vehicle] += 1
    return len(takers)
