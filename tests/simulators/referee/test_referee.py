import gc
import json
import subprocess
import sys
import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.runs.run_files import write_run
from simulators import faults
from simulators.referee.boxes import BoxSet
from tests import needs
from tests.simulators.bench import PAPER, Bench


def test_vehicles_told_to_collide_do_and_the_referee_sees_it():
    bench = Bench({"AGV1": "6", "AGV2": "4"})
    bench.order("6 5 4 3")
    bench.wait(12)
    assert bench.state()["lastNodeId"] == "3"
    assert list(map(str, bench.equipment.referee.violations)) == [
        "4.0 s: AGV2 and AGV1 both hold node 4"
    ]


@pytest.mark.parametrize(("behind_s", "rules"), [(3.999, ["shared_node"]), (4, [])])
def test_a_node_is_held_until_the_next_is_reached(behind_s, rules):
    bench = Bench({"AGV1": "6", "AGV2": "5"})
    bench.order("5 4", vehicle="AGV2")
    bench.wait(behind_s)
    bench.order("6 5")
    bench.wait(4)
    assert bench.rules_broken() == rules


def test_taking_a_node_in_the_instant_that_it_is_freed_is_legal_whoever_goes_first():
    bench = Bench({"AGV1": "7", "AGV2": "5"})
    bench.order("7 6 5")
    bench.order("5 4", vehicle="AGV2")
    bench.wait(8)
    assert bench.rules_broken() == []


def test_a_vehicle_stalled_in_mid_link_holds_both_ends():
    bench = Bench({"AGV1": "6", "AGV2": "7", "AGV3": "21"})
    bench.inject(faults.Stall(machine="AGV1"))
    bench.order("6 5")
    bench.wait(600)
    bench.order("7 6", vehicle="AGV2")
    bench.order("21 5", vehicle="AGV3")
    bench.wait(1)
    assert bench.rules_broken().count("shared_node") == 2


def test_driving_against_a_lane_is_a_violation():
    bench = Bench()
    bench.order("6 7")
    assert bench.rules_broken() == ["off_road"]


@pytest.mark.parametrize(("link", "rules"), [("6 5", ["off_road"]), ("P1 16", [])])
def test_backing_up_is_a_violation_on_a_one_way_link_only(link, rules):
    start = link.split()[0]
    bench = Bench({"AGV1": start})
    bench.order(link)
    bench.wait(1)
    bench.inject(faults.Reboot(duration_s=1))
    bench.wait(1)
    bench.order(f"{start} {start}", id="o2", deviation=20)
    bench.wait(1)
    assert (bench.rules_broken(), bench.stops()) == (rules, [(start, 0, None)])


def test_a_link_driven_a_millisecond_too_fast_is_a_violation():
    bench = Bench()
    bench.equipment.referee.departs("AGV1", "5", 0)
    bench.equipment.referee.arrives("AGV1", 3999)
    assert bench.rules_broken() == ["too_fast"]


def test_leaving_during_a_lift_is_a_violation_and_the_box_stays_behind():
    bench = Bench({"AGV1": "2"})
    bench.lift("QC1", "pickup", "T1", "2")
    bench.wait(29)
    bench.order("2 1")
    bench.wait(5)
    assert bench.rules_broken() == ["left_during_lift"]
    assert (bench.crane("QC1")["phase"], bench.state()["loads"]) == ("failed", [])


def test_a_box_cannot_be_moved_twice():
    bench = Bench()
    bench.move_box("T1")
    assert (bench.rules_broken(), bench.equipment.moves_finished) == ([], 1)
    bench.move_box("T1")
    assert (bench.rules_broken()[0], bench.equipment.moves_finished) == ("moved_twice", 1)


@pytest.mark.parametrize(
    ("to_m", "rules"),
    [(60, []), (60.1, ["crane_gap"]), (110, ["crane_gap"]), (-20, []), (-1e308, ["off_rail"])],
)
def test_a_crane_keeps_its_gap_and_its_rail(to_m, rules):
    bench = Bench()
    bench.command("YC1", "move", to_m)
    bench.wait(100)
    assert bench.rules_broken() == rules


@pytest.mark.parametrize(("later_s", "rules"), [(20, []), (21, ["crane_gap"])])
def test_cranes_are_judged_on_the_way_and_not_only_where_they_stop(later_s, rules):
    bench = Bench()
    bench.command("YC1", "move", 100)
    bench.wait(later_s)
    bench.command("YC2", "move", 120)
    bench.wait(60)
    assert bench.rules_broken() == rules


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.lists(st.text("01A٣", max_size=5)), st.text("01A٣", max_size=5))
def test_the_set_of_moved_boxes_is_exact(boxes, other):
    moved = BoxSet()
    for box in boxes:
        moved.add(box)
    assert all(box in moved for box in boxes)
    assert (other in moved) == (other in boxes)


def test_without_a_record_memory_stays_flat():
    bench = Bench(record=False, keep=False)

    def memory_after(boxes):
        for box in boxes:
            bench.move_box(f"T{box}")
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        early, late = memory_after(range(100, 110)), memory_after(range(110, 150))
    finally:
        tracemalloc.stop()
    assert bench.equipment.moves_finished == 50
    assert late - early < 8_000  # a record of these 40 moves takes over 100 kB


@pytest.mark.parametrize("split", [None, ["AGV1", "AGV2"], list(PAPER.rail_of)])
def test_the_outside_checker_accepts_a_run_with_a_stall_a_failed_lift_and_a_loose_end(
    tmp_path, split
):
    bench = Bench(PAPER.fleet(2), split=split)
    bench.move_box("1")
    bench.drive_to("2")
    bench.inject(faults.FailedHandover(machine="QC1"))
    for _ in range(2):
        bench.lift("QC1", "pickup", "2", "2")
        bench.wait(30)
    bench.inject(faults.Stall(machine="AGV1", duration_s=30))
    bench.drive_to("103")
    bench.wait(30)
    bench.lift("YC1", "drop", "2", "103")
    bench.wait(30)
    bench.order("103 104", id="last")
    bench.wait(1)
    write_run(tmp_path / "run.json", bench.equipment.run())
    (tmp_path / "tasks.csv").write_text("task,quay_crane,block,bay\n1,QC1,B1,5\n2,QC1,B1,5\n")
    checker = [sys.executable, needs.shared("tools/check_plan.py"), "tasks.csv", "run.json"]
    verdict = subprocess.run([*checker, "--agvs=2"], cwd=tmp_path, capture_output=True, text=True)
    assert verdict.stdout.startswith("valid: makespan 300 s"), verdict
    run = json.loads((tmp_path / "run.json").read_text())
    assert run["underway"] == {"AGV1": {"to_node": "104", "depart_s": 360}}
    assert (run["terminal"], run["metrics"]["violations"]) == ("paper", 0)
