from math import pi
from random import Random

import pytest
import shapely
from shapely import affinity

from simulators import faults
from simulators.referee.outlines import Pose, Sweep, gap_m
from tests.simulators.yard import bench_at, lane, small_terminal
from twin.site.body import Body
from twin.site.polyline import Polyline


def rectangle(pose, body=None):
    x, y = (body.length_m / 2, body.width_m / 2) if body else (7.5, 1.5)
    turned = affinity.rotate(shapely.box(-x, -y, x, y), pose.heading, use_radians=True)
    return affinity.translate(turned, pose.x, pose.y)


def test_the_gap_agrees_with_a_geometry_library():
    random, overlaps = Random(0), 0
    for _ in range(500):
        one, other = (Pose(*(random.uniform(-9, 9) for _ in range(3))) for _ in range(2))
        a, b = (Body(random.uniform(8, 20), random.uniform(2, 4)) for _ in range(2))
        gap, distance = gap_m(a, one, b, other), rectangle(one, a).distance(rectangle(other, b))
        assert (gap <= 0) == (distance == 0) and gap <= distance + 1e-9
        overlaps += distance == 0
    assert 100 < overlaps < 400


@pytest.mark.parametrize(
    ("end", "length_m", "along_m", "heading"),
    [
        ((0, 20), 20, 3.75, pi / 4),
        ((0, -5), 5, 2.5, -pi / 4),
        ((-20, 20), 28.3, 7.5, -pi / 4),
        ((-20, 0), 20, 10, 0),
    ],
)
def test_an_outline_turns_by_the_smaller_angle_and_keeps_in_bounds(end, length_m, along_m, heading):
    sweep = Sweep(Body(), 0.0, Polyline([(0, 0), end]), length_m)
    assert sweep.pose(along_m).heading == pytest.approx(heading)
    ground = shapely.box(*sweep.bounds).buffer(1e-9)
    assert all(ground.contains(rectangle(sweep.pose(length_m * n / 99))) for n in range(100))


@pytest.mark.parametrize("split", [None, ["AGV1"], ["AGV2"]])
@pytest.mark.parametrize(("beside_m", "broken"), [(3.1, []), (2.9, ["outlines_touch"])])
def test_it_sees_two_outlines_touch_on_different_nodes(beside_m, broken, split):
    bench = bench_at("n0", "p3", terminal=small_terminal(beside_m), split=split)
    bench.order(lane(0, 10))
    bench.wait(60)
    assert bench.rules_broken() == broken


def test_it_dates_a_touch_in_the_middle_of_two_links():
    bench = bench_at("n0", "p6", terminal=small_terminal(2.0))
    bench.order(lane(0, 6))
    bench.order("p6 p5 p4 p3 p2 p1 p0", vehicle="AGV2")
    bench.wait(60)
    (finding,) = bench.equipment.run().violations
    assert finding.time_s == pytest.approx(6 + (60 - 7.5) / 6, abs=0.03)
    assert "touch at 60, 1" in finding.message


def test_it_sees_a_tail_swing_into_the_next_lane():
    for path, broken in ((lane(3, 7), []), ("n3 n4 n5 s1", ["outlines_touch"])):
        bench = bench_at("n3", "p5")
        bench.order(path)
        bench.wait(60)
        assert bench.rules_broken() == broken


def test_it_sees_a_vehicle_set_down_on_another_while_nothing_moves():
    bench = bench_at("n0", "p3", terminal=small_terminal(2.0))
    bench.inject(faults.Misplaced(machine="AGV1", to_node="n3"))
    bench.wait(2)
    assert [each.rule for each in bench.equipment.referee.violations] == ["outlines_touch"]


def test_a_vehicle_that_was_taken_off_the_road_is_in_nobodys_way():
    bench = bench_at("n0", "n3")
    bench.inject(faults.Removed(machine="AGV2"))
    bench.order(lane(0, 10))
    bench.wait(60)
    assert bench.rules_broken() == []
