import json
import os
import subprocess
import sys

import pytest

import quaytwin
from benchmarks.tools.ships import baplie, stow
from tests.processes import REPOSITORY
from tests.quaytwin.cli.test_commands import cli  # noqa: F401

BOXES = stow(9, ports=["NLRTM", "DEHAM"])
OURS = {f"{box.number}-ABCD-12W" for box in BOXES if box.port == "NLRTM"}


@pytest.fixture
def ship(tmp_path):
    path = tmp_path / "ship.txt"
    path.write_text(baplie(BOXES).replace("UNT+", "UNT+1"))
    return path


@pytest.mark.parametrize(
    "line",
    [
        "tasks ship.txt",
        "plan ship.txt --agvs 2 --out o.json",
        "simulate ship.txt --agvs 2 --out o.json",
        "submit ship.txt --broker {absent}",
        "demo --tasks ship.txt",
    ],
)
def test_every_command_lists_the_ports_and_takes_one(cli, ship, line):  # noqa: F811
    status, out, err = cli(line)
    assert (status, out) == (2, "")
    assert f"NLRTM ({len(OURS)})" in err
    assert "no box for 'USNYC'" in cli(f"{line} --port USNYC")[2]


def test_warnings_go_to_stderr_and_tasks_to_stdout(cli, ship):  # noqa: F811
    status, out, err = cli("tasks ship.txt --port NLRTM --json")
    assert (status, {task["task"] for task in json.loads(out)}) == (0, OURS)
    assert err.startswith("Warning: ship.txt, line 79: UNT counts 178 segments")


def test_a_bay_plan_is_discharged_through_the_python_api(ship):
    terminal = quaytwin.load_terminal("paper")
    with pytest.warns(UserWarning, match="UNT counts"):
        tasks = quaytwin.read_tasks(ship, terminal, port="NLRTM")
    run = quaytwin.simulate(terminal, tasks, agvs=3, budget_s=0.01)
    assert ({move.id for move in run.tasks}, run.metrics.violations) == (OURS, 0)


@pytest.mark.parametrize("locale", [{"LC_ALL": "C"}, {"PYTHONIOENCODING": "latin-1"}])
def test_ids_are_printed_as_utf_8_whatever_the_locale(tmp_path, locale):
    text = "task,quay_crane,block,bay\n箱Ü,QC1,B1,1\n".encode()
    (tmp_path / "list.csv").write_bytes(text)
    env = os.environ | locale | {"PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-m", "quaytwin", "tasks", tmp_path / "list.csv"]
    assert subprocess.run(command, cwd=REPOSITORY, env=env, capture_output=True).stdout == text
