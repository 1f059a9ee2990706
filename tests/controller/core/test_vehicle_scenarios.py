import json
from itertools import pairwise, product

import pytest

from simulators import faults
from tests.virtual_site import Site, passes, task
from twin.messages.bus import Message
from twin.messages.controls import Identify, Remove
from twin.messages.reports import VehicleReport


def released(order):
    return [node for node in order["nodes"] if node["released"]]


def on_the_road(site, id="1"):
    """The vehicle of task `id`, loaded and some links away from the quay crane."""
    vehicle = site.run_until_state(id, "on_board")
    site.run_for(10)
    return vehicle


def test_after_a_fatal_error_its_road_stays_held_and_its_work_goes_to_others():
    site = Site(4)
    site.discharge(12)
    site.run_until(lambda: site.told("task_assigned"))
    first = site.told("task_assigned")[0]
    dead = site.live.vehicles[first.vehicle]
    site.run_until(lambda: dead.index == 2)
    site.inject(faults.FatalError(machine=dead.id))
    site.run_for(1)
    held, since_s = dead.base, site.now_ms / 1000
    assert len(held) > 1
    assert [event.subject for event in site.told("alarm_raised")] == [dead.id]
    site.run_for(120)
    assert dead.base == held
    assert all(
        site.core.view.reservations().holder(node, site.now_ms + 10**7) == dead.id for node in held
    )
    assert not any(passes(site.equipment.run(), node, since_s) for node in held)
    assert site.live.tasks.find(first.task).vehicle != dead.id
    site.inject(faults.Repair())
    site.finish()
    assert site.alarms() == set()


def test_a_rebooted_vehicle_gets_a_fresh_order_and_no_cancel():
    site = Site(1)
    site.submit([task("1")])
    vehicle = on_the_road(site)
    forgotten = vehicle.order.id
    orders, actions = site.orders_to("AGV1"), site.overhear("uagv/v2/+/AGV1/instantActions")
    site.inject(faults.Reboot(machine="AGV1", duration_s=20))
    site.run_for(22)
    assert orders[-1][1]["orderId"] != forgotten
    site.finish()
    assert "cancelOrder" not in json.dumps(actions)


@pytest.mark.parametrize("noticed", [True, False])
def test_an_order_sent_to_an_offline_vehicle_is_sent_again(noticed):
    site = Site(1)
    site.submit([task("1")])
    site.run_until(lambda: site.live.vehicles["AGV1"].has_road_ahead)
    site.inject(faults.Silence(machine="AGV1", duration_s=20, offline=noticed))
    site.run_for(19)
    assert site.node_of("AGV1") == "P1"
    site.finish()


def test_fresh_state_counts_as_online():
    site = Site(1, faults.Silence(machine="AGV1", at_s=20, duration_s=30, says_online=False))
    site.submit([task("1")])
    site.run_for(40)
    assert site.alarms() == {("vehicle_silent", "AGV1")}
    site.finish()
    assert site.alarms() == set()


def test_a_retained_online_releases_nothing_until_a_fresh_state_comes():
    site = Site(2)
    site.submit([task("1")])
    vehicle = on_the_road(site)
    site.inject(faults.Silence(machine=vehicle.id, duration_s=25, offline=False))
    site.bus_outage(1, forget=False)
    held = vehicle.base
    site.run_for(24)
    assert vehicle.base == held
    assert ("vehicle_silent", vehicle.id) not in site.alarms()
    site.finish()


def test_a_slow_cancel_frees_no_road_and_gets_no_order_until_it_is_over():
    site = Site(1, faults.SlowCancel(machine="AGV1", takes_s=20))
    site.submit([task("1")])
    site.run_until(lambda: site.live.vehicles["AGV1"].index == 2)
    site.run_for(1)
    site.crash()
    site.restart()  # with no journal, so the order is a stranger's
    orders = site.orders_to("AGV1")
    site.run_for(1)
    held = site.live.vehicles["AGV1"].base
    assert len(held) == 3
    site.run_for(18)
    assert (site.live.vehicles["AGV1"].base, orders) == (held, [])
    site.run_until(lambda: site.node_of("AGV1") in site.terminal.slots)
    assert site.equipment.referee.violations == []


