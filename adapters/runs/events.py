"""The controller's events, as the bus carries them and as a run file keeps them."""

from collections.abc import Iterable, Iterator
from dataclasses import fields

from pydantic import TypeAdapter, ValidationError

from adapters.dispatch_messages import EventMessage
from adapters.runs.run_files import RunEvent, identity_in
from twin.errors import InputError
from twin.messages.events import AlarmKind, Event, EventType
from twin.names import TaskId, printable
from twin.time import to_ms
from twin.work.tasks import Identity

_EVENT = TypeAdapter(Event)
_FIELDS = [field.name for field in fields(Event) if field.name != "time_ms"]
_TYPES, _ALARMS = {*EventType}, {*AlarmKind}


def heard_event(told: EventMessage, time_ms: int) -> Event:
    """The sender's clock is not ours, so it is dated by when it was heard."""
    known = {name: value for name, value in told if name in _FIELDS and name != "identity"}
    return Event(time_ms=time_ms, identity=identity_in(told) or None, **known)


def run_events(events: Iterable[Event]) -> list[RunEvent]:
    """A box is described once, and again only if that changes."""
    rows, described = [], dict[TaskId, Identity | None]()
    for event in events:
        if event.type is EventType.TASK_KNOWN:  # one for each row of a list that is sent again
            continue
        row = {name: value for name in _FIELDS if (value := getattr(event, name)) is not None}
        if event.task and event.type is not EventType.TASK_REJECTED:
            if described.get(event.task) == event.identity:
                row.pop("identity", None)
            described[event.task] = event.identity
        rows.append(RunEvent(time_s=event.time_ms / 1000, **row))
    return rows


def events_of(rows: Iterable[RunEvent]) -> Iterator[Event]:
    """In order of time, without those that only a later version knows. Raises InputError."""
    described: dict[TaskId, Identity | None] = {}
    for row in sorted(rows, key=lambda row: row.time_s):
        known = dict(row, time_ms=to_ms(row.time_s))
        alarm, task = known.get("alarm"), str(known.get("task", ""))
        if row.type not in _TYPES or (isinstance(alarm, str) and alarm not in _ALARMS):
            continue
        try:
            event = _EVENT.validate_python({"identity": described.get(task)} | known)
        except ValidationError as error:
            first = error.errors()[0]
            problem = f"event {row.seq}, {first['loc'][0]}: {first['msg']}"
            raise InputError(printable(problem)) from error
        if event.task and event.type is not EventType.TASK_REJECTED:
            described[event.task] = event.identity
        yield event
