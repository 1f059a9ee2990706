"""Whole discharges with machines that we did not write, every part a real process."""

import json
import sys
import time
import urllib.error
import urllib.request

import httpx

from adapters.worklists.generator import generate_tasks
from adapters.worklists.task_files import format_tasks
from quaytwin.web.access.tokens import FILE_NAME
from tests.adapters.rig import TERMINAL
from tests.processes import REPOSITORY, ROOT, free_port, healthz, until
from tests.system.equipment.hardware import process, third_party_fleet
from tests.system.equipment.tap import Tap

ADAPTER = REPOSITORY / "examples/crane_adapter.py"
CRANE_STATES = f"{ROOT}/cranes/+/state"


def task_file(site, size, batch=0):
    tasks = generate_tasks(TERMINAL, size, seed=2)
    path = site.folder / "tasks.csv"
    renamed = [task.model_copy(update={"task": f"{task.task}.{batch}"}) for task in tasks]
    path.write_text(format_tasks(renamed))
    return path


def batches():
    """For what depends on timing: a quiet computer shows it in one, a busy one may need more."""
    yield from range(5)
    raise AssertionError("five batches were not enough")


def until_all_have_reported(listener, vehicles):
    """And the referee is watching, since the simulated cranes speak only once it has subscribed."""

    def located():
        return {event["vehicle"] for event in listener.events("vehicle_located")}

    until(lambda: len(located()) == vehicles, "all vehicles")
    until(lambda: {s["crane"] for s in listener.on("/cranes/")} == {*TERMINAL.rail_of}, "cranes")


def finished_run(site, simulators):
    simulators.stop()
    run = json.loads((site.folder / "run.json").read_text())
    assert run["metrics"]["violations"] == 0
    return run


def alarms(listener):
    """Those that a busy computer cannot cause."""
    kinds = {event["alarm"] for event in listener.events("alarm_raised")}
    return kinds & {"duplicate_serial", "vehicle_astray", "vehicle_fault", "order_refused"}


def ask(port, path, body=None, token=""):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    headers = {"Authorization": f"Bearer {token}"}
    request = urllib.request.Request(f"http://127.0.0.1:{port}{path}", body, headers)
    try:
        with opener.open(request, timeout=30) as response:
            return response.status, json.load(response)
    except urllib.error.HTTPError as error:
        return error.code, json.load(error)


def test_the_third_party_fleet_does_a_discharge_with_no_vehicle_error(site, fleet_folder):
    site.speed = 40
    site.broker()
    listener = site.listen("uagv/v2/+/+/state", f"{ROOT}/events/+", CRANE_STATES)
    simulators, controller = site.simulators("--only", "cranes"), site.controller()
    with third_party_fleet(site, fleet_folder, "--agvs", site.agvs) as fleet:
        until_all_have_reported(listener, site.agvs)
        site.client("submit", task_file(site, 4), "--wait").ends_with(0)
        controller.stop()
        run = finished_run(site, simulators)
        assert fleet.poll() is None
    assert len(run["tasks"]) == 4
    assert [state["errors"] for state in listener.on("uagv/") if state["errors"]] == []
    assert not alarms(listener)


