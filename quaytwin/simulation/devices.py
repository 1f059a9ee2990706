"""The engine's disk, planner and forecaster in virtual time, and how they go wrong."""

import time
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

from controller.forecast.forecaster import Forecaster
from controller.forecast.result import Forecast
from controller.forecast.situation import Situation
from controller.journal import Batch, Journal, JournalError
from controller.planning import Proposal, Replanner, Snapshot
from controller.runtime.replans import ReplanTimes
from quaytwin.collector import not_collecting
from twin.messages.events import Event
from twin.names import TaskId
from twin.time import FOREVER
from twin.work.tasks import TaskRecord

T = TypeVar("T")


class VirtualJob(Generic[T]):
    """Its `work` is done when time reaches `due_ms`."""

    def __init__(self, due_ms: int, work: Callable[[], T]) -> None:
        self.due_ms = due_ms
        self._work = work
        self._outcome: tuple[T] | Exception | None = None

    def finish(self) -> None:
        try:
            self._outcome = (self._work(),)
        except (JournalError, PlannerFault) as error:
            self._outcome = error

    def done(self) -> bool:
        return self._outcome is not None

    def result(self) -> T:
        if isinstance(self._outcome, tuple):
            return self._outcome[0]
        raise self._outcome or AssertionError("the job is not done")


class PlannerFault(Exception):
    """One that was asked for. Any other error of the planner ends the simulation."""


class Jobs:
    """The jobs under way, which die with the controller."""

    def __init__(self, now_ms: Callable[[], int]) -> None:
        self.now_ms = now_ms
        self.next_due_ms = FOREVER
        self._jobs: list[VirtualJob[object]] = []

    def start(self, after_ms: int, work: Callable[[], T]) -> VirtualJob[T]:
        job = VirtualJob(self.now_ms() + after_ms, work)
        if after_ms <= 0:
            job.finish()
        else:
            self._jobs.append(job)  # type: ignore[arg-type]
            self.next_due_ms = min(self.next_due_ms, job.due_ms)
        return job

    def finish_due(self) -> None:
        jobs, self._jobs = self._jobs, []
        for job in jobs:
            if job.due_ms <= self.now_ms():
                job.finish()
            else:
                self._jobs.append(job)
        self.next_due_ms = min((job.due_ms for job in self._jobs), default=FOREVER)

    def clear(self) -> None:
        self._jobs, self.next_due_ms = [], FOREVER


class VirtualDisk:
    """Without a journal it stores nothing, and is as slow or as broken all the same."""

    def __init__(self, journal: Journal | None, jobs: Jobs) -> None:
        self.delay_ms = self.slow_until_ms = self.broken_until_ms = 0
        self.failed_writes_land = False
        self.before_write: Callable[[], None] = lambda: None
        self.after_write: Callable[[], None] = lambda: None
        self._journal = journal
        self._jobs = jobs

    def write(self, batch: Batch) -> VirtualJob[None]:
        self.before_write()
        return self._start(lambda: self._write(batch))

    def events_since(self, seq: int, limit: int) -> VirtualJob[list[Event]]:
        journal = self._journal
        return self._start(lambda: journal.events_since(seq, limit) if journal else [])

    def finished(self, ids: Sequence[TaskId]) -> VirtualJob[dict[TaskId, TaskRecord]]:
        journal = self._journal
        return self._start(lambda: journal.finished(ids) if journal else {})

    def _start(self, work: Callable[[], T]) -> VirtualJob[T]:
        is_slow = self._jobs.now_ms() < self.slow_until_ms
        return self._jobs.start(self.delay_ms if is_slow else 0, work)

    def _write(self, batch: Batch) -> None:
        is_broken = self._jobs.now_ms() < self.broken_until_ms
        if self._journal and (self.failed_writes_land or not is_broken):
            self._journal.write(batch)
        if is_broken:
            raise JournalError("the disk is full")
        self.after_write()


class VirtualPlanner:
    """It searches at once, and answers after the time that its counted budget stands for."""

    def __init__(self, replanner: Callable[[], Replanner], times: ReplanTimes, jobs: Jobs) -> None:
        self.hangs_until_ms = self.fails_until_ms = 0
        self._replanner = replanner
        self._times = times
        self._jobs = jobs

    def propose(self, snapshot: Snapshot) -> VirtualJob[Proposal]:
        now_ms = self._jobs.now_ms()
        if now_ms < self.fails_until_ms:
            return self._jobs.start(1, _fail)
        # In `run` the planner has its own process, and never waits for the others' objects.
        with not_collecting():
            started_s = time.perf_counter()
            proposal = self._replanner().propose(snapshot)
            self._times.add(time.perf_counter() - started_s)
        after_ms = max(proposal.spent_ms, 1, self.hangs_until_ms - now_ms)
        return self._jobs.start(after_ms, lambda: proposal)


class VirtualForecaster:
    """It answers at once. An error of the forecaster ends the simulation."""

    def __init__(self, forecaster: Forecaster, jobs: Jobs) -> None:
        self._forecaster = forecaster
        self._jobs = jobs

    def forecast(self, situation: Situation) -> VirtualJob[Forecast]:
        return self._jobs.start(0, lambda: self._forecaster.forecast(situation))


def _fail() -> Proposal:
    raise PlannerFault("the simulation made it fail")
