"""A whole plan at once: the live loop's rolling horizon, on a terminal where nothing is late."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from itertools import islice
from time import perf_counter

from controller.planning.options import Options
from controller.planning.planner import Planner
from controller.planning.problem import Budget, CraneOutlook, Fork, Job
from twin.errors import WorkFailed
from twin.names import CraneId, NodeId, VehicleId
from twin.routes import Route, Visit
from twin.terminal import Terminal
from twin.time import FOREVER

JOBS_IN_VIEW = 200
"""Of each pickup station, the oldest. It keeps a round's cost the same for any length of list."""
JOBS_PER_ROUND = 32


def plan_offline(
    terminal: Terminal,
    fleet: Mapping[VehicleId, NodeId],
    jobs: Sequence[Job],
    *,
    solver: str,
    budget: Budget,
    seed: int,
    progress: Callable[[int], None] | None = None,
    options: Options | None = None,
) -> dict[VehicleId, Route]:
    """Every vehicle's route from time 0. `progress` is told how many jobs are placed so far."""
    planner = Planner(terminal, list(fleet), solver=solver, seed=seed, options=options)
    started_s, counted_s = perf_counter(), 0.0
    plan, backlog = _GrowingPlan(fleet), _Backlog(jobs)
    now_ms, job_ms = 0, _job_interval_ms(planner, jobs, len(fleet))
    while backlog.size:
        spent_s = counted_s if budget.counted else perf_counter() - started_s
        is_last = backlog.size <= 1.5 * JOBS_PER_ROUND
        share = 1.0 if is_last else JOBS_PER_ROUND / backlog.size
        in_view = backlog.in_view()
        span_ms = (3 * backlog.size if is_last else JOBS_PER_ROUND) * job_ms
        commit_before_ms = now_ms + span_ms + is_last * 4 * planner.network.longest_drive_ms
        plan.advance(now_ms)
        board = planner.board(now_ms, plan.ahead, {}, plan.cranes)
        this_round = Budget(max(budget.seconds - spent_s, 0) * share, budget.counted)
        extension = planner.extend(board, in_view, plan.forks(now_ms), this_round, commit_before_ms)
        counted_s += extension.spent_s
        plan.ahead = board.routes
        backlog.remove({task for task, _ in extension.placed})
        if extension.next_start_ms is not None:
            now_ms = max(now_ms, extension.next_start_ms - planner.network.longest_drive_ms)
        elif not extension.placed:
            raise WorkFailed(f"No vehicle has a way to carry out task {in_view[0].task}.")
        if progress:
            progress(len(jobs) - backlog.size)
    return plan.routes()


def _job_interval_ms(planner: Planner, jobs: Sequence[Job], vehicles: int) -> int:
    """About how often a job starts."""
    network = planner.network
    pickups = {job.pickup.node for job in jobs}
    turnover_ms = max((network.turnover_ms[node] for node in pickups), default=0)
    cycle_ms = 2 * turnover_ms + network.longest_drive_ms * 2 // 3
    return max(turnover_ms // max(len(pickups), 1), cycle_ms // max(vehicles, 1), 1)


class _Backlog:
    """The jobs not placed yet, by pickup station, in the order in which they become ready."""

    def __init__(self, jobs: Sequence[Job]) -> None:
        self.size = len(jobs)
        self._jobs = jobs
        self._numbers = {job.task: number for number, job in enumerate(jobs)}
        if len(self._numbers) < len(jobs):
            [(task, _)] = Counter(job.task for job in jobs).most_common(1)
            raise ValueError(f"task {task} is given twice")
        self._open: dict[NodeId, dict[int, None]] = {}
        for number in sorted(range(len(jobs)), key=lambda number: jobs[number].ready_ms):
            self._open.setdefault(jobs[number].pickup.node, {})[number] = None

    def in_view(self) -> list[Job]:
        numbers = {n for line in self._open.values() for n in islice(line, JOBS_IN_VIEW)}
        unseen = list(numbers)
        while unseen:  # a job brings into view the one that it waits for
            awaited = self._numbers.get(self._jobs[unseen.pop()].after or "")
            if awaited is not None and awaited not in numbers and self._is_open(awaited):
                numbers.add(awaited)
                unseen.append(awaited)
        return [self._jobs[number] for number in sorted(numbers)]

    def _is_open(self, number: int) -> bool:
        return number in self._open[self._jobs[number].pickup.node]

    def remove(self, tasks: set[str]) -> None:
        self.size -= len(tasks)
        for number in map(self._numbers.__getitem__, tasks):
            del self._open[self._jobs[number].pickup.node][number]


class _GrowingPlan:
    """Routes split at the present, so that a board need only be loaded with what lies ahead."""

    def __init__(self, fleet: Mapping[VehicleId, NodeId]) -> None:
        self.ahead: dict[VehicleId, Route] = {v: (Visit(n, 0, FOREVER),) for v, n in fleet.items()}
        self.cranes: dict[CraneId, CraneOutlook] = {}
        self._behind: dict[VehicleId, list[Visit]] = {vehicle: [] for vehicle in fleet}

    def advance(self, now_ms: int) -> None:
        for vehicle, route in self.ahead.items():
            here = max(sum(visit.arrive_ms <= now_ms for visit in route) - 1, 0)
            self._behind[vehicle] += route[:here]
            self.ahead[vehicle] = route[here:]
            for handover in (h for visit in route[:here] for h in visit.handovers):
                known = self.cranes.get(handover.crane)
                if known is None or known.free_ms < handover.end_ms:
                    outlook = CraneOutlook(handover.station.position_m, handover.end_ms)
                    self.cranes[handover.crane] = outlook

    def forks(self, now_ms: int) -> dict[VehicleId, Fork]:
        return {vehicle: _fork(route, now_ms) for vehicle, route in self.ahead.items()}

    def routes(self) -> dict[VehicleId, Route]:
        return {vehicle: (*self._behind[vehicle], *route) for vehicle, route in self.ahead.items()}


def _fork(route: Route, now_ms: int) -> Fork:
    fixed = [i for i, visit in enumerate(route) if visit.handovers]
    return Fork(max([int(route[0].depart_ms < now_ms), *fixed]), now_ms)
