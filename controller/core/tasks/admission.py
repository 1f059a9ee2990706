"""Decides on a submission: all of it is taken, or none.

A long list is checked and taken in parts, so that traffic is served in between. From the check of
a revision to its last part no lift begins, so what was judged still holds when it is applied.
"""

from collections.abc import Collection, Generator, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from controller.core.saved import Revisions
from controller.core.ships import calls
from controller.core.state import LiveTerminal, Need
from controller.core.tasks import amendments, work
from controller.core.tasks.amendments import Edits
from controller.core.tasks.list_check import MOST_LINES, PART_TASKS, ListCheck
from twin.messages.events import Blame, EventType
from twin.messages.reports import Submission, Unreadable
from twin.messages.revisions import Effect, Revision, RevisionReply
from twin.names import CraneId
from twin.work.tasks import Task, are_twins

REVISIONS_REMEMBERED = 500
LINES_REMEMBERED = 10


class Part(NamedTuple):
    """Tasks of one list that are taken in one step."""

    accepted_ms: int
    """The same for all parts, since the times in a list count from its submission."""
    tasks: list[Task]
    edits: Edits | None = None
    """If the list is a revision."""
    answer: tuple[str, RevisionReply] | None = None
    """In a revision's first part: its digest, and what to tell whoever sends it again."""


class Decision:
    """`make` it, `accept` its parts, and `answer`, all before the next list is checked."""

    def __init__(
        self, live: LiveTerminal, submission: Submission, obstacle: str | None = None
    ) -> None:
        """With an `obstacle`, nothing is accepted, for that reason."""
        self._live, self._submission, self._obstacle = live, submission, obstacle
        self._reply: RevisionReply | None = None
        self.parts: list[Part] = []

    def make(self) -> Iterator[None]:
        """Check the list, and tell of known and refused tasks. Yields wherever it may pause."""
        live, submission, revision = self._live, self._submission, self._submission.revision
        if revision and (earlier := live.revisions.get(_key(revision))):
            self._reply = replace(earlier, message=f"That was done earlier. {earlier.message}")
            return
        # A cancelled ship's last tasks must not be taken for open ones.
        while not live.journal_fault and (ship := _ship_being_cancelled(live)):
            calls.cancel_some(live, live.tasks.ships.ships[ship])
            yield
        is_trial = revision is not None and revision.dry_run
        live.is_revising = bool(revision or submission.amending) and not is_trial
        check = ListCheck(live, submission)
        yield from check.run()
        obstacle = self._obstacle or _why_not_now(live, len(check.opens) - len(check.cancels))
        if revision:
            self._reply = _reply(revision, check, obstacle)
            if is_trial or (_is_unexpected(revision, check) and not check.wrong):
                return
        if check.wrong or obstacle:
            yield from self._refuse(check, obstacle)
            return
        for count, (record, reason) in enumerate(check.too_late, start=1):
            amendments.tell_too_late(live, record, reason)
            if count % PART_TASKS == 0:
                yield
        lists = yield from _cut(live, check.listed.values())
        self.parts = [Part(live.now_ms, tasks) for tasks in lists]
        if live.is_revising:
            self.parts = self._with_edits(check)

    def answer(self) -> None:
        if self._live.is_revising:  # it had nothing to apply
            self._live.is_revising = False
            self._live.serve_all()
        if self._reply:
            self._live.outbox.send(self._reply)

    def _with_edits(self, check: ListCheck) -> list[Part]:
        """Cancellations come first, since they free containers and places."""
        now_ms, revision, reply = self._live.now_ms, self._submission.revision, self._reply
        parts = [
            Part(now_ms, [], Edits([], check.cancels[start : start + PART_TASKS], None))
            for start in range(0, len(check.cancels), PART_TASKS)
        ]
        for part in self.parts:
            opens = [task.task for task in part.tasks if task.task in check.opens]
            parts.append(part._replace(edits=Edits(opens, [], check.places, check.found_at)))
        if revision and reply:
            first, *others = parts or [Part(now_ms, [], Edits([], [], None))]
            late = [line for line in reply.lines if line.effect is Effect.TOO_LATE]
            short = replace(reply, lines=tuple(late[:LINES_REMEMBERED]), reordered=())
            parts = [first._replace(answer=(_key(revision), short)), *others]
        return parts

    def _refuse(self, check: ListCheck, obstacle: str | None) -> Iterator[None]:
        live = self._live
        yield from _reject(live, check.wrong, Blame.TASK)
        if self._submission.revision is None:  # its one reply speaks for the other tasks
            guilty = {entry.task for entry, _ in check.wrong}
            reason = "another task sent with it is wrong" if check.wrong else obstacle or ""
            others = ((task, reason) for id, task in check.asked.items() if id not in guilty)
            yield from _reject(live, others, Blame.MESSAGE if check.wrong else Blame.CONTROLLER)


