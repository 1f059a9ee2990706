"""The engine's disk, planner and forecaster in real time: no job runs on the event loop."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from controller.forecast.forecaster import Forecaster
from controller.forecast.result import Forecast
from controller.forecast.situation import Situation
from controller.journal import Batch, Journal
from controller.planning.replan import Proposal, Snapshot
from controller.runtime.replans import ReplanTimes
from twin.messages.events import Event
from twin.names import TaskId
from twin.work.tasks import TaskRecord

T = TypeVar("T")
Propose = Callable[[Snapshot], Future[Proposal]]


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


class TimedPlanner:
    def __init__(self, propose: Propose, times: ReplanTimes, on_done: Callable[[], None]) -> None:
        self._propose = propose
        self._times = times
        self._on_done = on_done

    def propose(self, snapshot: Snapshot) -> Future[Proposal]:
        started_s, job = time.perf_counter(), self._propose(snapshot)
        job.add_done_callback(lambda _: self._times.add(time.perf_counter() - started_s))
        job.add_done_callback(lambda _: self._on_done())
        return job
