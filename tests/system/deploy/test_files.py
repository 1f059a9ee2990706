import os
import re
import shlex
import subprocess
import sys
import tempfile
import tomllib

import pytest
import typer.main
import yaml

from controller.planning import kernel_cache
from quaytwin.cli.commands import app
from tests.needs import program
from tests.processes import REPOSITORY
from tests.system.deploy.site import DEPLOY

UNITS = sorted((DEPLOY / "systemd").glob("*.service"))
ALERTS = DEPLOY / "prometheus/alerts.yml"
RULES = {rule["alert"]: rule for rule in yaml.safe_load(ALERTS.read_text())["groups"][0]["rules"]}
WORKING = {
    'up{job="quaytwin"}': "1x40",
    "quaytwin_in_command": "1x40",
    "quaytwin_journal_fault": "0x40",
    "quaytwin_paused": "0x40",
    'quaytwin_alarms{kind="load_in_doubt"}': "0x40",
    'quaytwin_alarms{kind="vehicle_silent"}': "0x38 1 1",
    'quaytwin_tasks{state="queued"}': "50x40",
    'quaytwin_tasks{state="on_board"}': "3x40",
    'quaytwin_events_total{type="task_completed"}': "0+2x40",
    "quaytwin_replan_p99_seconds": "1x40",
    "quaytwin_malformed_messages_total": "0+1x40",
}
NOTHING_DONE = {'quaytwin_events_total{type="task_completed"}': "7x40"}
SHADOW = {'quaytwin_in_command{instance="s"}': "0x40", 'quaytwin_shadow{instance="s"}': "1x40"}
TROUBLES = [
    ({}, None, {}),
    (NOTHING_DONE | {'quaytwin_tasks{state="on_board"}': "0x40"}, None, {}),
    ({'up{job="quaytwin"}': "1x35 0x4"}, "ControllerDown", {"job": "quaytwin"}),
    ({"quaytwin_in_command": "0x40"}, "NotInCommand", {}),
    (SHADOW, None, {}),
    ({'quaytwin_in_command{instance="standby"}': "0x40"}, None, {}),
    ({'quaytwin_alarms{kind="standby_missing"}': "1x40"}, "NoStandby", {"kind": "standby_missing"}),
    (SHADOW | {"quaytwin_in_command": "0x40"}, "NotInCommand", {}),
    ({"quaytwin_journal_fault": "0x39 1"}, "JournalFault", {}),
    (
        {'quaytwin_alarms{kind="load_in_doubt"}': "1x40"},
        "NeedsAnOperator",
        {"kind": "load_in_doubt"},
    ),
    (
        {'quaytwin_alarms{kind="vehicle_silent"}': "1x40"},
        "LastingAlarm",
        {"kind": "vehicle_silent"},
    ),
    (NOTHING_DONE, "NoProgress", {}),
    (NOTHING_DONE | {"quaytwin_paused": "1x40"}, "LeftPaused", {}),
    ({"quaytwin_replan_p99_seconds": "3x40"}, "SlowReplans", {}),
    ({"quaytwin_malformed_messages_total": "0+60x40"}, "MalformedMessages", {}),
]


def quietly(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_each_trouble_fires_its_own_alert_and_no_other(tmp_path):
    def case(change, alert, labels):
        firing = []
        if alert:
            labels = labels | RULES[alert]["labels"] | {"alertname": alert, "alertstate": "firing"}
            pairs = ",".join(f'{name}="{value}"' for name, value in labels.items())
            firing = [{"labels": f"ALERTS{{{pairs}}}", "value": 1}]
        query = {"expr": 'ALERTS{alertstate="firing"}', "eval_time": "40m", "exp_samples": firing}
        series = [{"series": name, "values": v} for name, v in (WORKING | change).items()]
        return {"interval": "1m", "input_series": series, "promql_expr_test": [query]}

    assert {alert for _, alert, _ in TROUBLES} == {None, *RULES}
    tests = {"rule_files": [str(ALERTS)], "tests": [case(*trouble) for trouble in TROUBLES]}
    (tmp_path / "tests.yml").write_text(yaml.safe_dump(tests))
    assert "SUCCESS" in quietly(program("promtool"), "test", "rules", tmp_path / "tests.yml")
    config = DEPLOY / "prometheus/prometheus.yml"
    assert f"{len(RULES)} rules found" in quietly(program("promtool"), "check", "config", config)


def test_systemd_finds_no_fault_in_the_units(tmp_path):
    for unit in UNITS:
        text = unit.read_text().replace("/opt/quaytwin/bin/quaytwin", sys.executable)
        (tmp_path / unit.name).write_text(text)
    for unit in (DEPLOY / "postgres").glob("quaytwin-backup.*"):
        (tmp_path / unit.name).write_text(unit.read_text())
    with (tmp_path / "quaytwin.service").open("a") as unit:
        unit.write((DEPLOY / "postgres/journal.conf").read_text())
    said = quietly(program("systemd-analyze"), "verify", *tmp_path.iterdir())
    assert "quaytwin" not in said  # an unknown setting is only a remark, and names its unit


def command_lines():
    lines = (DEPLOY / "systemd/quaytwin.env").read_text().splitlines()
    variables = dict(line.split("=", 1) for line in lines if re.match(r"\w+=", line))
    for unit in UNITS:
        line = re.search(r"ExecStart=\S+ (.*)", unit.read_text())[1]
        yield re.sub(r"\$(\w+)", lambda name: variables[name[1]], line)
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    yield from (service["command"] for service in services.values() if "command" in service)
    standby = (DEPLOY / "compose.standby.yaml").read_text().replace("!override", "")
    yield yaml.safe_load(standby)["services"]["second-controller"]["command"]


@pytest.mark.parametrize("line", list(command_lines()))
def test_the_services_start_with_command_lines_that_quaytwin_takes(line, monkeypatch):
    monkeypatch.setenv("QUAYTWIN_BROKER", "mqtts://localhost:8883")
    name, *arguments = shlex.split(line)
    context = typer.main.get_command(app).commands[name].make_context(name, arguments)
    assert context.params["broker"] == "mqtts://localhost:8883"


def test_the_image_is_built_from_every_package_and_nothing_else():
    project = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    let_in = re.findall(r"^!(.*)", (DEPLOY / "Dockerfile.dockerignore").read_text(), re.MULTILINE)
    assert set(let_in) == {*packages, "pyproject.toml", "README.md", "LICENSE"}


def test_the_kernel_is_cached_in_a_temporary_folder_only_if_that_is_private(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert kernel_cache.last_resort(tmp_path) is None
    folder = kernel_cache.last_resort(tmp_path / "file")
    assert folder == tmp_path / f"quaytwin-kernel-{os.geteuid()}"
    folder.chmod(0o777)
    assert kernel_cache.last_resort(tmp_path / "file") is None
