"""The paper's solvers against ours, and its router against ours on the same sequences."""

from statistics import geometric_mean
from time import process_time

from controller.baselines.chromosome import Encoding
from controller.baselines.decoder import Decoder, Routing
from controller.solve import solve
from quaytwin.comparison import tables
from quaytwin.comparison.trials import Size, parse_sizes, plan_trials, tasks_of
from quaytwin.comparison.workers import run_trial
from twin.site.paper import paper_terminal

SIZES = "table2,40x10,120x20,200x50,800x40"
QUICK_SIZES = "table2,120x20"
QUICK_BUDGET_S = 0.5
SEQUENCE_BUDGET_S_PER_TASK = 0.004


def run(quick: bool) -> str:
    sizes = parse_sizes(QUICK_SIZES if quick else SIZES)
    return f"## The paper's solvers\n\n{_solvers(sizes, quick)}\n## Routers\n\n{routers(sizes[1:])}"


def _solvers(sizes: list[Size], quick: bool) -> str:
    budget_s = QUICK_BUDGET_S if quick else None
    trials = plan_trials("paper", sizes, None, None, 1, budget_s, note=lambda _: None)
    results = [run_trial(trial) for trial in trials]
    longest = max(result.wall_s / result.trial.budget_s for result in results)
    kept = f"- The longest run took {longest:.2f} of its budget.\n"
    return tables.as_markdown(tables.rows_of(results)) + kept


def routers(sizes: list[Size]) -> str:
    """Each sequence comes from a search with one of the routers, so both get a home game."""
    rows = [_both_routers(size, solver) for size in sizes for solver in ("gsoa", "gsoa-paper")]
    heads = ["Size", "Sequence of", "Ours s", "Paper's s", "Paper's / ours"]
    heads += ["Ours µs a task", "Paper's µs a task"]
    table = tables.markdown_table(heads, [cells for cells, _ in rows], words=2)
    mean = geometric_mean(ratio for _, ratio in rows)
    return f"{table}\n\nGeometric mean of the paper's router over ours: {mean:.3f}.\n"


def _both_routers(size: Size, solver: str) -> tuple[list[str], float]:
    terminal = paper_terminal()
    fleet, tasks = terminal.fleet(size.vehicles), tasks_of(terminal, size.name, size.tasks)
    budget_s = SEQUENCE_BUDGET_S_PER_TASK * size.tasks
    solution = solve(terminal, fleet, tasks, solver=solver, budget_s=budget_s, cores=1)
    encoding = Encoding(terminal, fleet, tasks)
    timetable = solution.timetable
    chromosome = timetable.chromosome if timetable else encoding.of_routes(solution.routes)
    makespans_ms, costs_us = [], []
    for routing in (Routing.SAFE_INTERVAL, Routing.PAPER):
        decoder = Decoder(encoding, routing)
        decoder.makespan_ms(chromosome)  # the paper's router remembers its paths, as in a search
        started_s = process_time()
        makespans_ms.append(decoder.makespan_ms(chromosome))
        costs_us.append((process_time() - started_s) / size.tasks * 1e6)
    ratio = makespans_ms[1] / makespans_ms[0]
    cells = [size.name, solver, *(f"{ms / 1000:,.0f}" for ms in makespans_ms), f"{ratio:.3f}"]
    return [*cells, *(f"{us:.0f}" for us in costs_us)], ratio
