"""Vehicles whose word is late or wrong, through the whole loop."""

from dataclasses import replace

import pytest

from adapters.vda5050.profile import Profile
from quaytwin import load_terminal
from simulators import faults
from tests.needs import REPOSITORY
from tests.virtual_site import Site, passes, task
from twin.messages.controls import Identify, Pause, Resume, Why


def loaded_and_driving(site):
    site.submit([task("1")])
    vehicle = site.run_until_state("1", "on_board")
    site.run_for(10)
    return vehicle


@pytest.mark.parametrize("version", ["2.0.0", "3.0.0"])
def test_a_stale_pose_after_a_boot_frees_nothing(version):
    site = Site(2, profiles=dict.fromkeys(["AGV1", "AGV2"], Profile(version=version)))
    site.submit([task("1")])
    vehicle = site.run_until_state("1", "picking_up")
    site.inject(faults.Startup(machine=vehicle.id, duration_s=300))
    site.submit([task("2", block="B2")])
    site.run_for(290)
    assert (vehicle.base, len(passes(site.equipment.run(), "2"))) == (("2",), 1)
    assert ("position_unknown", vehicle.id) in site.alarms()
    site.finish()


@pytest.mark.parametrize(
    ("wrong", "words"),
    [({"localized": False}, "does not know its position"), ({"map_id": "depot"}, "another map")],
)
def test_a_vehicle_that_is_not_on_our_map_is_stopped_and_gets_no_road_and_no_lift(wrong, words):
    site = Site(1)
    vehicle = loaded_and_driving(site)
    site.inject(faults.WrongPosition(machine="AGV1", duration_s=200, **wrong))
    site.run_for(1)
    held = vehicle.base
    site.run_for(190)
    assert (vehicle.base, vehicle.report.paused, site.state("1")) == (held, True, "on_board")
    assert site.alarms() == {("position_unknown", "AGV1")}
    assert words in site.control(Why(vehicle="AGV1")).message
    site.finish()


@pytest.mark.parametrize(
    "wrong", [{"omit": ["operatingMode"]}, {"values": {"operatingMode": "AUTO"}}]
)
def test_a_vehicle_whose_mode_cannot_be_read_is_stopped(wrong):
    site = Site(1)
    vehicle = loaded_and_driving(site)
    site.inject(faults.WrongFields(machine="AGV1", duration_s=60, **wrong))
    site.run_for(50)
    assert vehicle.stands_paused
    assert site.node_of("AGV1") != vehicle.base[-1]
    site.finish()


def test_a_pause_goes_to_a_vehicle_that_has_not_been_heard_since_a_restart():
    site = Site(1, journal=True)
    base = loaded_and_driving(site).base
    site.inject(faults.BadRadio(machine="AGV1", lost=1, direction="from_machine", duration_s=60))
    site.crash()
    site.restart()
    site.control(Pause(vehicle="AGV1"))
    site.run_for(50)
    assert site.node_of("AGV1") != base[-1]
    site.control(Resume(vehicle="AGV1"))
    site.finish()


def test_a_vehicle_off_its_path_holds_both_places_even_after_a_restart():
    site = Site(1, faults.SlowCancel(machine="AGV1", takes_s=500), journal=True)
    held = loaded_and_driving(site).base
    site.inject(faults.Stall(machine="AGV1", duration_s=100))
    site.inject(faults.WrongPosition(machine="AGV1", offset_m=(60, 0), duration_s=100))
    site.run_for(20)
    cordon = set(site.live.road.cordons)
    site.crash()
    site.restart()
    assert site.alarms() == {("vehicle_astray", "AGV1")}
    assert site.live.road.holder(held[-1]) == "AGV1"
    assert set(site.live.road.cordons) == cordon > set(held)
    site.finish()


def test_a_frozen_position_holds_the_road_behind_and_the_wait_says_so():
    site = Site(1)
    vehicle = loaded_and_driving(site)
    first = vehicle.base[0]
    site.inject(faults.WrongPosition(machine="AGV1", offset_m=(0, 0), frozen=True, duration_s=90))
    site.run_for(80)
    assert vehicle.base[0] == first != site.node_of("AGV1")
    assert "its position is short of it" in site.control(Why(vehicle="AGV1")).message
    site.finish()


def test_an_unheard_vehicle_loses_its_slot_only_to_one_that_stands_on_it():
    away = faults.Removed(machine="AGV2"), faults.Misplaced(machine="AGV1", to_node="P2")
    site = Site(2, *away)
    site.run_for(60)
    assert [site.live.road.holder(slot) for slot in ("P1", "P2")] == [None, "AGV1"]
    assert site.alarms() == {("vehicle_missing", "AGV2")}


def test_an_unheard_vehicle_keeps_its_slot_against_one_that_only_lists_it():
    site = Site(2, faults.Removed(machine="AGV2"))
    site.run_for(1)
    first = site.live.vehicles["AGV1"].report
    (road,) = site.terminal.roads.graph.predecessors("P2")
    at = site.terminal.roads.nodes[road]
    listing = replace(first, order="theirs", node=road, ahead=("P2",), position=(at.x, at.y))
    site.crash()
    site.restart()
    site.core.handle(replace(listing, idle=False), site.now_ms)
    assert (site.live.road.holder("P2"), site.live.road.cordons["P2"]) == ("AGV2", "AGV1")


@pytest.mark.parametrize("delay_s", [25, 100, 300])
@pytest.mark.parametrize("state", ["picking_up", "dropping"])
def test_a_late_state_never_undoes_what_a_crane_has_reported(state, delay_s):
    site = Site(1)
    site.submit([task("1"), task("2")])
    site.run_until(lambda: state in (site.state("1"), site.state("2")))
    site.run_for(12)
    late = {"direction": "from_machine", "late": 1.0, "delay_s": delay_s}
    site.inject(faults.BadRadio(machine="AGV1", duration_s=20, **late))
    site.finish()
    assert "load_in_doubt" not in {event.alarm for event in site.told("alarm_raised")}


@pytest.mark.parametrize("reads", ["late", "absent", "empty"])
def test_a_load_sensor_that_lags_or_is_missing_is_no_reason_for_doubt(reads):
    site = Site(1, faults.LoadSensor(machine="AGV1", reads=reads, lag_s=12))
    site.submit([task("1"), task("2")])
    site.finish()
    assert site.told("alarm_raised") == []


@pytest.mark.parametrize("after_s", [1, 30, 45])
def test_no_crane_lifts_from_a_vehicle_that_says_its_box_is_gone(after_s):
    site = Site(1)
    site.submit([task("1")])
    site.run_until_state("1", "on_board")
    site.run_for(after_s)
    site.inject(faults.Loaded(machine="AGV1", box=None))
    site.run_for(300)
    assert (site.alarms(), site.equipment.referee.violations) == ({("load_in_doubt", "AGV1")}, [])
    assert site.control(Identify(vehicle="AGV1")).ok
    assert site.state("1") == "queued"


def test_one_order_serves_many_trips_so_that_late_copies_of_it_are_refused():
    copies = faults.BadRadio(repeated=0.5, delay_s=(1, 300), direction="to_machine")
    site = Site(3, copies, terminal=load_terminal(REPOSITORY / "examples/own-roads.toml"))
    orders = site.orders_to("AGV1")
    site.discharge(9)
    site.finish()
    assert len({order["orderId"] for _, order in orders}) == 1
