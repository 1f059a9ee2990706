"""Every task of a period, also those that were never begun: when it was ready, and when due."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from quaytwin.history.moves import Move
from quaytwin.history.period import Period
from quaytwin.history.spans import Span
from twin.messages.events import Event, EventType
from twin.names import CraneId, TaskId, VehicleId
from twin.time import FOREVER, to_ms
from twin.work.tasks import TaskState

_SHIP_TIMES = re.compile(r"(?:arrives in (\S+) s|(is here))?(?: and )?(?:is due in (\S+) s)?\.")


class Listed(NamedTuple):
    task: TaskId
    quay_crane: CraneId | None = None
    ship: str | None = None
    accepted_ms: int = 0
    release_ms: int = 0
    arrival_ms: int = 0
    due_ms: int | None = None
    state: TaskState = TaskState.QUEUED
    """The last that is known, which may be from after the period."""
    priority: int = 0
    order: tuple[int, ...] = ()
    """Its place among its ship's tasks at its crane."""
    goes_back: bool = False
    lifted_ms: int = FOREVER
    """The end of its lift at the quay."""
    finished_ms: int = FOREVER
    fetched_by: CraneId | None = None
    """The yard crane of an export box."""

    @property
    def gone_ms(self) -> int:
        """From then on it is no work for its quay crane."""
        return min(self.lifted_ms, self.finished_ms)


class _Steering(NamedTuple):
    """What operators have decided about a ship."""

    arrival_ms: int | None = None
    due_ms: int | None = None
    free_ms: int = 0
    """When its last hold ended. FOREVER while it is held."""


class TaskList:
    def __init__(self, period: Period) -> None:
        self.period = period
        listed = _of_records(period) if period.records else _of_events(period)
        self.by_id = {box.task: box for box in listed}
        for move in period.moves:
            self.by_id[move.task] = self._with_lifts(move)
        self.at_crane: dict[CraneId, list[Listed]] = {c: [] for c in period.terminal.quay_cranes}
        self.of_ship: dict[str | None, list[Listed]] = defaultdict(list)
        for box in self.by_id.values():
            if box.quay_crane in self.at_crane:
                self.at_crane[box.quay_crane].append(box)
                self.of_ship[box.ship].append(box)
        self._ship_commands = [
            event
            for event in period.events
            if event.operator and not event.reason and "_ship " in (event.subject or "")
        ]
        self._steered = {ship: list(self._steering(ship)) for ship in self.of_ship if ship}

    def open_at(self, at_ms: int) -> list[Listed]:
        return [box for box in self.by_id.values() if box.accepted_ms <= at_ms < box.finished_ms]

    def ended(self, state: TaskState, window: Span) -> int:
        return sum(b.state is state and window.includes(b.finished_ms) for b in self.by_id.values())

    def next_at(self, crane: CraneId, at_ms: int) -> Listed | None:
        """The next of a fixed order, or else the first to be ready. Stopped ships stand aside."""
        boxes = (
            box
            for box in self.at_crane[crane]
            if box.accepted_ms <= at_ms < box.gone_ms
            and not (box.goes_back and box.lifted_ms == FOREVER)
            and not self._is_stopped(box.ship, at_ms)
        )
        if self.period.terminal.figures[crane].trolley:
            return min(boxes, key=lambda box: self._turn(box, at_ms), default=None)
        return min(boxes, key=lambda box: self.ready_ms(box, at_ms), default=None)

    def ready_ms(self, box: Listed, at_ms: int) -> int:
        """As things stood at that moment."""
        return max(box.release_ms, self._start_ms(box, at_ms))

    def arrival_ms(self, ship: str, at_ms: int) -> int:
        """An operator's goes before that of the lists."""
        listed_ms = min(box.arrival_ms for box in self.of_ship[ship])
        return self._steered_at(ship, at_ms).arrival_ms or listed_ms

    def due_ms(self, ship: str | None, at_ms: int) -> int | None:
        """An operator's goes before that of the latest list."""
        dated = [b for b in self.of_ship[ship] if b.due_ms is not None and b.accepted_ms <= at_ms]
        listed_ms = max(dated, key=lambda box: box.accepted_ms).due_ms if dated else None
        return self._steered_at(ship, at_ms).due_ms or listed_ms

    @cached_property
    def errands(self) -> dict[tuple[VehicleId, CraneId | None], list[Span]]:
        """When each vehicle had a task for which it was yet to come to a quay crane."""
        errands: dict[tuple[VehicleId, CraneId | None], list[Span]] = defaultdict(list)
        until_ms: dict[TaskId, int] = {}
        for event in reversed(self.period.events):
            if not (event.vehicle and (box := self.by_id.get(event.task or ""))):
                continue
            if event.type is EventType.TASK_UNASSIGNED:
                until_ms[box.task] = event.time_ms
            elif event.type is EventType.TASK_ASSIGNED:
                span = Span(event.time_ms, until_ms.get(box.task, box.gone_ms))
                errands[event.vehicle, box.quay_crane].append(span)
        return errands

    def _with_lifts(self, move: Move) -> Listed:
        period, ship = self.period, self.period.identity(move.task).get("ship")
        ready_ms = move.ready_ms or 0
        box = self.by_id.get(move.task) or Listed(
            move.task, ship=str(ship) if ship else None, release_ms=ready_ms
        )
        if move.state.is_final:
            box = box._replace(state=move.state, finished_ms=period.end_ms(move))
        for lifting in move.liftings:
            if lifting.crane in period.terminal.quay_cranes:
                box = box._replace(quay_crane=lifting.crane, lifted_ms=lifting.end_ms)
            elif lifting is move.pickup:
                box = box._replace(fetched_by=lifting.crane)
        return box

    def _start_ms(self, box: Listed, at_ms: int) -> int:
        """From when its ship can be worked."""
        arrival_ms, _, free_ms = self._steered_at(box.ship, at_ms)
        return max(box.arrival_ms if arrival_ms is None else arrival_ms, free_ms)

    def _turn(self, box: Listed, at_ms: int) -> tuple[int, ...]:
        """In a fixed order: as they were lifted, and the rest ship by ship."""
        return box.lifted_ms, -box.priority, self._start_ms(box, at_ms), *box.order

    def _is_stopped(self, ship: str | None, at_ms: int) -> bool:
        arrival_ms, _, free_ms = self._steered_at(ship, at_ms)
        return max(arrival_ms or 0, free_ms) > at_ms

    def _steered_at(self, ship: str | None, at_ms: int) -> _Steering:
        past = (each for ms, each in reversed(self._steered.get(ship or "", ())) if ms <= at_ms)
        return next(past, _Steering())

    def _steering(self, ship: str) -> Iterator[tuple[int, _Steering]]:
        now, call_ms = _Steering(), min(box.accepted_ms for box in self.of_ship[ship])
        for event in self._ship_commands:
            if event.subject == f"hold_ship {ship}":
                now = now._replace(free_ms=FOREVER)
            elif event.subject == f"release_ship {ship}" and now.free_ms == FOREVER:
                now = now._replace(free_ms=event.time_ms)
            elif times := _times_set(event, ship):
                # Those that had passed when this call began were meant for an earlier one.
                arrival_ms, due_ms = (ms if ms and ms >= call_ms else None for ms in times)
                now = _Steering(arrival_ms or now.arrival_ms, due_ms or now.due_ms, now.free_ms)
            else:
                continue
            yield event.time_ms, now


