"""`plot`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from quaytwin import figures
from quaytwin.cli import options
from twin.errors import InputError

if TYPE_CHECKING:
    from adapters.runs.run_files import Run
    from twin.site.terminal import Terminal

_LATEST_S = 10**9


class Picture(StrEnum):
    GANTT = "gantt"
    WINDOWS = "windows"
    ROADS = "roads"


def plot(
    run_file: Annotated[Path, typer.Argument(metavar="RUN.json", help="A plan or a run.")],
    out: Annotated[
        Path,
        typer.Option(metavar="FILE", callback=options.writable, help="A .png, .svg or .pdf."),
    ],
    picture: Annotated[
        Picture,
        typer.Option("--figure", help="Tasks over time, link windows, or the roads and their use."),
    ] = Picture.GANTT,
    from_s: Annotated[
        float | None,
        typer.Option(
            "--from",
            metavar="SECONDS",
            callback=options.within("--from", 0, _LATEST_S),
            help="Leave out what is earlier.",
        ),
    ] = None,
    until_s: Annotated[
        float | None,
        typer.Option(
            "--until",
            metavar="SECONDS",
            callback=options.within("--until", 0, _LATEST_S),
            help="Leave out what is later. Without either, windows shows the first ten minutes.",
        ),
    ] = None,
) -> None:
    """Draw a plan or a run."""
    from adapters.runs.run_files import read_run

    if out.suffix.lower() not in figures.FORMATS:
        raise InputError(f"--out must end in one of {', '.join(figures.FORMATS)}, unlike {out}.")
    if not figures.can_draw():
        raise InputError(figures.NO_MATPLOTLIB)
    options.spare_inputs(out, run_file)
    run = read_run(run_file)
    if not run.nodes:
        raise InputError(f"{run_file} has no nodes, so there is nothing to draw.")
    from quaytwin.figures.canvas import Span, drawing
    from quaytwin.figures.gantt import draw_gantt
    from quaytwin.figures.link_windows import draw_link_windows
    from quaytwin.figures.roads import draw_roads

    span = None
    if from_s is not None or until_s is not None:
        span = Span(from_s or 0.0, _end_s(run) if until_s is None else until_s)
        if span.from_s >= min(span.until_s, _end_s(run)):
            raise InputError(
                f"--from must be before --until and before the run's end at {_end_s(run):,.0f} s."
            )
    with drawing(out) as figure:
        if picture is Picture.WINDOWS:
            draw_link_windows(figure, {f"Link windows of {run_file.name}": run}, span)
        else:
            draw = draw_gantt if picture is Picture.GANTT else draw_roads
            draw(figure, run, _terminal_of(run), span)


def _end_s(run: "Run") -> float:
    ends_s = [stops[-1].arrive_s for stops in run.routes.values()]
    return max([*ends_s, *(move.drop_end_s or 0.0 for move in run.tasks)], default=0.0)


def _terminal_of(run: "Run") -> "Terminal | None":
    """A run names its terminal, but only a built-in one with the same nodes is taken for it."""
    from quaytwin.terminals import BUILT_IN, load_terminal

    terminal = load_terminal(run.terminal) if run.terminal and run.terminal in BUILT_IN else None
    fits = terminal and terminal.roads.nodes.keys() == {node.id for node in run.nodes}
    return terminal if fits else None
