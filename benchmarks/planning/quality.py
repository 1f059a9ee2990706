"""How near the lower bound the plans come, and what each part of the search earns."""

import argparse
import os
import subprocess
import sys
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import geometric_mean
from tempfile import TemporaryDirectory
from time import perf_counter, process_time

import numpy as np

import quaytwin
from adapters.runs.building import run_from_routes
from adapters.runs.run_files import Run, write_run
from adapters.worklists.generator import generate_tasks
from adapters.worklists.task_files import format_tasks, parse_task_file
from benchmarks.tools.meters import Meter
from controller.baselines.published import TABLE_5
from controller.planning.bound import Trip, lower_bound
from controller.planning.offline import plan_offline
from controller.planning.planner import Planner
from controller.planning.problem import Budget, Job
from controller.planning.search.options import Options
from controller.planning.workload import jobs_of
from quaytwin.comparison.tables import markdown_table
from twin.errors import WorkFailed
from twin.site.paper import paper_terminal
from twin.work.tasks import Task

TOOLS = Path(__file__).resolve().parents[3] / "shared" / "tools"
"""An independent list maker and checker. Without them, lists of the same kind are our own."""
PAPER = paper_terminal()

ABLATION = {
    "All of it": Options(),
    "No vehicle swaps": Options(vehicle_swaps=False),
    "No seagull crossover and reversal": Options(seagull=False),
    "No breeding: the beam has all the time": Options(seeding_share=1.0),
    "No seeding": Options(seeding=False),
    "No vehicle choice": Options(vehicle_choice=False),
}
ABLATION_SEEDS = range(1_000, 1_060)


def table5(quick: bool) -> str:
    """By the clock on all cores, with a tenth of the CPU time that the paper reports."""
    Planner(PAPER, [])
    cells, ratios, overruns = [], [], []
    for number, row in enumerate(TABLE_5[:4] if quick else TABLE_5, start=1):
        tasks, budget_s = _tasks(row.tasks, number), row.gsoa_cpu_s / (40 if quick else 10)
        began_s = perf_counter()
        plan = _plan(tasks, row.vehicles, Budget(budget_s))
        wall_s = perf_counter() - began_s
        _check(tasks, plan)
        greedy = _plan(tasks, row.vehicles, Budget(0), solver="greedy")
        ratios.append(_ratio(plan))
        overruns.append(wall_s / budget_s)
        figures = row.tasks, row.vehicles, budget_s, wall_s, plan.makespan_s, plan.lower_bound_s
        forms = "d", "d", ".1f", ".1f", ",.0f", ",.0f"
        cells.append([*map(format, figures, forms), f"{ratios[-1]:.3f}", f"{_ratio(greedy):.3f}"])
    heads = ["Tasks", "Vehicles", "Budget s", "Took s", "Makespan s", "Bound s", "gsoa", "greedy"]
    checked = "accepted by check_plan.py" if TOOLS.exists() else "not checked from outside"
    return (
        f"## Table 5's sizes\n\n{markdown_table(heads, cells, words=0)}\n\n"
        f"Geometric mean {geometric_mean(ratios):.3f} (target 1.08), worst {max(ratios):.3f} "
        f"(1.25). The longest run took {max(overruns):.2f} of its budget (1.10). "
        f"The plans were {checked}."
    )


def executed(quick: bool) -> str:
    """What the controller and the simulators make of a list, with the live loop's budget."""
    tasks = _tasks(80 if quick else 400, 1)
    run = quaytwin.simulate(PAPER, tasks, agvs=20)
    _check(tasks, run)
    return (
        f"## Executed\n\n`simulate` takes {run.makespan_s:,.0f} s for {len(tasks)} tasks with 20 "
        f"vehicles: {_ratio(run):.3f} times the bound (target 1.12)."
    )


def fleet(quick: bool) -> str:
    count, sizes = (80, (15, 25, 50)) if quick else (400, (10, 15, 20, 25, 30, 40, 50))
    tasks, budget = _tasks(count, 1), Budget(count * (0.03 if quick else 0.08), counted=True)
    spans_s = [_plan(tasks, size, budget).makespan_s for size in sizes]
    worse = max(span_s / min(spans_s[: i + 1]) - 1 for i, span_s in enumerate(spans_s))
    row = ["Makespan s", *(f"{span_s:,.0f}" for span_s in spans_s)]
    return (
        f"## More vehicles\n\n{markdown_table(['Vehicles', *map(str, sizes)], [row], words=1)}\n\n"
        f"{count} tasks. No fleet is more than {worse:.1%} worse than a smaller one (target 2%)."
    )


