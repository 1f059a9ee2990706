import json
import socket
import subprocess
import sys
from typing import get_args

import numpy as np
import pytest

import quaytwin
from quaytwin.cli import exit_status
from quaytwin.cli.operating import ctl
from tests.ports import free_port
from tests.processes import REPOSITORY, check_plan
from twin.messages.controls import Control

HEADER = "task,quay_crane,block,bay\n"


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command line in this process, and gives its status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "good.csv").write_text(HEADER + "1,QC1,B1,11\n2,QC3,B4,2\n3,QC1,B2,20\n")
    (tmp_path / "bay21.csv").write_text(HEADER + "1,QC1,B1,11\n2,QC1,B1,21\n")
    (tmp_path / "empty.csv").write_text(HEADER)
    (tmp_path / "loop").symlink_to("loop")
    (tmp_path / "rubbish").mkdir()
    (tmp_path / "rubbish/journal.sqlite").write_text("no database " * 100)

    with socket.create_server(("127.0.0.1", 0)) as busy:
        words = {"busy": busy.getsockname()[1], "absent": f"mqtt://127.0.0.1:{free_port()}"}
        words["long"] = "x" * 300
        yield lambda line: (exit_status(line.format(**words).split()), *capsys.readouterr())


@pytest.mark.parametrize(
    ("line", "says"),
    [
        ("plan bay21.csv --agvs 3 --out p.json", "line 3: block B1 has bays 1 to 20"),
        ("plan nowhere.csv --agvs 3 --out p.json", "nowhere.csv"),
        ("plan empty.csv --agvs 3 --out p.json", "no tasks"),
        ("plan good.csv --agvs 51 --out p.json", "slots for 50 vehicles"),
        ("plan good.csv --agvs 0 --out p.json", "at least one vehicle"),
        ("plan good.csv --agvs 3 --out p.json --budget nan", "--budget"),
        ("plan good.csv --agvs 3 --out p.json --solver magic", "magic"),
        ("plan good.csv --agvs 3 --out p.json --seed -1", "--seed"),
        ("plan good.csv --agvs 3 --out p.json --terminal moon", "Unknown terminal 'moon'"),
        ("plan good.csv --agvs 3 --out nowhere/p.json", "Cannot write"),
        ("plan good.csv --agvs 3 --out rubbish", "folder"),
        ("simulate good.csv --agvs 3 --out p.json --budget -1", "--budget"),
        ("simulate good.csv --agvs 3 --out p.json --faults awful", "awful"),
        ("simulate empty.csv --agvs 3 --out p.json", "no tasks"),
        ("demo --speed nan", "--speed"),
        ("demo --speed 0", "--speed"),
        ("demo --tasks 0", "--tasks"),
        ("demo --tasks empty.csv", "no tasks"),
        ("demo --agvs 51", "slots for 50 vehicles"),
        ("broker --port {busy}", "in use"),
        ("broker --port 70000", "65535"),
        ("run --broker {absent} --agvs 3 --state s --http 127.0.0.1:{busy}", "in use"),
        ("run --broker {absent} --agvs 3 --state s --http localhost", "HOST:PORT"),
        ("run --broker {absent} --agvs 3 --state s --speed inf", "--speed"),
        ("run --broker {absent} --agvs 3 --state good.csv", "needs a folder"),
        ("run --broker {absent} --agvs 3", "--state DIR or --journal URL"),
        ("run --broker {absent} --agvs 3 --state s --standby", "give --journal"),
        ("run --broker {absent} --agvs 3 --journal s", "postgresql://user@host"),
        ("run --broker {absent} --agvs 3 --state s --shadow --journal-lost", "has no journal"),
        ("copy-journal good.csv s", "no state folder"),
        ("copy-journal rubbish s", "cannot be read as a journal"),
        ("run --broker {absent} --agvs 3 --state rubbish", "damaged"),
        ("run --broker 127.0.0.1 --agvs 3 --state s", "mqtt://host:port"),
        ("sim --broker {absent} --agvs 3 --except AGV4", "AGV4"),
        ("sim --broker {absent} --agvs 3 --out nowhere/run.json", "Cannot write"),
        ("submit bay21.csv --broker {absent}", "line 3"),
        ("submit empty.csv --broker {absent}", "no tasks"),
        ("ctl pause --broker {absent} --operator a/b", "--operator"),
        ("ctl events --since -1 --broker {absent}", "--since"),
        ("ctl cancel 1 --bay 3 --broker {absent}", "both --block and --bay"),
        ("demo --port 8080", "--port says how to read a task list"),
        ("tasks --generate 3 --sheet one", "--sheet says how to read a task list"),
        ("compare --agvs 2 --berth one", "--berth says how to read a task list"),
        ("layout paper --terminal port", "either"),
        ("plan good.csv --agvs 3 --out {long}", "too long"),
        ("report {long} --out p.json", "too long"),
        ("report {long}/journal.sqlite --out p.json", "too long"),
        ("plan good.csv --agvs 3 --out loop", "symbolic links"),
        ("plan loop --agvs 3 --out p.json", "symbolic links"),
        ("report loop --out p.json", "symbolic links"),
        ("report rubbish --csv -", "Only a run can go to stdout"),
        ("plan good.csv --agvs 3 --router paper --out p.json --conflicts -", "Only a run"),
        ("watch --broker {absent} --since -1", "--since"),
        ("tasks", "either"),
        ("tasks --generate 0", "--generate"),
        ("layout --agvs 51 --json", "slots for 50 vehicles"),
    ],
)
def test_bad_input_gets_one_sentence_and_status_2(cli, kernel, tmp_path, line, says):
    status, out, err = cli(line)
    assert (status, out, err.count("\n")) == (2, "", 1), err
    assert says in err
    assert not (tmp_path / "p.json").exists()


