"""Opens the database that a path or a URL names, and copies one into another."""

from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from importlib.util import find_spec
from pathlib import Path

from controller.journal import schema
from controller.journal.address import DatabaseUrl
from controller.journal.database import Damaged, Database, JournalError, Row
from controller.journal.sqlite import FILE_NAME, Sqlite
from twin.errors import InputError, WorkFailed
from twin.names import printable

DAMAGE = (Damaged, ValueError, TypeError, KeyError, IndexError)

_COLUMNS = {
    "head": "terminal, time_ms, last_seq, delivered_seq, id, term, step",
    "clocks": "from_ms, origin_unix_s, speed",
    "documents": "key, body",
    "tasks": "id, finished_ms, body",
    "events": "seq, time_ms, body",
    "arrivals": "time_ms, vehicle, node, departed_ms",
    "list_parts": "number, body",
}


def open_database(place: Path | DatabaseUrl | None, *, read_only: bool = False) -> Database:
    """`place` is a SQLite file, a URL, or None for memory."""
    if isinstance(place, DatabaseUrl):
        if not find_spec("psycopg"):
            raise InputError("PostgreSQL needs an extra: pip install 'quaytwin[postgres]'.")
        from controller.journal.postgres import Postgres

        return Postgres(place, read_only=read_only)
    return Sqlite(place, read_only=read_only)


@contextmanager
def reading(place: Path | DatabaseUrl) -> Iterator[Database]:
    """All that is read is of one moment. A controller may be writing meanwhile."""
    try:
        with closing(open_database(place, read_only=True)) as db:
            db.version()
            with db.one_moment():
                yield db
    except InputError:
        raise
    except (JournalError, *DAMAGE) as error:
        if isinstance(place, DatabaseUrl) and type(error) is JournalError:
            raise WorkFailed(f"{error}.") from None
        reason = printable(str(error.__cause__ or error), 80)
        raise InputError(f"{place} cannot be read as a journal ({reason}).") from error


def copy_journal(source: Path | DatabaseUrl, target: Path | DatabaseUrl) -> tuple[int, int]:
    """From a SQLite file or a URL, to a folder or a URL. Gives the last seq and the open tasks."""
    with reading(source) as old:
        ((last_seq,),) = old.read("SELECT last_seq FROM head")
        ((open_tasks,),) = old.read("SELECT count(*) FROM tasks WHERE finished_ms IS NULL")
        try:
            place = target / FILE_NAME if isinstance(target, Path) else target
            with closing(open_database(place)) as new:
                _copy(old, new)
        except OSError as error:
            raise InputError(f"Cannot keep a journal at {target}: {error.strerror}.") from None
        except JournalError as error:
            raise WorkFailed(f"{error}. Nothing is copied.") from None
    return last_seq, open_tasks


def _copy(old: Database, new: Database) -> None:
    new.version()
    if new.read("SELECT 1 FROM head WHERE last_seq > 0"):
        raise InputError(f"{new.name} holds a journal already, and is left as it is.")
    new.upgrade()
    rows: dict[str, Iterable[Row]] = {}
    for table, columns in _COLUMNS.items():
        order = " ORDER BY rowid" if table == "arrivals" else ""
        rows[table] = old.read_all(f"SELECT {columns} FROM {table}{order}")
    if old.version() < schema.VERSION:
        (head,) = old.read("SELECT terminal, time_ms, last_seq, delivered_seq FROM head")
        rows |= {"head": [head + new.read("SELECT id, term, step FROM head")[0]], "list_parts": []}
    new.fill({table: (columns, rows[table]) for table, columns in _COLUMNS.items()})
