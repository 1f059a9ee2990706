"""Bodies, fixed orders, loading, twins, trucks and batteries, through the whole live loop."""

from dataclasses import replace
from itertools import pairwise

import pytest

from quaytwin import load_terminal
from quaytwin.simulation.terminal import CrashPoint
from simulators import faults
from tests.random_terminals import random_terminal
from tests.virtual_site import Site, task
from twin.messages import controls
from twin.work.tasks import Direction


def port(agvs, *mishaps, **options):
    return Site(agvs, *mishaps, terminal=load_terminal("port"), **options)


def at_the_quay(site, crane="QC1"):
    return [event.task for event in site.told("handover_started") if event.crane == crane]


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_on_random_layouts_no_outlines_meet_and_every_task_ends(seed):
    terminal = random_terminal(seed)
    plan = (faults.NO_FAULTS, faults.LIGHT, faults.HEAVY)[seed % 3]
    site = Site(len(terminal.slots), terminal=terminal, plan=plan, seed=seed)
    tasks = site.discharge(16, seed)
    assert len(site.finish().tasks) == len(tasks)


@pytest.mark.slow
def test_a_crane_gets_its_boxes_in_the_order_given_and_at_its_trolleys_pace():
    site = port(6)
    site.submit(task(str(i), block=f"B{1 + i % 3}", bay=1 + 3 * i) for i in range(6))
    starts_s = [
        move.pickup_start_s for move in sorted(site.finish().tasks, key=lambda move: move.id)
    ]
    assert at_the_quay(site) == list("012345")
    assert [later - earlier for earlier, later in pairwise(starts_s)][2:] == pytest.approx(
        [110] * 3, abs=3
    )


@pytest.mark.slow
def test_an_early_export_box_never_blocks_the_one_that_must_go_first():
    site = port(4)
    site.submit(task(str(i), block=f"B{8 - 2 * i}", direction="load") for i in range(4))
    first = site.run_until_state("0", "on_board")
    site.inject(faults.SlowVehicle(machine=first.id, speed=0.2, duration_s=200))
    site.run_until(lambda: site.state("1") == "on_board")
    site.inject(faults.FatalError(machine=first.id, duration_s=900))
    site.run_for(800)
    assert at_the_quay(site) == []
    early = [
        vehicle
        for vehicle in site.live.vehicles.values()
        if vehicle.cargo.load and vehicle is not first
    ]
    assert early
    for vehicle in early:
        assert site.node_of(vehicle.id) in site.terminal.resting_places
        assert first.id in site.blockers(vehicle.id)
    site.finish()
    assert at_the_quay(site) == list("0123")


def test_a_vehicle_that_brings_an_export_box_takes_the_next_import_box():
    site = port(1)
    site.submit([task("out", direction="load"), task("in", block="B2")])
    run = site.finish()
    assert [stop.node for stop in run.routes["AGV1"]].count("QC1.lift") == 1


def test_two_twenty_foot_boxes_for_one_block_share_a_vehicle_and_a_lift():
    site = port(3)
    site.submit(
        [
            task("a", size=20),
            task("b", size=20),
            task("c", size=20, block="B2"),
            task("d", size=40, block="B2"),
        ]
    )
    moves = {
        move.id: (move.agv, move.pickup_start_s, move.drop_start_s) for move in site.finish().tasks
    }
    assert moves["a"] == moves["b"]
    assert len(set(moves.values())) == 3


@pytest.mark.parametrize("cancelled", "ab")
@pytest.mark.parametrize("state", ["queued", "assigned", "on_board"])
def test_cancelling_one_twin_leaves_the_other_alone(cancelled, state):
    site = port(1)
    site.submit([task("a", size=20), task("b", size=20)])
    site.run_until(lambda: site.state("b") == state)
    assert site.control(controls.Cancel(task=cancelled)).ok
    site.finish()
    assert {id: site.state(id) for id in "ab"} == {
        "a": "completed",
        "b": "completed",
        cancelled: "cancelled",
    }


def test_a_cancelled_export_box_goes_back_to_the_yard_and_out_of_the_order():
    site = port(2)
    site.submit([task("0", direction="load"), task("1", block="B2", direction="load")])
    site.run_until_state("0", "on_board")
    assert "B1 bay 11" in site.control(controls.Cancel(task="0")).message
    site.finish()
    assert (at_the_quay(site), site.state("0")) == (["1"], "cancelled")


