"""Finds the rows of a task list in CSV, TSV or JSON text. What they say is for task_files."""

import csv
import json
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from difflib import get_close_matches
from io import StringIO
from typing import NamedTuple

from adapters.text_files import plainer
from twin.errors import InputError
from twin.names import printable
from twin.tasks import Task

REQUIRED = ("task", "quay_crane", "block", "bay")
_DELIMITERS = (",", ";", "\t", "|")
TITLE_LINES = 50
_SEP_LINE = re.compile(r'"?sep=(.)"?[ ,;\t]*', re.IGNORECASE)
_JSON_START = re.compile(r'\s*(\{\s*["}]|\[\s*[\[\]{"\d])')
_FENCE_OR_COMMENT = re.compile(r"^```\w* *$|\A// .*", re.MULTILINE)
_BETWEEN_VALUES = re.compile(r"[\s,]*")


class Row(NamedTuple):
    line: int
    cells: dict[str, object]
    """By column name; only the columns that we know."""
    flaw: str | None = None
    """Why it is no row of this table."""
    text: str = ""
    """The row as it stands there, if it has a flaw."""


class Unreadable(NamedTuple):
    """In place of a cell's value."""

    text: str
    reason: str


def plain(name: str) -> str:
    """A name without what people vary: case, spacing, and the width of its letters."""
    return re.sub(r"[\s_\-\u200b]+", "", unicodedata.normalize("NFKC", name).casefold())


def _key(header: str) -> str:
    return re.sub(r"[\W_]+", "", plain(header))


_COLUMNS = {_key(name): name for name in Task.model_fields} | {
    "taskid": "task",
    "release": "release_s",
    "releaseseconds": "release_s",
    "sizeft": "size",
}
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_HEADERS_JUDGED = 512


def rows(text: str, name: str, warnings: list[str]) -> Iterator[Row]:
    """Adds to `warnings` as it goes."""
    text = _FENCE_OR_COMMENT.sub("", text)  # the lines stay, so their numbers do too
    if not text.strip():
        raise InputError(f"{name} is empty.")
    read = _json_rows if _JSON_START.match(text) else _csv_rows
    return read(text, name, warnings)


def columns_of(headers: Sequence[str]) -> list[str | None]:
    return [_COLUMNS.get(_key(header)) for header in headers]


def near_misses(headers: Iterable[str], name: str) -> Iterator[str]:
    """Other columns are no error, but under `directon` every load would become a discharge."""
    columns = {header: _COLUMNS.get(_key(header)) for header in headers}
    absent = {c.removesuffix("_s"): c for c in Task.model_fields if c not in columns.values()}
    for header in [header for header, column in columns.items() if not column][:_HEADERS_JUDGED]:
        shown = printable(header.strip().encode(errors="replace").decode(), 80)
        words = [word.lower() for word in _WORD.findall(shown)]
        alike = {absent[s]: None for word in words for s in get_close_matches(word, absent, 1, 0.8)}
        if alike:
            yield f"{name}: the column '{shown}' is not read. Did you mean {' or '.join(alike)}?"


def repeated(columns: Sequence[str | None]) -> str | None:
    return next((name for name in Task.model_fields if columns.count(name) > 1), None)


def _csv_rows(text: str, name: str, warnings: list[str]) -> Iterator[Row]:
    lines = StringIO(text).readlines()
    start, delimiter = _find_header(lines, name)
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True)
    line = start + 1
    try:
        headers = next(reader)
        columns = columns_of(headers)
        if twice := repeated(columns):
            raise InputError(f"{name}, line {line}: there are two columns named {twice}.")
        warnings += near_misses(headers, name)
        width, last_width = len(headers), 0
        line = start + reader.line_num + 1
        for cells in reader:
            source = "".join(lines[line - 1 : start + reader.line_num]).strip()
            known = {c: cell for c, cell in zip(columns, cells, strict=False) if c}
            remark = source.startswith("#") and not "".join(cells[1:]).strip()
            if remark or not "".join(cells).strip() or is_filler(known):
                pass
            elif "\n" in source and source.count('"') % 2:
                yield Row(line, {}, "a quotation mark is never closed", source)
            elif "".join(cells[width:]).strip():
                flaw = f"more values than the {width} columns (a '{delimiter}' inside a value?)"
                yield Row(line, {}, flaw, source)
            else:
                is_unended = start + reader.line_num == len(lines) and not text.endswith("\n")
                if is_unended and len(cells) < width == last_width:
                    warnings.append(f"{name}, line {line}: values are missing. Is it cut short?")
                last_width = len(cells)
                yield Row(line, dict(known))
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, line {line}: {error} (is a quotation mark open?).") from None


