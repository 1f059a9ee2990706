"""Priorities, acknowledgements, shelves and groups."""

import re
from pathlib import Path

import pytest

from simulators.faults import CraneOutage, FatalError, Repair, Silence
from tests.virtual_site import Site
from twin.messages import controls
from twin.messages.alarms import RESPONSES, in_groups
from twin.messages.events import Alarm, AlarmKind, EventType

DOCS = Path(__file__).parents[4] / "docs"
FAULT = {"kind": "vehicle_fault", "subject": "AGV1"}


def alarm_of(site, kind="vehicle_fault", subject="AGV1"):
    return site.live.outbox.alarms.get((AlarmKind(kind), subject))


def break_down(site):
    site.inject(FatalError(machine="AGV1"))
    site.run_until(lambda: alarm_of(site))


def repair(site):
    site.inject(Repair(machine="AGV1"))
    site.run_until(lambda: not alarm_of(site))


@pytest.fixture
def site():
    site = Site(2, journal=True)
    site.run_for(2)
    break_down(site)
    return site


def test_each_kind_has_a_priority_and_an_action_and_the_manual_has_the_same():
    assert RESPONSES.keys() == set(AlarmKind)
    rows = re.findall(
        r"(?m)^\| `(\w+)` \| (\w+) \| (.+) \|$", (DOCS / "operating/alarms.md").read_text()
    )
    assert {
        kind: (priority, action.replace("`", "")) for kind, priority, action in rows
    } == RESPONSES


def test_the_list_of_failures_names_each_kind_and_no_other():
    rows = [row.split("|") for row in (DOCS / "operating/failures.md").read_text().splitlines()]
    cells = [row[2] for row in rows if row[2:] and "`status`" not in row[2]]
    assert {name for cell in cells for name in re.findall(r"`(\w+)`", cell)} == set(AlarmKind)


def test_an_acknowledgement_survives_a_restart_and_ends_with_its_alarm(site):
    statuses = site.overhear("quaytwin/v1/+/status")
    assert site.control(controls.Ack(**FAULT), "anna").ok
    assert "already acknowledged by anna" in site.control(controls.Ack(**FAULT), "ben").message
    site.restart()
    site.run_for(60)
    (alarm,) = statuses[-1][1]["alarms"]
    assert (alarm["acknowledged_by"], alarm["priority"]) == ("anna", "medium")
    (event,) = site.told(EventType.ALARM_ACKNOWLEDGED)
    assert (event.alarm, event.subject, event.operator) == ("vehicle_fault", "AGV1", "anna")

    repair(site)
    assert not site.control(controls.Ack(**FAULT)).ok
    break_down(site)
    assert alarm_of(site).acknowledged_by is None


def test_the_acknowledgement_of_a_silent_vehicle_survives_a_restart():
    site = Site(2, journal=True)
    site.run_for(2)
    site.inject(Silence(machine="AGV1"))
    site.run_until(lambda: alarm_of(site, "vehicle_silent"))
    site.control(controls.Ack(kind="vehicle_silent", subject="AGV1"), "anna")
    site.restart()
    site.run_for(120)
    assert [(a.kind, a.acknowledged_by) for a in site.core.view.alarms()] == [
        ("vehicle_silent", "anna")
    ]


def test_a_shelf_outlasts_a_restart_and_its_alarm_and_ends_by_the_clock(site):
    assert site.control(controls.Shelve(**FAULT, minutes=5), "anna").ok
    repair(site)
    site.restart()
    site.run_for(5)
    break_down(site)
    assert alarm_of(site).shelved_by == "anna"
    site.control(controls.Ack(**FAULT))
    until_ms = alarm_of(site).shelved_until_ms
    site.run_until(lambda: not alarm_of(site).shelved_by)
    assert until_ms <= site.now_ms <= until_ms + 1_000
    assert alarm_of(site).acknowledged_by is None
    assert not site.control(controls.Unshelve(**FAULT)).ok


def test_the_highest_priority_cannot_be_shelved(site):
    site.live.outbox.set_alarm(AlarmKind.ROAD_CHECK_FAILED, "road", "It failed")
    reply = site.control(controls.Shelve(kind="road_check_failed", subject="road", minutes=1))
    assert (reply.ok, site.core.view.shelves()) == (False, ())


def test_long_waits_behind_a_broken_crane_are_grouped_and_acknowledged_with_it():
    site = Site(4, journal=True)
    site.discharge(12)
    site.run_until(lambda: (c := site.live.cranes["QC1"].command) and c.lift)
    site.inject(CraneOutage(machine="QC1"))
    site.run_for(400)
    groups = in_groups(site.core.view.alarms())
    cause, *waits = groups[0]
    assert (len(groups), cause.kind, cause.subject) == (1, "crane_fault", "QC1")
    assert {(alarm.kind, alarm.caused_by) for alarm in waits} == {("long_wait", "QC1")}

    site.control(controls.Ack(kind="crane_fault", subject="QC1"), "anna")
    site.restart()
    site.run_for(300)
    again = [alarm_of(site, alarm.kind, alarm.subject) for alarm in groups[0]]
    assert [alarm.acknowledged_by for alarm in again] == ["anna"] * len(again)


def test_groups_come_by_priority_and_a_cause_without_an_alarm_still_makes_one():
    def wait(subject, cause):
        return Alarm(AlarmKind.LONG_WAIT, subject, "", 0, cause)

    remark = Alarm(AlarmKind.FACTSHEET_MISMATCH, "AGV1", "", 5)
    astray = Alarm(AlarmKind.VEHICLE_ASTRAY, "AGV9", "", 9)
    first, second, third = wait("AGV2", "AGV1"), wait("AGV3", "AGV1"), wait("AGV4", "AGV9")
    assert in_groups([remark, first, third, second, astray]) == [
        [astray, third],
        [first, second],
        [remark],
    ]
