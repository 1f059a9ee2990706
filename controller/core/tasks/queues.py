"""The open tasks of each quay crane, in the order in which they are due."""

from bisect import bisect_left, insort

from controller.planning.problem import Job
from twin.names import CraneId, TaskId
from twin.tasks import Direction, TaskRecord, TaskState
from twin.terminal import Terminal

_BOX_ON_SHIP = (TaskState.QUEUED, TaskState.ASSIGNED, TaskState.PICKING_UP)


def queue_key(record: TaskRecord) -> tuple[int, list[int]]:
    return -record.priority, record.rank


class Queues:
    """Take a record out before anything that its place depends on changes, then put it back."""

    def __init__(self, terminal: Terminal) -> None:
        self.unassigned: dict[CraneId, list[TaskRecord]] = {
            name: [] for name in terminal.quay_cranes
        }
        self.sequences: dict[CraneId, list[TaskRecord]] = {
            name: [] for name in terminal.quay_cranes if terminal.rail_of[name].trolley
        }
        """For a crane that works in a fixed order: all that it has yet to hand over."""
        self.trucks: list[TaskRecord] = []
        """Those not yet being served, by appointment."""
        self.jobs: dict[TaskId, Job] = {}
        """Queued tasks as the planner last saw them, kept until they change."""

    def put(self, record: TaskRecord) -> None:
        for queue in self._of(record):
            insort(queue, record, key=queue_key)

    def take_out(self, record: TaskRecord) -> None:
        self.jobs.pop(record.id, None)
        for queue in self._of(record):
            del queue[bisect_left(queue, queue_key(record), key=queue_key)]

    def _of(self, record: TaskRecord) -> list[list[TaskRecord]]:
        crane, is_queued = record.task.quay_crane, record.state is TaskState.QUEUED
        if record.task.direction.is_by_truck:
            return [self.trucks] if is_queued else []
        queues = [self.unassigned[crane]] if is_queued else []
        if crane in self.sequences and _needs_quay_crane(record):
            queues.append(self.sequences[crane])
        return queues


def _needs_quay_crane(record: TaskRecord) -> bool:
    if record.task.direction is Direction.LOAD:
        return not (record.state.is_final or record.cancelling)
    return record.state in _BOX_ON_SHIP
