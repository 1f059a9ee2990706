"""Pushes the screen to browsers. Each part is built once for all, and only while one wants it.

A browser gets no message until it has given the receipt for the last, so nothing piles up for it.
"""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import count, islice
from secrets import token_hex
from time import monotonic
from typing import Annotated, Any, Literal, NamedTuple

from fastapi import WebSocket, WebSocketDisconnect
from pydantic import BaseModel, Field, ValidationError
from pydantic_core import to_json

from quaytwin.web.scene import EventGroup, Scene, find_events, link_rows
from quaytwin.web.shift import Shift
from quaytwin.web.ships import ShipView, ship_views
from quaytwin.web.slices import Lull, Slices, at_once, encode, prepare
from quaytwin.web.views import (
    Booking,
    Detail,
    Figures,
    Frame,
    LinkRow,
    TaskGroup,
    TaskPage,
    TaskQuery,
    TaskView,
)
from twin.messages.events import Event

BEAT_S = 0.25
PANEL_S = 1.0
SOONEST_S = 0.04
"""Between two messages to one browser, however quickly its user clicks."""
MOST_LOOP_SHARE = 0.04
"""A part that takes long to build is built less often, so that it takes no more than this."""
BROWSER_TIMEOUT_S = 10.0
MOST_BROWSERS = 50
LATEST_EVENTS = 40
"""Every browser has these, for when it has lost the controller and can ask for none."""
NEEDS_TOKEN, TOO_SLOW, TOO_MANY, NOT_A_WISH = 4401, 4408, 4429, 4400

Text = Annotated[str, Field(max_length=200)]


class Wish(BaseModel, frozen=True):
    """What a browser is looking at."""

    panel: Literal["schedule", "ships", "reservations", "tasks", "events"] | None = None
    selected: tuple[Text, ...] = Field((), max_length=2)
    """A machine, or the two ends of a link."""
    task: Text | None = None
    task_group: TaskGroup = "all"
    event_group: EventGroup = "all"
    search: Text = ""
    offset: int = Field(0, ge=0)
    at_ms: int | None = None


class Request(BaseModel):
    wish: Wish = Wish()
    token: Text | None = None
    receipt: Text | None = None


class Part(NamedTuple):
    name: str
    variant: object
    """Browsers that want the same variant share one build."""
    period_s: float
    shape: Any
    build: Callable[[Slices], Awaitable[object]]


@dataclass(slots=True)
class _Shelved:
    content: asyncio.Task[bytes] | None = None
    until_s: float = float("inf")


