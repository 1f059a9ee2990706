"""uvicorn as one more task on the controller's event loop."""

import asyncio
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import TYPE_CHECKING

import structlog
import uvicorn

from quaytwin.web.address import url_of
from quaytwin.web.app import create_app

if TYPE_CHECKING:
    from quaytwin.service import ControllerService

log = structlog.get_logger()


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Signals are the controller's to handle."""
        yield


@asynccontextmanager
async def serving(service: "ControllerService", listener: socket.socket) -> AsyncIterator[None]:
    config = uvicorn.Config(
        create_app(service),
        log_config=None,
        access_log=False,
        lifespan="off",
        server_header=False,
        timeout_graceful_shutdown=1,
    )
    server = _Server(config)
    task = asyncio.create_task(server.serve([listener]))
    log.info("serving HTTP", url=url_of(listener))
    try:
        yield
    finally:
        server.should_exit = True
        await task
