"""`tasks`: a task list as quaytwin understands it."""

import json
import sys
from io import TextIOWrapper
from pathlib import Path
from typing import Annotated

import typer

from quaytwin.cli import options
from quaytwin.cli.inputs import work_lists
from twin.errors import InputError


def tasks(
    file: Annotated[Path | None, typer.Argument(metavar="FILE", help="A task list.")] = None,
    generate: Annotated[
        int | None,
        typer.Option(
            metavar="COUNT",
            callback=options.within("--generate", 1, 1_000_000),
            help="Make up a list of COUNT tasks, in place of FILE.",
        ),
    ] = None,
    terminal_name: options.TerminalName = "paper",
    seed: options.Seed = 0,
    as_json: options.Json = False,
    port: work_lists.Port = None,
    berth: work_lists.Berth = None,
    sheet: work_lists.Sheet = None,
    encoding: work_lists.Encoding = None,
    columns: work_lists.Columns = None,
) -> None:
    """Check a task list and print it as read, or generate one. CSV, unless `--json`."""
    from adapters.worklists.generator import generate_tasks
    from adapters.worklists.task_files import format_tasks
    from quaytwin.terminals import load_terminal

    terminal = load_terminal(terminal_name)
    if file is not None and generate is None:
        work = work_lists.read(file, terminal, port, berth, sheet, encoding, columns).tasks
    elif file is None and generate is not None:
        work_lists.refuse_options(port, berth, sheet, encoding, columns)
        work = generate_tasks(terminal, generate, seed)
    else:
        raise InputError("Give either a task list or --generate COUNT.")
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # whatever the locale, it must read back the same
    if as_json:
        rows = (json.dumps(task.model_dump(mode="json", exclude_defaults=True)) for task in work)
        print("[\n" + ",\n".join(rows) + "\n]")
    else:
        print(format_tasks(work), end="")