class Feed:
    def __init__(
        self,
        scene_at: Callable[[int | None], Scene],
        welcome: dict[str, Any],
        simulated: Callable[[], list[str]] = list,
        most_loop_share: float = MOST_LOOP_SHARE,
        lull: Lull = at_once,
    ) -> None:
        self.browsers = 0
        self.dropped = 0
        self._scene_at, self._simulated = scene_at, simulated
        self._welcome = to_json(welcome)
        self._shelf: dict[tuple[str, object], _Shelved] = {}
        self._seats = count()
        prepare(Frame, Figures, Detail | None, TaskPage, list[Booking], list[LinkRow], list[Event])
        prepare(Shift, list[TaskView], list[ShipView])
        self._most_loop_share, self._lull = most_loop_share, lull

    async def serve(
        self, socket: WebSocket, admit: Callable[[str | None], dict[str, Any] | None]
    ) -> None:
        """`admit` takes a token, and says who that is or refuses with None."""
        await socket.accept()
        # A RuntimeError is Starlette's word for a socket that has closed.
        with suppress(WebSocketDisconnect, RuntimeError):
            try:
                first = await _next_request(socket, monotonic() + BROWSER_TIMEOUT_S)
                code = await self._seat(socket, first.wish, partial(admit, first.token))
            except TimeoutError:
                self.dropped += 1
                code = TOO_SLOW
            except (ValidationError, KeyError):
                code = NOT_A_WISH
            await socket.close(code)

    async def _seat(
        self, socket: WebSocket, wish: Wish, who: Callable[[], dict[str, Any] | None]
    ) -> int:
        if (first := who()) is None:
            return NEEDS_TOKEN
        if self.browsers >= MOST_BROWSERS:
            return TOO_MANY
        self.browsers += 1
        try:
            shown: dict[str, bytes] = {}
            news = {"layout": self._welcome}
            # Browsers take turns, so that their sends do not add up to one long pause.
            phase_s = next(self._seats) % 16 * 0.004
            while True:
                await self._lull()
                parts, you = await self._parts(wish), who()
                if you is None or you["operator"] != first["operator"]:  # its token is revoked
                    return NEEDS_TOKEN
                parts = {"you": to_json(you), **parts}
                news |= {name: part for name, part in parts.items() if shown.get(name) != part}
                shown |= news
                wish, news = await self._exchange(socket, news, wish, phase_s), {}
        finally:
            self.browsers -= 1

    async def _exchange(
        self, socket: WebSocket, news: dict[str, bytes], wish: Wish, phase_s: float
    ) -> Wish:
        """Send, and wait for the receipt and then for the next beat or another wish."""
        await self._lull()
        receipt, sent_s = token_hex(4), monotonic()
        fields = b"".join(b',"%s":%s' % (name.encode(), body) for name, body in news.items())
        async with asyncio.timeout(BROWSER_TIMEOUT_S):
            await socket.send_text(f'{{"receipt":"{receipt}"{fields.decode()}}}')
        while (
            request := await _next_request(socket, sent_s + BROWSER_TIMEOUT_S)
        ).receipt != receipt:
            pass
        if request.wish == wish:
            with suppress(TimeoutError):
                beat_s = sent_s + BEAT_S - (sent_s - phase_s) % BEAT_S
                request = await _next_request(socket, beat_s)
        if (early_s := sent_s + SOONEST_S - monotonic()) > 0:
            await asyncio.sleep(early_s)
        return request.wish

    async def _parts(self, wish: Wish) -> dict[str, bytes]:
        parts = {"simulated": to_json(self._simulated())}
        for part in _wanted(self._scene_at(wish.at_ms), wish):
            parts[part.name] = await self.content(part)
        return parts

    async def content(self, part: Part) -> bytes:
        now_s, key = monotonic(), (part.name, part.variant)
        shelved = self._shelf.get(key)
        if shelved is None or shelved.until_s < now_s:
            self._shelf = {key: kept for key, kept in self._shelf.items() if kept.until_s >= now_s}
            shelved = self._shelf[key] = _Shelved()
        shelved.content = shelved.content or asyncio.create_task(self._build(part, shelved))
        return await asyncio.shield(shelved.content)

    async def _build(self, part: Part, shelved: _Shelved) -> bytes:
        began_s, slices = monotonic(), Slices(self._lull)
        try:
            value = await part.build(slices)
            await slices.rest()
            return encode(part.shape, value)
        finally:
            rest_s = slices.busy_s / self._most_loop_share
            shelved.until_s = began_s + max(part.period_s - BEAT_S / 2, rest_s)


def figures_part(scene: Scene) -> Part:
    return Part("figures", scene, PANEL_S, Figures, scene.figures)


def _wanted(scene: Scene, wish: Wish) -> list[Part]:
    async def detail(_: Slices) -> Detail | None:
        return scene.detail(wish.selected[0]) if len(wish.selected) == 1 else None

    async def boxes(_: Slices) -> list[TaskView]:
        return scene.boxes(wish.task or "")

    async def shift(_: Slices) -> Shift:
        return scene.shift()

    async def latest_events(_: Slices) -> list[Event]:
        return list(islice(scene.events(), LATEST_EVENTS))

    query, search = (
        TaskQuery(wish.task_group, wish.search, wish.offset),
        (wish.event_group, wish.search),
    )
    panels = {
        "schedule": Part("schedule", scene, PANEL_S, list[Booking], scene.schedule),
        "ships": Part("ships", scene, PANEL_S, list[ShipView], partial(ship_views, scene)),
        "reservations": Part(
            "reservations", (scene, wish.selected), PANEL_S, list[LinkRow],
            partial(link_rows, scene, wish.selected),
        ),
        "tasks": Part("tasks", (scene, query), PANEL_S, TaskPage, partial(scene.tasks, query)),
        "events": Part(
            "events", (scene, search), PANEL_S, list[Event],
            partial(find_events, scene, *search),
        ),
    }  # fmt: skip
    shown = {wish.panel, None if wish.selected or wish.task else "ships"}  # the quay's card
    return [
        figures_part(scene),
        *(part for name, part in panels.items() if name in shown),
        *([Part("boxes", (scene, wish.task), BEAT_S, list[TaskView], boxes)] if wish.task else []),
        Part("latest_events", scene, 2 * PANEL_S, list[Event], latest_events),
        Part("shift", scene, BEAT_S, Shift, shift),
        Part("frame", scene, BEAT_S, Frame, scene.frame),
        Part("detail", (scene, wish.selected), BEAT_S, Detail | None, detail),
    ]


async def _next_request(socket: WebSocket, by_s: float) -> Request:
    async with asyncio.timeout(by_s - monotonic()):
        return Request.model_validate_json(await socket.receive_text())
