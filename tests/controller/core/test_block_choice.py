"""A discharged box goes to one of its other blocks, and every record says which."""

from collections import Counter

import pytest

import quaytwin
from adapters.worklists.task_files import parse_task_file
from tests.slow_yard import box, slow_yard
from tests.virtual_site import Site
from twin.errors import InputError
from twin.messages import controls
from twin.messages.revisions import Revision
from twin.work.block_choice import allowed_bays


def all_for_b1(count=6, **more):
    return [box(f"T{n}", other_blocks="B2 B3", **more) for n in range(count)]


def block_at(node):
    return next(b.id for b in slow_yard().blocks.values() if node in b.stations[0].nodes)


def ended(site):
    return {event.task: event.identity["block"] for event in site.told("task_completed")}


def moved_elsewhere(site):
    """Runs until a box is on its way to a block that the planner chose."""

    def found():
        records = site.live.tasks.under_way.values()
        return next((r for r in records if r.is_in_other_block and r.state == "on_board"), None)

    site.run_until(found)
    return found()


def test_the_blocks_share_the_work_and_events_journal_and_run_say_so():
    site = Site(6, terminal=slow_yard(), journal=True)
    site.submit(all_for_b1())
    run = site.finish()
    went = {move.id: block_at(move.drop_node) for move in run.tasks}
    assert {move.identity["other_blocks"] for move in run.tasks} == {"B2 B3"}
    assert set(went.values()) == {"B1", "B2", "B3"}
    assert max(Counter(went.values()).values()) <= 3
    assert ended(site) == went == {move.id: move.block for move in run.tasks}
    assert {id: record.block for id, record in site.journal.finished(list(went)).items()} == went


@pytest.mark.parametrize("solver", ["gsoa", "greedy"])
def test_a_plan_gains_by_the_choice_and_names_the_blocks(solver):
    def planned(tasks):
        return quaytwin.plan(slow_yard(), tasks, agvs=6, budget_s=0.05, solver=solver)

    run = planned(all_for_b1())
    assert all(move.block == block_at(move.drop_node) for move in run.tasks)
    assert run.makespan_s < 0.7 * planned([box(f"T{n}") for n in range(6)]).makespan_s


def test_on_the_paper_s_terminal_a_block_with_no_crane_is_avoided():
    site = Site(2)
    for crane in site.terminal.rails[site.terminal.blocks["B1"].rail].cranes:
        site.control(controls.Withdraw(machine=crane))
    site.submit([box("a", other_blocks="B2")])
    site.finish()
    assert ended(site) == {"a": "B2"}


def test_twins_go_only_where_both_may():
    site = Site(4, terminal=slow_yard())
    twins = [box("a", size=20, other_blocks="B2 B3"), box("b", size=20, other_blocks="B3 B4")]
    site.submit([box("1"), box("2"), box("3"), *twins])
    run = site.finish()
    assert ended(site)["a"] == ended(site)["b"] == "B3"
    assert [move.twin_of for move in run.tasks if move.id == "b"] == ["a"]


def test_a_restowed_box_is_fetched_from_where_it_went():
    site, number = Site(4, terminal=slow_yard()), "ZZZU0000010"
    off = box("off", container=number, other_blocks="B3")
    site.submit([box("1"), box("2"), off, box("on", direction="load", container=number)])
    moves = {move.id: move for move in site.finish().tasks}
    assert block_at(moves["off"].drop_node) == block_at(moves["on"].pickup_node) == "B3"


def test_an_operator_s_block_stands_even_after_a_restart():
    site = Site(6, terminal=slow_yard(), journal=True)
    site.submit([box("1"), box("2"), box("3"), box("a", other_blocks="B2")])
    site.control(controls.Redirect(task="a", block="B1", bay=2))
    site.restart()
    site.finish()
    assert ended(site)["a"] == "B1"


def test_a_revision_that_takes_the_choice_away_brings_the_box_to_its_listed_block():
    site = Site(6, terminal=slow_yard())
    site.submit(all_for_b1())
    record = moved_elsewhere(site)
    site.revise([box(record.id)], Revision("r"))
    moves = {move.id: move for move in site.finish().tasks}
    assert ended(site)[record.id] == block_at(moves[record.id].drop_node) == "B1"


def test_only_a_discharge_has_a_choice():
    assert allowed_bays(slow_yard(), box("a", other_blocks="B2,B1")) == {"B1": 5, "B2": 5}
    assert allowed_bays(slow_yard(), box("a", direction="load", other_blocks="B2")) == {}


def test_an_unknown_block_is_refused_in_a_file_in_a_plan_and_on_the_bus():
    says, task = (
        "other_blocks has the unknown block 'B9' .known: B1",
        box("a", other_blocks="B2 B9"),
    )
    with pytest.raises(InputError, match=says):
        parse_task_file(b"task,quay_crane,block,bay,other_blocks\na,QC1,B1,5,B2 B9\n", slow_yard())
    with pytest.raises(InputError, match=says):
        quaytwin.plan(slow_yard(), [task], agvs=1)
    [answer] = Site(1, terminal=slow_yard()).submit([task])
    assert answer.type == "task_rejected"
    assert "unknown block 'B9'" in answer.message
