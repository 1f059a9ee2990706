"""The routes that only look. Each is `async`, since the twin is for its event loop alone."""

from collections.abc import Iterator
from dataclasses import fields
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest
from pydantic import BaseModel

from adapters.ship_messages import ShipMessage
from controller.runtime.live import Runtime
from quaytwin.web.access.gate import Access
from quaytwin.web.feed import Feed, figures_part
from quaytwin.web.live.machines import reservations
from quaytwin.web.live.scene import LiveScene
from quaytwin.web.shift import Shift
from quaytwin.web.slices import Slices, encode, prepare
from quaytwin.web.utc_times import with_utc
from quaytwin.web.views import Figures, ReservationView, State, TaskGroup, TaskPage, TaskQuery

MOST_TASKS = 1_000
_PIECE_BYTES = 4_096
_JSON = "application/json"


class Health(BaseModel):
    """Who may not view the terminal gets `in_command` alone."""

    in_command: bool
    journal_fault: str | None = None
    seq: int | None = None
    open_tasks: int | None = None
    replans: int | None = None
    replan_p99_ms: float | None = None


def readings(
    runtime: Runtime, scene: LiveScene, feed: Feed, access: Access, metrics: CollectorRegistry
) -> APIRouter:
    router = APIRouter()
    prepare(State, list[ReservationView])

    @router.get("/healthz", responses={503: {"model": Health}}, response_model_exclude_unset=True)
    async def health(request: Request, response: Response) -> Health:
        """200 while the controller is in command and can write its journal."""
        if not runtime.in_command or runtime.journal_fault:
            response.status_code = 503
        if not access.may_view(request.state.user):
            return Health(in_command=runtime.in_command)
        return Health(
            in_command=runtime.in_command,
            journal_fault=runtime.journal_fault,
            seq=runtime.engine.sent_seq,
            open_tasks=scene.view.open_tasks,
            replans=runtime.replans.count,
            replan_p99_ms=runtime.replans.p99_ms,
        )

    @router.get("/metrics", response_class=Response)
    async def prometheus() -> Response:
        """Prometheus text."""
        return Response(generate_latest(metrics), media_type=CONTENT_TYPE_LATEST)

    @router.get("/api/state", response_model=State)
    async def state() -> Response:
        """The twin: vehicles, cranes, tasks and reservations."""
        return Response(await _state(runtime, scene, Slices()), media_type=_JSON)

    @router.get("/api/figures", response_model=Figures)
    async def figures() -> Response:
        """How the last hour went, and when the work should be done."""
        content = await feed.content(figures_part(scene))
        return Response(with_utc(content, runtime.clock.timescale.unix_s), media_type=_JSON)

    @router.get("/api/tasks", response_model=TaskPage)
    async def tasks(
        group: TaskGroup = "all",
        search: str = "",
        offset: Annotated[int, Query(ge=0)] = 0,
        limit: Annotated[int, Query(ge=1, le=MOST_TASKS)] = 100,
    ) -> Response:
        """A page of the open tasks and the last 2,000 finished."""
        slices = Slices()
        page = await scene.tasks(TaskQuery(group, search, offset, limit), slices)
        content = await _dated(runtime, encode(TaskPage, page), slices)
        return Response(content, media_type=_JSON)

    @router.get("/api/shift", response_model=Shift)
    async def shift() -> Response:
        """Closed areas, wind stops, shelved alarms, and notes."""
        content = await _dated(runtime, encode(Shift, scene.shift()), Slices())
        return Response(content, media_type=_JSON)

    @router.get("/api/ships")
    async def ships() -> list[ShipMessage]:
        """Those with open tasks, and the last 50 finished."""
        return [ShipMessage.of(ship, runtime.clock.timescale) for ship in scene.view.ships()]

    return router


async def _state(runtime: Runtime, scene: LiveScene, slices: Slices) -> bytes:
    view = scene.view
    # Routes are immutable, so those taken at one instant stay one conflict-free plan.
    held = [reservations(id, *view.reserved(id)) for id in view.vehicle_ids]
    frame = await scene.frame(slices)
    page = await scene.tasks(TaskQuery(limit=MOST_TASKS), slices)
    state = State(
        **{field.name: getattr(frame, field.name) for field in fields(frame)},
        terminal=view.terminal.name,
        in_command=runtime.in_command,
        seq=runtime.engine.sent_seq,
        open_tasks=scene.view.open_tasks,
        tasks=page.tasks,
        reservations=[],
    )
    # They are the bulk of it and the last field, so they are encoded vehicle by vehicle.
    lists = [encode(list[ReservationView], list(its))[1:-1] async for its in slices.over(held)]
    whole = encode(State, state).removesuffix(b"]}") + b",".join(filter(None, lists)) + b"]}"
    return await _dated(runtime, whole, slices)


async def _dated(runtime: Runtime, json: bytes, slices: Slices) -> bytes:
    """A large answer takes a while, so it is cut between fields."""

    def pieces() -> Iterator[bytes]:
        start = 0
        while (end := json.find(b",", start + _PIECE_BYTES)) > 0:
            yield json[start:end]
            start = end
        yield json[start:]

    scale, restated_ms = runtime.clock.timescale, runtime.journal.clocks.restated_ms

    def unix_s(time_ms: int) -> float:
        return scale.unix_s(restated_ms(time_ms))

    return b"".join([with_utc(piece, unix_s) async for piece in slices.over(pieces())])