def accept(live: LiveTerminal, part: Part, *, is_last: bool) -> None:
    if part.edits is None:
        live.tasks.accept(part.tasks, part.accepted_ms)
    else:
        amendments.apply(live, part.tasks, part.edits, part.accepted_ms)
        live.is_revising = not is_last
    if part.answer:
        kept = [*live.revisions.items(), part.answer][-REVISIONS_REMEMBERED:]
        live.revisions = dict(kept)
        live.outbox.step.keep(Revisions(live.revisions))
    if not is_last:
        return
    if part.edits is not None:
        work.restore_order(live)
    if part.edits is not None or len(part.tasks) > 1:
        live.tasks.ships.has_news = True
    live.ask(Need.SEARCH)
    for crane in live.tasks.queues.sequences:
        live.rails_to_serve.add(live.terminal.rail_of[crane].id)


def _key(revision: Revision) -> str:
    return f"{revision.id} {revision.digest}" if not revision.dry_run else ""


def _ship_being_cancelled(live: LiveTerminal) -> str | None:
    ships = live.tasks.ships.ships
    return next((n for n in sorted(live.tasks.queues.stopped_ships) if ships[n].cancelling), None)


def _is_unexpected(revision: Revision, check: ListCheck) -> bool:
    return bool(revision.expect) and revision.expect != check.fingerprint


def _reply(revision: Revision, check: ListCheck, obstacle: str | None) -> RevisionReply:
    id, dry_run, counts = revision.id, revision.dry_run, check.counts
    if count := counts[Effect.WRONG]:
        wrong = tuple(line for line in check.lines if line.effect is Effect.WRONG)
        message = f"Nothing was changed: {count:,} {'problem' if count == 1 else 'problems'}."
        return RevisionReply(id, False, message, dry_run, {Effect.WRONG: count}, wrong)
    if obstacle:
        return RevisionReply(id, False, f"Nothing was changed: {obstacle}.", dry_run)
    told: dict[Effect, int] = {
        effect: counts[effect] for effect in Effect if effect is not Effect.WRONG
    }
    message = ", ".join(f"{n:,} {effect.replace('_', ' ')}" for effect, n in told.items()) + "."
    if check.reordered:
        message += f" Reordered: {len(check.reordered):,}."
    if revision.replace and not check.ships:
        message += " The list names no ship, so it replaces nothing."
    if is_unexpected := _is_unexpected(revision, check):
        why = "the work or the list is no longer as in the dry run"
        message = f"Nothing was changed, since {why}. It would now be: {message}"
    elif dry_run:
        message = f"A dry run, so nothing was changed: {message}"
    lines, reordered = tuple(check.lines), tuple(check.reordered[:MOST_LINES])
    return RevisionReply(
        id, not is_unexpected, message, dry_run, told, lines, reordered, check.fingerprint
    )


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


def _why_not_now(live: LiveTerminal, count: int) -> str | None:
    if live.journal_fault:
        return "the journal cannot be written"
    if count > 0 and len(live.tasks.open) + count > live.settings.max_queued_tasks:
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
