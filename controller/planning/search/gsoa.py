"""The solver gsoa: job orders from a dispatch rule and a beam, bred by the paper's operators."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from controller.planning.kernel.tables import Table
from controller.planning.search import operators
from controller.planning.search.beam import beam_search
from controller.planning.search.dispatch_rules import cheapest, complete, dispatch
from controller.planning.search.options import Options
from controller.planning.search.rounds import Round, WarmStart
from controller.planning.search.tree import ROOT, Tree

POPULATION = 10
_STALL_PER_JOB = 8
"""The search has converged after this many generations for each job have brought nothing."""
_NEARBY = 6
_PASSES_FOR_A_BEAM = 3
"""A search pays only if there is time for this many more sequences."""


def search(tree: Tree, this: Round) -> int:
    """A dispatch rule comes first, so that there is an answer however soon time is up."""
    commit_before_ms, warm, options, random = this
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


class Member(NamedTuple):
    order: Table
    """Genes, of which the first that can be placed are. The others are in reserve."""
    choices: Table
    """By gene: 0 for the best vehicle, 1 for the next best."""
    trips: list[int]
    rank: tuple[int, float]


class Population:
    """A gene stands for the next job of a kind, so every order keeps to the rules of the queue."""

    def __init__(
        self, tree: Tree, depth: int, seeds: Sequence[int], options: Options, random: Generator
    ) -> None:
        self._tree, self._depth, self._options, self._random = tree, depth, options, random
        self._kinds = self._gene_pool(seeds)
        self._lines = tree.schedule.kinds["line"][self._kinds]
        self._members: list[Member] = []
        for seed in seeds if options.seeding else ():
            self._admit(self._encoded(seed))
        self._spare = list(seeds)
        while not options.seeding and len(self._members) < POPULATION and tree.left_s > 0:
            order = random.permutation(len(self._kinds))
            self._members.append(self._decoded(order, np.zeros_like(order), ()))
        self._members.sort(key=lambda member: member.rank)

    def evolve(self) -> int:
        """The last trip of the best order, once time is up or nothing improves any more."""
        tree, total_s, stalled = self._tree, self._tree.left_s, 0
        while self._members and tree.left_s > 0 and stalled < _STALL_PER_JOB * self._depth:
            best = self._members[0]
            self._admit(self._offspring(progress=1 - tree.left_s / total_s))
            if self._options.local_search:
                self._admit(self._neighbour(self._members[0]))
            stalled = stalled + 1 if self._members[0] is best else 0
            tree.keep([*self._spare, *(s.trips[-1] for s in self._members)])
        return self._members[0].trips[-1] if self._members else ROOT

    def _offspring(self, progress: float) -> Member:
        random, best = self._random, self._members[0]
        parent = self._members[random.integers(len(self._members))]
        order, choices = parent.order, parent.choices
        if random.random() < operators.CROSSOVER_RATE:
            choices = best.choices
            if self._options.seagull:
                order = operators.seagull_crossover(order, best.order, progress, random)
            else:
                order = operators.order_crossover(order, best.order, self._depth, random)
        if random.random() < operators.mutation_rate(progress):
            order = operators.reversal(order, self._depth, random)
        return self._decoded(order, choices, (parent, best))

    def _neighbour(self, best: Member) -> Member:
        """Another vehicle for one job, a job moved a little, or two jobs of a line exchanged."""
        random, order, choices = self._random, best.order.copy(), best.choices.copy()
        at, move = random.integers(self._depth), random.integers(4)
        if move == 0:
            choices[order[at]] ^= 1
        elif move == 1:
            to = np.clip(at + random.integers(-_NEARBY, _NEARBY + 1), 0, len(order) - 1)
            order = np.insert(np.delete(order, at), to, order[at])
        else:
            alike = np.flatnonzero(self._lines[order] == self._lines[order[at]])
            other = random.choice(alike[alike < self._depth] if move == 2 else alike)
            order[at], order[other] = order[other], order[at]
            choices[order[at]], choices[order[other]] = choices[order[other]], choices[order[at]]
        return self._decoded(order, choices, (best,))

    def _admit(self, member: Member) -> None:
        if all(member.rank != other.rank for other in self._members):
            self._members.append(member)
            self._members.sort(key=lambda member: member.rank)
            del self._members[POPULATION:]

    def _decoded(self, order: Table, choices: Table, relatives: Sequence[Member]) -> Member:
        """Routes an order, from the first job in which it differs from its nearest relative."""
        tree, kinds, ordered_choices = self._tree, self._kinds[order], choices[order]
        shared, start = 0, ROOT
        for relative in relatives:
            known = tree.trips.take(relative.trips[1:])
            same = (known["kind"] == kinds[: len(known)]) & (
                known["choice"] == ordered_choices[: len(known)]
            )
            if (length := int(same.cumprod().sum())) > shared:
                shared, start = length, relative.trips[length]
        last = tree.follow(start, kinds[shared:], ordered_choices[shared:], self._depth)
        return Member(order, choices, [ROOT, *tree.sequence(last)], tree.rank(last))

    def _gene_pool(self, seeds: Sequence[int]) -> Table:
        """The kind of each gene: as many as any seed needs, and one more where there is one."""
        tree, kinds = self._tree, self._tree.work.kind_table
        counts = np.zeros(len(kinds), np.int64)
        for seed in seeds:
            used = np.bincount(tree.trips["kind"][tree.sequence(seed)], minlength=len(kinds))
            counts = np.maximum(counts, used)
        counts = np.minimum(counts + 1, kinds["end_job"] - kinds["next_job"])
        return np.repeat(np.arange(len(kinds)), counts)

    def _encoded(self, trip: int) -> Member:
        tree, seen = self._tree, Counter[int]()
        sequence, genes = tree.sequence(trip), []
        for kind in tree.trips["kind"][sequence].tolist():
            genes.append(self._kinds.searchsorted(kind) + seen[kind])
            seen[kind] += 1
        choices = np.zeros(len(self._kinds), np.int64)
        choices[genes] = tree.trips["choice"][sequence]
        reserve = np.setdiff1d(np.arange(len(self._kinds)), genes)
        order = np.concatenate([np.array(genes, np.int64), reserve])
        return Member(order, choices, [ROOT, *sequence], tree.rank(trip))
