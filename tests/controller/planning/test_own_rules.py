"""A user's dispatch rule chooses tasks and vehicles, and can harm nothing."""

import sys
import threading

import pytest

import quaytwin
from adapters.worklists.generator import generate_tasks
from controller.planning import solver_named
from controller.planning.rules import guard, search
from controller.planning.rules.decision import nearest
from quaytwin.cli.output import print_summary
from quaytwin.terminals import load_terminal
from twin.errors import InputError

PAPER, PORT = load_terminal("paper"), load_terminal("port")


@pytest.fixture(autouse=True)
def on_a_busy_machine_too(monkeypatch):
    monkeypatch.setattr(guard, "DECISION_WALL_S", 60)
    monkeypatch.setattr(search, "MOST_LOST_WALL_S", 60)


def only_agv2(decision):
    return decision.tasks[0], next(v for v in decision.vehicles if v.id == "AGV2")


def simulated(rule, terminal=PAPER, count=8, agvs=3):
    tasks = generate_tasks(terminal, count)
    run = quaytwin.simulate(terminal, tasks, agvs=agvs, solver=rule, budget_s=0.01)
    assert len(run.tasks) == count and run.metrics.violations == 0
    return run


def alarms(run):
    return [alarm.kind for alarm in run.alarms]


@pytest.mark.parametrize("terminal", [PAPER, PORT], ids=["paper", "port"])
def test_its_choice_of_vehicle_is_carried_out(terminal):
    run = simulated(only_agv2, terminal)
    assert {move.agv for move in run.tasks if move.agv} == {"AGV2"}
    assert "rule_failed" not in alarms(run)


def test_its_choice_of_task_is_planned_and_it_sees_the_users_columns():
    def by_rank(decision):
        return min(decision.tasks, key=lambda due: due.task.x_rank), decision.vehicles[0]

    tasks = [
        quaytwin.Task(task=rank, quay_crane="QC1", block=f"B{n}", bay=1, x_rank=rank)
        for n, rank in enumerate("cadb", start=1)
    ]
    for work in (quaytwin.plan, quaytwin.simulate):
        assert [move.id for move in work(PAPER, tasks, agvs=1, solver=by_rank).tasks] == [*"abcd"]


def test_the_worst_choices_are_still_safe():
    def contrary(decision):
        task = decision.tasks[-1]
        return task, max(decision.vehicles, key=lambda vehicle: decision.drive_s(vehicle, task))

    assert (
        simulated(contrary, PORT, 20, 5).makespan_s > simulated("nearest", PORT, 20, 5).makespan_s
    )


def spin(_):
    while True:
        pass


FAULTS = {
    "raises": lambda _: 1 / 0,
    "exits": lambda _: sys.exit(3),
    "spins": spin,
    "returns a name": lambda _: "AGV1",
    "invents a vehicle": lambda d: (d.tasks[0], d.vehicles[0]._replace(id="AGV99")),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_costs_only_that_decision(fault, monkeypatch):
    asked = []
    monkeypatch.setattr(guard, "DECISION_WALL_S", 0.5 if fault == "spins" else 60)

    def flawed(decision):
        asked.append(decision)
        return FAULTS[fault](decision) if len(asked) == 1 else only_agv2(decision)

    run = simulated(flawed)
    assert alarms(run).count("rule_failed") == 1
    assert sum(move.agv != "AGV2" for move in run.tasks) <= 1
    for thread in threading.enumerate():
        if thread.name == "rule":
            thread.join(30)
            assert not thread.is_alive()


def test_a_rule_that_blocks_for_ever_is_soon_no_longer_asked(monkeypatch):
    monkeypatch.setattr(guard, "DECISION_WALL_S", 0.01)
    released, calls = threading.Event(), []
    try:
        run = simulated(lambda _: calls.append(1) or released.wait())
    finally:
        released.set()
    assert "rule_failed" in alarms(run) and len(calls) <= guard.MOST_BLOCKED_CALLS


def test_the_summary_says_whether_the_rule_failed(capsys):
    for rule, has_failed in (only_agv2, False), (lambda _: 1 / 0, True):
        print_summary(simulated(rule), executed=True)
        assert ("greedy made some or all" in capsys.readouterr().out) == has_failed


def test_with_no_answer_it_is_greedy():
    assert simulated(lambda _: None).tasks == simulated("greedy").tasks


def test_a_rule_is_found_in_a_file_or_a_module(tmp_path):
    (tmp_path / "random.py").write_text("import random\nrule = lambda _: random.choice([None])\n")
    assert solver_named(f"{tmp_path}/random.py:rule", live=True).method(None) is None
    assert solver_named("controller.planning.rules.decision:nearest").method is nearest


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (None, "no such file"),
        ("def rule(:", "SyntaxError"),
        ("raise SystemExit", "SystemExit"),
        ("other = 1", "has no function 'rule'"),
        ("rule = 1", "one argument"),
        ("def rule(a, b): pass", "one argument"),
    ],
)
def test_a_rule_that_cannot_be_used_is_refused_at_once(tmp_path, text, says):
    if text:
        (tmp_path / "mine.py").write_text(text)
    with pytest.raises(InputError, match=says):
        solver_named(f"{tmp_path}/mine.py:rule")
