"""The public functions. The compiled planner is imported only by those that need it."""

import math
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from operator import index
from pathlib import Path
from typing import TYPE_CHECKING

from adapters.runs.building import add_identities, add_truck_waits, run_from_routes, ship_finishes
from adapters.runs.events import run_events
from adapters.runs.run_files import RaisedAlarm, Run, ShipForecast
from adapters.vda5050.profile import Fleet
from adapters.worklists import task_files
from adapters.worklists.choices import Choices
from controller.planning import (
    Budget,
    Decision,
    DueTask,
    FreeVehicle,
    SolverName,
    check_tasks,
    solver_named,
)
from quaytwin.bounds import with_lower_bound
from quaytwin.collector import collecting_seldom
from quaytwin.terminals import check_actual, choose_fleet, load_terminal, with_fleet
from twin.errors import InputError, WorkFailed
from twin.messages.events import EventType
from twin.site.terminal import Terminal
from twin.work.access import check_access
from twin.work.tasks import Task, twins_among

if TYPE_CHECKING:
    from controller.forecast.result import Forecast
    from controller.solve import Solution
    from quaytwin.simulation.terminal import VirtualTerminal

__all__ = [
    "Decision",
    "DueTask",
    "FreeVehicle",
    "Run",
    "Task",
    "Terminal",
    "load_terminal",
    "plan",
    "read_tasks",
    "simulate",
]

Progress = Callable[[int], None]
"""Called now and then with the number of tasks dealt with so far."""


def read_tasks(
    path: str | os.PathLike[str],
    terminal: Terminal,
    *,
    port: str | None = None,
    berth: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    columns: str | os.PathLike[str] | None = None,
) -> list[Task]:
    """The tasks of a list. Raises InputError, naming the lines, if any of them is wrong.

    The keywords are the commands' options of the same names. A doubt is a UserWarning.
    """
    choices, mapping = (
        Choices(port, berth, sheet, encoding),
        None if columns is None else Path(columns),
    )
    work = task_files.read_work_list(Path(path), terminal, choices, mapping)
    for warning in work.warnings:
        warnings.warn(warning, stacklevel=2)
    return work.tasks


