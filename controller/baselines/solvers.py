"""One way in to every offline solver, with either router."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module

from controller.baselines import aga, bga, gsoa_paper
from controller.baselines.choices import PLANNERS, checked_router
from controller.baselines.chromosome import Encoding
from controller.baselines.decoder import Decoder, Routing
from controller.baselines.search import OutOfTime, Search
from controller.baselines.timetable import Timetable
from controller.planning.offline import book_trucks, plan_offline
from controller.planning.planner import Planner
from controller.planning.problem import Budget
from controller.planning.search.options import Options
from controller.planning.workload import appointments_of, jobs_of
from twin.names import NodeId, VehicleId
from twin.routes import Handover, Route
from twin.tasks import Task
from twin.terminal import Terminal

_ROUTING = {"safe-interval": Routing.SAFE_INTERVAL, "paper": Routing.PAPER}
_EVOLVE: dict[str, Callable[[Search], None]] = {
    "gsoa-paper": gsoa_paper.evolve,
    "aga": aga.evolve,
    "bga": bga.evolve,
}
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
    solver: str,
    router: str | None = None,
    budget_s: float,
    seed: int = 0,
    cores: int | None = None,
    progress: Callable[[int], None] | None = None,
) -> Solution:
    """The budget is wall time, after compiling.

    Without `cores`, a solver takes as many as it can use.
    """
    routing = _ROUTING[checked_router(solver, router, terminal, tasks)]
    if solver in PLANNERS:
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
    if solver == "cpsat":
        from controller.baselines.cpsat import solve_and_route

        search = Search(decoder, budget_s, seed, progress)
        bound_ms = solve_and_route(search, seed, cores or os.cpu_count() or 1)
        return Solution(search.timetable.routes(), search.timetable, bound_ms=bound_ms)

    search = Search(decoder, budget_s, seed, progress)
    with suppress(OutOfTime):
        _EVOLVE[solver](search)
    if search.history_ms[-1:] != [search.best.makespan_ms]:
        search.note_generation()  # the one that the budget cut short
    return Solution(search.timetable.routes(), search.timetable, search.history_ms)


def warm_up(terminal: Terminal, solver: str, router: str | None = None) -> None:
    """Compiles or loads what a solver needs, and no more."""
    fleet = terminal.fleet(1)
    if solver in PLANNERS:
        Planner(terminal, list(fleet))
    if solver not in PLANNERS or router == "paper":
        crane, block = next(iter(terminal.quay_cranes)), next(iter(terminal.blocks))
        task = Task(task="1", quay_crane=crane, block=block, bay=1)
        Decoder(Encoding(terminal, fleet, [task]), Routing.PAPER)
    if solver == "cpsat":
        import_module("controller.baselines.cpsat")
