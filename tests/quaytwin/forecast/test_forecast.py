import asyncio
import os
import time
from contextlib import closing
from types import SimpleNamespace

import pytest

from adapters.worklists.generator import generate_tasks
from controller.planning.problem import Budget
from controller.settings import Settings
from quaytwin.background_process import BackgroundProcess
from quaytwin.forecast.question import Change, Present
from quaytwin.forecast.simulation import BUDGET_S, forecast
from quaytwin.simulation.terminal import VirtualTerminal
from quaytwin.terminals import load_terminal
from tests.processes import is_alive, until
from twin.errors import InputError, WorkFailed
from twin.messages.controls import Pause, Resume
from twin.work.tasks import TaskState


@pytest.fixture(scope="module")
def present():
    """In the middle of the work, with boxes on vehicles and in the air, and how it really ended."""
    terminal = load_terminal("paper")
    fleet = terminal.fleet(6)
    virtual = VirtualTerminal(terminal, fleet, Settings(Budget(BUDGET_S)), journal=True)
    virtual.submit(generate_tasks(terminal, 24, seed=1))
    under_way = virtual.core.view.tasks_under_way
    busy = {TaskState.PICKING_UP, TaskState.ON_BOARD, TaskState.DROPPING}
    virtual.run_until(lambda: busy <= {record.state for record in under_way()})
    now_ms, saved = virtual.now_ms, virtual.journal.load()
    virtual.control(Pause())
    paused = virtual.journal.load()
    virtual.control(Resume())
    virtual.run_until_done()

    def ask(out=(), saved=saved, **change):
        return forecast(terminal, fleet, saved, Present(now_ms, out), Change(**change))

    return SimpleNamespace(ask=ask, now_ms=now_ms, end_ms=virtual.now_ms, paused=paused)


def test_with_no_change_both_sides_agree_and_come_near_to_what_then_happens(present):
    answer = present.ask()
    assert answer.changed == answer.unchanged
    took_ms = answer.unchanged.all_tasks.finish_ms - present.now_ms
    assert took_ms == pytest.approx(present.end_ms - present.now_ms, rel=0.15)


def test_fewer_vehicles_finish_later(present):
    answer = present.ask(vehicles_fewer=3)
    assert answer.changed.ship.finish_ms > answer.unchanged.ship.finish_ms + 200_000


def test_a_crane_that_is_out_finishes_after_its_outage(present):
    answer = present.ask(crane_out="QC2", crane_out_minutes=20)
    back_ms = present.now_ms + 1_200_000
    assert (
        answer.unchanged.cranes["QC2"].finish_ms < back_ms < answer.changed.cranes["QC2"].finish_ms
    )


def test_a_closed_link_that_cuts_a_block_off_leaves_tasks_and_no_finish_time(present):
    answer = present.ask(closed_link=("83", "97"))
    assert answer.unchanged.all_tasks.tasks_left == 0
    assert answer.changed.all_tasks.tasks_left and answer.changed.all_tasks.finish_ms is None


def test_a_pause_and_a_broken_machine_are_taken_to_end_and_the_answer_says_so(present):
    answer = present.ask(out=["QC1"], saved=present.paused)
    assert answer.assumptions == ["QC1: back in 5 minutes.", "The terminal is resumed now."]
    assert answer.unchanged.cranes["QC1"].finish_ms > present.now_ms + 300_000


def test_a_forecast_takes_over_loads_twins_and_trucks_on_a_real_terminal():
    terminal = load_terminal("port")
    fleet = terminal.fleet(10)
    virtual = VirtualTerminal(terminal, fleet, Settings(Budget(BUDGET_S)), journal=True)
    virtual.submit(generate_tasks(terminal, 30, seed=1))
    view = virtual.core.view

    def boxes_on_vehicles(with_twins):
        return sum(bool(t.pickup_end_ms) for t in view.tasks_under_way(with_twins=with_twins))

    virtual.run_until(lambda: boxes_on_vehicles(True) > boxes_on_vehicles(False))
    now_ms = virtual.now_ms
    answer = forecast(terminal, fleet, virtual.journal.load(), Present(now_ms), Change())
    virtual.run_until_done()
    took_ms = answer.unchanged.all_tasks.finish_ms - now_ms
    assert took_ms == pytest.approx(virtual.now_ms - now_ms, rel=0.2)


def test_the_whole_fleet_cannot_be_taken_away(present):
    with pytest.raises(InputError, match="one must stay"):
        present.ask(vehicles_fewer=6)


async def test_the_background_process_has_low_priority_and_ends_when_closed():
    with closing(BackgroundProcess()) as background:
        pid = await background.call(os.getpid)
        assert pid != os.getpid()
        assert os.getpriority(os.PRIO_PROCESS, pid) == min(os.nice(0) + 10, 19)
        with pytest.raises(InputError, match="Unknown terminal"):
            await background.call(load_terminal, "nowhere")
        endless = asyncio.create_task(background.call(time.sleep, 600))
        await asyncio.sleep(0)
    with pytest.raises(WorkFailed):
        await endless
    await asyncio.to_thread(until, lambda: not is_alive(pid), "its end")
