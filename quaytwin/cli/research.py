"""`compare` and `plot`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from quaytwin import figures
from quaytwin.cli import options
from quaytwin.cli.output import count, note, progress_bar, warm_up
from twin.errors import InputError, WorkFailed

if TYPE_CHECKING:
    from adapters.run_files import Run
    from quaytwin.comparison.results import Result, ResultsFile
    from quaytwin.comparison.trials import Trial
    from twin.terminal import Terminal

_LATEST_S = 10**9


def compare(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="For results, tables and figures.")
    ] = Path("results"),
    terminal_name: options.TerminalName = "paper",
    sizes: Annotated[
        str,
        typer.Option(metavar="LIST", help="Of table2, table5, and tasks by vehicles like 120x20."),
    ] = "table2,table5",
    solvers: Annotated[
        str | None, typer.Option(metavar="LIST", help="Of those of `plan`. By default, all.")
    ] = None,
    router: options.Router = None,
    seeds: Annotated[
        int,
        typer.Option(
            metavar="N", callback=options.within("--seeds", 1, 1000), help="Runs for each mean."
        ),
    ] = 3,
    budget: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            callback=options.check_budget,
            help="Wall time for each run. For Table 5, by default a tenth of the paper's.",
        ),
    ] = None,
    cores: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            callback=options.within("--cores", 1, 256),
            help="How many runs at once. By default, one on each core.",
        ),
    ] = None,
) -> None:
    """Compare solvers over sizes and seeds. With no options, reproduce the paper.

    Each finished run is saved, so the same command goes on after an interruption.
    """
    from quaytwin.comparison import tables
    from quaytwin.comparison.results import ResultsFile
    from quaytwin.comparison.trials import parse_sizes, plan_trials
    from quaytwin.terminals import load_terminal

    trials = plan_trials(terminal_name, parse_sizes(sizes), solvers, router, seeds, budget, note)
    with ResultsFile(out / "results.jsonl") as file:
        if not figures.can_draw():
            note(f"Writing the tables only. {figures.NO_MATPLOTLIB}")
        try:
            _run_what_is_missing(file, trials, out, cores)
            results = [file.results[trial] for trial in trials]
            rows = tables.rows_of(results)
            print(tables.as_markdown(rows), end="", flush=True)
            (out / "table.csv").write_text(tables.as_csv(rows), encoding="utf-8")
            (out / "table.md").write_text(tables.as_markdown(rows), encoding="utf-8")
            if figures.can_draw():
                from quaytwin.comparison.gallery import draw_all

                note("Drawing the figures.")
                draw_all(out, load_terminal(terminal_name), results)
        except KeyboardInterrupt:
            done = sum(trial in file.results for trial in trials)
            note(f"Stopped with {done:,} of {len(trials):,} runs saved. The same command goes on.")
            raise typer.Exit(130) from None
        except BrokenPipeError:
            raise
        except OSError as error:
            raise WorkFailed(f"Cannot write {error.filename or out}: {error.strerror}.") from error
    note(f"Everything is in {out}.")


def _run_what_is_missing(
    file: "ResultsFile", trials: "list[Trial]", out: Path, cores: int | None
) -> None:
    from quaytwin.comparison.workers import run_trials, usable_cores

    missing = [trial for trial in trials if trial not in file.results]
    done = len(trials) - len(missing)
    if done:
        note(f"Found {done:,} of {count(len(trials), 'run')} done.")
    if others := len(file.results) - done:
        note(f"Keeping, but not using, {count(others, 'result')} of other settings or versions.")
    if not missing:
        return
    cores = min(cores or usable_cores(), len(missing))
    minutes = sum(trial.budget_s for trial in missing) / cores / 60
    note(f"{count(len(missing), 'run')} on {count(cores, 'core')}: {minutes:.1f} min of budget.")
    for solver, router in dict.fromkeys((trial.solver, trial.router) for trial in missing):
        warm_up(missing[0].terminal, solver, router)
    with progress_bar("Comparing", len(trials)) as progress:

        def finished(result: "Result") -> None:
            file.add(result)
            progress(len(file.results) - others)

        progress(done)
        run_trials(missing, out, cores, finished)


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
    from adapters.run_files import read_run

    if out.suffix.lower() not in figures.FORMATS:
        raise InputError(f"--out must end in one of {', '.join(figures.FORMATS)}, unlike {out}.")
    if not figures.can_draw():
        raise InputError(figures.NO_MATPLOTLIB)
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
