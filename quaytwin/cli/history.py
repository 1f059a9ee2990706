"""`replay` and `report`: looking back, from a state folder, a run file or a recording."""

import asyncio
import logging
from datetime import datetime
from os.path import realpath
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from adapters.paths import found_at
from quaytwin.cli import options
from quaytwin.cli.output import count, note, start_logging
from quaytwin.cli.recording import note_what_is_missing
from quaytwin.lifetime import StopSignal
from twin.errors import InputError, WorkFailed
from twin.names import printable

if TYPE_CHECKING:
    from quaytwin.history.period import Period

Source = Annotated[
    Path,
    typer.Argument(
        metavar="STATE|RUN.json|FILE.mcap",
        help="A controller's state folder, a run or a recording.",
    ),
]
OtherTerminal = Annotated[
    str | None, typer.Option("--terminal", metavar="T", help="By default, the one that it names.")
]
Since = Annotated[
    str | None,
    typer.Option(
        "--from", metavar="TIME", help="Such as 2026-03-01T06:00. By default, 24 hours before --to."
    ),
]
Until = Annotated[
    str | None, typer.Option("--to", metavar="TIME", help="By default, the journal's end.")
]


def replay(
    source: Source,
    terminal_name: OtherTerminal = None,
    since: Since = None,
    until: Until = None,
    http: Annotated[str, typer.Option(metavar="HOST:PORT", help="Where to serve.")] = "127.0.0.1:0",
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Open no browser.")] = False,
) -> None:
    """Look through what happened in the console, with a time slider. Prints its address."""
    stop = StopSignal()
    from quaytwin.web.address import listen_on
    from quaytwin.web.browser import open_if_there_is_a_display
    from quaytwin.web.server import replaying

    start_logging(logging.WARNING)
    period = _read(source, terminal_name, since, until)

    async def serve() -> None:
        async with replaying(period, listener) as link:
            print(link, flush=True)
            if not no_browser:
                open_if_there_is_a_display(link)
            await stop.wait()

    with listen_on(http) as listener:
        asyncio.run(serve())


def report(
    source: Source,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE.html", callback=options.writable, help="The report."),
    ] = None,
    csv: Annotated[
        Path | None,
        typer.Option(metavar="FILE.csv", callback=options.writable, help="The moves, one a row."),
    ] = None,
    terminal_name: OtherTerminal = None,
    since: Since = None,
    until: Until = None,
) -> None:
    """Write a shift report as one HTML file, and the moves as CSV."""
    from controller.journal.store import FILE_NAME
    from quaytwin.history.report import finished_moves, moves_csv, report_html

    targets = [path.resolve() for path in (out, csv) if path]
    if not targets:
        raise InputError("Say what to write: --out FILE.html, --csv FILE.csv, or both.")
    real = Path(realpath(source))  # before Python 3.13, resolve() raises on a loop of links
    if len(set(targets) - {real, real / FILE_NAME}) < len(targets):
        raise InputError("The source, --out and --csv must be different files.")
    for target in targets:
        options.spare_inputs(target, terminal_name)
    period = _read(source, terminal_name, since, until)
    # Without a byte order mark, a spreadsheet guesses the encoding.
    for path, render, encoding in ((out, report_html, "utf-8"), (csv, moves_csv, "utf-8-sig")):
        if path:
            try:
                path.write_bytes(render(period).encode(encoding, "replace"))
            except OSError as error:
                raise WorkFailed(f"Cannot write {path}: {error.strerror}.") from None
    note(f"Reported on {count(len(finished_moves(period)), 'move')}.")


def _read(
    source: Path, terminal_name: str | None, since: str | None, until: str | None
) -> "Period":
    from adapters.recordings import Recording, is_mcap
    from controller.journal.store import FILE_NAME
    from quaytwin.history import journals, recordings, runs
    from quaytwin.terminals import load_terminal

    terminal = load_terminal(terminal_name) if terminal_name else None
    try:
        journal = source / FILE_NAME if found_at(source) == "folder" else source
        is_there = found_at(journal) == "file"
    except OSError as error:
        raise InputError(f"Cannot read {source}: {error.strerror}.") from None
    span = _time("--from", since), _time("--to", until)
    if is_mcap(source):
        recording = Recording(source)
        period = recordings.read_period(recording, terminal, *span)
        note_what_is_missing(recording)
        return period
    if journal.name != FILE_NAME:
        if since or until:
            raise InputError("--from and --to need a state folder: a run file has no dates.")
        period = runs.read_period(source, terminal)
        if not period.terminal.blocks:
            note("A run file holds no blocks. For those, name its terminal with --terminal.")
        return period
    if not is_there:
        raise InputError(f"{journal.parent} is no state folder: it has no {FILE_NAME}.")
    period = journals.read_period(journal, terminal, *span)
    if period.omits_earlier_layout:
        note("The layout was changed in this period. What came before that is left out.")
    return period


def _time(option: str, text: str | None) -> datetime | None:
    try:
        return None if text is None else datetime.fromisoformat(text).astimezone()
    except (ValueError, OverflowError):
        raise InputError(
            f"{option} needs a time like 2026-03-01T06:00, not '{printable(text or '')}'."
        ) from None
