"""The exact model's schedule, routed, and then mended where traffic has spoilt it."""

from math import exp

import numpy as np

from controller.baselines.exact import solve_exactly
from controller.baselines.operators import swap
from controller.baselines.search import Individual, Search

MODEL_SHARE = 0.6
"""Of the budget. The rest, and what a proof leaves over, is for the mending."""
MOST_TRIES_IN_VAIN = 20_000
"""How many changes in a row may find no better plan."""
TEMPERATURE = 0.05
"""A plan that is worse by this share of the makespan per task is taken one time in e."""


def solve_and_route(search: Search) -> None:
    """If the model finds no schedule in time, a random one is mended."""
    seconds = MODEL_SHARE * search.left_s
    search.bound_ms, schedules = solve_exactly(search.encoding, seconds, search.seed, search.cores)
    for chromosome in schedules:
        search.judge(chromosome)
    _anneal(search)


def _anneal(search: Search) -> None:
    current, in_vain = search.best, 0
    while search.best.makespan_ms > search.bound_ms and in_vain < MOST_TRIES_IN_VAIN:
        best_ms, changed = search.best.makespan_ms, _changed(search, current)
        in_vain = 0 if changed.makespan_ms < best_ms else in_vain + 1
        worse = max(changed.makespan_ms - current.makespan_ms, 0) / best_ms
        if search.happens(exp(-worse * search.size / TEMPERATURE)):
            current = changed


def _changed(search: Search, parent: Individual) -> Individual:
    tasks, vehicles = parent.tasks, parent.vehicles
    first, last = search.two_points()
    match search.chance.integers(4):
        case 0:
            tasks = swap(tasks, first, last)
        case 1:  # a column moves, with its vehicle
            order, stretch = np.arange(search.size), slice(first, last + 1)
            order[stretch] = np.roll(order[stretch], 1 if search.happens(0.5) else -1)
            tasks, vehicles = tasks[order], vehicles[order]
        case 2:  # two vehicles trade what is left of their work
            one, other = vehicles[first], vehicles[last]
            vehicles = vehicles.copy()
            rest = vehicles[first:]
            rest[:] = np.where(rest == one, other, np.where(rest == other, one, rest))
        case _:
            vehicles = vehicles.copy()
            vehicles[first] = 1 + search.chance.integers(len(search.encoding.fleet))
    return search.child(parent, tasks, vehicles)
