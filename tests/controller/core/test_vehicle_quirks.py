"""Vehicles that read VDA 5050 in their maker's own way, through the whole live loop."""

from dataclasses import replace

import pytest

from adapters.vda5050.profile import STRICT
from quaytwin import load_terminal
from simulators import faults
from tests.virtual_site import Site, task
from twin.messages.bus import Message
from twin.messages.controls import InitPosition, Pause, Remove, Reset, Resume, Why

VERSIONS = ("2.0.0", "3.0.0")
QUIRKS = {
    "nulls": faults.WrongFields(machine="AGV1", null=("loads", "velocity", "information")),
    "no types": faults.WrongFields(machine="AGV1", omit=("paused", "actionStates.actionType")),
    "own action": faults.OwnAction(machine="AGV1"),
    "passed nodes": faults.KeepsPassedNodes(machine="AGV1"),
    "all actions": faults.KeepsActionStates(machine="AGV1"),
    "limits": faults.OrderLimits(machine="AGV1", max_nodes=2, min_interval_s=2),
}


def one(version, *mishaps, **options):
    return Site(1, *mishaps, profiles={"AGV1": replace(STRICT, version=version)}, **options)


def under_way(version, *mishaps):
    site = one(version, *mishaps)
    site.submit([task("1"), task("2", "QC3", "B2")])
    site.run_until(lambda: site.live.vehicles["AGV1"].held.passed >= 3)
    return site


def asked(site):
    """Gives the types of the instant actions that have been sent from now on."""
    heard = site.overhear("+/+/+/AGV1/instantActions")
    return lambda: [message["actions"][0]["actionType"] for _, message in heard]


def critical(type, **more):
    return faults.VehicleError(machine="AGV1", level="CRITICAL", error_type=type, **more)


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("quirk", QUIRKS)
def test_it_pauses_resumes_and_works_with_no_cancel_and_no_alarm(quirk, version):
    site = under_way(version, QUIRKS[quirk])
    actions = asked(site)
    site.control(Pause())
    site.run_for(30)
    assert site.control(Pause()).state == "paused"
    site.control(Resume())
    assert len(site.finish().tasks) == 2
    assert [each for each in actions() if "Request" not in each] == ["startPause", "stopPause"]
    assert site.told("alarm_raised") == []


def test_the_operator_is_given_a_standing_vehicles_own_words():
    site = under_way("2.0.0")
    site.inject(faults.VehicleError(machine="AGV1", description="a bin", field_violation=True))
    site.run_for(60)
    why = site.control(Why(vehicle="AGV1")).message
    assert "its protective field is violated; pathBlocked: a bin" in why


def test_a_blocked_vehicle_gets_a_fresh_order_by_itself():
    site = under_way("3.0.0")
    site.inject(critical("NODE_UNREACHABLE", until_new_order=True))
    assert len(site.finish().tasks) == 2
    assert [event.alarm for event in site.told("alarm_raised")] == ["vehicle_fault"]


def test_one_that_stays_blocked_is_tried_three_times_and_gets_no_road():
    site = under_way("3.0.0")
    site.inject(critical("NODE_UNREACHABLE"))
    site.run_for(1)
    orders = site.overhear("+/+/+/AGV1/order")
    site.run_for(1800)
    assert [sum(node["released"] for node in order["nodes"]) for _, order in orders] == [1] * 3
    assert ("vehicle_fault", "AGV1") in site.alarms()


def test_any_other_critical_error_waits_for_an_operators_reset():
    site = under_way("3.0.0")
    actions = asked(site)
    site.inject(critical("LOAD_SHIFTED", until_new_order=True))
    site.run_for(600)
    assert "cancelOrder" not in actions()
    assert "a reset may end it" in site.control(Why(vehicle="AGV1")).message
    assert site.control(Reset(vehicle="AGV1")).ok
    assert len(site.finish().tasks) == 2


@pytest.mark.parametrize("version", VERSIONS)
def test_a_lost_vehicle_works_again_once_it_is_told_where_it_stands(version):
    site = one(version, faults.WrongPosition(machine="AGV1", localized=False))
    site.submit([task("1")])
    site.run_for(60)
    assert ("position_unknown", "AGV1") in site.alarms()
    reply = site.control(InitPosition(vehicle="AGV1", node="P1", heading_deg=270))
    assert reply.message == "AGV1 is told that it stands on node P1, facing -90°."
    assert len(site.finish().tasks) == 1


