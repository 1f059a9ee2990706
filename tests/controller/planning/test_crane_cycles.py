"""The kernel, the audit and re-timing agree on what cranes need: at their own pace, to far bays."""

from dataclasses import replace
from random import Random

import pytest

from controller.planning.offline import book_trucks, plan_offline
from controller.planning.problem import Budget, CraneOutlook, Job, Stop
from controller.planning.replan.audit import UnsoundPlan, audit
from controller.planning.replan.retime import retime
from tests.controller.planning.makers import idle_board, snapshot_of
from tests.controller.planning.rules import faults, handovers
from tests.twin.test_equipment import perpendicular
from twin.routes import Lift
from twin.site.rail import CraneFigures

TERMINAL = perpendicular(bays=20, racks=False, stands_per_crane=1).terminal
BLOCK, RAIL = TERMINAL.blocks["B1"], TERMINAL.rails["B1"]
WATER, LAND = RAIL.cranes


def with_cranes(**cranes):
    snapshot = snapshot_of(TERMINAL, {})
    return replace(snapshot, cranes=snapshot.cranes | cranes)


def board_of(snapshot):
    return idle_board(TERMINAL, 1, cranes=snapshot.cranes)


def random_crane(random, at_m):
    figures = CraneFigures(
        random.randint(9, 60) * 1000, random.randint(0, 70_000), random.uniform(1, 5)
    )
    return CraneOutlook(at_m, random.randint(0, 99_000), figures=figures)


@pytest.mark.parametrize("seed", range(20))
def test_each_lift_is_booked_as_early_as_the_audit_allows_and_stays_there(seed):
    random = Random(seed)
    snapshot = with_cranes(**{WATER: random_crane(random, 40), LAND: random_crane(random, 90)})
    board, lifts = board_of(snapshot), []
    for task in map(str, range(10)):
        station = random.choice([BLOCK.station, BLOCK.truck_station])(random.randint(1, 20))
        ready_ms = random.randint(0, 1_500_000)
        lift = board.book(Stop(task, random.choice(list(Lift)), station, ready_ms))
        assert lift.end_ms - lift.start_ms == snapshot.cranes[lift.crane].figures.handover_ms
        audit(TERMINAL, snapshot, {}, [*lifts, lift])
        if lift.start_ms > ready_ms:
            sooner = lift._replace(start_ms=lift.start_ms - 1, end_ms=lift.end_ms - 1)
            with pytest.raises(UnsoundPlan):
                audit(TERMINAL, snapshot, {}, [*lifts, sooner])
        lifts.append(lift._replace(not_before_ms=ready_ms))
    timed = {lift.task: lift for lift in retime(TERMINAL, snapshot, {}, lifts).trucks}
    audit(TERMINAL, snapshot, {}, list(timed.values()))
    assert all(timed[lift.task].start_ms <= lift.start_ms for lift in lifts)


def test_a_fetched_box_is_not_fetched_again_and_no_lift_goes_before_it():
    board = board_of(with_cranes(**{WATER: CraneOutlook(0, 0, fetched="T")}))
    assert board.earliest_lift(Stop("T", Lift.PICKUP, BLOCK.station(20)))[0] == 0
    fetched = board.book(Stop("T", Lift.PICKUP, BLOCK.station(20), 10**6))
    assert board.book(Stop("U", Lift.DROP, BLOCK.station(1))).start_ms == fetched.end_ms


def test_a_bay_behind_a_crane_that_is_out_of_action_has_no_crane():
    lift = board_of(with_cranes()).book(Stop("T", Lift.DROP, BLOCK.station(8)))
    snapshot = with_cranes(**{LAND: CraneOutlook(BLOCK.ends.bay_m(11), 0, available=False)})
    assert [board_of(snapshot).has_crane(BLOCK.station(bay)) for bay in (7, 8)] == [True, False]
    with pytest.raises(UnsoundPlan, match=f"needs {LAND} to move"):
        audit(TERMINAL, snapshot, {}, [lift])


def test_a_plan_of_many_rounds_keeps_the_cranes_apart():
    random, jobs = Random(1), []
    for number in range(90):
        ends = [TERMINAL.quay_station(f"QC{number % 2 + 1}", None)]
        ends.append(TERMINAL.blocks[random.choice(["B1", "B2"])].station(random.randint(1, 20)))
        jobs.append(Job(f"J{number}", *random.sample(ends, 2)))
    stops = (
        Stop(f"T{n}", random.choice(list(Lift)), BLOCK.truck_station(n % 20 + 1), n * 400_000)
        for n in range(25)
    )
    trucks = book_trucks(TERMINAL, list(stops))
    options = {"solver": "greedy", "budget": Budget(0.05, counted=True), "seed": 0}
    routes = plan_offline(TERMINAL, TERMINAL.fleet(5), jobs, lifts=trucks, **options)
    assert (len(handovers(routes)), faults(TERMINAL, routes, trucks)) == (180, [])
