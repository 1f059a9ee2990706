"""Changes of bay, hatch covers, restows and shifts, from the list to the run file."""

from datetime import UTC, datetime
from functools import cache

import pytest

import quaytwin
from adapters.runs.run_files import read_run, write_run
from adapters.topics import TerminalTopics
from adapters.worklists.edifact.coarri import Header, write_coarri
from controller.core.supervision import waits
from controller.journal import Journal
from quaytwin.history import quay_lifts
from quaytwin.history.crane_time import tally_crane
from quaytwin.history.moves import move_of
from quaytwin.simulation.terminal import ORIGIN_UNIX_S
from simulators.faults import CraneOutage, FailedHandover
from tests.virtual_site import Site, task
from twin.errors import InputError
from twin.layouts.assembly import assemble
from twin.layouts.description import FORMAT, Description
from twin.messages.controls import Cancel, HoldShip, Hurry, Redirect, ReleaseShip, Skip, Withdraw
from twin.messages.revisions import Revision
from twin.work.tasks import Task

BOX = "CSQU3054383"


@cache
def quay(**figures):
    shape = {"quay_cranes": 2, "blocks": 2, "slots": 8, "chargers": 0}
    description = {"format": FORMAT, "name": "small", "u_shape": shape, "quay": figures}
    return assemble(Description.model_validate(description)).terminal


def port(agvs=4, **options):
    terminal = quay(bay_change_s=200, hatch_cover_s=240, restow_s=100)
    return Site(agvs, terminal=terminal, **options)


def alone(id, direction, cell="0020000", **more):
    return Task(task=id, quay_crane="QC1", direction=direction, cell=cell, **more)


def shift(id="S", **more):
    places = {"from_block": "B1", "from_bay": 3, "block": "B2", "bay": 30}
    return Task(task=id, direction="shift", **places | more)


def one_hatch(**more):
    return [
        task("deck", cell="0020182", **more),
        alone("aside", "restow_off", "0020282", container=BOX, **more),
        alone("open", "hatch_off", **more),
        task("hold", cell="0020102", **more),
        task("fill1", cell="0020102", direction="load", **more),
        task("fill2", cell="0020104", direction="load", block="B2", **more),
        alone("close", "hatch_on", **more),
        alone("back", "restow_on", "0020282", container=BOX, **more),
        task("top", cell="0020182", direction="load", **more),
    ]


def by_id(run):
    return {move.id: move for move in run.tasks}


def at_the_quay(run):
    """Each task's start and end there, in their order."""
    spans = {
        m.id: (m.pickup_start_s, m.pickup_end_s)
        if m.direction == "discharge"
        else (m.drop_start_s, m.drop_end_s)
        for m in run.tasks
    }
    return dict(sorted(spans.items(), key=lambda span: span[1]))


def two_hatches(direction, cells=True):
    bays = [2, 1, 3, 2, 6, 6, 6, 6]
    cell = [f"{bay:03}{row:02}82" if cells else None for row, bay in enumerate(bays)]
    return [
        task(f"T{n}", block=f"B{1 + n % 2}", cell=cell[n], direction=direction) for n in range(8)
    ]


@pytest.mark.parametrize("direction", ["discharge", "load"])
@pytest.mark.parametrize(("cells", "change_s"), [(True, 200), (False, 0)])
def test_a_change_of_bay_takes_its_time_and_surprises_nobody(direction, cells, change_s):
    site = port(5)
    site.submit(two_hatches(direction, cells))
    run = site.finish()
    starts_s = [start_s for start_s, _ in at_the_quay(run).values()]
    slack_s = 55 if direction == "load" else 30  # a box may be early, and wait on the platform
    assert starts_s[7] - starts_s[3] == pytest.approx(4 * 110 + change_s, abs=slack_s)
    assert site.told("alarm_raised") == site.told("task_unassigned") == []
    assert run.figures.quay_cranes["QC1"].lost_s < 30


def test_a_plan_allows_for_a_change_of_bay():
    run = quaytwin.plan(port().terminal, two_hatches("discharge"), agvs=4, budget_s=0.05)
    starts_s = [start_s for start_s, _ in at_the_quay(run).values()]
    assert 5 * 110 + 200 <= starts_s[4] < 6 * 110 + 200  # a box may wait on the platform
    assert run.figures.quay_cranes["QC1"].lost_s < 30


