import numpy as np
import pytest

from controller.planning.search import operators
from controller.planning.search.swaps import swapped

BEST = np.arange(20)


def distance(order):
    return np.abs(order.argsort() - BEST).sum()


def test_every_operator_gives_a_permutation():
    random = np.random.default_rng(0)
    for _ in range(100):
        order = random.permutation(20)
        for child in (
            operators.seagull_crossover(order, BEST, random.random(), random),
            operators.reversal(order, 20, random),
        ):
            assert sorted(child) == list(BEST)


def test_members_close_in_on_the_best_as_time_runs_out():
    random = np.random.default_rng(0)
    order = random.permutation(20)
    early, late, last = (
        np.mean([distance(operators.seagull_crossover(order, BEST, at, random)) for _ in range(50)])
        for at in (0.0, 0.9, 1.0)
    )
    assert early > late > last == 0


def test_a_reversal_turns_one_short_stretch_round():
    random = np.random.default_rng(0)
    for _ in range(50):
        child = operators.reversal(BEST, 10, random)
        first, *_, last = np.flatnonzero(child != BEST)
        assert list(child[first : last + 1]) == list(range(last, first - 1, -1))
        assert first < 10
        assert last - first < operators.LONGEST_REVERSAL


def test_the_mutation_rate_falls_as_in_equation_35():
    assert [operators.mutation_rate(at) for at in (0, 0.5, 1)] == pytest.approx([0.8, 0.45, 0.1])


def test_two_vehicles_swap_all_their_jobs_from_the_first_on():
    assert swapped(np.array([1, 0, 2, 1, 0, 1]), 1, 3).tolist() == [1, 1, 2, 0, 1, 0]
