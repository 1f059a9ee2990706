"""A protective decision outlives everything but its undoing."""

from dataclasses import replace

import pytest

from simulators import faults
from tests.virtual_site import Site, task
from twin.errors import InputError
from twin.messages.controls import (
    CloseLink,
    OpenLink,
    Pause,
    Remove,
    Reset,
    Restore,
    Resume,
    Withdraw,
)
from twin.site.body import Body
from twin.site.roads import Link, Node, Roads


def driving(site):
    site.submit([task("1")])
    vehicle = site.live.vehicles["AGV1"]
    site.run_until(lambda: vehicle.index == 2 and len(vehicle.base) == 3)
    return vehicle


def where(site):
    return site.live.vehicles["AGV1"].report.position


def restart_on(site, **changes):
    site.crash()
    site.terminal = replace(site.terminal, **changes)
    site.restart()


def test_a_removed_vehicle_never_drives_on_whatever_is_resumed_or_restarted():
    site = Site(1, journal=True)
    vehicle = driving(site)
    site.control(Pause(vehicle="AGV1"))
    assert "still drives" in site.control(Remove(vehicle="AGV1")).message
    site.run_for(1)
    stood = where(site)
    assert site.control(Remove(vehicle="AGV1")).ok
    site.run_for(5)
    assert (vehicle.report.ahead, vehicle.report.paused, vehicle.base) == ((), True, ())
    site.control(Resume())
    site.crash(down_s=1)
    site.run_for(60)
    assert (where(site), site.live.vehicles["AGV1"].report.paused) == (stood, True)
    site.control(Restore(machine="AGV1"))
    site.finish()


def test_a_vehicle_removed_while_silent_is_stopped_when_it_is_heard_again():
    site = Site(1, journal=True)
    driving(site)
    site.inject(faults.Stall(machine="AGV1", duration_s=100))
    site.inject(faults.Silence(machine="AGV1", duration_s=60))
    site.run_for(10)
    assert site.control(Remove(vehicle="AGV1")).ok
    site.crash(down_s=1)
    site.run_for(60)
    stood = where(site)
    site.run_for(100)
    assert (where(site), site.live.vehicles["AGV1"].report.ahead) == (stood, ())


def test_restoring_a_vehicle_does_not_end_its_pause():
    site = Site(1)
    site.run_for(1)
    for control in (Pause(vehicle="AGV1"), Remove(vehicle="AGV1"), Restore(machine="AGV1")):
        assert site.control(control).ok
    site.submit([task("1")])
    site.run_for(200)
    assert site.node_of("AGV1") == "P1"
    assert "AGV1 is paused" in site.core.status().alarms[0].message


def test_a_reset_cancels_the_order_and_keeps_the_road():
    site = Site(1, faults.SlowCancel(machine="AGV1", takes_s=20))
    vehicle = driving(site)
    old, held = vehicle.order.id, vehicle.base
    assert site.control(Reset(vehicle="AGV1")).ok
    site.run_for(15)
    assert (vehicle.order.id, vehicle.base) == ("", held)
    site.finish()
    assert vehicle.report.order != old


def test_another_command_under_a_used_id_is_carried_out():
    site = Site(2)
    site.run_for(1)
    site.control(Resume(), id="1")
    assert site.control(Pause(vehicle="AGV1"), id="1").ok
    assert site.control(Pause(vehicle="AGV2"), id="1").ok
    assert "no vehicle AGV99" in site.control(Pause(vehicle="AGV99"), id="1").message
    site.run_for(1)
    assert all(vehicle.report.paused for vehicle in site.live.vehicles.values())


@pytest.mark.parametrize(
    ("control", "undoing"),
    [
        (Pause(), Resume()),
        (Pause(vehicle="AGV1"), Resume(vehicle="AGV1")),
        (Withdraw(machine="QC1"), Restore(machine="QC1")),
        (CloseLink(start="6", end="5"), OpenLink(start="6", end="5")),
    ],
)
def test_a_repeat_of_what_has_been_undone_is_never_answered_as_done(control, undoing):
    site = Site(1)
    site.control(control, id="1")
    site.control(undoing)
    reply = site.control(control, id="1")
    assert (reply.ok, "undone since" in reply.message) == (False, True)


def test_decisions_and_a_broken_vehicles_place_outlive_a_new_layout():
    site = Site(3, faults.Misplaced(machine="AGV3", to_node="40"), journal=True)
    site.inject(faults.FatalError(machine="AGV3"))
    site.run_for(5)
    closure = CloseLink(start="67", end="83")
    for control in (closure, Withdraw(machine="YC1"), Pause(vehicle="AGV1"), Pause()):
        site.control(control)
    before = replace(site.live.decisions)
    site.inject(faults.Silence(machine="AGV3"))
    restart_on(site, slots=site.terminal.slots[:-1])
    site.run_for(20)
    assert (site.live.decisions, site.live.road.holder("40")) == (before, "AGV3")
    assert site.core.status().paused
    assert site.live.vehicles["AGV1"].report.paused


def test_a_closed_link_that_a_new_layout_splits_stays_closed_with_an_alarm():
    site = Site(1, journal=True)
    site.run_for(1)
    site.control(CloseLink(start="6", end="5"))
    old = site.terminal.roads
    halves = [Link("6", "new", 10, 5), Link("new", "5", 10, 5)]
    links = [link for id, link in old.links.items() if id != ("6", "5")] + halves
    restart_on(site, roads=Roads([*old.nodes.values(), Node("new", 90, old.nodes["6"].y)], links))
    assert [link for link, _ in site.core.view.closures()] == [("6", "new"), ("new", "5")]
    assert site.alarms() == {("decision_not_applied", "6>5")}
    restart_on(site, roads=old)
    assert ("6", "5") in dict(site.core.view.closures())
    assert ("decision_not_applied", "6>5") not in site.alarms()


def test_a_decision_on_what_the_layout_lacks_can_be_undone():
    site = Site(1, journal=True)
    site.control(CloseLink(start="6", end="5"))
    roads = site.terminal.roads
    others = (link for id, link in roads.links.items() if id != ("6", "5"))
    restart_on(site, roads=Roads(roads.nodes.values(), others))
    assert site.alarms() == {("decision_not_applied", "6>5")}
    assert site.control(OpenLink(start="6", end="5")).ok
    assert site.alarms() == set()


def test_a_vehicle_that_leaves_the_fleet_and_comes_back_is_still_withdrawn():
    site = Site(2, journal=True)
    site.control(Withdraw(machine="AGV2"))
    for size in (1, 2):
        site.crash()
        site.fleet = site.terminal.fleet(size)
        site.restart()
        assert site.alarms() == set()
    site.discharge(3)
    assert {move.agv for move in site.finish().tasks} == {"AGV1"}


@pytest.mark.parametrize("part", ["vehicle size", "zones", "crane gaps"])
def test_other_clearances_are_refused_in_mid_work(part):
    site = Site(1, journal=True)
    site.submit([task("1")])
    rails = {id: replace(rail, gap_m=rail.gap_m + 5) for id, rail in site.terminal.rails.items()}
    changes = {
        "vehicle size": {"body": Body()},
        "zones": {"zones": (("5", "4"),)},
        "crane gaps": {"rails": rails},
    }
    with pytest.raises(InputError, match=f"the layout differs in its {part}\\."):
        restart_on(site, **changes[part])
