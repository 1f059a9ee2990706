"""A reconstruction of the adaptive genetic algorithm, which the paper only cites.

The chances of crossover and mutation fall from their most, for an individual no better than the
mean, to their least for the best.
"""

from dataclasses import dataclass
from statistics import fmean

from controller.baselines.operators import TABLE_1, order_crossover, swap
from controller.baselines.search import Individual, Search


@dataclass(frozen=True, slots=True)
class Tuning:
    entrants: int = 8
    most_crossover: float = 0.5
    least_crossover: float = 0.2
    most_mutation: float = 1.0
    least_mutation: float = 0.7


TUNED = Tuning()


def evolve(search: Search, tuning: Tuning = TUNED) -> None:
    population = search.first_population(TABLE_1.population)
    for _ in range(TABLE_1.generations):
        best, mean_ms = search.best, fmean(one.makespan_ms for one in population)
        children = []
        for _ in population[1:]:
            parent = search.select(population, tuning.entrants)
            lag = lag_behind(parent.makespan_ms, best.makespan_ms, mean_ms)
            children.append(_child(search, population, parent, lag, tuning))
        population = [best, *children]
        search.note_generation()


def lag_behind(makespan_ms: int, best_ms: int, mean_ms: float) -> float:
    """0 for the best, and 1 from the mean on, so also for a population that has become uniform."""
    return 1.0 if makespan_ms >= mean_ms else (makespan_ms - best_ms) / (mean_ms - best_ms)


def _child(
    search: Search, population: list[Individual], parent: Individual, lag: float, tuning: Tuning
) -> Individual:
    tasks = parent.tasks
    if search.happens(lag * tuning.most_crossover + (1 - lag) * tuning.least_crossover):
        mate = search.select(population, tuning.entrants)
        tasks = order_crossover(tasks, mate.tasks, *search.two_points())
    if search.happens(lag * tuning.most_mutation + (1 - lag) * tuning.least_mutation):
        tasks = swap(tasks, *search.two_points())
    return search.child(parent, tasks, parent.vehicles)
