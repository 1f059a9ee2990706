"""Things from outside the project that some tests need: absent, they skip, except in CI."""

import os
import shutil
from pathlib import Path

import pytest

REPOSITORY = Path(__file__).resolve().parents[1]
SHARED = REPOSITORY.parent / "shared"


def absent(what):
    if os.environ.get("CI") == "true":
        pytest.fail(f"CI needs {what}")
    pytest.skip(f"needs {what}")


def shared(relative):
    path = SHARED / relative
    if not path.exists():
        absent(f"../shared/{relative}")
    return path


def program(*names):
    return next(filter(None, map(shutil.which, names)), None) or absent(f"{names[0]} on PATH")
