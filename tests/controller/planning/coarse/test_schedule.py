"""Where the yard sets the pace, boxes are fetched ahead, and no order of them can block."""

import weakref

import numpy as np
import pytest

from controller.planning import offline
from controller.planning.coarse import legs
from controller.planning.coarse.kernel.orders import DRAWS, improve
from controller.planning.coarse.lines import Lines
from controller.planning.coarse.options import Cranes
from controller.planning.coarse.work import CoarseWork
from controller.planning.kernel.tables import NONE
from controller.planning.offline import book_trucks, plan_offline
from controller.planning.planner import Planner
from controller.planning.problem import Budget, Fork
from controller.planning.search.options import Options
from controller.planning.workload import appointments_of, jobs_of, most_fetched
from tests.controller.planning import rules
from tests.controller.planning.makers import idle_board, u_shape
from tests.slow_yard import YARD_CYCLE_S, box, loads_in_runs, mixed_work, slow_yard
from tests.virtual_site import Site
from twin.messages import controls
from twin.messages.revisions import Revision
from twin.routes import Lift


def planned(tasks, vehicles, budget_s=0.5, **options):
    terminal = slow_yard()
    jobs, trucks = jobs_of(terminal, tasks), book_trucks(terminal, appointments_of(terminal, tasks))
    routes = plan_offline(
        terminal,
        terminal.fleet(vehicles),
        jobs,
        solver="gsoa",
        budget=Budget(budget_s, counted=True),
        seed=0,
        options=Options(**options),
        lifts=trucks,
    )
    assert [
        *rules.faults(terminal, routes, trucks),
        *rules.job_faults(terminal, routes, jobs),
    ] == []
    return routes


def waiting_with_a_box(site):
    return [v for v in site.live.vehicles.values() if v.cargo.load and len(v.route) == 1]


def test_boxes_are_fetched_out_of_turn_and_the_ship_is_done_sooner():
    routes = planned(loads_in_runs(), 12)
    fetched = [h.task for h in rules.handovers(routes) if h.lift is Lift.PICKUP]
    assert fetched.index("T4") < fetched.index("T3")
    # The first block's four boxes cannot come sooner. After them the quay crane sets the pace.
    assert rules.makespan_ms(routes) < (4 * YARD_CYCLE_S + 12 * 110) * 1000


@pytest.mark.slow
def test_it_beats_whole_jobs_in_turn():
    def total_ms(**options):
        return sum(rules.makespan_ms(planned(mixed_work(40, s), 12, **options)) for s in (11, 12))

    assert total_ms() < 0.93 * total_ms(coarse_schedule=False)


def test_a_budget_that_is_left_over_buys_more_plans_and_the_shortest_is_kept(monkeypatch):
    makespan_ms, seen = offline._makespan_ms, []
    monkeypatch.setattr(offline, "_makespan_ms", lambda r: seen.append(makespan_ms(r)) or seen[-1])
    routes = planned(mixed_work(24, 2), 12, budget_s=100)
    assert len(seen) == 8 and rules.makespan_ms(routes) == min(seen) < max(seen)
    planned(mixed_work(24, 2), 12, budget_s=0)
    assert len(seen) == 9


@pytest.mark.parametrize(("vehicles", "budget_s"), [(1, 0.1), (2, 0.1), (3, 0), (14, 0)])
def test_any_fleet_and_any_budget_get_through(vehicles, budget_s):
    trucks = [box(f"t{n}", "", "B2", "truck_in", release_s=500 * n) for n in range(3)]
    assert len(rules.handovers(planned(mixed_work(16, 1) + trucks, vehicles, budget_s))) == 32


def test_a_yard_crane_is_free_until_a_box_comes_that_is_still_at_the_quay():
    routes = planned([box("T", release_s=2000)], 1, coarse_schedule=False)
    drop = rules.handovers(routes)[-1]
    board = Planner(slow_yard(), list(routes)).board(0, routes, dict.fromkeys(routes, 1), {})
    cranes, later = Cranes(board).tables({})
    crane = cranes[board.network.crane_index[drop.crane]]
    assert crane["free_ms"] == 0
    assert later["from_ms"][crane["next_truck"] : crane["end_truck"]].tolist() == [drop.start_ms]


def test_cranes_of_one_rail_do_not_pass_each_other_whatever_the_order_of_lifts():
    terminal = u_shape(quay_cranes=3, slots=4)
    bays = [("QC1", 1), ("QC2", terminal.blocks["B1"].bays), ("QC3", 15)]
    tasks = [box(at, at, "B1", "load").model_copy(update={"bay": bay}) for at, bay in bays]
    board = idle_board(terminal, 4)
    forks = dict.fromkeys(board.routes, Fork(0, 0))
    work = CoarseWork(board, Lines(board, jobs_of(terminal, tasks), 4), forks, {})
    lifts = work.tables.lifts
    for row, crane in {0: "YC2", 2: "YC2", 4: "YC1"}.items():
        own = range(lifts["first_option"][row], lifts["end_option"][row])
        [lifts["option"][row]] = (n for n in own if work.stations[n].crane == crane)
    improve(work.tables, np.array([0, 2, 4]), np.empty(6, np.int64), np.empty((0, DRAWS)), 1)
    assert lifts["start_ms"][4] > lifts["end_ms"][0] + terminal.rails["B1"].stack_ms


