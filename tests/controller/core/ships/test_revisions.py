"""Lists that change, reorder and cancel tasks while the cranes work."""

import json

import pytest

from quaytwin import load_terminal, simulate
from quaytwin.simulation.terminal import CrashPoint
from tests.controller.core.ships.calls import Port, boxes, changed, effects, ids
from tests.virtual_site import task
from twin.errors import InputError
from twin.messages.bus import Message
from twin.messages.controls import Cancel


def test_a_replacement_adds_changes_cancels_and_reorders_and_a_dry_run_says_the_same():
    site, (a0, a1, a2, a3, a4) = Port(), boxes("A", 5)
    site.submit([a0, a1, a2, a3, *boxes("B", 1)])
    site.run_until_state("a0", "assigned")
    revised = [a3, a4, changed(a0, block="B4", weight_kg=9000), a1]
    seq = site.core.status().seq
    trial = site.replace(revised, dry_run=True)
    assert site.core.status().seq == seq
    reply = site.replace(revised)

    assert trial.lines == reply.lines
    assert effects(reply) == {"a4": "added", "a0": "changed", "a2": "cancelled"}
    assert "QC1 was told to fetch its box" in site.told("task_cancelled")[0].reason
    assert site.told("task_amended")[0].reason == "block B1 to B4, weight_kg none to 9000"
    site.finish()
    assert site.at_the_quay() == ["a3", "a4", "a0", "a1", "b0"]
    assert site.ended()["a0"]["block"] == "B4"


def test_the_same_list_again_disturbs_nothing():
    site = Port()
    tasks = boxes("A", 4, direction="load") + boxes("A", 6, "QC2", 4, size=20, block="B2")
    site.submit(tasks)
    while site.core.open_tasks:
        assert site.replace(tasks).counts["unchanged"] == 10
        site.run_for(40)
    assert (
        len({move.pickup_start_s for move in site.finish().tasks if move.quay_crane == "QC2"}) == 3
    )
    assert site.told("task_unassigned") == site.told("task_amended") == []


@pytest.mark.parametrize("terminal", ["paper", "port"])
@pytest.mark.parametrize("direction", ["discharge", "load"])
def test_one_cranes_boxes_go_to_another(terminal, direction):
    site, tasks = Port(2, terminal), boxes("A", 8, direction=direction)
    site.submit(tasks)
    site.run_until(lambda: site.at_the_quay() and any(map(site.core.view.load, site.fleet)))
    lifted = site.at_the_quay()
    reply = site.amend(changed(task, quay_crane="QC2") for task in tasks)
    assert [id for id, effect in effects(reply).items() if effect == "too_late"] == sorted(lifted)
    assert {event.task for event in site.told("task_rejected")} == {*lifted}
    cranes = {move.id: move.quay_crane for move in site.finish().tasks}
    assert cranes == {id: "QC1" if id in lifted else "QC2" for id in ids(tasks)}


def test_an_import_box_on_a_vehicle_can_get_another_bay_but_not_be_cancelled():
    site, (a0, a1, a2) = Port(), boxes("A", 3)
    site.submit([a0, a1, a2])
    site.run_until_state("a0", "on_board")
    assert effects(site.amend([changed(a0, block="B5")])) == {"a0": "changed"}
    assert effects(site.amend([changed(a0, container="ZZZU0000010")])) == {"a0": "too_late"}
    assert effects(site.replace([a1, a2])) == {"a0": "too_late"}
    moves = {move.id: move for move in site.finish().tasks}
    assert moves["a0"].drop_node == site.terminal.blocks["B5"].station(11).node
    assert site.state("a0") == "completed"


@pytest.mark.parametrize("agvs", [1, 3])
def test_export_boxes_on_vehicles_never_lock_a_new_order(agvs):
    site, tasks = Port(agvs), boxes("A", 6, direction="load")
    site.submit(tasks)
    site.run_until_state("a0", "on_board")
    site.replace(tasks[::-1])
    assert len(site.finish().tasks) == 6
    assert site.at_the_quay() == ids(tasks[::-1])


@pytest.mark.parametrize("dropped", [0, 1])
def test_an_export_twin_that_is_dropped_goes_back_and_the_other_is_loaded(dropped):
    site, twins = Port(), boxes("A", 2, direction="load", size=20, block="B1")
    site.submit(twins)
    site.run_until_state("a0", "on_board")
    gone = twins.pop(dropped)
    site.replace(twins)
    site.finish()
    assert (site.at_the_quay(), site.state(gone.task)) == (ids(twins), "cancelled")


def test_twins_are_paired_anew_in_the_new_order_and_within_the_limit():
    site, (a0, a1, a2, a3, a4, a5) = Port(), boxes("A", 6, size=20, block="B1")
    site.submit([a0, a1, a2, a3, a4, a5])
    site.run_until_state("a0", "assigned")
    site.replace([a2, a1, a3, a0, a4, a5])
    site.amend([changed(a5, weight_kg=35_000)])
    lifts = {}
    for move in sorted(site.finish().tasks, key=lambda move: move.pickup_start_s):
        lifts.setdefault(move.pickup_start_s, set()).add(move.id)
    assert list(lifts.values()) == [{"a2", "a1"}, {"a3", "a0"}, {"a4"}, {"a5"}]


