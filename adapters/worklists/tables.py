"""Finds the rows of a task list in CSV, TSV or JSON text. What they say is for values."""

import csv
import json
import re
from collections.abc import Iterator
from io import StringIO
from itertools import islice
from typing import NamedTuple

from adapters.text_files import plainer
from adapters.worklists.columns import REQUIRED, Columns, repeated
from twin.errors import InputError

_DELIMITERS = (",", ";", "\t", "|")
TITLE_LINES = 50
_SEP_LINE = re.compile(r'"?sep=(.)"?[ ,;\t]*', re.IGNORECASE)
_JSON_START = re.compile(r'\s*(\{\s*["}]|\[\s*[\[\]{"\d])')
_JSON_TASKS = re.compile(r'[\s\[]*\{\s*"')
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


def is_table(text: str, names: Columns) -> bool:
    if _JSON_TASKS.match(text):
        return True
    return not names.lacking(_best_header(StringIO(text).readlines(), names)[2])


def rows(text: str, name: str, names: Columns, warnings: list[str]) -> Iterator[Row]:
    """Adds to `warnings` as it goes."""
    text = _FENCE_OR_COMMENT.sub("", text)  # the lines stay, so their numbers do too
    if not text.strip():
        raise InputError(f"{name} is empty.")
    read = _json_rows if _JSON_START.match(text) else _csv_rows
    return read(text, name, names, warnings)


def _csv_rows(text: str, name: str, names: Columns, warnings: list[str]) -> Iterator[Row]:
    lines = StringIO(text).readlines()
    start, delimiter, headers = _best_header(lines, names)
    if lacking := names.lacking(headers):
        if len(lacking) == len(names.required) and not is_like_a_header(headers):
            raise InputError(f"{name} has no header line with the columns {names.wanted}.")
        raise names.complaint(f"{name}, line {start + 1}", headers, lines[start].strip())
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True)
    line = start + 1
    try:
        headers = next(reader)
        columns = names.of(headers)
        if twice := repeated(columns):
            raise InputError(f"{name}, line {line}: there are two columns named {twice}.")
        warnings += names.doubts(headers, name)
        width, last_width = len(headers), 0
        line = start + reader.line_num + 1
        for cells in reader:
            source = "".join(lines[line - 1 : start + reader.line_num]).strip()
            known = {c: cell for c, cell in zip(columns, cells, strict=False) if c}
            remark = source.startswith("#") and not "".join(cells[1:]).strip()
            if remark or not "".join(cells).strip() or names.is_filler(known):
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


def is_like_a_header(cells: list[str]) -> bool:
    """Several names, and no number."""
    names = [cell for cell in cells if cell.strip()]
    return len(names) > 1 and all(any(sign.isalpha() for sign in name) for name in names)


def header_rank(cells: list[str], names: Columns) -> tuple[int, int]:
    """The lowest is the likeliest header: it lacks least, or else has the most names."""
    lacking = len(names.lacking(cells))
    return lacking, -sum(map(bool, cells)) if lacking and is_like_a_header(cells) else 0


def _best_header(lines: list[str], names: Columns) -> tuple[int, str, list[str]]:
    """The first line that names all the columns, what stands between them, and their names."""
    stated = _SEP_LINE.fullmatch(lines[0].rstrip("\n"))
    delimiters = (stated[1], *_DELIMITERS) if stated and stated[1] != '"' else _DELIMITERS
    candidates = []
    filled = (number for number, line in enumerate(lines) if line.strip())
    for number in islice(filled, TITLE_LINES):
        for delimiter in delimiters:
            start = [line[:10_000] for line in lines[number : number + 5]]
            cells = next(csv.reader(start, delimiter=delimiter, skipinitialspace=True))
            if not names.lacking(cells):
                return number, delimiter, cells
            candidates.append((number, delimiter, cells))
    return min(candidates, key=lambda candidate: header_rank(candidate[2], names))


class _Object(list[tuple[str, object]]):
    """A JSON object as its pairs, since a dict would hide a key that is given twice."""


def _json_rows(text: str, name: str, names: Columns, warnings: list[str]) -> Iterator[Row]:
    keys: dict[str, object] = {}
    try:
        for line, entry, source in _json_entries(text):
            if not isinstance(entry, _Object):
                yield Row(line, {}, f"a task is an object with {', '.join(REQUIRED)}", source)
                continue
            keys.update(entry)
            columns = names.of(key for key, _ in entry)
            if twice := repeated(columns):
                yield Row(line, {}, f"{twice} is given twice", source)
            else:
                yield Row(line, {c: v for c, (_, v) in zip(columns, entry, strict=True) if c})
    except json.JSONDecodeError as error:
        flaw = plainer(error)
        raise InputError(f"{name}, line {flaw.lineno}: broken JSON ({flaw.msg}).") from None
    except (RecursionError, ValueError):
        raise InputError(f"{name} is nested too deeply, or has a number without end.") from None
    # A truck has no quay crane, so only a key that was asked for by name must be somewhere.
    lacking = names.lacking(keys)
    if keys and lacking and (len(lacking) == len(names.required) or names.maps_any(lacking)):
        raise names.complaint(name, list(keys))
    warnings += names.doubts(keys, name)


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
