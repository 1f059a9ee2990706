"""`submit`: hand a task list to a running controller."""

import logging
import time
from typing import TYPE_CHECKING, Annotated

import typer

from quaytwin.cli import options
from quaytwin.cli.inputs import work_lists
from quaytwin.cli.output import count, note, progress_bar, start_logging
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
    expect: Annotated[
        str | None,
        typer.Option(
            metavar="FINGERPRINT", help="Do exactly what that dry run printed, or nothing."
        ),
    ] = None,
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
    from adapters.worklists.task_files import Problem, TaskFileError
    from quaytwin.clients.client import Client
    from quaytwin.clients.submitter import WrongTasks
    from quaytwin.terminals import load_terminal

    if dry_run and (wait or not (amend or replace)):
        raise InputError("--dry-run goes with --amend or --replace, and not with --wait.")
    if expect is not None and not (amend or replace):
        raise InputError("--expect goes with --amend or --replace.")
    start_logging(logging.WARNING)
    terminal = load_terminal(terminal_name)
    listed = work_lists.read(tasks, terminal, port, berth, sheet, encoding, columns)
    work, keep_places = listed.tasks, not listed.names_places
    if not work:
        raise InputError(f"{tasks} holds no tasks.")
    client = Client(broker, terminal, operator=operator, timeout_s=None, command="submit")
    try:
        if amend or replace:
            began_s = time.monotonic()
            reply = client.revise(
                work, replace=replace, dry_run=dry_run, expect=expect, timeout_s=timeout,
                keep_places=keep_places,
            )  # fmt: skip
            late = _print_outcome(reply)
            if late and not (replace or dry_run):
                why = f"Too late for {count(len(late), 'task')}. Any other change is made."
                raise WorkFailed(why)
            work = [task for task in work if task.task not in late]
            if not (wait and work):
                return
            timeout = timeout and max(round(timeout - (time.monotonic() - began_s), 1), 0.1)
        with progress_bar("Done" if wait else "Accepted", len(work)) as progress:
            receipt = client.submit(
                work, wait=wait, timeout_s=timeout, progress=progress, keep_places=keep_places
            )
    except WrongTasks as wrong:
        problems = [
            Problem(line, task.task, f"task '{task.task}': {wrong.reasons[task.task]}")
            for line, task in listed.numbered
            if task.task in wrong.reasons
        ]
        raise TaskFileError(str(tasks), problems) from None

    known = (
        f" ({receipt.known:,} known already)" if receipt.known and not (amend or replace) else ""
    )
    cancelled = receipt.cancelled
    if wait and cancelled:
        raise WorkFailed(f"{len(cancelled):,} of {len(work):,} cancelled, first '{cancelled[0]}'.")
    if cancelled:
        undone = (
            f"{count(len(cancelled), 'task')} had been cancelled, and will not be done, first "
            f"'{cancelled[0]}'. --amend opens cancelled tasks again."
        )
        # A script may send its whole list again after an operator has cancelled a part of it.
        if len(cancelled) == len(work):
            raise WorkFailed(undone)
        note(undone)
    print(f"{count(len(work), 'task')} {'done' if wait else 'accepted'}{known}.")


def _print_outcome(reply: "RevisionReplyMessage") -> set[str]:
    """Returns the tasks for which the revision is too late."""
    from twin.messages.revisions import Effect

    for effect in dict.fromkeys([*Effect, *(line.effect for line in reply.lines)]):
        for line in (line for line in reply.lines if line.effect == effect):
            print(printable(f"{effect.replace('_', ' '):<9}  {line.task}  {line.detail}", 1000))
    for moved in reply.reordered:
        print(printable(f"reordered  {moved.task}  {moved.detail}", 1000))
    print(printable(reply.message))
    if reply.dry_run and reply.fingerprint:
        note(printable(f"To do exactly this or nothing, use --expect {reply.fingerprint}"))
    return {line.task for line in reply.lines if line.effect is Effect.TOO_LATE}
