"""The journal's tables in SQLite: in a file, or in memory."""

import fcntl
import os
import sqlite3
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from controller.journal import schema
from controller.journal.database import (
    BEHIND,
    SUPERSEDED,
    Damaged,
    JournalError,
    Row,
    StepRows,
    Superseded,
    marks,
)
from twin.errors import InputError, WorkFailed

FILE_NAME = "journal.sqlite"
APPLICATION_ID = int.from_bytes(b"QTWN", "big")
LOG_BYTES = 1_050 * 4_120
"""The write-ahead log starts again from its beginning after 1,000 pages, each with a header."""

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
_UPGRADES = {
    2: """
CREATE TABLE list_parts (number INTEGER PRIMARY KEY, body TEXT NOT NULL);
ALTER TABLE head ADD COLUMN id TEXT NOT NULL DEFAULT '';
ALTER TABLE head ADD COLUMN term INTEGER NOT NULL DEFAULT 0;
ALTER TABLE head ADD COLUMN step INTEGER NOT NULL DEFAULT 0;
ALTER TABLE tasks ADD COLUMN step INTEGER NOT NULL DEFAULT 0;
ALTER TABLE documents ADD COLUMN step INTEGER NOT NULL DEFAULT 0;
UPDATE head SET id = lower(hex(randomblob(16)));
"""
}
"""What makes each version out of the one before. A new journal goes through them all."""


def _rows(table: str, columns: int, more: str = "") -> str:
    cells = ", ".join(f"json_extract(value, '$[{n}]') AS c{n}" for n in range(columns))
    return f"SELECT {cells}{more} FROM json_each(NEW.{table})"


_STEP_WRITER = f"""
PRAGMA temp_store = MEMORY;
CREATE TEMP VIEW steps ({", ".join(StepRows._fields)})
    AS SELECT {", ".join("0" for _ in StepRows._fields)};
CREATE TEMP TRIGGER store_step INSTEAD OF INSERT ON steps BEGIN
    SELECT RAISE(ABORT, '{SUPERSEDED}') FROM head WHERE term != NEW.term;
    SELECT RAISE(ABORT, '{BEHIND}') FROM head WHERE step < NEW.step - 1;
    INSERT OR REPLACE INTO events {_rows("events", 3)};
    INSERT OR REPLACE INTO tasks {_rows("tasks", 3, ", NEW.step")};
    INSERT OR REPLACE INTO documents {_rows("documents", 2, ", NEW.step")};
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
        delivered_seq = max(delivered_seq, NEW.delivered_seq),
        step = NEW.step;
END;
"""
"""Not part of the file. It makes a whole step one statement, whose rows come as JSON: after each
statement the writing thread has to win the interpreter's lock back from the event loop."""
_STORE = f"INSERT INTO steps VALUES ({marks(StepRows._fields)})"


