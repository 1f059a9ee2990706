"""A terminal whose machines are not as its file says."""

from itertools import pairwise
from statistics import median

import pytest
from pytest import approx

from adapters.worklists.task_files import read_tasks
from quaytwin.terminals import load_terminal
from simulators import faults
from tests.needs import shared
from tests.twin.learning.terminals import small
from tests.virtual_site import Site, task
from twin.learning.estimates import Figure
from twin.messages.events import AlarmKind, EventType
from twin.work.tasks import TaskState


def at_work(count=24, *troubles, agvs=6, plan=None, journal=None, **actual):
    site = Site(
        agvs, *troubles, terminal=small(), actual=small(**actual), plan=plan, journal=journal
    )
    site.submit(task(n, f"QC{n % 2 + 1}", f"B{n % 4 + 1}", n * 7 % 40 + 1) for n in range(count))
    return site


def ratios(site, machine):
    return {figure: each.ratio for figure, each in site.core.view.estimates(machine).items()}


def overdue(site):
    return [e for e in site.told(EventType.ALARM_RAISED) if e.alarm is AlarmKind.CRANE_OVERDUE]


def ship_call(actual="believed.toml", plan=None):
    cases = shared("cases/runs")
    terminal = load_terminal(cases / "believed.toml")
    site = Site(8, terminal=terminal, actual=load_terminal(cases / actual), plan=plan)
    site.submit(read_tasks(cases / "ship.csv", terminal))
    site.finish()
    return site


@pytest.mark.slow
def test_cranes_that_are_a_quarter_slower_cause_few_alarms_and_unassignments():
    site = ship_call("slow_cranes.toml")
    assert len(overdue(site)) <= 4
    assert len(site.told(EventType.TASK_UNASSIGNED)) <= 8


@pytest.mark.slow
def test_after_an_outage_a_crane_at_its_usual_pace_raises_nothing():
    site = ship_call(plan=faults.load_faults(shared("cases/runs") / "outage.faults.toml"))
    assert overdue(site) == []
    assert set(ratios(site, "QC1").values()) == {1}


def test_a_file_that_is_right_is_confirmed():
    site = at_work()
    site.finish()
    view = site.core.view
    for machine in (*view.crane_ids, *view.vehicle_ids):
        assert set(ratios(site, machine).values()) == {1}
    assert view.estimates("QC1")[Figure.CYCLE].samples >= 5
    assert site.told(EventType.MACHINE_DRIFTED) == []


def test_faster_machines_are_found_out_although_the_plan_begins_at_the_pace_of_the_file():
    site = at_work(40, agvs=8, quay=0.75, yard=0.7, speed=1.3)
    site.finish()
    assert ratios(site, "QC1")[Figure.CYCLE] == approx(0.75, rel=0.02)
    assert ratios(site, "YC1")[Figure.STACK] == approx(0.7, rel=0.02)
    view = site.core.view
    speeds = [view.estimates(vehicle)[Figure.SPEED].value for vehicle in view.vehicle_ids]
    assert median(speeds) == approx(7.8, rel=0.02)
    assert speeds == approx([7.8] * 8, rel=0.05), "even from a single trip"


def test_faults_pauses_and_a_restart_teach_nothing():
    site = at_work(
        36,
        faults.FailedHandover(machine="QC1", at_s=500),
        faults.LongHandover(machine="QC2", at_s=700, duration_s=60),
        faults.CraneOutage(machine="YC1", at_s=600, duration_s=100),
        faults.Silence(machine="QC1", at_s=1100, duration_s=90),
        faults.Stall(machine="AGV1", at_s=400, duration_s=20),
        faults.EmergencyStop(machine="AGV2", at_s=450, duration_s=20),
        faults.BadRadio(lost=0.02),
        journal=True,
    )
    site.run_for(1400)
    site.crash(down_s=50)
    site.run_for(60)
    site.finish()
    view = site.core.view
    for machine in (*view.crane_ids, *view.vehicle_ids):
        assert list(ratios(site, machine).values()) == approx(
            [1] * len(view.estimates(machine)), abs=0.02
        ), machine


def test_what_was_learnt_survives_a_restart_and_each_drift_is_told_once():
    site = at_work(30, journal=True, quay=1.3)
    site.run_for(1700)
    before = {machine: site.core.view.estimates(machine) for machine in ("QC1", "YC1", "AGV1")}
    site.restart()
    assert {machine: site.core.view.estimates(machine) for machine in before} == before
    site.finish()
    told = [(e.crane, e.subject) for e in site.told(EventType.MACHINE_DRIFTED)]
    assert len(told) == len(set(told))
    assert {("QC1", "cycle_s"), ("QC2", "cycle_s")} <= set(told)
    assert {crane for crane, _ in told} == {"QC1", "QC2"}


@pytest.mark.parametrize("crane", ["QC1", "YC1"])
def test_among_scattered_lifts_only_one_that_hangs_is_overdue(crane):
    site = at_work(40, plan=faults.load_faults("field"))
    site.run_for(1200)
    assert overdue(site) == []
    site.inject(faults.LongHandover(machine=crane, duration_s=600))
    site.run_until(lambda: site.live.cranes[crane].command and site.live.cranes[crane].command.lift)
    site.run_until(lambda: ("crane_overdue", crane) in site.alarms(), limit_s=600)
    site.finish()
    assert [event.subject for event in overdue(site)] == [crane]


@pytest.mark.parametrize("actual", [{"speed": 0.65}, {"speed": 1.35}, {"acceleration": 1.35}])
def test_learning_never_shortens_the_road_that_a_vehicle_is_released(actual):
    """Invariant 12. With the roads to itself, it always has the file's braking distance ahead."""
    site = Site(1, terminal=small(), actual=small(**actual))
    site.submit(task(n, "QC1", "B4", 40) for n in range(4))
    site.run_until_state("2", TaskState.COMPLETED)
    vehicle, terminal = site.live.vehicles["AGV1"], site.terminal
    assert vehicle.pace != (1, 1, 1)
    for loaded in (False, True):
        longer, sooner = site.live.estimates.braking("AGV1", loaded=loaded)
        assert longer >= 1 >= sooner
    site.run_until_state("3", TaskState.ON_BOARD)
    least_m = []
    while site.state("3") is TaskState.ON_BOARD:
        site.run_for(0.5)
        base, route = vehicle.base, vehicle.route
        stops = any(visit.handovers or visit.not_before_ms for visit in route[: len(base)])
        if vehicle.has_road_ahead and len(base) < len(route) and not stops:
            least_m.append(sum(terminal.roads.links[link].length_m for link in pairwise(base)))
    assert min(least_m) >= terminal.body.braking_m
    assert site.live.terminal is terminal
    site.finish()


def test_a_crane_that_is_timed_while_it_stacks_is_not_shown_as_moving():
    site = at_work(1)
    site.run_until_state("0", TaskState.COMPLETED)
    site.run_for(10)
    view, crane = site.core.view, site.core.view.task("0").yard_crane
    assert view.activity(crane) == "handover"
    assert view.waits(crane)[0].message == f"{crane} works in the stack"
    site.run_for(65)
    assert view.activity(crane) == "idle"