def _times_set(event: Event, ship: str) -> tuple[int | None, int | None] | None:
    """The command's own words do not say which of the two a single number is. Its answer does."""
    lead = f"{event.operator}: {event.subject}: Ship {ship} "
    is_ours = (event.subject or "").startswith("set_ship ") and event.message.startswith(lead)
    if not (is_ours and (said := _SHIP_TIMES.match(event.message, len(lead)))):
        return None
    arrival_s, due_s = "0" if said[2] else said[1], said[3]
    try:
        arrival_ms, due_ms = (s and event.time_ms + to_ms(float(s)) for s in (arrival_s, due_s))
    except (ValueError, OverflowError):
        return None
    return arrival_ms or None, due_ms or None


def _of_records(period: Period) -> Iterator[Listed]:
    for r in period.records.values():
        yield Listed(
            r.id, r.task.quay_crane or None, r.task.call, r.accepted_ms, r.release_ms, r.arrival_ms,
            r.due_ms, r.state, r.priority, tuple(r.rank[1:]), r.goes_back,
            finished_ms=period.finished_ms.get(r.id, FOREVER),
        )  # fmt: skip


def _of_events(period: Period) -> Iterator[Listed]:
    boxes: dict[TaskId, Listed] = {}
    for event in period.events:
        if not (event.task and event.state) or event.type is EventType.TASK_REJECTED:
            continue
        at_ms, known = event.time_ms, event.identity or {}
        box = boxes.get(event.task) or Listed(event.task, None, None, at_ms, at_ms, at_ms)
        if event.type in (EventType.TASK_ACCEPTED, EventType.TASK_AMENDED):
            if event.ready_in_s is not None:
                box = box._replace(arrival_ms=at_ms + to_ms(event.ready_in_s))
            if event.due_in_s is not None:
                box = box._replace(due_ms=at_ms + to_ms(event.due_in_s))
        crane, ship = (str(known.get(name, "")) or None for name in ("quay_crane", "ship"))
        boxes[event.task] = box._replace(
            quay_crane=crane or box.quay_crane,
            ship=ship or box.ship,
            state=event.state,
            order=box.order or (event.seq,),
            finished_ms=min(box.finished_ms, at_ms) if event.state.is_final else FOREVER,
        )
    # Events give only the later of a box's release and its ship's arrival.
    arrivals_ms: dict[str | None, int] = {}
    for box in boxes.values():
        arrivals_ms[box.ship] = min(arrivals_ms.get(box.ship, FOREVER), box.arrival_ms)
    for box in boxes.values():
        is_later = box.arrival_ms > (first_ms := arrivals_ms[box.ship])
        yield box._replace(arrival_ms=first_ms, release_ms=box.arrival_ms) if is_later else box
