"""The open tasks of each quay crane, in the order in which they are due."""

from bisect import bisect_left, insort
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import chain

from controller.planning.problem import Job
from twin.names import CraneId, TaskId
from twin.site.terminal import Terminal
from twin.work.tasks import Direction, TaskRecord, TaskState

_BOX_ON_SHIP = (TaskState.QUEUED, TaskState.ASSIGNED, TaskState.PICKING_UP)


def queue_key(record: TaskRecord) -> tuple[int, list[int]]:
    return -record.priority, record.rank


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
        self.backlog: list[Job] | None = None
        """Those of them that it was last shown, kept until any task changes."""
        self.stopped_ships: set[str] = set()
        self.stopped: dict[CraneId, list[TaskRecord]] = {name: [] for name in terminal.quay_cranes}
        """The queued tasks of those ships. No planner and no crane hears of them."""
        self._boxes: dict[CraneId, int] = {}

    def put(self, record: TaskRecord) -> None:
        self.backlog = None
        self._boxes.pop(record.task.quay_crane, None)
        for queue in self._of(record):
            insort(queue, record, key=queue_key)

    def take_out(self, record: TaskRecord) -> None:
        self.backlog = None
        self.jobs.pop(record.id, None)
        self._boxes.pop(record.task.quay_crane, None)
        for queue in self._of(record):
            del queue[bisect_left(queue, queue_key(record), key=queue_key)]

    @contextmanager
    def refiling(self, ship: str, leaders: Collection[TaskRecord]) -> Iterator[None]:
        """`take_out` and `put` for all of a ship's lifts, much faster than one by one."""
        queues = [*self.unassigned.values(), *self.sequences.values(), *self.stopped.values()]
        for queue in queues:
            queue[:] = [record for record in queue if record.task.call != ship]
        self.jobs.clear()
        self._boxes.clear()
        yield
        self.backlog = None
        for record in leaders:
            for queue in self._of(record):
                queue.append(record)
        for queue in queues:
            queue.sort(key=queue_key)

    def next_of(self, crane: CraneId) -> TaskRecord | None:
        """The next of a fixed order, or else the next to get a vehicle. Not one that goes back."""
        queue = self.sequences.get(crane) or self.unassigned.get(crane, [])
        return next((record for record in queue if not record.goes_back), None)

    def boxes_queued(self, crane: CraneId) -> int:
        """Those that have no vehicle yet."""
        if crane not in self._boxes:
            records = chain(self.unassigned[crane], self.stopped[crane])
            self._boxes[crane] = sum(2 if record.twin else 1 for record in records)
        return self._boxes[crane]

    def _of(self, record: TaskRecord) -> list[list[TaskRecord]]:
        crane, is_queued = record.task.quay_crane, record.state is TaskState.QUEUED
        if record.task.direction.is_by_truck:
            return [self.trucks] if is_queued else []
        if record.task.call in self.stopped_ships and not record.is_at_quay_crane:
            return [self.stopped[crane]] if is_queued else []
        queues = [self.unassigned[crane]] if is_queued else []
        if crane in self.sequences and needs_quay_crane(record):
            queues.append(self.sequences[crane])
        return queues


def needs_quay_crane(record: TaskRecord) -> bool:
    if record.task.direction is not Direction.DISCHARGE:
        return not (record.state.is_final or record.cancelling)
    return record.state in _BOX_ON_SHIP
