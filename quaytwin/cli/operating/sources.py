"""What a command is to look back on: a journal, a run file or a recording."""

from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from adapters.paths import found_at
from quaytwin.cli.operating.recording import note_what_is_missing
from quaytwin.cli.output import note
from twin.errors import InputError

if TYPE_CHECKING:
    from controller.journal import DatabaseUrl
    from quaytwin.history.period import Period
    from quaytwin.history.quay_lifts import Box
    from twin.learning.estimates import Estimates

Between = tuple[datetime | None, datetime | None]


def read_period(text: str, terminal_name: str | None, span: Between) -> "Period":
    from adapters.recordings import Recording, is_mcap
    from quaytwin.history import journals, recordings, runs
    from quaytwin.terminals import load_terminal

    terminal = load_terminal(terminal_name) if terminal_name else None
    source, journal = Path(text), journal_at(text)
    if is_mcap(source):
        recording = Recording(source)
        period = recordings.read_period(recording, terminal, *span)
        note_what_is_missing(recording)
        return period
    if not journal:
        if any(span):
            raise InputError("--from and --to need a state folder: a run file has no dates.")
        period = runs.read_period(source, terminal)
        if not period.terminal.blocks:
            note("A run file holds no blocks. For those, name its terminal with --terminal.")
        return period
    period = journals.read_period(journal, terminal, *span)
    if period.omits_earlier_layout:
        note("The layout was changed in this period. What came before that is left out.")
    return period


def read_measured(text: str, period: "Period") -> "Estimates | None":
    from adapters.recordings import Recording, is_mcap
    from adapters.runs.run_files import read_run
    from quaytwin.calibration import sources
    from quaytwin.history.journals import read_saved

    if not period.terminal.blocks:  # a run without its terminal file has no figures to compare
        return None
    if is_mcap(source := Path(text)):
        return sources.of_recording(Recording(source), period.terminal, None)
    if journal := journal_at(text):
        return sources.of_samples(read_saved(journal)[1].measured, period.terminal)
    return sources.of_run(read_run(source), period)


def read_boxes(text: str, terminal_name: str | None, start: datetime | None) -> "list[Box]":
    from adapters.recordings import Recording, is_mcap
    from adapters.runs.run_files import read_run
    from quaytwin.history import quay_lifts, recordings

    source, journal = Path(text), journal_at(text)
    if start and (journal or is_mcap(source)):
        raise InputError("--start is for a run file: this source has its own dates.")
    if is_mcap(source):
        period = read_period(text, terminal_name, (None, None))
        return quay_lifts.of_recording(period, recordings.timescale_of(Recording(source)))
    if journal:
        return quay_lifts.of_journal(journal)
    run = read_run(source)
    if start is None and run.started:
        return quay_lifts.of_run(run, run.started, run.speed or 1.0)
    if start is None:
        note("Warning: This run has no dates, so it is taken to start now. Give --start.")
    return quay_lifts.of_run(run, start or datetime.now(UTC), 1.0)


def journal_at(text: str) -> "Path | DatabaseUrl | None":
    """None if the source is of another kind."""
    from controller.journal.address import folder_or_url
    from controller.journal.sqlite import FILE_NAME

    if not isinstance(source := folder_or_url(text), Path):
        return source
    try:
        journal = source / FILE_NAME if found_at(source) == "folder" else source
        is_there = found_at(journal) == "file"
    except OSError as error:
        raise InputError(f"Cannot read {source}: {error.strerror}.") from None
    if journal.name == FILE_NAME and not is_there:
        raise InputError(f"{journal.parent} is no state folder: it has no {FILE_NAME}.")
    return journal if journal.name == FILE_NAME else None
