"""A simulation that cannot finish still gives what happened, and why it stopped."""

from pathlib import Path

import pytest

import quaytwin
from adapters.runs.run_files import read_run
from tests.controller.planning.makers import u_shape
from tests.virtual_site import task

TASKS = "task,quay_crane,block,bay,release_s\nT1,QC1,B1,1,0\nT2,QC2,B1,1,500\n"
FAULTS = """format = "quaytwin.faults/1"
[[faults]]
kind = "crane_outage"
machine = "QC2"
at_s = 100
duration_s = 10_000
"""


def test_simulate_writes_the_run_so_far_and_names_the_cause(cli):
    Path("tasks.csv").write_text(TASKS)
    Path("faults.toml").write_text(FAULTS)
    status, out, err = cli(
        "simulate", "tasks.csv", "--agvs", 1, "--faults", "faults.toml", "--out", "run.json"
    )
    run = read_run(Path("run.json"))
    assert (status, [move.id for move in run.tasks]) == (1, ["T1"])
    assert "Makespan" in out
    assert "QC2" in run.stuck
    assert err.splitlines()[-1] == f"quaytwin: {run.stuck}"


def test_the_error_carries_a_run_in_which_nothing_was_done(tmp_path):
    (tmp_path / "faults.toml").write_text(FAULTS)
    terminal, tasks = quaytwin.load_terminal("paper"), [task("T", "QC2", release_s=500)]
    with pytest.raises(quaytwin.WorkFailed, match="QC2") as failure:
        quaytwin.simulate(terminal, tasks, agvs=1, faults=tmp_path / "faults.toml")
    assert failure.value.run.tasks == []
    assert list(failure.value.run.routes) == ["AGV1"]


def test_a_gantry_that_needs_an_hour_is_not_taken_for_stuck():
    terminal = u_shape(cranes_per_block=1, yard={"gantry_m_s": 0.05})
    tasks = [task(f"T{bay}", bay=bay, direction="load") for bay in (1, 40)]
    assert quaytwin.simulate(terminal, tasks, agvs=1, budget_s=0.002).makespan_s > 3600
