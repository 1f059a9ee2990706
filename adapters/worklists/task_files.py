"""Task lists in files. A list is read whole or not at all, and every wrong line is named."""

import csv
import json
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from functools import partial
from io import StringIO
from pathlib import Path
from typing import NamedTuple, get_args

from pydantic import ValidationError

from adapters.limits import TASK_FILE_BYTES
from adapters.text_files import check_code_page, decode, is_garbled, read_bytes, readings
from adapters.wire import explain
from adapters.worklists.choices import NO_CHOICES, Choices
from adapters.worklists.edifact.segments import is_edifact, stated_encoding
from adapters.worklists.edifact.tasks import edifact_tasks
from adapters.worklists.tables import REQUIRED, Row, Unreadable, plain, rows
from twin.errors import InputError
from twin.names import printable
from twin.tasks import MAX_RELEASE_S, Direction, Task, yard_station
from twin.terminal import Terminal

_PROBLEMS_SHOWN = 100
_ZIP = b"PK\x03\x04"
_NUMBER = re.compile(r"[+-]?(\d{1,20}([.,]\d{0,20})?|[.,]\d{1,20})(e[+-]?\d{1,2})?", re.I)
_GROUPED = re.compile(r"[1-9]\d{0,2}([ ',.])\d{3}(\1\d{3})*((?!\1)[.,]\d{1,20})?")
_THOUSANDS_OR_DECIMALS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_UNIT = re.compile(r"(?<=\d)\s?(s|secs?|seconds?)$", re.I)
_FEET = re.compile(r"(?<=\d)\s?(ft|feet|foot|['\u2019])$", re.I)
_DIRECTIONS = {"import": Direction.DISCHARGE, "export": Direction.LOAD, "loading": Direction.LOAD}
_SPREADSHEET_TEXT = re.compile(r'="(.*)"')
_SPREADSHEET_ROUNDED = re.compile(r"\d[.,]\d+E\+\d\d")


class Problem(NamedTuple):
    line: int
    value: str
    reason: str

    def __str__(self) -> str:
        return f"line {self.line}: {self.reason}"


class TaskFileError(InputError):
    def __init__(self, name: str, problems: Sequence[Problem]) -> None:
        self.problems = list(problems)
        lines = [f"{name}, {problem}" for problem in problems[:_PROBLEMS_SHOWN]]
        if len(problems) > _PROBLEMS_SHOWN:
            lines.append(f"and {len(problems) - _PROBLEMS_SHOWN:,} more")
        super().__init__("\n".join(lines) + ".")


class WorkList(NamedTuple):
    numbered: list[tuple[int, Task]]
    """Each task after the number of its line."""
    warnings: list[str]

    @property
    def tasks(self) -> list[Task]:
        return [task for _, task in self.numbered]


def read_tasks(path: str | Path, terminal: Terminal) -> list[Task]:
    return read_work_list(path, terminal).tasks


def parse_task_file(data: bytes, terminal: Terminal, name: str = "upload") -> list[Task]:
    return parse_work_list(data, terminal, name).tasks


def read_work_list(path: str | Path, terminal: Terminal, choices: Choices = NO_CHOICES) -> WorkList:
    return parse_work_list(read_bytes(path, TASK_FILE_BYTES), terminal, str(path), choices)


def parse_work_list(
    data: bytes, terminal: Terminal, name: str, choices: Choices = NO_CHOICES
) -> WorkList:
    """Raises TaskFileError for wrong lines, and InputError if it is no task list at all."""
    name = printable(name)
    if len(data) > TASK_FILE_BYTES:
        raise InputError(f"{name} is larger than the limit of {TASK_FILE_BYTES >> 20} MiB.")
    if choices.encoding is not None:
        check_code_page(choices.encoding)
    if data.startswith(_ZIP):
        from adapters.worklists.workbooks import workbook_rows

        _refuse_others(choices, name, "a workbook", "sheet")
        sheet, warnings = workbook_rows(data, name, choices.sheet)
        return WorkList(_numbered_tasks(sheet, terminal, name), warnings)
    code_page = choices.encoding or stated_encoding(data)
    text = decode(data, name, "save the list as xlsx or CSV", code_page)
    if is_edifact(text):
        _refuse_others(choices, name, "an EDIFACT message", "port", "berth")
        return WorkList(*edifact_tasks(text, name, terminal, choices))
    warnings = []
    table = rows(text, name, warnings)
    _refuse_others(choices, name, "no BAPLIE, COPRAR or workbook")
    return WorkList(_numbered_tasks(table, terminal, name), warnings)


