"""What a normal day of faults costs, and what replanning wins back."""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from adapters.worklists.generator import generate_tasks
from controller.planning.problem import Budget
from controller.planning.replan import Replanner
from controller.planning.replan.draft import Draft
from controller.planning.replan.replanner import Placement
from controller.settings import Settings
from quaytwin import load_terminal
from quaytwin.bounds import with_lower_bound
from quaytwin.comparison.tables import markdown_table
from quaytwin.simulation.terminal import VirtualTerminal
from simulators.faults import load_faults
from twin.time import FOREVER

VEHICLES = 20
SEEDS = (1, 2, 3, 4)


class PlanOnce(Replanner):
    """Plans the whole ship before anything moves. After that, everybody waits for their turn."""

    def improve(self, draft: Draft) -> Draft:
        return draft

    def place_work(self, draft: Draft, budget: Budget) -> Placement:
        snapshot = draft.snapshot
        jobs, until_ms = list(snapshot.backlog or ()), snapshot.adoption_ms
        while jobs:
            forks = {name: draft.fork_after_work(name) for name in draft.routes}
            extension = self.planner.extend(draft.board, jobs, forks, budget, until_ms + 37_000)
            for name in {vehicle for _, vehicle in extension.placed}:
                draft.read_back(name)
            placed = {task for task, _ in extension.placed}
            jobs = [job for job in jobs if job.task not in placed]
            until_ms = extension.next_start_ms or until_ms + 37_000
        return Placement(FOREVER, 0.0)


CASES = {
    "No faults": ("none", Replanner),
    "`light`": ("light", Replanner),
    "No faults, planned once": ("none", PlanOnce),
    "`light`, planned once, waiting in that order": ("light", PlanOnce),
}


def execute(case: str, seed: int, tasks: int, budget_s: float) -> tuple[float, float]:
    terminal, (faults, replanner) = load_terminal("paper"), CASES[case]
    fleet, settings = terminal.fleet(VEHICLES), Settings(Budget(budget_s), seed=seed)
    site = VirtualTerminal(terminal, fleet, settings, load_faults(faults), seed)
    site.replanner = replanner(terminal, fleet, site.settings)
    site.run_for(1)
    site.submit(generate_tasks(terminal, tasks, seed))
    site.run_until_done()
    done = with_lower_bound(site.equipment.run(), terminal)
    if done.metrics.violations or not done.lower_bound_s:
        raise SystemExit(f"{case}: {done.violations}")
    return done.makespan_s, done.lower_bound_s


def run(quick: bool) -> str:
    seeds, tasks, budget_s = (SEEDS[:1], 60, 0.02) if quick else (SEEDS, 400, 1.0)
    with ProcessPoolExecutor() as pool:
        futures = {
            case: [pool.submit(execute, case, seed, tasks, budget_s) for seed in seeds]
            for case in CASES
        }
    results = {case: [future.result() for future in runs] for case, runs in futures.items()}
    cells = []
    for case, runs in results.items():
        took_s, bounds_s = np.transpose(runs)
        costs = took_s / np.transpose(results["No faults"])[0] - 1
        ratios = f"{np.mean(took_s / bounds_s):.3f}", f"{costs.mean():+.1%}", f"{costs.max():+.1%}"
        cells.append([case, f"{took_s.mean():,.0f}", *ratios])
    scene = f"{tasks} tasks, {VEHICLES} vehicles"
    heads = [scene, "Makespan s", "To the bound", "To no faults", "At worst"]
    table = markdown_table(heads, cells, words=1)
    return (
        f"## What faults cost\n\n{table}\n\nThe mean over seeds, of which there are {len(seeds)}."
    )


if __name__ == "__main__":
    print(run("--quick" in sys.argv))
