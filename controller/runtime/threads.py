"""The engine's disk, planner and forecaster in real time: each job runs in a thread."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from controller.forecast.forecaster import Forecaster
from controller.forecast.result import Forecast
from controller.forecast.situation import Situation
from controller.journal import Batch, Journal
from controller.planning.replan import Proposal, Replanner, Snapshot
from controller.runtime.replans import ReplanTimes
from twin.errors import WorkFailed
from twin.messages.events import Event
from twin.names import TaskId
from twin.work.tasks import TaskRecord

MOST_HUNG_SEARCHES = 8

T = TypeVar("T")


class ThreadedDisk:
    """Reading has a thread of its own, so that it neither waits for a write nor holds one up."""

    def __init__(self, journal: Journal, on_done: Callable[[], None]) -> None:
        self._journal = journal
        self._on_done = on_done
        self._writer = ThreadPoolExecutor(1, "journal")
        self._reader = ThreadPoolExecutor(1, "journal-reader")

    def write(self, batch: Batch) -> Future[None]:
        return self._start(self._writer, lambda: self._journal.write(batch))

    def prune(self, before_unix_s: float) -> Future[bool]:
        return self._start(self._writer, lambda: self._journal.prune(before_unix_s))

    def events_since(self, seq: int, limit: int) -> Future[list[Event]]:
        return self._start(self._reader, lambda: self._journal.events_since(seq, limit))

    def finished(self, ids: Sequence[TaskId]) -> Future[dict[TaskId, TaskRecord]]:
        return self._start(self._reader, lambda: self._journal.finished(ids))

    def finish_writing(self) -> None:
        self._writer.submit(lambda: None).result()

    def close(self) -> None:
        self._journal.database.interrupt()
        self._reader.shutdown(cancel_futures=True)
        self._writer.shutdown()

    def _start(self, thread: ThreadPoolExecutor, work: Callable[[], T]) -> Future[T]:
        job = thread.submit(work)
        job.add_done_callback(lambda _: self._on_done())
        return job


class ThreadedForecaster:
    def __init__(self, forecaster: Forecaster, on_done: Callable[[], None]) -> None:
        self._forecaster = forecaster
        self._on_done = on_done

    def forecast(self, situation: Situation) -> Future[Forecast]:
        job: Future[Forecast] = Future()
        job.add_done_callback(lambda _: self._on_done())
        threading.Thread(None, self._work, "forecaster", (situation, job), daemon=True).start()
        return job

    def _work(self, situation: Situation, job: Future[Forecast]) -> None:
        try:
            job.set_result(self._forecaster.forecast(situation))
        except Exception as error:
            job.set_exception(error)


class ThreadedPlanner:
    """A search that hangs keeps its thread and its replanner. The next one gets new ones."""

    def __init__(
        self, make: Callable[[], Replanner], times: ReplanTimes, on_done: Callable[[], None]
    ) -> None:
        self._make = make
        self._times = times
        self._on_done = on_done
        self._idle: list[Replanner] = []
        self._running: list[Future[Proposal]] = []

    def warm_up(self) -> None:
        self._idle.append(self._make())

    def inherit(self, other: "ThreadedPlanner") -> None:
        """Take the replanners that `other` has warmed up, for the same terminal and fleet."""
        self._idle, other._idle = other._idle, []

    def propose(self, snapshot: Snapshot) -> Future[Proposal]:
        job: Future[Proposal] = Future()
        self._running = [other for other in self._running if not other.done()]
        if len(self._running) >= MOST_HUNG_SEARCHES:
            job.set_exception(WorkFailed("too many searches hang, so restart the controller"))
            return job
        self._running.append(job)
        job.add_done_callback(lambda _: self._on_done())
        # A daemon, so that a search that hangs does not keep the process from ending.
        threading.Thread(None, self._search, "planner", (snapshot, job), daemon=True).start()
        return job

    def _search(self, snapshot: Snapshot, job: Future[Proposal]) -> None:
        started_s = time.perf_counter()
        try:
            replanner = self._idle.pop() if self._idle else self._make()
            try:
                proposal = replanner.propose(snapshot)
            finally:
                self._times.add(time.perf_counter() - started_s)
                self._idle.append(replanner)
        except Exception as error:
            job.set_exception(error)
        else:
            job.set_result(proposal)
