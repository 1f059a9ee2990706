"""What a shadow makes of what it hears."""

from dataclasses import replace

import pytest

from adapters.gateway import Gateway
from quaytwin.shadow.onlooker import Onlooker
from simulators import faults
from tests.adapters.rig import LANE, TERMINAL
from tests.virtual_site import Site
from twin.messages.events import AlarmKind
from twin.messages.reports import (
    BusChanged,
    CranePhase,
    CraneReport,
    VehicleDuplicated,
    VehicleReport,
)


def watching(terminal=TERMINAL, fleet=("AGV1", "AGV2")):
    onlooker = Onlooker(terminal, list(fleet), speed=1)
    onlooker.hear(BusChanged(True), 0)
    return onlooker


def holds(vehicle, start, end, **more):
    return VehicleReport(vehicle, "theirs", LANE[start], 0, LANE[start + 1 : end + 1], **more)


def alarms(onlooker, now_ms, *reports):
    for report in reports:
        onlooker.hear(report, now_ms)
    onlooker.review(now_ms)
    return [alarm.message for alarm in onlooker.alarms]


def test_a_node_given_to_two_vehicles_is_an_alarm_once_it_lasts_and_until_one_has_left():
    onlooker = watching()
    assert alarms(onlooker, 0, holds("AGV1", 0, 2), holds("AGV2", 2, 3)) == []
    assert alarms(onlooker, 2_000) == [f"AGV1 and AGV2 both hold node {LANE[2]}"]
    assert alarms(onlooker, 3_000, holds("AGV2", 3, 3)) == []


def test_two_vehicles_in_one_zone_and_two_cranes_too_close_are_conflicts():
    onlooker = watching(replace(TERMINAL, zones=(LANE[1:3],)))
    cranes = (CraneReport(name, 1, CranePhase.LIFTING, 40.0) for name in ("YC1", "YC2"))
    alarms(onlooker, 0, holds("AGV1", 0, 1), holds("AGV2", 2, 3), *cranes)
    zone, rail = alarms(onlooker, 2_000)
    assert zone == f"AGV1 and AGV2 both hold the zone of {LANE[1]} and {LANE[2]}"
    assert rail.startswith("YC1 and YC2 are closer than")


@pytest.mark.parametrize(
    ("report", "message"),
    [
        (holds("AGV1", 0, 1, fault="flat tyre"), "AGV1 has a fault: flat tyre"),
        (holds("AGV1", 0, 0, automatic=False), "AGV1 is in manual mode"),
        (VehicleReport("AGV1", "", "X9", 0), "AGV1 names the node 'X9', which the terminal lacks"),
        (VehicleReport("AGV1", "", "49", 0, ("52",)), "AGV1 is sent from 49 to 52, where the"),
        (VehicleDuplicated("AGV1"), "AGV1 is the name of two publishers"),
    ],
)
def test_a_vehicles_trouble_is_an_alarm_while_it_lasts(report, message):
    onlooker = watching()
    (alarm,) = alarms(onlooker, 0, report)
    assert alarm.startswith(message)
    assert alarms(onlooker, 1_000, holds("AGV1", 0, 0)) == []


def test_silence_is_an_alarm_only_while_the_shadow_itself_has_the_bus():
    onlooker = watching()
    assert alarms(onlooker, 0, holds("AGV1", 0, 1), BusChanged(False)) == []
    assert alarms(onlooker, 100_000) == alarms(onlooker, 100_000, BusChanged(True)) == []
    assert alarms(onlooker, 146_000)[:2] == ["AGV1 has gone silent", "AGV2 has never reported"]
    assert onlooker.held("AGV1") == LANE[:2]


def test_a_sound_controller_among_heavy_faults_shows_no_conflict():
    site = Site(agvs=8, plan=faults.HEAVY)
    onlooker, seen = watching(fleet=site.fleet), set()
    gateway = Gateway(TERMINAL, site.fleet, site.timescale)

    def hear(message, now_ms):
        for report in gateway.receive(message, now_ms):
            onlooker.hear(report, now_ms)
            seen.update(event.alarm for event in onlooker.review(now_ms))

    for topic, _ in gateway.machine_subscriptions:
        site.tap(hear, topic)
    site.discharge(12)
    site.run_until_done()
    assert seen
    assert AlarmKind.ROAD_CONFLICT not in seen
