"""What a run file keeps beside its routes and lifts."""

import json

import pytest

from adapters.runs.run_files import write_run
from quaytwin import simulate
from quaytwin.history import runs
from simulators.faults import FailedHandover, FatalError, Removed
from tests.virtual_site import Site, task
from twin.errors import InputError
from twin.messages.controls import Remove
from twin.site.paper import paper_terminal
from twin.work.tasks import TaskState


@pytest.fixture(scope="module")
def broken(tmp_path_factory):
    """Box a is delivered. The vehicle of b breaks and is towed, and that of c breaks for good."""
    site = Site(3, FailedHandover(machine="QC1"))
    site.submit([task("a", container="CSQU3054383"), task("b", "QC2"), task("c", "QC3")])
    site.run_until_state("a", TaskState.ASSIGNED)
    site.run_until(lambda: site.state("b") == TaskState.ON_BOARD)
    towed = site.live.tasks.find("b").vehicle
    site.inject(FatalError(machine=towed, duration_s=40))
    site.run_for(5)
    assert site.control(Remove(vehicle=towed, box="elsewhere")).ok
    site.inject(Removed(machine=towed))
    site.run_until_state("a", TaskState.COMPLETED)
    site.submit([task("d")])
    site.inject(FatalError(machine=site.run_until_state("d", TaskState.ON_BOARD).id))
    site.run_for(5)
    path = tmp_path_factory.mktemp("broken") / "run.json"
    write_run(path, site.equipment.run())
    return site, path


def test_it_keeps_the_events_and_each_fault_with_its_end(broken):
    site, path = broken
    period = runs.read_period(path, None)
    assert [(e.seq, e.type, e.message, e.identity) for e in period.events] == [
        (e.seq, e.type, e.message, e.identity) for e in site.events
    ]
    assert path.read_text().count("CSQU3054383") == 2  # in its move, and in its first event
    assert len(period.faults) == site.equipment.faults_injected
    lasted = [(f.kind, f.until_s and round(f.until_s - f.time_s)) for f in period.faults]
    assert lasted == [
        ("failed_handover", 0),
        ("fatal_error", 40),
        ("removed", None),
        ("fatal_error", None),
    ]
    assert period.alarms[-1][0].subject == period.faults[-1].machine


def test_a_box_that_was_never_delivered_has_its_pickup(broken):
    site, path = broken
    moves = {move.task: move for move in runs.read_period(path, None).moves}
    assert (moves["b"].state, moves["d"].state) == (TaskState.CANCELLED, TaskState.ON_BOARD)
    for id in "bd":
        record = site.live.tasks.find(id)
        assert (moves[id].vehicle, moves[id].drop) == (record.vehicle, None)
        assert moves[id].pickup.end_ms == pytest.approx(record.pickup_end_ms, abs=10)


def test_simulate_keeps_its_very_last_event():
    run = simulate(paper_terminal(), [task("a")], agvs=1, budget_s=0.002)
    assert run.events[-1].type == "task_completed"


def rewritten(path, folder, **changes):
    document = json.loads(path.read_text())
    document["events"][0] |= changes
    (folder / "run.json").write_text(json.dumps(document))
    return folder / "run.json"


@pytest.mark.parametrize("news", [{"type": "eclipse"}, {"alarm": "eclipse"}])
def test_an_event_of_a_later_version_is_left_out(broken, tmp_path, news):
    site, path = broken
    period = runs.read_period(rewritten(path, tmp_path, **news), None)
    assert len(period.events) == len(site.events) - 1


@pytest.mark.parametrize("damage", [{"link": 7}, {"task": []}, {"alarm": {}}, {"seq": "x"}])
def test_a_damaged_event_is_named(broken, tmp_path, damage):
    with pytest.raises(InputError, match=f"is not a valid run: event.*{next(iter(damage))}"):
        runs.read_period(rewritten(broken[1], tmp_path, **damage), None)
