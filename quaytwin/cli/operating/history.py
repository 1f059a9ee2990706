"""`replay`, `report` and `copy-journal`: for what a journal, a run file or a recording holds."""

import asyncio
import logging
from datetime import UTC, datetime, tzinfo
from os.path import realpath
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from zoneinfo import ZoneInfo

import typer

from quaytwin.cli import options
from quaytwin.cli.operating.sources import (
    Between,
    journal_at,
    read_boxes,
    read_measured,
    read_period,
)
from quaytwin.cli.output import count, note, start_logging
from quaytwin.lifetime import StopSignal
from twin.errors import InputError, WorkFailed
from twin.names import printable

if TYPE_CHECKING:
    from adapters.worklists.edifact.coarri import Header
    from quaytwin.history.quay_lifts import Box

Source = Annotated[
    str,
    typer.Argument(
        metavar="STATE|RUN.json|FILE.mcap",
        help="A controller's state folder or PostgreSQL URL, a run or a recording.",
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
    period = read_period(source, terminal_name, _span(since, until))

    async def serve() -> None:
        async with replaying(period, listener) as link:
            print(link, flush=True)
            if not no_browser:
                open_if_there_is_a_display(link)
            await stop.wait()

    with listen_on(http) as listener:
        asyncio.run(serve())


def _header_option(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, rich_help_panel="COARRI", show_default=False)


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
    coarri: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", callback=options.writable, help="What --ship discharged and loaded."
        ),
    ] = None,
    terminal_name: OtherTerminal = None,
    since: Since = None,
    until: Until = None,
    time_zone: Annotated[
        str,
        typer.Option(
            metavar="ZONE",
            help="Such as Europe/Paris. By default, local time in the report and UTC in a COARRI.",
            show_default=False,
        ),
    ] = "",
    ship: Annotated[str, _header_option("NAME", "As in the task list.")] = "",
    voyage: Annotated[str, _header_option("NUMBER", "The ship's voyage.")] = "",
    call_sign: Annotated[str, _header_option("SIGN", "The ship's radio call sign.")] = "",
    port: Annotated[str, _header_option("UNLOCODE", "This port.")] = "",
    carrier: Annotated[str, _header_option("CODE", "The line that operates the boxes.")] = "",
    sender: Annotated[str, _header_option("ID", "Your EDI address.")] = "",
    receiver: Annotated[str, _header_option("ID", "The receiver's EDI address.")] = "",
    start: Annotated[str | None, _header_option("TIME", "When a plan or a run began.")] = None,
) -> None:
    """Write a shift report as one HTML file, the moves as CSV, or a ship's COARRI."""
    from adapters.worklists.edifact.coarri import Header
    from controller.journal.sqlite import FILE_NAME
    from quaytwin.history.report.moves_csv import moves_csv
    from quaytwin.history.report.page import report_html

    targets = [path.resolve() for path in (out, csv, coarri) if path]
    if not targets:
        raise InputError("Say what to write: --out FILE.html, --csv FILE.csv or --coarri FILE.")
    real = Path(realpath(source))  # before Python 3.13, resolve() raises on a loop of links
    if len(set(targets) - {real, real / FILE_NAME}) < len(targets):
        raise InputError("The source, --out, --csv and --coarri must be different files.")
    if bool(ship) != bool(coarri):
        raise InputError("Give both --ship and --coarri, or neither.")
    for target in targets:
        options.spare_inputs(target, terminal_name)
    zone = _zone(time_zone)
    # Which boxes a COARRI holds must not depend on how it writes their times.
    span = _span(since, until, None if coarri else zone)
    period = read_period(source, terminal_name, span) if out or csv else None
    if coarri:
        header = Header(ship, voyage, call_sign, port.upper(), carrier, sender, receiver)
        boxes = read_boxes(source, terminal_name, _time("--start", start))
        _write_coarri(coarri, header, boxes, span, zone or UTC)
    if period:
        if out:
            page = report_html(period, read_measured(source, period), zone, asked_until=span[1])
            _write(out, page.encode("utf-8", "replace"))
        if csv:  # without a byte order mark, a spreadsheet guesses the encoding
            _write(csv, moves_csv(period).encode("utf-8-sig", "replace"))
        note(f"Reported on {count(len(period.finished_moves), 'move')}.")


def copy_journal(
    source: Annotated[
        str, typer.Argument(metavar="FROM", help="A state folder or a PostgreSQL URL.")
    ],
    target: Annotated[
        str, typer.Argument(metavar="TO", help="The same. It must hold no journal yet.")
    ],
) -> None:
    """Copy a journal to PostgreSQL or from it, as it is at one moment."""
    from controller.journal import places
    from controller.journal.address import folder_or_url

    place, journal = folder_or_url(target), journal_at(source)
    if journal is None:
        raise InputError(f"{printable(source)} is no state folder and no PostgreSQL URL.")
    last_seq, open_tasks = places.copy_journal(journal, place)
    note(f"Copied the journal up to event {last_seq:,}, with {count(open_tasks, 'open task')}.")


def _write_coarri(
    path: Path,
    header: "Header",
    boxes: "list[Box]",
    span: Between,
    zone: tzinfo,
) -> None:
    from adapters.worklists.edifact.coarri import write_coarri
    from quaytwin.history.quay_lifts import of_ship
    from twin.work.tasks import Direction

    ship, lifts, warnings = of_ship(boxes, header.ship, *span)
    lifts = [lift._replace(ended=lift.ended.astimezone(zone)) for lift in lifts]
    content, more = write_coarri(header._replace(ship=ship), lifts, datetime.now(zone))
    if lacking := [name for name, value in header._asdict().items() if not value.strip()]:
        flags = ", ".join(f"--{name.replace('_', '-')}" for name in lacking)
        more.append(f"The header lacks values that the receiver may need. Give them with {flags}.")
    _write(path, content)
    for warning in (*warnings, *more):
        note(f"Warning: {warning}")
    loaded = sum(lift.direction is Direction.LOAD for lift in lifts)
    note(f"{printable(ship)}: {len(lifts) - loaded:,} discharged, {loaded:,} loaded.")


def _write(path: Path, content: bytes) -> None:
    try:
        path.write_bytes(content)
    except OSError as error:
        raise WorkFailed(f"Cannot write {path}: {error.strerror}.") from None


def _zone(name: str) -> tzinfo | None:
    try:
        return ZoneInfo(name) if name else None
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"--time-zone needs a name like Europe/Paris, not '{printable(name)}'."
        ) from None


def _span(since: str | None, until: str | None, zone: tzinfo | None = None) -> Between:
    return _time("--from", since, zone), _time("--to", until, zone)


def _time(option: str, text: str | None, zone: tzinfo | None = None) -> datetime | None:
    """Without an offset or a zone, it is local time."""
    if text is None:
        return None
    try:
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or zone).astimezone()
    except (ValueError, OverflowError):
        raise InputError(
            f"{option} needs a time like 2026-03-01T06:00, not '{printable(text or '')}'."
        ) from None
