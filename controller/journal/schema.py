"""The journal's file format. Every later release must go on reading what this one wrote."""

import json
import sqlite3
from dataclasses import fields
from typing import Any

from pydantic import TypeAdapter

from controller.core.tasks.admission import Part
from twin.errors import InputError
from twin.messages.events import AlarmKind, Event, EventType
from twin.work.tasks import Task, TaskRecord, TaskState

APPLICATION_ID = int.from_bytes(b"QTWN", "big")
VERSION = 2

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
PRAGMA user_version = 1;
COMMIT;
"""
_UPGRADES = {2: "CREATE TABLE list_parts (number INTEGER PRIMARY KEY, body TEXT NOT NULL);"}
"""What makes each version out of the one before. A new journal goes through them all."""


def _rows(table: str, columns: int) -> str:
    cells = ", ".join(f"json_extract(value, '$[{n}]') AS c{n}" for n in range(columns))
    return f"SELECT {cells} FROM json_each(NEW.{table})"


STEP_WRITER = f"""
PRAGMA temp_store = MEMORY;
CREATE TEMP VIEW steps (
    events, tasks, documents, arrivals, list_parts, clocks, time_ms, last_seq, delivered_seq
) AS SELECT 0, 0, 0, 0, 0, 0, 0, 0, 0;
CREATE TEMP TRIGGER store_step INSTEAD OF INSERT ON steps BEGIN
    INSERT OR REPLACE INTO events {_rows("events", 3)};
    INSERT OR REPLACE INTO tasks {_rows("tasks", 3)};
    INSERT OR REPLACE INTO documents {_rows("documents", 2)};
    INSERT OR REPLACE INTO clocks {_rows("clocks", 3)};
    -- Arrivals have no key, and a write that was reported as failed may have stored them already.
    INSERT INTO arrivals {_rows("arrivals", 4)} WHERE (c0, c1, c2) NOT IN (
        SELECT time_ms, vehicle, node FROM arrivals
        WHERE rowid > (SELECT max(rowid) FROM arrivals) - json_array_length(NEW.arrivals)
    );
    DELETE FROM list_parts WHERE number IN ({_rows("list_parts", 1)});
    INSERT INTO list_parts {_rows("list_parts", 2)} WHERE c1 IS NOT NULL;
    UPDATE head SET
        time_ms = max(time_ms, NEW.time_ms),
        last_seq = max(last_seq, NEW.last_seq),
        delivered_seq = max(delivered_seq, NEW.delivered_seq);
END;
"""
"""Not part of the file. It makes a whole step one statement, whose rows come as JSON: after each
statement the writing thread has to win the interpreter's lock back from the planner."""

_PART = TypeAdapter(Part)
_TASK_FIELDS = [field.name for field in fields(TaskRecord)]
_EVENT_FIELDS = [field.name for field in fields(Event) if field.name not in ("seq", "time_ms")]

# Plain ASCII, so that no text from outside can make a row impossible to store.
encode = json.JSONEncoder(separators=(",", ":")).encode


def version_of(db: sqlite3.Connection) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def prepare(db: sqlite3.Connection, name: str) -> None:
    """Lay out an empty database, or make sure that a used one is a journal that we can read."""
    (application,) = db.execute("PRAGMA application_id").fetchone()
    version = version_of(db)
    if application == 0 and not db.execute("SELECT 1 FROM sqlite_master").fetchone():
        db.executescript(_CREATE)
        upgrade(db)
    elif application != APPLICATION_ID:
        raise InputError(f"{name} is some other program's database, not a quaytwin journal.")
    elif version > VERSION:
        raise InputError(
            f"{name} has journal format {version} and this release reads up to {VERSION}: "
            "upgrade quaytwin."
        )


def upgrade(db: sqlite3.Connection) -> None:
    """Bring a journal to the present version. Each upgrade is one transaction."""
    for version, change in _UPGRADES.items():
        if version > version_of(db):
            with db:  # rolls back on an error
                db.executescript(f"BEGIN IMMEDIATE; {change} PRAGMA user_version = {version};")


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
