from functools import cache

import pytest

import quaytwin
from adapters.runs.building import run_from_routes
from adapters.worklists.generator import generate_tasks
from controller.planning.offline import plan_offline
from controller.planning.problem import Budget
from controller.planning.workload import jobs_of
from quaytwin import Task
from tests.random_terminals import random_terminal
from twin.work.tasks import Direction

terminal_named = cache(quaytwin.load_terminal)


def box(task, **columns):
    port = terminal_named("port")
    defaults = {"quay_crane": "QC1", "block": next(iter(port.blocks)), "bay": 3}
    return Task(task=task, **defaults | columns)


def planned(tasks, agvs=3):
    return quaytwin.plan(terminal_named("port"), tasks, agvs=agvs, budget_s=0.05)


def simulated(tasks, agvs=3):
    return quaytwin.simulate(terminal_named("port"), tasks, agvs=agvs, budget_s=0.01)


def at_the_quay_s(move):
    return move.drop_start_s if move.direction is Direction.LOAD else move.pickup_start_s


@pytest.mark.parametrize("work", [planned, simulated])
def test_twins_are_neighbours_at_one_crane_and_never_three(work):
    tasks = [box("a", size=20), box("x", size=20, quay_crane="QC2"), box("b", size=20)]
    tasks += [box("c", size=20), box("d", size=40), box("e", size=20)]
    moves = {move.id: move for move in work(tasks).tasks}
    assert {id: move.twin_of for id, move in moves.items()} == dict.fromkeys("axcde") | {"b": "a"}
    assert (moves["b"].agv, moves["b"].drop_end_s) == (moves["a"].agv, moves["a"].drop_end_s)


@pytest.mark.parametrize("work", [planned, simulated])
def test_ships_are_worked_in_order_of_arrival_and_not_before_it(work):
    late = [box(f"late{n}", ship="B", arrival_s=900, direction="load") for n in range(2)]
    moves = sorted(work([*late, box("early", ship="A")]).tasks, key=at_the_quay_s)
    assert [move.id for move in moves] == ["early", "late0", "late1"]
    assert at_the_quay_s(moves[1]) >= 900


@pytest.mark.parametrize("favoured", ["QC1", "QC2"])
def test_a_plan_gives_scarce_vehicles_to_the_higher_priority(favoured):
    tasks = [
        box(f"{crane}.{n}", quay_crane=crane, priority=5 * (crane == favoured))
        for n in range(4)
        for crane in ("QC1", "QC2")
    ]
    port, budget = terminal_named("port"), Budget(0.3, counted=True)
    jobs = jobs_of(port, tasks)
    routes = plan_offline(port, port.fleet(2), jobs, solver="gsoa", budget=budget, seed=0)
    assert max(run_from_routes(port, routes).tasks, key=at_the_quay_s).quay_crane != favoured


@pytest.mark.parametrize("work", [planned, simulated])
def test_a_list_of_trucks_alone_is_served_one_after_the_other(work):
    ways = ("truck_in", "truck_out", "truck_in")
    tasks = [box(str(n), quay_crane="", direction=way, release_s=60) for n, way in enumerate(ways)]
    run = work(tasks)
    assert sorted((move.id, move.direction) for move in run.tasks) == list(
        zip("012", ways, strict=True)
    )
    assert 60 <= run.tasks[0].start_s < run.tasks[0].end_s <= run.tasks[1].start_s
    assert run.figures.truck_wait_worst_s > run.figures.truck_wait_mean_s > 0
    assert run.lower_bound_s == 0 < run.makespan_s


def test_progress_counts_rows_though_twins_and_trucks_are_no_jobs():
    tasks, counts = generate_tasks(terminal_named("port"), 40), []
    quaytwin.plan(terminal_named("port"), tasks, agvs=8, budget_s=0, progress=counts.append)
    assert counts[-1] == 40


def mixed_on_paper():
    tasks = generate_tasks(terminal_named("paper"), 24)
    changes = [{}, {"direction": Direction.LOAD}] * 2
    changes.append({"direction": Direction.TRUCK_IN, "quay_crane": ""})
    return [task.model_copy(update=changes[n % 5]) for n, task in enumerate(tasks)]


def cases(name):
    """A full fleet makes the cranes' bound tight, and a single vehicle the fleet's."""
    if name == "paper":
        return terminal_named(name), [(mixed_on_paper(), 1), (mixed_on_paper(), 12)]
    if isinstance(name, str):
        terminal = terminal_named(name)
        tasks = generate_tasks(terminal, 14 * len(terminal.quay_cranes))
        tasks = [task for task in tasks if task.quay_crane]
        return terminal, [([t for t in tasks if t.quay_crane == "QC2"], 8), (tasks[-3:], 1)]
    terminal = random_terminal(name)
    tasks = generate_tasks(terminal, 20, name)
    boxes = [task for task in tasks if task.quay_crane]
    return terminal, [(tasks, len(terminal.slots)), (boxes[:1], 1), (boxes[:6], 1)]


@pytest.mark.parametrize(
    "name", ["paper", "port", pytest.param("mega", marks=pytest.mark.slow), *range(6)]
)
def test_no_plan_and_no_run_beats_its_lower_bound(name):
    terminal, lists = cases(name)
    for tasks, agvs in lists:
        for work in (quaytwin.plan, quaytwin.simulate):
            run = work(terminal, tasks, agvs=agvs, budget_s=0.01)
            assert sorted(move.id for move in run.tasks) == sorted(task.task for task in tasks)
            assert run.makespan_s / 10 < run.lower_bound_s <= run.makespan_s, (work, agvs)
