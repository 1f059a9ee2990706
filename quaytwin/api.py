"""The public functions. The compiled planner is imported only by those that need it."""

import math
import os
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path

from adapters import task_files
from adapters.run_files import Run, run_from_routes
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
    budget_s: float | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Run:
    """A conflict-free plan, from `budget_s` of search in wall time: by default 20 ms a task."""
    fleet, jobs = terminal.fleet(agvs), _jobs(terminal, tasks)
    if budget_s is None:
        budget_s = min(max(0.02 * len(jobs), 1.0), 120.0)
    budget = Budget(_checked(budget_s))
    from controller.planning.offline import plan_offline

    routes = plan_offline(
        terminal, fleet, jobs, solver=solver, budget=budget, seed=seed, progress=progress
    )
    return with_lower_bound(run_from_routes(terminal, routes), terminal)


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
    _jobs(terminal, tasks)
    budget = Budget(_checked(budget_s), counted=True)
    from controller.settings import Settings
    from quaytwin.virtual import VirtualTerminal

    settings = Settings(budget=budget, seed=seed, max_queued_tasks=len(tasks))
    virtual = VirtualTerminal(terminal, fleet, settings, fault_plan, seed)
    virtual.run_for(1)  # the machines report where they are
    virtual.submit(tasks)
    virtual.run_until_done(progress=progress)
    run = with_lower_bound(virtual.equipment.run(), terminal)
    replans = {"replans": virtual.replans.count, "replan_p99_ms": virtual.replans.p99_ms}
    return run.model_copy(update={"metrics": run.metrics.model_copy(update=replans)})


def with_lower_bound(run: Run, terminal: Terminal) -> Run:
    trips = [(m.pickup_node, m.drop_node) for m in run.tasks if m.pickup_node and m.drop_node]
    bound_ms = lower_bound_ms(terminal, trips, len(run.routes))
    return run.model_copy(update={"lower_bound_s": round(bound_ms / 1000, 3)})


def _jobs(terminal: Terminal, tasks: Sequence[Task]) -> list[Job]:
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
