"""Simulators that differ from the controller's terminal file."""

import gc
import json
from random import Random
from statistics import fmean, median, stdev
from types import FunctionType, MethodType, ModuleType

import pytest

import quaytwin
from controller.planning import Budget
from controller.settings import Settings
from quaytwin.simulation.terminal import VirtualTerminal
from simulators.faults import FIELD, Variation
from simulators.faults.variation import Durations
from twin.errors import InputError
from twin.work.tasks import Task

FILE = """
format = "quaytwin.terminal/1"
name = "small"
u_shape = {{ quay_cranes = 2, blocks = 2, slots = {slots}, handover_points = 2 }}
vehicles = {{ speed_m_s = {speed}, length_m = {length} }}
quay = {{ handover_s = {handover} }}
yard = {{ gap_m = {gap} }}
"""
TASKS = [
    Task(task=f"T{n}", quay_crane=f"QC{n % 2 + 1}", block=f"B{n % 2 + 1}", bay=5 * n, ship="ALPHA")
    for n in range(1, 7)
]


@pytest.fixture
def terminal_with(tmp_path):
    def load(**changes):
        figures = {"slots": 4, "speed": 6, "length": 15, "handover": 25, "gap": 20} | changes
        (tmp_path / "small.toml").write_text(FILE.format(**figures))
        return quaytwin.load_terminal(tmp_path / "small.toml")

    return load


@pytest.mark.parametrize("speed", [4, 8])
def test_machines_follow_the_actual_file(terminal_with, speed):
    actual = terminal_with(handover=33, speed=speed)
    run = quaytwin.simulate(terminal_with(), TASKS, agvs=3, actual=actual, budget_s=0.01)
    assert {round(move.pickup_end_s - move.pickup_start_s) for move in run.tasks} == {33}
    assert run.metrics.violations == 0
    assert run.lower_bound_s <= run.makespan_s
    written = json.loads(run.model_dump_json())
    last_s = max(move.pickup_end_s for move in run.tasks)
    assert written["ships"] == [{"ship": "ALPHA", "finish_s": last_s}]
    assert "factsheet_mismatch" not in {alarm["kind"] for alarm in written["alarms"]}
    assert "unassignments" in written["metrics"]


@pytest.mark.parametrize(
    ("change", "part"), [({"slots": 6}, "roads"), ({"gap": 25}, "cranes"), ({"length": 14}, "")]
)
def test_only_figures_may_differ(terminal_with, change, part):
    with pytest.raises(InputError, match=f"differs from small in its {part}"):
        quaytwin.simulate(terminal_with(), TASKS, agvs=3, actual=terminal_with(**change))


def test_a_run_lists_its_alarms(terminal_with, tmp_path):
    faults = tmp_path / "outage.toml"
    faults.write_text(
        'format = "quaytwin.faults/1"\n'
        'faults = [{ kind = "crane_outage", machine = "QC1", at_s = 60, duration_s = 30 }]'
    )
    run = quaytwin.simulate(terminal_with(), TASKS[:2], agvs=2, faults=faults, budget_s=0.01)
    assert (60, "crane_fault", "QC1") in [(round(a.time_s), a.kind, a.subject) for a in run.alarms]


def test_durations_are_skewed_around_the_figure():
    durations = Durations(Variation(spread=0.25), Random(1))
    times = [durations.work_ms(100_000) for _ in range(5000)]
    assert fmean(times) == pytest.approx(100_000, rel=0.01)
    assert stdev(times) == pytest.approx(25_000, rel=0.05)
    assert median(times) < 0.98 * fmean(times)


def test_each_machine_has_a_bias_and_no_vehicle_breaks_a_limit():
    machines = [Durations(Variation(bias=0.15), Random(seed)) for seed in range(100)]
    factors = [machine.factor() for machine in machines]
    assert 0.85 <= min(factors) < 0.87 and 1.13 < max(factors) <= 1.15
    assert all(0.86 < machine.paces((1, 1))[1] <= 1 for machine in machines)


def test_field_varies_every_lift_and_a_seed_repeats(terminal_with):
    runs = [
        quaytwin.simulate(terminal_with(), TASKS, agvs=3, faults="field", budget_s=0.01, seed=seed)
        for seed in (1, 1, 2)
    ]
    assert runs[0].tasks == runs[1].tasks != runs[2].tasks
    assert len({move.drop_end_s - move.drop_start_s for move in runs[0].tasks}) == len(TASKS)
    assert not any(run.metrics.violations for run in runs)


def test_the_controller_has_neither_the_simulators_figures_nor_their_seed(terminal_with):
    believed, actual, seed = terminal_with(), terminal_with(handover=33.333, speed=5.4321), 987_654
    settings = Settings(Budget(0.01), seed=seed)
    site = VirtualTerminal(believed, believed.fleet(3), settings, FIELD, seed, actual=actual)
    factsheets = []
    site.tap(
        lambda message, _: factsheets.append(json.loads(message.payload)), "uagv/+/+/+/factsheet"
    )
    site.run_for(1)
    assert {sheet["physicalParameters"]["speedMax"] for sheet in factsheets} == {6}

    # Callbacks stand for the bus and the disk, and lead out of the controller.
    known, waiting = {}, [site.core, site.gateway, site.replanner]
    while waiting:
        each = waiting.pop()
        if id(each) not in known and not isinstance(
            each, type | ModuleType | FunctionType | MethodType
        ):
            known[id(each)] = each
            waiting += gc.get_referents(each)
    assert id(believed) in known and id(actual) not in known
    numbers = {each for each in known.values() if type(each) in (int, float)}
    assert not numbers & {seed, 33_333, 5.4321}
