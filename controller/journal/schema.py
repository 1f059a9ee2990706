"""The journal's file format. Every later release must go on reading what this one wrote."""

import json
import sqlite3
from dataclasses import fields
from typing import Any

from twin.errors import InputError
from twin.events import AlarmKind, Event, EventType
from twin.tasks import Task, TaskRecord, TaskState

APPLICATION_ID = int.from_bytes(b"QTWN", "big")
VERSION = 1

_CREATE = f"""
BEGIN IMMEDIATE;
CREATE TABLE head (
    terminal TEXT NOT NULL,
    time_ms INTEGER NOT NULL,
    last_seq INTEGER NOT NULL,
    delivered_seq INTEGER NOT NULL
);
CREATE TABLE clocks (from_ms INTEGER PRIMARY KEY, origin_unix_s REAL NOT NULL, speed REAL NOT NULL);
CREATE TABLE documents (key TEXT PRIMARY KEY, body TEXT NOT NULL);
CREATE TABLE tasks (id TEXT PRIMARY KEY, finished_ms INTEGER, body TEXT NOT NULL);
CREATE INDEX tasks_by_end ON tasks (finished_ms);
CREATE TABLE events (seq INTEGER PRIMARY KEY, time_ms INTEGER NOT NULL, body TEXT NOT NULL);
CREATE TABLE arrivals (
    time_ms INTEGER NOT NULL,
    vehicle TEXT NOT NULL,
    node TEXT NOT NULL,
    departed_ms INTEGER
);
INSERT INTO head VALUES ('', 0, 0, 0);
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {VERSION};
COMMIT;
"""


def _replace_into(table: str, columns: int) -> str:
    cells = ", ".join(f"json_extract(value, '$[{column}]')" for column in range(columns))
    return f"INSERT OR REPLACE INTO {table} SELECT {cells} FROM json_each(NEW.{table});"


STEP_WRITER = f"""
PRAGMA temp_store = MEMORY;
CREATE TEMP VIEW steps (events, tasks, documents, arrivals, time_ms, last_seq, delivered_seq)
    AS SELECT 0, 0, 0, 0, 0, 0, 0;
CREATE TEMP TRIGGER store_step INSTEAD OF INSERT ON steps BEGIN
    {_replace_into("events", 3)}
    {_replace_into("tasks", 3)}
    {_replace_into("documents", 2)}
    {_replace_into("arrivals", 4)}
    UPDATE head SET
        time_ms = max(time_ms, NEW.time_ms),
        last_seq = max(last_seq, NEW.last_seq),
        delivered_seq = max(delivered_seq, NEW.delivered_seq);
END;
"""
"""Not part of the file. It makes a whole step one statement, whose rows come as JSON: after each
statement the writing thread has to win the interpreter's lock back from the planner."""

_TASK_FIELDS = [field.name for field in fields(TaskRecord)]
_EVENT_FIELDS = [field.name for field in fields(Event) if field.name not in ("seq", "time_ms")]

# Plain ASCII, so that no text from outside can make a row impossible to store.
encode = json.JSONEncoder(separators=(",", ":")).encode


def prepare(db: sqlite3.Connection, name: str) -> None:
    """Lay out an empty database, or make sure that a used one is a journal that we can read."""
    (application,) = db.execute("PRAGMA application_id").fetchone()
    (version,) = db.execute("PRAGMA user_version").fetchone()
    if application == 0 and not db.execute("SELECT 1 FROM sqlite_master").fetchone():
        db.executescript(_CREATE)
    elif application != APPLICATION_ID:
        raise InputError(f"{name} is some other program's database, not a quaytwin journal.")
    elif version > VERSION:
        raise InputError(
            f"{name} has journal format {version} and this release reads up to {VERSION}: "
            "upgrade quaytwin."
        )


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
