"""Decides on a submission: all of its new tasks are accepted, or none."""

from controller.core.state import LiveTerminal, Need
from twin.errors import InputError
from twin.events import Blame, EventType
from twin.names import TaskId
from twin.reports import Submission, Unreadable
from twin.tasks import Task


def admit(live: LiveTerminal, submission: Submission) -> None:
    new: dict[TaskId, Task] = {}
    wrong: list[Unreadable] = []
    for entry in submission.entries:
        if isinstance(entry, Unreadable):
            wrong.append(entry)
            continue
        known = live.tasks.find(entry.task) or submission.archived.get(entry.task)
        if reason := _fault_in(live, entry, known.task if known else new.get(entry.task)):
            wrong.append(Unreadable(entry.task, reason))
        elif known:
            live.tasks.tell(EventType.TASK_KNOWN, known, f"was sent again, and is {known.state}")
        else:
            new[entry.task] = entry

    if wrong:
        for entry in wrong:
            _reject(live, entry.task, entry.reason, Blame.TASK)
        for innocent in sorted(new.keys() - {entry.task for entry in wrong}):
            _reject(live, innocent, "another task sent with it is wrong", Blame.MESSAGE)
    elif reason := _why_not_now(live, len(new)):
        for task in new:
            _reject(live, task, reason, Blame.CONTROLLER)
    elif new:
        live.tasks.accept(new.values())
        live.ask(Need.SEARCH)
        for crane in live.tasks.queues.sequences:
            live.rails_to_serve.add(live.terminal.rail_of[crane].id)


def _fault_in(live: LiveTerminal, task: Task, earlier: Task | None) -> str | None:
    if earlier and earlier != task:
        column = next(name for name, value in earlier if value != getattr(task, name))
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


def _reject(live: LiveTerminal, task: TaskId | None, reason: str, blame: Blame) -> None:
    message = f"{'A task' if task is None else f'Task {task}'} is refused: {reason}"
    live.outbox.tell(EventType.TASK_REJECTED, message, task=task, reason=reason, subject=blame)
