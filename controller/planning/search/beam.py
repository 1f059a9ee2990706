"""Beam search over the next job and its vehicle, as wide as the time allows."""

from collections.abc import Sequence

import numpy as np

from controller.planning.kernel.tables import Table
from controller.planning.search.tree import ROOT, Tree

TRIPS_PER_KEPT = 10
"""The room in a tree that one place in the beam needs: most share all but their last few trips."""
_ROUTED_PER_KEPT = 2
_FIRST_WIDTH = 3
_MAX_GROWTH = 6
_JITTER_MS = 300
"""Added at random to each guess, so that searches side by side go different ways."""


def beam_search(
    tree: Tree, depth: int, seconds: float, keep: Sequence[int], random: np.random.Generator
) -> list[int]:
    """The best sequences of `depth` jobs, best first; none if time or options run out."""
    end_s, widest = tree.spent_s + seconds, len(tree.trips) // TRIPS_PER_KEPT
    beam, width = np.array([ROOT]), _FIRST_WIDTH
    for level in range(1, depth + 1):
        began_s = tree.spent_s
        options = tree.options(beam)
        if not len(options) or tree.left_s < 0:
            return []
        options["cost"] += random.random(len(options)) * _JITTER_MS
        tried = _lowest(options, width * _ROUTED_PER_KEPT)
        routed = tree.route(tried)
        if not len(routed):
            return []
        beam = np.ascontiguousarray(_lowest(_distinct(routed), width)["trip"])
        tree.keep([*keep, *beam.tolist()])
        now_s = tree.spent_s
        per_kept_s = max(now_s - began_s, 1e-6) * _ROUTED_PER_KEPT / len(tried)
        affordable = (end_s - now_s) / max(depth - level, 1) / per_kept_s
        width = int(max(1, min(affordable, widest, width * _MAX_GROWTH)))
    return sorted(beam.tolist(), key=tree.cost)


def _lowest(options: Table, count: int) -> Table:
    """The cheapest, in their old order: those of one parent stay together, to save rebooking."""
    if len(options) <= count:
        return options
    costs = np.ascontiguousarray(options["cost"])
    within = np.flatnonzero(costs <= np.partition(costs, count - 1)[count - 1])
    return options.take(np.sort(within[costs[within].argsort(kind="stable")[:count]]))


def _distinct(options: Table) -> Table:
    by_cost = options["cost"].argsort(kind="stable")
    _, firsts = np.unique(options["fingerprint"][by_cost], return_index=True)
    return options.take(np.sort(by_cost[firsts]))