def test_an_update_starts_at_the_last_released_node():
    site = Site(1)
    orders = site.orders_to("AGV1")
    site.submit([task("1")])
    site.run_until(lambda: len(orders) == 3)
    site.inject(faults.Silence(machine="AGV1", duration_s=9, offline=False))
    site.finish()
    messages = list({(o["orderId"], o["orderUpdateId"]): o for _, o in orders}.values())
    updates = [pair for pair in pairwise(messages) if pair[1]["orderUpdateId"]]
    for before, update in updates:
        assert update["nodes"][0] == released(before)[-1]
    assert any(len(before["nodes"]) > len(released(before)) for before, _ in updates)
    assert any(len(released(update)) == 3 for _, update in updates)


@pytest.mark.parametrize("carried_to", [None, "56", "P40"])
def test_a_vehicle_in_manual_mode_is_an_obstacle_and_rejoins_wherever_it_is(carried_to):
    site = Site(3)
    site.discharge(6)
    site.run_until(lambda: site.told("task_picked_up"))
    site.run_for(10)
    name = site.told("task_picked_up")[0].vehicle
    site.inject(faults.ManualMode(machine=name, duration_s=90, to_node=carried_to))
    site.run_for(1)
    commands = (
        site.overhear(f"uagv/v2/+/{name}/order"),
        site.overhear(f"uagv/v2/+/{name}/instantActions"),
    )
    site.run_for(88)
    assert commands == ([], [])
    assert ("vehicle_manual", name) in site.alarms()
    assert site.live.road.holder(site.node_of(name)) == name
    site.finish()
    assert site.alarms() == set()


@pytest.mark.slow
def test_a_death_on_a_yards_only_exit_shuts_in_that_yard_alone():
    site = Site(10, faults.FatalError(at_node="84", at_s=200))
    site.discharge(60)
    site.run_until(site.alarms)
    ((_, dead),) = site.alarms()
    site.run_for(900)
    west_yard = {
        node.id
        for node in site.terminal.roads.nodes.values()
        if node.y < -100 and 40 <= node.x <= 80
    }
    shut_in = [name for name in site.fleet if site.node_of(name) in west_yard and name != dead]
    assert shut_in
    for name in shut_in:
        assert dead in site.blockers(name)
        assert ("long_wait", name) in site.alarms()
    left = {(record.task.quay_crane, record.block) for record in site.live.tasks.open.values()}
    assert left.isdisjoint(product(("QC3", "QC4"), ("B3", "B4")))
    box = "delivered" if site.live.vehicles[dead].cargo.load else None
    site.inject(faults.Removed(machine=dead))
    assert site.control(Remove(vehicle=dead, box=box)).ok
    site.finish()
    site.run_for(5)
    assert site.alarms() == set()


def test_a_vehicle_that_never_appears_keeps_its_slot_and_is_named():
    site = Site(3, faults.NeverAppears(machine="AGV2"))
    site.discharge(6)
    site.finish()
    assert site.alarms() == {("vehicle_missing", "AGV2")}
    assert site.live.road.holder("P2") == "AGV2"


@pytest.mark.parametrize("misread", [True, False])
def test_another_box_than_the_task_names_stops_work_until_an_operator_decides(misread):
    site = Site(1, faults.WrongBox(machine="QC1", box="2", misread=misread))
    site.submit([task("1"), task("2", block="B2", release_s=200)])
    site.run_for(900)
    assert ("load_in_doubt", "AGV1") in site.alarms()
    assert site.node_of("AGV1") in site.terminal.slots
    assert site.told("task_completed") == []
    assert site.control(Identify(vehicle="AGV1", task="1" if misread else "2")).ok
    assert {move.id: move.drop_node for move in site.finish().tasks} == {"1": "115", "2": "117"}
    assert site.alarms() == set()