def scaling(quick: bool) -> str:
    counts = (300, 3_000) if quick else (2_000, 20_000)
    costs = []
    for count in counts:
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            costs.append(process.submit(_time_and_memory, count).result())
    cells = [
        [f"{count:,}", f"{cpu_s:.1f}", f"{peak_mb:.0f}", f"{ratio:.3f}"]
        for count, (cpu_s, peak_mb, ratio) in zip(counts, costs, strict=True)
    ]
    table = markdown_table(["Tasks", "CPU s", "Peak MB", "To bound"], cells, words=0)
    return (
        f"## Long lists\n\n{table}\n\nThe same work for each task, and 30 vehicles. Ten times the "
        f"tasks take {costs[1][0] / costs[0][0]:.1f} times as long (target 12)."
    )


def ablation(quick: bool) -> str:
    sizes = [("paper", 60, 10), ("port", 100, 12)]
    sizes, seeds = (sizes[:1], ABLATION_SEEDS[:2]) if quick else (sizes, ABLATION_SEEDS)
    spans_s = {
        name: np.array([[_makespan_s(*size, seed, options) for seed in seeds] for size in sizes])
        for name, options in ABLATION.items()
    }
    cells, whole_s = [], spans_s.pop("All of it")
    for name, own_s in spans_s.items():
        changes = own_s / whole_s - 1
        errors = changes.std(axis=1, ddof=1) / len(seeds) ** 0.5
        cells.append([name, *map("{:+.1%} ± {:.1%}".format, changes.mean(axis=1), errors)])
    heads = ["Search", *(f"`{on}`, {n} tasks, {v} vehicles" for on, n, v in sizes)]
    return (
        f"## What each part earns\n\n{markdown_table(heads, cells, words=1)}\n\n"
        f"The change in makespan and its standard error, over {len(seeds)} lists of each size."
    )


def _makespan_s(name: str, count: int, vehicles: int, seed: int, options: Options) -> float:
    terminal, budget = quaytwin.load_terminal(name), Budget(0.03 * count, counted=True)
    jobs, fleet = jobs_of(terminal, generate_tasks(terminal, count, seed)), terminal.fleet(vehicles)
    routes = plan_offline(
        terminal, fleet, jobs, solver="gsoa", budget=budget, seed=0, options=options
    )
    return run_from_routes(terminal, routes).makespan_s


SECTIONS: Sequence[Callable[[bool], str]] = table5, executed, fleet, scaling, ablation


def run(quick: bool, sections: Iterable[Callable[[bool], str]] = SECTIONS) -> str:
    return "\n\n".join(section(quick) for section in sections) + "\n"


def _tasks(count: int, seed: int) -> list[Task]:
    if not TOOLS.exists():
        return generate_tasks(PAPER, count, seed)
    return parse_task_file(tool("make_tasks.py", count, seed).encode(), PAPER)


def _check(tasks: Sequence[Task], plan: Run) -> None:
    if TOOLS.exists():
        with TemporaryDirectory() as folder:
            task_file, plan_file = Path(folder, "tasks.csv"), Path(folder, "plan.json")
            task_file.write_text(format_tasks(tasks))
            write_run(plan_file, plan)
            tool("check_plan.py", task_file, plan_file)


def tool(name: str, *arguments: object) -> str:
    command = [sys.executable, str(TOOLS / name), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise WorkFailed(f"{name} says: {done.stdout}{done.stderr}")
    return done.stdout


def _plan(tasks: Sequence[Task], vehicles: int, budget: Budget, solver: str = "gsoa") -> Run:
    jobs = [Job(task.task, *task.stations(PAPER)) for task in tasks]
    routes = plan_offline(PAPER, PAPER.fleet(vehicles), jobs, solver=solver, budget=budget, seed=0)
    plan = run_from_routes(PAPER, routes)
    trips = [Trip(job.pickup, (job.drop,)) for job in jobs]
    plan.lower_bound_s = lower_bound(PAPER, trips, vehicles).ms / 1000
    return plan


def _ratio(plan: Run) -> float:
    assert plan.lower_bound_s
    return plan.makespan_s / plan.lower_bound_s


def _time_and_memory(count: int) -> tuple[float, float, float]:
    """In a process of its own, so that the peak is this plan's."""
    tasks = _tasks(count, 1)
    Planner(PAPER, [])
    began_s = process_time()
    ratio = _ratio(_plan(tasks, 30, Budget(0.004 * count, counted=True)))
    # Not getrusage, whose peak a child inherits from its parent.
    return process_time() - began_s, Meter([os.getpid()]).read().peak_mb, ratio


if __name__ == "__main__":
    by_name = {section.__name__: section for section in SECTIONS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small sizes, as in CI")
    parser.add_argument("section", nargs="?", choices=by_name, help="only this one")
    given = parser.parse_args()
    print(run(given.quick, [by_name[given.section]] if given.section else SECTIONS))
