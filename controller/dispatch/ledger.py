"""The tasks in the terminal's care: admission, the cranes' queues, and each change of state."""

from bisect import bisect_left, insort
from collections import Counter, OrderedDict
from collections.abc import Iterable, Iterator
from itertools import islice

from controller.dispatch.outbox import Outbox
from controller.planning.problem import Job
from twin.errors import InputError
from twin.events import Blame, EventType
from twin.names import CraneId, TaskId, VehicleId
from twin.reports import Submission, Unreadable
from twin.tasks import Task, TaskRecord, TaskState, yard_station
from twin.terminal import Terminal
from twin.time import to_ms

FINISHED_IN_MEMORY = 2_000
"""Enough to cover what the journal has not written yet. It knows the older ones."""
JOBS_PER_CRANE = 200
"""How deep the planner looks into a crane's queue, so that a replan's cost has a ceiling."""


def _queue_key(record: TaskRecord) -> tuple[int, int, int]:
    return -record.priority, record.ready_ms, record.number


class Ledger:
    def __init__(self, terminal: Terminal, outbox: Outbox, max_open: int) -> None:
        self._terminal = terminal
        self._outbox = outbox
        self._max_open = max_open
        self.open: dict[TaskId, TaskRecord] = {}
        self.under_way: dict[TaskId, TaskRecord] = {}
        self.finished: OrderedDict[TaskId, TaskRecord] = OrderedDict()
        self.finished_counts: Counter[TaskState] = Counter()
        """Since this controller started."""
        self.queues: dict[CraneId, list[TaskRecord]] = {name: [] for name in terminal.quay_cranes}
        self.accepted = 0

    def load(self, records: Iterable[TaskRecord]) -> None:
        for record in sorted(records, key=_queue_key):
            self.open[record.id] = record
            self._file(record)

    def submit(self, submission: Submission, refusal: str | None) -> bool:
        """Accept all the new tasks of a submission, or none. Says whether any was accepted."""
        new: dict[TaskId, Task] = {}
        wrong: list[Unreadable] = []
        for entry in submission.entries:
            if isinstance(entry, Unreadable):
                wrong.append(entry)
                continue
            known = self.find(entry.task) or submission.archived.get(entry.task)
            if reason := self._fault_in(entry, known.task if known else new.get(entry.task)):
                wrong.append(Unreadable(entry.task, reason))
            elif known:
                self._tell(EventType.TASK_KNOWN, known, f"was sent again, and is {known.state}")
            else:
                new[entry.task] = entry
        if len(self.open) + len(new) > self._max_open:
            refusal = f"the controller holds at most {self._max_open} open tasks"
        if wrong:
            self._reject(wrong, Blame.TASK)
            named, reason = {entry.task for entry in wrong}, "another task sent with it is wrong"
            self._reject((Unreadable(id, reason) for id in new if id not in named), Blame.MESSAGE)
            return False
        if refusal:
            self._reject((Unreadable(id, refusal) for id in new), Blame.CONTROLLER)
            return False
        for task in new.values():
            self._accept(task)
        return bool(new)

    def find(self, task: TaskId) -> TaskRecord | None:
        return self.open.get(task) or self.finished.get(task)

    def job(self, record: TaskRecord) -> Job:
        pickup = self._terminal.quay_cranes[record.task.quay_crane]
        drop = yard_station(self._terminal, record.block, record.bay)
        return Job(record.id, pickup, drop, record.ready_ms, record.priority)

    def backlog(self) -> list[Job]:
        """The head of each crane's queue, oldest first."""
        heads = [islice(self._plannable(queue), JOBS_PER_CRANE) for queue in self.queues.values()]
        records = sorted((record for head in heads for record in head), key=_queue_key)
        return [self.job(record) for record in records]

    def assign(self, record: TaskRecord, vehicle: VehicleId) -> None:
        record.vehicle = vehicle
        self.advance(record, TaskState.ASSIGNED)
        self._tell(EventType.TASK_ASSIGNED, record, f"goes to {vehicle}")

    def requeue(self, record: TaskRecord, reason: str) -> None:
        self.advance(record, TaskState.QUEUED)
        what = f"is taken from {record.vehicle}: {reason}"
        self._tell(EventType.TASK_UNASSIGNED, record, what, reason)
        record.vehicle = record.pickup_start_ms = record.pickup_end_ms = None

    def complete(self, record: TaskRecord, reason: str | None = None) -> None:
        """The box is in the yard. If its task was cancelled on the way, that is how it ends."""
        where = f"{record.block} bay {record.bay}"
        if record.cancelling:
            self.cancel(record, f"its box was set down in {where}")
            return
        self.advance(record, TaskState.COMPLETED)
        self._tell(EventType.TASK_COMPLETED, record, f"is done: {where}", reason)

    def cancel(self, record: TaskRecord, reason: str) -> None:
        self.advance(record, TaskState.CANCELLED)
        self._tell(EventType.TASK_CANCELLED, record, f"is cancelled: {reason}", reason)

    def advance(self, record: TaskRecord, state: TaskState) -> None:
        self._unfile(record)
        record.advance(state)
        self._file(record)
        self._outbox.remember(record)

    def move_in_queue(self, record: TaskRecord, *, to_front: bool) -> None:
        """Put a queued task before, or behind, all others of its crane."""
        self._unfile(record)
        others = [other.priority for other in self.queues[record.task.quay_crane]]
        record.priority = max([0, *others]) + 1 if to_front else min([0, *others]) - 1
        self._file(record)
        self._outbox.remember(record)

    def _fault_in(self, task: Task, earlier: Task | None) -> str | None:
        if earlier and earlier != task:
            move = f"{earlier.quay_crane} to {earlier.block} bay {earlier.bay}"
            later = f", released after {earlier.release_s:g} s" if earlier.release_s else ""
            return f"the id is already used for {move}{later}"
        try:
            task.stations(self._terminal)
        except InputError as error:
            return str(error)
        return None

    def _reject(self, entries: Iterable[Unreadable], blame: Blame) -> None:
        for entry in entries:
            name = "A task" if entry.task is None else f"Task {entry.task}"
            message = f"{name} is refused: {entry.reason}"
            self._outbox.tell(
                EventType.TASK_REJECTED,
                message,
                task=entry.task,
                reason=entry.reason,
                subject=blame,
            )

    def _accept(self, task: Task) -> None:
        self.accepted += 1
        now_ms = self._outbox.now_ms
        ready_ms = now_ms + to_ms(task.release_s)
        record = TaskRecord(task, self.accepted, now_ms, ready_ms, task.block, task.bay)
        self.open[record.id] = record
        self._file(record)
        self._outbox.remember(record)
        what = f"is accepted: {task.quay_crane} to {task.block} bay {task.bay}"
        self._tell(EventType.TASK_ACCEPTED, record, what)

    def _plannable(self, queue: list[TaskRecord]) -> Iterator[TaskRecord]:
        for record in queue:
            first = self.open.get(record.after) if record.after else None
            if first is None or first.pickup_end_ms is not None:
                yield record

    def _file(self, record: TaskRecord) -> None:
        if record.state is TaskState.QUEUED:
            insort(self.queues[record.task.quay_crane], record, key=_queue_key)
        elif record.state.is_final:
            self.finished[record.id] = self.open.pop(record.id)
            self.finished_counts[record.state] += 1
            if len(self.finished) > FINISHED_IN_MEMORY:
                self.finished.popitem(last=False)
        else:
            self.under_way[record.id] = record

    def _unfile(self, record: TaskRecord) -> None:
        if record.state is TaskState.QUEUED:
            queue = self.queues[record.task.quay_crane]
            del queue[bisect_left(queue, _queue_key(record), key=_queue_key)]
        else:
            del self.under_way[record.id]

    def _tell(
        self, type: EventType, record: TaskRecord, what: str, reason: str | None = None
    ) -> None:
        self._outbox.tell(
            type,
            f"Task {record.id} {what}",
            task=record.id,
            state=record.state,
            vehicle=record.vehicle,
            reason=reason,
        )
