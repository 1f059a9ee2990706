"""What the journal asks of SQLite and of PostgreSQL. Statements are in the SQL that both know."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, Protocol, TypeAlias

from twin.errors import WorkFailed

Row: TypeAlias = tuple[Any, ...]

SUPERSEDED = "another controller has taken command"
BEHIND = "it has lost steps that this controller wrote"
"""The two reasons for which a database refuses a step."""


class JournalError(WorkFailed):
    """The database refused a read or a write. It is safe to try again."""


class Damaged(JournalError):
    """What is there is not what a journal holds."""


class Superseded(JournalError):
    """This term of command is over, and no write of it will ever succeed."""


class StepRows(NamedTuple):
    """One write. Each of the first six is a JSON list of rows."""

    events: str
    tasks: str
    documents: str
    arrivals: str
    list_parts: str
    clocks: str
    time_ms: int
    last_seq: int
    delivered_seq: int
    term: int
    step: int
    """One more than that of the last write that is known to have succeeded."""


class Database(Protocol):
    """One thread may write while others read. Whatever fails raises JournalError."""

    name: str
    is_shared: bool
    """Whether several controllers may have it open."""

    def version(self) -> int: ...
    def upgrade(self) -> None: ...
    def read(self, sql: str, *parameters: object) -> list[Row]: ...

    def read_all(self, sql: str) -> Iterator[Row]:
        """For more rows than fit in memory. Only within `one_moment`."""

    def one_moment(self) -> AbstractContextManager[None]:
        """All that is read within it is of the same moment."""

    def change(self, sql: str, *parameters: object) -> list[Row]:
        """One statement, as a transaction of its own."""

    def store(self, step: StepRows) -> None:
        """One statement, and so one round trip. Raises Superseded if it is refused."""

    def fill(self, tables: Mapping[str, tuple[str, Iterable[Row]]]) -> None:
        """In one transaction, replace the rows of these tables. Each comes with its columns."""

    def interrupt(self) -> None:
        """Give up waiting for answers that are still out."""

    def close(self) -> None: ...


def marks(values: Sequence[object]) -> str:
    return ", ".join("?" * len(values))
