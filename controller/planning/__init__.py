"""Who takes which box, which way and when: see docs/internals/planner.md.

Other packages import from here alone, and `controller.solve` for a whole list at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from controller.planning.bound import Bound, lower_bound, trip_between
from controller.planning.problem import Budget
from controller.planning.routing.turnover import turnover_ms
from controller.planning.rules.decision import Decision, DueTask, FreeVehicle
from controller.planning.rules.loading import rule_files
from controller.planning.solvers import SOLVERS, SolverName, solver_named
from controller.planning.workload import check_tasks

if TYPE_CHECKING:
    from controller.planning.replan import Proposal, Replanner, Snapshot

__all__ = [
    "SOLVERS",
    "Bound",
    "Budget",
    "Decision",
    "DueTask",
    "FreeVehicle",
    "Proposal",
    "Replanner",
    "Snapshot",
    "SolverName",
    "check_tasks",
    "lower_bound",
    "rule_files",
    "solver_named",
    "trip_between",
    "turnover_ms",
]

if not TYPE_CHECKING:

    def __getattr__(name):
        # These load the compiler, which most commands do not need.
        if name in __all__:
            return getattr(import_module("controller.planning.replan"), name)
        raise AttributeError(f"module 'controller.planning' has no attribute '{name}'")