def test_covers_and_restows_are_worked_in_their_place_with_no_vehicle(tmp_path):
    site, tasks = port(), one_hatch(ship="A")
    commands = site.overhear(TerminalTopics("small").crane_command("QC1"))
    site.submit(tasks)
    write_run(tmp_path / "run.json", site.finish())
    run = read_run(tmp_path / "run.json")
    spans, moves = at_the_quay(run), by_id(run)
    assert list(spans) == [each.task for each in tasks]
    assert [(m.direction, m.quay_crane, m.agv) for m in (moves["open"], moves["back"])] == [
        ("hatch_off", "QC1", None),
        ("restow_on", "QC1", None),
    ]
    assert spans["open"][1] - spans["open"][0] == pytest.approx(240)
    assert spans["back"][1] - spans["back"][0] == pytest.approx(100)
    assert spans["hold"][0] >= spans["open"][1] + 110  # not fetched from under the cover
    assert site.told("alarm_raised") == []
    told = [event.type for event in site.events if event.task == "open"]
    assert told == ["task_accepted", "handover_started", "task_completed"]
    queued = {box["task"] for _, command in commands for box in command.get("queue", ())}
    assert queued == {"deck", "hold", "fill1", "fill2", "top"}

    history = [move_of(site.live.tasks.find(each.task), site.terminal) for each in tasks]
    assert history[2].drop.crane == "QC1"
    assert tally_crane(history, site.terminal, "QC1").moves == 5


def test_the_report_of_a_call_has_its_restows_and_no_covers(tmp_path):
    with Journal(tmp_path, "small") as journal:
        journal.resume_clock(ORIGIN_UNIX_S, 1.0)
        site = port(journal=journal)
        site.submit([*one_hatch(ship="A")[:3], one_hatch(ship="A")[7], shift()])
        site.finish()
        site.run_for(1)  # the last event names its box to the record
    run = site.equipment.run()
    started = datetime.fromtimestamp(ORIGIN_UNIX_S, UTC)
    for boxes in (
        quay_lifts.of_journal(tmp_path / "journal.sqlite"),
        quay_lifts.of_run(run, started, 1.0),
    ):
        _, lifts, warnings = quay_lifts.of_ship(boxes, "A", None, None)
        assert ([lift.task for lift in lifts], warnings) == (["deck", "aside", "back"], [])
        discharge, loading = write_coarri(Header("A"), lifts, started)[0].split(b"BGM+122")
        assert all(f"EQD+CN+{BOX}+++14".encode() in part for part in (discharge, loading))


def test_a_cover_is_done_only_when_the_crane_says_so():
    site = port()
    site.submit([alone("open", "hatch_off"), task("hold", cell="0020102")])
    site.run_for(100)
    site.inject(CraneOutage(machine="QC1", duration_s=600, suspends=True))
    site.run_for(590)
    assert site.state("open") == "dropping"
    assert by_id(site.finish())["open"].end_s == pytest.approx(840, abs=5)
    assert "crane_overdue" not in {event.alarm for event in site.told("alarm_raised")}


def test_a_cover_that_fails_is_tried_again_before_any_box():
    site = port(agvs=2)
    site.inject(FailedHandover(machine="QC1"))
    site.submit([alone("close", "hatch_on"), task("top", direction="load")])
    assert list(at_the_quay(site.finish())) == ["close", "top"]
    assert [event.task for event in site.told("handover_failed")] == ["close"]


def test_a_cover_is_lifted_once_through_a_restart():
    site = port(journal=True)
    site.submit(one_hatch())
    site.run_until(lambda: site.state("open") == "dropping")
    site.run_for(20)
    site.crash(down_s=10)
    assert list(at_the_quay(site.finish())) == [each.task for each in one_hatch()]
    assert site.told("alarm_raised") == []


def test_a_cover_waits_for_its_time_and_for_a_held_ship():
    site = port()
    site.submit([alone("open", "hatch_off", ship="A", release_s=50), shift(ship="A")])
    site.run_for(40)
    assert site.control(HoldShip(ship="A")).ok
    site.run_for(900)
    assert (site.state("open"), site.state("S")) == ("queued", "completed")
    site.control(ReleaseShip(ship="A"))
    site.finish()


