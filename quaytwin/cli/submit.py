"""`submit`: hand a task list to a running controller."""

import asyncio
import logging
import time
from typing import TYPE_CHECKING, Annotated

import typer

from quaytwin.cli import options, work_lists
from quaytwin.cli.output import count, progress_bar, start_logging
from twin.errors import InputError, WorkFailed
from twin.names import printable

if TYPE_CHECKING:
    from adapters.ship_messages import RevisionReplyMessage


def submit(
    tasks: options.TaskList,
    broker: options.BrokerUrl,
    terminal_name: options.TerminalName = "paper",
    wait: Annotated[bool, typer.Option("--wait", help="Go on until every task is done.")] = False,
    amend: Annotated[
        bool, typer.Option("--amend", help="Change known tasks, and open cancelled ones again.")
    ] = False,
    replace: Annotated[
        bool,
        typer.Option(
            "--replace", help="Amend, and make this all the work left of its ships, in its order."
        ),
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only print what --amend or --replace would do.")
    ] = False,
    timeout: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", callback=options.check_timeout, help="Give up after this long."
        ),
    ] = None,
    operator: options.Operator = None,
    port: work_lists.Port = None,
    berth: work_lists.Berth = None,
    sheet: work_lists.Sheet = None,
    encoding: work_lists.Encoding = None,
    columns: work_lists.Columns = None,
) -> None:
    """Send a task list, again and again, until all of it is accepted.

    A list is accepted whole or not at all. Sending it twice is safe: no task is done twice.
    """
    from adapters.topics import TerminalTopics
    from adapters.worklists.task_files import Problem, TaskFileError
    from quaytwin.clients.conversation import converse
    from quaytwin.clients.follower import EventFollower
    from quaytwin.clients.reviser import Reviser
    from quaytwin.clients.submitter import Submitter, WrongTasks, check_size
    from quaytwin.terminals import load_terminal
    from twin.revisions import Effect
    from twin.tasks import TaskState

    if dry_run and (wait or not (amend or replace)):
        raise InputError("--dry-run goes with --amend or --replace, and not with --wait.")
    start_logging(logging.WARNING)
    terminal = load_terminal(terminal_name)
    numbered = work_lists.read(tasks, terminal, port, berth, sheet, encoding, columns).numbered
    work = [task for _, task in numbered]
    if not work:
        raise InputError(f"{tasks} holds no tasks.")
    check_size(work)
    topics = TerminalTopics(terminal.name)
    started_s = time.monotonic()

    def refusal(reasons: dict[str, str]) -> TaskFileError:
        wrong = ((line, task.task) for line, task in numbered if task.task in reasons)
        problems = [Problem(line, id, f"task '{id}': {reasons[id]}") for line, id in wrong]
        return TaskFileError(str(tasks), problems)

    if amend or replace:
        reviser = Reviser(topics, work, replace=replace, dry_run=dry_run, timeout_s=timeout)
        asyncio.run(converse(broker, "submit", reviser, lambda: reviser.reply is not None))
        reply = reviser.reply
        assert reply is not None
        if reasons := {
            x.task: printable(x.detail) for x in reply.lines if x.effect is Effect.WRONG
        }:
            raise refusal(reasons)
        late = _print_outcome(reply)
        if late and not (replace or dry_run):
            raise WorkFailed(f"Too late for {count(len(late), 'task')}. Any other change is made.")
        work = [task for task in work if task.task not in late]
        if not (wait and work):
            return

    follower = EventFollower(topics, operator or "")
    submitter = Submitter(topics, follower)
    submitter.add(work)

    with progress_bar("Done" if wait else "Accepted", len(work)) as progress:

        def finished() -> bool:
            left = len(submitter.unanswered) + (len(submitter.open) if wait else 0)
            progress(len(work) - left)
            if left and timeout is not None and time.monotonic() - started_s > timeout:
                why = f"{count(left, 'task')} accepted but not done"
                if submitter.unanswered or not follower.in_command:
                    why = submitter.why_no_answer()
                raise WorkFailed(f"Gave up after {timeout:g} s: {why}.")
            return not left

        try:
            asyncio.run(converse(broker, "submit", submitter, finished))
        except WrongTasks as wrong:
            raise refusal(wrong.reasons) from None

    is_known = submitter.known_before and not (amend or replace)
    known = f" ({submitter.known_before:,} known already)" if is_known else ""
    cancelled = [id for id, state in submitter.finished.items() if state is TaskState.CANCELLED]
    if wait and cancelled:
        raise WorkFailed(f"{len(cancelled):,} of {len(work):,} cancelled, first '{cancelled[0]}'.")
    if cancelled:
        raise WorkFailed(
            f"{count(len(cancelled), 'task')} had been cancelled, and will not be done, first "
            f"'{cancelled[0]}'. Any other is accepted. --amend opens cancelled tasks again."
        )
    print(f"{count(len(work), 'task')} {'done' if wait else 'accepted'}{known}.")


def _print_outcome(reply: "RevisionReplyMessage") -> set[str]:
    """Returns the tasks for which the revision is too late."""
    from twin.revisions import Effect

    if not reply.ok:
        raise WorkFailed(printable(reply.message))
    for effect in Effect:
        for line in (line for line in reply.lines if line.effect is effect):
            print(printable(f"{effect.replace('_', ' '):<9}  {line.task}  {line.detail}", 1000))
    print(printable(reply.message))
    return {line.task for line in reply.lines if line.effect is Effect.TOO_LATE}
