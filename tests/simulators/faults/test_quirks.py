"""Machines that misreport or have their maker's quirks. The referee goes on seeing the truth."""

import json

import pytest

from adapters.vda5050.profile import Profile
from simulators import faults
from simulators.faults import FaultPlan, load_faults
from tests.adapters.vda5050.schemas import VERSIONS, unknown_fields
from tests.simulators.bench import PAPER, Bench, header
from twin.errors import InputError

HOME = PAPER.roads.nodes["6"]


def bench_with(*troubles, version="2.0.0"):
    return Bench(faults=FaultPlan(faults=troubles), profiles={"AGV1": Profile(version=version)})


def last(bench, topic="state"):
    return bench.said(f"AGV1/{topic}")[-1][1]


def act(bench, type, version="2.0.0", **parameters):
    action = {"actionType": type, "actionId": f"a{next(bench.ids)}", "blockingType": "NONE"}
    action["actionParameters"] = [{"key": key, "value": value} for key, value in parameters.items()]
    content = header("AGV1") | {"version": version, "actions": [action]}
    bench.publish(Profile(version=version).topics("AGV1").instant_actions, content)


def statuses(bench):
    return [action["actionStatus"] for action in bench.state()["actionStates"]]


def test_a_vehicle_in_startup_gives_a_stale_pose_and_later_its_true_one_without_a_node():
    bench = Bench()
    bench.drive_to("2")
    bench.inject(faults.Startup(machine="AGV1", duration_s=20))
    state = bench.state()
    assert (state["lastNodeId"], state["orderId"], bench.x()) == ("", "", HOME.x)
    assert not state["agvPosition"]["positionInitialized"]
    assert bench.equipment.referee.bodies["AGV1"].node == "2"
    bench.order("2", id="early")
    assert bench.errors() == ["orderError"]
    bench.wait(20)
    assert (bench.state()["lastNodeId"], bench.x()) == ("", PAPER.roads.nodes["2"].x)
    bench.order("2", id="next")
    assert bench.state()["lastNodeId"] == "2"


def test_version_3_has_a_mode_for_startup():
    state = last(bench_with(faults.Startup(localized=True), version="3.0.0"))
    assert state["operatingMode"] == "STARTUP" and state["mobileRobotPosition"]["localized"]
    assert not unknown_fields(state, "3.0.0", "state")


def test_a_reboot_can_forget_the_last_node():
    bench = bench_with(faults.Reboot(at_s=1, duration_s=5, forgets_node=True))
    bench.wait(6)
    assert (bench.state()["lastNodeId"], bench.x()) == ("", HOME.x)


def test_a_wrong_position_ends_only_when_the_vehicle_is_told_the_true_one():
    wrong = faults.WrongPosition(offset_m=(7, 0), localized=False, map_id="shed", duration_s=50)
    bench = bench_with(wrong)
    position = bench.state()["agvPosition"]
    assert (bench.x(), position["mapId"]) == (HOME.x + 7, "shed")
    assert not position["positionInitialized"]
    act(bench, "initPosition", x=HOME.x + 7, y=HOME.y)
    act(bench, "initPosition", x=HOME.x, y=HOME.y)
    assert statuses(bench) == ["FAILED", "FINISHED"]
    bench.wait(60)
    assert bench.x() == HOME.x and bench.state()["agvPosition"]["positionInitialized"]


def test_a_frozen_position_stays_behind_while_the_vehicle_drives():
    bench = bench_with(faults.WrongPosition(offset_m=(0, 0), frozen=True))
    bench.drive_to("2")
    assert (bench.state()["lastNodeId"], bench.x()) == ("2", HOME.x)


@pytest.mark.parametrize("version", VERSIONS)
def test_fields_are_left_out_nulled_or_set_in_every_version(version):
    wrong = faults.WrongFields(
        omit=("paused", "agvPosition", "actionStates.actionType"),
        null=("loads",),
        values={"safetyState.fieldViolation": "no"},
    )
    bench = bench_with(wrong, version=version)
    act(bench, "stateRequest", version)
    state = last(bench)
    assert not {"paused", "agvPosition", "mobileRobotPosition"} & state.keys()
    assert state["loads"] is None and state["safetyState"]["fieldViolation"] == "no"
    (action,) = state.get("instantActionStates", state["actionStates"])
    assert action.keys() == {"actionId", "actionStatus"}


def test_a_scenario_with_a_misspelt_state_field_is_refused(tmp_path):
    path = tmp_path / "faults.toml"
    path.write_text(
        'format = "quaytwin.faults/1"\n[[faults]]\nkind = "wrong_fields"\nomit = ["pasued"]\n'
    )
    with pytest.raises(InputError, match="pasued"):
        load_faults(path)


@pytest.mark.parametrize(
    ("reads", "at_once", "later"),
    [("late", [], [{"loadId": "T1"}]), ("absent", None, None), ("empty", [], [])],
)
def test_a_load_sensor_can_be_late_absent_or_wrong(reads, at_once, later):
    bench = bench_with(faults.LoadSensor(reads=reads, lag_s=8))
    bench.drive_to("2")
    bench.lift("QC1", "pickup", "T1", "2")
    bench.wait(37)
    assert bench.equipment.referee.bodies["AGV1"].box == "T1"
    assert bench.state().get("loads") == at_once
    bench.wait(1)
    assert bench.state().get("loads") == later


