"""The planner of `run`, in a process of its own: it shares no interpreter lock with traffic.

One thread packs, sends, waits and unpacks, so the event loop only hands over a snapshot.
"""

import asyncio
import pickle
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

import structlog

from controller.planning import Proposal, Snapshot
from controller.runtime.packing import Packing
from controller.runtime.replans import GRACE_WALL_S
from controller.settings import Settings
from quaytwin.background_process import BackgroundProcess
from quaytwin.service import planner_worker
from twin.errors import InputError, WorkFailed
from twin.names import NodeId, VehicleId
from twin.site.terminal import Terminal

NICENESS = 5
"""A quarter of a core that another program wants too. With less, a busy host would get no plans."""
FIRST_START_S = 600.0
"""It may have to compile the kernel."""
LOOK_EVERY_S = 1.0

log = structlog.get_logger()
T = TypeVar("T")


class PlannerProcess:
    """If it hangs, dies or raises, that replan fails, and the next one has a new planner."""

    def __init__(self) -> None:
        self.process = BackgroundProcess(NICENESS, hurries_at_first=True)
        self._jobs: SimpleQueue[tuple[Future[Any], Callable[[], object]] | None] = SimpleQueue()
        self._last_job: Future[Any] | None = None
        self._is_first = True
        self._site: bytes
        self._rule_files: planner_worker.RuleFiles = {}
        self._packing: Packing | None = None
        """None until a planner is set up."""

    async def set_up(
        self, terminal: Terminal, fleet: Mapping[VehicleId, NodeId], settings: Settings
    ) -> None:
        """Have a new planner warmed up. Only the first time raises, and only for a user's rule."""
        is_first = self._is_first
        if self._last_job is None:
            threading.Thread(target=self._work, name="planner", daemon=True).start()
        self._site = pickle.dumps((terminal, dict(fleet), settings))
        warming = asyncio.wrap_future(self._begin(self._set_up))
        try:
            await asyncio.wait_for(warming, FIRST_START_S if is_first else GRACE_WALL_S)
        except (InputError, WorkFailed, TimeoutError) as error:
            if is_first and isinstance(error, InputError):
                raise
            log.error("the planner did not start, and the first replan tries again", exc_info=error)
        self._is_first = False

    def propose(self, snapshot: Snapshot) -> Future[Proposal]:
        return self._begin(partial(self._propose, snapshot))

    def close(self) -> None:
        self._jobs.put(None)
        self.process.close()

    def _begin(self, work: Callable[[], T]) -> Future[T]:
        if self._last_job and not self._last_job.done():  # nobody waits for it any more
            self._last_job.cancel()
            self.process.kill()
        job: Future[T] = Future()
        self._last_job = job
        self._jobs.put((job, work))
        return job

    def _work(self) -> None:
        while next_job := self._next_job():
            job, work = next_job
            if job.set_running_or_notify_cancel():
                try:
                    job.set_result(work())
                except Exception as error:
                    job.set_exception(error)

    def _next_job(self) -> tuple[Future[Any], Callable[[], object]] | None:
        """A process that dies while idle is replaced at once, so that a standby stays warm."""
        while True:
            with suppress(Empty):
                return self._jobs.get(timeout=LOOK_EVERY_S)
            if self._packing and not self.process.pid:
                log.warning("the planner's process has ended, and is started again")
                with suppress(InputError, WorkFailed):  # the next replan says why
                    self._set_up()

    def _set_up(self) -> None:
        self._packing = None
        self._rule_files = self.process.ask(planner_worker.set_up, self._site, self._rule_files)
        self._packing = Packing()

    def _propose(self, snapshot: Snapshot) -> Proposal:
        if not (self._packing and self.process.pid):
            self._set_up()
        # After a failure, the two ends may not agree on what both of them have.
        packing, self._packing = self._packing, None
        assert packing
        answer, lines = self.process.ask(planner_worker.propose, packing.pack_snapshot(snapshot))
        for level, line in lines:
            getattr(log, level)(**line)
        proposal, self._packing = packing.unpack_proposal(answer, snapshot), packing
        return proposal