def _refuse_others(choices: Choices, name: str, kind: str, *allowed: str) -> None:
    """Whoever names a port expects a selection, and must not get the whole list instead."""
    for option, value in asdict(choices).items():
        if value is not None and option not in (*allowed, "encoding"):
            raise InputError(f"{name} is {kind}, so --{option} does not apply.")


def _numbered_tasks(table: Iterable[Row], terminal: Terminal, name: str) -> list[tuple[int, Task]]:
    """A task that stands there twice with the same content counts once, as it does on the bus."""
    reader = _RowReader(terminal)
    found: dict[str, tuple[int, Task]] = {}
    for row in table:
        if task := reader.task(row):
            line, first = found.setdefault(task.task, (row.line, task))
            if first != task:
                reason = f"task '{task.task}' is already on line {line}, with other content"
                reader.problems.append(Problem(row.line, task.task, reason))
    if reader.problems:
        raise TaskFileError(name, reader.problems)
    return list(found.values())


def format_tasks(tasks: Iterable[Task]) -> str:
    """CSV that reads back as the same tasks."""
    entries = [task.model_dump(mode="json", exclude_defaults=True) for task in tasks]
    used = set(REQUIRED).union(*entries)
    columns = [column for column in Task.model_fields if column in used]
    text = StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_cell(entry.get(column)) for column in columns] for entry in entries)
    return text.getvalue()


def _cell(value: object) -> object:
    if not isinstance(value, float):
        return value
    number = repr(value).removesuffix(".0")
    return number + "0" if _THOUSANDS_OR_DECIMALS.fullmatch(number) else number


class _RowReader:
    """Turns rows into tasks, and keeps a problem for each value that is wrong."""

    def __init__(self, terminal: Terminal) -> None:
        self.problems: list[Problem] = []
        self._terminal = terminal
        self._columns: dict[str, Callable[[str | float], object]] = {
            "task": _id,
            "quay_crane": lambda value: _name(value, terminal.quay_cranes, "quay crane"),
            "block": lambda value: _name(value, terminal.blocks, "block"),
            "bay": _bay,
            "release_s": _release_s,
            "direction": _direction,
            "size": _size,
        }
        for column in Task.model_fields:  # for the others, Task itself says what is allowed
            self._columns.setdefault(column, partial(_other, column))

    def task(self, row: Row) -> Task | None:
        if row.flaw:
            shown = printable(row.text, 80)
            self.problems.append(Problem(row.line, shown, f"{row.flaw}: '{shown}'"))
            return None
        problems_before = len(self.problems)
        fields: dict[str, object] = {}
        for column, read in self._columns.items():
            value = row.cells.get(column)
            if value is None and column not in REQUIRED:
                continue
            text = _text(value)
            try:
                if isinstance(value, Unreadable):
                    raise InputError(f"{column} {_shown(text)} {value.reason}")
                if is_garbled(text):
                    raise InputError(f"{column} {_shown(text)} {_which_code_page(text)}")
                if isinstance(value, bool | list):
                    raise InputError(f"{column} must be text or a number, not {_shown(text)}")
                if text:
                    fields[column] = read(value if isinstance(value, int | float) else text)
                elif Task.model_fields[column].is_required():
                    raise InputError(f"{column} is missing")
                if column == "bay" and "block" in fields:
                    yard_station(self._terminal, str(fields["block"]), _bay(text))
            except InputError as error:
                self.problems.append(Problem(row.line, printable(text, 80), str(error)))
        if len(self.problems) > problems_before:
            return None
        try:
            task = Task.model_validate(fields)
            task.stations(self._terminal)
        except ValidationError as error:
            where = error.errors()[0]["loc"] or ("task",)
            wrong = _cell(fields.get(str(where[0]), ""))
            reason = f"{explain(error, at_most=1)}: {_shown(wrong)}"
            self.problems.append(Problem(row.line, printable(str(wrong), 80), reason))
        except InputError as error:
            self.problems.append(Problem(row.line, task.quay_crane, str(error)))
        else:
            return task
        return None


