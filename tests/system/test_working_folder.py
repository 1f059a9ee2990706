"""The processes that a command starts run no module that lies in the user's folder."""

import os
import subprocess
import sys

import pytest

from tests.needs import REPOSITORY

AS_THE_INSTALLED_COMMAND = "from quaytwin.cli import main\nif __name__ == '__main__': main()"


@pytest.mark.parametrize(
    "line",
    [
        "demo --tasks 1 --agvs 1 --speed 50 --no-browser",
        "compare --sizes 2x1 --solvers greedy --seeds 1 --budget 0.01",
    ],
)
def test_children_run_none_of_the_users_modules(tmp_path, kernel, line):
    command, folder = tmp_path / "command.py", tmp_path / "work"
    command.write_text(AS_THE_INSTALLED_COMMAND)
    folder.mkdir()
    for name in ("quaytwin", "twin", "controller", "adapters", "simulators", "signal", "pickle"):
        (folder / f"{name}.py").write_text(f"open('{name}.ran', 'w')")
    done = subprocess.run(
        [sys.executable, command, *line.split()],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(REPOSITORY)},
        capture_output=True,
        text=True,
    )
    assert list(folder.glob("*.ran")) == []
    assert done.returncode == 0, done.stderr
