"""What a comparison runs: every solver on every size with every seed."""

import re
from collections.abc import Callable, Sequence
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict

import controller
from adapters.worklists.generator import generate_tasks
from controller.baselines import published
from controller.planning import SOLVERS, solver_named
from quaytwin.terminals import load_terminal
from twin.errors import InputError
from twin.names import printable
from twin.site.driving import DEFAULT_CLASS
from twin.site.terminal import Terminal
from twin.work.tasks import Task

MOST_TASKS = 100_000
TABLE_2_BUDGET_S = 10.0
_LIST_SEED = 0


class Size(NamedTuple):
    name: str
    tasks: int
    vehicles: int


TABLE_2 = Size("table2", len(published.TABLE_2), published.TABLE_2_VEHICLES)
TABLE_5 = {f"{row.tasks}x{row.vehicles}": row for row in published.TABLE_5}


class Trial(BaseModel):
    """All that a result depends on, so that one is reused only for the very same question."""

    model_config = ConfigDict(frozen=True)

    terminal: str
    version: str
    """A digest of the terminal's layout and of the solvers' code."""
    size: str
    tasks: int
    vehicles: int
    solver: str
    router: str
    budget_s: float
    seed: int

    @property
    def name(self) -> str:
        digest = sha256(self.model_dump_json().encode()).hexdigest()[:8]
        return f"{self.label}-{digest}"

    @property
    def label(self) -> str:
        """Fit for a file's name, also where the solver is a rule with a path."""
        return f"{self.size}-{re.sub(r'[^A-Za-z0-9-]+', '_', self.solver)[-60:]}"


def tasks_of(terminal: Terminal, size: str, count: int) -> Sequence[Task]:
    """As in the paper, a size has one list, and only the solvers' seeds vary."""
    if size == TABLE_2.name:
        return published.TABLE_2
    return generate_tasks(terminal, count, _LIST_SEED)


def parse_sizes(text: str) -> list[Size]:
    sizes = []
    for word in _words(text):
        if word == TABLE_2.name:
            sizes.append(TABLE_2)
        elif word == "table5":
            sizes += [Size(name, row.tasks, row.vehicles) for name, row in TABLE_5.items()]
        elif match := re.fullmatch(r"([1-9][0-9]{0,8})x([1-9][0-9]{0,8})", word):
            sizes.append(Size(word, int(match[1]), int(match[2])))
            if sizes[-1].tasks > MOST_TASKS:
                raise InputError(f"A size has up to {MOST_TASKS:,} tasks, so {word} is too large.")
        else:
            raise InputError(
                "A size is table2, table5, or tasks by vehicles like 120x20, "
                f"not '{printable(word)}'."
            )
    return list(dict.fromkeys(sizes))


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def plan_trials(
    terminal_name: str,
    sizes: Sequence[Size],
    solvers: str | None,
    router: str | None,
    seeds: int,
    budget_s: float | None,
    note: Callable[[str], None],
) -> list[Trial]:
    """A solver is left out of the sizes that it cannot take. One named in vain is an error."""
    terminal = load_terminal(terminal_name)
    if TABLE_2 in sizes and terminal.name != "paper":
        raise InputError(
            "The size table2 exists only on the terminal paper: give --sizes or --agvs."
        )
    names = SOLVERS if solvers is None else _words(solvers)
    routers = {name: solver_named(name).router_or_own(router) for name in names}
    trials, versions = [], {name: _version(terminal, name) for name in routers}
    objections: dict[str, dict[str, str]] = {solver: {} for solver in routers}
    for size in sizes:
        terminal.fleet(size.vehicles)
        tasks = tasks_of(terminal, size.name, size.tasks)
        for solver, its_router in routers.items():
            if reason := solver_named(solver).objection(its_router, terminal, tasks):
                objections[solver][size.name] = reason
                continue
            trials += [
                Trial(
                    terminal=terminal_name,
                    version=versions[solver],
                    size=size.name,
                    tasks=size.tasks,
                    vehicles=size.vehicles,
                    solver=solver,
                    router=its_router,
                    budget_s=_default_budget_s(size) if budget_s is None else budget_s,
                    seed=seed,
                )
                for seed in range(seeds)
            ]
    for solver, reasons in objections.items():
        for reason in list(reasons.values())[:1]:
            if not trials or (solvers is not None and len(reasons) == len(sizes)):
                raise InputError(reason)
            note(f"Leaving {solver} out of {len(reasons)} of the sizes. {reason}")
    return trials


def _default_budget_s(size: Size) -> float:
    if size.name in TABLE_5:
        return TABLE_5[size.name].gsoa_cpu_s / 10
    if size == TABLE_2:
        return TABLE_2_BUDGET_S
    return round(SOLVERS["gsoa"].default_budget_s(size.tasks), 3)


def _version(terminal: Terminal, solver: str) -> str:
    code = code_in("controller") + solver_named(solver).own_code
    return sha256(layout_of(terminal) + code).hexdigest()[:12]


def layout_of(terminal: Terminal) -> bytes:
    roads = terminal.roads
    layout = (roads.nodes, roads.links, terminal.rails, terminal.stations, terminal.blocks)
    zones = sorted(sorted(zone) for zone in terminal.zones)
    classes = [DEFAULT_CLASS, *sorted(roads.classes)]
    barred = [sorted(roads.barred_to(c, loaded=load)) for c in classes for load in (False, True)]
    return repr((layout, terminal.slots, terminal.body, zones, terminal.energy, barred)).encode()


@cache
def code_in(*folders: str) -> bytes:
    root = Path(controller.__file__).parent.parent
    paths = sorted(path for folder in folders for path in (root / folder).glob("**/*.py"))
    return b"".join(path.read_bytes() for path in paths)
