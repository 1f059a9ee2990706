"""Genetic operators on one row of a chromosome. Chance comes in as arguments."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from controller.baselines.chromosome import Genes

Reals = NDArray[np.float64]


@dataclass(frozen=True, slots=True)
class Parameters:
    """Table 1."""

    population: int = 50
    generations: int = 200
    f_c: float = 2.0
    u: float = 1.0
    v: float = 1.0
    crossover: float = 0.5
    most_mutation: float = 0.8
    least_mutation: float = 0.1


TABLE_1 = Parameters()


def seagull_position(
    own: Genes, best: Genes, generation: int, draws: Reals, angles: Reals, table: Parameters
) -> Reals:
    """Where each gene flies. `draws` lie in [0, 1] and `angles` in [0, 2 pi]."""
    motion = table.f_c - generation * table.f_c / table.generations  # 26
    apart = motion * own  # 25
    balance = 2 * motion**2 * draws  # 28
    towards_best = balance * (best - own)  # 27
    distance = np.abs(apart + towards_best)  # 29
    radius = table.u * np.exp(angles * table.v)  # 33
    x, y, z = radius * np.cos(angles), radius * np.sin(angles), radius * angles  # 30 to 32
    position: Reals = distance * x * y * z + best  # 34
    return position


def round_and_zero(position: Reals) -> Genes:
    """Rounds half up. A gene that is no task, or that repeats an earlier one, becomes 0."""
    rounded = np.floor(position + 0.5)
    tasks = np.where((rounded >= 1) & (rounded <= len(position)), rounded, 0).astype(np.int64)
    _, firsts = np.unique(tasks, return_index=True)
    genes = np.zeros_like(tasks)
    genes[firsts] = tasks[firsts]
    return genes


def refill(genes: Genes, donor: Genes) -> Genes:
    """Puts the missing tasks in place of the zeros, in the order that they have in `donor`."""
    present = np.zeros(len(genes) + 1, np.bool_)
    present[genes] = True
    child = genes.copy()
    child[genes == 0] = donor[~present[donor]]
    return child


def mutation_chance(generation: int, table: Parameters) -> float:
    """Equation 35."""
    span = table.most_mutation - table.least_mutation
    return table.most_mutation - span * generation / table.generations


def reverse(genes: Genes, first: int, last: int) -> Genes:
    """The paper's mutation: the stretch from `first` to `last`, both included, runs backwards."""
    child = genes.copy()
    child[first : last + 1] = genes[first : last + 1][::-1]
    return child


def swap(genes: Genes, first: int, last: int) -> Genes:
    child = genes.copy()
    child[first], child[last] = genes[last], genes[first]
    return child


def order_crossover(own: Genes, donor: Genes, first: int, last: int) -> Genes:
    """A stretch stays where it is, and the other tasks take the donor's order."""
    kept = np.zeros_like(own)
    kept[first : last + 1] = own[first : last + 1]
    return refill(kept, donor)


def two_point_crossover(own: Genes, donor: Genes, first: int, last: int) -> Genes:
    """For the vehicle row, in which a number may come any number of times."""
    child = donor.copy()
    child[first : last + 1] = own[first : last + 1]
    return child
