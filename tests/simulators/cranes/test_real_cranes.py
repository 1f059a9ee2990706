from dataclasses import replace
from random import Random

import pytest
from pytest import approx

from adapters.runs.building import add_truck_waits
from simulators import faults
from simulators.equipment import Start
from tests.simulators.yard import SMALL, TROLLEY, bench_at, lane
from twin.routes import Lift
from twin.site.trolley import TrolleyState
from twin.work.tasks import Task


def queue(*boxes):
    return [{"task": task, "action": action} for task, action in boxes[:3]]


def discharges(*tasks):
    return queue(*((task, "pickup") for task in tasks))


def finish(bench, crane="QC1"):
    """Returns the time at which the crane's command ends."""
    for _ in range(1000):
        if bench.crane(crane)["phase"] in ("done", "failed"):
            return bench.now_ms / 1000
        bench.wait(1)
    raise AssertionError(f"{crane} never ends its command")


def hand_over(bench, task, action, queue, **more):
    bench.inject(faults.Loaded(box=task if action == "drop" else None))
    bench.lift("QC1", action, task, "n0", queue=queue, **more)
    return finish(bench)


@pytest.mark.parametrize("seed", range(15))
def test_the_main_trolley_agrees_with_the_planners_recursion(seed):
    random, bench, state = Random(seed), bench_at(), TrolleyState()
    share = random.choice([0, 0.5, 0.5, 0.5, 1])
    boxes = [(f"T{n}", "pickup" if random.random() < share else "drop") for n in range(14)]
    for place, (task, action) in enumerate(boxes):
        bench.command("QC1", "move", queue=queue(*boxes[place:]))
        bench.wait(random.choice([0, 0, 0, 20, 90, 400]))
        start_ms = max(bench.now_ms, TROLLEY.earliest_ms(state, Lift(action), 0))
        assert hand_over(bench, task, action, queue(*boxes[place:])) == start_ms / 1000 + 30
        state = TROLLEY.after(state, Lift(action), 0, start_ms, start_ms + 30_000)
    bench.wait(300)
    run = bench.equipment.run()
    assert (run.figures.quay_cranes["QC1"].lost_s, run.violations) == (state.lost_ms / 1000, [])


def test_it_works_two_boxes_ahead_and_then_loses_time():
    bench, tasks = bench_at(), ["A", "B", "C", "D"]
    bench.command("QC1", "move", queue=discharges(*tasks))
    bench.wait(400)
    ends_s = [hand_over(bench, tasks[n], "pickup", discharges(*tasks[n:])) for n in range(4)]
    assert ends_s == [430, 460, 490, 530]
    work = bench.equipment.run().figures.quay_cranes["QC1"]
    assert (work.lost_s, work.lost_share) == (100, 0.2)


def test_a_cancelled_box_leaves_the_platform_and_a_stale_queue_costs_no_cycle():
    bench = bench_at()
    bench.command("QC1", "move", queue=discharges("A", "B", "C"))
    bench.wait(200)
    assert hand_over(bench, "B", "pickup", discharges("B", "C")) == 230
    bench.command("QC1", "move", queue=discharges("B", "C"))
    bench.wait(100)
    assert hand_over(bench, "C", "pickup", discharges("C")) == 360


def test_a_new_order_of_boxes_costs_time_and_never_jams_the_platform():
    bench = bench_at()
    bench.command("QC1", "move", queue=discharges("A", "B", "C"))
    bench.wait(200)
    assert hand_over(bench, "C", "pickup", discharges("C", "A", "B")) == 330
    assert hand_over(bench, "A", "pickup", discharges("A", "B")) == 430


def test_a_failed_lift_is_tried_again_at_once_and_an_outage_stops_the_trolley():
    bench = bench_at()
    bench.inject(faults.FailedHandover())
    bench.inject(faults.CraneOutage(machine="QC1", at_s=10, duration_s=50))
    assert hand_over(bench, "A", "pickup", discharges("A")) == 180
    assert bench.crane("QC1")["phase"] == "failed"
    assert hand_over(bench, "A", "pickup", discharges("A")) == 210


def test_a_box_out_of_its_turn_is_a_violation_and_stays_where_it_is():
    bench = bench_at()
    hand_over(bench, "B", "pickup", discharges("A", "B"))
    assert (bench.crane("QC1")["phase"], bench.rules_broken()) == ("failed", ["out_of_order"])


def test_a_yard_crane_reports_done_and_stacks_before_it_begins_the_next_command():
    bench = bench_at()
    bench.command("YC1", "drop", task="T1", truck=True)
    assert finish(bench, "YC1") == 30
    bench.command("YC1", "move", 20, id=7)
    assert (bench.crane("YC1")["command"], bench.crane("YC1")["phase"]) == (7, "moving")
    assert finish(bench, "YC1") == 30 + 60 + 10
    for id, task, end_s in ((8, "T2", 130), (9, "T3", 220)):
        bench.command("YC1", "pickup", 20, id=id, task=task, truck=True)
        assert finish(bench, "YC1") == end_s


