"""Which header means which column of a task: by our own names, or by a saved mapping."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from typing import Final

from adapters.worklists.choices import ColumnsMissing, listed
from twin.names import printable
from twin.work.box_details import OWN_PREFIX, is_detail
from twin.work.tasks import Task

FORMAT: Final = "quaytwin.columns/1"
REQUIRED = ("task", "quay_crane", "block", "bay")
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_HEADERS_JUDGED = 512


def plain(name: str) -> str:
    """A name without what people vary: case, spacing, and the width of its letters."""
    return re.sub(r"[\s_\-\u200b]+", "", unicodedata.normalize("NFKC", name).casefold())


def _key(header: str) -> str:
    return re.sub(r"[\W_]+", "", plain(header))


_OUR_NAMES = {_key(name): name for name in Task.model_fields} | {
    "taskid": "task",
    "release": "release_s",
    "releaseseconds": "release_s",
    "sizeft": "size",
}


class Columns:
    def __init__(
        self,
        headers: Mapping[str, str] | None = None,
        words: Mapping[str, Mapping[str, object]] | None = None,
        defaults: Mapping[str, object] | None = None,
    ) -> None:
        """Each is by column: its header, what its words stand for, and its value where blank."""
        self._headers, self._defaults = dict(headers or {}), dict(defaults or {})
        self._words = {
            column: {plain(word): meant for word, meant in known.items()}
            for column, known in (words or {}).items()
        }
        self._by_key = {
            k: column for k, column in _OUR_NAMES.items() if column not in self._headers
        }
        # One header may fill several columns. It is read as the first, and copied to the others.
        self._by_key |= {_key(header): column for column, header in reversed(self._headers.items())}
        self._sources = {column: self._by_key[_key(h)] for column, h in self._headers.items()}
        needed = [column for column in REQUIRED if column not in self._defaults]
        self.required = list(
            dict.fromkeys(self._sources.get(c, c) for c in [*needed, *self._headers])
        )
        """With all that are mapped: without its direction, every load would become a discharge."""

    @property
    def wanted(self) -> str:
        return printable(",".join(self._headers.get(c, c) for c in self.required), 400)

    def maps_any(self, columns: Iterable[str]) -> bool:
        return not self._headers.keys().isdisjoint(columns)

    def of(self, headers: Iterable[str]) -> list[str | None]:
        return [self._by_key.get(_key(header)) or _own_column(header) for header in headers]

    def lacking(self, headers: Iterable[str]) -> list[str]:
        found = self.of(headers)
        return [column for column in self.required if column not in found]

    def complaint(self, where: str, headers: Sequence[str], line: str = "") -> ColumnsMissing:
        """For a header that lacks some columns. `line` is the header as it is written."""
        names = [header.encode(errors="replace").decode() for header in headers if header.strip()]
        lacking = " or ".join(self._headers.get(c, c) for c in self.lacking(headers))
        found = f"the header has no column {printable(lacking, 400)}. It has {listed(names)}."
        if 0 < len(line) <= 80:
            shown = printable(line.encode(errors="replace").decode())
            found = f"the header '{shown}' has no column {printable(lacking, 400)}."
        advice = "In the mapping, [columns] names headers and [defaults] fixed values."
        if not self._headers:
            advice = (
                "To read other names, map them in a TOML file and give it with --columns. "
                f'It has the line format = "{FORMAT}", then [columns] with lines like '
                f'{self.lacking(headers)[0]} = "ITS HEADER", and [defaults] with fixed values.'
            )
        return ColumnsMissing(f"{where}: {found}", advice, names)

    def translated(self, cells: Mapping[str, object]) -> dict[str, object]:
        """A row's values in our own words."""
        values = {**cells, **{column: cells.get(of) for column, of in self._sources.items()}}
        for column, known in self._words.items():
            if isinstance(value := values.get(column), str | int | float):
                values[column] = known.get(plain(str(value).removesuffix(".0")), value)
        for column, default in self._defaults.items():
            if values.get(column) is None or not str(values[column]).strip():
                values[column] = default
        return values

    def doubts(self, headers: Iterable[str], name: str) -> Iterator[str]:
        """Other columns are no error, but under `directon` every load would become a discharge."""
        headers = list(headers)
        columns = self.of(headers)
        read = {*columns, *self._headers, *self._defaults}
        absent = {re.sub("_(s|kg)$", "", c): c for c in Task.model_fields if c not in read}
        unread = (header for header, column in zip(headers, columns, strict=True) if not column)
        for header in list(dict.fromkeys(unread))[:_HEADERS_JUDGED]:
            shown = printable(header.strip().encode(errors="replace").decode(), 80)
            words = [word.lower() for word in _WORD.findall(shown)]
            alike = {absent[s]: None for w in words for s in get_close_matches(w, absent, 1, 0.8)}
            if alike:
                meant = " or ".join(alike)
                yield f"{name}: the column '{shown}' is not read. Did you mean {meant}?"
        for column, count in Counter(filter(None, columns)).items():
            if count > 1 and is_detail(column):
                yield f"{name}: of the columns named {printable(column)}, only the last is read."

    def is_filler(self, cells: Mapping[str, str]) -> bool:
        """Files that were joined, or printed in pages, repeat the header."""
        names = (self._by_key.get(_key(cells.get(c, ""))) == c for c in self.required)
        return (bool(self.required) and all(names)) or _is_frame(cells)


OUR_COLUMNS = Columns()


def repeated(columns: Sequence[str | None]) -> str | None:
    return next((c for c in Task.model_fields if columns.count(c) > 1 and not is_detail(c)), None)


def _own_column(header: str) -> str | None:
    """It keeps its spelling, unless even its prefix was changed, as in `X Note`."""
    name = header.strip().strip("\u200b")
    if name.startswith(OWN_PREFIX):
        return name
    return "_".join(name.lower().split()) if name[:2].lower() in (OWN_PREFIX, "x ") else None


def _is_frame(cells: Mapping[str, str]) -> bool:
    """A line of units under the header, or of totals at the end: neither names a place."""
    if any(c.isalnum() for c in cells.get("quay_crane", "") + cells.get("block", "")):
        return False
    task, bay = _key(cells.get("task", "")), _key(cells.get("bay", ""))
    units = cells.get("release_s", "").strip() + cells.get("weight_kg", "").strip()
    is_units = not task and not bay and bool(units) and not any(map(str.isdigit, units))
    return is_units or task in ("total", "totals", "sum")
