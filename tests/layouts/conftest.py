from pathlib import Path

import pytest

from quaytwin.cli import exit_status

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder, and gives its status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    return lambda *words: (exit_status([str(word) for word in words]), *capsys.readouterr())


@pytest.fixture
def edited(tmp_path):
    """Writes an example again, with each odd argument replaced by the next."""

    def write(example, *changes):
        text = (EXAMPLES / example).read_text()
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new, 1)
        (tmp_path / example).write_text(text)
        return tmp_path / example

    return write
