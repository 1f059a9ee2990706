"""What a state says in each of its fields, and what a flaw in one of them costs."""

import json
from math import nan

import pytest

from tests.adapters.rig import AGV1, LANE, action
from tests.adapters.vda5050.test_versions import Speaker
from twin.messages.bus import Message
from twin.messages.reports import CranePhase, Localization, VehicleOffline

MISSING = object()
FLAWS = [None, MISSING, nan, "?", -1e308, [[]], {"a": 1}]
BRAKES = {"errorType": "brakes", "errorLevel": "FATAL", "errorDescription": "worn"}


def changed(message, path, value):
    content = json.loads(message.payload)
    *parents, key = [int(step) if step.isdigit() else step for step in path.split(".")]
    part = content
    for parent in parents:
        part = part[parent]
    if value is MISSING:
        part.pop(key, None) if isinstance(part, dict) else part.pop(key)
    else:
        part[key] = value
    return message._replace(payload=json.dumps(content).encode())


def report_with(rig, path, value, **more):
    (report,) = rig.hear(changed(rig.state_message("A", 1, at=1, to=2, **more), path, value))
    return report


@pytest.mark.parametrize("flaw", FLAWS)
@pytest.mark.parametrize(
    "path",
    [
        "headerId", "version", "orderUpdateId", "edgeStates", "paused", "velocity", "loads",
        "loads.0", "loads.0.loadId", "information", "agvPosition.theta", "actionStates",
        "actionStates.0", "actionStates.0.actionType", "actionStates.0.actionStatus",
        "batteryState", "batteryState.batteryCharge", "batteryState.charging",
        "errors.0.errorReferences", "errors.0.errorDescription", "safetyState.fieldViolation",
    ],
)  # fmt: skip
def test_a_flaw_in_a_minor_field_costs_nothing_else(rig, path, flaw):
    full = {"loads": [{}], "errors": [BRAKES], "actionStates": [action("beep", "FINISHED")]}
    report = report_with(rig, path, flaw, **full)
    assert (report.order, report.node, report.ahead) == ("A", LANE[1], (LANE[2],))
    assert (report.position, report.fault[:6]) == ((20, -60), "brakes")


@pytest.mark.parametrize("flaw", FLAWS)
@pytest.mark.parametrize(
    ("path", "is_safe"),
    [
        ("safetyState", lambda report: report.fault),
        ("safetyState.eStop", lambda report: report.fault),
        ("errors.0.errorLevel", lambda report: "oil" in report.fault),
        ("operatingMode", lambda report: not report.automatic and report.position is None),
        ("driving", lambda report: report.driving and "driving" in report.remark),
        ("agvPosition.x", lambda report: report.position != (20, -60)),
        ("nodeStates.0.released", lambda report: report.ahead == (LANE[2],)),
    ],
)
def test_what_matters_for_safety_never_reads_as_well_if_it_is_flawed(rig, path, is_safe, flaw):
    oil = {"errorType": "oil", "errorLevel": "WARNING"}
    assert is_safe(report_with(rig, path, flaw, driving=False, errors=[oil]))


@pytest.mark.parametrize("blank", [None, MISSING, {}])
def test_a_blank_list_is_an_empty_one(rig, blank):
    assert report_with(rig, "errors", blank).fault is None
    assert report_with(rig, "nodeStates", blank).idle


@pytest.mark.parametrize("errors", ["brakes", BRAKES, [7]])
def test_errors_that_cannot_be_read_are_a_fault(rig, errors):
    assert "cannot be read" in report_with(rig, "errors", errors).fault


@pytest.mark.parametrize("path", ["timestamp", "nodeStates", "nodeStates.0.sequenceId"])
def test_a_state_that_cannot_be_dated_or_followed_is_dropped(rig, path):
    assert rig.hear(changed(rig.state_message("A", to=2), path, "?")) == []
    assert rig.gateway.malformed == 1


def test_other_spellings_of_a_value_are_understood(rig):
    message = rig.state_message(lastNodeId=49, operatingMode="automatic", errors=[BRAKES], v="N")
    payload = message.payload.replace(b"worn", "überhitzt".encode("latin-1"))
    (report,) = rig.hear(message._replace(payload=payload.replace(b'"N"', b"-nan")))
    assert (report.node, report.automatic) == ("49", True)
    assert report.fault == "brakes: \ufffdberhitzt"


@pytest.mark.parametrize(
    ("path", "value", "localization"),
    [
        ("agvPosition.positionInitialized", False, Localization.LOST),
        ("agvPosition.positionInitialized", None, Localization.LOST),
        ("agvPosition.y", nan, Localization.LOST),
        ("agvPosition", "here", Localization.LOST),
        ("agvPosition.mapId", "workshop", Localization.OTHER_MAP),
        ("agvPosition", None, Localization.GOOD),
        ("agvPosition", MISSING, Localization.GOOD),
    ],
)
def test_a_position_counts_only_if_the_vehicle_vouches_for_it(rig, path, value, localization):
    report = report_with(rig, path, value)
    assert (report.localization, report.position) == (localization, None)


