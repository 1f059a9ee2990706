"""Each verdict of the soak fails when the thing that it guards is broken on purpose."""

import json
from dataclasses import replace
from random import Random

import pytest

from benchmarks.soak import alarm_handling, ship_calls
from benchmarks.soak.features import FEATURES, features_of
from benchmarks.soak.operators import Decision, Operator
from benchmarks.soak.scenario import Scenario, draw_scenario
from benchmarks.soak.shift import Shift, has_features
from benchmarks.soak.stage import Failure, Stage
from controller.core.core import Core
from controller.core.tasks import amendments
from controller.core.tasks import work as task_work
from simulators import faults
from tests.rack_terminals import rack_terminal
from tests.random_terminals import random_terminal
from twin.messages import controls
from twin.site.paper import paper_terminal
from twin.work.tasks import Direction, Task


@pytest.fixture
def stage():
    return stage_on(random_terminal(1))


def stage_on(terminal):
    tasks = [Task(task=f"T{n}", quay_crane="QC1", block="B1", bay=1, ship="A") for n in (1, 2)]
    quiet_s = 1e9
    return Stage(
        Scenario(0, terminal, terminal.fleet(2), {}, faults.NO_FAULTS, [tasks], quiet_s), tell=False
    )


def work(stage, *scripts):
    shift = Shift(stage, without=())
    for script in scripts:
        shift.start(script)
    shift.work()


def test_with_nothing_broken_it_passes(stage):
    work(stage)
    assert stage.equipment.moves_finished == 2


@pytest.mark.slow
def test_a_seed_draws_the_same_again_and_seeds_differ_in_all_that_matters():
    scenarios = [draw_scenario(seed) for seed in range(1, 25)]
    assert draw_scenario(1).describe() == scenarios[0].describe()
    assert {bool(each.terminal.body) for each in scenarios} == {True, False}
    assert {bool(each.terminal.energy) for each in scenarios} == {True, False}
    assert {1, 80} <= {block.bays for each in scenarios for block in each.terminal.blocks.values()}
    assert {task.direction for each in scenarios for task in each.lists[0]} == set(Direction)
    assert len({profile.version for each in scenarios for profile in each.profiles.values()}) == 3


@pytest.mark.slow
def test_seeds_draw_every_feature_and_can_be_chosen_by_it():
    drawn = {seed: features_of(draw_scenario(seed).terminal) for seed in (26, 30, 40)}
    assert set().union(*drawn.values()) == set(FEATURES)
    assert [seed for seed in drawn if has_features(seed, ["racks", "mixed_fleet"])] == [26]


def test_a_box_that_is_left_on_a_rack_fails():
    stage = stage_on(rack_terminal())
    stage.equipment.referee.racks["B2.1"].box = "forgotten"
    with pytest.raises(Failure, match="a rack is still full"):
        work(stage)


def test_a_violation_fails(stage):
    stage.inject(faults.Misplaced(machine="AGV1", to_node=stage.scenario.fleet["AGV2"]))
    with pytest.raises(Failure, match=r"shared_node|outlines_touch"):
        work(stage)


def test_a_stop_fails_unless_an_alarm_names_its_cause(stage, monkeypatch):
    stage.inject(faults.CraneOutage(machine="QC1", duration_s=900))
    status = Core.status
    monkeypatch.setattr(Core, "status", lambda core: replace(status(core), alarms=()))
    with pytest.raises(Failure, match="stop without a true alarm"):
        work(stage)


def test_a_stop_passes_if_an_alarm_names_its_cause(stage):
    stage.inject(faults.CraneOutage(machine="QC1", duration_s=900))
    work(stage)
    assert stage.now_s > 900


def test_an_alarm_about_something_that_is_not_wrong_explains_no_stop(stage):
    def unasked():
        stage.site.control(controls.Withdraw(machine="QC1"))
        yield 0

    with pytest.raises(Failure, match=r"stop without a true alarm.*QC1"):
        work(stage, unasked())


@pytest.mark.parametrize("kind", ["withdrawal", "area", "wind"])
def test_a_decision_that_ends_without_its_undoing_fails(stage, kind):
    links = list(stage.terminal.roads.links)[:2]
    decision, undoing = {
        "withdrawal": (controls.Withdraw(machine="AGV2"), controls.Restore(machine="AGV2")),
        "area": (controls.CloseArea(name="A", links=links), controls.OpenArea(name="A")),
        "wind": (controls.WindStop(cranes=["QC1"]), controls.EndWindStop(cranes=["QC1"])),
    }[kind]

    def lifted_by_another():
        yield from Operator(stage, "ann", Random(0)).decide(decision)
        stage.site.control(undoing)

    with pytest.raises(Failure, match="no longer in force"):
        work(stage, lifted_by_another())


