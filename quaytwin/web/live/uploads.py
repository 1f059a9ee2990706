"""POST /api/tasks: a task list, read and handed in under the name of whoever sent it."""

import re
from collections import Counter
from hashlib import sha256
from typing import Annotated, Any
from uuid import uuid4

import structlog
from fastapi import APIRouter, Depends, Query, Request, Response
from pydantic import BaseModel

from adapters.worklists.choices import ChoiceNeeded, Choices, ColumnsMissing
from adapters.worklists.columns import OUR_COLUMNS
from adapters.worklists.mapping_files import parse_columns
from adapters.worklists.task_files import TaskFileError, WorkList, parse_work_list
from controller.runtime.live import Runtime
from twin.errors import InputError, WorkFailed
from twin.messages.events import Blame, Event, EventType
from twin.messages.revisions import Effect, Line, Reordering, Revision, RevisionReply
from twin.names import printable
from twin.work.tasks import TaskState

MOST_PROBLEMS = 200
_TASK_LIST: dict[str, Any] = {
    "requestBody": {"required": True, "content": {"text/csv": {"schema": {"type": "string"}}}}
}
_FLAG = re.compile(r" with --(?:port|berth|sheet)\b|(?<= )--(?=(?:port|berth|sheet|encoding)\b)")

log = structlog.get_logger()


class Problem(BaseModel):
    line: int | None = None
    task: str | None = None
    reason: str


class Receipt(BaseModel):
    ok: bool
    message: str
    accepted: int = 0
    known: int = 0
    problems: list[Problem] = []
    warnings: list[str] = []
    choose: dict[str, list[str]] = {}
    """Send it again with one value for each of these query parameters."""
    counts: dict[Effect, int] = {}
    """Of a revision, like `lines`."""
    lines: tuple[Line, ...] = ()
    reordered: tuple[Reordering, ...] = ()
    fingerprint: str | None = None
    """Send it as `expect` to have exactly this done, or nothing."""
    is_unreadable: bool = False
    """Another `encoding` or a `mapping` may help."""
    headers: list[str] = []
    """Those of the file, if it lacks a column."""


def uploads(runtime: Runtime) -> APIRouter:
    router, terminal = APIRouter(), runtime.core.view.terminal

    @router.post("/tasks", openapi_extra=_TASK_LIST, responses={422: {"model": Receipt}})
    async def upload(
        request: Request,
        response: Response,
        choices: Annotated[Choices, Depends()],
        name: str = "upload",
        mapping: Annotated[str, Query(description="The text of a column mapping file.")] = "",
        amend: bool = False,
        replace: bool = False,
        dry_run: bool = False,
        expect: Annotated[str | None, Query(min_length=1, max_length=128)] = None,
        id: Annotated[str, Query(pattern=r"^[!-~]{0,128}$")] = "",
    ) -> Receipt:
        """A task list, as `quaytwin submit` reads it. All of it is accepted, or none.

        With `amend` or `replace` it is a revision. Sent again under one `id`, it is done only once.
        """
        if (dry_run or expect) and not (amend or replace):
            raise InputError(f"{'dry_run' if dry_run else 'expect'} needs amend or replace.")
        data, operator = await request.body(), request.state.operator

        def read() -> WorkList:
            columns = parse_columns(mapping, "The mapping") if mapping else OUR_COLUMNS
            return parse_work_list(data, terminal, name, choices, columns)

        try:
            work = await runtime.read_list(read)
        except InputError as error:
            response.status_code = 422
            return _unread(error)
        if not (tasks := work.tasks):
            raise InputError(f"{printable(name)} holds no tasks.")
        if amend or replace:
            digest = f"{replace}:{sha256(data).hexdigest()[:16]}"
            revision = Revision(id or uuid4().hex, digest, replace, dry_run, expect)
            receipt = _revised(await runtime.revise(tasks, revision, not work.names_places))
        else:
            receipt = _submitted(await runtime.submit(tasks, not work.names_places))
        if not dry_run:
            log.info("tasks uploaded", operator=operator, outcome=receipt.message)
            asked = f"{'replace' if replace else 'amend' if amend else 'upload'} {printable(name)}"
            runtime.record_action(f"console:{operator}", asked, receipt.message, ok=receipt.ok)
        if receipt.problems:
            response.status_code = 422
        else:
            response.status_code = 200 if receipt.ok else 409
            receipt.warnings = list(map(_without_flags, work.warnings))
        return receipt

    return router


def _without_flags(message: str) -> str:
    """The readers speak to the command line. Here the same choices are fields."""
    return _FLAG.sub("", message).replace("so --columns does", "so a column mapping does")


def _unread(error: InputError) -> Receipt:
    if isinstance(error, ColumnsMissing):
        message = f"{error.complaint} Say which header means which column."
        return Receipt(ok=False, message=message, is_unreadable=True, headers=error.headers)
    if isinstance(error, TaskFileError):
        shown = error.problems[:MOST_PROBLEMS]
        problems = [Problem(line=each.line, reason=_without_flags(each.reason)) for each in shown]
        receipt = _refusal(problems, len(error.problems))
        receipt.is_unreadable = any("--encoding" in each.reason for each in shown)
        return receipt
    offers = error.offers if isinstance(error, ChoiceNeeded) else {}
    return Receipt(ok=False, message=_without_flags(str(error)), choose=offers)


def _submitted(events: list[Event]) -> Receipt:
    if refused := [event for event in events if event.type is EventType.TASK_REJECTED]:
        if refused[0].subject == Blame.CONTROLLER:
            raise WorkFailed(f"Nothing was accepted: {refused[0].reason}.")
        wrong = [event for event in refused if event.subject == Blame.TASK]
        problems = [Problem(task=e.task, reason=e.reason or "") for e in wrong[:MOST_PROBLEMS]]
        return _refusal(problems, len(wrong))
    counts = Counter(event.type for event in events)
    accepted, known = counts[EventType.TASK_ACCEPTED], counts[EventType.TASK_KNOWN]
    message = f"Accepted: {accepted:,}." + (f" Known already: {known:,}." if known else "")
    if cancelled := sum(event.state is TaskState.CANCELLED for event in events):
        message += f" Cancelled earlier, and not done unless you amend them: {cancelled:,}."
    return Receipt(ok=not cancelled, message=message, accepted=accepted, known=known)


def _revised(reply: RevisionReply) -> Receipt:
    if wrong := reply.counts.get(Effect.WRONG):
        shown = reply.lines[:MOST_PROBLEMS]
        return _refusal([Problem(task=x.task, reason=x.detail) for x in shown], wrong)
    if not (reply.ok or reply.fingerprint):
        raise WorkFailed(reply.message)
    return Receipt(
        ok=reply.ok,
        message=reply.message,
        accepted=reply.counts[Effect.ADDED] if reply.ok else 0,
        known=reply.counts[Effect.UNCHANGED],
        counts=reply.counts,
        lines=reply.lines,
        reordered=reply.reordered,
        fingerprint=reply.fingerprint,
    )


def _refusal(problems: list[Problem], count: int) -> Receipt:
    message = f"Nothing was accepted: {count:,} {'problem' if count == 1 else 'problems'}."
    return Receipt(ok=False, message=message, problems=problems)