@pytest.mark.parametrize(
    ("control", "order"),
    [
        (controls.Hurry(task="d"), "dabc"),
        (controls.Skip(task="a"), "bcda"),
        (controls.Resequence(task="a", after="c"), "bcad"),
    ],
)
def test_an_operator_can_change_a_fixed_order(control, order):
    site = port(2)
    site.submit(map(task, "abcd"))
    assert site.control(control).ok
    site.finish()
    assert at_the_quay(site) == list(order)


def test_a_truck_is_served_at_its_appointment_without_a_vehicle():
    site = port(1)
    site.submit(
        [
            task("t", "", direction="truck_in", release_s=600),
            task("u", "", "B2", direction="truck_out"),
        ]
    )
    moves = {move.id: move for move in site.finish().tasks}
    assert (moves["t"].agv, moves["u"].agv) == (None, None)
    assert moves["t"].drop_start_s == pytest.approx(600, abs=2)


def test_a_ship_is_not_worked_before_it_arrives_nor_holds_up_one_that_is_there():
    site = port(2)
    site.submit([task("next", ship="B", arrival_s=1000), task("now", ship="A")])
    moves = {move.id: move for move in site.finish().tasks}
    assert moves["now"].drop_end_s < 1000 < moves["next"].pickup_start_s


@pytest.mark.slow
def test_when_vehicles_are_short_the_ship_with_priority_is_done_first():
    ends_s = []
    for favoured in ("QC4", "QC5"):
        site = port(2, budget_s=0.01)
        for crane, block in (("QC4", "B8"), ("QC5", "B9")):
            site.submit(
                task(f"{crane}-{i}", crane, block, priority=5 * (crane == favoured))
                for i in range(6)
            )
        run = site.finish()
        ends_s.append(
            {c: max(m.pickup_end_s for m in run.tasks if m.quay_crane == c) for c in ("QC4", "QC5")}
        )
    assert ends_s[0]["QC4"] < ends_s[0]["QC5"]
    assert ends_s[1]["QC5"] < ends_s[1]["QC4"]


@pytest.mark.slow
def test_mixed_work_goes_on_through_crashes():
    site = port(12, journal=True, plan=faults.LIGHT)
    tasks = site.discharge(80)
    assert {box.direction for box in tasks} >= {Direction.DISCHARGE, Direction.LOAD}
    for point in CrashPoint:
        site.run_for(170)
        site.crash(point, down_s=20)
    assert len(site.finish().tasks) == len(tasks)


def small_batteries(*mishaps):
    terminal = load_terminal("port")
    terminal = replace(terminal, energy=replace(terminal.energy, battery_kwh=60))
    return Site(2, *mishaps, terminal=terminal)


def lowest_charge(site):
    """Fills with the least that any vehicle reports."""
    states = site.overhear("uagv/v2/+/+/state")
    return lambda: min(state["batteryState"]["batteryCharge"] for _, state in states)


def test_after_a_charge_is_cut_short_the_reported_charge_decides():
    site = small_batteries(
        faults.BatteryLevel(machine="AGV1", charge=0.15),
        faults.BatteryLevel(machine="AGV2", charge=1.0),
    )
    vehicle = site.live.vehicles["AGV1"]
    site.run_until(lambda: vehicle.report and vehicle.report.charging)
    site.inject(faults.ChargeCutShort(machine="AGV1"))
    site.submit(task(str(i), f"QC{1 + i % 2}") for i in range(4))
    assert {move.agv for move in site.finish().tasks} == {"AGV2"}
    assert vehicle.report.charge < 0.25


@pytest.mark.slow
def test_consumption_thirty_percent_above_the_estimate_runs_no_battery_flat():
    site = small_batteries(
        *(faults.HighConsumption(machine=name, factor=1.3) for name in ("AGV1", "AGV2"))
    )
    lowest = lowest_charge(site)
    site.submit(task(str(i), f"QC{1 + i % 2}", f"B{1 + i % 2}", 1) for i in range(40))
    site.run_until_done(patience_s=3600)
    visited = {stop.node for route in site.finish().routes.values() for stop in route}
    assert visited & site.terminal.chargers.keys()
    assert lowest() > 8
    assert site.told("alarm_raised") == []


def test_an_idle_vehicle_tops_up_and_then_frees_its_charger():
    site = small_batteries(faults.BatteryLevel(machine="AGV1", charge=0.7))
    vehicle = site.live.vehicles["AGV1"]
    site.run_until(lambda: vehicle.report and vehicle.report.charge >= 0.95)
    site.run_until(lambda: site.node_of("AGV1") in site.terminal.slots, limit_s=600)
