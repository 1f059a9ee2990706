import pytest

from simulators import faults
from tests.virtual_site import Site, passes, task
from twin.messages import controls
from twin.messages.controls import (
    CloseLink,
    OpenLink,
    Pause,
    Remove,
    Restore,
    Resume,
    Why,
    Withdraw,
)


def pickups(run):
    return [move.id for move in sorted(run.tasks, key=lambda move: move.pickup_start_s)]


def test_a_pause_is_confirmed_vehicle_by_vehicle():
    site = Site(3, faults.Silence(machine="AGV3", at_s=40, duration_s=30, offline=False))
    site.discharge(6)
    site.run_for(45)
    assert site.control(Pause(), id="p").state == "pausing"
    site.run_for(1)
    assert [event.vehicle for event in site.told("vehicle_paused")] == ["AGV1", "AGV2"]
    assert "AGV3" in site.control(Pause(), id="p").pending
    site.run_for(60)
    assert site.control(Pause(), id="p").state == "paused"
    routes = site.equipment.run().routes
    site.run_for(600)
    assert site.equipment.run().routes == routes
    site.control(Resume())
    site.finish()
    assert len(site.told("operator_command")) == 2


def test_one_paused_vehicle_holds_up_nobody_else():
    site = Site(3)
    site.run_for(1)
    site.control(Pause(vehicle="AGV1"))
    site.discharge(4)
    assert "AGV1" not in {move.agv for move in site.finish().tasks}


def test_a_link_is_closing_until_its_last_holder_has_left():
    site = Site(1)
    site.submit([task("1", "QC2"), task("2", "QC2")])
    site.run_until(lambda: site.live.road.link_holders(("67", "83")))
    close = CloseLink(start="67", end="83")
    reply = site.control(close, id="c")
    assert (reply.state, reply.pending, site.told("link_closed")) == ("closing", ("AGV1",), [])
    site.run_until(lambda: site.told("link_closed"))
    assert site.control(close, id="c").state == "closed"
    assert len(passes(site.finish(), "82")) == 1


def test_a_box_whose_destination_is_cut_off_waits_in_a_slot_by_name():
    site = Site(1)
    site.submit([task("1")])
    site.run_until_state("1", "on_board")
    site.control(CloseLink(start="83", end="97"))
    site.run_for(300)
    assert site.node_of("AGV1") in site.terminal.slots
    assert site.control(Why(vehicle="AGV1")).waits[0].blocker == "83>97"
    assert site.alarms() == {("long_wait", "AGV1")}
    site.control(OpenLink(start="83", end="97"))
    site.finish()
    assert site.alarms() == set()


def test_tasks_that_no_vehicle_can_be_sent_for_raise_an_alarm():
    site = Site(1)
    site.control(Withdraw(machine="QC1"))
    site.submit([task("1")])
    site.run_for(200)
    assert "QC1 is out of service" in site.core.status().alarms[0].message
    site.control(Restore(machine="QC1"))
    site.finish()
    assert site.alarms() == set()


@pytest.mark.parametrize(("out", "other"), [("YC1", "YC2"), ("YC2", "YC1")])
def test_a_withdrawn_yard_crane_makes_way_for_its_neighbour(out, other):
    site = Site(2)
    site.control(Withdraw(machine=out))
    site.submit([task("1", bay=1), task("2", bay=20)])
    assert {move.yard_crane for move in site.finish().tasks} == {other}


def test_a_withdrawn_vehicle_first_delivers_its_box():
    site = Site(1)
    site.submit([task("1"), task("2")])
    site.run_until(lambda: site.told("task_picked_up"))
    assert site.control(Withdraw(machine="AGV1"), id="w").state == "withdrawing"
    site.run_for(600)
    assert site.control(Withdraw(machine="AGV1"), id="w").state == "withdrawn"
    assert site.core.open_tasks == 1


