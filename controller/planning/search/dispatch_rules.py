"""Sequences built one job at a time, with no search."""

from collections.abc import Callable
from functools import partial

import numpy as np

from controller.planning.kernel.tables import Table
from controller.planning.search.rounds import Round
from controller.planning.search.tree import MAX_DEPTH, ROOT, Tree

Rule = Callable[[Tree, Table], Table]
"""Ranks the options that follow the tree's current trip: their indices, the best first."""
Step = Callable[[Tree, int], int | None]
"""Gives the trip to follow another, or None if no job can be placed."""


def greedy(tree: Tree, this: Round) -> int:
    return dispatch(tree, by_rule(first_come), this.commit_before_ms, lookahead=0)


def first_come(tree: Tree, options: Table) -> Table:
    """The oldest job of the quay crane that is due first, with the best vehicle for it."""
    schedule = tree.schedule
    kinds = schedule.kinds.take(options["kind"])
    jobs, lines = schedule.jobs.take(kinds["next_job"]), schedule.lines.take(kinds["line"])
    due_ms = np.maximum(lines["due_ms"], jobs["ready_ms"])
    return np.lexsort((jobs["number"], due_ms, options["choice"]))


def cheapest(_: Tree, options: Table) -> Table:
    return options["cost"].argsort(kind="stable")


def by_rule(rule: Rule) -> Step:
    return partial(take_best, rule=rule)


def dispatch(tree: Tree, step: Step, commit_before_ms: int, lookahead: int) -> int:
    """Takes steps until `lookahead` jobs in a row need not be committed yet.

    Once the budget is spent, one such job for each line will do.
    """
    trip, beyond, least = ROOT, 0, len(tree.schedule.lines)
    while beyond < (max(lookahead, least) if tree.left_s > 0 else least):
        following = step(tree, trip)
        if following is None:
            break
        trip = following
        beyond = 0 if tree.trips["act_ms"][trip] < commit_before_ms else beyond + 1
    return trip


def complete(tree: Tree, trip: int, rule: Rule, depth: int) -> int:
    while tree.depth(trip) < depth and (following := take_best(tree, trip, rule)) is not None:
        trip = following
    return trip


def take_best(tree: Tree, trip: int, rule: Rule) -> int | None:
    """The trip that a rule puts after another, or None if no job can be placed."""
    if tree.depth(trip) == MAX_DEPTH:
        return None
    barred = 0
    while True:
        options = tree.options(np.array([trip]))
        for best in rule(tree, options):
            if len(routed := tree.route(options[best : best + 1])):
                return int(routed["trip"][0])
            if barred != _barred(tree):
                break  # with a job or a vehicle barred, others are on offer
        else:
            return None
        barred = _barred(tree)


def _barred(tree: Tree) -> int:
    return int(tree.schedule.barred.sum() + tree.schedule.jobs["failures"].sum())
