"""Task lists in files. A list is read whole or not at all, and every wrong line is named."""

import csv
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from io import StringIO
from pathlib import Path
from typing import NamedTuple

from adapters.limits import TASK_FILE_BYTES
from adapters.text_files import check_code_page, decode, read_bytes
from adapters.worklists.choices import NO_CHOICES, Choices
from adapters.worklists.columns import OUR_COLUMNS, REQUIRED, Columns
from adapters.worklists.edifact.segments import is_edifact, stated_encoding
from adapters.worklists.edifact.tasks import edifact_tasks
from adapters.worklists.stow_order import order_doubts
from adapters.worklists.tables import Row, is_table, rows
from adapters.worklists.values import Problem as Problem
from adapters.worklists.values import RowReader, as_cell
from twin.errors import InputError
from twin.names import printable
from twin.site.terminal import Terminal
from twin.work.tasks import Task

_PROBLEMS_SHOWN = 100
_ZIP = b"PK\x03\x04"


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
    names_places: bool = True
    """False if the reader has made up the blocks and bays."""

    @property
    def tasks(self) -> list[Task]:
        return [task for _, task in self.numbered]


def read_tasks(path: str | Path, terminal: Terminal) -> list[Task]:
    return read_work_list(path, terminal).tasks


def parse_task_file(data: bytes, terminal: Terminal, name: str = "upload") -> list[Task]:
    return parse_work_list(data, terminal, name).tasks


def read_work_list(
    path: str | Path,
    terminal: Terminal,
    choices: Choices = NO_CHOICES,
    mapping: str | Path | None = None,
) -> WorkList:
    columns = OUR_COLUMNS
    if mapping is not None:
        from adapters.worklists.mapping_files import read_columns

        columns = read_columns(mapping)
    return parse_work_list(read_bytes(path, TASK_FILE_BYTES), terminal, str(path), choices, columns)


def parse_work_list(
    data: bytes,
    terminal: Terminal,
    name: str,
    choices: Choices = NO_CHOICES,
    columns: Columns = OUR_COLUMNS,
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
        sheet, warnings = workbook_rows(data, name, choices.sheet, columns)
        return _work_list(sheet, columns, terminal, name, warnings)
    code_page = choices.encoding or stated_encoding(data)
    text = decode(data, name, "save the list as xlsx or CSV", code_page)
    if is_edifact(text) and not is_table(text, columns):  # a remark may quote a message
        if columns is not OUR_COLUMNS:
            raise InputError(f"{name} is an EDIFACT message, so --columns does not apply.")
        _refuse_others(choices, name, "an EDIFACT message", "port", "berth")
        return WorkList(*edifact_tasks(text, name, terminal, choices), names_places=False)
    warnings = []
    table = rows(text, name, columns, warnings)
    _refuse_others(choices, name, "no BAPLIE, COPRAR, MOVINS or workbook")
    return _work_list(table, columns, terminal, name, warnings)


def _refuse_others(choices: Choices, name: str, kind: str, *allowed: str) -> None:
    """Whoever names a port expects a selection, and must not get the whole list instead."""
    for option, value in asdict(choices).items():
        if value is not None and option not in (*allowed, "encoding"):
            raise InputError(f"{name} is {kind}, so --{option} does not apply.")


def _work_list(
    table: Iterable[Row], columns: Columns, terminal: Terminal, name: str, warnings: list[str]
) -> WorkList:
    """A task that stands there twice with the same content counts once, as it does on the bus."""
    reader = RowReader(terminal)
    found: dict[str, tuple[int, Task]] = {}
    for row in table:
        if task := reader.task(row._replace(cells=columns.translated(row.cells))):
            line, first = found.setdefault(task.task, (row.line, task))
            if first is not task and first.conflict_with(task):
                reason = f"task '{task.task}' is already on line {line}, with other content"
                reader.problems.append(Problem(row.line, task.task, reason))
            elif first is not task and first != task:
                reader.doubts["a task is repeated with other details, and the first counts"].append(
                    row.line
                )
    if reader.problems:
        raise TaskFileError(name, reader.problems)
    numbered = list(found.values())
    reader.doubts.update(order_doubts(numbered, terminal))
    return WorkList(numbered, [*warnings, *reader.warnings(name)])


def format_tasks(tasks: Iterable[Task]) -> str:
    """CSV that reads back as the same tasks."""
    entries = [task.model_dump(mode="json", exclude_defaults=True) for task in tasks]
    for entry in entries:
        entry["bay"] = entry["bay"] or None
    used = dict.fromkeys([*REQUIRED, *(column for entry in entries for column in entry)])
    columns = [column for column in dict.fromkeys([*Task.model_fields, *used]) if column in used]
    text = StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([as_cell(entry.get(column)) for column in columns] for entry in entries)
    return text.getvalue()