def is_filler(cells: dict[str, str]) -> bool:
    return _is_header(cells) or _is_frame(cells)


def _is_header(cells: dict[str, str]) -> bool:
    """Files that were joined, or printed in pages, repeat it."""
    return all(_COLUMNS.get(_key(cells.get(column, ""))) == column for column in REQUIRED)


def _is_frame(cells: dict[str, str]) -> bool:
    """A line of units under the header, or of totals at the end: neither names a place."""
    if any(c.isalnum() for c in cells.get("quay_crane", "") + cells.get("block", "")):
        return False
    task, bay = _key(cells.get("task", "")), _key(cells.get("bay", ""))
    is_units = not task and not bay and _key(cells.get("release_s", "")) in ("s", "sec", "seconds")
    return is_units or task in ("total", "totals", "sum")


def _find_header(lines: list[str], name: str) -> tuple[int, str]:
    """The first line that names all the columns, and what stands between them."""
    stated = _SEP_LINE.fullmatch(lines[0].rstrip("\n"))
    delimiters = (stated[1], *_DELIMITERS) if stated and stated[1] != '"' else _DELIMITERS
    nearest, missing = 0, list(REQUIRED)
    filled = (number for number, line in enumerate(lines) if line.strip())
    for number, _ in zip(filled, range(TITLE_LINES), strict=False):
        for delimiter in delimiters:
            start = [line[:10_000] for line in lines[number : number + 5]]
            found = columns_of(next(csv.reader(start, delimiter=delimiter, skipinitialspace=True)))
            lacking = [column for column in REQUIRED if column not in found]
            if not lacking:
                return number, delimiter
            if len(lacking) < len(missing):
                nearest, missing = number, lacking
    if len(missing) == len(REQUIRED):
        raise InputError(f"{name} has no header line with the columns {','.join(REQUIRED)}.")
    raise InputError(
        f"{name}, line {nearest + 1}: the header '{printable(lines[nearest].strip(), 80)}' "
        f"has no column {' or '.join(missing)}."
    )


class _Object(list[tuple[str, object]]):
    """A JSON object as its pairs, since a dict would hide a key that is given twice."""


def _json_rows(text: str, name: str, warnings: list[str]) -> Iterator[Row]:
    keys: dict[str, object] = {}
    try:
        for line, entry, source in _json_entries(text):
            if not isinstance(entry, _Object):
                yield Row(line, {}, f"a task is an object with {', '.join(REQUIRED)}", source)
                continue
            keys.update(entry)
            columns = columns_of([key for key, _ in entry])
            if twice := repeated(columns):
                yield Row(line, {}, f"{twice} is given twice", source)
            else:
                yield Row(line, {c: v for c, (_, v) in zip(columns, entry, strict=True) if c})
    except json.JSONDecodeError as error:
        flaw = plainer(error)
        raise InputError(f"{name}, line {flaw.lineno}: broken JSON ({flaw.msg}).") from None
    except (RecursionError, ValueError):
        raise InputError(f"{name} is nested too deeply, or has a number without end.") from None
    warnings += near_misses(keys, name)


def _json_entries(text: str) -> Iterator[tuple[int, object, str]]:
    """The entries of a list, of `{"tasks": [...]}`, or of one object a line, each with its line."""
    decoder = json.JSONDecoder(object_pairs_hook=_Object)
    at = len(text) - len(text.lstrip())
    first, _ = decoder.raw_decode(text, at)
    if isinstance(first, _Object) and (wrapper := re.search(r'"tasks"\s*:\s*\[', text, re.I)):
        at = wrapper.end() - 1
    in_list = text[at] == "["
    if in_list:
        decoder.decode(text)  # nothing may follow it
    at += in_list
    line, counted = 1, 0
    while gap := _BETWEEN_VALUES.match(text, at):
        start = gap.end()
        if start == len(text) or (in_list and text[start] == "]"):
            return
        entry, at = decoder.raw_decode(text, start)
        line, counted = line + text.count("\n", counted, start), start
        yield line, entry, text[start:at]
