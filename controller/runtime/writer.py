"""Written before sent: one batch is being written, and all that comes meanwhile shares the next."""

from controller.journal import Batch, JournalError, Superseded
from controller.runtime.ports import Disk, Job
from twin.time import FOREVER, to_ms

RETRY_WALL_S = 0.5
DEADLINE_WALL_S = 3.0
"""A write that takes longer is a fault, which lasts until a write is quick again."""
MOST_GATHERED = 100_000
"""Commands, events and records."""


class Writer:
    def __init__(self, disk: Disk, speed: float, gather_wall_s: float) -> None:
        self.gathering = Batch()
        self.fault: str | None = None
        self.next_due_ms = FOREVER
        self.writes = 0
        self.is_superseded = False
        self._disk = disk
        self._speed = speed
        self._gather_ms = to_ms(gather_wall_s * speed)
        self._batch: Batch | None = None
        self._job: Job[None] | None = None
        self._is_overdue = False

    @property
    def is_writing(self) -> bool:
        return self._batch is not None

    @property
    def has_answer(self) -> bool:
        return self._job is not None and self._job.done()

    @property
    def is_full(self) -> bool:
        return self._batch is not None and self.gathering.size >= MOST_GATHERED

    def holds(self, batch: Batch) -> bool:
        """Whether `batch`, or any before it, is still to be written."""
        if batch is self.gathering:
            return self.is_writing or batch.size > 0
        return batch is self._batch

    def stop_gathering(self) -> None:
        self._gather_ms = 0

    def next_written(self, now_ms: int, delivered_seq: int) -> Batch | None:
        """Move the writing on. Returns the next batch that may be sent, if there is one."""
        if self._batch is None:
            if not (self.gathering.size or self.fault):
                return None
            if not (self.gathering.is_awaited or self.fault):
                self.next_due_ms = min(self.next_due_ms, now_ms + self._gather_ms)
                if now_ms < self.next_due_ms:
                    return None
            batch, self.gathering = self.gathering, Batch()
            if not (batch.needs_writing or self.fault):
                return batch
            batch.now_ms, batch.delivered_seq = now_ms, delivered_seq
            self._batch, self.next_due_ms = batch, now_ms
        if self._job is None:
            if now_ms < self.next_due_ms:
                return None
            self.next_due_ms = now_ms + to_ms(DEADLINE_WALL_S * self._speed)
            self._is_overdue = False
            self._job = self._disk.write(self._batch)
        if not self._job.done():
            if now_ms >= self.next_due_ms or self.is_full:
                self.fault = self.fault or "the disk takes too long over a write"
                self._is_overdue, self.next_due_ms = True, FOREVER
            return None
        job, self._job = self._job, None
        try:
            job.result()
        except Superseded as error:
            self.fault, self.is_superseded, self.next_due_ms = str(error), True, FOREVER
            return None
        except JournalError as error:
            # It may have landed all the same, so exactly the same batch is tried again.
            self.fault = self.fault or str(error)
            self.next_due_ms = now_ms + to_ms(RETRY_WALL_S * self._speed)
            return None
        self.writes += 1
        if not self._is_overdue:
            self.fault = None
        batch, self._batch, self.next_due_ms = self._batch, None, FOREVER
        return batch
