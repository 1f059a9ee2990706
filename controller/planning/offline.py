"""A whole plan at once: the live loop's rolling horizon, on a terminal where nothing is late."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from time import perf_counter

from controller.planning.backlog import Backlog
from controller.planning.planner import Planner
from controller.planning.problem import Budget, CraneOutlook, Fork, Job, Stop
from controller.planning.routing.board import Board
from controller.planning.routing.road_costs import RoadCosts
from controller.planning.routing.turnover import turnover_ms
from controller.planning.search.options import Options
from controller.planning.solvers import SolverName
from twin.errors import WorkFailed
from twin.names import CraneId, NodeId, VehicleId, printable
from twin.routes import Handover, Route, Visit
from twin.site.terminal import Station, Terminal
from twin.time import FOREVER

JOBS_PER_ROUND = 32
START_SLACK_MS = 24_000
"""Lets the first vehicles give way to each other, and still start their cranes together."""
_MOST_CORES = 8
_MOST_PASSES = 8


def plan_offline(
    terminal: Terminal,
    fleet: Mapping[VehicleId, NodeId],
    jobs: Sequence[Job],
    *,
    solver: SolverName,
    budget: Budget,
    seed: int,
    progress: Callable[[int], None] | None = None,
    options: Options | None = None,
    lifts: Sequence[Handover] = (),
) -> dict[VehicleId, Route]:
    """Every vehicle's route from time 0. `progress` is told how many jobs are placed so far.

    `lifts` are booked already: those of trucks, from `book_trucks`.

    A coarse schedule needs only so much time, and its plans differ by chance. So while the budget
    covers it, the whole list is planned again, and the shortest plan is kept.
    """
    options = options or Options()
    if options.cores is None and not budget.counted:
        options = replace(options, cores=min(_usable_cores(), _MOST_CORES))
    if options.start_slack_ms is None:
        options = replace(options, start_slack_ms=START_SLACK_MS)
    plans: list[dict[VehicleId, Route]] = []
    for number in range(_MOST_PASSES):
        planner = Planner(terminal, list(fleet), solver=solver, seed=seed + number, options=options)
        plan = _GrowingPlan(terminal, fleet, lifts)
        spent_s = _place_all(planner, plan, jobs, budget, None if plans else progress)
        plans.append(plan.routes())
        budget = replace(budget, seconds=budget.seconds - spent_s)
        if not planner.has_scheduled_coarsely or budget.seconds < spent_s:
            break
    return min(plans, key=_makespan_ms)


def _place_all(
    planner: Planner,
    plan: "_GrowingPlan",
    jobs: Sequence[Job],
    budget: Budget,
    progress: Callable[[int], None] | None,
) -> float:
    """Round by round. Returns what that took of the budget."""
    started_s, counted_s, road_costs = perf_counter(), 0.0, planner.road_costs
    terminal, longest_drive_ms = road_costs.network.terminal, road_costs.longest_drive_ms
    backlog = Backlog(terminal, jobs)
    now_ms, job_ms = 0, _job_interval_ms(road_costs, backlog.stations, len(plan.ahead))
    per_round = expected = max(JOBS_PER_ROUND, 4 * len(terminal.quay_cranes))
    while backlog.size:
        left_s = budget.seconds - (counted_s if budget.counted else perf_counter() - started_s)
        if backlog.size <= 1.5 * per_round:  # the last round takes all that is left
            share, span_ms = 1.0, 3 * backlog.size * job_ms + 4 * longest_drive_ms
        else:
            share, span_ms = expected / (backlog.size + expected / 2), per_round * job_ms
        in_view, board = backlog.in_view(), plan.board(planner, now_ms)
        this_round = Budget(max(left_s, 0) * share, budget.counted)
        extension = planner.extend(
            board, in_view, plan.forks(now_ms), this_round, now_ms + span_ms, backlog.trolleys
        )
        counted_s += extension.spent_s
        plan.ahead = board.routes
        backlog.remove(extension.placed, board)
        expected = (expected + max(len(extension.placed), per_round // 2)) // 2
        if extension.next_start_ms is not None:
            now_ms = max(now_ms, extension.next_start_ms - longest_drive_ms // 2)
            if not extension.placed:
                now_ms = max(now_ms + 1, extension.next_start_ms - span_ms // 2)
        elif not extension.placed:
            task = printable(in_view[0].task)
            raise WorkFailed(f"No vehicle has a way to carry out task '{task}'.")
        if progress:
            progress(len(jobs) - backlog.size)
    return counted_s if budget.counted else perf_counter() - started_s


def _makespan_ms(routes: Mapping[VehicleId, Route]) -> int:
    lifts = [lift for route in routes.values() for visit in route for lift in visit.handovers]
    return max((h.end_ms for h in lifts), default=0) - min((h.start_ms for h in lifts), default=0)


def book_trucks(terminal: Terminal, appointments: Sequence[Stop]) -> list[Handover]:
    """They are booked before any vehicle, as in the live loop, so that they keep their turn."""
    if not appointments:
        return []
    board, lifts = Planner(terminal, []).board(0, {}, {}, {}), []
    for stop in appointments:
        if (lift := board.book(stop)) is None:
            raise WorkFailed(f"No crane can serve the truck of task '{printable(stop.task)}'.")
        lifts.append(lift)
    return lifts


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _job_interval_ms(road_costs: RoadCosts, stations: Sequence[Station], vehicles: int) -> int:
    """About how often a job starts."""
    terminal, jobs_per_ms, handover_ms = road_costs.network.terminal, 1e-9, 0
    for station in stations:
        crane = terminal.figures_at(station)
        cycle_ms = crane.trolley.cycle_ms if crane.trolley else turnover_ms(terminal, station.node)
        jobs_per_ms += 1 / max(cycle_ms, 1)
        handover_ms = max(handover_ms, crane.handover_ms)
    trip_ms = 2 * (handover_ms + road_costs.typical_drive_ms)
    return max(round(1 / jobs_per_ms), trip_ms // max(vehicles, 1), 1)


class _GrowingPlan:
    """Routes split at the present, so that a board need only be loaded with what lies ahead."""

    def __init__(
        self, terminal: Terminal, fleet: Mapping[VehicleId, NodeId], lifts: Sequence[Handover]
    ) -> None:
        self.ahead: dict[VehicleId, Route] = {v: (Visit(n, 0, FOREVER),) for v, n in fleet.items()}
        self._behind: dict[VehicleId, list[Visit]] = {vehicle: [] for vehicle in fleet}
        self._cranes: dict[CraneId, CraneOutlook] = {}
        self._terminal, self._lifts = terminal, lifts

    def board(self, planner: Planner, now_ms: int) -> Board:
        # A hold that is not planned yet may begin before the present, to leave room for braking.
        past_ms = now_ms - max(driving.lead_ms for driving in self._terminal.drivings)
        for vehicle, route in self.ahead.items():
            here = max(sum(visit.arrive_ms <= past_ms for visit in route) - 2, 0)
            self._behind[vehicle] += route[:here]
            self.ahead[vehicle] = route[here:]
            passed = [h for visit in route[:here] for h in visit.handovers]
            self._note_done(h for h in passed if h.crane)
            self._lifts = [*self._lifts, *(h.rack_lift for h in passed if h.rack_lift)]
        self._note_done(lift for lift in self._lifts if lift.end_ms <= now_ms)
        self._note_idle(now_ms)
        self._lifts = [lift for lift in self._lifts if lift.end_ms > now_ms]
        return planner.board(now_ms, self.ahead, {}, self._cranes, lifts=self._lifts)

    def forks(self, now_ms: int) -> dict[VehicleId, Fork]:
        forks = {}
        for vehicle, route in self.ahead.items():
            left = sum(visit.depart_ms < now_ms for visit in route)
            index = max([left, *(i for i, visit in enumerate(route) if visit.handovers)])
            has_parked = index == len(route) - 1 and index > 0
            start_ms = self._terminal.driving(vehicle, loaded=False).start_ms
            rested_ms = route[index].arrive_ms + 2 * start_ms if has_parked else now_ms
            forks[vehicle] = Fork(index, max(now_ms, rested_ms), final_visit=left)
        return forks

    def routes(self) -> dict[VehicleId, Route]:
        return {vehicle: (*self._behind[vehicle], *route) for vehicle, route in self.ahead.items()}

    def _note_done(self, handovers: Iterable[Handover]) -> None:
        for handover in handovers:
            rail = self._terminal.rail_of[handover.crane]
            cycle = rail.cycle(handover.crane, handover.station, handover.lift)
            outlook = CraneOutlook(cycle.to_m, handover.end_ms + cycle.after_ms)
            known = self._cranes.get(handover.crane)
            if known is None or known.free_ms < outlook.free_ms:
                self._cranes[handover.crane] = outlook

    def _note_idle(self, now_ms: int) -> None:
        """No box may be fetched in the past, where the neighbour's lifts are no longer booked."""
        for block in self._terminal.blocks.values():
            rail = self._terminal.rails[block.rail]
            for crane, start_m in zip(rail.cranes, rail.start_positions_m, strict=True):
                known = self._cranes.get(crane, CraneOutlook(start_m, 0))
                if block.ends and known.free_ms < now_ms:
                    self._cranes[crane] = known._replace(free_ms=now_ms)
