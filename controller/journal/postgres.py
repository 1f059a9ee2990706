"""The journal's tables in PostgreSQL, where several controllers can reach them."""

import re
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from importlib.resources import files
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from controller.journal import address, schema
from controller.journal.address import DatabaseUrl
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
from twin.errors import InputError
from twin.names import printable

SCHEMA = "quaytwin"
ANSWER_S = 10.0
"""A connection that takes longer is dropped, since a network may have lost it without a word."""
LONG_ANSWER_S = 600.0
"""For history, and for copies."""
_SLOWEST_BYTES_PER_S = 1_000_000
_DEFAULTS = {
    "application_name": "quaytwin",
    "connect_timeout": "2",
    "keepalives_idle": "10",
    "tcp_user_timeout": "3000",
}
_SESSION = f"""
SET search_path = {SCHEMA};
SET default_transaction_isolation = 'read committed';
SET jit = off;
SELECT set_config('synchronous_commit', 'on', false)
WHERE current_setting('synchronous_commit') = 'off';
"""
_STORE = f"SELECT store_step({marks(StepRows._fields)})"
_REFUSALS = {"superseded": SUPERSEDED, "behind": BEHIND}
_WRONG_LOGIN = re.compile(
    r"authentication failed|no password supplied|does not exist|pg_hba|permission denied|invalid "
)


class _Connection(psycopg.Connection[Row]):
    """One that does not wait for ever for a server that is out of reach."""

    patience_s = ANSWER_S
    is_interrupted = False

    def wait(self, gen: Any, *arguments: Any, **options: Any) -> Any:
        return super().wait(self._in_time(gen), *arguments, **options)

    def _in_time(self, steps: Any) -> Any:
        until_s = time.monotonic() + self.patience_s
        try:
            wanted = next(steps)
            while True:
                is_ready = yield wanted  # also ten times a second while it is not
                if not is_ready and (self.is_interrupted or time.monotonic() > until_s):
                    raise TimeoutError("the server does not answer")
                wanted = steps.send(is_ready)
        except StopIteration as end:
            return end.value


class Session:
    """A connection that is made when it is needed, and made again after any failure."""

    def __init__(
        self, url: DatabaseUrl, patience_s: float, on_connect: Callable[["Session"], None]
    ) -> None:
        self._url, self._patience_s, self._on_connect = url, patience_s, on_connect
        try:
            self._options: dict[str, Any] = {**_DEFAULTS, **conninfo_to_dict(url.text)}
        except (psycopg.Error, UnicodeError):  # its message would repeat the URL
            raise InputError(
                "PostgreSQL cannot read the journal's URL: postgresql://user@host:port/database."
            ) from None
        self._options |= {"password": address.password(), "client_encoding": "UTF8"}
        self._connection: _Connection | None = None
        self._lock = threading.RLock()

    def ask(self, sql: str, *parameters: object, verb: str = "read", size: int = 0) -> list[Row]:
        with self.connected(verb) as connection:
            connection.patience_s = self._patience_s + size / _SLOWEST_BYTES_PER_S
            cursor = connection.execute(sql.replace("?", "%s"), parameters or None)
            return cursor.fetchall() if cursor.rownumber is not None else []

    @contextmanager
    def connected(self, verb: str) -> Iterator[_Connection]:
        with self._lock:
            try:
                if self._connection is None:
                    self._connection = _Connection.connect(autocommit=True, **self._options)
                    self._connection.execute(_SESSION)
                    self._on_connect(self)
                self._connection.is_interrupted = False
                yield self._connection
            except (psycopg.Error, OSError, UnicodeError) as error:
                self.close()
                is_damage = isinstance(error, psycopg.errors.UndefinedTable)
                reason = str(error).partition("\n")[0].rpartition("failed: ")[2]
                reason = printable(reason.removeprefix("FATAL:").strip(" ."))
                kind = Damaged if is_damage else JournalError
                raise kind(f"{self._url} cannot be {verb}: {reason}") from None
            except BaseException:
                self.close()  # and with it any transaction
                raise

    def interrupt(self) -> None:
        if connection := self._connection:
            connection.is_interrupted = True

    def close(self) -> None:
        self.interrupt()
        with self._lock:
            if self._connection:
                self._connection.close()
            self._connection = None


