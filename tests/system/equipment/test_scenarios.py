"""`test` and `accept` against machines that we did not write, and `sim` through a kill."""

import json
import sys
from xml.etree import ElementTree

import pytest

from adapters.recordings import Recording
from tests.needs import program
from tests.processes import REPOSITORY, ROOT, until
from tests.system.equipment.hardware import process
from tests.system.equipment.test_processes import task_file

SPEED = 40
SDK_VEHICLE = sys.executable, "-m", "tests.system.equipment.sdk_vehicle"


@pytest.fixture(autouse=True)
def in_the_repository(monkeypatch):
    monkeypatch.chdir(REPOSITORY)


def outcomes(report):
    cases = ElementTree.parse(report).getroot().iter("testcase")
    return {
        case.get("name"): [each.get("message") for each in case if each.tag != "system-out"]
        for case in cases
    }


def test_vda_5050_lib_passes_the_acceptance_suite_unattended(site, fleet_folder):
    def vehicle(node, x, y):
        at = {"mapId": "paper", "x": float(x), "y": float(y), "lastNodeId": node}
        file = site.folder / "vehicles.json"
        file.write_text(json.dumps([{"manufacturer": "quaytwin", "serialNumber": "AGV1", **at}]))
        options = "--broker", site.url, "--vehicles", file, "--speed", SPEED
        return process(program("node"), fleet_folder / "fleet.js", *options)

    site.broker()
    place, report = site.folder / "place", site.folder / "report.xml"
    tell_place = f'echo "$QUAYTWIN_NODE $QUAYTWIN_X $QUAYTWIN_Y" > "{place}"'
    options = "--speed", SPEED, "--on-ask", tell_place, "--junit", report, "--out", site.folder
    with vehicle("P1", 320, 0):
        accept = site.client("accept", "AGV1", *options)
        asked = lambda: place.exists() and place.read_text().endswith("\n")  # noqa: E731
        until(lambda: asked() or accept.poll() is not None, "the reboot", limit_s=600)
    assert asked(), accept.out
    with vehicle(*place.read_text().split()):
        accept.ends_with(0)
    assert list(outcomes(report).values()) == 5 * [[]]


def test_a_vehicle_that_drives_on_after_start_pause_fails_that_step(site):
    site.broker()
    site.start("accept", "AGV1", "--speed", SPEED, "--copy", site.folder / "suite").ends_with(0)
    report = site.folder / "report.xml"
    with process(*SDK_VEHICLE, site.url, SPEED, 320, 0, "P1", "--ignores-pause"):
        scenario = site.folder / "suite/2-pause.toml"
        site.client("test", scenario, "--junit", report, "--out", site.folder).ends_with(1)
    [failure] = outcomes(report)["2-pause"]
    assert failure.startswith('step 2 "stands still after startPause": expected "AGV1 is paused"')
    assert any(b"startPause" in m.payload for _, m in Recording(site.folder / "2-pause.mcap"))


def test_a_vehicle_on_vda5050_sdk_completes_tasks_though_it_starts_in_anothers_slot(site):
    site.broker()
    scenario = site.folder / "sdk.toml"
    scenario.write_text(f"""
        format = "quaytwin.test/1"
        agvs = 2
        tasks = 4
        real = ["AGV1"]
        speed = {SPEED}
        faults = [{{ kind = "bad_radio", machine = "AGV1", lost = 0.05, repeated = 0.05 }}]
        expect = {{ no_alarms = ["vehicle_astray", "order_refused"] }}
    """)
    start = json.loads(site.start("layout", "--agvs", 2, "--json").ends_with(0).out)["vehicles"][1]
    with process(*SDK_VEHICLE, site.url, SPEED, start["x"], start["y"], start["lastNodeId"]):
        site.client("test", scenario, "--out", site.folder).ends_with(0)
    run = json.loads((site.folder / "sdk.run.json").read_text())
    assert (len(run["tasks"]), {task["agv"] for task in run["tasks"]}) == (4, {"AGV1", "AGV2"})


def test_a_test_does_not_start_without_its_machine_or_beside_another_controller(site):
    site.broker()
    scenario = site.folder / "case.toml"
    scenario.write_text('format = "quaytwin.test/1"\nagvs = 1\ntasks = 1\nreal = ["QC1"]')
    test = "test", scenario, "--out", site.folder
    absent = site.client(*test, "--wait", 2).ends_with(1)
    assert f"QC1 has sent no state on {ROOT}/cranes/QC1/state" in absent.out
    listener = site.listen()
    site.controller()
    until(lambda: listener.commander, "a controller")
    assert "Another controller" in site.client(*test).ends_with(1).err


def test_simulators_that_are_killed_in_traffic_go_on_from_where_they_were(site):
    site.broker()
    listener = site.listen()
    simulators, _ = site.simulators(), site.controller()
    submit = site.client("submit", task_file(site, 6), "--wait")
    until(lambda: len(listener.events("task_picked_up")) >= 2, "boxes on board")
    simulators.sigkill()
    simulators = site.simulators()
    submit.ends_with(0)
    assert "go on from where they were" in simulators.stop().err
    alarms = {event["alarm"] for event in listener.events("alarm_raised")}
    assert not alarms & {"vehicle_astray", "load_in_doubt"}
