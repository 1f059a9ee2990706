import csv
import json
import sys
from itertools import count
from pathlib import Path

import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

from adapters.runs.building import run_from_routes
from adapters.runs.run_files import read_run, write_run
from adapters.worklists.task_files import format_tasks
from controller.baselines import search
from controller.baselines.decoder import Routing
from controller.baselines.published import TABLE_2, TABLE_2_SEQUENCE
from quaytwin import figures
from quaytwin.cli import exit_status
from quaytwin.comparison import tables, trials, workers
from quaytwin.comparison.results import Result, ResultsFile
from quaytwin.figures.gantt import draw_gantt
from quaytwin.figures.link_windows import conflicts_of
from tests.controller.baselines.judging import PAPER, decoded, faults

QUICK = "compare --out r --sizes 8x2 --solvers greedy,aga --budget 0.02"


def table_2_run(routing=Routing.PAPER):
    return run_from_routes(PAPER, decoded(TABLE_2, 3, routing, TABLE_2_SEQUENCE).routes())


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("table2.csv").write_text(format_tasks(TABLE_2))
    write_run(Path("plan.json"), table_2_run())

    def run(line):
        return exit_status(line.split()), *capsys.readouterr()

    return run


@pytest.fixture
def ran(monkeypatch):
    """The trials that `compare` runs, here in this process and with no figures."""
    seen = []

    def run_here(missing, folder, cores, finished):
        for trial in missing:
            seen.append(trial)
            finished(workers.run_trial(trial, workers.plan_path(folder, trial)))

    monkeypatch.setattr(workers, "run_trials", run_here)
    monkeypatch.setattr(figures, "can_draw", lambda: False)
    return seen


def rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_plan_lists_the_conflicts_that_the_papers_router_resolved(cli):
    line = "plan table2.csv --agvs 6 --solver gsoa-paper --budget 0 --conflicts c.csv --out p.json"
    assert cli(line)[0] == 0
    run, listed = read_run(Path("p.json")), rows("c.csv")
    assert faults(run, TABLE_2) == []
    assert len(listed) == len(run.conflicts) > 0
    for row in listed:
        assert (row["from_node"], row["to_node"]) in run.links
        assert float(row["start_s"]) < float(row["end_s"]) and row["agv"] != row["other"]


@pytest.mark.slow
def test_compare_writes_its_tables_and_every_kind_of_figure(cli, ran, monkeypatch):
    monkeypatch.setattr(figures, "can_draw", lambda: True)
    # There is no convergence to draw unless a generation fits in the budget, however slow we are.
    monkeypatch.setattr(search, "perf_counter", count(step=0.0001).__next__)
    Path("r/figures").mkdir(parents=True)
    Path("r/figures/boxes-400x20.png").touch()
    status, out, _ = cli("compare --out r --sizes table2 --solvers gsoa-paper --budget 0.05")
    assert (status, out) == (0, Path("r/table.md").read_text())
    [row] = rows("r/table.csv")
    assert (row["seeds"], row["bound_s"], row["paper_s"]) == ("3", "398.667", "480")
    assert {path.stem for path in Path("r/figures").iterdir()} == {
        *("roads", "link-windows", "gantt-table2-gsoa-paper"),
        *("convergence", "boxes-table2", "ratios"),
    }
    assert rows("r/table2-conflicts.csv")


def test_the_table_has_the_mean_the_worst_and_the_ratio():
    planned = trials.plan_trials("paper", trials.parse_sizes("40x10"), "aga", None, 2, None, print)
    results = [
        Result(trial=trial, makespan_s=took_s, bound_s=500, cpu_s=cpu_s, wall_s=9)
        for trial, took_s, cpu_s in zip(planned, (600, 700), (1, 2), strict=True)
    ]
    assert tables.rows_of(results) == [
        ("40x10", 40, 10, "aga", "paper", 1.1, 2, 650, 700, 1.5, 500, 1.3, None, 447)
    ]


def test_with_no_options_the_papers_sixteen_sizes_are_planned():
    notes = []
    sizes = trials.parse_sizes("table2,table5")
    planned = trials.plan_trials("paper", sizes, None, None, 1, None, notes.append)
    assert len(planned) == 16 * 6 + 2
    assert (planned[-1].size, planned[-1].budget_s) == ("2000x50", 69.3)
    assert [note[:27] for note in notes] == ["Leaving cpsat out of 14 of "]


def test_compare_runs_only_what_is_missing_even_after_a_torn_write(cli, ran):
    assert 'pip install ".[plot]"' in cli(f"{QUICK} --seeds 1")[2]
    with Path("r/results.jsonl").open("a") as file:
        file.write('{"trial": {"termi')
    assert cli(f"{QUICK} --seeds 2")[0] == cli(f"{QUICK} --seeds 2")[0] == 0
    assert [(t.solver, t.seed) for t in ran] == [
        ("greedy", 0),
        ("aga", 0),
        ("greedy", 1),
        ("aga", 1),
    ]


@pytest.mark.parametrize("change", ["--budget 0.01", "--router paper", "code"])
def test_results_of_other_settings_are_kept_but_never_mixed_in(cli, ran, change, monkeypatch):
    first = "compare --out r --sizes 8x2 --solvers greedy --budget 0 --seeds 1"
    cli(first)
    with monkeypatch.context() as patch:
        if change == "code":
            patch.setattr(trials, "code_in", lambda *_: b"newer")
        assert "not using, 1 result" in cli(f"{first} {change.removeprefix('code')}")[2]
    assert len(ran) == 2
    assert rows("r/table.csv")[0]["seeds"] == "1"
    cli(first)
    assert len(ran) == 2


