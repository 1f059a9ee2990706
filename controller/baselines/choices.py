"""The solvers and routers by name. Importing this compiles and loads nothing."""

from collections.abc import Sequence
from importlib.util import find_spec

from twin.errors import InputError
from twin.names import printable
from twin.tasks import Direction, Task
from twin.terminal import Terminal

PLANNERS = ("gsoa", "greedy")
GENETIC = ("gsoa-paper", "aga", "bga")
SOLVERS = (*PLANNERS, *GENETIC, "cpsat")
ROUTERS = ("safe-interval", "paper")

CPSAT_MOST_TASKS = 60


def router_for(solver: str, router: str | None = None) -> str:
    """The router asked for, or else the solver's own. Raises InputError for an unknown name."""
    if solver not in SOLVERS:
        raise InputError(f"There is no solver '{printable(solver)}' (known: {', '.join(SOLVERS)}).")
    if router is None:
        return "paper" if solver in GENETIC else "safe-interval"
    if router not in ROUTERS:
        raise InputError(f"There is no router '{printable(router)}' (known: {', '.join(ROUTERS)}).")
    return router


def objection(solver: str, router: str, terminal: Terminal, tasks: Sequence[Task]) -> str | None:
    """Why this solver and router cannot plan these tasks, as a sentence."""
    if solver in PLANNERS and router != "paper":
        return None
    who = "The router paper" if solver in PLANNERS else f"The solver {solver}"
    if not has_paper_model(terminal):
        return (
            f"{who} keeps to the paper's model, which has no vehicle outlines, batteries or crane "
            f"cycles, so it cannot plan the {terminal.name} terminal."
        )
    for task in tasks:
        if task.direction is not Direction.DISCHARGE:
            return (
                f"{who} only discharges, as the paper does; task {task.task} is '{task.direction}'."
            )
    if solver == "cpsat" and find_spec("ortools") is None:
        return f'{who} needs OR-Tools: pip install ".[cpsat]"'
    if solver == "cpsat" and len(tasks) > CPSAT_MOST_TASKS:
        return f"{who} takes up to {CPSAT_MOST_TASKS} tasks, not {len(tasks):,}: use gsoa."
    return None


def has_paper_model(terminal: Terminal) -> bool:
    has_cycles = any(rail.trolley or rail.stack_ms for rail in terminal.rails.values())
    return not (terminal.body or terminal.zones or terminal.energy or has_cycles)


def checked_router(
    solver: str, router: str | None, terminal: Terminal, tasks: Sequence[Task]
) -> str:
    """Like `router_for`, and an objection is an InputError too."""
    router = router_for(solver, router)
    if reason := objection(solver, router, terminal, tasks):
        raise InputError(reason)
    return router


def default_budget_s(solver: str, tasks: int) -> float:
    """20 ms a task. A proof takes longer, but the search ends as soon as it has one."""
    return 30.0 if solver == "cpsat" else min(max(0.02 * tasks, 1.0), 120.0)