@pytest.mark.parametrize("mode", ["MANUAL", "SERVICE", "TEACH_IN", "INTERVENED", "STARTUP"])
def test_a_state_is_valid_in_every_mode_but_startup(mode):
    (report,) = Speaker("3.0.0").state(operatingMode=mode)
    valid = (Localization.GOOD, (0, -60))
    expected = (Localization.STARTING, None) if mode == "STARTUP" else valid
    assert (report.automatic, report.localization, report.position) == (False, *expected)


def test_the_remark_has_the_vehicles_own_reasons_to_stand(rig):
    blocked = {"errorType": "pathBlocked", "errorLevel": "WARNING", "errorDescription": "a bin"}
    (report,) = rig.state(
        safetyState={"eStop": "NONE", "fieldViolation": True},
        errors=[blocked, {"errorType": "noOrderToCancel", "errorLevel": "WARNING"}],
        actionStates=[action("logReport", "RUNNING"), action("beep", "FINISHED")],
    )
    assert report.remark == (
        "its protective field is violated; pathBlocked: a bin; its action logReport is RUNNING"
    )
    assert (report.idle, report.fault) == (True, None)


@pytest.mark.parametrize(("count", "wanted"), [(16, False), (17, True)])
def test_a_long_list_of_actions_asks_for_a_new_order_before_3_0_0(count, wanted):
    ended = [action("stateRequest", "FINISHED", str(id)) for id in range(count)]
    assert Speaker("2.1.0").state(actionStates=ended)[0].wants_new_order == wanted
    assert not Speaker("3.0.0").state(actionStates=ended)[0].wants_new_order


def test_a_list_that_a_new_order_does_not_clear_asks_for_no_other_at_once(rig):
    ended = [action("stateRequest", "FINISHED", str(id)) for id in range(40)]
    assert rig.state("A", actionStates=ended[:20])[0].wants_new_order
    assert not rig.state("B", actionStates=ended[:20])[0].wants_new_order
    assert rig.state("B", actionStates=ended)[0].wants_new_order


def test_nodes_that_are_passed_may_stay_listed_even_on_a_way_back(rig):
    path = (*LANE[:3], LANE[1], LANE[0])
    nodes = [{"nodeId": id, "sequenceId": 2 * i, "released": True} for i, id in enumerate(path)]
    for index, node in enumerate(path):
        (report,) = rig.state("A", nodeStates=nodes, lastNodeId=node, lastNodeSequenceId=2 * index)
        assert (report.index, report.ahead) == (index, path[index + 1 :])
    assert report.idle


def test_after_our_restart_a_loop_of_passed_nodes_is_not_taken_for_road_ahead(rig):
    path = (*LANE[:3], LANE[1], LANE[0])
    nodes = [{"nodeId": id, "sequenceId": 2 * i, "released": True} for i, id in enumerate(path)]
    (report,) = rig.state("A", nodeStates=nodes, lastNodeId=LANE[0], lastNodeSequenceId=8)
    assert (report.index, report.ahead, report.idle) == (4, (), True)


@pytest.mark.parametrize("flaw", FLAWS)
@pytest.mark.parametrize("path", ["headerId", "timestamp", "version", "connectionState"])
def test_a_flawed_farewell_still_counts(rig, path, flaw):
    rig.state()
    will = json.dumps(rig.header() | {"connectionState": "CONNECTIONBROKEN"}).encode()
    assert rig.hear(changed(Message(AGV1.connection, will), path, flaw)) == [VehicleOffline("AGV1")]


@pytest.mark.parametrize("flaw", FLAWS)
@pytest.mark.parametrize("path", ["counter", "box", "speed"])
def test_a_flaw_in_a_cranes_minor_field_costs_nothing_else(rig, path, flaw):
    (report,) = rig.hear(changed(rig.crane_message(7, "done", fault="wind"), path, flaw))
    assert (report.command, report.phase, report.fault) == (7, CranePhase.DONE, "wind")


@pytest.mark.parametrize("flaw", [None, MISSING, nan, "?"])
@pytest.mark.parametrize("path", ["command", "phase", "position_m"])
def test_a_crane_whose_progress_cannot_be_read_has_a_fault_and_no_progress(rig, path, flaw):
    rig.crane(7, "lifting")
    (report,) = rig.hear(changed(rig.crane_message(7, "done"), path, flaw))
    assert (report.phase, report.fault) == (CranePhase.LIFTING, f"its {path} cannot be read")


@pytest.mark.parametrize(
    ("fault", "is_one"), [(False, False), ("", False), (True, True), (7, True)]
)
def test_a_cranes_fault_need_not_be_text(rig, fault, is_one):
    assert bool(rig.crane(fault=fault)[0].fault) == is_one
