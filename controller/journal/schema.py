"""The form of the journal's rows. Every later release must go on reading what this one wrote."""

import json
from dataclasses import fields
from typing import Any

from pydantic import TypeAdapter

from controller.core.tasks.admission import Part
from twin.errors import InputError
from twin.messages.events import AlarmKind, Event, EventType
from twin.work.tasks import Task, TaskRecord, TaskState

VERSION = 2

_PART = TypeAdapter(Part)
_TASK_FIELDS = [field.name for field in fields(TaskRecord)]
_EVENT_FIELDS = [field.name for field in fields(Event) if field.name not in ("seq", "time_ms")]

# Plain ASCII, so that no text from outside can make a row impossible to store.
encode = json.JSONEncoder(separators=(",", ":")).encode


def check_version(version: int, name: str) -> None:
    if version > VERSION:
        raise InputError(
            f"{name} has journal format {version} and this release reads up to {VERSION}: "
            "upgrade quaytwin."
        )


def event_pattern(type: str) -> str:
    """For LIKE. PostgreSQL's JSON functions refuse some of the text that an event may hold."""
    return f'%"type":"{type}"%'


def encode_part(part: Part) -> str:
    return _PART.dump_json(part, exclude_defaults=True).decode()


def decode_part(text: str) -> Part:
    return _PART.validate_json(text)


def encode_task(record: TaskRecord) -> str:
    body = _present(record, _TASK_FIELDS)
    return encode(body | {"task": record.task.model_dump(mode="json")})


def decode_task(text: str) -> TaskRecord:
    body = json.loads(text)
    return TaskRecord(**body | {"task": Task(**body["task"]), "state": TaskState(body["state"])})


def encode_event(event: Event) -> str:
    return encode(_present(event, _EVENT_FIELDS))


def decode_event(seq: int, time_ms: int, text: str) -> Event:
    body = json.loads(text)
    kinds = {"type": EventType, "state": TaskState, "alarm": AlarmKind, "link": tuple}
    typed = {name: kind(body[name]) for name, kind in kinds.items() if name in body}
    return Event(seq, time_ms, **body | typed)


def _present(value: object, names: list[str]) -> dict[str, Any]:
    return {name: item for name in names if (item := getattr(value, name)) is not None}