def test_import_twins_on_a_vehicle_change_their_block_only_together():
    site, twins = Port(), boxes("A", 2, size=20, block="B1")
    site.submit(twins)
    site.run_until_state("a0", "on_board")
    moved = [changed(twin, block="B3") for twin in twins]
    assert effects(site.amend(moved[1:])) == {"a1": "too_late"}
    assert effects(site.amend(moved)) == {"a0": "changed", "a1": "changed"}
    assert {m.drop_node for m in site.finish().tasks} == {
        site.terminal.blocks["B3"].station(11).node
    }


def test_a_cancelled_id_opens_again_only_as_an_amendment_and_never_once_its_box_is_moved():
    site, tasks = Port(journal=True), boxes("A", 2)
    site.submit(tasks)
    site.run_until_state("a0", "on_board")
    for id in ids(tasks):
        site.control(Cancel(task=id))
    site.finish()
    site.restart()
    assert all("stays cancelled" in event.reason for event in site.submit(tasks))
    assert effects(site.amend(tasks)) == {"a0": "too_late", "a1": "added"}
    site.finish()
    assert site.at_the_quay() == ["a0", "a1"]


def test_a_container_is_discharged_and_loaded_by_one_open_task_each():
    site, box = Port(), {"container": "ZZZU0000010", "ship": "A"}
    site.submit([task("1", **box), task("2", direction="load", **box)])
    (refusal,) = site.submit([task("3", container="zzzu 000001-0")])
    assert refusal.reason == "container zzzu 000001-0 is already to be discharged by task 1"
    assert not site.amend([task("4", container="X1"), task("5", container="X1")]).ok
    assert site.replace(
        [task("6", **box), task("7", container="TBN"), task("8", container="TBN")]
    ).ok
    site.finish()
    assert site.submit([task("9", **box)])[0].type == "task_accepted"


def test_a_simulation_names_a_container_that_is_listed_twice():
    tasks = [task(id, container="ZZZU0000010") for id in "12"]
    with pytest.raises(InputError, match="Tasks 1 and 2 both discharge the container ZZZU0000010"):
        simulate(load_terminal("paper"), tasks, agvs=1)


def test_one_wrong_task_refuses_all_of_a_replacement():
    site = Port()
    site.submit(boxes("A", 3))
    reply = site.replace([changed(boxes("A", 1)[0], bay=2), task("x", block="B99", ship="A")])
    assert (reply.ok, effects(reply)) == (False, {"x": "wrong"})
    site.finish()
    assert [box["bay"] for box in site.ended().values()] == [11] * 3


def test_times_that_a_revision_repeats_mean_the_same_moments():
    site, times = Port(), {"arrival_s": 1000, "due_s": 3000}
    site.submit(boxes("A", 1, **times))
    site.run_for(900)
    site.replace(boxes("A", 2, **times)[::-1])
    assert (site.ship().arrival_ms, site.ship().due_ms) == (1_000_000, 3_000_000)
    assert max(move.pickup_start_s for move in site.finish().tasks) < 1400


def send(site, *entries):
    site.publish(Message("quaytwin/v1/port/tasks", json.dumps(entries).encode(), qos=1))
    site.run_for(1)


def test_on_the_bus_a_late_copy_does_not_undo_a_newer_list_even_after_a_restart():
    site = Port(journal=True)
    replies = site.overhear("quaytwin/v1/port/tasks/reply")
    row = {"task": "1", "quay_crane": "QC1", "block": "B1", "bay": 1, "ship": "A"}
    first = {"revision": "r1", "replace": True}, row, row | {"task": "2"}
    send(site, *first)
    send(site, {"revision": "r2", "replace": True}, row | {"bay": 2})
    site.restart()
    send(site, *first)
    send(site, {"revision": "r3", "replace": True, "dryrun": True}, row | {"task": "3"})
    send(site, row | {"bay": 3, "amend": "false"})
    assert [(task.id, task.bay) for task in site.live.tasks.open.values()] == [("1", 2)]
    assert [reply["revision"] for _, reply in replies] == ["r1", "r2", "r1"]
    assert len(site.told("task_rejected")) == 2
    send(site, row | {"bay": 4, "amend": True})
    send(site, row | {"bay": 4, "amend": True})
    site.finish()
    assert (len(site.told("task_amended")), site.ended()["1"]["bay"]) == (2, 4)


def test_a_long_replacement_is_whole_or_not_at_all_wherever_the_controller_is_killed():
    old, new = boxes("A", 500, bay=1), boxes("A", 450, first=250, bay=2)[::-1]
    outcomes = set()
    for writes in range(0, 12, 2):
        site = Port(2, journal=True)
        site.submit(old)
        site.crash(CrashPoint.AFTER_WRITE, after_writes=writes)
        site.replace(new, "r1")
        site.restart()
        site.run_until(lambda site=site: site.engine.is_idle)
        queue = [record.task for record in site.live.tasks.queues.sequences["QC1"]]
        assert queue in (old, new)
        outcomes.add(queue == new)
        assert site.replace(new, "r1").counts["cancelled"] == 250
        assert len(site.told("task_amended")) == len(site.told("task_cancelled")) == 250
        assert (site.ship().left, site.told("ship_finished")) == (450, [])
    assert outcomes == {False, True}
