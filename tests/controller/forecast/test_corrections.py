"""The forecast follows what the terminal really does, where the model knows no better."""

import numpy as np
import pytest

from adapters.worklists.generator import generate_tasks
from controller.forecast.task_misses import TaskMisses, corrected
from tests.controller.core.ships.calls import Port, boxes

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def midway():
    site = Port(6)
    site.submit(boxes("A", 100))
    site.run_until(lambda: site.ship().done == 50, 10_000)
    *_, situation = site.core.view.situation()
    return site.forecaster, situation


def left_ms(forecaster, situation):
    return forecaster.forecast(situation).quay.finish.finish_ms - situation.now_ms


def stretched(past, factor, **more):
    return [lift._replace(end_ms=round(lift.end_ms * factor), **more) for lift in past]


def test_a_terminal_that_has_been_slower_than_its_figures_is_expected_to_stay_so(midway):
    forecaster, situation = midway
    slow = situation._replace(past=stretched(situation.past, 1.2))
    assert 1.05 < left_ms(forecaster, slow) / left_ms(forecaster, situation) < 1.22


def test_time_lost_in_stops_is_not_expected_again(midway):
    forecaster, situation = midway
    stopped = situation._replace(past=stretched(situation.past, 2, follows_a_stop=True))
    assert left_ms(forecaster, stopped) == left_ms(forecaster, situation._replace(past=()))


def test_tasks_that_keep_coming_late_move_the_next_ones_but_hardly_the_distant_ones():
    misses = TaskMisses()
    misses.expect(dict.fromkeys(map(str, range(60)), 1_000))
    misses.expect({"0": 50_000})
    misses.settle(lambda task: False, lambda task: 61_000)
    assert set(misses.misses_ms) == {60_000}
    times_ms = np.array([[300_000, 36e6]] * 3)
    near_ms, far_ms = (corrected(times_ms, misses.misses_ms, (0.1, 0.9)) - times_ms)[0]
    assert near_ms == pytest.approx(60_000, rel=0.1) and far_ms < 2_000


def test_the_ranges_of_boxes_that_may_go_in_any_order_hold_most_outcomes():
    site = Port(10, "paper")
    site.submit(generate_tasks(site.terminal, 80, seed=1))
    site.run_for(100)
    forecast = site.core.view.forecast
    ranges = [(forecast.tasks[move.id], move.end_s * 1000) for move in site.finish().tasks]
    holds = [each.finish_early_ms <= end_ms <= each.finish_late_ms for each, end_ms in ranges]
    assert np.mean(holds) > 0.6


def test_ships_that_share_such_a_crane_overtake_each_other():
    site = Port(4, "paper")
    site.submit(boxes("A", 10, block="B1") + boxes("B", 10, block="B4"))
    site.run_for(5)
    first, second = site.ship("A"), site.ship("B")
    assert first.finish_late_ms > second.finish_ms > 0.9 * first.finish_ms
