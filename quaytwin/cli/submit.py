"""`submit`: hand a task list to a running controller."""

import asyncio
import logging
import time
from typing import Annotated

import typer

from quaytwin.cli import options, work_lists
from quaytwin.cli.output import count, note, progress_bar, start_logging
from twin.errors import InputError, WorkFailed


def submit(
    tasks: options.TaskList,
    broker: options.BrokerUrl,
    terminal_name: options.TerminalName = "paper",
    wait: Annotated[bool, typer.Option("--wait", help="Go on until every task is done.")] = False,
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
    from quaytwin.clients.submitter import Submitter, WrongTasks, check_size
    from quaytwin.terminals import load_terminal
    from twin.tasks import TaskState

    start_logging(logging.WARNING)
    terminal = load_terminal(terminal_name)
    numbered = work_lists.read(tasks, terminal, port, berth, sheet, encoding, columns).numbered
    work = [task for _, task in numbered]
    if not work:
        raise InputError(f"{tasks} holds no tasks.")
    check_size(work)
    topics = TerminalTopics(terminal.name)
    follower = EventFollower(topics, operator or "")
    submitter = Submitter(topics, follower)
    submitter.add(work)
    started_s = time.monotonic()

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
            problems = [
                Problem(line, task.task, f"task '{task.task}': {wrong.reasons[task.task]}")
                for line, task in numbered
                if task.task in wrong.reasons
            ]
            raise TaskFileError(str(tasks), problems) from None

    known = f" ({submitter.known_before:,} known already)" if submitter.known_before else ""
    cancelled = [id for id, state in submitter.finished.items() if state is TaskState.CANCELLED]
    if wait and cancelled:
        raise WorkFailed(f"{len(cancelled):,} of {len(work):,} cancelled, first '{cancelled[0]}'.")
    if cancelled:
        note(f"{count(len(cancelled), 'task')} had been cancelled, and will not be done.")
    print(f"{count(len(work), 'task')} {'done' if wait else 'accepted'}{known}.")
