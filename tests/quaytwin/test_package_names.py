"""A user's module with the name of one of our packages is never run in its place."""

import os
import subprocess
import sys

import pytest

from tests.needs import REPOSITORY

TRAP = "raise SystemExit('the module of the user was run')"
NAMES = ("twin", "controller", "adapters", "simulators")


def python(folder, *arguments, first_on_path=()):
    path = os.pathsep.join(map(str, [*first_on_path, REPOSITORY]))
    options = {"env": os.environ | {"PYTHONPATH": path}, "capture_output": True, "text": True}
    return subprocess.run([sys.executable, *arguments], cwd=folder, **options)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("is_folder", [False, True])
def test_a_script_is_told_which_file_to_rename(tmp_path, name, is_folder):
    other = tmp_path / (name if is_folder else f"{name}.py")
    if is_folder:
        other.mkdir()
    (other / "__init__.py" if is_folder else other).write_text(TRAP)
    (tmp_path / "study.py").write_text("from quaytwin import simulate")
    error = python(tmp_path, "study.py").stderr
    assert f"finds {other} in place of quaytwin's own package '{name}'. Rename it" in error


@pytest.mark.parametrize("first_line", ["", "import controller"])
def test_so_is_a_script_that_has_such_a_name_itself(tmp_path, first_line):
    (tmp_path / "controller.py").write_text(f"{first_line}\nimport quaytwin\nquaytwin.plan")
    assert "controller.py in place of" in python(tmp_path, "controller.py").stderr


def test_what_is_in_nobodys_way_may_stay(tmp_path):
    (tmp_path / "adapters").mkdir()  # with no __init__.py it is no package
    (tmp_path / "simulators.py").write_text("import quaytwin; print(quaytwin.load_terminal().name)")
    assert python(tmp_path, "simulators.py").stdout == "paper\n"


def test_a_command_takes_nothing_from_the_working_folder(tmp_path):
    for name in (*NAMES, "typer"):
        (tmp_path / f"{name}.py").write_text(TRAP)
    done = python(tmp_path, "-m", "quaytwin", "tasks", "--generate", "1")
    assert (done.returncode, done.stderr) == (0, "")


def test_a_command_names_what_the_search_path_puts_first(tmp_path):
    (tmp_path / "twin.py").write_text(TRAP)
    done = python(tmp_path, "-m", "quaytwin", "layout", first_on_path=[tmp_path])
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert done.stderr.startswith(f"quaytwin: Python finds {tmp_path / 'twin.py'} in place of")
