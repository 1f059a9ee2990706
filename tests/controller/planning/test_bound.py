"""The bound is a proof: nothing that is planned, run or solved exactly may beat it."""

from random import Random

import pytest

import quaytwin
from adapters.worklists.generator import generate_tasks
from controller.baselines import exact
from controller.baselines.chromosome import Encoding
from controller.planning.bound import Trip, lower_bound
from controller.planning.bound.drives import drives_on
from controller.planning.bound.resources import shared_ms
from twin.layouts.assembly import assemble
from twin.layouts.description import FORMAT, Description, Perpendicular, UShape, Yard
from twin.site.paper import paper_terminal
from twin.work.tasks import Direction, Task

PAPER = paper_terminal()


def small(**yard):
    shape = UShape(quay_cranes=2, blocks=2, cranes_per_block=1, slots=12)
    return assemble(Description(format=FORMAT, name="s", u_shape=shape, yard=Yard(**yard))).terminal


def boxes(count, blocks=("B1", "B2"), **columns):
    return [
        Task(task=n, quay_crane=f"QC{n % 2 + 1}", block=blocks[n % len(blocks)], bay=1, **columns)
        for n in range(count)
    ]


def bound_of(terminal, tasks, vehicles):
    trips = [Trip(up, (down,)) for up, down in (task.stations(terminal) for task in tasks)]
    return lower_bound(terminal, trips, vehicles)


@pytest.mark.parametrize("seed", range(8))
def test_it_never_exceeds_what_cpsat_proves_without_it(seed, monkeypatch):
    random = Random(seed)
    tasks = [
        Task(task=n, quay_crane=f"QC{random.randint(1, 4)}", block="B2", bay=random.choice([3, 9]))
        for n in range(4)
    ]
    vehicles = 1 + seed % 4
    ours = bound_of(PAPER, tasks, vehicles)
    monkeypatch.setattr(exact, "lower_bound", lambda *_: ours._replace(ms=0))
    proven_ms = exact.solve_exactly(
        Encoding(PAPER, PAPER.fleet(vehicles), tasks), 60, 0, 1
    ).bound_ms
    assert 0.75 * proven_ms < ours.ms <= proven_ms


def test_a_slow_yard_crane_is_the_bottleneck():
    terminal, tasks = small(stack_s=270), boxes(20, ["B2"])
    bound = bound_of(terminal, tasks, 10)
    assert (bound.kind, bound.name) == ("yard_cranes", "B2")
    assert 19 * 300_000 < bound.ms < 20 * 300_000
    assert bound.gain_ms == pytest.approx(bound.ms / 2, rel=0.05)


@pytest.mark.parametrize("direction", ["load", "discharge"])
def test_racks_hide_only_a_few_lifts_of_a_busy_yard_crane(direction):
    shape = Perpendicular(quay_cranes=2, blocks=2, slots=8, racks=True)
    description = Description(format=FORMAT, name="s", perpendicular=shape, yard=Yard(stack_s=120))
    tasks = boxes(24, ["B2"], direction=direction)
    plan = quaytwin.plan(assemble(description).terminal, tasks, agvs=8, budget_s=0)
    assert (plan.bottleneck.kind, plan.bottleneck.name) == ("yard_cranes", "B2")
    assert 0.7 * plan.makespan_s < plan.lower_bound_s <= plan.makespan_s


def test_one_vehicle_is_the_bottleneck_and_a_second_halves_the_bound():
    bound = bound_of(small(), boxes(20), 1)
    assert (bound.kind, bound.name) == ("vehicles", "")
    assert bound.gain_ms == pytest.approx(bound.ms - bound_of(small(), boxes(20), 2).ms)


def test_with_enough_of_all_else_the_busier_quay_crane_is_named():
    tasks = [task for task in boxes(40) if task.quay_crane == "QC2" or int(task.task) < 20]
    bound = bound_of(small(), tasks, 12)
    assert (bound.kind, bound.name) == ("quay_crane", "QC2")
    assert 17 * 110_000 < bound.ms < 19 * 110_000
    assert bound.gain_ms == pytest.approx(bound.ms / 2)


