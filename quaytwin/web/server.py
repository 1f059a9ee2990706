"""uvicorn as one more task on the event loop, for a live controller or for a replay."""

import asyncio
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, closing, contextmanager
from functools import lru_cache

import structlog
import uvicorn
from fastapi import FastAPI

from quaytwin.history.period import Period
from quaytwin.lifetime import in_daemon_thread
from quaytwin.web.access.gate import Access
from quaytwin.web.access.tokens import FILE_NAME, Tokens
from quaytwin.web.address import url_of
from quaytwin.web.app import console_app
from quaytwin.web.browser import link_with_token
from quaytwin.web.feed import Feed
from quaytwin.web.live import metrics
from quaytwin.web.live.actions import actions
from quaytwin.web.live.earlier import recent_past
from quaytwin.web.live.readings import readings
from quaytwin.web.live.scene import LiveScene
from quaytwin.web.live.service import Service
from quaytwin.web.live.simulator_link import SimulatorLink
from quaytwin.web.past.incidents import incidents, what_is_lacking
from quaytwin.web.past.scene import Archive, PastScene
from quaytwin.web.utc_times import describe_utc

LONGEST_WISH_BYTES = 8_192

log = structlog.get_logger()


@asynccontextmanager
async def serving(service: Service, listener: socket.socket, broker: str) -> AsyncIterator[None]:
    runtime, folder = service.runtime, service.folder
    access = Access(Tokens.kept_in(folder), listener.getsockname()[0])
    past = await recent_past(runtime)
    runtime.listen(past.hear)
    runtime.engine.arrival_listeners.append(past.arrived)
    scene, simulators = (
        LiveScene(runtime, past, lambda: service.team),
        SimulatorLink(runtime.core.view.terminal.name),
    )
    scale = runtime.clock.timescale
    clock = {
        "speed": scale.speed,
        "origin_unix_s": scale.origin_unix_s if scale.speed == 1 else None,
    }
    feed = Feed(
        lambda _: scene, scene.layout.drawing() | clock, simulators.machines, lull=runtime.lull
    )
    app = console_app(feed, access)
    app.include_router(
        readings(runtime, scene, feed, access, metrics.registry(service, past, feed))
    )
    app.include_router(actions(service, scene, simulators))
    describe_utc(await in_daemon_thread(app.openapi))  # it takes longer than a release may
    listening = asyncio.create_task(simulators.listen(broker))
    log.info("serving HTTP", url=url_of(listener), tokens=str(folder / FILE_NAME))
    try:
        with closing(scene.bound):
            async with running(app, listener):
                yield
    finally:
        listening.cancel()
        await asyncio.wait([listening])


@asynccontextmanager
async def replaying(period: Period, listener: socket.socket) -> AsyncIterator[str]:
    """Yields the link to it."""
    access, archive = Access(Tokens.fresh(), listener.getsockname()[0]), Archive(period)
    origin_unix_s = period.clocks and period.clocks.unix_s(period.until_ms) - period.until_ms / 1000
    about = {
        "source": period.source,
        "from_ms": period.from_ms,
        "until_ms": period.until_ms,
        "incidents": [incident._asdict() for incident in incidents(period)],
        "lacks": what_is_lacking(period),
    }
    feed = Feed(
        lru_cache(maxsize=4)(lambda at_ms: PastScene(archive, at_ms or period.from_ms)),
        archive.layout.drawing() | {"speed": 1, "origin_unix_s": origin_unix_s, "replay": about},
        most_loop_share=1.0,
    )
    url, (token,) = url_of(listener), access.tokens.by_name.values()
    with closing(archive.bound):
        async with running(console_app(feed, access), listener):
            yield f"{url}/" if access.is_private else link_with_token(url, token)


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Signals are the command's to handle."""
        yield


@asynccontextmanager
async def running(app: FastAPI, listener: socket.socket) -> AsyncIterator[None]:
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        lifespan="off",
        server_header=False,
        proxy_headers=False,
        timeout_graceful_shutdown=1,
        ws="websockets-sansio",
        ws_max_size=LONGEST_WISH_BYTES,
        ws_per_message_deflate=False,  # it would compress each frame anew for each browser
    )
    # asyncio sets this only on sockets that name their protocol. Connections inherit it.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    server = _Server(config)
    task = asyncio.create_task(server.serve([listener]))
    following = asyncio.create_task(app.state.tokens.follow_the_file())
    try:
        yield
    finally:
        server.should_exit = True
        following.cancel()
        await asyncio.wait([following])
        await task
