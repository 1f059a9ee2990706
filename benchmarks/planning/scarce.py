"""What the controller makes of work on which the yard or the fleet sets the pace, as executed."""

import argparse
from collections.abc import Callable, Sequence
from functools import cache, partial
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from typing import NamedTuple

import quaytwin
from adapters.runs.run_files import Run
from adapters.worklists.generator import generate_tasks
from adapters.worklists.task_files import parse_task_file
from benchmarks.planning.quality import TOOLS, tool
from quaytwin.comparison.tables import markdown_table
from twin.site.terminal import Terminal
from twin.work.tasks import Direction, Task

SEED = 11
"""Nothing was tuned on the seeds from here up."""
SOLVERS = ("gsoa", "greedy", "nearest")
_BUSY_BLOCKS = 5
_QUICK_TASKS, _QUICK_VEHICLES, _QUICK_BUDGET_S = 8, 4, 0.01


class Row(NamedTuple):
    title: str
    terminal: str
    work: Callable[[Terminal, int, int], list[Task]]
    """Makes a number of tasks from a seed."""
    tasks: int
    vehicles: int
    budget_s: float
    aim: str


def _hub_work(terminal: Terminal, count: int, seed: int, *, flags: Sequence[str]) -> list[Task]:
    return parse_task_file(tool("make_hub.py", "tasks", count, seed, *flags).encode(), terminal)


def _loads_from_few_blocks(terminal: Terminal, count: int, seed: int) -> list[Task]:
    random, cranes = Random(seed), list(terminal.quay_cranes)
    blocks = random.sample(sorted(terminal.blocks), _BUSY_BLOCKS)
    return [
        Task(
            task=f"T{number + 1}",
            quay_crane=cranes[number % len(cranes)],
            block=(block := random.choice(blocks)),
            bay=random.randint(1, terminal.blocks[block].bays),
            direction=Direction.LOAD,
        )
        for number in range(count)
    ]


_LISTED, _CHOICE = partial(_hub_work, flags=()), partial(_hub_work, flags=["--choice"])
_NEAR_THE_BOUND = "1.15 times the bound"
ROWS = {
    "hub": Row("Hub", "hub", _LISTED, 1600, 80, 0.2, "46,000 s"),
    "choice": Row("Hub, with a choice of blocks", "hub", _CHOICE, 1600, 80, 0.2, "40,000 s"),
    "fleet": Row("`port`", "port", generate_tasks, 400, 16, 1.0, _NEAR_THE_BOUND),
    "loads": Row(
        "`port`, loads from 5 blocks", "port", _loads_from_few_blocks, 320, 40, 1.0, _NEAR_THE_BOUND
    ),
}


@cache
def _terminal(name: str) -> Terminal:
    if name != "hub":
        return quaytwin.load_terminal(name)
    with TemporaryDirectory() as folder:
        path = Path(folder, "hub.toml")
        path.write_text(tool("make_hub.py", "terminal"))
        return quaytwin.load_terminal(path)


def _executed(row: Row, solver: str, seed: int) -> Run:
    terminal = _terminal(row.terminal)
    tasks = row.work(terminal, row.tasks, seed)
    run = quaytwin.simulate(
        terminal, tasks, agvs=row.vehicles, solver=solver, budget_s=row.budget_s
    )
    if run.metrics.violations or len(run.tasks) != len(tasks):
        raise AssertionError(f"{solver} finished {len(run.tasks)} tasks, with {run.violations}")
    return run


def run(
    quick: bool, names: Sequence[str] = (), solvers: Sequence[str] = SOLVERS, seed: int = SEED
) -> str:
    cells, has_hub = [], (TOOLS / "make_hub.py").exists()
    for row in (ROWS[name] for name in names or ROWS if has_hub or ROWS[name].terminal != "hub"):
        if quick:
            sizes = {"tasks": _QUICK_TASKS, "vehicles": _QUICK_VEHICLES}
            row = row._replace(**sizes, budget_s=_QUICK_BUDGET_S, aim="")
        runs = [_executed(row, solver, seed) for solver in solvers]
        bound_s = runs[0].lower_bound_s or runs[0].makespan_s
        spans = (f"{each.makespan_s:,.0f} ({each.makespan_s / bound_s:.2f})" for each in runs)
        sizes_shown = f"{row.tasks:,}", str(row.vehicles), f"{bound_s:,.0f}"
        cells.append([row.title, *sizes_shown, *spans, row.aim])
    heads = ["Work", "Tasks", "Vehicles", "Bound s", *solvers, "Aim"]
    missing = "" if has_hub else " The hub is left out: make_hub.py was not found."
    return (
        f"## Scarce yard cranes and vehicles\n\n{markdown_table(heads, cells, words=1)}\n\n"
        f"Makespan in seconds, and over the bound. Seed {seed}, no violation.{missing}\n"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.planning.scarce", description=__doc__
    )
    parser.add_argument("--quick", action="store_true", help="small sizes, as in CI")
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--solver", action="append", choices=SOLVERS, help="only this one")
    parser.add_argument("--row", action="append", choices=ROWS, help="only this one")
    given = parser.parse_args()
    print(run(given.quick, given.row or (), given.solver or SOLVERS, given.seed))
