"""Each ship's progress, and what holds it back. A scene gives the facts, live or past."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol

from quaytwin.web.slices import Slices
from quaytwin.web.views import Detail, Frame, TaskView
from twin.messages.controls import Wait
from twin.names import CraneId, TaskId, VehicleId
from twin.work.forecasts import Finish
from twin.work.ships import ShipProgress, ShipState

_LASTING = "fault", "operator", "link"
"""A wait with one of these causes at its root may not end by itself."""


@dataclass(slots=True)
class CraneWork:
    """A quay crane's share of one ship."""

    id: CraneId
    lifted: int | None
    left: int
    next_task: TaskId | None = None
    other_ship: str | None = None
    """The ship that it works before this one."""
    finish: Finish = Finish()  # noqa: RUF009 - immutable
    task_waits: tuple[Wait, ...] = ()
    """Why the first of its tasks without a vehicle gets none."""


@dataclass(slots=True)
class ShipWork:
    progress: ShipProgress
    cranes: list[CraneWork]
    vehicles: dict[VehicleId, TaskId]
    """Those that have or fetch one of its boxes."""


@dataclass(slots=True)
class ShipCrane:
    id: CraneId
    lifted: int | None
    left: int
    next_task: TaskId | None
    other_ship: str | None
    wait: Wait | None
    """What it waits for now. If that is a hold-up, the root of it is among the ship's."""
    is_held_up: bool
    finish_ms: int | None
    finish_early_ms: int | None
    finish_late_ms: int | None
    reason: str | None


@dataclass(slots=True)
class HoldUp:
    cause: Wait
    """The root of the chains of waits."""
    cranes: list[CraneId] = field(default_factory=list)
    tasks: list[TaskId] = field(default_factory=list)


@dataclass(slots=True)
class ShipView:
    progress: ShipProgress
    cranes: list[ShipCrane]
    stopped: str | None
    """Why none of its work goes on."""
    hold_ups: list[HoldUp]
    """Those that stop the most come first."""


class _Scene(Protocol):
    async def frame(self, slices: Slices) -> Frame: ...
    async def ships(self, slices: Slices) -> list[ShipWork]: ...
    def detail(self, machine: str) -> Detail | None: ...
    def boxes(self, task: TaskId) -> list[TaskView]: ...


async def ship_views(scene: _Scene, slices: Slices) -> list[ShipView]:
    """Those at work first, and the finished last, the latest of them on top."""
    works = await scene.ships(slices)
    if not works:
        return []
    frame = await scene.frame(slices)
    waits = {vehicle.id: vehicle.wait for vehicle in frame.vehicles}
    async for crane in slices.over(frame.cranes):
        detail = scene.detail(crane.id)
        waits |= {w.waiter: w for w in (detail.waits if detail else ()) if w.waiter not in waits}
    views = [_ship_view(scene, work, frame, waits) async for work in slices.over(works)]
    return sorted(views, key=_rank)


def _rank(view: ShipView) -> tuple[int, int]:
    ship = view.progress
    if not ship.left and ship.state is not ShipState.HELD:
        return 2, -(ship.finish_ms or 0)
    return int(ship.state is ShipState.EXPECTED), ship.arrival_ms or 0


def _ship_view(
    scene: _Scene, work: ShipWork, frame: Frame, waits: Mapping[str, Wait | None]
) -> ShipView:
    ship = work.progress
    stopped = frame.standstill if ship.left else None
    if ship.state is ShipState.HELD:
        stopped = "it is held by an operator"
    is_worked = not stopped and ship.state is ShipState.WORKING
    hold_ups: dict[str, HoldUp] = {}

    def hold_up(wait: Wait | None) -> HoldUp | None:
        """While nothing is meant to move, only a fault is worth naming."""
        root = _root(wait, waits)
        if root is None or root.cause not in (_LASTING if is_worked else ("fault",)):
            return None
        key = root.blocker if root.cause == "link" else root.waiter
        return hold_ups.setdefault(key or root.waiter, HoldUp(root))

    def with_twin(task: TaskId) -> list[TaskId]:
        return [box.task for box in scene.boxes(task)] or [task]

    fleet, no_finish, cranes = {vehicle.id for vehicle in frame.vehicles}, stopped, []
    for crane in work.cranes:
        wait, of_task = waits.get(crane.id), next(iter(crane.task_waits), None)
        if found := hold_up(wait) if crane.left else None:
            found.cranes.append(crane.id)
        if of_task and (its := hold_up(of_task)) and its is not found:
            its.tasks += with_twin(of_task.waiter.removeprefix("Task "))
        # The last forecast may be older than a breakdown: by seconds live, by more in a replay.
        root = found.cause if found else None
        is_news = root and (root.waiter in fleet or (root.cause == "fault" and not ship.reason))
        why = stopped or (root.message if root and is_news else None)
        no_finish = no_finish or (why if ship.finish_ms else None)
        finish = Finish(reason=why) if why and crane.left else crane.finish
        wait = wait if crane.left and (is_worked or found) else None
        facts = crane.id, crane.lifted, crane.left, crane.next_task, crane.other_ship
        cranes.append(ShipCrane(*facts, wait, found is not None, *finish))
    for vehicle, task in work.vehicles.items():
        if found := hold_up(waits.get(vehicle)):
            found.tasks += with_twin(task)
    if no_finish and any(crane.left for crane in work.cranes):
        ship = replace(ship, **Finish(reason=no_finish)._asdict())
    worst_first = sorted(hold_ups.values(), key=lambda it: (-len(it.cranes), -len(it.tasks)))
    return ShipView(ship.judged(frame.time_ms), cranes, stopped, worst_first)


def _root(wait: Wait | None, waits: Mapping[str, Wait | None]) -> Wait | None:
    seen = set()
    while wait and wait.cause != "link" and wait.waiter not in seen:
        seen.add(wait.waiter)
        if (further := waits.get(wait.blocker or "")) is None:
            break
        wait = further
    return wait
