from types import SimpleNamespace

import pytest

from adapters.worklists.generator import generate_tasks
from quaytwin.forecast.question import Change
from quaytwin.forecast.what_if import what_if
from simulators.faults import CraneOutage
from tests.controller.core.ships.calls import Port, boxes
from twin.errors import InputError
from twin.messages.controls import Pause
from twin.work.tasks import TaskState


def asker(site):
    *_, situation = site.core.view.situation()
    return lambda **change: what_if(site.forecaster, situation, Change(**change))


@pytest.fixture(scope="module")
def present():
    """In the middle of the work, with boxes on vehicles and in the air, and how it really ended."""
    site = Port(6, "paper")
    site.submit(generate_tasks(site.terminal, 24, seed=1))
    busy = {TaskState.PICKING_UP, TaskState.ON_BOARD, TaskState.DROPPING}
    site.run_until(lambda: busy <= {task.state for task in site.core.view.tasks_under_way()})
    now_ms, ask = site.now_ms, asker(site)
    site.run_until_done()
    return SimpleNamespace(ask=ask, now_ms=now_ms, end_ms=site.now_ms)


def test_with_no_change_both_sides_agree_and_come_near_to_what_then_happens(present):
    answer = present.ask()
    assert answer.question == "What if nothing changes?"
    assert answer.changed == answer.unchanged
    took_ms = answer.unchanged.all_tasks.finish_ms - present.now_ms
    assert took_ms == pytest.approx(present.end_ms - present.now_ms, rel=0.2)


def test_fewer_vehicles_finish_later(present):
    answer = present.ask(vehicles_fewer=3)
    assert answer.question == "What if 3 vehicles are withdrawn?"
    assert answer.changed.ship.finish_ms > answer.unchanged.ship.finish_ms + 200_000


@pytest.mark.parametrize("crane", ["QC2", "YC1"])
def test_work_that_needs_a_crane_that_is_out_ends_after_its_outage(present, crane):
    answer = present.ask(crane_out=crane, crane_out_minutes=30)
    back_ms = present.now_ms + 1_800_000
    assert answer.unchanged.all_tasks.finish_ms < back_ms < answer.changed.all_tasks.finish_ms


def test_a_closed_link_that_cuts_a_block_off_leaves_tasks_and_no_finish_time(present):
    answer = present.ask(closed_link=("83", "97"))
    assert answer.unchanged.all_tasks.tasks_left == 0
    assert answer.changed.all_tasks.tasks_left and answer.changed.all_tasks.finish_ms is None
    assert "closed links leave no road" in answer.changed.all_tasks.reason


def test_the_whole_fleet_cannot_be_taken_away(present):
    with pytest.raises(InputError, match="one must stay"):
        present.ask(vehicles_fewer=6)


def test_a_pause_and_a_broken_machine_are_taken_to_end_and_the_answer_says_so():
    site = Port(2)
    site.submit(boxes("A", 2))
    site.inject(CraneOutage(machine="QC1"))
    site.run_for(5)
    site.control(Pause())
    answer = asker(site)()
    assert answer.assumptions == [
        "QC1: back in 5 minutes.",
        "Work goes on now, although the terminal is paused.",
    ]
    assert answer.unchanged.ships["A"].finish_ms > site.now_ms + 300_000


def test_two_thousand_boxes_are_answered_to_their_end():
    site = Port(12)
    site.submit(generate_tasks(site.terminal, 2000, seed=1))
    site.run_for(1)
    answer = asker(site)(vehicles_fewer=6)
    assert answer.changed.all_tasks.tasks_left == answer.unchanged.all_tasks.tasks_left == 0
    assert answer.until_ms == answer.changed.all_tasks.finish_ms > 12 * 3_600_000
    assert answer.unchanged.ship.finish_late_ms < answer.changed.ship.finish_early_ms