def test_a_vehicle_that_stays_under_a_crane_waits_for_its_next_box():
    terminal = small(stack_s=20)
    tasks = [
        Task(task=n, quay_crane="QC1", block="B1", bay=1, direction=("load", "discharge")[n % 2])
        for n in range(20)
    ]
    run = quaytwin.simulate(terminal, tasks, agvs=1, budget_s=0.01)
    assert 0.95 * run.makespan_s < run.lower_bound_s <= run.makespan_s


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_a_few_vehicles_that_go_both_ways_never_beat_it(seed):
    random = Random(seed)
    quay = {"quay_cranes": 2, "blocks": 2, "slots": 6, "bays": 24}
    shapes = [
        {"u_shape": UShape(**quay, cranes_per_block=random.randint(1, 2), handover_points=2)},
        {"perpendicular": Perpendicular(**quay)},
        {"perpendicular": Perpendicular(**quay, racks=True)},
    ]
    yard = Yard(stack_s=random.choice([0, 20, 200]))
    terminal = assemble(
        Description(format=FORMAT, name="s", yard=yard, **shapes[seed % 3])
    ).terminal
    tasks = [
        task.model_copy(update={"direction": random.choice([Direction.LOAD, Direction.DISCHARGE])})
        for task in boxes(random.randint(2, 12))
    ]
    for work in quaytwin.plan, quaytwin.simulate:
        run = work(terminal, tasks, agvs=random.randint(1, 3), budget_s=0.01)
        assert run.makespan_s / 4 < run.lower_bound_s <= run.makespan_s


def test_vehicles_that_are_nearly_as_scarce_as_a_crane_are_named_too():
    terminal = small(stack_s=20)
    plans = {agvs: quaytwin.plan(terminal, boxes(20), agvs=agvs, budget_s=0) for agvs in (5, 12)}
    assert {plan.bottleneck.kind for plan in plans.values()} == {"quay_crane"}
    assert "more of them may gain" in plans[5].bottleneck.advice
    assert "vehicles" not in plans[12].bottleneck.advice


def test_on_paper_the_lane_under_a_crane_is_named():
    bound = bound_of(PAPER, generate_tasks(PAPER, 80), 40)
    assert bound.kind == "lanes" and bound.name in PAPER.quay_cranes


@pytest.mark.parametrize("direction", ["load", "discharge"])
@pytest.mark.slow
def test_a_long_single_lane_to_the_yard_is_named_and_nothing_beats_its_bound(direction):
    shape = UShape(quay_cranes=3, blocks=2, slots=24, setback_m=400)
    terminal = assemble(Description(format=FORMAT, name="s", u_shape=shape)).terminal
    tasks = [
        Task(
            task=n,
            quay_crane=f"QC{n % 3 + 1}",
            block=f"B{n % 2 + 1}",
            bay=n + 1,
            direction=direction,
        )
        for n in range(24)
    ]
    for work in (quaytwin.plan, quaytwin.simulate):
        run = work(terminal, tasks, agvs=16, budget_s=0.05)
        assert run.bottleneck.what == "the road between the quay and B1, B2"
        assert run.bottleneck.advice.startswith("One more lane each way lowers the bound by")
        # Each box holds a node for two links of 200 m, at 6 m/s.
        assert 24 * 400 / 6 < run.lower_bound_s <= run.makespan_s < 1.4 * run.lower_bound_s


def test_a_choice_of_blocks_lowers_the_bound_to_that_of_the_whole_yard():
    terminal = small(stack_s=270)
    tasks = boxes(20, ["B2"], other_blocks="B1")
    run = quaytwin.plan(terminal, tasks, agvs=10, budget_s=0)
    assert (run.bottleneck.kind, run.bottleneck.name) == ("yard_cranes", None)
    assert 9 * 300 < run.lower_bound_s < 10 * 300


def test_a_drive_is_never_quicker_than_its_bound_and_not_much_slower():
    terminal = small()
    [move] = quaytwin.simulate(terminal, boxes(1, ["B2"]), agvs=1, budget_s=0.01).tasks
    least_s = drives_on(terminal, 1).least_ms([move.pickup_node], [move.drop_node]) / 1000
    assert least_s <= move.drop_start_s - move.pickup_end_s < 1.15 * least_s


def test_late_work_counts_from_its_own_start():
    assert shared_ms([(0, 10, 0), (100, 10, 5), (100, 10, 7)], 1) == 125
    assert shared_ms([(0, 100, 0), (10, 100, 0)], 2) == 100


def test_a_shift_before_the_ship_is_no_part_of_the_bound():
    terminal = small(stack_s=270)
    shifts = [
        Task(task=f"S{n}", direction="shift", from_block="B1", from_bay=1, block="B2", bay=1)
        for n in range(3)
    ]
    run = quaytwin.simulate(terminal, [*shifts, *boxes(1, release_s=3000)], agvs=1, budget_s=0.01)
    assert 0 < run.lower_bound_s <= run.makespan_s < 200
