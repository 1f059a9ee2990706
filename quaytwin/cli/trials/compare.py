"""`compare`: solvers on plans, or fleet sizes in simulation."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from quaytwin import figures
from quaytwin.cli import options
from quaytwin.cli.inputs import work_lists
from quaytwin.cli.output import count, note, progress_bar, warm_up
from twin.errors import InputError, WorkFailed

if TYPE_CHECKING:
    from adapters.vda5050.profile import Fleet
    from quaytwin.comparison.results import R, ResultsFile
    from quaytwin.comparison.sweep import Shift
    from quaytwin.comparison.trials import Trial
    from simulators.faults import FaultPlan
    from twin.work.tasks import Task

TASKS_PER_QUAY_CRANE = 50


def _of_a_sweep(metavar: str, help: str) -> object:
    return typer.Option(metavar=metavar, help=help, rich_help_panel="Sweeping the fleet size")


def compare(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="For results, tables and figures.")
    ] = Path("results"),
    terminal_name: options.TerminalName = "paper",
    sizes: Annotated[
        str | None,
        typer.Option(
            metavar="LIST",
            help="Of table2, table5, and tasks by vehicles like 120x20. By default, both tables.",
        ),
    ] = None,
    solvers: Annotated[
        str | None,
        typer.Option(
            metavar="LIST", help="Of those of `plan`. By default all, or gsoa in a sweep."
        ),
    ] = None,
    router: options.Router = None,
    seeds: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            callback=options.within("--seeds", 1, 1000),
            help="Runs for each mean. By default 3, or 1 in a sweep.",
        ),
    ] = None,
    budget: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            callback=options.check_budget,
            help="Wall time for each run. For Table 5, by default a tenth of the paper's. "
            "In a sweep it is for each replan, as in `simulate`.",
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
    agvs: Annotated[
        str | None, _of_a_sweep("LIST", "The sizes to simulate: 20,40 or 10:60:10.")
    ] = None,
    fleet: Annotated[
        str | None, _of_a_sweep("FILE", "A fleet file. Each size takes its first vehicles.")
    ] = None,
    tasks: Annotated[
        str | None,
        _of_a_sweep("FILE|COUNT", "A task list, or a count. By default, 50 for each quay crane."),
    ] = None,
    faults: Annotated[
        str | None,
        _of_a_sweep("none|light|heavy|field|FILE", "What goes wrong with the equipment."),
    ] = None,
    port: work_lists.Port = None,
    berth: work_lists.Berth = None,
    sheet: work_lists.Sheet = None,
    encoding: work_lists.Encoding = None,
    columns: work_lists.Columns = None,
) -> None:
    """Compare solvers, or with --agvs fleet sizes. With no options, reproduce the paper.

    Each finished run is saved, so the same command goes on after an interruption.
    """
    if agvs is None:
        from quaytwin.comparison.trials import parse_sizes, plan_trials

        reading = {"port": port, "berth": berth, "sheet": sheet, "encoding": encoding}
        _refuse("needs --agvs", tasks=tasks, fleet=fleet, faults=faults, **reading)
        chosen = parse_sizes("table2,table5" if sizes is None else sizes)
        trials = plan_trials(terminal_name, chosen, solvers, router, seeds or 3, budget, note)
        return _compare_solvers(trials, out, cores)

    from adapters.worklists.generator import generate_tasks
    from quaytwin.comparison.sweep import parse_fleet_sizes, plan_shifts
    from quaytwin.terminals import choose_fleet, load_terminal
    from simulators.faults import load_faults

    _refuse("does not go with --agvs", sizes=sizes, router=router)
    terminal, fault_plan = load_terminal(terminal_name), load_faults(faults or "none")
    fleets = parse_fleet_sizes(agvs, terminal)
    vehicles = None if fleet is None else choose_fleet(terminal, None, Path(fleet))
    tasks = tasks or str(TASKS_PER_QUAY_CRANE * len(terminal.quay_cranes))
    if number := work_lists.as_count(tasks):
        work_lists.refuse_options(port, berth, sheet, encoding, columns)
        work = generate_tasks(terminal, number)
    else:
        work = work_lists.read(Path(tasks), terminal, port, berth, sheet, encoding, columns).tasks
    budget_s = 1.0 if budget is None else budget
    shifts = plan_shifts(
        terminal_name, work, fault_plan, fleets, solvers or "gsoa", seeds or 1, budget_s, vehicles
    )
    title = f"{terminal.name}: {count(len(work), 'task')}, faults: {Path(faults or 'none').name}"
    return _sweep_fleet(shifts, work, fault_plan, vehicles, title, out, cores)


def _refuse(why: str, **given: str | None) -> None:
    for name, value in given.items():
        if value is not None:
            raise InputError(f"--{name} {why}.")


def _compare_solvers(trials: "list[Trial]", out: Path, cores: int | None) -> None:
    from quaytwin.comparison import tables, workers
    from quaytwin.comparison.results import Result, ResultsFile
    from quaytwin.terminals import load_terminal

    with ResultsFile(out / "results.jsonl", Result) as file, _resumable(file, trials, out):
        if missing := [trial for trial in trials if trial not in file.results]:
            cores = min(cores or workers.usable_cores(), len(missing))
            budget = f"{sum(trial.budget_s for trial in missing) / cores / 60:.1f} min of budget"
            note(f"{count(len(missing), 'run')} on {count(cores, 'core')}: {budget}.")
            for solver, router in dict.fromkeys((t.solver, t.router) for t in missing):
                warm_up(missing[0].terminal, solver, router, forecasts=False)
            with _saving(file, trials) as save:
                workers.run_trials(missing, out, cores, save)
        results = [file.results[trial] for trial in trials]
        rows = tables.rows_of(results)
        _write_tables(out / "table", tables.as_markdown(rows), tables.as_csv(rows))
        if figures.can_draw():
            from quaytwin.comparison.gallery import draw_all

            note("Drawing the figures.")
            draw_all(out, load_terminal(trials[0].terminal), results)


def _sweep_fleet(
    shifts: "list[Shift]",
    tasks: "list[Task]",
    faults: "FaultPlan",
    fleet: "Fleet | None",
    title: str,
    out: Path,
    cores: int | None,
) -> None:
    from quaytwin.comparison import sweep_tables, tables, workers
    from quaytwin.comparison.results import ResultsFile
    from quaytwin.comparison.sweep import ShiftResult, run_shift

    with ResultsFile(out / "fleet.jsonl", ShiftResult) as file, _resumable(file, shifts, out):
        if runs := [
            partial(run_shift, s, tasks, faults, fleet) for s in shifts if s not in file.results
        ]:
            cores = min(cores or workers.usable_cores(), len(runs))
            note(f"{count(len(runs), 'simulation')} on {count(cores, 'core')}.")
            warm_up(shifts[0].terminal)
            with _saving(file, shifts) as save:
                workers.run_on_cores(runs, cores, save)
        rows = sweep_tables.rows_of(file.results[shift] for shift in shifts)
        _write_tables(out / "fleet", sweep_tables.as_markdown(rows), tables.as_csv(rows))
        if figures.can_draw():
            from quaytwin.comparison.fleet_figure import draw_fleet
            from quaytwin.figures.canvas import drawing

            with drawing(out / "fleet.png") as figure:
                draw_fleet(figure, rows, title)
    if violations := sum(row.violations for row in rows):
        raise WorkFailed(f"The referee saw {count(violations, 'violation')}.")


@contextmanager
def _resumable(file: "ResultsFile[R]", trials: Sequence[Hashable], out: Path) -> Iterator[None]:
    if not figures.can_draw():
        note(f"Writing the tables only. {figures.NO_MATPLOTLIB}")
    if done := _done(file, trials):
        note(f"Found {done:,} of {count(len(trials), 'run')} done.")
    if others := len(file.results) - done:
        note(f"Keeping, but not using, {count(others, 'result')} of other settings or versions.")
    try:
        yield
    except KeyboardInterrupt:
        done = _done(file, trials)
        note(f"Stopped with {done:,} of {len(trials):,} runs saved. The same command goes on.")
        raise typer.Exit(130) from None
    except BrokenPipeError:
        raise
    except OSError as error:
        raise WorkFailed(f"Cannot write {error.filename or out}: {error.strerror}.") from error
    note(f"Everything is in {out}.")


@contextmanager
def _saving(file: "ResultsFile[R]", trials: Sequence[Hashable]) -> "Iterator[Callable[[R], None]]":
    with progress_bar("Comparing", len(trials)) as progress:

        def save(result: "R") -> None:
            file.add(result)
            progress(_done(file, trials))

        progress(_done(file, trials))
        yield save


def _done(file: "ResultsFile[R]", trials: Sequence[Hashable]) -> int:
    return sum(trial in file.results for trial in trials)


def _write_tables(stem: Path, markdown: str, csv: str) -> None:
    print(markdown, end="", flush=True)
    stem.with_suffix(".csv").write_text(csv, encoding="utf-8")
    stem.with_suffix(".md").write_text(markdown, encoding="utf-8")
