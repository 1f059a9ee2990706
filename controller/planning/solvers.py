"""The one list of solvers. A solver's own module is imported only when it is used."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pkgutil import resolve_name
from typing import Any, NamedTuple, TypeAlias

from controller.planning.rules.decision import DispatchRule, nearest
from controller.planning.rules.loading import checked_rule, load_rule, rule_source
from twin.errors import InputError
from twin.names import printable
from twin.site.terminal import Terminal
from twin.work.tasks import Direction, Task

ROUTERS = ("safe-interval", "paper")

SolverName: TypeAlias = str | DispatchRule
"""One of `SOLVERS`, or a user's rule: the function itself, FILE.py:FUNCTION or MODULE:FUNCTION."""


class Extra(NamedTuple):
    """An optional dependency."""

    title: str
    module: str
    name: str


@dataclass(frozen=True, slots=True)
class Solver:
    name: str
    method: str | DispatchRule
    """A rule, or as `module:name` a `RoundSearch` if it is live, and else a `ListSearch`."""
    is_live: bool = False
    """It plans round by round, so the controller can use it. Others keep to the paper's model."""
    looks_far_ahead: bool = False
    """Where the yard sets the pace, the coarse schedule plans in its place."""
    is_random: bool = True
    """If not, a second core would only repeat the first."""
    router: str = "safe-interval"
    budget_s: float | None = None
    """For a whole list, if the user names none. None: 20 ms a task."""
    most_tasks: int | None = None
    extra: Extra | None = None

    def load(self) -> Any:
        if isinstance(self.method, str):
            return resolve_name(self.method)
        return resolve_name("controller.planning.rules.search:RuleSearch")(self.method)

    @property
    def own_code(self) -> bytes:
        """What a user's rule adds to ours."""
        return b"" if isinstance(self.method, str) else rule_source(self.method)

    def default_budget_s(self, tasks: int) -> float:
        return self.budget_s or min(max(0.02 * tasks, 1.0), 120.0)

    def router_or_own(self, router: str | None) -> str:
        if router is not None and router not in ROUTERS:
            known = ", ".join(ROUTERS)
            raise InputError(f"There is no router '{printable(router)}' (known: {known}).")
        return router or self.router

    def checked_router(self, router: str | None, terminal: Terminal, tasks: Sequence[Task]) -> str:
        """Like `router_or_own`, and an objection is an InputError too."""
        router = self.router_or_own(router)
        if reason := self.objection(router, terminal, tasks):
            raise InputError(reason)
        return router

    def objection(self, router: str, terminal: Terminal, tasks: Sequence[Task]) -> str | None:
        """Why it cannot plan these tasks with this router, as a sentence."""
        who = f"The solver {self.name}"
        if self.is_live and router == "paper":
            who = "The router paper"
        if (router == "paper" or not self.is_live) and (why := _beyond_the_paper(terminal, tasks)):
            return f"{who} {why}."
        if self.extra and find_spec(self.extra.module) is None:
            return f'{who} needs {self.extra.title}: pip install ".[{self.extra.name}]"'
        if self.most_tasks and len(tasks) > self.most_tasks:
            return f"{who} takes up to {self.most_tasks} tasks, not {len(tasks):,}: use gsoa."
        return None


SOLVERS = {
    solver.name: solver
    for solver in (
        Solver(
            "gsoa", "controller.planning.search.gsoa:search", is_live=True, looks_far_ahead=True
        ),
        Solver(
            "greedy",
            "controller.planning.search.dispatch_rules:greedy",
            is_live=True,
            is_random=False,
        ),
        Solver("nearest", nearest, is_live=True, is_random=False),
        Solver("gsoa-paper", "controller.baselines.gsoa_paper:evolve", router="paper"),
        Solver("aga", "controller.baselines.aga:evolve", router="paper"),
        Solver("bga", "controller.baselines.bga:evolve", router="paper"),
        Solver(
            "cpsat",
            "controller.baselines.cpsat:solve_and_route",
            budget_s=30.0,  # a proof takes long, but the search ends as soon as it has one
            most_tasks=60,
            extra=Extra("OR-Tools", "ortools", "cpsat"),
        ),
    )
}


def solver_named(name: SolverName, *, live: bool = False) -> Solver:
    """With `live`, only one that the controller can use. Raises InputError."""
    if not isinstance(name, str):
        return Solver("rule", checked_rule(name), is_live=True, is_random=False)
    if ":" in name:
        return Solver(name, load_rule(name), is_live=True, is_random=False)
    known = [solver.name for solver in SOLVERS.values() if solver.is_live or not live]
    if name in known:
        return SOLVERS[name]
    if name in SOLVERS:
        raise InputError(
            f"The controller plans with {', '.join(known)} or a rule, not '{printable(name)}'."
        )
    raise InputError(f"There is no solver '{printable(name)}' (known: {', '.join(known)}).")


def _beyond_the_paper(terminal: Terminal, tasks: Sequence[Task]) -> str | None:
    has_cycles = any(crane.trolley or crane.stack_ms for crane in terminal.figures.values())
    if terminal.body or terminal.zones or terminal.energy or has_cycles:
        return (
            "keeps to the paper's model, which has no vehicle outlines, batteries or crane "
            f"cycles, so it cannot plan the {terminal.name} terminal"
        )
    if terminal.stands or any(station.lanes for station in terminal.stations.values()):
        return "keeps to the paper's model, in which each handover has one fixed place"
    fastest_m_s = max(link.speed_m_s for link in terminal.roads.links.values())
    if any(driving.speed_m_s < fastest_m_s for driving in terminal.drivings):
        return "keeps to the paper's model, in which every vehicle drives at the links' speed"
    for task in tasks:
        if task.direction is not Direction.DISCHARGE:
            return f"only discharges, as the paper does; task {task.task} is '{task.direction}'"
    return None
