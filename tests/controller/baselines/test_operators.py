from math import pi

import numpy as np
import pytest

from controller.baselines import operators as op
from controller.baselines.aga import lag_behind
from controller.baselines.chromosome import Encoding
from controller.baselines.operators import TABLE_1, Parameters
from controller.baselines.published import TABLE_2
from tests.controller.baselines.judging import PAPER, task


def genes(*numbers):
    return np.array(numbers)


def flown(own, best, generation, draw, angle, table=TABLE_1):
    return op.seagull_position(
        genes(own), genes(best), generation, genes(draw), genes(angle), table
    )[0]


def test_the_parameters_are_those_of_table_1():
    assert Parameters(50, 200, 2, 1, 1, 0.5, 0.8, 0.1) == TABLE_1


def test_a_gene_flies_as_equations_25_to_34_say():
    # A = 2 - 50 * 2 / 200 = 1.5; C = 4.5; mu = 2 * 2.25 * 0.5 = 2.25; delta = 9; zeta = 13.5.
    # At pi/4: x y z = e^(3 pi/4) * (1/2) * (pi/4) = 10.550724 * 0.392699 = 4.143260.
    assert flown(3, 7, 50, 0.5, pi / 4) == pytest.approx(13.5 * 4.143260 + 7)


def test_the_distance_is_absolute_and_the_spiral_can_point_backwards():
    # A = 2; C = 18; mu = 8; delta = -64; zeta = 46. At 3 pi/4: -e^(9 pi/4) * 3 pi/8 = -1383.655.
    assert flown(9, 1, 0, 1.0, 3 * pi / 4) == pytest.approx(46 * -1383.655 + 1, rel=1e-5)


def test_u_and_v_shape_the_spiral():
    # The radius is 2 e^0 = 2, so x y z = 8 * (1/2) * (pi/4) = pi.
    assert flown(3, 7, 50, 0.5, pi / 4, Parameters(u=2, v=0)) == pytest.approx(13.5 * pi + 7)


def test_in_the_last_generation_every_gene_lands_on_the_best():
    assert flown(3, 7, 200, 0.9, 5.0) == 7


def test_repeats_and_genes_out_of_range_become_zero():
    position = np.array([2.5, 3.4, -1e12, 0.49, 7.5, 6.6, 0.5])
    assert op.round_and_zero(position).tolist() == [3, 0, 0, 0, 0, 7, 1]


def test_zeros_take_the_missing_tasks_in_the_donors_order():
    assert op.refill(genes(3, 0, 0, 5, 0), genes(5, 4, 3, 1, 2)).tolist() == [3, 4, 1, 5, 2]


def test_the_seagull_crossover_always_gives_every_task_once():
    chance = np.random.default_rng(1)
    for generation in range(201):
        own, best, donor = (chance.permutation(30) + 1 for _ in range(3))
        draws, angles = chance.random(30), chance.uniform(0, 2 * pi, 30)
        position = op.seagull_position(own, best, generation, draws, angles, TABLE_1)
        assert sorted(op.refill(op.round_and_zero(position), donor)) == list(range(1, 31))


@pytest.mark.parametrize(("generation", "chance"), [(0, 0.8), (50, 0.625), (200, 0.1)])
def test_the_chance_of_mutation_falls_as_equation_35_says(generation, chance):
    assert op.mutation_chance(generation, TABLE_1) == pytest.approx(chance)


def test_mutation_reverses_the_stretch_and_spares_the_parent():
    parent = genes(1, 2, 3, 4, 5, 6)
    assert op.reverse(parent, 1, 4).tolist() == [1, 5, 4, 3, 2, 6]
    assert op.reverse(parent, 0, 2).tolist() == [3, 2, 1, 4, 5, 6]
    assert parent.tolist() == [1, 2, 3, 4, 5, 6]


def test_the_rivals_operators():
    own, donor = genes(1, 2, 3, 4, 5), genes(5, 3, 1, 4, 2)
    assert op.order_crossover(own, donor, 1, 2).tolist() == [5, 2, 3, 1, 4]
    assert op.two_point_crossover(own, donor, 1, 2).tolist() == [5, 2, 3, 4, 2]
    assert op.swap(own, 0, 3).tolist() == [4, 2, 3, 1, 5]
    assert [lag_behind(ms, 100, 200) for ms in (100, 150, 300)] == [0, 0.5, 1]
    assert lag_behind(100, 100, 100) == 1


def test_crane_block_and_bay_follow_the_task_row():
    encoding = Encoding(PAPER, PAPER.fleet(3), TABLE_2[:3])
    rows = encoding.chromosome([2, 3, 1], [1, 1, 3]).tolist()
    assert rows == [[2, 3, 1], [2, 1, 1], [1, 1, 3], [2, 1, 1], [11, 8, 11]]


def test_a_random_chromosome_puts_a_late_box_last():
    tasks = [task("late", "QC1", "B1", 1, release_s=900), *TABLE_2]
    assert Encoding(PAPER, PAPER.fleet(3), tasks).random(np.random.default_rng(0))[0, -1] == 1
