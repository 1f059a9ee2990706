"""A sweep of the fleet size: the same tasks, simulated with each number of vehicles."""

import json
import re
from collections.abc import Sequence
from dataclasses import asdict
from hashlib import sha256
from statistics import fmean
from typing import ClassVar

from pydantic import BaseModel, ConfigDict

from adapters.vda5050.profile import Fleet
from controller.planning import Budget, check_tasks, solver_named
from controller.settings import Settings
from quaytwin.api import worked_run
from quaytwin.comparison.trials import code_in, layout_of
from quaytwin.simulation.terminal import VirtualTerminal
from quaytwin.terminals import choose_fleet, load_terminal, with_fleet
from simulators.faults import FaultPlan
from twin.errors import InputError, WorkFailed
from twin.names import printable
from twin.site.terminal import Terminal
from twin.work.access import check_access
from twin.work.tasks import Task


class Shift(BaseModel):
    """All that a result depends on, so that one is reused only for the very same question."""

    model_config = ConfigDict(frozen=True)

    terminal: str
    version: str
    """A digest of the terminal's layout, the fleet file, the tasks, the faults and the code."""
    vehicles: int
    solver: str
    budget_s: float
    seed: int


class ShiftResult(BaseModel):
    FORMAT: ClassVar[str] = "quaytwin.sizing/1"

    trial: Shift
    makespan_s: float
    moves_per_crane_hour: float
    lost_share: float | None
    """Of the main trolleys' time: the mean over the cranes."""
    empty_share: float | None
    """Of the distance driven."""
    kwh_per_move: float | None
    truck_wait_mean_s: float | None
    violations: int


def parse_fleet_sizes(text: str, terminal: Terminal) -> list[int]:
    sizes: set[int] = set()
    for word in map(str.strip, text.split(",")):
        match = re.fullmatch(r"([0-9]{1,9})(?::([0-9]{1,9})(?::([1-9][0-9]{0,8}))?)?", word)
        span = match and range(int(match[1]), int(match[2] or match[1]) + 1, int(match[3] or 1))
        if not span:
            raise InputError(
                "--agvs takes numbers like 20,40 or FIRST:LAST:STEP like 10:60:10, "
                f"not '{printable(word)}'."
            )
        terminal.fleet(span[0])
        terminal.fleet(span[-1])
        sizes.update(span)
    return sorted(sizes)


def plan_shifts(
    terminal_name: str,
    tasks: Sequence[Task],
    faults: FaultPlan,
    sizes: Sequence[int],
    solvers: str,
    seeds: int,
    budget_s: float,
    fleet: Fleet | None = None,
) -> list[Shift]:
    """With a `fleet`, each size takes so many of its vehicles, from the first on."""
    terminal, names = load_terminal(terminal_name), map(str.strip, solvers.split(","))
    check_tasks(terminal, tasks)
    if all(task.direction.is_by_truck for task in tasks):
        raise InputError("Trucks need no vehicles, so these tasks say nothing about the fleet.")
    if fleet and max(sizes) > len(fleet.slots):
        raise InputError(f"The fleet file has {len(fleet.slots)} vehicles, not {max(sizes)}.")
    smallest = _of_size(terminal, fleet, min(sizes))
    check_access(with_fleet(terminal, smallest), smallest.slots, tasks)
    chosen = dict.fromkeys(solver_named(name, live=True).name for name in names)
    question = layout_of(terminal) + repr((list(tasks), faults)).encode()
    question += _as_text(fleet).encode() if fleet else b""
    code = code_in("twin", "controller", "adapters", "simulators")
    return [
        Shift(
            terminal=terminal_name,
            version=sha256(question + code + solver_named(solver).own_code).hexdigest()[:12],
            vehicles=vehicles,
            solver=solver,
            budget_s=budget_s,
            seed=seed,
        )
        for seed in range(seeds)
        for vehicles in sizes
        for solver in chosen
    ]


def _of_size(terminal: Terminal, fleet: Fleet | None, size: int) -> Fleet:
    return fleet.first(size) if fleet else choose_fleet(terminal, size, None)


def _as_text(fleet: Fleet) -> str:
    return json.dumps([fleet.slots, *map(asdict, fleet.profiles.values())], default=sorted)


def run_shift(
    shift: Shift, tasks: Sequence[Task], faults: FaultPlan, fleet: Fleet | None = None
) -> ShiftResult:
    terminal = load_terminal(shift.terminal)
    slots, profiles = fleet = _of_size(terminal, fleet, shift.vehicles)
    settings = Settings(
        Budget(shift.budget_s), solver=shift.solver, seed=shift.seed, max_queued_tasks=len(tasks)
    )
    virtual = VirtualTerminal(
        with_fleet(terminal, fleet), slots, settings, faults, shift.seed, profiles=profiles
    )
    try:
        run = worked_run(virtual, tasks)
    except WorkFailed as error:
        raise WorkFailed(
            f"The fleet of {shift.vehicles} stuck ({shift.solver}, seed {shift.seed}). {error}"
        ) from None
    figures = run.figures
    cranes = figures.quay_cranes.values() if figures else ()
    lost = [work.lost_share for work in cranes if work.lost_share is not None]
    driven_km = figures.empty_km + figures.loaded_km if figures else 0.0
    return ShiftResult(
        trial=shift,
        makespan_s=run.makespan_s,
        moves_per_crane_hour=run.moves_per_crane_hour,
        lost_share=fmean(lost) if lost else None,
        empty_share=figures.empty_km / driven_km if figures and driven_km else None,
        kwh_per_move=figures.kwh_per_move if figures else None,
        truck_wait_mean_s=figures.truck_wait_mean_s if figures else None,
        violations=run.metrics.violations,
    )
