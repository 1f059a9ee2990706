"""The open tasks of each quay crane, in the order in which they are due."""

from bisect import bisect_left, insort
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain

from controller.planning.problem import Job
from twin.names import CraneId, TaskId
from twin.site.terminal import Terminal
from twin.work.tasks import Direction, TaskRecord, TaskState

_BOX_ON_SHIP = (TaskState.QUEUED, TaskState.ASSIGNED, TaskState.PICKING_UP)


def queue_key(record: TaskRecord) -> tuple[int, list[int]]:
    return -record.priority, record.rank


@dataclass(slots=True)
class Backlog:
    """The tasks of one ship at one crane that have no vehicle yet."""

    first_ready_ms: int
    last_ready_ms: int
    lifts: int = 0
    boxes: int = 0
    """More than `lifts` where there are twins."""


class Queues:
    """Take a record out before anything that its place depends on changes, then put it back."""

    def __init__(self, terminal: Terminal) -> None:
        self.unassigned: dict[CraneId, list[TaskRecord]] = {
            name: [] for name in (*terminal.quay_cranes, "")
        }
        """Shifts, which have no quay crane, are under the empty name."""
        self.sequences: dict[CraneId, list[TaskRecord]] = {
            name: [] for name in terminal.quay_cranes if terminal.figures[name].trolley
        }
        """For a crane that works in a fixed order: all that it has yet to hand over."""
        self.trucks: list[TaskRecord] = []
        """Those not yet being served, by appointment."""
        self.jobs: dict[TaskId, Job] = {}
        """Queued tasks as the planner last saw them, kept until they change."""
        self.stopped_ships: set[str] = set()
        self.stopped: dict[CraneId, list[TaskRecord]] = {name: [] for name in terminal.quay_cranes}
        """The queued tasks of those ships. No planner and no crane hears of them."""
        self._backlogs: dict[CraneId, dict[str | None, Backlog]] = {}

    def put(self, record: TaskRecord) -> None:
        self._backlogs.pop(record.task.quay_crane, None)
        for queue in self._of(record):
            insort(queue, record, key=queue_key)

    def take_out(self, record: TaskRecord) -> None:
        self.jobs.pop(record.id, None)
        self._backlogs.pop(record.task.quay_crane, None)
        for queue in self._of(record):
            del queue[bisect_left(queue, queue_key(record), key=queue_key)]

    @contextmanager
    def refiling(self, ship: str, leaders: Collection[TaskRecord]) -> Iterator[None]:
        """`take_out` and `put` for all of a ship's lifts, much faster than one by one."""
        queues = [*self.unassigned.values(), *self.sequences.values(), *self.stopped.values()]
        for queue in queues:
            queue[:] = [record for record in queue if record.task.call != ship]
        self.jobs.clear()
        self._backlogs.clear()
        yield
        for record in leaders:
            for queue in self._of(record):
                queue.append(record)
        for queue in queues:
            queue.sort(key=queue_key)

    def backlog(self, crane: CraneId) -> dict[str | None, Backlog]:
        """By ship, in the order in which they are due."""
        if (ships := self._backlogs.get(crane)) is None:
            ships = self._backlogs[crane] = {}
            for record in chain(self.unassigned[crane], self.stopped[crane]):
                ship, ready_ms = record.task.ship or None, record.ready_ms
                its = ships.get(ship) or ships.setdefault(ship, Backlog(ready_ms, ready_ms))
                its.lifts += 1
                its.boxes += 2 if record.twin else 1
                its.last_ready_ms = ready_ms
        return ships

    def _of(self, record: TaskRecord) -> list[list[TaskRecord]]:
        crane, is_queued = record.task.quay_crane, record.state is TaskState.QUEUED
        if record.task.direction.is_by_truck:
            return [self.trucks] if is_queued else []
        if record.task.call in self.stopped_ships and not record.is_at_quay_crane:
            return [self.stopped[crane]] if is_queued else []
        queues = [self.unassigned[crane]] if is_queued else []
        if crane in self.sequences and _needs_quay_crane(record):
            queues.append(self.sequences[crane])
        return queues


def _needs_quay_crane(record: TaskRecord) -> bool:
    if record.task.direction is not Direction.DISCHARGE:
        return not (record.state.is_final or record.cancelling)
    return record.state in _BOX_ON_SHIP