def test_a_vehicle_that_starts_loaded_gets_no_work_until_an_operator_decides():
    site = Site(2, faults.Loaded(machine="AGV1", box="stray"))
    site.discharge(3)
    assert {move.agv for move in site.finish().tasks} == {"AGV2"}
    assert site.alarms() == {("load_in_doubt", "AGV1")}
    site.inject(faults.Loaded(machine="AGV1", box=None))
    assert site.control(Identify(vehicle="AGV1")).ok
    site.submit([task("a", "QC1"), task("b", "QC4", "B4")])
    assert "AGV1" in {move.agv for move in site.finish().tasks}


@pytest.mark.slow
def test_a_flood_of_positions_delays_nobody_and_reaches_the_core_thinned():
    calm, flooded = Site(3), Site(3, faults.PositionFlood(machine="AGV3", duration_s=100))
    reports, handle = [], flooded.core.handle
    flooded.core.handle = lambda report, now_ms: (reports.append(report), handle(report, now_ms))
    for site in (calm, flooded):
        site.submit([task("1"), task("2", "QC2")])
    assert flooded.finish().makespan_s == pytest.approx(calm.finish().makespan_s, abs=0.1)
    assert len([r for r in reports if isinstance(r, VehicleReport) and r.vehicle == "AGV3"]) < 1_000


def test_a_vehicle_found_off_its_path_stops_releases_nearby():
    site = Site(2)
    site.submit([task("1", "QC2", "B1")])
    worker = site.run_until_state("1", "picking_up")
    stray = next(name for name in site.fleet if name != worker.id)
    site.inject(faults.EmergencyStop(machine=stray))
    site.run_for(1)
    state = site.overhear(f"uagv/v2/+/{stray}/state")
    site.run_until(lambda: state)
    site.inject(faults.Silence(machine=stray, offline=False))
    between_lanes = state[0][1] | {
        "headerId": 10**6,
        "timestamp": site.timescale.utc(site.now_ms + 1).isoformat(),
    }
    between_lanes["agvPosition"] |= {"x": 50.0, "y": -30.0}
    seen_s = site.now_ms / 1000
    site.publish(Message(f"uagv/v2/quaytwin/{stray}/state", json.dumps(between_lanes).encode()))
    site.run_for(1)
    assert ("vehicle_astray", stray) in site.alarms()
    site.run_for(200)
    assert {"19", "35", "36"} <= site.live.road.cordons.keys()
    assert not any(passes(site.equipment.run(), node, seen_s) for node in site.live.road.cordons)
    assert site.state("1") == "completed"
    site.inject(faults.Repair())
    site.run_for(10)
    site.finish()
    assert site.alarms() == set()


def test_a_vehicle_heading_for_a_stray_one_is_told_to_stop():
    site = Site(2)
    site.submit([task("1")])
    worker = on_the_road(site)
    site.run_until(lambda: len(worker.base) == 3)
    stray = next(name for name in site.fleet if name != worker.id)
    site.inject(faults.Misplaced(machine=stray, to_node=worker.base[-1]))
    site.run_for(30)
    assert site.equipment.referee.violations == []
    assert worker.report.paused
    site.inject(faults.Misplaced(machine=stray, to_node="P30"))
    site.finish()


def test_a_silent_vehicle_keeps_its_road_for_ever():
    site = Site(2)
    site.submit([task("1")])
    vehicle = on_the_road(site)
    site.inject(faults.Silence(machine=vehicle.id, offline=False))
    site.run_for(1)
    held = vehicle.base
    site.run_for(3600)
    assert [site.live.road.holder(node) for node in held] == [vehicle.id] * len(held)