def test_a_position_is_given_only_to_one_that_stands_and_with_a_known_heading():
    site = under_way("2.0.0")

    def answer(node):
        return site.control(InitPosition(vehicle="AGV1", node=node)).message

    assert "is running" in answer("P1")
    site.control(Pause())
    site.run_for(10)
    graph = site.terminal.roads.graph
    assert "no node X" in answer("X")
    assert "Give its heading" in answer(
        next(n for n in reversed(list(graph)) if graph.in_degree(n) > 1)
    )
    assert "facing 180°" in answer(site.live.vehicles["AGV1"].base[1])


@pytest.mark.parametrize("quirk", ["no types", "all actions"])
def test_a_removed_vehicle_stays_paused_through_its_reboot(quirk):
    site = under_way("2.0.0", QUIRKS[quirk])
    site.control(Pause(vehicle="AGV1"))
    site.run_for(10)
    assert site.control(Remove(vehicle="AGV1", box="quay")).ok
    site.run_for(600)
    actions = asked(site)
    site.inject(faults.Reboot(machine="AGV1", duration_s=20))
    site.run_for(600)
    assert [each for each in actions() if "Request" not in each] == ["startPause"]
    assert site.live.vehicles["AGV1"].stands_paused


def test_a_paused_vehicle_is_seldom_asked_for_its_state():
    site = one("2.0.0", QUIRKS["all actions"])
    actions = asked(site)
    site.run_for(1)
    site.control(Pause())
    site.run_for(1800)
    assert len(actions()) < 25
    assert site.alarms() == set()


def test_a_parked_vehicles_long_list_of_actions_is_cleared_by_a_new_order():
    site = one("2.0.0", QUIRKS["all actions"])
    site.submit([task("1")])
    site.finish()
    site.run_for(300)
    states = site.overhear("+/+/+/AGV1/state")
    for _ in range(50):
        for control in (Pause(), Resume()):
            site.control(control)
            site.run_for(2)
    assert 16 < max(len(state["actionStates"]) for _, state in states) < 20
    site.submit([task("2")])
    assert len(site.finish().tasks) == 2


@pytest.mark.parametrize("limit", [0.7, 0.9])
@pytest.mark.slow
def test_a_charge_that_has_stopped_rising_ends_and_the_vehicle_works_again(limit):
    low = faults.BatteryLevel(machine="AGV1", charge=0.15)
    cut_off = faults.ChargeLimit(machine="AGV1", charge=limit)
    site = one("2.0.0", low, cut_off, terminal=load_terminal("port"))
    actions = asked(site)
    site.run_for(3600)
    assert site.node_of("AGV1") not in site.terminal.chargers
    assert 1 < actions().count("startCharging") < 12
    site.submit([task("1")])
    assert len(site.finish().tasks) == 1


def test_a_pick_and_its_drop_name_the_container_or_else_the_task():
    site = Site(1, profiles={"AGV1": replace(STRICT, pick_and_drop=True)})
    orders = site.orders_to("AGV1")
    site.submit([task("1", container="CSQU3054383"), task("2")])
    site.finish()
    actions = [action for _, order in orders for action in order["nodes"][0]["actions"]]
    named = [action["actionParameters"][-1] for action in actions]
    assert named == [{"key": "loadId", "value": id} for id in ["CSQU3054383"] * 2 + ["2"] * 2]


def test_a_factsheet_that_contradicts_the_terminal_raises_an_alarm_and_work_goes_on():
    site = under_way("2.0.0")
    topic = STRICT.topics("AGV1").factsheet
    site.publish(Message(topic, b'{"physicalParameters": {"speedMax": 8}}'))
    assert len(site.finish().tasks) == 2
    (alarm,) = site.core.status().alarms
    assert alarm.message == "The factsheet of AGV1 gives a top speed of 8 m/s, not 5 m/s"


@pytest.mark.parametrize("pick_and_drop", [False, True])
def test_copies_of_any_age_in_both_directions_do_no_harm_among_pauses_and_reboots(pick_and_drop):
    profile = replace(STRICT, pick_and_drop=pick_and_drop)
    profiles = {f"AGV{i + 1}": replace(profile, version=VERSIONS[i % 2]) for i in range(3)}
    reboots = [faults.Reboot(machine=f"AGV{i}", at_s=90 * i, duration_s=8) for i in (1, 2, 3)]
    site = Site(3, faults.BadRadio(repeated=0.5, delay_s=(1, 400)), *reboots, profiles=profiles)
    site.discharge(10)
    for control in (Pause(), Resume()) * 3:
        site.run_for(40)
        site.control(control)
    assert len(site.finish().tasks) == 10
    assert [event.alarm for event in site.told("alarm_raised")] == ["vehicle_silent"] * 3
