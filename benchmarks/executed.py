"""What gets executed: `simulate` against the bound, under faults, and without replanning."""

import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from statistics import mean

from adapters.task_generator import generate_tasks
from controller.planning.problem import Budget
from controller.replanning import Replanner
from controller.replanning.draft import Draft
from controller.settings import Settings
from quaytwin import load_terminal
from quaytwin.api import with_lower_bound
from quaytwin.virtual import VirtualTerminal
from simulators.faults import load_faults
from twin.time import FOREVER

VEHICLES = 20


class PlanOnce(Replanner):
    """Plans the whole ship before anything moves. After that, everybody waits for their turn."""

    def improve(self, draft: Draft) -> Draft:
        return draft

    def place_work(self, draft: Draft, budget: Budget) -> tuple[int, float]:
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
        return FOREVER, 0.0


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
        raise SystemExit(f"{case}, seed {seed}: {done.violations}")
    return done.makespan_s, done.lower_bound_s


def run(quick: bool) -> str:
    tasks, budget_s, seeds = (60, 0.02, [1]) if quick else (400, 1.0, [1, 2])
    runs = list(product(CASES, seeds))
    with ProcessPoolExecutor() as pool:
        futures = {key: pool.submit(execute, *key, tasks, budget_s) for key in runs}
    makespans = {case: mean(futures[case, seed].result()[0] for seed in seeds) for case in CASES}
    lines = [
        f"| {tasks} tasks, {VEHICLES} vehicles, {len(seeds)} seeds | Makespan | To the bound "
        "(worst) | To no faults |",
        "|---|---|---|---|",
    ]
    for case, makespan_s in makespans.items():
        ratios = [took / bound for took, bound in (futures[case, seed].result() for seed in seeds)]
        over = makespan_s / makespans["No faults"] - 1
        to_bound = f"{mean(ratios):.3f} ({max(ratios):.3f})"
        lines.append(f"| {case} | {makespan_s:,.0f} s | {to_bound} | {over:+.1%} |")
    return "\n".join(lines)


if __name__ == "__main__":
    print(run("--quick" in sys.argv))
