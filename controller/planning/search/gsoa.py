"""The solver gsoa: job orders from a dispatch rule and a beam, bred by the paper's and ours."""

from collections import Counter
from collections.abc import Sequence
from itertools import cycle
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from controller.planning.kernel.schedule_tables import NAMED_VEHICLE
from controller.planning.kernel.tables import Table
from controller.planning.search import operators
from controller.planning.search.beam import beam_search
from controller.planning.search.dispatch_rules import cheapest, complete, dispatch
from controller.planning.search.options import Options
from controller.planning.search.rounds import Round, WarmStart
from controller.planning.search.swaps import promising_swaps, swapped
from controller.planning.search.tree import ROOT, Tree

POPULATION = 10
_STALL_PER_JOB = 16
"""The search has converged after this many children for each job have brought nothing."""
_NEARBY = 6
_BEAM_SHARES = 0.75, 0.4
"""Of a round's time, in free order and in a fixed one. The beam is best at choosing boxes."""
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
        share = options.seeding_share or _BEAM_SHARES[int(tree.schedule.lines["is_ordered"].any())]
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
        self._lines = tree.schedule.kinds["line"][self._kinds]
        self._members: list[Member] = []
        for seed in seeds if options.seeding else ():
            self._admit(self._encoded(seed))
        self._spare, self._total_s = list(seeds), tree.left_s
        self._swaps_of: Member | None = None
        self._swaps: list[tuple[int, int]] = []
        self._tried: set[tuple[int, ...]] = set()
        while not options.seeding and len(self._members) < POPULATION and tree.left_s > 0:
            order = random.permutation(len(self._kinds))
            self._members.append(self._decoded(order, np.zeros_like(order), ()))
        self._members.sort(key=lambda member: member.rank)

    def evolve(self) -> int:
        """The last trip of the best order, once time is up or nothing improves any more."""
        tree, options, stalled = self._tree, self._options, 0
        breeders = [self._offspring] * options.seagull + [self._swap] * (2 * options.vehicle_swaps)
        breeders += [self._reinsertion, self._exchange] * options.reinsertion
        for breed in cycle(breeders if self._members else ()):
            if tree.left_s <= 0 or stalled >= _STALL_PER_JOB * self._depth:
                break
            best = self._members[0]
            self._admit(breed(best))
            stalled = stalled + 1 if self._members[0] is best else 0
            if breed == breeders[-1]:
                tree.keep([*self._spare, *(member.trips[-1] for member in self._members)])
        return self._members[0].trips[-1] if self._members else ROOT

    def _offspring(self, best: Member) -> Member:
        random, progress = self._random, 1 - self._tree.left_s / self._total_s
        parent = self._members[random.integers(len(self._members))]
        order, choices = parent.order, parent.choices
        if random.random() < operators.CROSSOVER_RATE:
            order = operators.seagull_crossover(order, best.order, progress, random)
            choices = best.choices
        if random.random() < operators.mutation_rate(progress):
            order = operators.reversal(order, self._depth, random)
        return self._decoded(order, choices, (parent, best))

    def _swap(self, best: Member) -> Member:
        """Two vehicles exchange their remaining jobs."""
        if self._swaps_of is not best and len(best.trips) > 1:
            self._swaps_of = best
            self._swaps = promising_swaps(self._tree, best.trips[1:], self._random)
        vehicles = self._vehicles(best)
        while self._swaps:
            first, second = self._swaps.pop()
            swap = (*best.order[[first, second]].tolist(), *vehicles[[first, second]].tolist())
            if swap not in self._tried:
                self._tried.add(swap)
                return self._changed(best, first, best.order, swapped(vehicles, first, second))
        return best

    def _reinsertion(self, best: Member) -> Member:
        """One job is taken out, and put in again nearby with its vehicle."""
        random, order = self._random, best.order
        at = int(random.integers(self._depth))
        to = min(max(at + int(random.integers(-_NEARBY, _NEARBY + 1)), 0), len(order) - 1)
        moved = np.insert(np.delete(order, at), to, order[at])
        return self._changed(best, min(at, to), moved, self._vehicles(best))

    def _exchange(self, best: Member) -> Member:
        """Two boxes of a line in free order change places and vehicles."""
        order, at = best.order.copy(), int(self._random.integers(self._depth))
        kinds, lines = self._kinds[order], self._lines[order]
        alike = np.flatnonzero((lines == lines[at]) & (kinds != kinds[at]))
        alike = alike[alike < self._depth] if self._random.random() < 0.5 else alike
        if not len(alike):
            return best
        other = int(self._random.choice(alike))
        order[at], order[other] = order[other], order[at]
        return self._changed(
            best._replace(order=order), min(at, other), order, self._vehicles(best)
        )

    def _vehicles(self, member: Member) -> Table:
        return np.asarray(self._tree.trips["vehicle"][member.trips[1:]])

    def _changed(self, best: Member, start: int, order: Table, vehicles: Table) -> Member:
        """From `start` on, jobs keep the vehicles named here. Else one change would alter all."""
        choices = best.choices.copy()
        if self._options.vehicle_choice:
            choices[best.order[start : len(vehicles)]] = vehicles[start:] + NAMED_VEHICLE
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