class Postgres:
    """Making one does not wait for the server."""

    is_shared = True

    def __init__(self, url: DatabaseUrl, *, read_only: bool = False) -> None:
        self.name = str(url)
        self._read_only = read_only
        self._version: int | None = None
        self._writer = Session(url, ANSWER_S, self._prepare)
        self._reader = Session(url, LONG_ANSWER_S if read_only else ANSWER_S, self._prepare)

    def close(self) -> None:
        self._reader.close()
        self._writer.close()

    def interrupt(self) -> None:
        self._reader.interrupt()
        self._writer.interrupt()

    def version(self) -> int:
        """Raises InputError if the server has never let us in, and says that it never will."""
        try:
            with self._reader.connected("reached"):
                assert self._version is not None
                return self._version
        except JournalError as error:
            if self._version is None and _WRONG_LOGIN.search(str(error)):
                raise InputError(f"{error}.") from None
            raise

    def upgrade(self) -> None:
        """There is no earlier format in PostgreSQL."""

    def read(self, sql: str, *parameters: object) -> list[Row]:
        return self._reader.ask(sql, *parameters)

    def read_all(self, sql: str) -> Iterator[Row]:
        with self._reader.connected("read") as connection, connection.cursor("rows") as cursor:
            cursor.itersize = 10_000
            yield from cursor.execute(sql)

    @contextmanager
    def one_moment(self) -> Iterator[None]:
        with self._reader.connected("read"):
            self.read("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
            yield
            self.read("COMMIT")

    def change(self, sql: str, *parameters: object) -> list[Row]:
        return self._writer.ask(sql, *parameters, verb="written")

    def store(self, step: StepRows) -> None:
        size = len(step.events) + len(step.tasks) + len(step.list_parts)
        ((refusal,),) = self._writer.ask(_STORE, *step, verb="written", size=size)
        if refusal:
            raise Superseded(f"{self.name} cannot be written: {_REFUSALS[refusal]}")

    def fill(self, tables: Mapping[str, tuple[str, Iterable[Row]]]) -> None:
        with self._writer.connected("written") as connection, connection.transaction():
            connection.patience_s = LONG_ANSWER_S
            for table, (columns, rows) in tables.items():
                connection.execute(f"DELETE FROM {table}")
                with connection.cursor().copy(f"COPY {table} ({columns}) FROM STDIN") as copy:
                    for row in rows:
                        copy.write_row(row)

    def _prepare(self, session: Session) -> None:
        """Lay out an empty database, or make sure that a used one is a journal that we can read."""
        listing = "SELECT tablename FROM pg_tables WHERE schemaname = ?"
        if not session.ask(listing, SCHEMA):
            if self._read_only:
                raise InputError(f"{self.name} holds no history yet.")
            if self._version is not None:  # it is being restored, perhaps
                raise JournalError(f"{self.name} has lost its tables")
            self._create(session, listing)
        if ("format",) not in session.ask(listing, SCHEMA):
            raise InputError(f"The schema {SCHEMA} in {self.name} is not a quaytwin journal.")
        ((version,),) = session.ask("SELECT max(version) FROM format")
        if version is None:
            raise Damaged(f"{self.name} names no format")
        schema.check_version(version, self.name)
        self._version = version

    def _create(self, session: Session, listing: str) -> None:
        if session.ask("SHOW server_encoding") != [("UTF8",)]:
            raise InputError(f"{self.name} must be a database with the encoding UTF8.")
        session.ask("BEGIN")
        session.ask("SELECT pg_advisory_xact_lock(hashtext(?))", SCHEMA)  # two may start together
        if not session.ask("SELECT 1 FROM pg_namespace WHERE nspname = ?", SCHEMA):
            session.ask(f"CREATE SCHEMA {SCHEMA}")
        if not session.ask(listing, SCHEMA):
            session.ask(files(__package__).joinpath("postgres.sql").read_text())
        session.ask("COMMIT")