def test_a_foreign_vehicle_and_the_example_crane_work_among_simulated_ones(site, fleet_folder):
    site.broker()
    fleet = site.folder / "fleet.toml"
    fleet.write_text(
        (REPOSITORY / "examples/fleet.toml").read_text() + 'manufacturer = "npm"\nmap_id = "m"\n'
    )
    common = "--fleet", fleet, "--speed", site.speed
    listener = site.listen("uagv/v2/npm/+/state", f"{ROOT}/events/+", CRANE_STATES)
    real = "--except", "AGV1", "--except", "QC1"
    simulators = site.client("sim", *common, *real, "--out", site.folder / "run.json")
    controller = site.client("run", *common, "--state", site.folder / "state")
    crane = sys.executable, ADAPTER, "QC1", "--port", site.port, "--speed", site.speed
    with third_party_fleet(site, fleet_folder, "--fleet", fleet, only="AGV1"), process(*crane):
        until_all_have_reported(listener, 4)
        for batch in batches():
            site.client("submit", task_file(site, 6, batch), "--wait").ends_with(0)
            if len({event["vehicle"] for event in listener.events("task_picked_up")}) == 4:
                break
        controller.stop()
        run = finished_run(site, simulators)
    assert len(run["tasks"]) == 6 * (batch + 1)
    assert {task["agv"] for task in run["tasks"]} == {"A-101", "A-102", "B-7", "AGV1"}
    assert "QC1" in {task["quay_crane"] for task in run["tasks"]}
    assert [state["errors"] for state in listener.on("uagv/") if state["errors"]] == []
    assert not alarms(listener)
    assert len(ADAPTER.read_text().splitlines()) < 100


def test_a_shadow_follows_another_controllers_discharge_and_publishes_nothing(site):
    site.broker()
    port, everything = free_port(), site.listen("#")
    with Tap(site.port) as tap:
        fleet = "--agvs", site.agvs, "--speed", site.speed, "--state", site.folder / "shadow"
        shadow = site.start(
            "run", "--shadow", "--broker", tap.url, *fleet, "--http", f"127.0.0.1:{port}"
        )
        simulators, controller = site.simulators(), site.controller()
        until(lambda: "watching" in shadow.err and healthz(port) == 503, "the shadow")
        until(lambda: '"in_command": true' in json.dumps(everything.on("/status")), "a controller")
        check = site.client("check-vehicle", "AGV1", "--yes")
        activities, most_held = set(), 0
        for batch in batches():
            submit = site.client("submit", task_file(site, 4, batch), "--wait")
            while submit.poll() is None:
                _, state = ask(port, "/api/state")
                activities |= {each["activity"] for each in state["vehicles"] + state["cranes"]}
                most_held = max(most_held, len(state["reservations"]))
                time.sleep(0.05)
            submit.ends_with(0)
            if {"moving", "handover"} <= activities and most_held > site.agvs:
                break
        assert "A controller is in command" in check.ends_with(1).err
        assert {"moving", "handover"} <= activities
        assert most_held > site.agvs

        metrics = httpx.get(f"http://127.0.0.1:{port}/metrics", trust_env=False, timeout=30)
        assert "quaytwin_shadow 1" in metrics.text
        token = (site.folder / "shadow" / FILE_NAME).read_text().split()[1]
        for path, body in (("/api/controls", b'{"command": "pause"}'), ("/api/tasks", b"task\n")):
            status, answer = ask(port, path, body, token)
            assert (status, "only watches" in answer["message"]) == (409, True)

        def agrees():
            last = {
                s["serialNumber"]: s["lastNodeId"]
                for s in everything.on("quaytwin/AGV")
                if "lastNodeId" in s
            }
            return last == {
                v["id"]: v["released"][0] for v in ask(port, "/api/state")[1]["vehicles"]
            }

        controller.stop()
        until(agrees, "the shadow to see each vehicle where it is")
        assert len(finished_run(site, simulators)["tasks"]) == 4 * (batch + 1)
        until(lambda: "AGV1 has gone silent" in shadow.err, "an alarm")
        shadow.stop()
    assert "road_conflict" not in shadow.err
    assert len({message["controller"] for message in everything.on(f"{ROOT}/controller")}) == 1
    assert {"CONNECT", "SUBSCRIBE"} <= tap.packets
    assert not {"PUBLISH", "WILL"} & tap.packets
    table = site.start("calibrate", site.folder / "shadow").ends_with(0).out
    samples = {row[0]: int(row[4]) for row in map(str.split, table.splitlines()[1:])}
    assert samples["quay.handover_s"] and samples["yard.handover_s"] and samples["fleet.pace"]
