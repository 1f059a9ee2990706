"""The options of every command that reads a work list, and the reading itself."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from quaytwin.cli.output import note
from twin.errors import InputError

if TYPE_CHECKING:
    from adapters.worklists.task_files import WorkList
    from twin.site.terminal import Terminal


def _option(name: str, metavar: str, help: str) -> object:
    return typer.Option(name, metavar=metavar, help=help, rich_help_panel="Reading the list")


Port = Annotated[
    str | None, _option("--port", "UNLOCODE", "EDIFACT: whose boxes to take, or `all`.")
]
Berth = Annotated[
    str | None, _option("--berth", "NAME", "Where that ship lies. By default, the first berth.")
]
Sheet = Annotated[
    str | None, _option("--sheet", "NAME", "xlsx: which sheet, if several hold tasks.")
]
Encoding = Annotated[
    str | None, _option("--encoding", "NAME", "The code page of text that is not Unicode: cp1252.")
]
Columns = Annotated[
    Path | None, _option("--columns", "FILE", "A saved mapping for a table with other headers.")
]


def read(
    path: Path,
    terminal: "Terminal",
    port: str | None,
    berth: str | None,
    sheet: str | None,
    encoding: str | None,
    columns: Path | None,
) -> "WorkList":
    from adapters.worklists.choices import Choices
    from adapters.worklists.task_files import read_work_list

    work = read_work_list(path, terminal, Choices(port, berth, sheet, encoding), columns)
    for warning in work.warnings:
        note(f"Warning: {warning}")
    return work


def refuse_options(
    port: str | None,
    berth: str | None,
    sheet: str | None,
    encoding: str | None,
    columns: Path | None,
) -> None:
    """Where tasks are made up. Whoever writes `demo --port 8080` expects something of it."""
    given = {"port": port, "berth": berth, "sheet": sheet, "encoding": encoding, "columns": columns}
    for option, value in given.items():
        if value is not None:
            raise InputError(f"--{option} says how to read a task list, and none is given.")


def as_count(text: str) -> int | None:
    number = None
    with suppress(ValueError):
        number = int(text)
    if number is not None and not 1 <= number <= 1_000_000:
        raise InputError(f"--tasks must be a file or a count from 1 to 1,000,000, not {number}.")
    return number
