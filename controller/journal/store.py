"""Writing and reading the journal, in either database. One thread may write while another reads."""

import json
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from copy import copy
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Self

from controller.core.saved import Document, Saved
from controller.journal import schema
from controller.journal.address import DatabaseUrl
from controller.journal.batch import Batch, Recovered
from controller.journal.clocks import Clocks
from controller.journal.database import JournalError, StepRows, marks
from controller.journal.places import DAMAGE, open_database
from controller.journal.sqlite import FILE_NAME
from twin.errors import InputError
from twin.messages.events import Event, EventType
from twin.names import TaskId, printable
from twin.time import Timescale
from twin.work.tasks import TaskRecord

PRUNE_ROWS = 500
"""The most rows that one call deletes from a table, since releases queue behind it."""
_IDS_PER_QUERY = 500


class Position(NamedTuple):
    """Which journal this is, and how far it has come. A copy has the same id."""

    id: str = ""
    step: int = 0
    """How many writes it has had."""
    seq: int = 0


@dataclass(slots=True)
class _Followed:
    """What a standby has read so far, so that it has little to read when it takes over."""

    term: int = -1
    position: Position = Position()  # noqa: RUF009 - immutable
    tasks: dict[TaskId, TaskRecord] = field(default_factory=dict)
    documents: dict[str, Document] = field(default_factory=dict)


