"""`plan` and `simulate`: no broker, no wall clock."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from quaytwin.cli import options
from quaytwin.cli.inputs import work_lists
from quaytwin.cli.output import print_summary, progress_bar, put_out, start_logging, warm_up
from twin.errors import InputError, WorkFailed


def plan(
    tasks: options.TaskList,
    out: options.Out,
    agvs: options.OptionalAgvs = None,
    fleet_file: options.FleetFile = None,
    terminal_name: options.TerminalName = "paper",
    solver: Annotated[
        str,
        typer.Option(
            metavar="S",
            help="gsoa, greedy, nearest, gsoa-paper, aga, bga, cpsat, or FILE.py:FUNCTION.",
        ),
    ] = "gsoa",
    router: options.Router = None,
    conflicts: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.csv",
            callback=options.writable,
            help="Where to list the conflicts that the paper's router resolved.",
        ),
    ] = None,
    budget: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            callback=options.check_budget,
            help="Wall time for the whole search. By default 20 ms a task, from 1 to 120 s; "
            "30 s for cpsat.",
        ),
    ] = None,
    seed: options.Seed = 0,
    port: work_lists.Port = None,
    berth: work_lists.Berth = None,
    sheet: work_lists.Sheet = None,
    encoding: work_lists.Encoding = None,
    columns: work_lists.Columns = None,
) -> None:
    """Plan a task list offline: who takes which box, which way and when."""
    from controller.planning import solver_named
    from quaytwin import api
    from quaytwin.conflict_lists import write_conflicts
    from quaytwin.terminals import choose_fleet, with_fleet

    start_logging()
    for target in (out, conflicts):
        options.spare_inputs(target, tasks, terminal_name, fleet_file, columns)
    terminal = api.load_terminal(terminal_name)
    fleet = choose_fleet(terminal, agvs, fleet_file)
    work = work_lists.read(tasks, terminal, port, berth, sheet, encoding, columns).tasks
    router = solver_named(solver).checked_router(router, with_fleet(terminal, fleet), work)
    if conflicts and conflicts.resolve() == out.resolve():
        raise InputError("--conflicts and --out name the same file.")
    warm_up(terminal_name, solver, router, forecasts=False)
    with progress_bar("Planning", len(work)) as progress:
        run = api.plan(
            terminal,
            work,
            fleet=fleet,
            solver=solver,
            router=router,
            conflicts=conflicts is not None,
            budget_s=budget,
            seed=seed,
            progress=progress,
        )
    put_out(run, out)
    if conflicts:
        write_conflicts(conflicts, run.conflicts)
    print_summary(run, executed=False, out=out)


def simulate(
    tasks: options.TaskList,
    out: options.Out,
    agvs: options.OptionalAgvs = None,
    fleet_file: options.FleetFile = None,
    terminal_name: options.TerminalName = "paper",
    faults: options.Faults = "none",
    actual_name: options.Actual = None,
    solver: options.LiveSolver = "gsoa",
    budget: options.ReplanBudget = 1.0,
    seed: options.Seed = 0,
    port: work_lists.Port = None,
    berth: work_lists.Berth = None,
    sheet: work_lists.Sheet = None,
    encoding: work_lists.Encoding = None,
    columns: work_lists.Columns = None,
) -> None:
    """Run the real controller against the simulators in virtual time.

    The budget is counted in work, so the same seed gives the same run on any machine.
    If traffic sticks, the run up to then is still written, and the exit status is 1.
    """
    from controller.planning import solver_named
    from quaytwin import api
    from quaytwin.terminals import check_actual, choose_fleet
    from simulators.faults import load_faults

    start_logging()
    options.spare_inputs(out, tasks, terminal_name, fleet_file, actual_name, faults, columns)
    terminal = api.load_terminal(terminal_name)
    actual = check_actual(terminal, api.load_terminal(actual_name)) if actual_name else None
    fleet = choose_fleet(terminal, agvs, fleet_file)
    work = work_lists.read(tasks, terminal, port, berth, sheet, encoding, columns).tasks
    load_faults(faults)
    solver_named(solver, live=True)
    warm_up(terminal_name)
    try:
        with progress_bar("Simulating", len(work)) as progress:
            run = api.simulate(
                terminal,
                work,
                fleet=fleet,
                faults=faults,
                actual=actual,
                solver=solver,
                budget_s=budget,
                seed=seed,
                progress=progress,
            )
    except WorkFailed as error:
        if error.run is not None:
            put_out(error.run, out)
            with suppress(WorkFailed):  # for violations, which the summary counts
                print_summary(error.run, executed=True, out=out)
        raise
    put_out(run, out)
    print_summary(run, executed=True, out=out)
