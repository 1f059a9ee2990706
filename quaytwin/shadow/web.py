"""The console and its API for a shadow: all that looks, and a refusal for all that acts."""

import socket
from collections import Counter
from collections.abc import AsyncIterator, Reversible
from contextlib import asynccontextmanager
from pathlib import Path

import structlog
from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import JSONResponse
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Gauge, generate_latest

from controller.runtime.clock import Clock
from quaytwin.shadow.onlooker import Onlooker
from quaytwin.shadow.scene import ShadowScene
from quaytwin.web.access.gate import Access
from quaytwin.web.access.tokens import FILE_NAME, Tokens
from quaytwin.web.address import url_of
from quaytwin.web.app import console_app
from quaytwin.web.feed import Feed
from quaytwin.web.server import running
from quaytwin.web.slices import Slices, encode
from quaytwin.web.views import Frame, State
from twin.errors import InputError
from twin.messages.events import AlarmKind, Event

REFUSAL = "This is a shadow, which only watches. Ask whatever controls the terminal"

log = structlog.get_logger()


@asynccontextmanager
async def showing(
    onlooker: Onlooker,
    events: Reversible[Event],
    clock: Clock,
    listener: socket.socket,
    folder: Path,
) -> AsyncIterator[None]:
    access = Access(_tokens(folder), listener.getsockname()[0])
    scene = ShadowScene(onlooker, events, clock.now_ms)
    scale = clock.timescale
    origin_unix_s = scale.origin_unix_s if scale.speed == 1 else None
    about = {"speed": scale.speed, "origin_unix_s": origin_unix_s, "shadow": True}
    app = console_app(Feed(lambda _: scene, scene.layout.drawing() | about), access)
    app.include_router(_routes(onlooker, scene))
    log.info("serving HTTP", url=url_of(listener), tokens=str(folder / FILE_NAME))
    async with running(app, listener):
        yield


def _tokens(folder: Path) -> Tokens:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from None
    return Tokens.kept_in(folder)


def _routes(onlooker: Onlooker, scene: ShadowScene) -> APIRouter:
    router = APIRouter()

    @router.get("/healthz")
    async def health() -> Response:
        """Never 200, which would say that this is the controller in command."""
        return JSONResponse({"in_command": False, "shadow": True}, 503)

    @router.get("/metrics")
    async def prometheus() -> Response:
        registry, counts = CollectorRegistry(), Counter(alarm.kind for alarm in onlooker.alarms)
        Gauge("quaytwin_in_command", "1 while in command.", registry=registry).set(0)
        Gauge("quaytwin_shadow", "1 in a shadow, which never commands.", registry=registry).set(1)
        alarms = Gauge("quaytwin_alarms", "Active alarms.", ["kind"], registry=registry)
        for kind in AlarmKind:
            alarms.labels(kind).set(counts[kind])
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)

    @router.get("/api/state", response_model=State)
    async def state() -> Response:
        frame = await scene.frame(Slices())
        state = State(
            **{name: getattr(frame, name) for name in Frame.__slots__},
            terminal=onlooker.terminal.name,
            in_command=False,
            seq=onlooker.seq,
            open_tasks=0,
            tasks=[],
            reservations=list(scene.reservations()),
        )
        return Response(encode(State, state), media_type="application/json")

    @router.post("/api/{action}")
    async def refuse() -> None:
        raise HTTPException(409, REFUSAL)

    return router