class Journal:
    """The journal of one terminal: in a folder, in PostgreSQL or, with neither, in memory.

    A folder has one controller, which may write at once. In PostgreSQL a controller writes only
    after `begin_term`, and making the journal does not wait for the server.
    """

    def __init__(self, place: Path | DatabaseUrl | None, terminal: str) -> None:
        file = place / FILE_NAME if isinstance(place, Path) else place
        self.place, self.name = place, str(file or ":memory:")
        self.term: int | None = None
        """Every write carries it, and the database refuses all but the newest."""
        self.position, self.clocks = Position(), Clocks([])
        self._terminal, self._followed = terminal, _Followed()
        self._is_outdated = False
        self._is_shared = isinstance(place, DatabaseUrl)
        with ExitStack() as stack, self._opening():
            self.database = db = open_database(file)
            stack.callback(db.close)
            if not db.is_shared:
                self._is_outdated = db.version() < schema.VERSION
                self._dedicate()
                self.term, self.position = self._head()
                self._read_clocks()
            stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.database.close()

    def another_handle(self) -> Self:
        """As a second controller on the same database has it. For simulations."""
        other = copy(self)
        other.term, other._followed = None, _Followed()
        return other

    def begin_term(self, granted: int | None = None) -> None:
        """Write from now on, in the term that the lease has `granted` or else in a new one."""
        with self._opening():
            if granted is None:
                self._dedicate()
                self._upgrade()
                ((granted,),) = self.database.change(
                    "UPDATE head SET term = term + 1 RETURNING term"
                )
            self.position = self._head()[1]
            self._read_clocks()
        self.term = granted

    def end_term(self) -> None:
        self.term = None
        self.database.interrupt()

    def follow(self) -> Saved:
        """As `load`, but it reads only what has changed since the last time."""
        db, was = self.database, self._followed
        self._followed = _Followed()  # should this fail half way
        with self._opening():
            if was.term < 0:
                self._dedicate()
            with db.one_moment():
                term, now = self._head()
                # Under a term that we have not followed, it may have been restored from a backup.
                goes_on = now.id == was.position.id and now.step >= was.position.step
                if not (goes_on and (term == was.term or term == was.term + 1 == self.term)):
                    was = _Followed()
                self._read_changes(was)
            was.term, was.position = term, now
            saved = _saved(was, now.seq)
        self._followed = was
        return saved

    def load(self) -> Saved:
        """The work under way. History is not read, however long it is."""
        everything = _Followed()
        with self._opening():
            self.database.version()
            with self.database.one_moment():
                self._read_changes(everything)
                return _saved(everything, self._head()[1].seq)

    def recover(self, most_events: int) -> Recovered:
        """All that a controller starts from."""
        saved, undelivered = self.load() if self._followed.term < 0 else self.follow(), []
        self._followed = _Followed()  # the core changes the tasks that it is given
        with self._opening():
            since = max(self.delivered_seq, saved.last_seq - most_events)
            query = "SELECT number, body FROM list_parts ORDER BY number"
            rows = [] if self._is_outdated else self.database.read(query)
            parts = {number: schema.decode_part(body) for number, body in rows}
            ((written_ms,),) = self.database.read("SELECT time_ms FROM head")
        with suppress(JournalError):  # unreadable history is no reason to stop traffic
            undelivered = self.events_since(since, most_events)
        return Recovered(saved, undelivered, parts, written_ms if saved.last_seq else None)

    @property
    def followed(self) -> Position:
        return self._followed.position

    @property
    def delivered_seq(self) -> int:
        """The events up to this one are known to have reached the broker."""
        return int(self.database.read("SELECT delivered_seq FROM head")[0][0])

    def resume_clock(
        self, unix_s: float, speed: float, ahead_s: float = 0.0
    ) -> tuple[int, Timescale]:
        """The terminal time now, later than all that is written, and its scale from here on."""
        ((written_ms,),) = self.database.read("SELECT time_ms FROM head")
        now_ms, scale = self.clocks.resumed(written_ms, unix_s, speed, ahead_s)
        # Not as a step, or a journal that is behind would catch up by being started.
        insert = f"INSERT INTO clocks SELECT ?, ?, ? WHERE {self._is_our_term}"
        self.database.change(insert, now_ms, scale.origin_unix_s, speed)
        self.clocks.add(now_ms, scale)
        return now_ms, scale

    def write(self, batch: Batch) -> None:
        """Store all of a batch or none of it. On return it would survive a power cut."""
        step, now_ms, term = batch.step, batch.now_ms, self.term
        if term is None:
            raise JournalError(f"{self.name} cannot be reached")
        events = [
            (event.seq, event.time_ms, schema.encode_event(event))
            for event in step.commands
            if isinstance(event, Event)
        ]
        tasks = [
            (task.id, now_ms if task.state.is_final else None, schema.encode_task(task))
            for task in {task.id: task for task in step.tasks}.values()
        ]
        documents = [(key, schema.encode(body)) for key, body in step.documents.items()]
        parts = [(n, part and schema.encode_part(part)) for n, part in batch.parts.items()]
        clocks = [(ms, scale.origin_unix_s, scale.speed) for ms, scale in batch.clocks.items()]
        rows = map(schema.encode, (events, tasks, documents, step.arrivals, parts, clocks))
        self._upgrade()
        id, written, seq = self.position
        seq = events[-1][0] if events else seq
        head = (now_ms, seq, batch.delivered_seq, term, written + 1)
        self.database.store(StepRows._make((*rows, *head)))
        self.position = Position(id, written + 1, seq)
        for from_ms, scale in batch.clocks.items():
            self.clocks.add(from_ms, scale)

    def prune(self, before_unix_s: float) -> bool:
        """Delete some of the history from before a wall time. True if more may be left."""
        before_ms, limit = self.clocks.time_ms(before_unix_s), f"LIMIT {PRUNE_ROWS}"
        oldest = "{0} WHERE {1} IN (SELECT {1} FROM {0} ORDER BY {1} {2}) AND time_ms < ?"
        rows = (
            oldest.format("events", "seq", limit),
            oldest.format("arrivals", "rowid", limit),
            f"tasks WHERE id IN (SELECT id FROM tasks WHERE finished_ms < ? {limit})",
        )
        statements = (f"DELETE FROM {each} AND {self._is_our_term} RETURNING 1" for each in rows)
        return PRUNE_ROWS in [len(self.database.change(sql, before_ms)) for sql in statements]

    def events_since(self, seq: int, limit: int) -> list[Event]:
        """The oldest events after `seq` that are still kept, timed on the present scale."""
        return self._events("seq > ? ORDER BY seq LIMIT ?", seq, limit)

    def latest_events(self, type: EventType, since: int, limit: int) -> list[Event]:
        """The newest first. It goes through all events after `since`, unless it has enough."""
        pattern = f'%"type":"{type}"%'
        return self._events(
            "seq > ? AND body LIKE ? ORDER BY seq DESC LIMIT ?", since, pattern, limit
        )

    def latest_finished(self, limit: int) -> list[TaskRecord]:
        """The newest first."""
        query = "SELECT body FROM tasks WHERE finished_ms >= 0 ORDER BY finished_ms DESC LIMIT ?"
        with self._reading():
            return [schema.decode_task(body) for (body,) in self.database.read(query, limit)]

    def finished(self, ids: Sequence[TaskId]) -> dict[TaskId, TaskRecord]:
        """Those of these tasks that are completed or cancelled."""
        found = {}
        with self._reading():
            for start in range(0, len(ids), _IDS_PER_QUERY):
                some = ids[start : start + _IDS_PER_QUERY]
                query = f"SELECT id, finished_ms, body FROM tasks WHERE id IN ({marks(some)})"
                for id, finished_ms, body in self.database.read(query, *some):
                    if finished_ms is not None:
                        found[id] = schema.decode_task(body)
        return found

    def _events(self, where: str, *values: str | int) -> list[Event]:
        with self._reading():
            rows = self.database.read(
                f"SELECT seq, time_ms, body FROM events WHERE {where}", *values
            )
            restated_ms = self.clocks.restated_ms
            return [schema.decode_event(n, restated_ms(ms), body) for n, ms, body in rows]

    @property
    def _is_our_term(self) -> str:
        term = -1 if self.term is None else self.term
        return "TRUE" if self._is_outdated else f"(SELECT term FROM head) = {term:d}"

    def _head(self) -> tuple[int, Position]:
        columns = "0, '', 0" if self._is_outdated else "term, id, step"
        ((term, *position),) = self.database.read(f"SELECT {columns}, last_seq FROM head")
        return term, Position(*position)

    def _read_clocks(self) -> None:
        self.clocks = Clocks(self.database.read("SELECT * FROM clocks ORDER BY from_ms"))

    def _read_changes(self, known: _Followed) -> None:
        changed = None if known.term < 0 else f"step > {known.position.step:d}"
        query = f"SELECT id, finished_ms, body FROM tasks WHERE {changed or 'finished_ms IS NULL'}"
        for id, finished_ms, body in self.database.read(query):
            if finished_ms is None:
                known.tasks[id] = schema.decode_task(body)
            else:
                known.tasks.pop(id, None)
        rows = self.database.read(f"SELECT key, body FROM documents WHERE {changed or 'TRUE'}")
        known.documents |= {key: json.loads(body) for key, body in rows}

    def _upgrade(self) -> None:
        """Only for a write, so that the release before can use a journal that we did not run on."""
        if self._is_outdated:
            self.database.upgrade()
            self._is_outdated = False
            self.position = self._head()[1]

    def _dedicate(self) -> None:
        db, terminal = self.database, self._terminal
        db.version()
        ((before,),) = db.read("SELECT terminal FROM head")
        if before == terminal:
            return
        if db.read("SELECT 1 FROM tasks WHERE finished_ms IS NULL LIMIT 1"):
            raise InputError(
                f"{self.name} has work under way on the terminal '{printable(before)}', "
                f"not '{terminal}'."
            )
        if before and db.is_shared:  # its controllers may be waiting for work
            raise InputError(
                f"{self.name} belongs to the terminal '{printable(before)}', not to '{terminal}'."
            )
        db.change("UPDATE head SET terminal = ? WHERE terminal = ?", terminal, before)

    @contextmanager
    def _opening(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"Cannot keep a journal at {self.name}: {error.strerror}.") from error
        except DAMAGE as error:
            reason = printable(str(error.__cause__ or error), 80)
            raise InputError(
                f"{self.name} is damaged or is no journal ({reason}): "
                "restore it from a backup, or move it away to start without its tasks."
            ) from error
        except JournalError as error:
            if self._is_shared:  # a server comes back
                raise
            raise InputError(f"Cannot keep a journal at {self.name}: {error.__cause__}.") from error

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (ValueError, TypeError, KeyError) as error:
            raise JournalError(f"{self.name} cannot be read: {error}") from error


def _saved(known: _Followed, last_seq: int) -> Saved:
    tasks = sorted(known.tasks.values(), key=lambda task: task.number)
    return Saved.read(tasks, dict(sorted(known.documents.items())), last_seq)