def test_fetching_ahead_does_not_hide_that_the_yard_is_scarce():
    board, jobs = idle_board(slow_yard(), 12), jobs_of(slow_yard(), loads_in_runs())
    fetched = [job._replace(vehicle="AGV1") if job.task == "T1" else job for job in jobs]
    assert Lines(board, fetched, 12).yard_waits == Lines(board, jobs, 12).yard_waits > 0


def test_a_round_keeps_no_board_until_the_cycle_collector_runs():
    board = idle_board(slow_yard(), 2)
    lines = Lines(board, jobs_of(slow_yard(), loads_in_runs()), 2)
    CoarseWork(board, lines, dict.fromkeys(board.routes, Fork(0, 0)), {})
    kept = weakref.ref(board)
    del board, lines
    assert kept() is None


@pytest.mark.slow
def test_legs_are_routed_in_the_order_of_their_lifts(monkeypatch):
    route_due, rounds = legs.route_due, []

    def watched(work, order, *more):
        found, lifts = route_due(work, order, *more), work.tables.lifts
        routed = {(h.task, h.lift is Lift.DROP) for h in rules.handovers(work.board.routes)}
        possible = order[lifts["vehicle"][order] != NONE].tolist()
        rounds.append([(work.jobs[index // 2].task, index % 2) in routed for index in possible])
        return found

    monkeypatch.setattr(legs, "route_due", watched)
    planned(mixed_work(40, 1), 12)
    assert any(True in each and False in each for each in rounds)
    assert all(each == sorted(each, reverse=True) for each in rounds)


def test_a_vehicle_is_always_kept_back_for_the_box_that_is_due():
    assert [most_fetched(vehicles, 8) for vehicles in (1, 2, 3, 16, 80)] == [0, 1, 1, 8, 72]
    on_board, loaded, most_early = set(), 0, 0
    for lift in rules.handovers(planned(loads_in_runs(), 4)):
        on_board ^= {lift.task}
        loaded += lift.lift is Lift.DROP
        most_early = max(most_early, len(on_board - {f"T{loaded}"}))
    assert most_early == most_fetched(4, 1) == 3


@pytest.mark.slow
def test_a_box_that_waits_for_its_turn_says_so_and_raises_no_alarm():
    site = Site(10, terminal=slow_yard(), budget_s=0.02)
    site.submit(loads_in_runs())
    site.run_until(lambda: waiting_with_a_box(site))
    [wait] = site.core.view.waits(waiting_with_a_box(site)[0].id)
    assert (wait.cause, wait.message.endswith("for its turn at QC1")) == ("plan", True)
    site.finish()
    assert [alarm.message for alarm in site.told("alarm_raised")] == []


def test_boxes_fetched_ahead_outlast_a_revision_a_restart_and_a_withdrawn_vehicle():
    site = Site(10, terminal=slow_yard(), budget_s=0.02, journal=True)
    site.submit(loads_in_runs())
    site.run_until(lambda: len(waiting_with_a_box(site)) >= 2)
    site.revise([box("new", "QC1", "B1", "load", ship="A")], Revision("r"))
    site.restart()
    withdrawn = waiting_with_a_box(site)[0].id
    site.control(controls.Withdraw(machine=withdrawn))
    since_s, run = site.now_ms / 1000, site.finish()
    assert len(site.told("task_picked_up")) == 17, "no box went back to the yard"
    assert not [m for m in run.tasks if m.agv == withdrawn and m.pickup_start_s > since_s]


def test_the_other_quay_crane_works_on_while_a_yard_crane_is_out():
    site = Site(8, terminal=slow_yard(), budget_s=0.02)
    site.control(controls.Withdraw(machine="YC1"))
    stopped = [box(f"a{n}", "QC1", f"B{1 + n % 2}", "load") for n in range(6)]
    site.submit([*stopped, *(box(f"b{n}", "QC2", "B3", "load") for n in range(4))])
    site.run_until(lambda: len(site.told("task_completed")) == 4)
    site.control(controls.Restore(machine="YC1"))
    site.finish()


def test_a_lift_is_not_put_off_for_ever_while_a_slow_neighbour_must_give_way():
    terminal = u_shape(slots=4, yard={"gantry_m_s": 0.2, "gap_m": 100, "stack_s": 300})
    site = Site(3, terminal=terminal)
    site.submit([box(f"T{n}", direction="load").model_copy(update={"bay": 15}) for n in range(4)])
    site.run_until(lambda: site.replanner.planner.is_yard_scarce)
    site.run_until_done(patience_s=3000)
    assert site.equipment.referee.violations == []