def test_a_cover_that_waits_for_its_crane_says_why():
    site = port()
    site.control(Withdraw(machine="QC1"))
    site.submit([alone("open", "hatch_off")])
    site.run_for(600)
    [alarm] = site.core.status().alarms
    assert "Task open waits for QC1" in alarm.message
    assert "QC1 is out of service" in alarm.message


def test_a_revision_puts_a_cover_before_boxes_that_are_on_their_way():
    site, loads = port(), [task(f"L{n}", direction="load", ship="A") for n in range(3)]
    site.submit(loads)
    site.run_until_state("L0", "on_board")
    revised = [alone("open", "hatch_off", ship="A"), *loads]
    assert site.revise(revised, Revision("r", replace=True)).ok
    assert list(at_the_quay(site.finish())) == ["open", "L0", "L1", "L2"]


def test_a_crane_that_is_not_set_up_for_covers_is_never_asked():
    site = Site(terminal=quay(restow_s=100))
    [refusal] = site.submit([alone("open", "hatch_off")])
    assert refusal.reason == "hatch_off needs hatch_cover_s under [quay] in the terminal file"


def restow(crane="QC2"):
    return [
        task("off", container=BOX, release_s=200),
        task("on", crane, container=BOX, direction="load"),
    ]


@pytest.mark.parametrize("terminal", [quay(), quay(dual_trolley=False)])
@pytest.mark.parametrize("crane", ["QC1", "QC2"])
def test_a_restow_is_loaded_from_where_its_discharge_put_it(terminal, crane):
    site = Site(terminal=terminal, journal=True)
    site.submit(restow(crane))
    assert site.control(Redirect(task="off", block="B2", bay=35)).ok
    site.crash(down_s=5)
    moves = by_id(site.finish())
    assert moves["on"].pickup_start_s >= moves["off"].drop_end_s
    assert moves["on"].pickup_node == moves["off"].drop_node
    assert site.told("alarm_raised") == []


def test_operators_cannot_put_a_load_before_the_discharge_of_its_box():
    site = port()
    site.submit(restow("QC1"))
    site.run_for(5)
    assert not site.control(Hurry(task="on")).ok
    assert not site.control(Skip(task="off")).ok
    why = waits.sentence(waits.task_chain(site.live, site.live.tasks.open["on"]))
    assert why == (
        "Task on waits for task off to bring its box to the yard; "
        "QC1 waits for task off, which is not released for another 4 min"
    )
    assert "So is task on" in site.control(Cancel(task="off")).message
    assert site.finish().tasks == []


def test_nor_can_a_revision():
    site, tasks = port(), [each.model_copy(update={"ship": "A"}) for each in restow("QC1")]
    site.submit(tasks)
    [line] = site.revise(tasks[::-1], Revision("r", replace=True)).lines
    assert (line.task, line.effect) == ("off", "wrong")
    assert site.revise(tasks, Revision("s", replace=True)).ok


def test_a_vehicle_shifts_a_box_between_its_discharge_and_its_load():
    site, (off, on) = port(), restow()
    site.submit([off, shift(container=BOX, from_bay=11), on])
    moves = by_id(site.finish())
    moved, record = moves["S"], site.live.tasks.find("S")
    assert (moved.direction, moved.quay_crane) == ("shift", None)
    assert moves["off"].drop_end_s <= moved.pickup_start_s
    assert moved.drop_end_s <= moves["on"].pickup_start_s
    assert (moved.pickup_node, moved.drop_node) == (moves["off"].drop_node, moves["on"].pickup_node)
    assert move_of(record, site.terminal).pickup[:2] == (moved.pickup_crane, moved.pickup_node)


def test_a_plan_has_shifts_and_refuses_what_it_cannot_order():
    terminal = port().terminal
    tasks = [shift(), shift("within", block="B1"), task("T")]
    run = quaytwin.plan(terminal, tasks, agvs=2, budget_s=0.02)
    assert sorted(move.direction for move in run.tasks) == ["discharge", "shift", "shift"]
    for tasks, why in ((one_hatch(), "aside is a restow_off"), (restow(), "box of task off")):
        with pytest.raises(InputError, match=f"{why}, which plan cannot schedule"):
            quaytwin.plan(terminal, tasks, agvs=2)
