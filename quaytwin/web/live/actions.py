"""The routes that change something or cost something. The gate lets only a token through."""

import asyncio
from collections import Counter
from hashlib import sha256
from typing import Annotated, Any, Literal
from uuid import uuid4

import structlog
from fastapi import APIRouter, Body, Depends, HTTPException, Query, Request, Response
from fastapi.security import HTTPBearer
from pydantic import BaseModel, ConfigDict, Field

from adapters.dispatch_messages import ReplyMessage
from adapters.worklists.choices import ChoiceNeeded, Choices
from adapters.worklists.task_files import TaskFileError, parse_work_list
from quaytwin.forecast.question import Answer, Change
from quaytwin.forecast.what_if import what_if as compare
from quaytwin.lifetime import in_daemon_thread
from quaytwin.web.live.scene import LiveScene
from quaytwin.web.live.service import Service
from quaytwin.web.live.simulator_link import SimulatorLink
from quaytwin.web.slices import Slices, encode
from quaytwin.web.utc_times import with_utc
from simulators.faults import CraneOutage, FatalError, Repair
from twin.errors import InputError, WorkFailed
from twin.messages.controls import Control, Name
from twin.messages.events import Blame, EventType
from twin.messages.revisions import Effect, Line, Revision, RevisionReply
from twin.names import printable
from twin.work.tasks import TaskState

MOST_PROBLEMS = 200
_TASK_LIST: dict[str, Any] = {
    "requestBody": {"required": True, "content": {"text/csv": {"schema": {"type": "string"}}}}
}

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


class Breakdown(BaseModel):
    model_config = ConfigDict(extra="forbid")

    machine: Name
    action: Literal["break_down", "repair"]
    minutes: float | None = Field(None, gt=0, le=1440)
    """None: until it is repaired."""


