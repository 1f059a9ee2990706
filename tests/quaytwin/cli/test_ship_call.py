"""The manual's example of a ship call, as it is typed. The bus and the clock are virtual."""

import csv
import re
import shlex
from datetime import UTC, datetime
from pathlib import Path

import pytest

from benchmarks.tools.ships import baplie, stow
from controller.journal import Journal
from controller.planning.problem import Budget
from controller.settings import Settings
from quaytwin import Client, load_terminal
from quaytwin.cli import exit_status
from quaytwin.simulation.terminal import ORIGIN_UNIX_S, VirtualTerminal
from tests.controller.core.ships.calls import Port, boxes
from tests.edifact import reported_boxes
from twin.messages.events import EventType
from twin.messages.reports import BusChanged

pytestmark = pytest.mark.slow

PAGE = Path(__file__).parents[3] / "docs/operating/ship-calls.md"
ON_BOARD, OUR_SHARE = 6_000, 80
"""One box in 80 is for our port, which keeps the test short."""


def converse_on(site):
    """Stands in for the commands' connection to the broker."""

    def converse(client, party, until):
        party.hear(BusChanged(True), site.now_ms / 1000)
        filters = [topic for topic, _ in party.subscriptions]
        site.bus.subscribe(party, filters, lambda item, ms: party.hear(item, ms / 1000))
        site.bus.deliver_retained(party, site.now_ms)
        while not until():
            site.bus.publish(party.speak(site.now_ms / 1000), site.now_ms)
            site.run_for(0.1)
        site.bus.unsubscribe(party)

    return converse


def edit_list(change):
    """As a planner would, in a spreadsheet."""
    with Path("list.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    change(rows)
    with Path("list.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    return rows


def test_a_revision_is_held_to_its_dry_run(kernel, tmp_path, monkeypatch, capsys):
    site, file = Port(), tmp_path / "list.csv"
    monkeypatch.setattr(Client, "converse", converse_on(site))
    site.submit(boxes("A", 3, block="B1"))
    file.write_text("task,ship,quay_crane,block,bay\na2,A,QC1,B1,11\na0,A,QC1,B1,11\n")

    def replace(*flags):
        where = "--terminal", "port", "--broker", "mqtt://127.0.0.1:1883"
        return exit_status(["submit", str(file), "--replace", *where, *flags]), capsys.readouterr()

    first = replace("--dry-run")[1].err.split()[-1]
    site.submit(boxes("A", 1, first=3))
    status, said = replace("--expect", first)
    assert (status, site.core.open_tasks) == (1, 4)
    assert "no longer as in the dry run" in said.err
    status, said = replace("--expect", replace("--dry-run")[1].err.split()[-1])
    assert (status, site.core.open_tasks) == (0, 2)
    assert "reordered  a2  now first at QC1" in said.out


def test_a_revised_bay_plan_moves_no_other_box_and_can_be_waited_for(
    kernel, tmp_path, monkeypatch, capsys
):
    site, file, stowed = Port(), tmp_path / "ship.edi", stow(6, ports=["NLRTM"])
    monkeypatch.setattr(Client, "converse", converse_on(site))
    where = "--terminal", "port", "--port", "NLRTM", "--broker", "mqtt://127.0.0.1:1883"
    for on_board, flags in ((stowed, []), (stowed[2:], ["--replace", "--wait"])):
        file.write_text(baplie(on_board))
        assert exit_status(["submit", str(file), *where, *flags]) == 0
    said = capsys.readouterr().out
    assert "0 added, 0 changed, 2 cancelled" in said and "4 tasks done" in said


def test_one_call_from_its_bay_plan_to_its_report(kernel, tmp_path, monkeypatch, capsys):
    block = re.search(r"```sh\n(.*?)```", PAGE.read_text(), re.DOTALL)[1].replace("\\\n", "")
    lines = re.findall(r"^quaytwin (.*)", block, re.MULTILINE)

    def type_next_line():
        command, _, file = lines.pop(0).partition(" > ")
        status, said = exit_status(shlex.split(command)), capsys.readouterr()
        assert status == 0, said.err
        if file:
            Path(file).write_text(said.out)
        return said.out + said.err

    def lifted():
        return {event.task for event in site.events if event.type is EventType.TASK_PICKED_UP}

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(*re.search(r"export (\w+)=(.*)", block).groups())
    stowed = stow(ON_BOARD, ports=("NLRTM", *["DEHAM"] * (OUR_SHARE - 1)))
    ours = {box.number: box for box in stowed if box.port == "NLRTM"}
    Path("example.edi").write_text(baplie(stowed))
    port = load_terminal("port")
    with Journal(tmp_path / "state", "port") as journal:
        journal.resume_clock(ORIGIN_UNIX_S, 1.0)
        site = VirtualTerminal(port, port.fleet(8), Settings(Budget(0.02)), journal=journal)
        monkeypatch.setattr(Client, "converse", converse_on(site))

        type_next_line()
        assert f"{len(ours):,} tasks accepted" in type_next_line()
        type_next_line()  # two hours late
        site.run_until(lambda: len(lifted()) >= 10, 3 * 3600)

        def to_other_bays(rows):
            for row in [row for row in rows if row["task"] not in lifted()][-30:]:
                row["bay"] = 1 if row["bay"] != "1" else 2

        edit_list(to_other_bays)
        assert "30 changed" in type_next_line()  # a dry run
        assert "30 changed" in type_next_line()
        site.run_for(120)

        def to_the_next_crane(rows):
            for row in rows:
                row["quay_crane"] = row["quay_crane"].replace("QC2", "QC3")

        rows, begun = edit_list(to_the_next_crane), lifted()
        assert "quay_crane QC2 to QC3" in type_next_line()

        def is_lifting():
            event = site.events[-1]
            return event.type is EventType.HANDOVER_STARTED and event.crane in port.quay_cranes

        site.run_until(is_lifting)
        site.run_for(1)
        site.crash(down_s=300)
        killed_s = site.now_ms / 1000
        site.run_for(301)
        site.run_until_done()
        said = type_next_line()

    run = site.equipment.run()
    assert not lines and "Warning" not in said and run.metrics.violations == 0
    assert min(move.pickup_start_s for move in run.tasks) >= 7200
    assert any(killed_s < move.pickup_end_s < killed_s + 240 for move in run.tasks)
    assert len([m for m in run.tasks if m.quay_crane == "QC2" and m.id not in begun]) <= 2
    assert {m.id: m.bay for m in run.tasks} == {row["task"]: int(row["bay"]) for row in rows}
    truth = []
    for move in run.tasks:
        box, ended = ours[move.container], ORIGIN_UNIX_S + move.pickup_end_s
        when = f"{datetime.fromtimestamp(ended, UTC):%Y%m%d%H%M}"
        truth.append((box.number, "discharge", when, box.cell, box.size_code, 20_000))
    assert len(truth) == len(ours)
    assert sorted(reported_boxes(Path("report.edi"))) == sorted(truth)
