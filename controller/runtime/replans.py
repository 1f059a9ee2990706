"""Starts a replan when the core wants one, and ends it with a plan, an error or a deadline."""

from collections import deque
from math import ceil

import structlog

from controller.core.core import Core
from controller.planning.replan import Proposal
from controller.runtime.ports import Job, Planner
from twin.errors import WorkFailed
from twin.time import FOREVER, to_ms

GRACE_WALL_S = 10.0
"""What a replan may take beyond twice its budget."""
LONGEST_GRACE_WALL_S = 160.0
"""The grace doubles with each miss in a row, so that a very slow machine still gets a plan."""

log = structlog.get_logger()


class ReplanRunner:
    def __init__(self, core: Core, planner: Planner, speed: float) -> None:
        self.deadline_ms = FOREVER
        self._core = core
        self._planner = planner
        self._speed = speed
        self._job: Job[Proposal] | None = None
        self._began_ms = 0
        self._grace_wall_s = GRACE_WALL_S

    @property
    def has_answer(self) -> bool:
        return self._job is not None and self._job.done()

    def is_due(self, now_ms: int) -> bool:
        return self.has_answer or now_ms >= min(self.deadline_ms, self._core.scheduler.next_due_ms)

    def start_if_due(self, now_ms: int) -> bool:
        if self._job or not (snapshot := self._core.snapshot(now_ms)):
            return False
        allowed_ms = 2 * snapshot.budget_ms + to_ms(self._grace_wall_s * self._speed)
        self._began_ms, self.deadline_ms = now_ms, now_ms + allowed_ms
        self._job = self._planner.propose(snapshot)
        return True

    def finish_if_due(self, now_ms: int) -> bool:
        """A job past its deadline is forgotten, so its late answer reaches nobody."""
        if self._job is None or not (self._job.done() or now_ms >= self.deadline_ms):
            return False
        job, self._job, self.deadline_ms = self._job, None, FOREVER
        if not job.done():
            wall_s = (now_ms - self._began_ms) / 1000 / self._speed
            self._grace_wall_s = min(2 * self._grace_wall_s, LONGEST_GRACE_WALL_S)
            self._core.planner_failed(f"it gave no answer in {wall_s:.0f} s", now_ms)
            return True
        try:
            proposal = job.result()
        except Exception as error:
            log.error("the planner failed", exc_info=error)
            kind = "" if isinstance(error, WorkFailed) else f"{type(error).__name__}: "
            self._core.planner_failed(f"{kind}{error}", now_ms)
            return True
        if now_ms - self._began_ms < to_ms(GRACE_WALL_S * self._speed):
            self._grace_wall_s = GRACE_WALL_S
        self._core.adopt(proposal, now_ms)
        return True


class ReplanTimes:
    """How often the planner ran, and for how long."""

    def __init__(self) -> None:
        self.count = 0
        self.recent_ms: deque[float] = deque(maxlen=2000)
        """Wall times, oldest first."""

    def add(self, wall_s: float) -> None:
        self.count += 1
        self.recent_ms.append(wall_s * 1000)

    @property
    def p99_ms(self) -> float:
        ranked = sorted(self.recent_ms)
        return round(ranked[ceil(0.99 * len(ranked)) - 1], 1) if ranked else 0.0
