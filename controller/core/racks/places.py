"""The one owner of the racks: which task holds each. It shares nothing with the planner.

A task holds a rack from before the command that fills it until a report, or an operator, shows
that it is empty. The hold is a field of the task, so both reach the journal in one step.
"""

from collections.abc import Mapping

from controller.core.tasks.store import TaskStore
from twin.names import NodeId
from twin.work.tasks import TaskRecord


class Racks:
    def __init__(self, tasks: TaskStore) -> None:
        self._tasks = tasks
        self._holders: dict[NodeId, TaskRecord] = {}
        self.holders: Mapping[NodeId, TaskRecord] = self._holders
        """Of twins, the first stands for both."""

    def load(self) -> None:
        """After the tasks have been loaded."""
        for record in self._tasks.open.values():
            if record.rack:
                self._holders[record.rack] = self._tasks.leader(record)

    def hold(self, node: NodeId, record: TaskRecord) -> bool:
        """Only if this returns True may anything be told to put the box there."""
        if node in self._holders or record.rack:
            return False
        self._holders[node] = record
        with self._tasks.changing(record):
            record.rack = node
        return True

    def free(self, record: TaskRecord) -> None:
        del self._holders[record.rack or ""]
        with self._tasks.changing(record):
            record.rack = record.rack_doubt = None

    def set_doubt(self, record: TaskRecord, why: str | None) -> None:
        with self._tasks.changing(record):
            record.rack_doubt = why
