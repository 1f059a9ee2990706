"""A ship is late, held, released and cancelled while its cranes work."""

import pytest

from simulators import faults
from tests.controller.core.ships.calls import Port, boxes, ids
from tests.virtual_site import task
from twin.messages.controls import CancelShip, HoldShip, Hurry, ReleaseShip, Resume, SetShip, Why


@pytest.mark.slow
@pytest.mark.parametrize("terminal", ["paper", "port"])
@pytest.mark.parametrize("direction", ["discharge", "load"])
@pytest.mark.parametrize("control", [HoldShip(ship="A"), SetShip(ship="A", arrival_s=7200)])
def test_a_held_or_late_ship_leaves_its_crane_and_vehicles_to_the_next(
    terminal, direction, control
):
    site = Port(2, terminal, journal=True)
    site.submit(boxes("A", 6, direction=direction))
    site.run_until(lambda: any(map(site.core.view.load, site.fleet)))
    assert site.control(control).ok
    lifted, stopped_ms = site.at_the_quay(), site.now_ms
    site.submit(boxes("B", 3, direction=direction))
    site.run_until(lambda: site.ship("B").state == "finished")
    site.restart()
    site.run_for(900)

    assert sorted(site.at_the_quay()) == sorted([*lifted, "b0", "b1", "b2"])
    assert not any(body.box for body in site.equipment.referee.bodies.values())
    assert site.told("alarm_raised") == []
    assert "ship A" in site.control(Why(vehicle="QC1")).message
    assert "ship A" in site.control(Why(vehicle="AGV1")).message
    assert {task.id for task in site.core.view.tasks_queued()} == {*ids(boxes("A", 6))} - {*lifted}
    if isinstance(control, HoldShip):
        assert (site.ship().state, site.ship().finish_ms) == ("held", None)
        site.control(ReleaseShip(ship="A"))
    else:
        assert site.ship().state == "expected"
        assert site.ship().finish_ms > stopped_ms + 7_200_000
        site.run_for((stopped_ms - site.now_ms) / 1000 + 7199)
        assert len(site.at_the_quay()) == len(lifted) + 3
    run = site.finish()
    assert sorted(move.id for move in run.tasks) == ids(boxes("A", 6) + boxes("B", 3))
    if terminal == "port":
        assert [id for id in site.at_the_quay() if id[0] == "a"] == ids(boxes("A", 6))


def test_only_a_release_ends_a_hold():
    site = Port(journal=True)
    site.submit(boxes("A", 2))
    site.control(HoldShip(ship="A"))
    for control in (
        Resume(),
        Hurry(task="a1"),
        SetShip(ship="A", arrival_s=0),
        CancelShip(ship="A"),
    ):
        assert site.control(control).ok
    site.restart()
    site.replace(boxes("A", 3))
    site.run_for(600)
    assert (site.at_the_quay(), site.ship().left) == ([], 3)


def test_a_hold_is_final_once_the_lift_has_ended_and_a_late_copy_does_not_renew_it():
    site = Port()
    site.submit(boxes("A", 3))
    site.run_until_state("a0", "picking_up")
    reply = site.control(HoldShip(ship="A"), id="1")
    assert (reply.state, reply.pending) == ("holding", ("QC1",))
    assert "QC1 may have to put back" in reply.message
    site.run_for(30)
    assert site.control(HoldShip(ship="A"), id="1").state == "held"
    site.control(ReleaseShip(ship="A"))
    assert not site.control(HoldShip(ship="A"), id="1").ok
    site.finish()


def test_a_ship_can_come_earlier_than_listed():
    site = Port()
    site.submit(boxes("A", 2, arrival_s=36_000))
    site.control(SetShip(ship="A", arrival_s=60))
    assert 60 < min(move.pickup_start_s for move in site.finish().tasks) < 300


def test_a_released_ship_waits_for_the_one_that_took_its_crane():
    site = Port()
    site.submit(boxes("A", 2) + boxes("B", 3, direction="load"))
    site.control(HoldShip(ship="A"))
    site.run_until_state("b0", "on_board")
    site.control(ReleaseShip(ship="A"))
    site.finish()
    assert site.at_the_quay() == ["b0", "b1", "b2", "a0", "a1"]


def test_cancelling_a_ship_delivers_what_has_left_it_and_brings_its_exports_back():
    site = Port(journal=True)
    site.submit(boxes("A", 9) + boxes("A", 450, "QC2", first=9, direction="load", block="B8"))
    under_way = site.live.tasks.under_way.values()
    site.run_until(lambda: len({r.task.direction for r in under_way if r.state == "on_board"}) == 2)
    lifted = site.at_the_quay() + site.at_the_quay("QC2")
    message = site.control(CancelShip(ship="A")).message
    assert "Too late to cancel" in message
    assert "go back to the yard" in message
    site.restart()
    site.finish()
    assert site.at_the_quay() + site.at_the_quay("QC2") == lifted
    assert site.ended().keys() == {*lifted}
    assert not any(body.box for body in site.equipment.referee.bodies.values())


def test_a_ship_reports_its_progress_and_its_end_once_also_across_a_restart():
    site = Port(6, journal=True)
    heard = site.overhear("quaytwin/v1/port/ships/+")
    site.submit([*boxes("M/V #1", 8), task("t", "", direction="truck_in", ship="M/V #1")])
    site.run_until(lambda: site.ship("M/V #1").done == 4)
    midway = site.ship("M/V #1")
    site.restart()
    last_lift_s = max(move.pickup_end_s or 0 for move in site.finish().tasks)
    site.run_for(1)
    assert (midway.left, midway.cranes) == (4, ("QC1",))
    assert midway.finish_ms / 1000 == pytest.approx(last_lift_s, abs=60)
    assert site.ship("M/V #1").finish_ms / 1000 == pytest.approx(last_lift_s, abs=1)
    assert [event.identity for event in site.told("ship_finished")] == [{"ship": "M/V #1"}]
    last = heard[-1][1]
    assert (last["ship"], last["done"], last["left"], last["finish_late"]) == ("M/V #1", 8, 0, None)
    assert last["finish"].endswith("Z")


def test_a_ship_that_will_miss_its_due_time_is_announced_once_and_early():
    site = Port()
    site.submit(boxes("A", 10, due_s=1500))
    site.run_for(200)
    assert site.told("ship_behind_schedule") == []
    site.inject(faults.CraneOutage(machine="QC1", duration_s=700))
    site.finish()
    (event,) = site.told("ship_behind_schedule")
    assert event.time_ms < 1_000_000 < 1_500_000 < site.ship().finish_ms


def test_an_unknown_ship_is_refused_with_the_known_ones():
    site = Port()
    site.submit(boxes("A", 1))
    reply = site.control(HoldShip(ship="a"))
    assert (reply.ok, reply.message) == (False, "There is no ship a. With open tasks: A.")
