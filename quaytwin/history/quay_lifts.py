"""Which boxes have left a ship or gone on board, and when: what a COARRI reports."""

from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from adapters.runs.run_files import Run
from adapters.worklists.choices import listed
from adapters.worklists.columns import plain
from adapters.worklists.edifact.coarri import QuayLift, container_number
from controller.journal import DatabaseUrl, schema
from controller.journal.clocks import Clocks
from controller.journal.places import reading
from quaytwin.history.period import Period
from twin.containers import is_container_number
from twin.errors import InputError
from twin.messages.events import EventType
from twin.names import TaskId, printable
from twin.time import Timescale
from twin.work.tasks import Direction, Identity, TaskState

_YEAR_9999_S = datetime(9999, 1, 1, tzinfo=UTC).timestamp()
_OFF_THE_SHIP = (TaskState.ON_BOARD, TaskState.DROPPING, TaskState.COMPLETED)


class Box(NamedTuple):
    task: TaskId
    identity: Identity
    ended_unix_s: float | None
    """Of its quay lift. None if it has had none."""
    is_estimate: bool = False
    """It was moved, but no lift was seen."""


def of_journal(path: Path | DatabaseUrl) -> list[Box]:
    """All that it keeps, on whatever layout."""
    boxes = []
    with reading(path) as db:
        clocks = Clocks(db.read("SELECT * FROM clocks ORDER BY from_ms"))
        for finished_ms, body in db.read_all("SELECT finished_ms, body FROM tasks"):
            record = schema.decode_task(body)
            if not (record.task.ship and record.task.quay_crane):
                continue
            if record.task.direction is not Direction.DISCHARGE:
                is_moved, ended_ms = record.state is TaskState.COMPLETED, record.drop_end_ms
            else:
                # A box that was cancelled on its way has still left the ship.
                is_moved = record.state in _OFF_THE_SHIP or (
                    record.state is TaskState.CANCELLED and record.pickup_end_ms is not None
                )
                ended_ms = record.pickup_end_ms
            times_ms = (ended_ms, record.drop_start_ms, finished_ms) if is_moved else ()
            at_s = next((clocks.unix_s(ms) for ms in times_ms if ms is not None), None)
            boxes.append(Box(record.id, record.identity, at_s, ended_ms is None))
    return boxes


def of_run(run: Run, started: datetime, speed: float) -> list[Box]:
    boxes = []
    for move in run.tasks:
        is_discharge = move.direction in (None, Direction.DISCHARGE)
        end_s = move.pickup_end_s if is_discharge else move.drop_end_s
        if move.quay_crane and end_s is not None:
            boxes.append(Box(move.id, move.identity, started.timestamp() + end_s / speed))
    return boxes


def of_recording(period: Period, scale: Timescale) -> list[Box]:
    """A crane's own state gives the time. If that was not recorded, the controller's event does."""
    told_ms = {(event.type, event.task): event.time_ms for event in period.events}
    seen_ms = {
        move.task: lifting.end_ms
        for move in period.moves
        for lifting in move.liftings
        if lifting.crane in period.terminal.quay_cranes
    }
    boxes = []
    for task, identity in period.identities.items():
        is_load = identity.get("direction") == Direction.LOAD
        at_ms = told_ms.get((EventType.TASK_COMPLETED, task))
        is_estimate = task not in seen_ms
        if not is_load:
            at_ms = told_ms.get((EventType.TASK_PICKED_UP, task), at_ms)
        if identity.get("quay_crane"):
            at_s = None if at_ms is None else scale.unix_s(min(seen_ms.get(task, at_ms), at_ms))
            boxes.append(Box(task, identity, at_s, is_estimate))
    return boxes


def of_ship(
    boxes: Iterable[Box], ship: str, since: datetime | None, until: datetime | None
) -> tuple[str, list[QuayLift], list[str]]:
    """The ship's name as its tasks have it, its lifts in order of time, and the warnings."""
    by_ship: dict[str, list[Box]] = {}
    for box in boxes:
        if name := box.identity.get("ship"):
            by_ship.setdefault(str(name), []).append(box)
    alike = [ship] if ship in by_ship else [name for name in by_ship if plain(name) == plain(ship)]
    if len(alike) != 1:
        known = f"There are boxes of {listed(sorted(by_ship))}." if by_ship else "No task has one."
        raise InputError(f"There is no ship '{printable(ship, 80)}'. {known}")
    lifts = []
    for task, identity, ended_s, _ in by_ship[alike[0]]:
        ended = None if ended_s is None else _dated(task, ended_s)
        if ended and (since is None or since <= ended) and (until is None or ended < until):
            direction = Direction(str(identity.get("direction", Direction.DISCHARGE)))
            if not direction.is_hatch_cover:
                lifts.append(QuayLift(task, direction, ended, identity))
    if not lifts:
        when = "in that period" if since or until else "yet"
        raise InputError(f"No box of {printable(alike[0])} has been discharged or loaded {when}.")
    lifts, repeated = _last_of_each(sorted(lifts, key=lambda lift: (lift.ended, lift.task)))
    estimates = {box.task for box in by_ship[alike[0]] if box.is_estimate}
    doubts = {
        "Lifted more than once, and reported with the last time": repeated,
        "No quay lift was seen, so the time is that of the next news of task": [
            lift.task for lift in lifts if lift.task in estimates
        ],
    }
    return alike[0], lifts, [f"{what}: {listed(ids)}." for what, ids in doubts.items() if ids]


def _dated(task: TaskId, unix_s: float) -> datetime:
    if not 0 <= unix_s < _YEAR_9999_S:
        raise InputError(f"The time of task {printable(task)} is no date from 1970 to 9998.")
    return datetime.fromtimestamp(unix_s, UTC)


def _last_of_each(lifts: Iterable[QuayLift]) -> tuple[list[QuayLift], list[str]]:
    """Boxes without a true number are told apart by their tasks."""
    last: dict[tuple[object, ...], QuayLift] = {}
    repeated: dict[str, None] = {}
    for lift in lifts:
        number = container_number(lift.box)
        key = (number, lift.direction) if is_container_number(number) else (lift.task,)
        if last.pop(key, None):
            repeated[number] = None
        last[key] = lift
    return list(last.values()), list(repeated)
