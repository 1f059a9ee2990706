import csv
import json
import re
import sqlite3
from contextlib import closing
from dataclasses import replace
from html import escape
from math import dist

import pytest

from adapters.runs.building import run_from_routes
from adapters.runs.run_files import write_run
from controller.journal import Journal
from quaytwin import load_terminal, simulate
from quaytwin.cli import exit_status
from quaytwin.history import journals, runs
from quaytwin.history.crane_time import tally_crane
from quaytwin.history.figures import against_bound
from quaytwin.history.moves import Lifting, Move
from quaytwin.web.past.scene import Archive, PastScene
from quaytwin.web.slices import Slices
from tests.controller.core.ships.calls import Port, boxes
from tests.shift import FORMULA, MARKUP
from twin.routes import Handover, Lift
from twin.site.paper import paper_terminal
from twin.site.trolley import Trolley


def report(tmp_path, *arguments):
    files = tmp_path / "shift.html", tmp_path / "moves.csv"
    command = ["report", *arguments, "--out", files[0], "--csv", files[1]]
    assert exit_status([str(word) for word in command]) == 0
    with files[1].open(encoding="utf-8-sig", newline="") as file:
        return files[0].read_text(), list(csv.DictReader(file))


def lifts_at_qc1(*starts_s, ready_s=0):
    return [
        Move(
            str(n),
            "AGV1",
            Lifting("QC1", "2", s * 1000, s * 1000 + 30_000),
            None,
            ready_ms=ready_s * 1000,
        )
        for n, s in enumerate(starts_s)
    ]


def test_a_crane_waits_between_lifts_but_not_for_a_box_that_is_not_ready():
    moves = lifts_at_qc1(0, 40, 100) + lifts_at_qc1(1010, ready_s=1000)
    tally = tally_crane(moves, paper_terminal(), "QC1")
    assert (tally.moves, tally.waiting_ms, tally.working_ms) == (4, 50_000, 140_000)
    assert tally.moves_per_hour == pytest.approx(3 * 3600 / 140)


def test_twins_are_two_moves_in_the_time_of_one():
    tally = tally_crane(lifts_at_qc1(0, 0, 60, 60), paper_terminal(), "QC1")
    assert (tally.moves, tally.moves_per_hour) == (4, 120)


def test_a_main_trolley_waits_only_once_its_platform_is_full():
    paper = paper_terminal()
    figures = replace(paper.figures["QC1"], trolley=Trolley(cycle_ms=100_000))
    terminal = paper.with_figures({"QC1": figures})
    assert (
        tally_crane(lifts_at_qc1(1000, 1100, 1250, 1300, ready_s=800), terminal, "QC1").waiting_ms
        == 0
    )
    late = lifts_at_qc1(1000, 1500, 1540, 1580, ready_s=800)
    assert tally_crane(late, terminal, "QC1").waiting_ms == 200_000


async def test_the_journal_and_the_simulators_tell_the_same_story(shift):
    periods = (
        journals.read_period(shift.state / "journal.sqlite", None, None, None),
        runs.read_period(shift.run_file, None),
    )
    for period in periods:
        ratio = against_bound(period.terminal, period.moves, 6).ratio
        assert ratio == pytest.approx(shift.run.makespan_s / shift.run.lower_bound_s, abs=0.01)
    archives = [Archive(period) for period in periods]
    loads = 0
    for at_ms in range(200_500, 600_000, 20_000):
        told, seen = [await PastScene(archive, at_ms).frame(Slices()) for archive in archives]
        for ours, theirs in zip(told.vehicles, seen.vehicles, strict=True):
            assert dist((ours.x, ours.y), (theirs.x, theirs.y)) < 1
            assert ours.loaded == theirs.loaded
            loads += ours.loaded
    assert loads > 20


def test_the_report_has_the_shift_with_users_text_as_text(shift, tmp_path):
    html, rows = report(tmp_path, shift.state)
    assert "<dt>Moves completed</dt><dd>24</dd>" in html
    assert "<td><time>0:01:00</time></td><td>AGV2 has a fault" in html
    assert "<td>anna</td><td>close_link 40 39</td>" in html
    assert escape(MARKUP) in html and "<img" not in html and "<script" not in html
    ids = {move.id for move in shift.run.tasks}
    assert {row["task"] for row in rows} == ids - {FORMULA} | {f"'{FORMULA}"}


def cells_under(heading, html):
    table = html.partition(f"<h2>{heading}")[2].partition("</table>")[0]
    table = re.sub("</?(time|b|strong|span|svg|rect)\\b[^>]*>", "", table)
    return [re.findall("<td>(.*?)</td>", row) for row in table.split("<tr>")[2:]]


