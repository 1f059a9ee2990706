"""Compares a list with the tasks that are known: what it would add, change and cancel."""

from collections import Counter
from collections.abc import Iterable, Iterator
from hashlib import sha256

from controller.core.state import LiveTerminal
from controller.core.tasks import amendments, kept_places, restows, work
from controller.core.tasks.reordering import OrderCheck
from controller.core.tasks.store import journey
from twin.errors import InputError
from twin.messages.events import EventType
from twin.messages.reports import Submission, Unreadable
from twin.messages.revisions import Effect, Line, Reordering
from twin.names import CraneId, TaskId
from twin.work.block_choice import Place, check_places
from twin.work.tasks import Direction, Task, TaskRecord, TaskState

PART_TASKS = 100
"""A few milliseconds of work."""
MOST_LINES = 10_000
"""Of each effect, in a reply."""
_VERBS = {Direction.LOAD: "loaded", Direction.DISCHARGE: "discharged"}
_STAYS_CANCELLED = "it stays cancelled, unless it is sent as an amendment"


class ListCheck:
    """It changes no task."""

    def __init__(self, live: LiveTerminal, submission: Submission) -> None:
        self._live, self._submission = live, submission
        self._replaces = submission.revision is not None and submission.revision.replace
        is_compared = submission.revision and (
            submission.revision.dry_run or submission.revision.expect
        )
        self._hash = sha256(bytes([self._replaces])) if is_compared else None
        self._named: dict[TaskId, Task] = {}
        self._freed: set[TaskId] = set()
        """Open tasks that give up their container."""
        self._steps = 0
        self.ships: dict[str, None] = {}
        self.asked: dict[TaskId, Task] = {}
        """The entries that ask for something, and so need an answer."""
        self.listed: dict[TaskId, Task] = {}
        """The tasks to open, amend or put in order, as they will be."""
        self.opens: set[TaskId] = set()
        self.found_at: dict[TaskId, Place] = {}
        self.cancels: list[TaskId] = []
        self.places: dict[CraneId, int] | None = {} if self._replaces else None
        self.too_late: list[tuple[TaskRecord, str]] = []
        self.wrong: list[tuple[Task | Unreadable, str]] = []
        self.counts: Counter[Effect] = Counter()
        self.lines: list[Line] = []
        self.reordered: list[Reordering] = []

    @property
    def fingerprint(self) -> str | None:
        """Of the list and what it does. Lifts that change none of that leave it as it is."""
        return self._hash.hexdigest()[:16] if self._hash else None

    def run(self) -> Iterator[None]:
        """Yields wherever it may pause."""
        for entry in self._submission.entries:
            self._read(entry)
            yield from self._pause()
        keeping = self._submission.keeping_place
        for _ in kept_places.keep(self._live.terminal, self._named, keeping, self._find):
            yield from self._pause()
        for task in self._named.values():
            self._compare(task)
            yield from self._pause()
        for ship in self.ships if self._replaces else ():
            for record in list(self._live.tasks.ships.open.get(ship, {}).values()):
                self._note_remaining(record)
                yield from self._pause()
        claimed: dict[tuple[str, Direction], TaskId] = {}
        earlier: set[TaskId] = set()
        order = OrderCheck(self._live.tasks)
        for task in self.listed.values():
            self._claim_container(task, claimed)
            if self._replaces:
                self._keep_restow_in_order(task, earlier)
                earlier.add(task.task)
                order.add(task)
            yield from self._pause()
        for moved in order.moved():
            if moved:
                self.reordered.append(moved)
                self._hash_in(moved.task)
            yield from self._pause()
        if self.wrong:  # senders read these beside their list
            rows = {entry.task: row for row, entry in enumerate(self._submission.entries)}
            self.wrong.sort(key=lambda refused: rows.get(refused[0].task, 0))

    def _pause(self) -> Iterable[None]:
        """Each task is looked at in several rounds."""
        self._steps += 1
        return (None,) if self._steps % (4 * PART_TASKS) == 0 else ()

    def _read(self, entry: Task | Unreadable) -> None:
        if isinstance(entry, Unreadable):
            self._refuse(entry, entry.reason)
        elif reason := _conflict(self._named.get(entry.task), entry) or self._no_place(entry):
            self._refuse(entry, reason)
        else:
            self._named.setdefault(entry.task, entry)
            if self._hash:
                self._hash.update(entry.model_dump_json().encode())
            if entry.call:
                self.ships[entry.call] = None

    def _find(self, id: TaskId) -> TaskRecord | None:
        return self._live.tasks.find(id) or self._submission.archived.get(id)

    def _compare(self, task: Task) -> None:
        submission, id = self._submission, task.task
        known = self._find(id)
        if known is None:
            self._open(task)
        elif submission.revision or id in submission.amending:
            self._compare_amendment(known, task)
        elif reason := _conflict(known.task, task):
            self._refuse(task, reason)
        else:
            self._know(known)

    def _compare_amendment(self, known: TaskRecord, task: Task) -> None:
        if known.state is TaskState.CANCELLED:
            if _has_left_the_ship(known, task):
                self._be_too_late(known, "too late to open again: its box has been moved")
                return
            self._open(task)
            is_as_listed = not {"container", "direction", "block", "bay"} & {
                *known.task.differences(task)
            }
            if known.drop_end_ms is not None and is_as_listed:
                self.found_at[known.id] = known.block, known.bay
            return
        becomes, too_late = amendments.judge(self._live, known, task, self._named)
        if too_late:
            self._be_too_late(known, too_late)
        if becomes != known.task or (known.cancelling and not too_late):
            self.asked[known.id], self.listed[known.id] = task, becomes
            self._note(amendments.describe(self._live, known, becomes))
            if becomes.box_move != known.task.box_move:
                self._freed.add(known.id)
            return
        if not too_late:
            self._know(known)
        if self._replaces and task.call and not (known.state.is_final or known.cancelling):
            self.listed[known.id] = becomes

    def _note_remaining(self, record: TaskRecord) -> None:
        """An open task of a ship whose work is replaced."""
        assert self.places is not None
        crane, place = record.task.quay_crane, record.rank[1]
        self.places[crane] = min(self.places.get(crane, place), place)
        if record.id in self._named or record.cancelling or record.state.is_final:
            return
        if not work.can_be_cancelled(record):
            self._be_too_late(record, "too late to cancel: its box has been lifted")
            return
        self.cancels.append(record.id)
        note = amendments.fetched_note(self._live, record)
        if record.is_lifted:
            note = "its box is on a vehicle, and goes back to the yard"
        else:
            self._freed.add(record.id)
        detail = amendments.noted(journey(record.task, record), note)
        self._note(Line(Effect.CANCELLED, record.id, detail, remark=note))

    def _claim_container(self, task: Task, claimed: dict[tuple[str, Direction], TaskId]) -> None:
        move = task.box_move
        if move is None or not (task.task in self.opens or task.task in self._freed):
            return
        holder = self._live.tasks.by_container.get(move)
        if holder is None or holder in self._freed:
            holder = claimed.setdefault(move, task.task)
        if holder != task.task:
            verb = _VERBS.get(task.direction, "moved")
            self._refuse(
                task, f"container {task.container} is already to be {verb} by task {holder}"
            )

    def _keep_restow_in_order(self, task: Task, earlier: set[TaskId]) -> None:
        record = self._live.tasks.open.get(task.task)
        if record is None or record.is_lifted or task.task in self._freed:
            return
        for later in restows.waiting_for(self._live, record):
            if later.id in earlier and later.id not in self._freed:
                self._refuse(task, f"it is listed after task {later.id}, which needs its box")

    def _no_place(self, task: Task) -> str | None:
        try:
            check_places(self._live.terminal, task)
        except InputError as error:
            return str(error)
        return None

    def _open(self, task: Task) -> None:
        self.asked[task.task] = self.listed[task.task] = task
        self.opens.add(task.task)
        if self._submission.revision:
            self._note(Line(Effect.ADDED, task.task, journey(task, task)))

    def _know(self, record: TaskRecord) -> None:
        self.counts[Effect.UNCHANGED] += 1
        if self._submission.revision is None:
            reason = _STAYS_CANCELLED if record.state is TaskState.CANCELLED else None
            what = f"was sent again, and {reason or f'is {record.state}'}"
            self._live.tasks.tell(EventType.TASK_KNOWN, record, what, reason)

    def _be_too_late(self, record: TaskRecord, reason: str) -> None:
        self.asked[record.id] = self._named.get(record.id, record.task)
        self.too_late.append((record, reason))
        self._note(Line(Effect.TOO_LATE, record.id, reason))

    def _refuse(self, entry: Task | Unreadable, reason: str) -> None:
        self.wrong.append((entry, reason))
        self._note(Line(Effect.WRONG, entry.task or "", reason))

    def _note(self, line: Line) -> None:
        self.counts[line.effect] += 1
        if self.counts[line.effect] <= MOST_LINES:
            self.lines.append(line)
        if line.effect is not Effect.TOO_LATE:  # which does nothing
            self._hash_in((line.effect, line.task, line.changes, line.remark))

    def _hash_in(self, fact: object) -> None:
        if self._hash:
            self._hash.update(repr(fact).encode())


def _conflict(earlier: Task | None, task: Task) -> str | None:
    if earlier and (column := earlier.conflict_with(task)):
        return f"the id is already used for a task with {column} {getattr(earlier, column)}"
    return None


def _has_left_the_ship(cancelled: TaskRecord, task: Task) -> bool:
    """Whether `task` asks again for a discharge that was cancelled with the box on a vehicle."""
    old = cancelled.task
    is_same = (
        old.direction is task.direction is Direction.DISCHARGE and old.box_move == task.box_move
    )
    return is_same and cancelled.pickup_end_ms is not None
