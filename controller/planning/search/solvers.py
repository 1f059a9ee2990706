"""One round's search, by each solver: from a tree with nothing in it to its best sequence."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from controller.planning.search.beam import beam_search
from controller.planning.search.dispatch_rules import cheapest, complete, dispatch, first_come
from controller.planning.search.gsoa import POPULATION, Population
from controller.planning.search.options import Options
from controller.planning.search.tree import ROOT, Tree
from twin.names import TaskId

WarmStart = Sequence[tuple[TaskId, int]]
"""The jobs that the last round planned but left open, each with its choice of vehicle."""

_PASSES_FOR_A_BEAM = 3
"""A search pays only if there is time for this many more sequences."""


def greedy(tree: Tree, commit_before_ms: int) -> int:
    return dispatch(tree, first_come, commit_before_ms, lookahead=0)


def gsoa(
    tree: Tree, commit_before_ms: int, warm: WarmStart, options: Options, random: Generator
) -> int:
    """A dispatch rule comes first, so that there is an answer however soon time is up."""
    began_s = tree.spent_s
    first = dispatch(tree, cheapest, commit_before_ms, options.lookahead)
    depth, pass_s = tree.depth(first), tree.spent_s - began_s
    if not tree.due(tree.sequence(first), commit_before_ms) or tree.left_s < pass_s:
        return first
    if not options.seeding:
        best = Population(tree, depth, [first], options, random).evolve()
        return best if tree.depth(best) == depth else first

    seeds = [first]
    if warm:
        seeds.append(complete(tree, _replayed(tree, warm, depth), cheapest, depth))
    if tree.left_s > _PASSES_FOR_A_BEAM * pass_s:
        found = beam_search(tree, depth, options.seeding_share * tree.left_s, seeds, random)
        seeds += found[: POPULATION - len(seeds)]
    if tree.left_s < pass_s:
        return min(seeds, key=tree.rank)
    return Population(tree, depth, seeds, options, random).evolve()


def _replayed(tree: Tree, warm: WarmStart, depth: int) -> int:
    work, kinds = tree.work, tree.work.kind_table
    kind_of_row = np.repeat(np.arange(len(kinds)), kinds["end_job"] - kinds["next_job"])
    kind_of = dict(zip(work.tasks(), kind_of_row.tolist(), strict=True))
    steps = np.array([(kind_of[task], choice) for task, choice in warm if task in kind_of])
    return tree.follow(ROOT, steps[:, 0], steps[:, 1], depth) if len(steps) else ROOT
