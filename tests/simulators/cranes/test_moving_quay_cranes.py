"""Quay cranes on one rail, told to do what a controller must never ask."""

import pytest

from simulators import faults
from tests.quays import quay
from tests.simulators.bench import Bench
from tests.simulators.cranes.test_real_cranes import finish

QUAY = quay(stands_per_crane=2)
STANDS_M = {n: QUAY.stations[f"Q{n}.1"].position_m for n in range(1, 5)}
PITCH_S = STANDS_M[2] - STANDS_M[1]
CELLS = {1: "0060182", 2: "0180182"}


def bench_with_vehicle_at(node):
    """QC1 is at stand 1 and QC2 at stand 3. They travel at 1 m/s, and their gap is 30 m."""
    return Bench({"AGV1": node}, terminal=QUAY)


def queue(stand, action="pickup"):
    return [{"task": "T", "action": action, "cell": CELLS[stand]}]


@pytest.mark.parametrize(("gap_m", "broken"), [(30, []), (29, ["crane_gap"])])
def test_the_referee_sees_a_crane_come_too_near_its_neighbour(gap_m, broken):
    bench = bench_with_vehicle_at("P1")
    bench.command("QC1", "move", STANDS_M[3] - gap_m)
    finish(bench)
    assert bench.rules_broken() == broken


def test_it_sees_that_also_if_both_end_up_far_enough_apart():
    bench = bench_with_vehicle_at("P1")
    bench.command("QC1", "move", STANDS_M[3])
    bench.wait(2 * PITCH_S - 20)
    bench.command("QC2", "move", STANDS_M[4])
    finish(bench, "QC2")
    assert bench.rules_broken() == ["crane_gap"]


@pytest.mark.parametrize(("lane", "stand_of_cell"), [("Q2.2", 2), ("Q1.2", 2)])
def test_a_crane_lifts_neither_in_a_lane_nor_for_a_bay_where_it_does_not_stand(lane, stand_of_cell):
    bench = bench_with_vehicle_at(lane)
    bench.lift("QC1", "pickup", "T", lane, queue=queue(stand_of_cell))
    assert (bench.crane("QC1")["phase"], bench.rules_broken()) == ("failed", ["bad_lift"])


def test_nor_does_it_lift_the_hatch_cover_of_another_bay():
    bench = Bench({"AGV1": "P1"}, terminal=quay(stands_per_crane=2, hatch_cover_s=200))
    bench.command("QC1", "hatch_off", STANDS_M[1], task="H", cell=CELLS[2])
    assert (bench.crane("QC1")["phase"], bench.rules_broken()) == ("failed", ["bad_lift"])


def test_the_main_trolley_fetches_a_box_only_once_the_crane_stands_at_its_bay():
    bench = bench_with_vehicle_at("Q2.3")
    bench.command("QC1", "move", STANDS_M[1], queue=queue(2))
    bench.wait(500)
    bench.command("QC1", "move", STANDS_M[2], queue=queue(2))
    arrived_s = finish(bench)
    bench.lift("QC1", "pickup", "T", "Q2.3", queue=queue(2))
    assert finish(bench) == pytest.approx(arrived_s + 110 + 25, abs=1)
    assert bench.rules_broken() == []


def test_a_crane_sets_off_only_when_its_last_box_is_on_the_ship():
    bench = bench_with_vehicle_at("Q1.1")
    bench.inject(faults.Loaded(box="T"))
    bench.lift("QC1", "drop", "T", "Q1.1", queue=queue(1, "drop"))
    handed_over_s = finish(bench)
    bench.command("QC1", "move", STANDS_M[2])
    assert finish(bench) == pytest.approx(handed_over_s + 55 + PITCH_S, abs=1)
