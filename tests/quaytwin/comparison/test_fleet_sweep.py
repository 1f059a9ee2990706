import csv
from pathlib import Path

import pytest
from matplotlib.image import imread

import quaytwin
from adapters.worklists.generator import generate_tasks
from adapters.worklists.task_files import format_tasks
from quaytwin import figures
from quaytwin.cli import exit_status
from quaytwin.comparison import workers
from quaytwin.comparison.sweep import parse_fleet_sizes

PAPER = quaytwin.load_terminal("paper")
SMALL = Path(__file__).parents[3] / "examples" / "own-roads.toml"
SWEEP = "compare --out r --budget 0.005"


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda line, *more: (exit_status([*line.split(), *more]), *capsys.readouterr())


@pytest.fixture
def simulated(monkeypatch):
    """The fleet sizes that are simulated, here in this process and with no figure."""
    sizes = []

    def run_here(runs, cores, finished):
        for result in (run() for run in runs):
            sizes.append(result.trial.vehicles)
            finished(result)

    monkeypatch.setattr(workers, "run_on_cores", run_here)
    monkeypatch.setattr(figures, "can_draw", lambda: False)
    return sizes


def rows():
    return list(csv.DictReader(Path("r/fleet.csv").read_text().splitlines()))


@pytest.mark.slow
def test_a_sweep_tabulates_and_draws_what_simulate_gives(cli):
    status, out, _ = cli(f"{SWEEP} --agvs 1,3 --tasks 12 --cores 1 --terminal", str(SMALL))
    assert (status, out) == (0, Path("r/fleet.md").read_text())
    one, three = rows()
    assert float(one["moves_per_crane_hour"]) < float(three["moves_per_crane_hour"])
    assert float(one["lost_share"]) > float(three["lost_share"])
    terminal = quaytwin.load_terminal(SMALL)
    run = quaytwin.simulate(terminal, generate_tasks(terminal, 12), agvs=3, budget_s=0.005)
    assert float(three["makespan_s"]) == pytest.approx(run.makespan_s, abs=0.1)
    assert float(three["moves_per_crane_hour"]) == run.figures.moves_per_crane_hour
    assert imread("r/fleet.png").std() > 0


def test_a_sweep_goes_on_where_it_was_unless_the_question_has_changed(cli, simulated):
    for count, options, fresh in [
        (4, "--agvs 2", [2]),
        (4, "--agvs 2:4:2", [4]),
        (4, "--agvs 2 --faults light", [2]),
        (5, "--agvs 2", [2]),
    ]:
        Path("t.csv").write_text(format_tasks(generate_tasks(PAPER, count)))
        simulated.clear()
        assert cli(f"{SWEEP} --tasks t.csv {options}")[0] == 0
        assert simulated == fresh


def test_a_sweep_says_whether_the_pace_has_levelled_off(cli, simulated):
    assert "has not levelled off at 2 vehicles" in cli(f"{SWEEP} --tasks 2 --agvs 1,2")[1]
    assert "the best pace here is 1." in cli(f"{SWEEP} --tasks 1 --agvs 1,2")[1]


def test_fleet_sizes_are_numbers_and_ranges_with_both_ends():
    assert parse_fleet_sizes("10:30:10, 5,20,7:8", PAPER) == [5, 7, 8, 10, 20, 30]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--agvs 20:10", "not '20:10'"),
        ("--agvs 1:9:0", "not '1:9:0'"),
        ("--agvs 0:9", "at least one vehicle"),
        ("--agvs 1:999999999", "parking slots"),
        ("--agvs 2 --solvers aga", "gsoa, greedy, nearest or a rule"),
        ("--agvs 2 --sizes 8x2", "--sizes does not go with --agvs"),
        ("--agvs 2 --tasks 0", "--tasks must be"),
        ("--agvs 2 --tasks trucks.csv", "Trucks need no vehicles"),
        ("--tasks 400", "--tasks needs --agvs"),
    ],
)
def test_a_sweep_refuses_bad_input_before_it_writes(cli, options, said):
    Path("trucks.csv").write_text("task,quay_crane,block,bay,direction\n1,,B1,3,truck_in\n")
    status, _, error = cli(f"{SWEEP} {options}")
    assert (status, said in error, Path("r").exists()) == (2, True, False), error
