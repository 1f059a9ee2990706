"""A state folder outlives a change of its terminal file."""

import pytest

from controller.journal import Journal
from controller.planning.problem import Budget
from controller.settings import Settings
from quaytwin import Task, load_terminal
from quaytwin.history.journals import read_period
from quaytwin.simulation.terminal import ORIGIN_UNIX_S, VirtualTerminal
from quaytwin.web.past.scene import Archive, PastScene
from quaytwin.web.slices import Slices
from simulators.equipment import Start
from tests.processes import REPOSITORY
from tests.quaytwin.history.test_history import report

SITE = (REPOSITORY / "examples/own-roads.toml").read_text()


def work(folder, site, task, start_ms):
    (folder / "site.toml").write_text(site)
    terminal = load_terminal(folder / "site.toml")
    with Journal(folder / "state", terminal.name) as journal:
        journal.resume_clock(ORIGIN_UNIX_S + start_ms / 1000, 1.0)
        virtual = VirtualTerminal(
            terminal,
            terminal.fleet(1),
            Settings(Budget(0.01)),
            journal=journal,
            start=Start(start_ms),
        )
        [crane], [block] = terminal.quay_cranes, terminal.blocks
        virtual.submit([Task(task=task, quay_crane=crane, block=block, bay=1)])
        virtual.run_until_done()
        virtual.run_for(300)
    return terminal


@pytest.mark.parametrize("name", ['"QC1"', '"B1"', '"YC1"', '"stack1"'])
async def test_history_starts_where_the_present_layout_does(tmp_path, capsys, name):
    work(tmp_path, SITE.replace(name, '"gone"'), "before", 0)
    terminal = work(tmp_path, SITE, "after", 3_600_000)
    _, moves = report(tmp_path, tmp_path / "state", "--terminal", tmp_path / "site.toml")
    assert [move["task"] for move in moves] == ["after"]
    assert "The layout was changed" in capsys.readouterr().err
    period = read_period(tmp_path / "state/journal.sqlite", terminal, None, None)
    frame = await PastScene(Archive(period), period.from_ms).frame(Slices())
    assert (period.from_ms, len(frame.vehicles)) == (3_600_000, 1)
