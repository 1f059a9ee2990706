"""Decides on a submission: all of its new tasks are accepted, or none.

A long list is checked and accepted in parts, so that traffic is served in between.
"""

from collections.abc import Collection, Generator, Iterable, Iterator
from typing import NamedTuple

from controller.core.state import LiveTerminal, Need
from twin.errors import InputError
from twin.events import Blame, EventType
from twin.names import CraneId, TaskId
from twin.reports import Submission, Unreadable
from twin.tasks import Task, are_twins

PART_TASKS = 200
"""A few milliseconds of work."""


class Part(NamedTuple):
    """Tasks of one list that are accepted in one step."""

    accepted_ms: int
    """The same for all parts, since the times in a list count from its submission."""
    tasks: list[Task]


def admit(live: LiveTerminal, submission: Submission) -> None:
    """All in one step, however long the list is."""
    for part in decide(live, submission):
        if part:
            accept(live, part, is_last=True)


def decide(
    live: LiveTerminal, submission: Submission, obstacle: str | None = None
) -> Iterator[Part | None]:
    """Check a list, and tell of known and refused tasks. Yields None wherever it may pause.

    If the list is right, its parts follow at the end. All must be accepted before the next list
    is checked. With an `obstacle`, nothing is accepted, for that reason.
    """
    new: dict[TaskId, Task] = {}
    wrong: list[tuple[Task | Unreadable, str]] = []
    for count, entry in enumerate(submission.entries, start=1):
        if isinstance(entry, Unreadable):
            wrong.append((entry, entry.reason))
        else:
            known = live.tasks.find(entry.task) or submission.archived.get(entry.task)
            if reason := _fault_in(live, entry, known.task if known else new.get(entry.task)):
                wrong.append((entry, reason))
            elif known:
                what = f"was sent again, and is {known.state}"
                live.tasks.tell(EventType.TASK_KNOWN, known, what)
            else:
                new[entry.task] = entry
        if count % PART_TASKS == 0:
            yield None

    if wrong:
        yield from _reject(live, wrong, Blame.TASK)
        guilty, reason = {entry.task for entry, _ in wrong}, "another task sent with it is wrong"
        others = ((task, reason) for id, task in new.items() if id not in guilty)
        yield from _reject(live, others, Blame.MESSAGE)
    elif reason := obstacle or _why_not_now(live, len(new)):
        yield from _reject(live, ((task, reason) for task in new.values()), Blame.CONTROLLER)
    else:
        parts = yield from _cut(live, new.values())
        yield from [Part(live.now_ms, tasks) for tasks in parts]


def accept(live: LiveTerminal, part: Part, *, is_last: bool) -> None:
    live.tasks.accept(part.tasks, part.accepted_ms)
    if is_last:
        live.ask(Need.SEARCH)
        for crane in live.tasks.queues.sequences:
            live.rails_to_serve.add(live.terminal.rail_of[crane].id)


def _cut(live: LiveTerminal, tasks: Collection[Task]) -> Generator[None, None, list[list[Task]]]:
    """The second box of a twin lift joins the part of the first, which may start at once."""
    parts: list[list[Task]] = []
    single: dict[CraneId, tuple[Task, list[Task]]] = {}
    for task in tasks:
        before = single.pop(task.quay_crane, None)
        if before and are_twins(live.terminal, before[0], task):
            before[1].append(task)
            continue
        if parts and len(parts[-1]) >= PART_TASKS:
            yield
        if not parts or len(parts[-1]) >= PART_TASKS:
            parts.append([])
        parts[-1].append(task)
        if task.quay_crane in live.tasks.queues.sequences:
            single[task.quay_crane] = task, parts[-1]
    return parts


def _fault_in(live: LiveTerminal, task: Task, earlier: Task | None) -> str | None:
    if earlier and (column := earlier.conflict_with(task)):
        return f"the id is already used for a task with {column} {getattr(earlier, column)}"
    try:
        task.stations(live.terminal)
    except InputError as error:
        return str(error)
    return None


def _why_not_now(live: LiveTerminal, count: int) -> str | None:
    if live.journal_fault:
        return "the journal cannot be written"
    if len(live.tasks.open) + count > live.settings.max_queued_tasks:
        return f"the controller holds at most {live.settings.max_queued_tasks} open tasks"
    return None


def _reject(
    live: LiveTerminal, refusals: Iterable[tuple[Task | Unreadable, str]], blame: Blame
) -> Iterator[None]:
    for count, (entry, reason) in enumerate(refusals, start=1):
        task, identity = entry.task, entry.identity if isinstance(entry, Task) else None
        message = f"{'A task' if task is None else f'Task {task}'} is refused: {reason}"
        live.outbox.tell(
            EventType.TASK_REJECTED,
            message,
            task=task,
            reason=reason,
            subject=blame,
            identity=identity,
        )
        if count % PART_TASKS == 0:
            yield
