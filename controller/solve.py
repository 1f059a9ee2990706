"""A plan for a whole list at once, by any solver and with either router."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from controller.baselines.chromosome import Encoding
from controller.baselines.decoder import Decoder, Routing
from controller.baselines.search import ListSearch, Search
from controller.baselines.timetable import Timetable
from controller.planning.offline import book_trucks, plan_offline
from controller.planning.planner import Planner
from controller.planning.problem import Budget
from controller.planning.search.options import Options
from controller.planning.solvers import SolverName, solver_named
from controller.planning.workload import appointments_of, jobs_of
from twin.names import NodeId, VehicleId
from twin.routes import Handover, Route
from twin.site.terminal import Terminal
from twin.work.tasks import Task

_ROUTING = {"safe-interval": Routing.SAFE_INTERVAL, "paper": Routing.PAPER}
_REROUTING_S_PER_TASK = 0.000_5


@dataclass(frozen=True, slots=True)
class Solution:
    routes: dict[VehicleId, Route]
    timetable: Timetable | None = None
    """If the routes came from a chromosome."""
    history_ms: Sequence[int] = ()
    """Of a genetic algorithm: the best makespan by generation."""
    bound_ms: int = 0
    """What the solver has proven that no plan can beat."""
    trucks: Sequence[Handover] = ()


def solve(
    terminal: Terminal,
    fleet: Mapping[VehicleId, NodeId],
    tasks: Sequence[Task],
    *,
    solver: SolverName,
    router: str | None = None,
    budget_s: float,
    seed: int = 0,
    cores: int | None = None,
    progress: Callable[[int], None] | None = None,
) -> Solution:
    """The budget is wall time, after compiling.

    Without `cores`, a solver takes as many as it can use.
    """
    chosen = solver_named(solver)
    routing = _ROUTING[chosen.checked_router(router, terminal, tasks)]
    if chosen.is_live:
        if routing is Routing.PAPER:
            budget_s = max(budget_s - _REROUTING_S_PER_TASK * len(tasks), 0.0)
        jobs = jobs_of(terminal, tasks)
        trucks = book_trucks(terminal, appointments_of(terminal, tasks))
        routes = plan_offline(
            terminal,
            fleet,
            jobs,
            solver=solver,
            budget=Budget(budget_s),
            seed=seed,
            progress=progress and (lambda placed: progress(placed * len(tasks) // len(jobs))),
            options=Options(cores=cores) if cores else None,
            lifts=trucks,
        )
        if routing is Routing.SAFE_INTERVAL:
            return Solution(routes, trucks=trucks)
        encoding = Encoding(terminal, fleet, tasks)
        timetable = Decoder(encoding, routing).decode(encoding.of_routes(routes))
        return Solution(timetable.routes(), timetable)

    decoder = Decoder(Encoding(terminal, fleet, tasks), routing)
    method: ListSearch = chosen.load()
    search = Search(decoder, budget_s, seed, progress, cores or os.cpu_count() or 1)
    search.run(method)
    timetable = search.timetable
    return Solution(timetable.routes(), timetable, search.history_ms, search.bound_ms)


def warm_up(terminal: Terminal, solver: SolverName, router: str | None = None) -> None:
    """Compiles or loads what a solver needs, and no more."""
    fleet, chosen = terminal.fleet(1), solver_named(solver)
    chosen.load()
    if chosen.is_live:
        Planner(terminal, list(fleet))
    if not chosen.is_live or router == "paper":
        crane, block = next(iter(terminal.quay_cranes)), next(iter(terminal.blocks))
        task = Task(task="1", quay_crane=crane, block=block, bay=1)
        Decoder(Encoding(terminal, fleet, [task]), Routing.PAPER)
