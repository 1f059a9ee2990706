"""A reconstruction of the bi-level genetic algorithm, which the paper only cites.

The upper level breeds task rows. Every so often the lower level breeds vehicle rows for the best
of them, and hands its winner back.
"""

from dataclasses import dataclass

from controller.baselines.operators import TABLE_1, order_crossover, swap, two_point_crossover
from controller.baselines.search import Individual, Search


@dataclass(frozen=True, slots=True)
class Tuning:
    entrants: int = 8
    crossover: float = 0.4
    mutation: float = 0.9
    upper_generations: int = 16
    lower_generations: int = 4


TUNED = Tuning()


def evolve(search: Search, tuning: Tuning = TUNED) -> None:
    upper = search.first_population(TABLE_1.population)
    lower: list[Individual] = []
    for generation in range(TABLE_1.generations):
        best = search.best
        turn = generation % (tuning.upper_generations + tuning.lower_generations)
        if turn < tuning.upper_generations:
            upper[0] = best
            upper = [best, *(_with_new_tasks(search, upper, tuning) for _ in upper[1:])]
            lower = [search.best] * len(upper)
        else:
            lower = [best, *(_with_new_vehicles(search, lower, tuning) for _ in lower[1:])]
        search.note_generation()


def _with_new_tasks(search: Search, population: list[Individual], tuning: Tuning) -> Individual:
    parent = search.select(population, tuning.entrants)
    tasks = parent.tasks
    if search.happens(tuning.crossover):
        mate = search.select(population, tuning.entrants)
        tasks = order_crossover(tasks, mate.tasks, *search.two_points())
    if search.happens(tuning.mutation):
        tasks = swap(tasks, *search.two_points())
    return search.child(parent, tasks, parent.vehicles)


def _with_new_vehicles(search: Search, population: list[Individual], tuning: Tuning) -> Individual:
    parent = search.select(population, tuning.entrants)
    vehicles = parent.vehicles
    if search.happens(tuning.crossover):
        mate = search.select(population, tuning.entrants)
        vehicles = two_point_crossover(vehicles, mate.vehicles, *search.two_points())
    if search.happens(tuning.mutation):
        # Columns far apart would have a vehicle wanted at two cranes at once.
        first = int(search.chance.integers(search.size))
        last = first + 1 + int(search.chance.integers(len(search.encoding.fleet)))
        vehicles = swap(vehicles, first, min(last, search.size - 1))
    return search.child(parent, parent.tasks, vehicles)
