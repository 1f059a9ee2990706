"""GSOA's operators on an order of jobs. An order is a permutation of the genes 0 to n - 1."""

import numpy as np
from numpy.random import Generator

from controller.planning.kernel.tables import Table

FREQUENCY = 2.0
"""Table 1's f_c."""
SPIRAL_U, SPIRAL_V = 0.5, 0.1
"""Table 1 has 1 and 1, which throws a gene up to 10^8 times as far as it was from the best."""
MUTATION_RATES = 0.8, 0.1
"""At the start and at the end (equation 35)."""
LONGEST_REVERSAL = 4


def seagull_crossover(order: Table, best: Table, progress: float, random: Generator) -> Table:
    """Equations 25 to 34 on each gene's place in the order, counted from its place in the best.

    The paper moves task numbers, whose size means nothing. Places can simply be sorted afterwards,
    so no repair is needed, and genes on which the two orders agree stay where they are.
    """
    best_places = best.argsort()
    places = order.argsort() - best_places
    motion = FREQUENCY * (1 - progress)
    towards_best = 2 * motion**2 * random.random(len(order)) * -places
    distance = np.abs(motion * places + towards_best)
    angle = random.uniform(0, 2 * np.pi, len(order))
    radius = SPIRAL_U * np.exp(angle * SPIRAL_V)
    spiral = radius**3 * np.cos(angle) * np.sin(angle) * angle
    return np.asarray(distance * spiral + best_places).argsort(kind="stable")


def mutation_rate(progress: float) -> float:
    first, last = MUTATION_RATES
    return first - (first - last) * progress


def reversal(order: Table, depth: int, random: Generator) -> Table:
    """Reverses a stretch among the first `depth`: a short one, since the order is one of time."""
    start = random.integers(depth)
    end = start + random.integers(2, LONGEST_REVERSAL + 1)
    return np.concatenate([order[:start], order[start:end][::-1], order[end:]])
