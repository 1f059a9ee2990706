"""What the searches over chromosomes share: decoder, clock, chance, and the best so far."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from time import perf_counter
from typing import NamedTuple, Protocol

import numpy as np

from controller.baselines.chromosome import TASK, VEHICLE, Chromosome, Genes
from controller.baselines.decoder import Decoder
from controller.baselines.timetable import Timetable

READING_S_PER_TASK = 0.000_5
"""Kept back from the budget, to turn the best timetable into routes and a run."""


class OutOfTime(Exception):
    """The budget has no room for another decoding."""


class Individual(NamedTuple):
    chromosome: Chromosome
    makespan_ms: int

    @property
    def tasks(self) -> Genes:
        genes: Genes = self.chromosome[TASK]
        return genes

    @property
    def vehicles(self) -> Genes:
        genes: Genes = self.chromosome[VEHICLE]
        return genes


class ListSearch(Protocol):
    def __call__(self, search: "Search", /) -> None:
        """Has `search` judge chromosomes, until it is content or OutOfTime is raised."""


class Search:
    """Has a valid plan from its making on, whatever the budget."""

    timetable: Timetable

    def __init__(
        self,
        decoder: Decoder,
        budget_s: float,
        seed: int,
        progress: Callable[[int], None] | None = None,
        cores: int = 1,
    ) -> None:
        self.seed, self.cores = seed, cores
        self.encoding = decoder.encoding
        self.size = len(self.encoding.tasks)
        self.chance = np.random.default_rng(seed)
        self.history_ms: list[int] = []
        """The best makespan in the first population, and after each generation."""
        self.bound_ms = 0
        """What the method has proven that no plan can beat."""
        self._has_generations = False
        self._decoder, self._progress = decoder, progress
        self._started_s, self._budget_s = perf_counter(), budget_s - READING_S_PER_TASK * self.size
        first = self.encoding.random(self.chance)
        self.best = Individual(first, decoder.makespan_ms(first))
        self.timetable = decoder.timetable()
        self._decoding_s = perf_counter() - self._started_s

    @property
    def left_s(self) -> float:
        return self._started_s + self._budget_s - perf_counter()

    @property
    def spent(self) -> float:
        """The share of the budget that is gone."""
        return min(1 - self.left_s / self._budget_s, 1.0) if self._budget_s > 0 else 1.0

    def run(self, method: ListSearch) -> None:
        with suppress(OutOfTime):
            method(self)
        if self._has_generations and self.history_ms[-1:] != [self.best.makespan_ms]:
            self.note_generation()  # the one that the budget cut short

    def judge(self, chromosome: Chromosome) -> Individual:
        left_s = self.left_s
        if left_s < self._decoding_s:
            raise OutOfTime
        individual = Individual(chromosome, self._decoder.makespan_ms(chromosome))
        if individual.makespan_ms < self.best.makespan_ms:
            self.best, self.timetable = individual, self._decoder.timetable()
        self._decoding_s = left_s - self.left_s
        if self._progress:
            self._progress(int(self.spent * self.size))
        return individual

    def child(self, parent: Individual, tasks: Genes, vehicles: Genes) -> Individual:
        """Decodes only what differs from its parent."""
        if np.array_equal(tasks, parent.tasks) and np.array_equal(vehicles, parent.vehicles):
            return parent
        return self.judge(self.encoding.chromosome(tasks, vehicles))

    def first_population(self, count: int) -> list[Individual]:
        population, self._has_generations = [self.best], True
        population += [self.judge(self.encoding.random(self.chance)) for _ in range(count - 1)]
        self.note_generation()
        return population

    def note_generation(self) -> None:
        self.history_ms.append(self.best.makespan_ms)

    def select(self, population: Sequence[Individual], entrants: int) -> Individual:
        """By tournament."""
        drawn: list[int] = self.chance.integers(len(population), size=entrants).tolist()
        return min((population[i] for i in drawn), key=lambda entrant: entrant.makespan_ms)

    def happens(self, chance: float) -> bool:
        return self.chance.random() < chance

    def two_points(self) -> tuple[int, int]:
        first, last = sorted(self.chance.integers(self.size, size=2).tolist())
        return first, last
