"""The public functions. The compiled planner is imported only by those that need it."""

import math
import os
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path

from adapters import task_files
from adapters.run_files import Run, add_truck_waits, run_from_routes
from controller.baselines.choices import checked_router, default_budget_s
from controller.planning.bound import lower_bound_ms
from controller.planning.problem import Budget, Job
from quaytwin.terminals import load_terminal
from twin.errors import InputError
from twin.tasks import Task
from twin.terminal import Terminal
from twin.time import to_ms

__all__ = ["Run", "Task", "Terminal", "load_terminal", "plan", "read_tasks", "simulate"]

Progress = Callable[[int], None]
"""Called now and then with the number of tasks dealt with so far."""


def read_tasks(path: str | os.PathLike[str], terminal: Terminal) -> list[Task]:
    """The tasks of a list. Raises InputError, naming the lines, if any of them is wrong."""
    return task_files.read_tasks(Path(path), terminal)


def plan(
    terminal: Terminal,
    tasks: Sequence[Task],
    *,
    agvs: int,
    solver: str = "gsoa",
    router: str | None = None,
    conflicts: bool = False,
    budget_s: float | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Run:
    """A conflict-free plan, from `budget_s` of search in wall time: by default 20 ms a task.

    `router` is `safe-interval` or `paper`; by default, the solver's own. With `conflicts`, the run
    lists those that the paper's router resolved.
    """
    fleet, jobs = terminal.fleet(agvs), jobs_of(terminal, tasks)
    if checked_router(solver, router, terminal, tasks) != "paper" and conflicts:
        raise InputError("Only the router paper has conflicts to list: the other never makes any.")
    budget_s = default_budget_s(solver, len(jobs)) if budget_s is None else _checked(budget_s)
    from controller.baselines.solvers import solve
    from quaytwin.conflict_lists import listed

    solution = solve(
        terminal,
        fleet,
        tasks,
        jobs,
        solver=solver,
        router=router,
        budget_s=budget_s,
        seed=seed,
        progress=progress,
    )
    run = with_lower_bound(run_from_routes(terminal, solution.routes), terminal)
    run.lower_bound_s = max(run.lower_bound_s or 0.0, solution.bound_ms / 1000)
    if conflicts and solution.timetable:
        run.conflicts = listed(solution.timetable)
    return run


def simulate(
    terminal: Terminal,
    tasks: Sequence[Task],
    *,
    agvs: int,
    faults: str | os.PathLike[str] = "none",
    budget_s: float = 1.0,
    seed: int = 0,
    progress: Progress | None = None,
) -> Run:
    """What the controller and the simulators make of the tasks, in virtual time.

    `faults` is `none`, `light`, `heavy` or a scenario file. `budget_s` is for each replan, and is
    counted in work, so the same seed gives the same run. Raises WorkFailed if traffic sticks.
    """
    from simulators.faults import load_faults

    fleet, fault_plan = terminal.fleet(agvs), load_faults(os.fspath(faults))
    jobs_of(terminal, tasks)
    budget = Budget(_checked(budget_s), counted=True)
    from controller.settings import Settings
    from quaytwin.virtual import VirtualTerminal

    settings = Settings(budget=budget, seed=seed, max_queued_tasks=len(tasks))
    virtual = VirtualTerminal(terminal, fleet, settings, fault_plan, seed)
    virtual.run_for(1)  # the machines report where they are
    submitted_s = virtual.now_ms / 1000
    virtual.submit(tasks)
    virtual.run_until_done(progress=progress)
    run = with_lower_bound(virtual.equipment.run(), terminal)
    add_truck_waits(run, tasks, submitted_s)
    replans = {"replans": virtual.replans.count, "replan_p99_ms": virtual.replans.p99_ms}
    return run.model_copy(update={"metrics": run.metrics.model_copy(update=replans)})


def with_lower_bound(run: Run, terminal: Terminal) -> Run:
    leaders = (move for move in run.tasks if move.twin_of is None)
    trips = [(m.pickup_node, m.drop_node) for m in leaders if m.pickup_node and m.drop_node]
    bound_ms = lower_bound_ms(terminal, trips, len(run.routes))
    return run.model_copy(update={"lower_bound_s": round(bound_ms / 1000, 3)})


def jobs_of(terminal: Terminal, tasks: Sequence[Task]) -> list[Job]:
    if not tasks:
        raise InputError("There are no tasks.")
    id, times = Counter(task.task for task in tasks).most_common(1)[0]
    if times > 1:
        raise InputError(f"The task id '{id}' is used {times} times.")
    jobs = []
    for task in tasks:
        try:
            jobs.append(Job(task.task, *task.stations(terminal), to_ms(task.release_s)))
        except InputError as error:
            raise InputError(f"Task {task.task}: {error}.") from None
    return jobs


def _checked(budget_s: float) -> float:
    if not (math.isfinite(budget_s) and budget_s >= 0):
        raise InputError(f"The budget must be a number of seconds from 0 up, not {budget_s}.")
    return budget_s
