"""What the controller makes of `port` and `mega`, in virtual time. Any violation is a failure."""

import argparse
import time
from collections.abc import Callable, Sequence
from functools import cache
from statistics import fmean
from typing import NamedTuple
from unittest.mock import patch

from adapters.runs.figures import Figures
from adapters.runs.run_files import Run
from adapters.vda5050.profile import DEFAULT, Fleet, Profile
from adapters.worklists.generator import generate_tasks
from benchmarks.tools.meters import OtherPrograms
from controller.core.traffic import releases
from controller.planning.problem import Budget
from controller.settings import Settings
from quaytwin.api import worked_run
from quaytwin.cli.output import warm_up
from quaytwin.comparison.tables import markdown_table
from quaytwin.simulation.terminal import VirtualTerminal
from quaytwin.terminals import load_terminal, with_fleet
from simulators.faults import load_faults

DEFAULT_BUDGET_S = Settings().budget.seconds
SMALL_BUDGET_S = 0.05
FEW, ENOUGH = 16, 60
FEWEST_TASKS_TO_CYCLE = 200
"""In a short list no crane gets as far as double cycling."""
SHIFT_TASKS_PER_HOUR = 450
"""More than port's cranes can do, so that the work never runs out."""


class Case(NamedTuple):
    vehicles: int
    tasks: int = 400
    terminal: str = "port"
    faults: str = "none"
    budget_s: float = DEFAULT_BUDGET_S
    solver: str = "gsoa"
    double_cycling: bool = True
    rolling: bool = True
    """Whether short waits become speed limits."""
    mixed: bool = False
    """Whether every second vehicle is half as fast."""

    def scaled(self, quick: bool) -> "Case":
        return self._replace(tasks=self.tasks // 8, budget_s=SMALL_BUDGET_S) if quick else self

    def __str__(self) -> str:
        return f"{self.tasks:,} tasks on {self.terminal}, {self.budget_s:g} s for each replan"


class Outcome(NamedTuple):
    run: Run
    figures: Figures
    times_real_time: float


def _stage(case: Case) -> VirtualTerminal:
    warm_up(case.terminal)
    terminal = load_terminal(case.terminal)
    settings = Settings(Budget(case.budget_s), solver=case.solver)
    fleet = terminal.fleet(case.vehicles)
    profiles = dict.fromkeys(fleet, DEFAULT)
    if case.mixed:
        top_m_s = max(link.speed_m_s for link in terminal.roads.links.values())
        profiles |= dict.fromkeys(list(fleet)[1::2], Profile(speed_m_s=top_m_s / 2))
    terminal = with_fleet(terminal, Fleet(fleet, profiles))
    return VirtualTerminal(terminal, fleet, settings, load_faults(case.faults), profiles=profiles)


def _judged(run: Run) -> Figures:
    if run.metrics.violations:
        raise AssertionError(f"the referee saw {run.violations[0]}")
    assert run.figures
    return run.figures


@cache
def work(case: Case) -> Outcome:
    virtual = _stage(case)
    tasks = generate_tasks(virtual.terminal, case.tasks, double_cycling=case.double_cycling)
    longest_ms = releases.LONGEST_ROLLING_WAIT_MS if case.rolling else 0
    started_s = time.perf_counter()
    with patch.object(releases, "LONGEST_ROLLING_WAIT_MS", longest_ms):
        run = worked_run(virtual, tasks)
    wall_s = time.perf_counter() - started_s
    if len(run.tasks) != case.tasks:
        raise AssertionError(f"{len(run.tasks)} of {case} were finished")
    return Outcome(run, _judged(run), virtual.now_ms / 1000 / wall_s)


def _under_faults(case: Case, aims: Callable[[Outcome], str] = lambda _: "") -> str:
    others = OtherPrograms()
    run, figures, pace = outcome = work(case)
    metrics = run.metrics
    rows = {
        "Faults injected": f"{metrics.faults_injected:,}",
        "Violations": f"{metrics.violations}",
        "Times real time": f"{pace:.0f}",
        "Replans": f"{metrics.replans:,}",
        "99% of whole replans, wall ms": f"{metrics.replan_p99_ms:,.0f}",
        "Moves per crane hour": f"{run.moves_per_crane_hour:.1f}",
        "Quay cranes waiting": f"{fmean(_lost_shares(figures)):.1%}",
        "Trucks' mean wait s": f"{figures.truck_wait_mean_s:,.0f}",
        "Trucks' longest wait s": f"{figures.truck_wait_worst_s:,.0f}",
        "kWh a move": f"{figures.kwh_per_move:.1f}",
        "kg CO2 a move": f"{figures.co2_kg_per_move:.1f}",
    }
    table = markdown_table(("Figure", "Value"), rows.items(), words=1)
    setting = f"{case}, {case.vehicles} vehicles. {others}"
    return f"### {case.terminal} under light faults\n\n{setting}\n\n{table}\n{aims(outcome)}"


def port(quick: bool) -> str:
    return _under_faults(Case(40, faults="light").scaled(quick))


def mega(quick: bool) -> str:
    def aims(outcome: Outcome) -> str:
        is_prompt = (outcome.run.metrics.replan_p99_ms or 0) < 1000
        fast = _aim("10 times real time", outcome.times_real_time >= 10)
        return f"\n{fast}\n{_aim('99% of replans within 1 s', is_prompt)}\n"

    return _under_faults(Case(300, 1500, "mega", "light").scaled(quick), aims)


def waiting(quick: bool) -> str:
    case = Case(ENOUGH).scaled(quick)
    shares = _lost_shares(work(case).figures)
    return (
        f"### Quay cranes' time lost\n\n{case}. With {case.vehicles} vehicles the cranes wait "
        f"{fmean(shares):.1%} of their time, and the worst one {max(shares):.1%}.\n\n"
        f"{_aim('under 5%', fmean(shares) < 0.05)}\n"
    )


def solvers(quick: bool) -> str:
    case = Case(FEW).scaled(quick)
    runs = {solver: work(case._replace(solver=solver)).run for solver in ("gsoa", "greedy")}
    gain = runs["greedy"].makespan_s / runs["gsoa"].makespan_s - 1
    cells = (
        (name, f"{_moves(run) * 3600 / run.makespan_s:.1f}", f"{run.makespan_s:,.0f}")
        for name, run in runs.items()
    )
    table = markdown_table(("Solver", "Moves an hour", "Makespan s"), cells, words=1)
    verdict = _aim(f"gsoa 10% above greedy (it is {gain:+.1%})", gain >= 0.1)
    return f"### Few vehicles\n\n{case}, {case.vehicles} vehicles.\n\n{table}\n\n{verdict}\n"


def cycling(quick: bool) -> str:
    case = Case(FEW).scaled(quick)
    case = case._replace(tasks=max(case.tasks, FEWEST_TASKS_TO_CYCLE))
    both = {"With": work(case), "Without": work(case._replace(double_cycling=False))}
    cells = (
        (name, f"{f.empty_km:.1f}", f"{f.loaded_km:.1f}", f"{run.makespan_s:,.0f}")
        for name, (run, f, _) in both.items()
    )
    table = markdown_table(("Double cycling", "Empty km", "Loaded km", "Makespan s"), cells, 1)
    change = both["With"].figures.empty_km / both["Without"].figures.empty_km - 1
    verdict = _aim(f"less empty travel (it is {change:+.1%})", change < 0)
    return f"### Double cycling\n\n{case}, {case.vehicles} vehicles.\n\n{table}\n\n{verdict}\n"


def stops(quick: bool) -> str:
    case = Case(ENOUGH).scaled(quick)
    both = {"With": work(case), "Without": work(case._replace(rolling=False))}
    cells = (
        (name, f"{figures.unplanned_stops:,}", f"{run.makespan_s:,.0f}")
        for name, (run, figures, _) in both.items()
    )
    table = markdown_table(("Speed limits", "Unplanned stops", "Makespan s"), cells, words=1)
    return f"### Stops in a lane\n\n{case}, {case.vehicles} vehicles.\n\n{table}\n"


def _makespan_s(case: Case) -> float:
    """Also for `paper`, whose runs have no figures."""
    virtual = _stage(case)
    run = worked_run(virtual, generate_tasks(virtual.terminal, case.tasks))
    if run.metrics.violations:
        raise AssertionError(f"the referee saw {run.violations[0]}")
    return run.makespan_s


def mixed(quick: bool) -> str:
    rows, gains = [], []
    for name in ("paper", "port", "perpendicular"):
        case = Case(FEW, 200, name, budget_s=SMALL_BUDGET_S).scaled(quick)
        fleets = case._replace(vehicles=FEW // 2), case._replace(mixed=True), case
        half_s, mixed_s, _ = times_s = [_makespan_s(fleet) for fleet in fleets]
        rows.append((name, *(f"{time_s:,.0f}" for time_s in times_s)))
        gains.append(mixed_s < half_s)
    half = FEW // 2
    heads = "Terminal", f"{half} fast", f"{half} fast and {half} half as fast", f"{FEW} fast"
    return (
        f"### A mixed fleet\n\nMakespan in seconds of {case.tasks} tasks.\n\n"
        f"{markdown_table(heads, rows, words=1)}\n"
        f"{_aim('the mixed fleet finishes sooner than its fast half', all(gains))}\n"
    )


def shift(quick: bool, hours: float = 24) -> str:
    hours = 0.5 if quick else hours
    case = Case(40, round(SHIFT_TASKS_PER_HOUR * (hours + 1)), budget_s=SMALL_BUDGET_S)
    virtual = _stage(case)
    virtual.run_for(1)
    virtual.submit(generate_tasks(virtual.terminal, case.tasks))
    virtual.run_for(hours * 3600)
    run, last_hour_s = virtual.equipment.run(), max(hours - 1, 0) * 3600
    figures, chargers = _judged(run), virtual.terminal.chargers
    if not figures.lowest_charge:
        raise AssertionError("a battery ran flat")
    if not (late_moves := _moves(run, last_hour_s)):
        raise AssertionError("work had stopped before the last hour")
    charges = sum(stop.node in chargers for route in run.routes.values() for stop in route)
    cells = [f"{n:,}" for n in (_moves(run), late_moves, charges)]
    table = markdown_table(
        ("Moves", "In the last hour", "Charges", "Lowest charge"),
        [[*cells, f"{figures.lowest_charge:.0%}"]],
        words=0,
    )
    return f"### A shift of {hours:g} hours\n\nOf {case}, {case.vehicles} vehicles.\n\n{table}\n"


def _moves(run: Run, since_s: float = 0) -> int:
    return sum(not move.is_by_truck and move.end_s >= since_s for move in run.tasks)


def _lost_shares(figures: Figures) -> list[float]:
    return [work.lost_share for work in figures.quay_cranes.values() if work.lost_share is not None]


def _aim(what: str, is_met: bool) -> str:
    return f"- Aim: {what}: {'met' if is_met else 'missed'}."


SECTIONS: dict[str, Callable[[bool], str]] = {
    section.__name__: section
    for section in (port, mega, waiting, solvers, cycling, stops, mixed, shift)
}


def run(quick: bool) -> str:
    caveat = "Quick lists are too short for the aims to mean anything.\n\n" if quick else ""
    return f"## Real terminals\n\n{caveat}" + "\n".join(s(quick) for s in SECTIONS.values())


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.planning.terminals", description=__doc__
    )
    parser.add_argument("--quick", action="store_true", help="short lists and small budgets")
    parser.add_argument("names", nargs="*", metavar="SECTION", help=f"of: {', '.join(SECTIONS)}")
    given = parser.parse_args(arguments)
    if unknown := [name for name in given.names if name not in SECTIONS]:
        parser.error(f"no section '{unknown[0]}' (known: {', '.join(SECTIONS)})")
    for name in given.names or SECTIONS:
        print(SECTIONS[name](given.quick), flush=True)


if __name__ == "__main__":
    main()
