from itertools import pairwise
from math import sqrt
from random import Random

import pytest
from pytest import approx

from simulators import faults
from tests.simulators.yard import bench_at, lane, passages, small_terminal


def at_full_speed(base=None):
    """17 s into its order it is at 66 m, past node n3."""
    bench = bench_at()
    bench.order(base or lane(0, 10))
    bench.wait(17)
    return bench


def resting_place(bench):
    bench.wait(40)
    return next(
        (at_ms / 1000, state["agvPosition"]["x"])
        for at_ms, state in bench.said("AGV1/state")
        if at_ms and not state["driving"]
    )


def test_it_gathers_speed_cruises_and_stops_on_the_last_node_of_its_base():
    bench = at_full_speed()
    assert resting_place(bench) == approx((200 / 6 + 12, 200), abs=0.01)
    seen = passages(bench)
    assert seen["n1"] == approx((sqrt(80), sqrt(20)), abs=0.002)
    assert seen["n5"] == approx((100 / 6 + 6, 6), abs=0.005)
    assert seen["n9"][1] == approx(sqrt(20), abs=0.001)
    assert bench.rules_broken() == []


def test_a_base_that_grows_in_time_costs_nothing_and_a_late_one_costs_a_stop():
    for late_s, end_s, stops in ((0, 200 / 6 + 12, 0), (25, 40 + 100 / 6 + 12, 1)):
        bench = bench_at()
        bench.order(lane(0, 5), "n6")
        bench.wait(15 + late_s)
        bench.order(lane(5, 10), update=1, index=5)
        bench.wait(60)
        assert passages(bench)["n10"][0] == approx(end_s, abs=0.01)
        assert bench.equipment.run().figures.unplanned_stops == stops


def test_it_slows_for_a_curve_and_stops_to_reverse():
    bench = bench_at()
    bench.order(f"{lane(0, 5)} s1 s2 s1 n5 n6")
    bench.wait(120)
    assert [passages(bench)[node][1] for node in ("n5", "s2", "n6")] == [2.5, 0, 0]
    assert bench.equipment.unplanned_stops == 0


def test_it_enters_a_slow_link_and_a_limited_edge_at_their_speed():
    bench = bench_at(terminal=small_terminal(slow={("n5", "n6"): 2.0}))
    bench.order(lane(0, 10))
    bench.wait(90)
    seen = passages(bench)
    assert (seen["n5"][1], seen["n6"][1], seen["n6"][0] - seen["n5"][0]) == approx((2, 2, 10))
    bench = bench_at()
    bench.order(lane(0, 5))
    bench.order(lane(5, 10), update=1, index=5, speed=3)
    bench.wait(90)
    assert [passages(bench)[node][1] for node in ("n3", "n5", "n8")] == [6, 3, 3]


@pytest.mark.parametrize(
    ("stop", "rest"),
    [
        (lambda bench: bench.act("startPause"), (29, 66 + 36)),
        (lambda bench: bench.act("cancelOrder"), (17 + 18 / 6 + 12, 120)),
        (lambda bench: bench.inject(faults.EmergencyStop()), (20, 66 + 9)),
        (lambda bench: bench.inject(faults.ManualMode()), (20, 66 + 9)),
    ],
    ids=["pause", "cancel", "emergency", "manual"],
)
def test_every_stop_takes_its_distance(stop, rest):
    bench = at_full_speed()
    stop(bench)
    assert bench.state()["driving"]
    assert resting_place(bench) == approx(rest, abs=0.02)  # each link ends on a whole ms


def test_a_cancel_runs_until_it_stands():
    bench = at_full_speed()
    bench.act("cancelOrder")
    bench.wait(14)
    assert bench.state()["actionStates"][0]["actionStatus"] == "RUNNING"
    bench.wait(2)
    assert bench.state()["actionStates"][0]["actionStatus"] == "FINISHED"
    assert (bench.state()["lastNodeId"], bench.state()["nodeStates"]) == ("n6", [])


def test_a_vehicle_that_loses_its_order_never_passes_the_next_node():
    bench = at_full_speed()
    bench.wait(2)
    bench.inject(faults.Reboot(duration_s=10))
    bench.wait(20)
    assert (bench.x(), bench.state()["lastNodeId"], bench.state()["driving"]) == (80, "n4", False)


def test_it_goes_on_or_back_from_the_middle_of_a_link():
    for base, end_m in (("n3 n4 n5", 100), ("n3 n2", 40)):
        bench = at_full_speed()
        bench.inject(faults.ManualMode(duration_s=1))
        bench.wait(1.5)
        bench.order(base, id="o2", deviation=20)
        bench.wait(60)
        assert (bench.x(), bench.state()["nodeStates"], bench.rules_broken()) == (end_m, [], [])


@pytest.mark.parametrize("seed", range(12))
def test_whatever_it_is_told_its_motion_is_smooth_and_within_its_base(seed):
    random, bench = Random(seed), bench_at(terminal=small_terminal(slow={("n3", "n4"): 3.0}))
    path = f"{lane(0, 5)} s1 s2 s1 {lane(5, 10)} {lane(9, 0)}".split()
    bench.order("n0", "n1")
    bench.inject(faults.PositionFlood(per_s=4))
    end = 0
    for update in range(1, 200):
        match random.randrange(6):
            case 0:
                bench.act("startPause")
            case 1:
                bench.inject(faults.SlowVehicle(duration_s=5))
            case 2:
                bench.inject(faults.Stall(duration_s=3))
            case 3 | 4 if end < len(path) - 1:
                base, speed = path[end : end + random.randint(2, 4)], random.choice([None, None, 2])
                bench.order(" ".join(base), update=update, index=end, speed=speed)
                end += len(base) - 1
        bench.wait(random.uniform(0, 5))
        bench.act("stopPause")
        if bench.state()["lastNodeSequenceId"] == 2 * (len(path) - 1):
            break
    assert [node for node, _, _ in bench.stops()] == path
    for (then_ms, then), (now_ms, now) in pairwise(bench.said("AGV1/state")):
        took_s, speeds = (now_ms - then_ms) / 1000, (then["velocity"]["vx"], now["velocity"]["vx"])
        gone_m = sum(abs(now["agvPosition"][axis] - then["agvPosition"][axis]) for axis in "xy")
        assert abs(speeds[1] - speeds[0]) <= 0.5 * took_s + 0.003
        assert gone_m == approx(took_s * sum(speeds) / 2, abs=0.02)
        assert now["driving"] or speeds[1] == 0
    assert bench.rules_broken() == []