def test_an_own_action_and_passed_nodes_are_listed():
    bench = bench_with(faults.OwnAction(), faults.KeepsPassedNodes())
    bench.drive_to("2")
    nodes = [node["nodeId"] for node in bench.state()["nodeStates"]]
    assert nodes == [stop[0] for stop in bench.stops()] and len(nodes) > 2
    assert statuses(bench) == ["RUNNING"]


def test_an_error_can_stop_a_vehicle_until_its_next_order():
    error = faults.VehicleError(field_violation=True, until_new_order=True, at_s=1)
    bench = bench_with(error)
    bench.drive_to("2")
    state = bench.state()
    assert state["lastNodeId"] == "6" and state["safetyState"]["fieldViolation"]
    bench.act("cancelOrder")
    assert bench.errors() == ["pathBlocked"]
    bench.order("6", id="new", deviation=20)
    assert bench.errors() == [] and not bench.state()["safetyState"]["fieldViolation"]


@pytest.mark.parametrize(("version", "level"), [("2.1.0", "FATAL"), ("3.0.0", "CRITICAL")])
def test_an_error_has_a_level_of_the_vehicle_s_version(version, level):
    state = last(bench_with(faults.VehicleError(level="CRITICAL"), version=version))
    assert state["errors"][0]["errorLevel"] == level
    assert not unknown_fields(state, version, "state")


def test_action_states_can_pile_up_until_a_new_order():
    bench = bench_with(faults.KeepsActionStates())
    for _ in range(100):
        bench.act("stateRequest")
    assert len(statuses(bench)) == 100
    bench.order("6")
    assert statuses(bench) == []


def test_version_3_clears_its_instant_actions_when_told_to():
    bench = bench_with(faults.KeepsActionStates(), version="3.0.0")
    for type in ["stateRequest"] * 20 + ["clearInstantActions"]:
        act(bench, type, "3.0.0")
    assert len(last(bench)["instantActionStates"]) == 1


@pytest.mark.parametrize("status", [None, "FINISHED"])
def test_a_pause_can_be_ignored(status):
    bench = bench_with(faults.IgnoresAction(status=status))
    bench.act("startPause")
    assert statuses(bench) == [status] * bool(status) and not bench.state()["paused"]
    bench.drive_to("2")
    assert bench.state()["lastNodeId"] == "2"


def test_a_clock_steps_when_its_fault_begins_and_ends():
    bench = bench_with(*(faults.WrongClock(machine=m, duration_s=60) for m in ("AGV1", "QC1")))
    assert (
        bench.state()["timestamp"] == bench.crane("QC1")["timestamp"] == "2027-01-15T07:00:00.000Z"
    )
    bench.wait(60)
    assert bench.state()["timestamp"] == "2027-01-15T08:01:00.000Z"


@pytest.mark.parametrize("version", VERSIONS)
def test_the_factsheet_is_valid_retained_and_sent_on_request(version):
    bench = bench_with(faults.OrderLimits(max_nodes=4), version=version)
    act(bench, "factsheetRequest", version)
    first, second = (m for _, m in bench.heard if m.topic.endswith("factsheet"))
    assert first.retain and second.retain
    assert not unknown_fields(json.loads(second.payload), version, "factsheet")
    assert b'"order.nodes":4' in second.payload


def test_the_limits_of_the_factsheet_are_enforced():
    bench = bench_with(faults.OrderLimits(max_nodes=2, min_interval_s=3))
    bench.drive_to("2")
    assert bench.errors() == ["orderError"] and bench.state()["orderId"] == ""
    bench.order("6", id="a")
    bench.wait(2.9)
    bench.order("6", id="b")
    assert bench.state()["orderId"] == "a"
    bench.wait(0.1)
    bench.order("6", id="b")
    assert bench.state()["orderId"] == "b"


def test_a_crane_can_report_a_wrong_position_and_still_lift():
    bench = bench_with(faults.WrongCranePosition(machine="YC1", offset_m=12))
    bench.move_box("T1")
    assert bench.crane("YC1")["position_m"] == PAPER.stations["103"].position_m + 12
    assert bench.equipment.moves_finished == 1


@pytest.mark.parametrize(("forgets", "says"), [(True, (0, "idle")), (False, (77, "failed"))])
def test_a_crane_that_reboots_gives_up_its_lift(forgets, says):
    bench = Bench()
    bench.drive_to("2")
    bench.lift("QC1", "pickup", "T1", "2", id=77)
    bench.wait(10)
    bench.inject(faults.CraneReboot(machine="QC1", duration_s=40, forgets_command=forgets))
    bench.wait(90)
    assert (bench.crane("QC1")["command"], bench.crane("QC1")["phase"]) == says
    assert bench.state()["loads"] == [] and bench.rules_broken() == []


def test_a_machine_with_nothing_to_say_can_report_rarely():
    bench = bench_with(faults.RareReports(machine="AGV1"), faults.RareReports(machine="QC1"))
    bench.wait(70)
    for topic in ("AGV1/state", "QC1/state"):
        assert sorted({ms for ms, _ in bench.said(topic)}) == [0, 30_000, 60_000]
