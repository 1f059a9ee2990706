"""The solver gsoa: job orders from a dispatch rule and a beam, bred by the paper's and ours."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from controller.planning.kernel.sequencing.schedule_tables import NAMED_VEHICLE
from controller.planning.kernel.tables import Table
from controller.planning.search import operators
from controller.planning.search.beam import beam_search
from controller.planning.search.dispatch_rules import by_rule, cheapest, complete, dispatch
from controller.planning.search.options import Options
from controller.planning.search.rounds import Round, WarmStart
from controller.planning.search.swaps import promising_swaps, swapped
from controller.planning.search.tree import ROOT, Tree

POPULATION = 10
_STALL_PER_JOB = 16
"""The search has converged after this many children for each job have brought nothing."""
_BEAM_SHARES = 0.85, 0.6
"""Of a round's time, in free order and in a fixed one. The beam is best at choosing boxes."""
_LOOKAHEADS = 14, 24
"""How many jobs are planned beyond those that are committed, in the same two cases."""
_PASSES_FOR_A_BEAM = 3
"""A search pays only if there is time for this many more sequences."""


def search(tree: Tree, this: Round) -> int:
    """A dispatch rule comes first, so that there is an answer however soon time is up."""
    commit_before_ms, warm, options, random = this
    began_s, has_order = tree.spent_s, int(tree.schedule.lines["is_ordered"].any())
    first = dispatch(tree, by_rule(cheapest), commit_before_ms, _LOOKAHEADS[has_order])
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
        share = options.seeding_share or _BEAM_SHARES[has_order]
        found = beam_search(tree, depth, share * tree.left_s, seeds, random)
        seeds += found[: POPULATION - len(seeds)]
    if tree.left_s < pass_s:
        return min(seeds, key=tree.rank)
    return Population(tree, depth, seeds, options, random).evolve()


def _replayed(tree: Tree, warm: WarmStart, depth: int) -> int:
    work, kinds = tree.work, tree.work.kind_table
    kind_of_row = np.repeat(np.arange(len(kinds)), kinds["end_job"] - kinds["next_job"])
    kind_of = dict(zip(work.tasks(), kind_of_row.tolist(), strict=True))
    choices = {name: NAMED_VEHICLE + number for number, name in enumerate(work.vehicles)}
    steps = np.array([(kind_of[task], choices.get(by, 0)) for task, by in warm if task in kind_of])
    return tree.follow(ROOT, steps[:, 0], steps[:, 1], depth) if len(steps) else ROOT


class Member(NamedTuple):
    order: Table
    """Genes, of which the first that can be placed are. The others are in reserve."""
    choices: Table
    """By gene: 0 for the best vehicle, 1 for the next best, or a named one."""
    trips: list[int]
    rank: tuple[int, float]


class Population:
    """A gene stands for the next job of a kind, so every order keeps to the rules of the queue."""

    def __init__(
        self, tree: Tree, depth: int, seeds: Sequence[int], options: Options, random: Generator
    ) -> None:
        self._tree, self._depth, self._options, self._random = tree, depth, options, random
        self._kinds = self._gene_pool(seeds)
        self._members: list[Member] = []
        for seed in seeds if options.seeding else ():
            self._admit(self._encoded(seed))
        self._spare, self._total_s = list(seeds), tree.left_s
        self._swaps_of: Member | None = None
        self._swaps: list[tuple[int, int]] = []
        self._tried: set[tuple[int, ...]] = set()
        while not options.seeding and len(self._members) < POPULATION and tree.left_s > 0:
            order = random.permutation(len(self._kinds))
            self._members.append(self._decoded(order, np.zeros_like(order)))
        self._members.sort(key=lambda member: member.rank)

    def evolve(self) -> int:
        """The last trip of the best order, once time is up or nothing improves any more."""
        tree, options, stalled = self._tree, self._options, 0
        # While jobs are left over the cost is an estimate, and a cheaper order is seldom better.
        reorders = self._depth == len(tree.schedule.jobs) or not options.seeding
        while self._members and tree.left_s > 0 and stalled < _STALL_PER_JOB * self._depth:
            best = self._members[0]
            child = self._swap(best) if options.vehicle_swaps else None
            if child is None and options.seagull and reorders:
                child = self._offspring(best)
            if child is None:
                break
            self._admit(child)
            stalled = stalled + 1 if self._members[0] is best else 0
            tree.keep([*self._spare, *(member.trips[-1] for member in self._members)])
        return self._members[0].trips[-1] if self._members else ROOT

    def _offspring(self, best: Member) -> Member:
        """The paper's operators change the order. Each job keeps its vehicle from the best."""
        random, progress = self._random, 1 - self._tree.left_s / self._total_s
        parent = self._members[random.integers(len(self._members))]
        order = operators.seagull_crossover(parent.order, best.order, progress, random)
        if random.random() < operators.mutation_rate(progress):
            order = operators.reversal(order, self._depth, random)
        return self._changed(best, order, self._vehicles(best))

    def _swap(self, best: Member) -> Member | None:
        """Two vehicles exchange their remaining jobs. None if all pairs of promise were tried."""
        if self._swaps_of is not best and len(best.trips) > 1:
            self._swaps_of = best
            self._swaps = promising_swaps(self._tree, best.trips[1:], self._random)
        vehicles = self._vehicles(best)
        while self._swaps:
            first, second = self._swaps.pop()
            swap = (*best.order[[first, second]].tolist(), *vehicles[[first, second]].tolist())
            if swap not in self._tried:
                self._tried.add(swap)
                return self._changed(best, best.order, swapped(vehicles, first, second))
        return None

    def _vehicles(self, member: Member) -> Table:
        return np.asarray(self._tree.trips["vehicle"][member.trips[1:]])

    def _changed(self, best: Member, order: Table, vehicles: Table) -> Member:
        """From the first change on, jobs keep these vehicles. Else one change would alter all."""
        choices, placed = best.choices.copy(), slice(len(vehicles))
        is_same = (order[placed] == best.order[placed]) & (vehicles == self._vehicles(best))
        start = int(is_same.cumprod().sum())
        if self._options.vehicle_choice:
            choices[best.order[start : len(vehicles)]] = vehicles[start:] + NAMED_VEHICLE
        return self._decoded(order, choices, best.trips)

    def _admit(self, member: Member) -> None:
        if all(member.rank != other.rank for other in self._members):
            self._members.append(member)
            self._members.sort(key=lambda member: member.rank)
            del self._members[POPULATION:]

    def _decoded(self, order: Table, choices: Table, known: Sequence[int] = (ROOT,)) -> Member:
        """Routes an order, from the first job in which it differs from the `known` trips."""
        tree, kinds, ordered_choices = self._tree, self._kinds[order], choices[order]
        trips = tree.trips.take(known[1:])
        same = (trips["kind"] == kinds[: len(trips)]) & (
            trips["choice"] == ordered_choices[: len(trips)]
        )
        shared = int(same.cumprod().sum())
        last = tree.follow(known[shared], kinds[shared:], ordered_choices[shared:], self._depth)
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
