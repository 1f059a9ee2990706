"""A scenario that could not be carried out is refused before anything runs."""

from pathlib import Path

import pytest

from quaytwin.testing.reading import read_scenario

REAL = 'agvs = 2\ntasks = 3\nreal = ["AGV1"]'


@pytest.mark.parametrize(
    ("body", "line", "said"),
    [
        ("sped = 3", 4, "sped is no known key (did you mean speed?)"),
        ('real = ["AGV9"]', 4, 'real: there is no machine "AGV9"'),
        ('[expect]\nalarms = ["vehicle_falt"]', 5, "(did you mean vehicle_fault?)"),
        ('[expect]\nno_alarms = ["fire"]', 5, 'expect.no_alarms: there is no alarm "fire"'),
        ("[expect]\nfinish_within = 3", 5, "expect.finish_within is no known key"),
        ("[expect]\ntasks_done = 4", 5, "there are only 3 tasks"),
        ('[[faults]]\nkind = "fire"', 4, 'faults[1] has the unknown kind "fire"'),
        ('[[faults]]\nkind = "stall"\nduration = 3', 6, "faults[1].duration is no known key"),
        ('[[faults]]\nkind = "stall"\nmachine = "AGV9"', 6, "faults[1].machine: there is no"),
        ('[[faults]]\nkind = "stall"\nmachine = "QC1"', 4, "which is no vehicle"),
        ('[[faults]]\nkind = "stall"\nwhen = "AGV1 is flying"', 6, 'state of a vehicle "flying"'),
        ('[[faults]]\nkind = "stall"\nwhen = 5', 6, 'faults[1].when: "5" is no condition'),
        ('[[steps]]\ncontrol = { command = "fly" }', 5, 'has the unknown command "fly"'),
        ('[[steps]]\ncontrol = { vehicle = "AGV1" }', 5, "steps[1].control.command is missing"),
        ('[[steps]]\ncontrol = { command = "pause", agv = "A" }', 5, "control.agv is no known key"),
        ('[[steps]]\ncontrol = { command = "pause", vehicle = "A" }', 5, 'no vehicle "A"'),
        ('[[steps]]\ncontrol = { command = "skip", task = "X" }', 5, 'no task "X"'),
        ('[[steps]]\ncontrol = { command = "close_link", start = 1, end = 9 }', 5, "no link"),
        ('[[steps]]\nexpect = "event task_done"', 5, 'there is no event "task_done"'),
        ('[[steps]]\nexpect = "QC1 has reached a node"', 5, "known: taken a command, restarted"),
        ("[[steps]]\nat_s = 3", 4, "steps[1]: it does nothing"),
        ('[[steps]]\nask = "Wave."\nexpect = "AGV1 is idle"', 5, "there is nobody to ask"),
        ('real = "AGV1"\n[[faults]]\nkind = "stall"\nmachine = "AGV1"', 5, "cannot strike AGV1"),
        ('real = ["AGV1", "AGV2"]\n[[faults]]\nkind = "stall"', 5, "no vehicle is simulated"),
    ],
)
def test_a_flaw_is_named_with_its_key_and_line(cli, scenario, body, line, said):
    status, out, err = cli("test", scenario(name="good"), scenario(body))
    assert (status, out) == (2, "")
    assert f"case.toml, line {line}: " in err
    assert said in err


@pytest.mark.parametrize(
    ("head", "said"),
    [
        ("tasks = 3", "give either agvs"),
        ("agvs = 2", "tasks is missing"),
        ("agvs = 2\ntasks = 0", "There are no tasks"),
        ('agvs = 2\ntasks = "absent.csv"', "line 3: tasks: "),
        ('terminal = "papr"\nagvs = 2\ntasks = 1', "line 2: terminal: Unknown terminal 'papr'"),
    ],
)
def test_terminal_fleet_and_tasks_must_be_there(cli, scenario, head, said):
    status, _, err = cli("test", scenario(head=head))
    assert (status, said in err) == (2, True), err


def test_paths_are_relative_to_the_scenario(scenario):
    Path("site").mkdir()
    Path("site/work.csv").write_text("task,quay_crane,block,bay\nA,QC1,B1,3\n")
    Path("site/fleet.toml").write_text('format = "quaytwin.fleet/1"\n[[vehicles]]\nserial = "V-1"')
    file = scenario(name="site/case", head='fleet = "fleet.toml"\ntasks = "work.csv"')
    read = read_scenario(Path(file))
    assert ([*read.fleet.slots], [task.task for task in read.tasks]) == (["V-1"], ["A"])


def test_a_person_does_to_a_real_machine_what_a_fault_does_to_a_simulated_one(scenario):
    step = """
        [[steps]]
        fault = { kind = "emergency_stop", machine = "AGV1" }
        ask = "Press the button."
        expect = "AGV1 is faulty"
    """
    [real] = read_scenario(Path(scenario(step, head=REAL))).steps
    [simulated] = read_scenario(Path(scenario(step))).steps
    assert (real.ask, real.fault) == ("Press the button.", None)
    assert (simulated.ask, simulated.fault.kind) == (None, "emergency_stop")


def test_the_report_never_replaces_a_scenario(cli, scenario):
    file = scenario()
    assert cli("test", file, "--junit", file)[0] == 2
    assert Path(file).read_text().startswith("format")
