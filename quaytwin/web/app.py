"""The routes. Each is `async`, since the runtime may be touched on its event loop only."""

from typing import TYPE_CHECKING

from fastapi import FastAPI, Response
from pydantic import BaseModel

if TYPE_CHECKING:
    from quaytwin.service import ControllerService


class Health(BaseModel):
    in_command: bool
    journal_fault: str | None
    seq: int
    open_tasks: int
    replans: int
    replan_p99_ms: float


def create_app(service: "ControllerService") -> FastAPI:
    # The stock documentation pages load their scripts from the internet.
    app = FastAPI(title="quaytwin", docs_url=None, redoc_url=None)
    runtime = service.runtime

    @app.get("/healthz", responses={503: {"model": Health}})
    async def health(response: Response) -> Health:
        """200 while the controller is in command and can write its journal."""
        if not runtime.in_command or runtime.journal_fault:
            response.status_code = 503
        return Health(
            in_command=runtime.in_command,
            journal_fault=runtime.journal_fault,
            seq=runtime.pipeline.sent_seq,
            open_tasks=runtime.core.open_tasks,
            replans=runtime.replans.count,
            replan_p99_ms=runtime.replans.p99_ms,
        )

    return app
