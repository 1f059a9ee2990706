"""What the choice of a lane and racks gain on `perpendicular`. Any violation is a failure."""

import sys
from functools import cache
from itertools import product
from statistics import fmean
from typing import NamedTuple

from adapters.worklists.generator import generate_tasks
from controller.planning.problem import Budget
from controller.settings import Settings
from quaytwin.api import worked_run
from quaytwin.cli.output import warm_up
from quaytwin.comparison.tables import markdown_table
from quaytwin.simulation.terminal import VirtualTerminal
from twin.layouts.assembly import assemble
from twin.layouts.built_in import DESCRIPTIONS
from twin.site.terminal import Terminal

BUDGET_S = 0.05
FEW, ENOUGH = 12, 28
ONE_LANE = {"quay_lanes": 1, "block_lanes": 1}
VARIANTS: dict[str, dict[str, int | bool]] = {
    "One lane, direct handovers": ONE_LANE | {"racks": False},
    "Lane choice, direct handovers": {"racks": False},
    "Lane choice and racks": {"racks": True},
}


class Outcome(NamedTuple):
    finish_s: float
    """Of the ship. A makespan would not do: only with racks does it count the last stacking."""
    waiting_share: float


@cache
def _terminal(variant: str) -> Terminal:
    built_in = DESCRIPTIONS["perpendicular"]
    assert built_in.perpendicular
    shape = built_in.perpendicular.model_copy(update=VARIANTS[variant])
    return assemble(built_in.model_copy(update={"perpendicular": shape})).terminal


def work(variant: str, vehicles: int, tasks: int, seed: int) -> Outcome:
    """All variants get the same list."""
    terminal = _terminal(variant)
    listed = generate_tasks(_terminal(next(iter(VARIANTS))), tasks, seed)
    settings, fleet = Settings(Budget(BUDGET_S)), terminal.fleet(vehicles)
    run = worked_run(VirtualTerminal(terminal, fleet, settings, seed=seed), listed)
    if run.metrics.violations:
        raise AssertionError(f"{variant}: the referee saw {run.violations[0]}")
    if len(run.tasks) != tasks:
        raise AssertionError(f"{variant}: {len(run.tasks)} of {tasks} tasks were finished")
    assert run.figures
    waiting = fmean(crane.lost_share or 0 for crane in run.figures.quay_cranes.values())
    outcome = Outcome(max(ship.finish_s or 0 for ship in run.ships), waiting)
    print(f"{variant}, {vehicles} vehicles: {outcome.finish_s:,.0f} s", file=sys.stderr)
    return outcome


def run(quick: bool) -> str:
    warm_up("perpendicular")
    tasks, seeds = (24, 1) if quick else (200, 2)
    means: dict[tuple[int, str], Outcome] = {}
    rows = []
    for vehicles, variant in product([FEW] if quick else [FEW, ENOUGH], VARIANTS):
        outcomes = [work(variant, vehicles, tasks, seed) for seed in range(seeds)]
        mean = means[vehicles, variant] = Outcome(*map(fmean, zip(*outcomes, strict=True)))
        change = mean.finish_s / means[vehicles, next(iter(VARIANTS))].finish_s - 1
        figures = f"{mean.waiting_share:.1%}", f"{mean.finish_s:,.0f}", f"{change:+.1%}"
        rows.append((variant, str(vehicles), *figures))
    header = ("Layout", "Vehicles", "Quay cranes waiting", "Ship done s", "Against one lane")
    setting = f"Lists of {tasks} tasks (the mean of {seeds}), {BUDGET_S:g} s for each replan."
    if quick:
        verdict = "A quick list is too short for the figures to mean anything."
    else:
        is_met = means[ENOUGH, list(VARIANTS)[-1]].waiting_share < 0.05
        verdict = f"- Aim: under 5% with {ENOUGH} vehicles: {'met' if is_met else 'missed'}."
    table = markdown_table(header, rows, words=1)
    return f"## Perpendicular blocks\n\n{setting}\n\n{table}\n\n{verdict}\n"