@pytest.mark.parametrize(
    ("box", "state"), [("delivered", "completed"), ("quay", "queued"), ("elsewhere", "cancelled")]
)
def test_removing_a_dead_vehicle_frees_its_road_and_settles_its_box(box, state):
    site = Site(1)
    site.submit([task("1")])
    vehicle = site.run_until_state("1", "on_board")
    assert "is running" in site.control(Remove(vehicle="AGV1", box=box)).message
    site.inject(faults.FatalError(machine="AGV1"))
    site.run_for(5)
    held = vehicle.base
    assert "where the box went" in site.control(Remove(vehicle="AGV1")).message
    site.inject(faults.Removed(machine="AGV1", duration_s=60))
    assert site.control(Remove(vehicle="AGV1", box=box)).ok
    assert (site.state("1"), any(map(site.live.road.holder, held))) == (state, False)
    site.inject(faults.Repair())
    site.run_for(60)
    site.control(Restore(machine="AGV1"))
    site.submit([task("2")])
    site.finish()


@pytest.mark.parametrize(
    ("control", "holds"),
    [
        (controls.Hurry(task="e"), lambda order: order[0] == "e"),
        (controls.Skip(task="a"), lambda order: order[-1] == "a"),
        (
            controls.Resequence(task="a", after="d"),
            lambda order: order.index("a") > order.index("d"),
        ),
    ],
)
def test_an_operator_can_change_the_order_of_a_cranes_work(control, holds):
    site = Site(2)
    site.submit(map(task, "abcde"))
    assert site.control(control).ok
    assert holds(pickups(site.finish()))


@pytest.mark.parametrize(
    ("control", "reason"),
    [
        (Pause(vehicle="AGV9"), "no vehicle AGV9"),
        (Withdraw(machine="\x1b[2J"), r"\x1b[2J"),
        (CloseLink(start="1", end="2"), "no link from 1 to 2"),
        (controls.Cancel(task="z"), "no open task z"),
        (controls.Cancel(task="a", block="B1"), "both a block and a bay"),
        (controls.Redirect(task="a", block="B1", bay=21), "bays 1 to 20"),
        (controls.Resequence(task="a", after="a"), "wait for itself"),
        (controls.Resequence(task="a", after="b"), "different quay cranes"),
        (controls.Identify(vehicle="AGV1"), "not in doubt"),
    ],
)
def test_a_command_that_cannot_be_carried_out_is_refused_and_journalled(control, reason):
    site = Site(1)
    site.submit([task("a"), task("b", "QC2")])
    reply = site.control(control, operator="night-shift")
    assert (reply.ok, reason in reply.message) == (False, True)
    assert site.told("operator_command")[0].operator == "night-shift"


def test_a_late_copy_of_a_request_is_not_carried_out_again_even_after_a_restart():
    site = Site(1, journal=True)
    site.control(Pause(), id="once")
    site.control(Resume())
    site.crash()
    site.restart()
    site.control(Pause(), id="once")
    assert not site.live.decisions.paused


def test_why_follows_the_chain_of_blockers_to_its_cause():
    site = Site(2, faults.LongHandover(machine="QC1", duration_s=20))
    site.submit([task("1"), task("2")])
    site.run_until(lambda: site.told("handover_started"))
    served = site.told("handover_started")[0].vehicle
    waiting = next(name for name in site.fleet if name != served)
    site.run_until(lambda: site.blockers(waiting)[:1] == [served])
    assert [wait.blocker for wait in site.control(Why(vehicle=waiting)).waits] == [served, "QC1"]


@pytest.mark.parametrize("failures", [1, 3])
@pytest.mark.parametrize("crane", ["QC1", "YC1", "YC2"])
def test_a_failed_handover_is_tried_again(crane, failures):
    site = Site(2)
    site.submit([task("1", bay=1), task("2", bay=20)])
    for failed in range(failures):
        site.inject(faults.FailedHandover(machine=crane))
        site.run_until(lambda count=failed: len(site.told("handover_failed")) > count)
    assert (("crane_fault", crane) in site.alarms()) == (failures == 3)
    assert len(site.finish().tasks) == 2
