"""Cranes of a block that is served at its ends, with no controller to keep them right."""

import pytest

from simulators import faults
from tests.simulators.bench import Bench
from tests.twin.test_equipment import perpendicular

TERMINAL = perpendicular(bays=10, racks=False).terminal
ENDS, FIGURES = TERMINAL.blocks["B1"].ends, TERMINAL.figures["YC1"]
LONG_S = 200


def bench_after(*commands, **options):
    bench = Bench({"AGV1": "B1.1"}, terminal=TERMINAL, **options)
    for crane, action, at_m, fields in commands:
        bench.command(crane, action, at_m, **fields)
        bench.wait(LONG_S)
    return bench


def move(at_m, crane="YC1"):
    return crane, "move", at_m, {}


def at_bay(action, task, bay=5, crane="YC1"):
    return move(ENDS.bay_m(bay), crane), (crane, action, ENDS.bay_m(bay), {"task": task})


def at_lane(action, task):
    return move(0), ("YC1", action, 0, {"task": task, "vehicle": "AGV1", "node": "B1.1"})


def test_a_box_goes_from_its_bay_to_a_vehicle_and_back():
    bench = bench_after(*at_bay("fetch", "T"), *at_lane("pickup", "T"), *at_lane("drop", "T"))
    assert bench.equipment.referee.spreaders.boxes["YC1"] == ("T",)
    bench.command("YC1", "move", ENDS.bay_m(2))
    bench.wait(LONG_S)
    bench.command("YC1", "stack", ENDS.bay_m(2), task="T")
    bench.wait(FIGURES.stack_ms / 1000 - 0.001)
    assert bench.crane("YC1")["phase"] == "lifting"
    bench.wait(0.001)
    assert (bench.crane("YC1")["phase"], bench.rules_broken()) == ("done", [])
    assert bench.equipment.referee.spreaders.boxes["YC1"] == ()


@pytest.mark.parametrize(
    ("commands", "why"),
    [
        (at_lane("pickup", "T"), "it has fetched no box"),
        ((*at_bay("fetch", "U"), *at_lane("pickup", "T")), "it has box U"),
        ((*at_bay("fetch", "U"), *at_bay("fetch", "T")), "it has box U"),
        ((*at_bay("fetch", "U"), *at_bay("stack", "T")), "it has box U"),
        ((("YC1", "fetch", ENDS.bay_m(5), {"task": "T"}),), "it stands at 0.0 m, over no bay"),
        ((("YC1", "drop", 0, {"task": "T", "truck": True}),), "trucks stand at the land end"),
    ],
)
def test_an_impossible_step_fails_and_is_a_violation(commands, why):
    bench = bench_after(*commands)
    [violation] = bench.equipment.referee.violations
    assert violation.message.endswith(f"but {why}")
    assert (violation.rule, bench.crane("YC1")["phase"]) == ("bad_lift", "failed")


def test_a_reboot_leaves_the_box_where_it_was():
    bench = bench_after(move(ENDS.bay_m(5)))
    bench.command("YC1", "fetch", ENDS.bay_m(5), task="T")
    bench.wait(5)
    bench.inject(faults.CraneReboot(machine="YC1", duration_s=10, forgets_command=False))
    bench.wait(LONG_S)
    assert bench.crane("YC1")["phase"] == "failed"
    assert bench.equipment.referee.spreaders.boxes["YC1"] == ()


@pytest.mark.parametrize(("bay", "rules"), [(9, []), (8, ["crane_gap"])])
def test_the_referee_measures_the_gap_between_cranes_that_work_near_bays(bay, rules):
    bench = bench_after(*at_bay("fetch", "T", 5), *at_bay("fetch", "U", bay, "YC2"))
    assert bench.rules_broken() == rules


def test_it_sees_cranes_that_pass_each_other_and_end_far_apart():
    bench = bench_after()
    bench.command("YC1", "move", ENDS.bay_m(10))
    bench.command("YC2", "move", ENDS.bay_m(1))
    bench.wait(LONG_S)
    assert bench.rules_broken() == ["crane_gap"]


@pytest.mark.parametrize("split", [None, ["YC1"]])
def test_work_at_a_bay_finishes_no_move_also_for_a_crane_that_is_only_heard(split):
    bench = bench_after(*at_bay("fetch", "T"), *at_lane("pickup", "T"), split=split)
    referee = bench.equipment.referee
    assert (referee.bodies["AGV1"].box, referee.moves_finished) == ("T", 0)
    assert referee.violations == []