@pytest.mark.parametrize(
    ("content", "sentence"),
    [
        ('{"format": "quaytwin.compare/2"}\n', "not in the format quaytwin.compare/1"),
        ("my notes", "not in the format"),
        ('{"format": "quaytwin.compare/1"}\nrubbish\n', "Line 2"),
    ],
)
def test_a_results_file_that_is_not_understood_is_left_alone(cli, ran, content, sentence):
    Path("r").mkdir()
    Path("r/results.jsonl").write_text(content)
    status, _, error = cli(QUICK)
    assert status == 2 and sentence in error
    assert Path("r/results.jsonl").read_text() == content


def test_two_comparisons_do_not_share_a_folder(cli, ran):
    with ResultsFile(Path("r/results.jsonl"), Result):
        status, _, error = cli(QUICK)
    assert status == 1 and "Another comparison" in error


@pytest.mark.parametrize(
    ("line", "sentence"),
    [
        ("compare --sizes 40", "not '40'"),
        ("compare --sizes 0x3", "not '0x3'"),
        ("compare --sizes 40x999", "parking slots"),
        ("compare --sizes 999999x3", "too large"),
        ("compare --solvers gsoa,,aga", "no solver ''"),
        ("compare --solvers cpsat --sizes 400x20", "up to 60 tasks"),
        ("compare --seeds 0", "--seeds"),
        ("compare --budget nan", "--budget"),
        ("compare --terminal port", "only on the terminal paper"),
        ("compare --sizes 8x2 --out plan.json", "not a folder"),
        ("plan table2.csv --agvs 3 --router paper --conflicts p --out p", "same file"),
        ("plot nowhere.json --out a.png", "Cannot read"),
        ("plot table2.csv --out a.png", "not valid JSON"),
        ("plot plan.json --out a.gif", ".png, .svg, .pdf"),
        ("plot plan.json --out no/a.png", "Cannot write"),
        ("plot plan.json --out a.png --from 300 --until 200", "--from must be before"),
        ("plot plan.json --out a.png --from 9000 --until 9900", "the run's end"),
    ],
)
def test_bad_input_gets_one_sentence_and_leaves_nothing(cli, line, sentence):
    status, out, error = cli(line)
    assert (status, out, error.count("\n")) == (2, "", 1) and sentence in error
    assert {path.name for path in Path().iterdir()} == {"table2.csv", "plan.json"}


def test_plot_without_matplotlib_names_the_install_command(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    status, _, error = cli("plot plan.json --out a.png")
    assert status == 2 and 'pip install ".[plot]"' in error


@pytest.mark.parametrize("picture", ["gantt", "windows", "roads"])
def test_plot_draws_a_bare_run_from_elsewhere(cli, picture):
    move = dict.fromkeys(table_2_run().tasks[0].model_dump())
    bare = {
        "format": "quaytwin.run/1",
        "makespan_s": 30,
        "nodes": [{"id": "$a^$", "x": 0, "y": 0}],
        "links": [],
        "tasks": [move | {"id": "$t_$", "drop_start_s": 5, "drop_end_s": 35}, move | {"id": "u"}],
        "routes": {"V": [{"node": "$a^$", "arrive_s": 0, "depart_s": None}]},
    }
    Path("bare.json").write_text(json.dumps(bare))
    assert cli(f"plot bare.json --figure {picture} --out a.png") == (0, "", "")
    assert imread("a.png").std() > 0


def test_plot_draws_a_stretch_of_time_as_svg(cli):
    assert cli("plot plan.json --figure windows --from 200 --until 300 --out a.svg")[0] == 0
    assert "no conflicts" in Path("a.svg").read_text()


def test_the_gantt_bars_are_the_handovers_and_the_ride_between():
    figure, run = Figure(), table_2_run()
    draw_gantt(figure, run, PAPER, None)
    quay, ride, yard = (
        [tuple(path.get_extents().intervalx) for path in bars.get_paths()]
        for bars in figure.axes[0].collections
    )
    assert sorted(quay) == sorted((m.pickup_start_s, m.pickup_end_s) for m in run.tasks)
    assert sorted(ride) == sorted((m.pickup_end_s, m.drop_start_s) for m in run.tasks)
    assert sorted(yard) == sorted((m.drop_start_s, m.drop_end_s) for m in run.tasks)


def test_the_figure_boxes_the_conflicts_that_the_checker_finds():
    before = table_2_run(Routing.UNRESOLVED)
    boxed = {
        f"{a.vehicle} and {b.vehicle} both hold node {b.link[1]} at {b.enter_s:g} s"
        for a, b in conflicts_of(before)
    }
    assert boxed and boxed == set(faults(before, TABLE_2))
    assert list(conflicts_of(table_2_run())) == []


def test_the_figure_boxes_a_vehicle_that_drives_into_a_parked_one():
    run = table_2_run()
    run.routes["AGV4"] = [run.routes["AGV1"][0].model_copy(update={"node": "83", "depart_s": None})]
    assert {(first.vehicle, later.link[1]) for first, later in conflicts_of(run)} == {
        ("AGV4", "83")
    }
