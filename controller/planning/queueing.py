"""The rules of the queue that outlast a round: who waits for whom, and who has waited enough."""

from collections.abc import Collection, Sequence

import numpy as np

from controller.planning.board import Board
from controller.planning.kernel.tables import NEVER
from controller.planning.problem import Job
from controller.planning.window import OpenWork
from twin.names import NodeId, TaskId
from twin.routes import Handover, Lift

PATIENCE = 48
"""How many jobs that came later may be placed before one that is ready goes first."""
_NOTICE_DRIVES = 4
"""A job is looked at from this many of the longest drives before it is ready."""


class Queue:
    def __init__(self) -> None:
        self.overdue: set[TaskId] = set()
        self._round = 0
        self._came_in: dict[TaskId, int] = {}
        """The round in which each open job was first ready."""
        self._overtaken: dict[int, int] = {}
        """By that round: how many jobs of later rounds have been placed since."""
        self._priorities: dict[TaskId, int] = {}
        """Of the placed jobs that have one."""
        self._start_ms = 0

    def admit(
        self, board: Board, jobs: Sequence[Job], commit_before_ms: int
    ) -> tuple[list[Job], int | None]:
        """The jobs that could matter this round, and by when to look at the others."""
        notice_ms = _NOTICE_DRIVES * board.network.longest_drive_ms
        if self._priorities or any(job.after is not None or job.priority for job in jobs):
            jobs = self._behind_placed_jobs(board, jobs)
        near = [job for job in jobs if job.ready_ms <= commit_before_ms + notice_ms]
        far = [job for job in jobs if job.ready_ms > commit_before_ms + notice_ms]
        call_again_ms = min(job.ready_ms for job in far) - notice_ms // 2 if far else None
        waiting = {job.task for job in far}
        while waiting and (behind := {job.task for job in near if job.after in waiting}):
            near, waiting = [job for job in near if job.task not in behind], behind

        self._round += 1
        came_in, ready = self._came_in, (j.task for j in near if j.ready_ms <= commit_before_ms)
        self._came_in = came_in = {task: came_in.get(task, self._round) for task in ready}
        self._overtaken = {round: self._overtaken.get(round, 0) for round in set(came_in.values())}
        oldest = min(self._overtaken, default=0)
        patient = self._overtaken.get(oldest, 0) < PATIENCE
        self.overdue = (
            set() if patient else {t for t, r in came_in.items() if self._overtaken[r] >= PATIENCE}
        )
        return near, call_again_ms

    def note_placed(self, jobs: Sequence[Job], placed: Collection[TaskId]) -> None:
        for task in placed:
            came_in = self._came_in.pop(task, self._round)
            for earlier in self._overtaken:
                self._overtaken[earlier] += earlier < came_in
        self._priorities |= {j.task: j.priority for j in jobs if j.priority and j.task in placed}

    def start_together(self, work: OpenWork) -> None:
        """On an idle terminal, holds the first pickups until every quay crane can have a vehicle.

        The makespan counts from the first pickup, so a crane that starts alone only adds to it.
        """
        board, lines = work.board, work.line_table
        if not any(visit.handovers for route in board.routes.values() for visit in route):
            vehicles = work.vehicle_table
            arrive_ms = np.minimum(vehicles["free_ms"] + work.drive_ms[:, vehicles["node"]], NEVER)
            self._start_ms = board.now_ms
            for line in np.argsort(-lines["jobs_left"], kind="stable"):
                nearest = arrive_ms[line].argmin()
                if arrive_ms[line, nearest] - board.now_ms <= board.network.longest_drive_ms:
                    self._start_ms = max(self._start_ms, int(arrive_ms[line, nearest]))
                    arrive_ms[:, nearest] = NEVER
        lines["free_ms"] = np.maximum(lines["free_ms"], self._start_ms)

    def _behind_placed_jobs(self, board: Board, jobs: Sequence[Job]) -> list[Job]:
        """No job may slip into a gap ahead of a placed one that it must follow."""
        pickups: dict[TaskId, Handover] = {
            handover.task: handover
            for route in board.routes.values()
            for visit in route
            for handover in visit.handovers
            if handover.lift is Lift.PICKUP
        }
        self._priorities = {t: p for t, p in self._priorities.items() if t in pickups}
        last_ms: dict[NodeId, dict[int, int]] = {}
        for task, pickup in pickups.items():
            ends = last_ms.setdefault(pickup.station.node, {})
            priority = self._priorities.get(task, 0)
            ends[priority] = max(ends.get(priority, 0), pickup.end_ms)

        def behind(job: Job) -> Job:
            ends = last_ms.get(job.pickup.node, {})
            ahead_ms = [end_ms for priority, end_ms in ends.items() if priority > job.priority]
            if job.after in pickups:
                ahead_ms.append(pickups[job.after].end_ms)
            return job._replace(ready_ms=max(job.ready_ms, *ahead_ms)) if ahead_ms else job

        return [behind(job) for job in jobs]
