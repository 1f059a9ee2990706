"""The rules of the queue that outlast a round: who goes first, and who has waited long enough."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from controller.planning.kernel.tables import NEVER, Table
from controller.planning.problem import Job
from controller.planning.rail_turns import ordering_crane
from controller.planning.routing.board import Board
from controller.planning.search.open_work import OpenWork
from twin.names import NodeId, TaskId
from twin.routes import Lift
from twin.site.terminal import Terminal

MOST_OVERTAKEN = 12
"""How many jobs that came later may pass an older one, unless even more wait at its station."""
MOST_TURNS_MISSED = 12
"""How many jobs each line may get, on average, while another that has one ready gets none."""
_NOTICE_DRIVES = 4
"""A job is looked at from this many of the longest drives before it is ready, or more if a
gantry is that slow."""


class QueueRules:
    def __init__(self, terminal: Terminal) -> None:
        self.overdue: set[TaskId] = set()
        self._trolleys = {rail.id for rail in terminal.rails.values() if rail.trolley}
        self._terminal, self._round = terminal, 0
        self._came_in: dict[TaskId, tuple[NodeId, int]] = {}
        """The station of each open job in free order, and the round in which it was first ready."""
        self._overtaken: dict[tuple[NodeId, int], int] = {}
        """By those: how many jobs of later rounds have been placed there since."""
        self._passed_over = Counter[int]()
        """By line: how many jobs other lines have had since its last."""
        self._priorities: dict[TaskId, int] = {}
        """Of the placed jobs that have one."""
        self._start_ms = 0

    def admit(
        self, board: Board, jobs: Sequence[Job], commit_before_ms: int
    ) -> tuple[Sequence[Job], int | None]:
        """The jobs that could matter this round, and by when to look at the others."""
        if self._priorities or any(job.priority for job in jobs):
            jobs = self._behind_placed_jobs(board, jobs)
        gantry_ms = int(board.cranes.rail_table["longest_changeover_ms"].max())
        notice_ms = max(_NOTICE_DRIVES * board.road_costs.longest_drive_ms, 2 * gantry_ms)
        near, first_far_ms = self._before(jobs, commit_before_ms + notice_ms)
        self._age([job for job in near if job.ready_ms <= commit_before_ms])
        return near, None if first_far_ms is None else first_far_ms - notice_ms // 2

    def prepare(self, work: OpenWork, start_slack_ms: int | None) -> None:
        lines = work.line_table
        limit = MOST_TURNS_MISSED * len(lines)
        lines["is_starved"] = [self._passed_over[key] >= limit for key in work.line_keys]
        if start_slack_ms is None:
            return
        free = np.flatnonzero(lines["is_ordered"] == 0)
        is_idle = not any(v.handovers for route in work.board.routes.values() for v in route)
        # A start that is set stays, or it could recede from round to round and never come.
        if len(free) and is_idle and self._start_ms <= work.board.now_ms:
            self._start_ms = _common_start_ms(work, free) + start_slack_ms * (len(free) > 1)
        lines["free_ms"][free] = np.maximum(lines["free_ms"][free], self._start_ms)

    def note_placed(self, work: OpenWork, trips: Table, commit_before_ms: int) -> None:
        for job in map(work.job, trips["job"].tolist()):
            if job.priority:
                self._priorities[job.task] = job.priority
            station, came_in = self._came_in.pop(job.task, (job.pickup.node, self._round))
            for earlier in self._overtaken:
                self._overtaken[earlier] += earlier[0] == station and earlier[1] < came_in
        served = set(work.kind_table["line"][trips["kind"]].tolist())
        self._passed_over = Counter(
            {
                key: self._passed_over[key] + len(trips)
                for number, (key, line) in enumerate(
                    zip(work.line_keys, work.line_table, strict=True)
                )
                if number not in served and work.jobs_of(line)["ready_ms"].min() <= commit_before_ms
            }
        )

    def _before(self, jobs: Sequence[Job], until_ms: int) -> tuple[Sequence[Job], int | None]:
        """The jobs that are ready by a time, and when the first of the others is."""
        if all(job.ready_ms <= until_ms for job in jobs):
            return jobs, None
        near, far_ms, held_up = [], [], set()
        for job in jobs:
            trolley = ordering_crane(self._terminal, job)
            if trolley is not None and trolley in held_up:
                continue
            if job.ready_ms <= until_ms:
                near.append(job)
            else:
                far_ms.append(job.ready_ms)
                held_up.add(trolley)
        return near, min(far_ms)

    def _age(self, ready: Sequence[Job]) -> None:
        self._round += 1
        known, fixed = self._came_in, self._trolleys
        self._came_in = came_in = {
            job.task: known.get(job.task) or (job.pickup.node, self._round)
            for job in ready
            if job.pickup.rail not in fixed and job.drop.rail not in fixed
        }
        self._overtaken = {key: self._overtaken.get(key, 0) for key in set(came_in.values())}
        waiting = Counter(station for station, _ in came_in.values())
        late = {
            key for key, n in self._overtaken.items() if n >= max(MOST_OVERTAKEN, waiting[key[0]])
        }
        self.overdue = {task for task, key in came_in.items() if key in late} if late else set()

    def _behind_placed_jobs(self, board: Board, jobs: Sequence[Job]) -> list[Job]:
        """No job may slip into a gap ahead of a placed one with a higher priority."""
        handovers = (h for route in board.routes.values() for v in route for h in v.handovers)
        pickups = {h.task: h for h in handovers if h.lift is Lift.PICKUP}
        self._priorities = {t: p for t, p in self._priorities.items() if t in pickups}
        stations = board.network.terminal.stations
        last_ms: dict[NodeId, dict[int, int]] = {}
        for task, pickup in pickups.items():
            ends = last_ms.setdefault(stations[pickup.station.node].nodes[0], {})
            priority = self._priorities.get(task, 0)
            ends[priority] = max(ends.get(priority, 0), pickup.end_ms)

        def behind(job: Job) -> Job:
            ends = last_ms.get(job.pickup.node, {})
            ahead_ms = [end_ms for priority, end_ms in ends.items() if priority > job.priority]
            if not ahead_ms or ordering_crane(self._terminal, job):
                return job
            return job._replace(ready_ms=max(job.ready_ms, *ahead_ms))

        return [behind(job) for job in jobs]


def _common_start_ms(work: OpenWork, lines: Table) -> int:
    """When every quay crane of an idle terminal can have its first vehicle.

    The makespan counts from the first pickup, so a crane that starts alone only adds to it.
    """
    board, vehicles = work.board, work.vehicle_table
    start_ms, free_ms = board.now_ms, vehicles["free_ms"].copy()
    latest_ms = free_ms.min() + board.road_costs.longest_drive_ms
    queues = [work.jobs_of(line) for line in work.line_table[lines]]
    drives_ms = [work.drive_ms[jobs["pickup"][0], vehicles["node"]] for jobs in queues]
    nearest_first = sorted(range(len(queues)), key=lambda line: (free_ms + drives_ms[line]).min())
    for line in sorted(nearest_first[: len(vehicles)], key=lambda line: -len(queues[line])):
        arrive_ms = free_ms + drives_ms[line]
        nearest = arrive_ms.argmin()
        if queues[line]["ready_ms"].min() <= arrive_ms[nearest] <= latest_ms:
            start_ms, free_ms[nearest] = max(start_ms, int(arrive_ms[nearest])), NEVER
    return start_ms
