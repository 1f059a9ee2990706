"""A dry run shows all that a revision does, and the revision can be held to it."""

from random import Random

import pytest

from tests.controller.core.ships.calls import Port, boxes, changed, effects, ids
from twin.messages.controls import Cancel, Hurry, Resequence
from twin.messages.revisions import ColumnChange


def moved(reply):
    return {each.task: each.detail for each in reply.reordered}


def test_changes_are_given_field_by_field_and_only_the_box_that_moves_is_reordered():
    site, tasks = Port(), boxes("A", 6, arrival_s=900)
    site.submit([*tasks, *boxes("B", 2)])
    revised = [tasks[4], *tasks[:4], changed(tasks[5], bay=3, weight_kg=9000)]
    trial = site.replace(revised, dry_run=True)
    assert moved(trial) == {"a4": "now first at QC1"}
    assert trial.lines[0].changes == (
        ColumnChange("bay", "11", "3"),
        ColumnChange("weight_kg", "none", "9000"),
    )
    assert moved(site.amend(revised, dry_run=True)) == {}
    assert site.replace(revised).reordered == trial.reordered
    assert moved(site.replace(revised, dry_run=True)) == {}


@pytest.mark.parametrize("seed", range(4))
def test_the_boxes_that_are_not_named_keep_their_order(seed):
    site, tasks = Port(), boxes("A", 12, arrival_s=900)
    site.submit(tasks)
    revised = Random(seed).sample(tasks, len(tasks))
    named = moved(site.replace(revised))
    now = [record.id for record in site.live.tasks.queues.sequences["QC1"]]
    assert [id for id in now if id not in named] == [id for id in ids(tasks) if id not in named]
    for before, id in zip([None, *now], now, strict=False):
        if id in named:
            assert named[id] == f"now {f'after {before}' if before else 'first'} at QC1"


@pytest.mark.parametrize("terminal", ["paper", "port"])
@pytest.mark.parametrize("control", [Hurry(task="a3"), Resequence(task="a0", after="a2")])
def test_it_shows_that_an_operators_order_is_undone(terminal, control):
    site, tasks = Port(terminal=terminal), boxes("A", 4, arrival_s=900)
    site.submit(tasks)
    assert site.control(control).ok
    assert list(moved(site.replace(tasks, dry_run=True))) == [control.task]


def test_lifts_that_make_no_difference_do_not_spoil_the_fingerprint():
    site, tasks = Port(), boxes("A", 14, size=20, block="B1")
    site.submit(tasks)
    revised = [*tasks[:10], *tasks[12:], changed(tasks[10], bay=3)]
    trial = site.replace(revised, dry_run=True)
    site.run_until_state("a0", "on_board")
    reply = site.replace(revised, expect=trial.fingerprint)
    assert (reply.ok, reply.lines, reply.reordered) == (True, trial.lines, trial.reordered)
    assert site.state("a11") == "cancelled"


@pytest.mark.parametrize(
    "meanwhile",
    [
        lambda site, _: site.run_until_state("a0", "on_board"),
        lambda site, _: site.submit(boxes("A", 1, first=9)),
        lambda site, _: site.control(Cancel(task="a3")),
        lambda site, _: site.control(Hurry(task="a3")),
        lambda _, revised: revised.append(changed(revised.pop(), container="ZZZU0000001")),
    ],
    ids=["too late", "one more to cancel", "one to open again", "a hurry to undo", "another list"],
)
def test_nothing_is_done_that_the_dry_run_did_not_show(meanwhile):
    site, (a0, *others, new) = Port(), boxes("A", 5)
    site.submit([a0, *others])
    revised = [changed(a0, quay_crane="QC2"), *others, new]
    trial = site.replace(revised, dry_run=True)
    meanwhile(site, revised)
    before = {id: record.task for id, record in site.live.tasks.open.items()}
    refusal = site.replace(revised, id="r", expect=trial.fingerprint)
    assert not refusal.ok and refusal.message.startswith("Nothing was changed")
    assert {id: record.task for id, record in site.live.tasks.open.items()} == before
    assert site.told("task_rejected") == []

    reply = site.replace(revised, id="r", expect=refusal.fingerprint)
    assert reply.ok and effects(reply) == effects(refusal)
    assert "done earlier" in site.replace(revised, id="r", expect=refusal.fingerprint).message
    site.run_until_state("a1", "on_board")
