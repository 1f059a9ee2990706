"""Sequences built one job at a time, with no search."""

from collections.abc import Callable

import numpy as np

from controller.planning.kernel.tables import Table
from controller.planning.tree import ROOT, Tree

Rule = Callable[[Tree, Table], Table]
"""Ranks the options that follow the tree's current trip: their indices, the best first."""

MAX_DEPTH = 400


def first_come(tree: Tree, options: Table) -> Table:
    """The oldest job of the quay crane that can start soonest, with the best vehicle for it."""
    window = tree.window
    kinds = window.kinds.take(options["kind"])
    jobs = window.jobs.take(kinds["next_job"])
    start_ms = np.maximum(window.lines["next_ms"][kinds["line"]], jobs["ready_ms"])
    return np.lexsort((jobs["number"], start_ms, options["choice"]))


def cheapest(_: Tree, options: Table) -> Table:
    return options["cost"].argsort(kind="stable")


def step(tree: Tree, trip: int, rule: Rule) -> int | None:
    """The trip that a rule puts after another, or None if no job can be placed."""
    while True:
        barred = _barred(tree)
        options = tree.options(np.array([trip]))
        for best in rule(tree, options):
            if len(routed := tree.route(options[best : best + 1])):
                return int(routed["trip"][0])
            if _barred(tree) != barred:
                break  # other vehicles may now be on offer
        else:
            return None


def _barred(tree: Tree) -> bytes:
    return tree.window.barred.tobytes() + tree.window.kinds["is_barred"].tobytes()


def dispatch(tree: Tree, rule: Rule, commit_before_ms: int, lookahead: int) -> int:
    """Follows a rule until `lookahead` jobs in a row need not be committed yet."""
    trip, beyond = ROOT, 0
    while beyond < lookahead and tree.depth(trip) < MAX_DEPTH:
        following = step(tree, trip, rule)
        if following is None:
            break
        trip = following
        beyond = 0 if tree.trips["act_ms"][trip] < commit_before_ms else beyond + 1
    return trip
