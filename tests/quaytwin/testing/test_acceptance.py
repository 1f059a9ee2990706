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
    assert (status, out.splitlines()[-1]) == (0, f"{4 + (words[0][1] == 'C')} passed, 0 failed"), (
        out
    )


@pytest.mark.parametrize(
    ("machine", "scenario", "fault", "step"),
    [
        ("AGV1", "2-pause", 'kind = "ignores_action"', "stands still after startPause"),
        ("QC1", "5-reboot", "", "remembers its last command"),
    ],
)
def test_a_copy_can_be_edited_and_names_the_step_that_fails(cli, machine, scenario, fault, step):
    assert cli("accept", machine, "--rehearse", "--copy", "suite")[0] == 0
    file = Path(f"suite/{scenario}.toml")
    text = file.read_text().replace("forgets_command = false", "forgets_command = true")
    file.write_text(text + (f'[[faults]]\nmachine = "{machine}"\n{fault}' if fault else ""))
    status, out, _ = cli("test", file)
    assert (status, f'"{step}": expected' in out) == (1, True), out


def test_a_copy_replaces_nothing_and_a_real_machine_needs_a_broker(cli, monkeypatch):
    monkeypatch.delenv("QUAYTWIN_BROKER", raising=False)
    Path("tasks.csv").write_text("mine")
    assert cli("accept", "AGV1", "--copy", ".")[0] == 2
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("tasks.csv", "mine")]
    assert cli("accept", "AGV1", "--copy", "suite")[0] == 0
    for words in (["accept", "AGV1"], ["test", "suite"]):
        status, _, err = cli(*words)
        assert (status, "--broker" in err) == (2, True)
