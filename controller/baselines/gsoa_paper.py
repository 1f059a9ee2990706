"""The hybrid genetic seagull optimization algorithm, as section 4 of the paper prints it."""

from math import tau

from controller.baselines import operators
from controller.baselines.operators import TABLE_1, Parameters
from controller.baselines.search import Individual, Search

ENTRANTS = 4
"""Of a tournament. The text names no selection."""


def evolve(search: Search, table: Parameters = TABLE_1) -> None:
    population = search.first_population(table.population)
    spent_at_first = search.spent
    for generation in range(table.generations):
        # Where the budget ends before the last generation, equations 26 and 35 follow the clock.
        age = max(generation, int((search.spent - spent_at_first) * table.generations))
        best = search.best
        children = [_child(search, population, best, age, table) for _ in population[1:]]
        population = [best, *children]
        search.note_generation()


def _child(
    search: Search, population: list[Individual], best: Individual, age: int, table: Parameters
) -> Individual:
    parent, chance = search.select(population, ENTRANTS), search.chance
    tasks = parent.tasks
    if search.happens(table.crossover):
        draws, angles = chance.random(search.size), chance.uniform(0, tau, search.size)
        position = operators.seagull_position(tasks, best.tasks, age, draws, angles, table)
        donor = population[chance.integers(len(population))]
        tasks = operators.refill(operators.round_and_zero(position), donor.tasks)
    if search.happens(operators.mutation_chance(age, table)):
        tasks = operators.reverse(tasks, *search.two_points())
    return search.child(parent, tasks, parent.vehicles)
