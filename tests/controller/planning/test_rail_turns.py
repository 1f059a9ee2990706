"""Quay cranes on one rail take turns, live and in a plan made at once."""

from itertools import combinations, pairwise
from random import Random

import pytest

from controller.planning.rail_turns import Turn, Work, take_turns
from controller.planning.workload import jobs_of
from tests.controller.planning.rules import handovers
from tests.controller.planning.test_offline import plan
from tests.quays import at_stand, quay
from twin.routes import Lift
from twin.site.rail import CraneFigures, Rail

RAIL = Rail("R", ("A", "B", "C"), (0, 50, 100), (CraneFigures(1),) * 3, -100, 200, gap_m=30)
PLACES_M = dict(zip(RAIL.cranes, RAIL.start_positions_m, strict=True))

WAYS = "load", "discharge"


def order(*positions_m, **first):
    return [Work(positions_m[0], **first), *map(Work, positions_m[1:])]


@pytest.mark.parametrize(
    ("of_a", "turn_of_a", "turn_of_b"),
    [
        (order(0, 0, 20), Turn(3), Turn(2)),
        (order(0, 0, 21, 0), Turn(2, "B"), Turn(2)),
        (order(50), Turn(0, "B"), Turn(2)),
        (order(50, is_begun=True), Turn(1), Turn(0, "A")),
    ],
)
def test_a_crane_keeps_its_stand_unless_its_neighbour_has_begun(of_a, turn_of_a, turn_of_b):
    turns = take_turns(RAIL, {"A": of_a, "B": order(50, 50), "C": []}, PLACES_M)
    assert (turns["A"], turns["B"]) == (turn_of_a, turn_of_b)


def test_work_that_is_not_ready_keeps_nobody_out():
    orders = {"A": order(50), "B": order(50, is_ready=False), "C": []}
    assert take_turns(RAIL, orders, PLACES_M)["A"] == Turn(1)


def test_a_crane_out_of_action_bars_the_rail_also_for_the_next_but_one():
    assert take_turns(RAIL, {"A": order(40, 41), "B": []}, PLACES_M)["A"] == Turn(1, "C")


def test_granted_work_never_overlaps_and_some_crane_can_always_go_on():
    for random in map(Random, range(300)):
        orders = {
            crane: [
                Work(random.randrange(0, 120, 20), random.random() < 0.8, random.random() < 0.2)
                for _ in range(random.randint(1, 6))
            ]
            for crane in RAIL.cranes
        }
        turns = take_turns(RAIL, orders, PLACES_M)
        granted = [(c, work.position_m) for c in orders for work in orders[c][: turns[c].tasks]]
        assert granted
        for one, other in combinations(granted, 2):
            assert one[0] == other[0] or RAIL.overlap_m(*one, *other) <= 0


@pytest.mark.parametrize("seed", range(4))
def test_a_plan_for_crossing_bays_leaves_time_to_stow_travel_and_fetch(seed):
    terminal, random = quay(stands_per_crane=2), Random(seed)
    tasks = [
        at_stand(f"{crane}.{run}.{box}", crane, stand, direction=random.choice(WAYS))
        for crane in terminal.quay_cranes
        for run, stand in enumerate(random.choices(range(1, 5), k=3))
        for box in range(2)
    ]
    routes = plan(jobs_of(terminal, tasks), 4, 0.02, terminal)
    rail, figures = terminal.rail_of["QC1"], terminal.figures["QC1"]
    lifts = [lift for lift in handovers(routes) if lift.crane in rail.cranes]
    own = [pair for c in rail.cranes for pair in pairwise(h for h in lifts if h.crane == c)]
    others = [(one, then) for one, then in combinations(lifts, 2) if one.crane != then.crane]
    moves = 0
    for one, then in own + others:
        at_m, then_m = one.station.position_m, then.station.position_m
        way_m = abs(then_m - at_m)
        if one.crane != then.crane:
            way_m = 2 * rail.overlap_m(one.crane, at_m, then.crane, then_m)
        if way_m > 0:
            least_ms = figures.travel_ms(way_m) + 55_000 * (one.lift is Lift.DROP)
            assert then.start_ms - one.end_ms >= least_ms + 110_000 * (then.lift is Lift.PICKUP)
            moves += 1
    assert moves
