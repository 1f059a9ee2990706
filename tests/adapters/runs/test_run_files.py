import errno
import json
import os

import pytest

from adapters.runs.building import run_from_routes
from adapters.runs.run_files import read_run, write_run
from tests.simulators.yard import SMALL
from twin.errors import InputError, WorkFailed
from twin.routes import Handover, Lift, Visit
from twin.site.paper import paper_terminal
from twin.time import FOREVER
from twin.work.tasks import Task

PAPER = paper_terminal()


def lift(task, lift, node, crane, start_ms):
    handover = Handover(task, lift, PAPER.stations[node], crane, start_ms, start_ms + 30_000)
    return Visit(node, start_ms, start_ms + 30_000, (handover,))


@pytest.fixture
def run():
    route = (
        lift("é1", Lift.PICKUP, "2", "QC1", 84_500),
        lift("é1", Lift.DROP, "115", "YC2", 162_000),
        lift("unfinished", Lift.PICKUP, "20", "QC2", 300_000),
        Visit("19", 334_000, FOREVER),
    )
    return run_from_routes(PAPER, {"AGV1": route, "AGV2": (Visit("P2", 0, FOREVER),)})


def test_a_plan_becomes_a_run_with_its_finished_tasks(run, tmp_path):
    write_run(tmp_path / "run.json", run)
    written = json.loads((tmp_path / "run.json").read_bytes())
    assert (written["format"], written["makespan_s"]) == ("quaytwin.run/1", 107.5)
    assert written["tasks"] == [
        {"id": "é1", "quay_crane": "QC1", "agv": "AGV1", "yard_crane": "YC2"}
        | {"pickup_node": "2", "pickup_start_s": 84.5, "pickup_end_s": 114.5}
        | {"drop_node": "115", "drop_start_s": 162, "drop_end_s": 192}
    ]
    assert written["routes"]["AGV2"] == [{"node": "P2", "arrive_s": 0, "depart_s": None}]
    assert ["2", "1"] in written["links"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_a_run_is_read_back_with_fields_that_we_do_not_know(run, tmp_path, encoding):
    run.energy_kwh = 7
    (tmp_path / "run.json").write_text(run.model_dump_json(), encoding)
    assert read_run(tmp_path / "run.json") == run


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda text: text[:100], "not valid JSON at line 1"),
        (lambda text: text[:-1] + ",\n}", "at line 1, .*: a comma before '}'"),
        (lambda text: "[]", "not a run file"),
        (lambda text: "[" * 100_000, "too deep"),
        (lambda text: text.replace("run/1", "run/2"), "this version reads quaytwin.run/1"),
        (lambda text: text.replace("84.5", '"soon"'), "tasks.0.pickup_start_s"),
        (lambda text: text.replace("107.5", "NaN"), "makespan_s"),
        (lambda text: text.replace('"node":"19"', '"node":"x"'), "node 'x' is used"),
        (lambda text: text.replace('"depart_s":192.0', '"depart_s":null'), "never ends"),
        (lambda text: text.replace('"agv":"AGV1"', '"agv":"AGV7"'), "AGV7 does a task"),
    ],
)
def test_a_wrong_file_gets_a_sentence(run, tmp_path, spoil, complaint):
    (tmp_path / "run.json").write_text(spoil(run.model_dump_json()), "utf-8")
    with pytest.raises(InputError, match=complaint):
        read_run(tmp_path / "run.json")


def test_a_code_page_and_a_missing_file_are_named(run, tmp_path):
    with pytest.raises(InputError, match="No such file"):
        read_run(tmp_path / "run.json")
    (tmp_path / "run.json").write_text(run.model_dump_json(), "cp1252")
    with pytest.raises(InputError, match="save it as UTF-8"):
        read_run(tmp_path / "run.json")


def test_a_full_disk_leaves_the_old_file_and_no_litter(run, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "run.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(WorkFailed, match="No space left"):
        write_run(tmp_path / "run.json", run)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("run.json", "old")]


@pytest.mark.parametrize("name", ["missing/run.json", "."])
def test_a_path_that_cannot_be_a_file_is_bad_input(run, tmp_path, name):
    with pytest.raises(InputError, match="Cannot write"):
        write_run(tmp_path / name, run)


def test_a_name_of_the_greatest_length_is_written(run, tmp_path):
    path = tmp_path / ("x" * os.pathconf(tmp_path, "PC_NAME_MAX"))
    write_run(path, run)
    assert read_run(path) == run


def test_writing_through_a_link_keeps_the_link(run, tmp_path):
    (tmp_path / "latest.json").symlink_to("run.json")
    write_run(tmp_path / "latest.json", run)
    assert read_run(tmp_path / "run.json") == run


def test_the_papers_runs_have_none_of_the_later_fields(run):
    written = run.model_dump_json()
    assert not any(field in written for field in ("figures", "direction", "twin_of"))


def test_a_plan_with_twins_and_trucks_has_its_waits_and_survives_a_file(tmp_path):
    def handover(task, lift, node, crane, start_s):
        station = SMALL.stations[node]
        return Handover(task, lift, station, crane, 1000 * start_s, 1000 * (start_s + 30))

    route = []
    for task, start_s in (("A", 400), ("C", 600), ("D", 800)):
        route += [
            Visit("n0", 0, 0, (handover(task, Lift.PICKUP, "n0", "QC1", start_s),)),
            Visit("n10", 0, 0, (handover(task, Lift.DROP, "n10", "YC1", start_s + 100),)),
        ]
    trucks = [handover("K", Lift.DROP, "n10", "YC1", 2000)]
    tasks = [Task(task="K", block="B1", bay=1, direction="truck_in", release_s=1900)]
    run = run_from_routes(SMALL, {"AGV1": route}, twins={"A": "B"}, trucks=trucks, tasks=tasks)
    assert ([move.id for move in run.tasks], run.makespan_s) == (["A", "B", "C", "D", "K"], 530)
    assert (run.tasks[-1].pickup_start_s, run.tasks[-1].drop_start_s) == (None, 2000)
    work = run.figures.quay_cranes["QC1"]
    assert (work.moves, work.lost_s, work.lost_share) == (4, 100, 0.25)
    assert run.figures.truck_wait_mean_s == 100
    write_run(tmp_path / "run.json", run)
    assert read_run(tmp_path / "run.json") == run
