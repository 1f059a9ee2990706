"""Writing and reading the journal. One thread may write while another reads."""

import fcntl
import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Self

from controller.core.saved import Saved
from controller.journal import schema
from controller.journal.batch import Batch, Recovered
from controller.journal.clocks import Clocks
from twin.errors import InputError, WorkFailed
from twin.messages.events import Event
from twin.names import TaskId, printable
from twin.time import Timescale
from twin.work.tasks import TaskRecord

FILE_NAME = "journal.sqlite"
PRUNE_ROWS = 500
"""The most rows that one call deletes from a table, since releases queue behind it."""

_DAMAGE = (sqlite3.DatabaseError, ValueError, TypeError, KeyError)


class JournalError(WorkFailed):
    """The disk refused a read or a write. It is safe to try again."""


class Journal:
    """The journal of one terminal in `directory` or, with none, in memory."""

    def __init__(self, directory: Path | None, terminal: str) -> None:
        self.name = str(directory / FILE_NAME) if directory else ":memory:"
        with ExitStack() as stack, self._opening():
            if directory:
                stack.enter_context(_locked(directory))
            self._writer = stack.enter_context(closing(_connect(self.name)))
            schema.prepare(self._writer, self.name)
            self._writer.execute("PRAGMA journal_mode = WAL")
            self._writer.execute("PRAGMA synchronous = FULL")
            self._writer.execute("PRAGMA journal_size_limit = 16777216")
            self._reader = self._writer
            if directory:
                self._reader = stack.enter_context(closing(_connect(self.name)))
            self._dedicate_to(terminal)
            self._is_outdated = schema.version_of(self._writer) < schema.VERSION
            self._writer.executescript(schema.STEP_WRITER)
            self.clocks = Clocks(self._reader.execute("SELECT * FROM clocks ORDER BY from_ms"))
            self._resources = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._resources.close()

    def load(self) -> Saved:
        """The work under way. History is not read, however long it is."""
        with self._opening():
            tasks = self._reader.execute("SELECT body FROM tasks WHERE finished_ms IS NULL")
            documents = self._reader.execute("SELECT key, body FROM documents ORDER BY key")
            return Saved.read(
                sorted((schema.decode_task(body) for (body,) in tasks), key=lambda t: t.number),
                {key: json.loads(body) for key, body in documents},
                self._head("last_seq"),
            )

    def recover(self, most_events: int) -> Recovered:
        """All that a controller starts from."""
        saved, undelivered = self.load(), []
        with self._opening():
            since = max(self.delivered_seq, saved.last_seq - most_events)
            query = "SELECT number, body FROM list_parts ORDER BY number"
            rows = [] if self._is_outdated else self._reader.execute(query).fetchall()
            parts = {number: schema.decode_part(body) for number, body in rows}
        with suppress(JournalError):  # unreadable history is no reason to stop traffic
            undelivered = self.events_since(since, most_events)
        return Recovered(saved, undelivered, parts)

    @property
    def delivered_seq(self) -> int:
        """The events up to this one are known to have reached the broker."""
        return self._head("delivered_seq")

    def resume_clock(self, unix_s: float, speed: float) -> tuple[int, Timescale]:
        """The terminal time now, later than all that is written, and its scale from here on."""
        now_ms, scale = self.clocks.resumed(self._head("time_ms"), unix_s, speed)
        with self._writing() as db:
            db.execute("INSERT INTO clocks VALUES (?, ?, ?)", (now_ms, scale.origin_unix_s, speed))
        self.clocks.add(now_ms, scale)
        return now_ms, scale

    def write(self, batch: Batch) -> None:
        """Store all of a batch or none of it. On return it would survive a power cut."""
        step, now_ms = batch.step, batch.now_ms
        events = [
            (event.seq, event.time_ms, schema.encode_event(event))
            for event in step.commands
            if isinstance(event, Event)
        ]
        tasks = [
            (task.id, now_ms if task.state.is_final else None, schema.encode_task(task))
            for task in step.tasks
        ]
        documents = [(key, schema.encode(body)) for key, body in step.documents.items()]
        parts = [(n, part and schema.encode_part(part)) for n, part in batch.parts.items()]
        clocks = [(ms, scale.origin_unix_s, scale.speed) for ms, scale in batch.clocks.items()]
        rows = map(schema.encode, (events, tasks, documents, step.arrivals, parts, clocks))
        last_seq = events[-1][0] if events else 0
        with self._writing() as db:
            # Only now, so that the release before can still use a journal that we did not run on.
            if self._is_outdated:
                schema.upgrade(db)
                self._is_outdated = False
            db.execute(
                "INSERT INTO steps VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
                (*rows, now_ms, last_seq, batch.delivered_seq),
            )
        for from_ms, scale in batch.clocks.items():
            self.clocks.add(from_ms, scale)

    def prune(self, before_unix_s: float) -> bool:
        """Delete some of the history from before a wall time. True if more may be left."""
        before_ms = self.clocks.time_ms(before_unix_s)
        oldest = f"SELECT rowid FROM {{0}} ORDER BY rowid LIMIT {PRUNE_ROWS}"
        in_order = f"DELETE FROM {{0}} WHERE rowid IN ({oldest}) AND time_ms < ?"
        statements = (
            in_order.format("events"),
            in_order.format("arrivals"),
            "DELETE FROM tasks WHERE rowid IN"
            f" (SELECT rowid FROM tasks WHERE finished_ms < ? LIMIT {PRUNE_ROWS})",
        )
        with self._writing() as db:
            deleted = [db.execute(sql, (before_ms,)).rowcount for sql in statements]
        return PRUNE_ROWS in deleted

    def events_since(self, seq: int, limit: int) -> list[Event]:
        """The oldest events after `seq` that are still kept, timed on the present scale."""
        with self._reading():
            rows = self._reader.execute(
                "SELECT * FROM events WHERE seq > ? ORDER BY seq LIMIT ?", (seq, limit)
            )
            restated_ms = self.clocks.restated_ms
            return [schema.decode_event(n, restated_ms(ms), body) for n, ms, body in rows]

    def finished(self, ids: Sequence[TaskId]) -> dict[TaskId, TaskRecord]:
        """Those of these tasks that are completed or cancelled."""
        with self._reading():
            rows = self._reader.execute(
                "SELECT tasks.id, body FROM json_each(?) CROSS JOIN tasks ON tasks.id = value"
                " WHERE finished_ms IS NOT NULL",
                (schema.encode(ids),),
            )
            return {id: schema.decode_task(body) for id, body in rows}

    def _head(self, column: str) -> int:
        return int(self._reader.execute(f"SELECT {column} FROM head").fetchone()[0])

    def _dedicate_to(self, terminal: str) -> None:
        (before,) = self._reader.execute("SELECT terminal FROM head").fetchone()
        if before == terminal:
            return
        if self._reader.execute("SELECT 1 FROM tasks WHERE finished_ms IS NULL").fetchone():
            raise InputError(
                f"{self.name} has work under way on the terminal '{printable(before)}', "
                f"not '{terminal}'."
            )
        self._writer.execute("UPDATE head SET terminal = ?", (terminal,))

    @contextmanager
    def _opening(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"Cannot keep a journal at {self.name}: {error.strerror}.") from error
        except _DAMAGE as error:
            code = getattr(error, "sqlite_errorname", "SQLITE_CORRUPT")
            if not code.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")):
                raise InputError(f"Cannot keep a journal at {self.name}: {error}.") from error
            raise InputError(
                f"{self.name} is damaged or is no journal ({printable(str(error), 80)}): "
                "restore it from a backup, or move it away to start without its tasks."
            ) from error

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except _DAMAGE as error:
            raise JournalError(f"{self.name} cannot be read: {error}") from error

    @contextmanager
    def _writing(self) -> Iterator[sqlite3.Connection]:
        """Each statement is a transaction of its own."""
        try:
            yield self._writer
        except sqlite3.Error as error:
            raise JournalError(f"{self.name} cannot be written: {error}") from error


def _connect(name: str) -> sqlite3.Connection:
    return sqlite3.connect(name, timeout=1.0, isolation_level=None, check_same_thread=False)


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