def test_a_lift_by_a_crane_that_was_reported_stopped_fails(stage, monkeypatch):
    stop, ann = controls.WindStop(cranes=["QC1"]), Operator(stage, "ann", Random(0))
    stage.decisions[stop] = Decision(stop, ann, 0, stage.site.core, final=True)
    monkeypatch.setattr("controller.core.view.View.wind_stops", lambda _: {"QC1": True})
    with pytest.raises(Failure, match="a crane lifts that was reported stopped"):
        work(stage)


@pytest.mark.parametrize(
    ("incident", "ignored", "verdict"),
    [
        (alarm_handling.acknowledge, "acknowledge", "acknowledgement is lost"),
        (alarm_handling.shelve, "unshelve", "shelf does not end"),
    ],
)
def test_alarm_handling_that_is_not_followed_fails(stage, monkeypatch, incident, ignored, verdict):
    def handle():
        stage.site.control(controls.CloseArea(name="A", links=links, remind_minutes=0.1))
        yield from incident(stage, Random(0), Operator(stage, "ann", Random(0)))

    links = list(stage.terminal.roads.links)[:1]
    monkeypatch.setattr(type(stage.site.core.live.outbox.alarms), ignored, lambda *_: None)
    monkeypatch.setattr(alarm_handling, "LOOKS_FOR_S", 60)
    monkeypatch.setattr(alarm_handling, "a_while", lambda _: 10)
    with pytest.raises(Failure, match=verdict):
        work(stage, handle())


def test_a_lift_for_a_held_ship_fails(stage, monkeypatch):
    def hold():
        yield 2
        yield from ship_calls.hold_ship(stage, Random(0), Operator(stage, "ann", Random(0)))

    monkeypatch.setattr(ship_calls, "a_while", lambda _: 300)
    monkeypatch.setattr("controller.core.ships.register.ShipRegister.is_stopped", lambda *_: False)
    with pytest.raises(Failure, match="although its ship was held"):
        work(stage, hold())


@pytest.mark.parametrize(
    ("module", "ignored", "verdict"),
    [(amendments, "_amend", "wrong place: T1"), (task_work, "cancel", "T2 .* had dropped it")],
)
def test_a_revision_that_is_accepted_and_not_followed_fails(monkeypatch, module, ignored, verdict):
    def revise():
        yield 2
        yield from ship_calls.revise(stage, Random(0), Operator(stage, "ann", Random(0)))

    stage = stage_on(paper_terminal())
    moved = stage.scenario.lists[0][0].model_copy(update={"block": "B2"})
    monkeypatch.setattr(ship_calls, "_revised", lambda *_: {"T1": moved})
    monkeypatch.setattr(Random, "random", lambda _: 0.5)
    monkeypatch.setattr(module, ignored, lambda *_: True)
    with pytest.raises(Failure, match=verdict):
        work(stage, revise())


def test_a_lost_event_fails(stage):
    def lose():
        yield 100
        del stage.events[2]

    with pytest.raises(Failure, match=r"gap: \[2\]"):
        work(stage, lose())


def test_a_task_that_ends_twice_fails(stage):
    def again(message, _):
        stage.site.publish(message._replace(payload=json.dumps(twice(message)).encode()))

    def twice(message):
        return json.loads(message.payload) | {"seq": 999}

    stage.site.tap(again, stage.topics.events("task_completed"))
    with pytest.raises(Failure, match="ended twice"):
        work(stage)


def test_a_task_that_is_cancelled_unasked_fails(stage):
    def cancel():
        yield 5
        stage.site.control(controls.Cancel(task="T2"))

    with pytest.raises(Failure, match="cancelled unasked: T2"):
        work(stage, cancel())


def test_a_task_that_is_complete_with_its_box_unmoved_fails(stage):
    def pretend():
        while not (id := next((id for id, body in stage.bodies.items() if body.box), None)):
            yield 1
        stage.inject(faults.Removed(machine=id))
        yield 1
        assert stage.site.control(controls.Remove(vehicle=id, box="delivered")).ok

    with pytest.raises(Failure, match="not moved exactly once: T1"):
        work(stage, pretend())