@pytest.mark.parametrize("source", ["state", "run.json"])
def test_the_report_has_forecasts_beside_outcomes_and_measured_figures(tmp_path, source):
    paper, work = paper_terminal(), boxes("ALPHA", 12)
    slow = paper.with_figures({"QC1": replace(paper.figures["QC1"], handover_ms=45_000)})
    if source == "state":
        with Journal(tmp_path / source, "paper") as journal:
            site = Port(4, "paper", journal=journal, actual=slow)
            site.submit(work)
            site.finish()
    else:
        write_run(tmp_path / source, simulate(paper, work, agvs=4, actual=slow, budget_s=0.01))
    html, _ = report(tmp_path, tmp_path / source)
    forecasts = cells_under("Forecasts", html)
    assert [row[0] for row in forecasts] == ["ALPHA"] * 4
    assert len({row[4] for row in forecasts}) == 1
    assert forecasts[0][5].endswith("later") and forecasts[-1][5] < "0:00:20" < forecasts[0][5]
    assert ["QC1", "Handover, s", "30", "45", "+50%"] in [
        row[:5] for row in cells_under("Measured", html)
    ]


def test_two_shifts_add_up_to_the_whole(shift, tmp_path):
    change = "2026-01-01T00:06:00.5+00:00"
    early, late = (report(tmp_path, shift.state, end, change)[1] for end in ("--to", "--from"))
    assert early and late
    assert early + late == report(tmp_path, shift.state)[1]


def test_a_truck_in_a_run_file_has_its_block(tmp_path):
    port = load_terminal("port")
    station = port.blocks["B7"].stations[0]
    lift = Handover("T1", Lift.DROP, station, "YC13", 0, 30_000)
    write_run(tmp_path / "run.json", run_from_routes(port, {}, trucks=[lift]))
    assert [row["block"] for row in report(tmp_path, tmp_path / "run.json")[1]] == ["B7"]


async def test_a_run_from_another_program_needs_no_terminal(shift, tmp_path, capsys):
    run = json.loads(shift.run_file.read_text())
    del run["terminal"]
    path = tmp_path / "foreign.json"
    path.write_text(json.dumps(run))
    assert len(report(tmp_path, path)[1]) == 24
    assert "holds no blocks" in capsys.readouterr().err
    archive = Archive(runs.read_period(path, None))
    frame = await PastScene(archive, 100_000).frame(Slices())
    assert len(frame.vehicles) == 6 and all(crane.x is not None for crane in frame.cranes)
    assert archive.layout.drawing()["seaward"] == (0, 1)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("{tmp} --csv {tmp}/m.csv", "no state folder"),
        ("{tmp}/absent.json --csv {tmp}/m.csv", "Cannot read"),
        ("/dev/null --csv {tmp}/m.csv", "is empty"),
        ("{tmp}/broken --csv {tmp}/m.csv", "cannot be read as a journal"),
        ("{state}", "Say what to write"),
        ("{run} --out {run}", "different files"),
        ("{run} --csv {tmp}/m.csv --from 2026-01-01", "need a state folder"),
        ("{run} --csv {tmp}/m.csv --terminal port", "not made on the terminal"),
        ("{state} --csv {tmp}/m.csv --terminal port", "another layout"),
        ("{state} --csv {tmp}/m.csv --from noon", "needs a time like"),
        ("{state} --csv {tmp}/m.csv --from 2031-01-01", "no history in that period"),
    ],
)
def test_bad_input_gets_one_sentence(shift, tmp_path, capsys, arguments, words):
    (tmp_path / "broken").mkdir()
    (tmp_path / "broken" / "journal.sqlite").write_text("This is no database at all." * 10)
    filled = arguments.format(tmp=tmp_path, state=shift.state, run=shift.run_file)
    assert exit_status(["report", *filled.split()]) == 2
    assert words in capsys.readouterr().err
    assert not (tmp_path / "m.csv").exists()


def test_a_journal_of_a_terminal_file_asks_for_that_file(shift, tmp_path, capsys):
    with (
        closing(sqlite3.connect(shift.state / "journal.sqlite")) as original,
        closing(sqlite3.connect(tmp_path / "journal.sqlite")) as copy,
    ):
        original.backup(copy)
        copy.execute("UPDATE head SET terminal = 'northquay'")
        copy.commit()
    assert exit_status(["report", str(tmp_path), "--csv", str(tmp_path / "m.csv")]) == 2
    assert "'northquay': give its file with --terminal." in capsys.readouterr().err
