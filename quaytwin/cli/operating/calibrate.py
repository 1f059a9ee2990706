"""`calibrate`: a terminal file with the figures that were measured."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from adapters.paths import found_at
from quaytwin.cli import options
from quaytwin.cli.operating.recording import note_what_is_missing
from quaytwin.cli.operating.sources import journal_at
from quaytwin.cli.output import count, note, start_logging
from twin.errors import InputError
from twin.names import printable

if TYPE_CHECKING:
    from adapters.vda5050.profile import Fleet
    from quaytwin.calibration.findings import Finding
    from twin.learning.estimates import Estimates
    from twin.site.terminal import Terminal


def calibrate(
    source: Annotated[
        str,
        typer.Argument(
            metavar="STATE|RUN.json|FILE.mcap",
            help="A state folder (also a shadow's), a PostgreSQL URL, a run or a recording.",
        ),
    ],
    terminal_name: options.TerminalName = "paper",
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE.toml", callback=options.writable, help="The new terminal file."),
    ] = None,
    fleet_file: options.FleetFile = None,
) -> None:
    """Print the figures that were measured, and write a terminal file with them."""
    from adapters.terminal_files.reading import Source, read_text, validated
    from quaytwin.calibration.findings import findings
    from quaytwin.calibration.rewriting import text_of, write_calibrated
    from quaytwin.terminals import choose_fleet, load_terminal, with_fleet
    from twin.layouts.built_in import DESCRIPTIONS
    from twin.layouts.description import FORMAT, Description

    start_logging(logging.ERROR)
    options.spare_inputs(out, terminal_name, source, fleet_file)
    terminal = load_terminal(terminal_name)
    fleet = choose_fleet(terminal, None, fleet_file) if fleet_file else None
    estimates = _measure(source, with_fleet(terminal, fleet) if fleet else terminal, fleet, out)
    description = DESCRIPTIONS.get(terminal_name)
    text = text_of(description) if description else ""
    if not description and terminal_name != "paper":
        text = read_text(terminal_name, "a terminal is described in TOML text")
        description = validated(Source(terminal_name, text), Description, FORMAT, "terminal file")
    if out and not description:
        raise InputError(
            "The paper terminal has no terminal file, since its vehicles are points. "
            "Leave out --out to see its measured figures."
        )
    found = findings(estimates, description)
    print(_table(found), flush=True)
    if out:
        write_calibrated(text, Path(terminal_name).parent, found, out)
        changed = [each for each in found if each.new_value and not each.is_for_the_fleet_file]
        note(f"Wrote {out}, with {count(len(changed), 'figure')} changed.")
        if any(each.table == ("vehicles",) for each in changed):
            note("The vehicles' figures also set how much road they get for braking: check them.")


def _measure(
    text: str, terminal: "Terminal", fleet: "Fleet | None", out: Path | None
) -> "Estimates":
    from adapters.recordings import Recording, is_mcap
    from adapters.runs.run_files import read_run
    from controller.journal.address import folder_or_url
    from controller.journal.sqlite import FILE_NAME
    from quaytwin.calibration import sample_files, sources
    from quaytwin.history import journals, runs

    source, shown = Path(text), folder_or_url(text)

    def check(name: str) -> None:
        if name != terminal.name:
            raise InputError(
                f"{shown} is of the terminal '{printable(name)}', not of '{terminal.name}': "
                "name the right one with --terminal."
            )

    options.spare_inputs(out, source / FILE_NAME, source / sample_files.FILE_NAME)
    if is_mcap(source):
        check((recording := Recording(source)).terminal)
        estimates = sources.of_recording(recording, terminal, fleet.profiles if fleet else None)
        note_what_is_missing(recording)
        return estimates
    # A folder may have served a shadow first, and a controller after that.
    if _is_a_file(source / sample_files.FILE_NAME) and not _is_a_file(source / FILE_NAME):
        check((file := sample_files.read_samples(source)).terminal)
        return sources.of_samples(file.machines, terminal)
    if journal := journal_at(text):
        name, saved = journals.read_saved(journal)
        check(name)
        if saved.site and not saved.site.has_the_places_of(terminal):
            raise InputError(
                f"{shown} was written on another layout than '{terminal.name}' has: "
                "name the right one with --terminal."
            )
        return sources.of_samples(saved.measured, terminal)
    run = read_run(source)
    check(run.terminal or terminal.name)
    return sources.of_run(run, runs.read_period(source, terminal))


def _is_a_file(path: Path) -> bool:
    try:
        return found_at(path) == "file"
    except OSError:  # whoever reads the source says why
        return False


def _table(found: "list[Finding]") -> str:
    width = max(len(finding.name) for finding in found)
    lines = [f"{'Figure':<{width}}  {'In the file':>11}  {'Measured':>8}  {'Error':>6}  Samples"]
    for each in found:
        measured = f"{each.measured:.4g}" if each.measured else "-"
        error = f"{each.error:.1%}" if each.samples > 1 else "-"
        remark = "" if each.is_proven else "too few samples: left as it is"
        if each.new_value:
            remark = "for the fleet file" if each.is_for_the_fleet_file else "changed"
        figures = f"{each.configured:>11.4g}  {measured:>8}  {error:>6}  {each.samples:>7,}"
        lines.append(f"{each.name:<{width}}  {figures}  {remark}".rstrip())
    return "\n".join(lines)
