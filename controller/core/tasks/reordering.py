"""Which boxes a replacement moves in their crane's order.

One box that is put first changes the number of every other. So this names the fewest boxes that
have to be moved: all but the longest run that is in the same order before and after.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

from controller.core.tasks.queues import needs_quay_crane
from controller.core.tasks.store import TaskStore
from twin.messages.revisions import Reordering
from twin.names import CraneId, TaskId
from twin.work.tasks import Task, TaskRecord

_Turn: TypeAlias = tuple[int, list[int], bool]
_Share: TypeAlias = tuple[str, CraneId]


class _Run(NamedTuple):
    """Tasks that keep their order, known by the last of them: its old turn and its new place."""

    turn: _Turn
    place: int


class OrderCheck:
    """Takes the tasks of a replacement one by one, in its order."""

    def __init__(self, store: TaskStore) -> None:
        self._store = store
        self._last: dict[_Share, TaskId] = {}
        self._waiting: list[tuple[TaskRecord, TaskId | None, int | None]] = []
        """Each with the task listed before it, and the place of the one before it in its run."""
        self._runs: dict[_Share, list[_Run]] = defaultdict(list)
        """For each length, the run that ends with the earliest turn."""

    def add(self, task: Task) -> None:
        if task.call is None:
            return
        share, record = (task.call, task.quay_crane), self._store.open.get(task.task)
        follows, self._last[share] = self._last.get(share), task.task
        if record is None or (record.task.call, record.task.quay_crane) != share:
            return
        if not needs_quay_crane(record) or record.is_at_quay_crane:
            return
        leader, runs = self._store.leader(record), self._runs[share]
        # The first number of a rank is a time, which a revision shows as a change of its own.
        run = _Run((-leader.priority, leader.rank[1:], leader is not record), len(self._waiting))
        length = bisect_left(runs, run)
        self._waiting.append((record, follows, runs[length - 1].place if length else None))
        runs[length : length + 1] = [run]

    def moved(self) -> Iterator[Reordering | None]:
        """None for each task that keeps its turn, so that the caller can pause."""
        kept = set()
        for runs in self._runs.values():
            place: int | None = runs[-1].place
            while place is not None:
                kept.add(place)
                place = self._waiting[place][2]
        for at, (record, follows, _) in enumerate(self._waiting):
            is_moved = at not in kept or record.after in self._store.awaited
            yield Reordering(record.id, _in_words(record, follows)) if is_moved else None


def _in_words(record: TaskRecord, follows: TaskId | None) -> str:
    place = f"now {f'after {follows}' if follows else 'first'} at {record.task.quay_crane}"
    return f"{place}, and no longer made to wait for {record.after}" if record.after else place