def actions(service: Service, scene: LiveScene, simulators: SimulatorLink) -> APIRouter:
    router = APIRouter(prefix="/api", dependencies=[Depends(HTTPBearer(auto_error=False))])
    runtime, terminal = service.runtime, scene.view.terminal
    forecasting = asyncio.Lock()

    @router.post("/controls", response_model=ReplyMessage, responses={409: {"model": ReplyMessage}})
    async def control(
        request: Request,
        control: Annotated[Control, Body()],
        id: Annotated[str, Query(pattern=r"^[!-~]{0,128}$")] = "",
    ) -> Response:
        """Anything that `quaytwin ctl` does. Sent again under one `id`, it is done only once."""
        reply = await runtime.control(f"console:{request.state.operator}", control, id)
        body = ReplyMessage.of(reply, runtime.clock.timescale).encode()
        return Response(body, 200 if reply.ok else 409, media_type="application/json")

    @router.post("/tasks", openapi_extra=_TASK_LIST, responses={422: {"model": Receipt}})
    async def upload(
        request: Request,
        response: Response,
        choices: Annotated[Choices, Depends()],
        name: str = "upload",
        amend: bool = False,
        replace: bool = False,
        dry_run: bool = False,
        id: Annotated[str, Query(pattern=r"^[!-~]{0,128}$")] = "",
    ) -> Receipt:
        """A task list, as `quaytwin submit` reads it. All of it is accepted, or none.

        With `amend` or `replace` it is a revision. Sent again under one `id`, it is done only once.
        """
        if dry_run and not (amend or replace):
            raise InputError("dry_run needs amend or replace.")
        try:
            data = await request.body()
            work = await runtime.read_list(lambda: parse_work_list(data, terminal, name, choices))
        except ChoiceNeeded as error:
            response.status_code = 422
            return Receipt(ok=False, message=str(error), choose=error.offers)
        except TaskFileError as error:
            shown = error.problems[:MOST_PROBLEMS]
            problems = [Problem(line=problem.line, reason=problem.reason) for problem in shown]
            return _refusal(response, problems, len(error.problems))
        if not (tasks := work.tasks):
            raise InputError(f"{printable(name)} holds no tasks.")
        if amend or replace:
            digest = f"{replace}:{sha256(data).hexdigest()[:16]}"
            reply = await runtime.revise(
                tasks, Revision(id or uuid4().hex, digest, replace, dry_run)
            )
            log.info("tasks revised", operator=request.state.operator, outcome=reply.message)
            return _receipt(response, reply, work.warnings)
        events = await runtime.submit(tasks)
        if refused := [event for event in events if event.type is EventType.TASK_REJECTED]:
            if refused[0].subject == Blame.CONTROLLER:
                raise WorkFailed(f"Nothing was accepted: {refused[0].reason}.")
            wrong = [event for event in refused if event.subject == Blame.TASK]
            problems = [Problem(task=e.task, reason=e.reason or "") for e in wrong[:MOST_PROBLEMS]]
            return _refusal(response, problems, len(wrong))
        counts = Counter(event.type for event in events)
        accepted, known = counts[EventType.TASK_ACCEPTED], counts[EventType.TASK_KNOWN]
        log.info("tasks uploaded", operator=request.state.operator, accepted=accepted)
        message = f"Accepted: {accepted:,}." + (f" Known already: {known:,}." if known else "")
        if cancelled := sum(event.state is TaskState.CANCELLED for event in events):
            message += f" Cancelled earlier, and not done unless you amend them: {cancelled:,}."
            response.status_code = 409
        return Receipt(
            ok=not cancelled,
            message=message,
            accepted=accepted,
            known=known,
            warnings=work.warnings,
        )

    @router.post("/what-if", response_model=Answer)
    async def what_if(change: Change) -> Response:
        """Forecast the open tasks to their end, with this change and without. One at a time."""
        if change.crane_out and change.crane_out not in terminal.rail_of:
            raise InputError(f"There is no crane {printable(change.crane_out)}.")
        if change.closed_link and change.closed_link not in terminal.roads.links:
            start, end = map(printable, change.closed_link)
            raise InputError(f"There is no link from {start} to {end}.")
        if not scene.view.open_tasks:
            raise InputError("There is no open task to forecast.")
        if forecasting.locked():
            raise HTTPException(429, "Another forecast is under way")
        async with forecasting:
            (situation,) = [each async for each in Slices().over(scene.view.situation()) if each]
            answer = await in_daemon_thread(lambda: compare(runtime.forecaster, situation, change))
        body = with_utc(encode(Answer, answer), runtime.clock.timescale.unix_s)
        return Response(body, media_type="application/json")

    @router.post("/simulators", include_in_schema=False)
    async def break_down(request: Request, order: Breakdown) -> Receipt:
        machine, seconds = order.machine, order.minutes and order.minutes * 60
        if order.action == "repair":
            simulators.inject(Repair(machine=machine))
        else:
            kind = CraneOutage if machine in terminal.rail_of else FatalError
            simulators.inject(
                kind(machine=machine, duration_s=(seconds, seconds) if seconds else None)
            )
        log.info("told the simulators", operator=request.state.operator, **order.model_dump())
        done = "is being repaired" if order.action == "repair" else "breaks down"
        return Receipt(ok=True, message=f"{machine} {done}.")

    return router


def _receipt(response: Response, reply: RevisionReply, warnings: list[str]) -> Receipt:
    if wrong := reply.counts.get(Effect.WRONG):
        shown = reply.lines[:MOST_PROBLEMS]
        return _refusal(response, [Problem(task=x.task, reason=x.detail) for x in shown], wrong)
    if not reply.ok:
        raise WorkFailed(reply.message)
    return Receipt(
        ok=True,
        message=reply.message,
        accepted=reply.counts[Effect.ADDED],
        known=reply.counts[Effect.UNCHANGED],
        warnings=warnings,
        counts=reply.counts,
        lines=reply.lines,
    )


def _refusal(response: Response, problems: list[Problem], count: int) -> Receipt:
    response.status_code = 422
    message = f"Nothing was accepted: {count:,} {'problem' if count == 1 else 'problems'}."
    return Receipt(ok=False, message=message, problems=problems)
