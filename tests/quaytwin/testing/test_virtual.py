"""`quaytwin test` in virtual time: what passes, what fails, and what a failure says."""

import json
from pathlib import Path
from xml.etree import ElementTree

import pytest

from adapters.recordings import Recording

STOP_AND_WITHDRAW = """
    [[faults]]
    kind = "emergency_stop"
    machine = "AGV1"
    at_s = 60
    duration_s = 90

    [[steps]]
    at_s = 100
    control = { command = "withdraw", machine = "AGV2" }

    [expect]
    finish_within_s = 1500
    alarms = ["vehicle_fault"]
    no_alarms = ["vehicle_astray"]
"""
PAUSE = """
    [[steps]]
    name = "stands paused"
    when = "AGV1 is driving"
    control = { command = "pause", vehicle = "AGV1" }
    expect = ["AGV1 is paused", "AGV1 is standing"]
    within_s = 5
    for_s = 20

    [[steps]]
    control = { command = "resume", vehicle = "AGV1" }
    expect = "AGV1 has reached a node"
"""


def test_a_scenario_passes_and_gives_the_same_result_twice(cli, scenario):
    file = scenario(STOP_AND_WITHDRAW, head='agvs = 3\ntasks = 5\nrandom_faults = "light"')
    for out in "ab":
        status, said, _ = cli("test", file, "--junit", f"{out}/report.xml", "--out", out)
        assert (status, said.splitlines()[-1]) == (0, "1 passed, 0 failed")
    assert sorted(path.name for path in Path("a").iterdir()) == ["case.run.json", "report.xml"]
    for path in Path("a").iterdir():
        assert path.read_bytes() == Path("b", path.name).read_bytes()
    assert len(json.loads(Path("a/case.run.json").read_text())["tasks"]) == 5


def test_a_pass_leaves_nothing_behind(cli, scenario):
    assert cli("test", scenario(PAUSE))[0] == 0
    assert [path.name for path in Path().iterdir()] == ["case.toml"]


def test_a_failure_is_in_the_report_and_leaves_a_recording_and_a_run(cli, scenario):
    scenario(name="good")
    scenario("[expect]\nfinish_within_s = 20", name="late")
    Path("fleet.toml").write_text('format = "quaytwin.fleet/1"')
    status, said, _ = cli("test", ".", "--junit", "report.xml")
    assert (status, said.splitlines()[-1]) == (1, "1 passed, 1 failed")
    report = ElementTree.parse("report.xml").getroot()
    assert (report.get("tests"), report.get("failures")) == ("2", "1")
    [failure] = report.findall(".//testcase[@name='late']/failure")
    assert "expected 3 of 3 tasks done within 20.0 s. At 20.1 s, 0 were" in failure.get("message")
    left = sorted(Path("quaytwin-results").iterdir())
    assert [path.name for path in left] == ["late.mcap", "late.run.json"]
    assert "uagv/v2/quaytwin/AGV1/state" in {each.message.topic for each in Recording(left[0])}


def fault(kind, machine="AGV1", more=""):
    return f'\n[[faults]]\nkind = "{kind}"\nmachine = "{machine}"\n{more}\n'


@pytest.mark.parametrize(
    ("body", "said"),
    [
        (
            PAUSE + fault("ignores_action"),
            'step 1 "stands paused": expected "AGV1 is paused" and "AGV1 is standing" within 5.0 s',
        ),
        (
            '[[steps]]\nexpect = "AGV1 is not loaded"\nfor_s = 500',
            '"AGV1 is not loaded" is no longer true',
        ),
        ('[expect]\nalarms = ["crane_fault"]', "expected the alarm crane_fault"),
        (
            fault("fatal_error", more="at_s = 30") + '[expect]\nno_alarms = ["vehicle_fault"]',
            "expected no alarm vehicle_fault. At 30.0 s it was raised",
        ),
        (fault("fatal_error", more='when = "AGV1 is loaded"'), "expected 3 of 3 tasks done"),
        (fault("misplaced", more='to_node = "P2"'), "expected no violation shared_node"),
        ('[expect]\nviolations = ["too_fast"]', "expected the violation too_fast"),
        (fault("stall", more='when = "AGV1 is faulty"'), 'had waited for "AGV1 is faulty"'),
        (fault("stall", more='at_node = "P9"'), "expected the fault to strike"),
        (fault("stall", more="at_s = 9000"), "expected it to come due at 9,000.0 s"),
        (
            '[[steps]]\nat_s = 5\ncontrol = { command = "remove", vehicle = "AGV1" }',
            'expected "remove AGV1" to be carried out. At 5.0 s it was refused: AGV1 is running',
        ),
        (
            '[[steps]]\ncontrol = { command = "pause" }\nrefused = true',
            'expected "pause" to be refused',
        ),
    ],
    ids=lambda value: value[-24:],
)
def test_a_failure_says_what_was_expected_what_happened_and_when(cli, scenario, body, said):
    status, out, _ = cli("test", scenario(body))
    assert (status, said in out) == (1, True), out


@pytest.mark.parametrize(
    "body",
    [
        fault("reboot", more='when = "event task_picked_up of AGV1"\nduration_s = 20')
        + """[[steps]]
        expect = ["alarm vehicle_silent of AGV1", "AGV1 is loaded", "AGV1 is not online"]
        within_s = 300
        [[steps]]
        expect = ["AGV1 has restarted", "no alarm vehicle_silent"]""",
        '[[steps]]\nat_s = 1\ncontrol = { command = "cancel", task = "T3" }',
        """[[steps]]
        at_s = 900
        control = { command = "resume" }
        [[steps]]
        at_s = 10
        control = { command = "pause" }""",
        fault("crane_outage", "QC1", "duration_s = 900"),
        fault("crane_outage", "QC1") + "[expect]\ntasks_done = 1",
        fault("silence", more="at_s = 400\noffline = false")
        + '[expect]\nalarms = "vehicle_silent"',
    ],
    ids=["events", "cancel", "long pause", "long outage", "some tasks", "alarm after the work"],
)
def test_what_the_scenario_itself_orders_is_no_failure(cli, scenario, body):
    status, out, _ = cli("test", scenario(body))
    assert status == 0, out


@pytest.mark.parametrize(("quirk", "status"), [("", 0), (fault("ignores_action"), 1)])
def test_standing_at_the_end_of_the_base_is_not_obeying_a_pause(cli, scenario, quirk, status):
    steps = """
        [[steps]]
        when = "AGV1 is loaded"
        [[steps]]
        when = "AGV1 has taken an order update"
        control = { command = "pause", vehicle = "AGV1" }
        expect = "AGV1 is not ignoring a pause"
        for_s = 30
        [[steps]]
        control = { command = "resume" }
    """
    ended_with, out, _ = cli("test", scenario(steps + quirk))
    assert (ended_with, "drove on after startPause" in out) == (status, bool(status)), out
