"""What the live console and a replay have in common: the page, its feed, and plain refusals."""

from importlib.resources import files
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request, Response, WebSocket
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException

from quaytwin.web.access.gate import Access, Gate
from quaytwin.web.feed import Feed
from twin.errors import InputError, WorkFailed
from twin.names import printable

_MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


def console_app(feed: Feed, access: Access) -> FastAPI:
    # The stock documentation pages load their scripts from the internet.
    app = FastAPI(title="quaytwin", version="1", docs_url=None, redoc_url=None)
    app.state.tokens = access.tokens
    app.add_middleware(Gate, access=access)
    for kind in (InputError, WorkFailed, HTTPException, RequestValidationError):
        app.add_exception_handler(kind, _refuse)
    assets = _read_assets()

    @app.api_route("/", methods=["GET", "HEAD"], include_in_schema=False)
    async def page() -> Response:
        return await asset("index.html")

    @app.get("/static/{name:path}", include_in_schema=False)
    async def asset(name: str) -> Response:
        if name not in assets:
            raise HTTPException(404)
        return Response(assets[name], media_type=_MEDIA_TYPES[Path(name).suffix])

    def admit(token: str | None) -> dict[str, Any] | None:
        if user := access.tokens.holder(token):
            return {"operator": user.name, "roles": user.roles, "rights": user.rights}
        return {"operator": None} if access.may_view(None) else None

    @app.get("/you", include_in_schema=False)
    async def you(request: Request) -> dict[str, str | None]:
        """Lets the page try a token before it keeps it."""
        return {"operator": request.state.operator}

    @app.websocket("/feed")
    async def watch(socket: WebSocket) -> None:
        await feed.serve(socket, admit)

    return app


def _read_assets() -> dict[str, bytes]:
    """Once, so that the event loop never waits for a disk."""
    folder = Path(str(files(__package__) / "static"))
    paths = (path for path in folder.rglob("*") if path.suffix in _MEDIA_TYPES)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


async def _refuse(_: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        status, message = error.status_code, f"{error.detail.removesuffix('.')}."
    elif isinstance(error, RequestValidationError):
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"][1:] or first["loc"]))
        status, message = 422, printable(f"{where}: {first['msg']}.")
    else:
        status, message = 422 if isinstance(error, InputError) else 503, str(error)
    return JSONResponse({"ok": False, "message": message}, status)
