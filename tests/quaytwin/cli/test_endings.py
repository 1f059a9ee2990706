"""A command that cannot go on ends without a traceback."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.processes import REPOSITORY

CTRL_C_IN_AN_IMPORT = """
import sys

class Interrupter:
    def find_spec(self, name, *_):
        if name in ("typer", "pydantic"):
            raise KeyboardInterrupt

sys.meta_path.insert(0, Interrupter())
import quaytwin.__main__
"""


def python(*arguments, stdout=None, unbuffered=""):
    done = subprocess.run(
        [sys.executable, *arguments],
        cwd=REPOSITORY,
        env=os.environ | {"PYTHONUNBUFFERED": unbuffered},
        stdout=stdout,
        stderr=subprocess.PIPE,
        text=True,
    )
    return done.returncode, done.stderr


def test_ctrl_c_is_quiet_from_the_first_imports_on():
    assert python("-c", CTRL_C_IN_AN_IMPORT, "layout") == (130, "")


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_output_to_a_full_disk_fails_in_one_sentence(unbuffered):
    with Path("/dev/full").open("w") as full:
        ending = python("-m", "quaytwin", "--version", stdout=full, unbuffered=unbuffered)
    assert ending == (1, "quaytwin: Cannot write the output: No space left on device.\n")


def test_output_that_nobody_reads_ends_quietly():
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "w") as pipe:
        assert python("-m", "quaytwin", "--version", stdout=pipe) == (1, "")
