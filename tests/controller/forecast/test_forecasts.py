"""What the controller forecasts while it works, and what it says when it cannot."""

from itertools import pairwise

import pytest

import quaytwin
from simulators import faults
from tests.controller.core.ships.calls import Port, boxes
from tests.virtual_site import task
from twin.messages.controls import HoldShip, Pause, Restore, Resume, Withdraw
from twin.work.tasks import TaskState


def at_work(tasks, agvs=4, **options):
    site = Port(agvs, **options)
    site.submit(tasks)
    site.run_for(200)
    return site


@pytest.mark.parametrize("direction", ["discharge", "load"])
def test_the_ship_its_crane_and_each_task_end_about_as_forecast(direction):
    truck = task("truck", "", direction="truck_in", release_s=500)
    site = at_work([*boxes("A", 8, direction=direction), truck])
    ship, forecast = site.ship(), site.core.view.forecast
    run = site.finish()
    assert ship.finish_early_ms < ship.finish_ms < ship.finish_late_ms
    assert ship.finish_ms == forecast.cranes["QC1"].finish.finish_ms
    assert ship.finish_ms == pytest.approx(site.ship().finish_ms, abs=90_000)
    for move in (move for move in run.tasks if move.end_s > 200):
        assert forecast.tasks[move.id].finish_ms / 1000 == pytest.approx(move.end_s, abs=90)


def test_the_bus_has_the_range():
    site = Port()
    heard = site.overhear("quaytwin/v1/port/ships/A")
    site.submit(boxes("A", 8))
    site.run_for(5)
    ship = heard[-1][1]
    assert ship["finish_early"] < ship["finish"] < ship["finish_late"]


def test_few_vehicles_and_a_ship_that_is_yet_to_come_are_allowed_for():
    work = boxes("A", 20) + boxes("B", 20, "QC2", arrival_s=20_000)
    few, many = at_work(work, 1), at_work(work, 8)
    assert few.ship().finish_ms > 1.5 * many.ship().finish_ms
    assert 22_000_000 < many.ship("B").finish_ms < 23_000_000


def test_events_say_what_their_forecast_assumes():
    site = Port()
    site.inject(faults.CraneOutage(machine="QC1"))
    site.run_for(10)
    site.submit(boxes("A", 4, due_s=400))
    site.run_for(60)
    for (event,) in map(site.told, ("ship_forecast", "ship_behind_schedule")):
        assert event.reason == "QC1: back in 5 minutes."
        assert event.message.endswith(". Assumed: QC1: back in 5 minutes.")


def test_an_outage_delays_the_forecast_widens_its_range_and_is_named():
    site = at_work(boxes("A", 12))
    before = site.ship()
    site.inject(faults.CraneOutage(machine="QC1"))
    site.run_for(31)
    during = site.ship()
    assert during.reason == "QC1: back in 5 minutes."
    assert during.finish_ms == pytest.approx(before.finish_ms + 300_000, abs=90_000)
    assert during.finish_late_ms > before.finish_late_ms + 400_000
    site.run_for(3600)
    assert site.ship().finish_ms > site.now_ms + 3_600_000


def test_a_box_that_hangs_in_a_broken_crane_is_expected_after_the_repair():
    site = Port(2)
    site.submit(boxes("A", 1))
    site.run_until_state("a0", TaskState.DROPPING)
    site.run_for(5)
    site.inject(faults.CraneOutage(machine=site.core.view.task("a0").yard_crane, suspends=True))
    site.run_for(120)
    expected_ms = site.core.view.forecast.tasks["a0"].finish_ms
    assert expected_ms == pytest.approx(site.now_ms + 300_000, abs=60_000)


@pytest.mark.parametrize(
    ("stops", "undoings", "reason"),
    [
        ([Pause()], [Resume()], "the terminal is paused"),
        ([Withdraw(machine="QC1")], [Restore(machine="QC1")], "QC1 is withdrawn"),
        (
            [Withdraw(machine="AGV1"), Withdraw(machine="AGV2")],
            [Restore(machine="AGV1")],
            "no vehicle is in service",
        ),
    ],
)
def test_no_finish_is_promised_while_the_work_is_stopped(stops, undoings, reason):
    site = at_work(boxes("A", 12), 2)
    for control in stops:
        assert site.control(control).ok
    site.run_for(11)
    assert (site.ship().finish_ms, site.ship().reason) == (None, reason)
    assert site.core.view.forecast.tasks["a11"] == (None, None, None, reason)
    for control in undoings:
        assert site.control(control).ok
    site.run_for(15)
    assert site.ship().finish_ms > site.now_ms


def test_no_finish_is_promised_while_every_vehicle_is_out_of_action():
    site = at_work(boxes("A", 12), 1)
    site.inject(faults.FatalError(machine="AGV1"))
    site.run_for(31)
    assert (site.ship().finish_ms, site.ship().reason) == (None, "every vehicle is out of action")


def test_a_held_ship_has_no_finish_and_the_next_one_has_its_crane():
    site = at_work(boxes("A", 30) + boxes("B", 4))
    behind_ms = site.ship("B").finish_ms
    site.control(HoldShip(ship="A"))
    site.run_for(11)
    assert site.core.view.forecast.tasks["a29"].reason == "ship A is held by an operator"
    assert site.ship("B").finish_ms < behind_ms - 2_000_000


def test_a_run_has_a_forecast_every_two_minutes_also_for_tasks_without_a_ship():
    paper, tasks = quaytwin.load_terminal("paper"), [task(str(n), "QC1") for n in range(8)]
    run, again = (quaytwin.simulate(paper, tasks, agvs=2, budget_s=0.01) for _ in range(2))
    (ship,) = run.ships
    times_s = [0, *(each.time_s for each in run.forecasts), ship.finish_s]
    assert all(later - earlier <= 120 for earlier, later in pairwise(times_s))
    assert {each.ship for each in run.forecasts} == {ship.ship} == {None}
    assert all(each.early_s <= each.finish_s <= each.late_s for each in run.forecasts)
    assert run.forecasts == again.forecasts


def test_a_second_list_is_forecast_within_seconds():
    site = at_work(boxes("A", 8))
    site.submit(boxes("A", 8, first=8))
    site.run_for(11)
    assert site.core.view.forecast.tasks["a15"].finish_ms > site.ship().finish_ms


def test_boxes_that_may_go_to_other_blocks_do_not_queue_for_one_yard_crane():
    def finish_ms(**more):
        site = Port(16)
        site.submit(
            [
                box
                for n in range(4)
                for box in boxes("A", 20, f"QC{n + 1}", 20 * n, block="B1", **more)
            ]
        )
        site.run_for(5)
        return site.ship().finish_ms

    assert finish_ms(other_blocks="B2 B3 B4") < 0.6 * finish_ms()


def test_boxes_that_pass_over_racks_end_about_as_forecast():
    site = Port(4, "perpendicular")
    site.submit(boxes("A", 4) + boxes("A", 5, "QC2", 4, direction="load"))
    site.run_until(lambda: site.state("a6") == "assigned")
    *_, situation = site.core.view.situation()
    forecast = site.forecaster.forecast(situation)
    for move in (move for move in site.finish().tasks if move.id in forecast.tasks):
        assert forecast.tasks[move.id].finish_ms / 1000 == pytest.approx(move.end_s, abs=120)
