"""Checks every request's Host, Origin, token, role and size, and adds the security headers."""

import os
import socket
from ipaddress import ip_address
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from adapters.limits import CONTROL_MESSAGE_BYTES, TASKS_MESSAGE_BYTES
from quaytwin.web.access.roles import User
from quaytwin.web.access.tokens import Tokens

HOSTS_VARIABLE = "QUAYTWIN_HTTP_HOSTS"
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'"
)
_HEADERS = [
    (b"content-security-policy", _POLICY.encode()),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"no-referrer"),
    (b"cross-origin-resource-policy", b"same-origin"),
    (b"cache-control", b"no-store"),
]


class Access:
    def __init__(self, tokens: Tokens, address: str) -> None:
        """`address` is the one that the server listens on."""
        self.tokens = tokens
        names = {name.strip().lower() for name in os.environ.get(HOSTS_VARIABLE, "").split(",")}
        names.discard("")
        # With other names there is a proxy in front, and loopback is no longer this machine alone.
        self.is_private = ip_address(address).is_loopback and not names
        self._names = {"localhost", *names}
        if not self.is_private:
            self._names.add(socket.gethostname().lower())

    def may_view(self, user: User | None) -> bool:
        return self.is_private or user is not None

    def knows_host(self, host: str) -> bool:
        """Any other name could be some website's, pointed at us by its own DNS."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return name in self._names or ip_address(name).is_loopback or not self.is_private
        except ValueError:
            return False


class Gate:
    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = Headers(scope=scope)
        scheme, _, token = headers.get("authorization", "").partition(" ")
        user = self._access.tokens.holder(token.strip() if scheme.lower() == "bearer" else None)
        scope.setdefault("state", {}).update(user=user, operator=user.name if user else None)
        # A browser logs every refusal as an error. The console reads `ok` in the body instead.
        is_quiet = headers.get("prefer") == "status-in-body"

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", []), *_HEADERS]
                message["status"] = 200 if is_quiet else message["status"]
            await send(message)

        refusal = self._refusal(scope, headers, user)
        if refusal is None:
            await self._app(scope, receive, send_with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            status, reason = refusal
            challenge = {"WWW-Authenticate": "Bearer"} if status == 401 else None
            response = JSONResponse({"ok": False, "message": reason}, status, challenge)
            await response(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope, headers: Headers, user: User | None) -> tuple[int, str] | None:
        host, path = headers.get("host", ""), scope["path"]
        if not self._access.knows_host(host):
            return 421, f"This host name is not the controller's. Add it to {HOSTS_VARIABLE}."
        if headers.get("origin", f"http://{host}") not in (f"http://{host}", f"https://{host}"):
            return 403, "Requests from other sites are refused."
        if scope["type"] == "websocket":
            return None  # a browser cannot set its headers, so the token comes in the first message
        unknown = _WRONG_TOKEN if "authorization" in headers else _NO_TOKEN
        if scope["method"] in ("GET", "HEAD"):
            has_no_data = path in ("/", "/healthz") or path.startswith("/static/")
            return None if has_no_data or self._access.may_view(user) else unknown
        if user is None:
            return unknown
        # The right to a control depends on its command, so its route checks that.
        if path != "/api/controls" and (why := user.refusal(path.removeprefix("/api/"))):
            return 403, why
        if "transfer-encoding" in headers:
            return 411, "Send a Content-Length."
        limit = TASKS_MESSAGE_BYTES if path == "/api/tasks" else CONTROL_MESSAGE_BYTES
        if int(headers.get("content-length", 0)) > limit:
            return 413, f"That is more than the limit of {limit:,} bytes."
        return None


_NO_TOKEN = 401, "This needs a token: send the header 'Authorization: Bearer TOKEN'."
_WRONG_TOKEN = 401, "Wrong token."
