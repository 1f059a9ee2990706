"""The acceptance suite, rehearsed with simulated machines."""

from pathlib import Path

import pytest

from tests.needs import REPOSITORY


@pytest.mark.parametrize(
    "words",
    ["A-102 --fleet examples/fleet.toml", "QC2", "YC3", "V1 --terminal examples/u-shape.toml"],
)
def test_our_own_machines_pass(cli, words):
    words = [REPOSITORY / word if "/" in word else word for word in words.split()]
    status, out, _ = cli("accept", *words, "--rehearse")
    assert (status, out.splitlines()[-1]) == (0, "5 passed, 0 failed"), out


def test_a_copy_replaces_nothing_and_a_real_machine_needs_a_broker(cli, monkeypatch):
    monkeypatch.delenv("QUAYTWIN_BROKER", raising=False)
    Path("tasks.csv").write_text("mine")
    assert cli("accept", "AGV1", "--copy", ".")[0] == 2
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("tasks.csv", "mine")]
    assert cli("accept", "AGV1", "--copy", "suite")[0] == 0
    for words in (["accept", "AGV1"], ["test", "suite"]):
        status, _, err = cli(*words)
        assert (status, "--broker" in err) == (2, True)