def _which_code_page(garbled: str) -> str:
    """A wrong guess would give a box a second id, and with that a second move."""
    choices = [f"{page} for {_shown(text)}" for page, text in readings(garbled).items()][:3]
    examples = f": {', '.join(choices)}" if choices else ""
    return f"is not UTF-8; save the file as UTF-8, or name its --encoding{examples}"


def _text(value: object) -> str:
    if isinstance(value, Unreadable):
        return value.text
    if not isinstance(value, str):
        return "" if value is None else json.dumps(value)
    text = value.strip().strip("\u200b")
    as_text = _SPREADSHEET_TEXT.fullmatch(text)
    return as_text[1].strip() if as_text else text


def _shown(value: object) -> str:
    return f"'{printable(str(value).encode(errors='replace').decode(), 80)}'"


def _id(value: str | float) -> str:
    if not isinstance(value, str):
        return repr(value).removesuffix(".0")
    if _SPREADSHEET_ROUNDED.fullmatch(value):
        raise InputError(f"task {_shown(value)} was rounded by a spreadsheet; format ids as text")
    id = unicodedata.normalize("NFC", value).replace("\xa0", " ")
    return re.sub(r"^(\d+)[.,]0+$", r"\1", id)


def _name(value: str | float, known: Iterable[str], kind: str) -> str:
    text = _id(value)
    if text in known:
        return text
    matches = [name for name in known if plain(name) == plain(text)]
    if len(matches) > 1:
        raise InputError(f"{kind} {_shown(text)} could be {' or '.join(matches)}")
    if not matches:
        raise InputError(f"unknown {kind} {_shown(text)} (known: {', '.join(known)})")
    return matches[0]


def _number(value: str | float, column: str) -> float:
    if not isinstance(value, str):
        return value
    text = unicodedata.normalize("NFKC", value).replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")
    if _THOUSANDS_OR_DECIMALS.fullmatch(text) and column != "bay":  # no block has 1,000 bays
        whole, decimal = re.sub("[.,]", "", text), text.replace(",", ".")
        raise InputError(
            f"{column} {_shown(value)} could be thousands or decimals; write {whole} or {decimal}0"
        )
    if _NUMBER.fullmatch(text):
        return float(text.replace(",", "."))
    if grouped := _GROUPED.fullmatch(text):
        return float(text.replace(grouped[1], "").replace(",", "."))
    raise InputError(f"{column} {_shown(value)} is not a number")


def _bay(value: str | float) -> int:
    bay = _number(value, "bay")
    if bay % 1 != 0:
        raise InputError(f"bay {_shown(value)} is not a whole number")
    return int(bay)


def _seconds(value: str | float, column: str) -> float:
    return _number(_UNIT.sub("", value) if isinstance(value, str) else value, column)


def _other(column: str, value: str | float) -> object:
    kind = Task.model_fields[column].annotation
    if column.endswith("_s"):
        return _seconds(value, column)
    if int in (kind, *get_args(kind)):
        return _number(value, column)
    return _id(value)


def _direction(value: str | float) -> str:
    synonym = _DIRECTIONS.get(plain(str(value)))
    return synonym or _name(value, [choice.value for choice in Direction], "direction")


def _size(value: str | float) -> float:
    return _number(_FEET.sub("", value) if isinstance(value, str) else value, "size")


def _release_s(value: str | float) -> float:
    seconds = _seconds(value, "release_s")
    if not 0 <= seconds <= MAX_RELEASE_S:
        raise InputError(f"release_s {_shown(value)} is not from 0 to {MAX_RELEASE_S} seconds")
    return seconds
