"""The routes that change something or cost something. The gate lets only a token through."""

import asyncio
from typing import Annotated, Literal

import structlog
from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from fastapi.security import HTTPBearer
from pydantic import BaseModel, ConfigDict, Field, RootModel

from adapters.dispatch_messages import ReplyMessage
from quaytwin.forecast.question import Answer, Change
from quaytwin.forecast.what_if import what_if as compare
from quaytwin.lifetime import in_daemon_thread
from quaytwin.web.live.scene import LiveScene
from quaytwin.web.live.service import Service
from quaytwin.web.live.simulator_link import SimulatorLink
from quaytwin.web.live.uploads import Receipt, uploads
from quaytwin.web.slices import Slices, encode
from quaytwin.web.utc_times import with_utc
from simulators.faults import CraneOutage, FatalError, Removed, Repair
from twin.errors import InputError
from twin.messages.controls import Control, Name
from twin.names import printable

_DONE = {"break_down": "breaks down", "tow": "is towed away", "repair": "is being repaired"}

log = structlog.get_logger()


class AnyControl(RootModel[Control]):
    # Given the bare union, FastAPI picks the command before its hyphens are replaced.
    pass


class Breakdown(BaseModel):
    model_config = ConfigDict(extra="forbid")

    machine: Name
    action: Literal["break_down", "tow", "repair"]
    """A repair also puts a towed vehicle back on its slot, with no box."""
    minutes: float | None = Field(None, gt=0, le=1440)
    """None: until it is repaired."""


def actions(service: Service, scene: LiveScene, simulators: SimulatorLink) -> APIRouter:
    router = APIRouter(prefix="/api", dependencies=[Depends(HTTPBearer(auto_error=False))])
    runtime, terminal = service.runtime, scene.view.terminal
    router.include_router(uploads(runtime))
    forecasting = asyncio.Lock()

    @router.post("/controls", response_model=ReplyMessage, responses={409: {"model": ReplyMessage}})
    async def control(
        request: Request,
        asked: AnyControl,
        id: Annotated[str, Query(pattern=r"^[!-~]{0,128}$")] = "",
    ) -> Response:
        """Anything that `quaytwin ctl` does. Sent again under one `id`, it is done only once."""
        control = asked.root
        if refusal := request.state.user.refusal(control.command):
            raise HTTPException(403, refusal)
        reply = await runtime.control(f"console:{request.state.operator}", control, id)
        body = ReplyMessage.of(reply, runtime.clock.timescale).encode()
        return Response(body, 200 if reply.ok else 409, media_type="application/json")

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
        lasts = (seconds, seconds) if seconds else None
        if order.action == "repair":
            simulators.inject(Repair(machine=machine))
        elif order.action == "break_down":
            kind = CraneOutage if machine in terminal.rail_of else FatalError
            simulators.inject(kind(machine=machine, duration_s=lasts))
        elif machine in terminal.rail_of:
            raise InputError(f"{machine} is a crane, and cannot be towed.")
        else:
            simulators.inject(Removed(machine=machine, duration_s=lasts))
        operator, message = request.state.operator, f"{machine} {_DONE[order.action]}."
        log.info("told the simulators", operator=operator, **order.model_dump())
        runtime.record_action(f"console:{operator}", f"{order.action} {machine}", message, ok=True)
        return Receipt(ok=True, message=message)

    return router
