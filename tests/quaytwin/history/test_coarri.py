import csv
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest

from adapters.recordings import RecordingWriter
from adapters.runs.run_files import read_run, write_run
from adapters.worklists.generator import container_number
from controller.journal import Journal
from controller.planning.problem import Budget
from controller.settings import Settings
from quaytwin import Task, load_terminal, plan
from quaytwin.cli import exit_status
from quaytwin.recording.recorder import Recorder
from quaytwin.simulation.terminal import ORIGIN_UNIX_S, VirtualTerminal
from tests.edifact import reported_boxes
from twin.messages.controls import Cancel, Redirect
from twin.work.tasks import TaskState

SHIP = "O'Hara + Söhne: 1?"
ORIGIN = datetime.fromtimestamp(ORIGIN_UNIX_S, UTC)
TASKS = [
    Task(
        task=f"T{n}",
        quay_crane=f"QC{1 + n // 4}",
        block="B1",
        bay=n + 1,
        direction="load" if 4 <= n < 8 else "discharge",
        container=container_number("QTW", n),
        ship=SHIP if n < 8 else "OTHER",
        cell=f"00201{82 + 2 * n}" if n < 8 else None,
        iso_type="45G1",
        weight_kg=20_000 + n,
        x_note="=1+1",
    )
    for n in range(10)
]


@pytest.fixture(scope="module")
def call(tmp_path_factory):
    """T0 and T4 are cancelled on their vehicles, T3 in its queue, and T1 goes to another block."""
    folder, terminal = tmp_path_factory.mktemp("call"), load_terminal()
    with (
        Journal(folder / "state", "paper") as journal,
        RecordingWriter(folder / "bus.mcap", "paper") as writer,
    ):
        journal.resume_clock(ORIGIN_UNIX_S, 1.0)
        site = VirtualTerminal(terminal, terminal.fleet(4), Settings(Budget(0.02)), journal=journal)
        recorder = Recorder(writer, "paper", None)
        topics = [topic for topic, _ in recorder.subscriptions]
        site.bus.subscribe(
            "tape", topics, lambda m, ms: recorder.hear(m, ORIGIN_UNIX_S + ms / 1000)
        )
        site.submit(TASKS)
        assert site.control(Cancel(task="T3")).ok
        assert site.control(Redirect(task="T1", block="B3", bay=9)).ok
        to_cancel = {"T0", "T4"}
        while to_cancel:
            site.run_for(2)
            for event in list(site.events):
                if event.task in to_cancel and event.state is TaskState.ON_BOARD:
                    assert site.control(Cancel(task=event.task)).ok
                    to_cancel.remove(event.task)
        site.run_until_done()
        site.run_for(1)
    write_run(folder / "run.json", site.equipment.run())
    return SimpleNamespace(folder=folder, moves={m.id: m for m in site.equipment.run().tasks})


def report(*arguments):
    return exit_status(["report", *map(str, arguments)])


@pytest.mark.parametrize("source", ["state", "bus.mcap", "run.json"])
def test_each_box_that_crossed_the_rail_is_reported_with_its_time(call, source, tmp_path, capsys):
    start = ["--start", ORIGIN.isoformat()] if source == "run.json" else []
    file = tmp_path / "out.edi"
    assert report(call.folder / source, "--ship", SHIP.lower(), "--coarri", file, *start) == 0
    expected = []
    for task in (TASKS[n] for n in (0, 1, 2, 5, 6, 7)):
        move, is_load = call.moves[task.task], task.direction == "load"
        ended = ORIGIN + timedelta(seconds=move.drop_end_s if is_load else move.pickup_end_s)
        when = f"{ended:%Y%m%d%H%M}"
        expected.append((task.container, task.direction, when, task.cell, "45G1", task.weight_kg))
    assert sorted(reported_boxes(file)) == expected
    said = capsys.readouterr().err
    assert said.count("Warning") == 1 and "--voyage" in said and "3 discharged, 3 loaded" in said


def test_a_full_header_gets_no_warning_and_a_zone_moves_the_times(call, tmp_path, capsys):
    header = "--voyage 1W --call-sign AB --port nlrtm --carrier QTW --sender US --receiver THEM"
    arguments = [*header.split(), "--ship", "OTHER", "--time-zone", "Asia/Singapore"]
    assert report(call.folder / "state", "--coarri", tmp_path / "out.edi", *arguments) == 0
    assert "Warning" not in capsys.readouterr().err
    assert {box.time[:10] for box in reported_boxes(tmp_path / "out.edi")} == {"2026010108"}


@pytest.mark.parametrize("source", ["state", "bus.mcap", "run.json"])
def test_the_csv_names_each_box_and_where_it_truly_went(call, source, tmp_path):
    assert report(call.folder / source, "--csv", tmp_path / "moves.csv") == 0
    with (tmp_path / "moves.csv").open(encoding="utf-8-sig", newline="") as file:
        row = next(row for row in csv.DictReader(file) if row["task"] == "T1")
    columns = ("container", "ship", "block", "bay", "cell", "weight_kg", "x_note")
    expected = [TASKS[1].container, SHIP, "B3", "9", "0020184", "20001", "'=1+1"]
    assert [row[column] for column in columns] == expected


def test_a_plan_names_its_boxes_and_has_no_dates(tmp_path, capsys):
    write_run(tmp_path / "plan.json", plan(load_terminal(), TASKS, agvs=2, solver="greedy"))
    moves = {move.id: move.identity for move in read_run(tmp_path / "plan.json").tasks}
    assert moves == {task.task: task.identity for task in TASKS}
    assert report(tmp_path / "plan.json", "--ship", "OTHER", "--coarri", tmp_path / "out.edi") == 0
    assert "--start" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--ship NOBODY", "There are boxes of O'Hara"),
        ("", "both --ship and --coarri"),
        ("--ship OTHER --from 2031-01-01", "in that period"),
        ("--ship OTHER --time-zone Mars/Base", "needs a name like"),
        ("--ship OTHER --start 2031-01-01", "is for a run file"),
    ],
)
def test_bad_input_gets_one_sentence(call, tmp_path, capsys, arguments, words):
    assert report(call.folder / "state", "--coarri", tmp_path / "out.edi", *arguments.split()) == 2
    assert words in capsys.readouterr().err
    assert not (tmp_path / "out.edi").exists()