def plan(
    terminal: Terminal,
    tasks: Iterable[Task],
    *,
    agvs: int | None = None,
    fleet: str | os.PathLike[str] | Fleet | None = None,
    solver: SolverName = "gsoa",
    router: str | None = None,
    conflicts: bool = False,
    budget_s: float | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Run:
    """A conflict-free plan, from `budget_s` of search in wall time: by default 20 ms a task.

    Give `agvs`, a number of the terminal's own vehicles, or `fleet`, a fleet file.
    `router` is `safe-interval` or `paper`; by default, the solver's own. With `conflicts`, the run
    lists those that the paper's router resolved. Batteries are not part of a plan.
    """
    tasks, seed, fleet = list(tasks), index(seed), _fleet(terminal, agvs, fleet)
    terminal = with_fleet(terminal, fleet)
    check_tasks(terminal, tasks)
    check_access(terminal, fleet.slots, tasks)
    chosen = solver_named(solver)
    if chosen.checked_router(router, terminal, tasks) != "paper" and conflicts:
        raise InputError("Only the router paper has conflicts to list: the other never makes any.")
    budget_s = chosen.default_budget_s(len(tasks)) if budget_s is None else _checked(budget_s)
    from controller.solve import solve
    from quaytwin.conflict_lists import listed

    solution = solve(
        terminal,
        fleet.slots,
        tasks,
        solver=solver,
        router=router,
        budget_s=budget_s,
        seed=seed,
        progress=progress,
    )
    run = planned_run(terminal, tasks, solution)
    run.lower_bound_s = max(run.lower_bound_s or 0.0, solution.bound_ms / 1000)
    if conflicts and solution.timetable:
        run.conflicts = listed(solution.timetable)
    return run


def simulate(
    terminal: Terminal,
    tasks: Iterable[Task],
    *,
    agvs: int | None = None,
    fleet: str | os.PathLike[str] | Fleet | None = None,
    faults: str | os.PathLike[str] = "none",
    actual: Terminal | None = None,
    solver: SolverName = "gsoa",
    budget_s: float = 1.0,
    seed: int = 0,
    progress: Progress | None = None,
) -> Run:
    """What the controller and the simulators make of the tasks, in virtual time.

    `faults` is `none`, `light`, `heavy`, `field` or a fault file. The simulators follow the figures
    of `actual`, while the controller believes `terminal`. `budget_s` is for each replan, and is
    counted in work, so the same seed gives the same run. If traffic sticks, it raises
    WorkFailed, whose `run` is what happened up to then.
    """
    from simulators.faults import load_faults

    tasks, seed, fleet = list(tasks), index(seed), _fleet(terminal, agvs, fleet)
    fault_plan = load_faults(os.fspath(faults))
    actual = actual and with_fleet(check_actual(terminal, actual), fleet)
    terminal = with_fleet(terminal, fleet)
    check_tasks(terminal, tasks)
    check_access(terminal, fleet.slots, tasks)
    solver_named(solver, live=True)
    budget = Budget(_checked(budget_s), counted=True)
    from controller.settings import Settings
    from quaytwin.simulation.terminal import VirtualTerminal

    settings = Settings(budget=budget, solver=solver, seed=seed, max_queued_tasks=len(tasks))
    virtual = VirtualTerminal(
        terminal, fleet.slots, settings, fault_plan, seed, actual=actual, profiles=fleet.profiles
    )
    return worked_run(virtual, tasks, progress)


def planned_run(terminal: Terminal, tasks: Sequence[Task], solution: "Solution") -> Run:
    twins, trucks = twins_among(terminal, tasks), solution.trucks
    run = run_from_routes(terminal, solution.routes, twins=twins, trucks=trucks, tasks=tasks)
    return with_lower_bound(run, terminal, tasks=tasks)


@collecting_seldom()
def worked_run(
    virtual: "VirtualTerminal", tasks: Sequence[Task], progress: Progress | None = None
) -> Run:
    virtual.run_for(1)  # the machines report where they are
    submitted_s = virtual.now_ms / 1000
    forecasts: list[ShipForecast] = []
    virtual.engine.forecast_listeners.append(lambda each: forecasts.extend(_of_ships(each)))
    virtual.submit(tasks)
    actual = virtual.equipment.terminal

    def run_so_far() -> Run:
        run = virtual.equipment.run()
        add_truck_waits(run, tasks, submitted_s)
        add_identities(run, {task.task: task.identity for task in tasks})
        run = with_lower_bound(run, actual, virtual.faults, tasks)
        run.ships, run.forecasts = ship_finishes(run, tasks), forecasts
        run.events = run_events(virtual.events)  # the last have yet to cross the bus
        run.alarms = [
            RaisedAlarm(time_s=event.time_ms / 1000, kind=event.alarm, subject=event.subject or "")
            for event in virtual.events
            if event.type is EventType.ALARM_RAISED and event.alarm
        ]
        metrics = run.metrics
        metrics.replans, metrics.replan_p99_ms = virtual.replans.count, virtual.replans.p99_ms
        metrics.unassignments = sum(e.type is EventType.TASK_UNASSIGNED for e in virtual.events)
        return run

    try:
        with collecting_seldom(len(virtual.fleet)):
            virtual.run_until_done(max(map(stuck_after_s, (virtual.terminal, actual))), progress)
    except WorkFailed as error:
        error.run = run_so_far().model_copy(update={"stuck": str(error)})
        raise
    return run_so_far()


def _of_ships(forecast: "Forecast") -> Iterator[ShipForecast]:
    for ship, ((finish_ms, early_ms, late_ms, assumed), *_) in forecast.ships.items():
        if finish_ms and early_ms and late_ms:
            yield ShipForecast(
                time_s=forecast.from_ms / 1000,
                ship=ship,
                finish_s=finish_ms / 1000,
                early_s=early_ms / 1000,
                late_s=late_ms / 1000,
                assumed=assumed,
            )


def stuck_after_s(terminal: Terminal) -> int:
    """Half an hour without a lift, or longer where this terminal's machines can need longer."""
    fastest_m_s = max(link.speed_m_s for link in terminal.roads.links.values())
    slowness = max(1, *(fastest_m_s / driving.speed_m_s for driving in terminal.drivings))
    drive_ms = slowness * max(terminal.roads.shortest_ms(terminal.slots[0]).values())
    crane_ms = max(
        figures.stack_ms
        + figures.handover_ms
        + len(rail.cranes) * rail.longest_move_ms
        + (figures.trolley.cycle_ms if figures.trolley else 0)
        for rail in terminal.rails.values()
        for figures in rail.figures
    )
    charge_ms = 0.0
    if energy := terminal.energy:
        kwh = max(
            [energy.battery_kwh, *(t.battery_kwh or 0 for t in terminal.vehicle_types.values())]
        )
        fills_ms = (c.swap_ms or kwh / c.power_kw * 3.6e6 for c in energy.chargers)
        charge_ms = max(fills_ms, default=0)
    return max(1800, math.ceil((4 * drive_ms + 2 * crane_ms + charge_ms) / 1000))


def _fleet(
    terminal: Terminal, agvs: int | None, fleet: str | os.PathLike[str] | Fleet | None
) -> Fleet:
    if (agvs is None) == (fleet is None):
        raise InputError("Give either agvs or fleet.")
    if isinstance(fleet, Fleet):
        return fleet
    size, path = None if agvs is None else index(agvs), None if fleet is None else Path(fleet)
    return choose_fleet(terminal, size, path)


def _checked(budget_s: float) -> float:
    if not (math.isfinite(budget_s) and budget_s >= 0):
        raise InputError(f"The budget must be a number of seconds from 0 up, not {budget_s}.")
    return float(budget_s)