@pytest.mark.parametrize(
    "line",
    [
        "plan good.csv --agvs 1 --out ./good.csv",
        "plan good.csv --agvs 1 --router paper --out p.json --conflicts good.csv",
        "plan good.csv --agvs 1 --terminal site.toml --out site.toml",
        "simulate good.csv --agvs 1 --out link.csv",
        "simulate good.csv --agvs 1 --faults site.toml --out site.toml",
        "demo --tasks good.csv --out good.csv",
        "sim --broker {absent} --fleet site.toml --out site.toml",
        "report rubbish --terminal site.toml --csv site.toml",
    ],
)
def test_no_command_writes_over_a_file_that_it_reads(cli, tmp_path, line):
    (tmp_path / "site.toml").write_text("# mine")
    (tmp_path / "link.csv").symlink_to("good.csv")
    status, _, err = cli(line)
    assert status == 2 and "this command reads it" in err
    assert (tmp_path / "good.csv").read_text().startswith(HEADER)
    assert (tmp_path / "site.toml").read_text() == "# mine"


def test_layout_takes_its_terminal_as_the_other_commands_do(cli):
    assert cli("layout --terminal port")[1].startswith("Terminal port: ")


@pytest.mark.parametrize("command", ["submit good.csv", "ctl pause"])
def test_a_client_gives_up_on_an_absent_broker(cli, command):
    status, _, err = cli(command + " --broker {absent} --timeout 0.2")
    assert status == 1
    assert "the broker cannot be reached" in err.splitlines()[-1]


@pytest.mark.parametrize("command", ["plan", "simulate"])
def test_plans_and_runs_pass_the_outside_check(cli, kernel, tmp_path, command):
    (tmp_path / "many.csv").write_text(cli("tasks --generate 24 --seed 5")[1])
    status, out, _ = cli(f"{command} many.csv --agvs 6 --budget 0.05 --out run.json")
    run = check_plan(tmp_path / "many.csv", tmp_path / "run.json")
    assert status == 0
    assert f"lower bound of {run['lower_bound_s']:,.0f} s" in out
    assert 0 < run["lower_bound_s"] <= run["makespan_s"]
    if command == "simulate":
        assert run["metrics"]["violations"] == run["metrics"]["faults_injected"] == 0
        assert run["metrics"]["replans"] > 0 and run["metrics"]["replan_p99_ms"] > 0


@pytest.mark.parametrize("command", ["plan", "simulate"])
def test_a_run_can_be_piped_with_nothing_else_in_the_pipe(cli, kernel, tmp_path, command):
    status, out, err = cli(f"{command} good.csv --agvs 2 --budget 0.01 --out -")
    assert (status, len(json.loads(out)["tasks"])) == (0, 3)
    assert "Makespan" in err
    assert not (tmp_path / "-").exists()


def test_tasks_are_printed_as_read(cli):
    first = {"task": "1", "quay_crane": "QC1", "block": "B1", "bay": 11}
    assert json.loads(cli("tasks good.csv --json")[1])[0] == first


def test_the_layout_puts_each_vehicle_on_its_slot(cli):
    layout = json.loads(cli("layout paper --agvs 2 --json")[1])
    place = next(node for node in layout["nodes"] if node["id"] == "P2")
    assert ["2", "1"] in layout["links"]
    assert layout["vehicles"][1:] == [
        {"manufacturer": "quaytwin", "serialNumber": "AGV2", "mapId": "paper"}
        | {"x": place["x"], "y": place["y"], "lastNodeId": "P2"}
    ]


def test_every_control_has_a_subcommand():
    controls = get_args(get_args(Control)[0])
    names = {control.model_fields["command"].default.replace("_", "-") for control in controls}
    assert {command.name for command in ctl.app.registered_commands} == names


def test_light_commands_load_neither_the_compiler_nor_the_web_server():
    code = (
        "import sys; from quaytwin.cli import exit_status;"
        "exit_status(['tasks', '--generate', '1']); import quaytwin.clients.submitter;"
        "sys.exit(bool({'numba', 'fastapi'} & set(sys.modules)))"
    )
    subprocess.run([sys.executable, "-c", code], cwd=REPOSITORY, check=True, capture_output=True)


def test_the_python_api_repeats_a_run_from_its_seed(cli, kernel):
    terminal = quaytwin.load_terminal()
    tasks = quaytwin.read_tasks("good.csv", terminal)
    first, again = (
        quaytwin.simulate(terminal, tasks, agvs=2, faults="heavy", budget_s=0.05, seed=4)
        for _ in range(2)
    )
    assert len(first.tasks) == 3
    assert (first.tasks, first.routes) == (again.tasks, again.routes)
    with pytest.raises(quaytwin.InputError, match="'1' is used 2 times"):
        quaytwin.plan(terminal, [*tasks, tasks[0]], agvs=2)


@pytest.mark.parametrize("work", [quaytwin.plan, quaytwin.simulate])
def test_the_python_api_takes_generators_and_numpy_numbers(cli, kernel, work):
    terminal = quaytwin.load_terminal()
    tasks = (task for task in quaytwin.read_tasks("good.csv", terminal) if task.bay < 20)
    run = work(terminal, tasks, agvs=np.int64(2), budget_s=np.float32(0.01), seed=np.int64(1))
    assert (sorted(move.id for move in run.tasks), list(run.routes)) == (
        ["1", "2"],
        ["AGV1", "AGV2"],
    )


def test_the_example_in_the_manual_runs(kernel, capsys):
    page = (REPOSITORY / "docs/python.md").read_text()
    exec(page.split("```python")[1].split("```")[0], {})
    assert len(capsys.readouterr().out.splitlines()) == 3