@pytest.mark.parametrize(
    ("crane", "position_m", "task", "rule"),
    [("YC1", 20, "T2", "bad_lift"), ("QC1", 0, "T2", "bad_lift"), ("YC1", 0, "T1", "moved_twice")],
)
def test_a_wrong_lift_for_a_truck_is_a_violation(crane, position_m, task, rule):
    bench = bench_at()
    bench.command("YC1", "drop", task="T1", truck=True)
    bench.wait(90)
    bench.command(crane, "pickup", position_m, task=task, truck=True)
    assert bench.rules_broken() == [rule]


def test_twins_must_come_off_together_unless_they_were_on_board_from_the_start():
    bench = bench_at("n10")
    bench.lift("YC1", "pickup", "A", "n10", twin="B")
    bench.wait(90)
    assert bench.state()["loads"] == [{"loadId": "A"}, {"loadId": "B"}]
    bench.lift("YC1", "drop", "A", "n10")
    assert "carries box A and box B" in bench.equipment.run().violations[0].message
    bench = bench_at("n10", start=Start(loads={"AGV1": "A"}))
    bench.lift("YC1", "drop", "A", "n10", twin="B")
    bench.wait(30)
    assert bench.equipment.moves_finished == 2


@pytest.mark.parametrize("split", [None, ["AGV1"], ["QC1", "YC1"]])
def test_a_double_cycle_with_twins_and_a_truck_makes_a_run_with_its_figures(split):
    bench = bench_at("n10", split=split)
    work = [("L1", "drop"), ("D1", "pickup")]
    bench.command("QC1", "move", queue=queue(*work))
    bench.lift("YC1", "pickup", "L1", "n10", twin="L2")
    bench.wait(30)
    bench.order(lane(10, 0))
    bench.wait(50)
    bench.lift("QC1", "drop", "L1", "n0", twin="L2", queue=queue(*work))
    finish(bench)
    bench.lift("QC1", "pickup", "D1", "n0", queue=queue(work[1]))
    assert finish(bench) == 110 + 70 + 30
    bench.order(lane(0, 10), id="o2")
    bench.wait(50)
    bench.lift("YC1", "drop", "D1", "n10")
    bench.wait(30)
    bench.order(lane(10, 5), id="o3")
    bench.command("YC1", "pickup", task="K1", truck=True)
    bench.wait(100)

    run = bench.equipment.run()
    add_truck_waits(run, [Task(task="K1", block="B1", bay=1, release_s=300)], submitted_s=10)
    assert [(m.id, m.direction, m.twin_of, m.quay_crane, m.yard_crane) for m in run.tasks] == [
        ("L1", "load", None, "QC1", "YC1"),
        ("L2", "load", "L1", "QC1", "YC1"),
        ("D1", "discharge", None, "QC1", "YC1"),
        ("K1", "truck_out", None, None, "YC1"),
    ]
    assert (run.makespan_s, run.violations, run.tasks[-1].agv) == (290, [], None)
    figures = run.figures
    assert (figures.loaded_km, figures.empty_km, figures.unplanned_stops or 0) == (0.4, 0.1, 0)
    assert figures.kwh_per_move == approx((0.4 * 4 + 0.1 * 2.5 + 2 * 5 + 2 * 3) / 3)
    assert figures.co2_kg_per_move == approx(figures.kwh_per_move * 0.35, abs=0.001)
    assert figures.moves_per_crane_hour == approx(3 / 290 * 3600, abs=0.01)
    assert figures.truck_wait_worst_s == 40


def bench_with_covers():
    trolley = replace(TROLLEY, bay_change_ms=40_000, hatch_cover_ms=200_000)
    figures = replace(SMALL.figures["QC1"], trolley=trolley)
    return bench_at(rails=SMALL.with_figures({"QC1": figures}).rails)


def test_a_cover_waits_for_the_last_load_and_for_the_change_of_bay():
    bench = bench_with_covers()
    for task in ("T1", "T2"):
        hand_over(bench, task, "drop", [{"task": task, "action": "drop", "cell": "0020102"}])
    bench.command("QC1", "hatch_on", task="H", cell="0060000")
    assert finish(bench) == approx(30 + 100 + 40 + 200, abs=3)
    assert bench.equipment.referee.violations == []


@pytest.mark.parametrize(
    ("crane", "action", "task", "more", "rule"),
    [
        ("QC1", "hatch_off", "H", {}, "moved_twice"),
        ("QC1", "hatch_on", "H2", {"queue": discharges("T1")}, "out_of_order"),
        ("QC1", "restow_off", "R", {}, "bad_lift"),
        ("YC1", "hatch_off", "H2", {}, "bad_lift"),
    ],
)
def test_the_referee_judges_the_work_of_a_crane_alone(crane, action, task, more, rule):
    bench = bench_with_covers()
    bench.command("QC1", "hatch_off", task="H")
    finish(bench)
    bench.command(crane, action, task=task, **more)
    finish(bench, crane)
    assert [violation.rule for violation in bench.equipment.referee.violations] == [rule]
