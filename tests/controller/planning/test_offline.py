import json
import subprocess
import sys
from dataclasses import replace

import pytest

from adapters.runs.building import run_from_routes
from adapters.runs.run_files import write_run
from adapters.worklists.generator import generate_tasks
from adapters.worklists.task_files import read_tasks
from controller.planning.bound import Trip, lower_bound
from controller.planning.offline import plan_offline
from controller.planning.problem import Budget, Job, Stop
from controller.planning.search.options import Options
from controller.planning.workload import jobs_of
from tests.controller.planning.makers import PAPER, idle_board, job, random_jobs, random_terminal
from tests.controller.planning.rules import faults, handovers, job_faults, makespan_ms
from tests.needs import shared
from twin.errors import InputError, WorkFailed
from twin.layouts.built_in import built_in_layout
from twin.routes import Lift
from twin.site.roads import Roads


def plan(jobs, vehicles, seconds=0.1, terminal=PAPER, solver="gsoa", seed=0, **more):
    budget = Budget(seconds, counted=more.pop("counted", True))
    fleet = terminal.fleet(vehicles)
    routes = plan_offline(terminal, fleet, jobs, solver=solver, budget=budget, seed=seed, **more)
    assert faults(terminal, routes, more.get("lifts", ())) == []
    assert list(job_faults(terminal, routes, jobs)) == []
    assert all(route[-1].node in terminal.slots for route in routes.values())
    return routes


def bound_ms(jobs, vehicles, terminal=PAPER):
    return lower_bound(terminal, [Trip(j.pickup, (j.drop,)) for j in jobs], vehicles).ms


def jobs_in(path):
    return [Job(task.task, *task.stations(PAPER)) for task in read_tasks(path, PAPER)]


def test_the_papers_nine_tasks_take_at_most_428_seconds():
    jobs = jobs_in(shared("paper/table2.csv"))
    assert bound_ms(jobs, 3) == pytest.approx(398_667, abs=1)
    assert makespan_ms(plan(jobs, 3, seconds=1)) <= 428_000


@pytest.mark.parametrize(("solver", "vehicles"), [("gsoa", 10), ("gsoa", 50), ("greedy", 20)])
def test_the_outside_checker_accepts_a_plan_and_has_the_same_bound(tmp_path, solver, vehicles):
    def tool(name, *arguments):
        command = [sys.executable, shared(f"tools/{name}.py"), *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    tasks, out = tmp_path / "tasks.csv", tmp_path / "plan.json"
    tasks.write_text(tool("make_tasks", 120, 7))
    jobs = jobs_in(tasks)
    write_run(out, run_from_routes(PAPER, plan(jobs, vehicles, solver=solver)))
    assert len(json.loads(out.read_text())["tasks"]) == 120
    assert f"lower bound {bound_ms(jobs, vehicles) / 1000:g} s" in tool("check_plan", tasks, out)


def test_gsoa_comes_within_a_tenth_of_the_bound_and_greedy_does_not():
    jobs = random_jobs(PAPER, 200, 1)
    searched, greedy = (makespan_ms(plan(jobs, 20, 2, solver=s)) for s in ("gsoa", "greedy"))
    assert searched < 1.1 * bound_ms(jobs, 20) < greedy


def test_vehicles_that_would_only_crowd_the_roads_stay_parked():
    jobs = random_jobs(PAPER, 300, 1)
    many, fewer = plan(jobs, 50, 3), plan(jobs, 25, 3)
    assert sum(len(handovers({"": route})) > 4 for route in many.values()) <= 36
    assert makespan_ms(many) < 1.03 * makespan_ms(fewer)


def test_a_counted_budget_repeats_its_plan_and_another_seed_gives_another():
    jobs = random_jobs(PAPER, 70, 2)
    first, again, other = (plan(jobs, 15, 0.4, seed=seed) for seed in (1, 1, -2))
    assert first == again != other


@pytest.mark.parametrize("switch", ["seagull", "seeding", "vehicle_choice", "vehicle_swaps"])
def test_every_part_of_the_search_can_be_switched_off(switch):
    jobs, options = random_jobs(PAPER, 30, 3), Options(seeding_share=0.1)
    without = plan(jobs, 8, 0.6, options=replace(options, **{switch: False}))
    assert without != plan(jobs, 8, 0.6, options=options)


def test_searches_side_by_side_give_a_valid_plan():
    told = []
    jobs, options = random_jobs(PAPER, 100, 4), Options(cores=2)
    plan(jobs, 20, 0.3, counted=False, options=options, progress=told.append)
    assert told == sorted(told)
    assert told[-1] == 100


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("solver", ["gsoa", "greedy"])
def test_mixed_work_is_planned_safely_on_random_terminals(real, solver):
    for seed in range(15):
        terminal = random_terminal(seed, body=real, trolleys=real)
        jobs = random_jobs(terminal, 60, seed, loads=0.4, spread_ms=seed % 3 * 2_000_000)
        routes = plan(jobs, 1 + seed % 7, 0.15, terminal, solver)
        assert makespan_ms(routes) >= bound_ms(jobs, 1 + seed % 7, terminal)


def test_mixed_work_and_trucks_are_planned_safely_on_port():
    port = built_in_layout("port").terminal
    jobs, board = random_jobs(port, 120, 5, loads=0.5), idle_board(port, 1)
    yard = [station for block in port.blocks.values() for station in block.stations]
    trucks = [board.book(Stop(f"K{n}", Lift.DROP, at, 25_000 * n)) for n, at in enumerate(yard)]
    routes = plan(jobs, 40, 1, port, lifts=trucks)
    assert makespan_ms(routes) >= bound_ms(jobs, 40, port)


def test_with_few_vehicles_gsoa_is_well_ahead_of_greedy_on_port():
    port = built_in_layout("port").terminal
    lists = [jobs_of(port, generate_tasks(port, 200, seed)) for seed in (1, 2, 3)]
    searched, greedy = (
        sum(makespan_ms(plan(jobs, 12, 1.5, port, solver)) for jobs in lists)
        for solver in ("gsoa", "greedy")
    )
    assert searched < 0.95 * greedy


def test_days_between_jobs_cost_no_rounds_and_no_delay():
    jobs, told = [job(f"T{day}", ready_ms=day * 86_400_000) for day in range(1, 9)], []
    routes = plan(jobs, 2, progress=told.append)
    assert [h.start_ms for h in handovers(routes)[::2]] == [job.ready_ms for job in jobs]
    assert len(told) < 30


def test_no_jobs_leave_every_vehicle_in_its_slot():
    assert [len(route) for route in plan([], 3).values()] == [1, 1, 1]
    assert bound_ms([], 3) == 0


def test_a_job_that_no_road_leads_to_is_named():
    links = [link for id, link in PAPER.roads.links.items() if id != ("83", "97")]
    cut = replace(PAPER, roads=Roads(PAPER.roads.nodes.values(), links))
    with pytest.raises(WorkFailed, match="task 'lost'"):
        plan([job("fine", block="B2"), job("lost")], 2, terminal=cut)
    with pytest.raises(InputError, match="No road leads from node 2 to node 115"):
        bound_ms([job("lost")], 2, cut)


def test_an_id_given_twice_is_refused():
    with pytest.raises(InputError, match="'T' is used more than once"):
        plan([job("T"), job("T")], 1)