class Sqlite:
    """`file` is None for one in memory. To read only, it needs no lock."""

    is_shared = False

    def __init__(self, file: Path | None, *, read_only: bool = False) -> None:
        self.name = str(file or ":memory:")
        self._reading = threading.RLock()
        self._file, self._has_step_writer = file, False
        with ExitStack() as stack, self._failing("opened"):
            if file and not read_only:
                stack.enter_context(_locked(file.parent))
            address = _address_to_read(file) if file and read_only else self.name
            self._writer = self._reader = stack.enter_context(_connect(address, read_only))
            self._prepare(read_only)
            if not read_only:
                self._writer.execute("PRAGMA journal_mode = WAL")
                self._writer.execute("PRAGMA synchronous = FULL")
                self._writer.execute("PRAGMA journal_size_limit = 16777216")
            if file and not read_only:
                self._reader = stack.enter_context(_connect(address, False))
            self._resources = stack.pop_all()

    def close(self) -> None:
        self._resources.close()

    def interrupt(self) -> None:
        """A disk cannot be told to stop."""

    def version(self) -> int:
        return int(self.read("PRAGMA user_version")[0][0])

    def upgrade(self) -> None:
        """Each upgrade is one transaction."""
        for version, change in _UPGRADES.items():
            if version > self.version():
                with self._failing("written"), self._writer as db:  # rolls back on an error
                    db.executescript(f"BEGIN IMMEDIATE; {change} PRAGMA user_version = {version};")

    def read(self, sql: str, *parameters: object) -> list[Row]:
        with self._reading, self._failing("read"):
            return self._reader.execute(sql, parameters).fetchall()

    def read_all(self, sql: str) -> Iterator[Row]:
        with self._failing("read"):
            yield from self._reader.execute(sql)

    @contextmanager
    def one_moment(self) -> Iterator[None]:
        with self._reading, self._failing("read"), self._reader as db:
            db.execute("BEGIN")
            yield

    def change(self, sql: str, *parameters: object) -> list[Row]:
        with self._failing("written"):
            return self._writer.execute(sql, parameters).fetchall()

    def store(self, step: StepRows) -> None:
        with self._failing("written"):
            if not self._has_step_writer:
                self._writer.executescript(_STEP_WRITER)
                self._has_step_writer = True
                self._grow_the_log()
            self._writer.execute(_STORE, step)

    def fill(self, tables: Mapping[str, tuple[str, Iterable[Row]]]) -> None:
        with self._failing("written"), self._writer as db:
            db.execute("BEGIN IMMEDIATE")
            for table, (columns, rows) in tables.items():
                db.execute(f"DELETE FROM {table}")
                values = marks(columns.split(","))
                db.executemany(f"INSERT INTO {table} ({columns}) VALUES ({values})", rows)

    def _grow_the_log(self) -> None:
        """A flush takes twice as long while the file grows. SQLite takes zeros for unused room."""
        if self._file and (log := Path(f"{self._file}-wal")).exists():
            with suppress(OSError), log.open("ab") as end:
                end.write(bytes(max(LOG_BYTES - end.tell(), 0)))

    def _prepare(self, read_only: bool) -> None:
        """Lay out an empty database, or make sure that a used one is a journal that we can read."""
        ((application,),) = self.read("PRAGMA application_id")
        if application == 0 and not self.read("SELECT 1 FROM sqlite_master"):
            if read_only:
                raise InputError(f"{self.name} holds no history yet.")
            self._writer.executescript(_CREATE)
            self.upgrade()
        elif application != APPLICATION_ID:
            raise InputError(
                f"{self.name} is some other program's database, not a quaytwin journal."
            )
        schema.check_version(self.version(), self.name)

    @contextmanager
    def _failing(self, verb: str) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorname", "SQLITE_CORRUPT")
            kind = JournalError
            if str(error) in (SUPERSEDED, BEHIND):
                kind = Superseded
            elif code.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")):
                kind = Damaged
            raise kind(f"{self.name} cannot be {verb}: {error}") from error


def _connect(address: str, is_uri: bool) -> "closing[sqlite3.Connection]":
    return closing(
        sqlite3.connect(address, 1.0, isolation_level=None, check_same_thread=False, uri=is_uri)
    )


def _address_to_read(file: Path) -> str:
    # SQLite cannot share a file in a read-only folder, but then nobody is writing to it either.
    frozen = not os.access(file.parent, os.W_OK) and not Path(f"{file}-wal").exists()
    return f"{file.resolve().as_uri()}?{'immutable=1' if frozen else 'mode=ro'}"


@contextmanager
def _locked(directory: Path) -> Iterator[None]:
    """Keep other controllers out. The system lets go of the lock however we die."""
    if directory.exists() and not directory.is_dir():
        raise InputError(f"{directory} is a file, and the journal needs a folder.")
    directory.mkdir(parents=True, exist_ok=True)
    with (directory / "lock").open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise WorkFailed(
                f"Another controller is running on the journal in {directory}, "
                "so this one sends no command."
            ) from None
        yield
