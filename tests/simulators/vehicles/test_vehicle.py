"""Nodes 6, 5, 4, 3 and 2 lie at x = 100, 80, 60, 40 and 20 m on a westward lane."""

import json

import jsonschema
import pytest

from adapters.topics import vehicle_topics
from adapters.vda5050.messages import State
from adapters.vda5050.reading import stated_speed
from adapters.wire import unix_s
from simulators import faults
from tests import needs
from tests.simulators.bench import TIMESCALE, Bench, order
from twin.time import Timescale

AGV1 = vehicle_topics("AGV1")


@pytest.fixture
def bench():
    return Bench()


def statuses(bench):
    return [action["actionStatus"] for action in bench.state()["actionStates"]]


def test_it_starts_online_and_idle_on_its_node(bench):
    assert bench.connections() == ["ONLINE"]
    assert bench.latest[AGV1.connection][2:] == (1, True)
    assert (bench.state()["orderId"], bench.state()["lastNodeId"], bench.x()) == ("", "6", 100)


def test_it_drives_its_base_with_one_state_a_node_and_stops_before_the_horizon(bench):
    bench.order("6 5 4", "3")
    bench.wait(9)
    states = [(ms, s["lastNodeId"], s["driving"]) for ms, s in bench.said("AGV1/state")]
    assert states == [(0, "6", False), (0, "6", True), (4000, "5", True), (8000, "4", False)]
    assert bench.state()["nodeStates"] == [{"nodeId": "3", "sequenceId": 6, "released": False}]
    assert bench.state()["edgeStates"] == [{"edgeId": "4-3", "sequenceId": 5, "released": False}]


def test_an_update_extends_the_base_and_replaces_the_horizon_without_a_stop(bench):
    bench.order("6 5", "21")
    bench.wait(1)
    bench.order("5 4", update=1, index=1)
    bench.wait(7)
    assert bench.stops() == [("6", 0, 0), ("5", 4, 4), ("4", 8, None)]
    assert bench.state()["nodeStates"] == []


def test_a_finished_order_can_be_extended(bench):
    bench.order("6 5")
    bench.wait(6)
    bench.order("5 4", update=1, index=1)
    bench.wait(4)
    assert (bench.state()["lastNodeId"], bench.state()["lastNodeSequenceId"]) == ("4", 4)


def test_an_equal_update_id_is_ignored_but_answered(bench):
    bench.order("6 5")
    before = bench.state()["headerId"]
    bench.order("6 5 4 3")
    assert (bench.state()["headerId"], bench.errors()) == (before + 1, [])
    assert len(bench.state()["nodeStates"]) == 1


@pytest.mark.parametrize(
    ("base", "fields", "error"),
    [
        ("3 2", {"update": 3, "index": 3}, "orderUpdateError"),  # from the end of the horizon
        ("4 3", {"update": 3, "index": 1}, "orderUpdateError"),  # right node, wrong sequenceId
        ("4 3", {"update": 1, "index": 2}, "orderUpdateError"),  # old
        ("6 5", {"id": "o2"}, "orderUpdateError"),  # busy
        ("4 nowhere", {"update": 3, "index": 2}, "orderError"),
        ("4 3", {"update": 3, "index": 2, "speed": 0}, "orderError"),
    ],
)
def test_a_rejection_is_a_warning_that_names_the_order_and_the_old_one_goes_on(
    bench, base, fields, error
):
    bench.order("6 5")
    bench.order("5 4", "3", update=2, index=1)
    bench.order(base, **fields)
    bench.wait(20)
    (warning,) = bench.state()["errors"]
    assert (warning["errorType"], warning["errorLevel"]) == (error, "WARNING")
    assert {r["referenceKey"]: r["referenceValue"] for r in warning["errorReferences"]} == {
        "orderId": fields.get("id", "o1"),
        "orderUpdateId": str(fields.get("update", 0)),
    }
    assert (bench.state()["lastNodeId"], bench.state()["orderUpdateId"]) == ("4", 2)
    bench.order("4 3", update=4, index=2)
    assert bench.errors() == []


@pytest.mark.parametrize(
    "spoil",
    [
        lambda o: o["edges"].pop(),
        lambda o: o.update(nodes=[], edges=[]),
        lambda o: o["nodes"][1].update(sequenceId=4),
        lambda o: o["edges"][0].update(endNodeId="4"),
        lambda o: o["edges"][0].update(released=False),
        lambda o: (o["edges"][0].update(released=False), o["nodes"][1].update(released=False)),
        lambda o: o.update(serialNumber="AGV2"),
        lambda o: o.update(version="3.0.0"),
        lambda o: o.pop("orderId"),
    ],
)
def test_a_malformed_order_moves_nothing(bench, spoil):
    content = order("AGV1", "6 5 4")
    spoil(content)
    bench.publish(AGV1.order, content)
    assert (bench.errors(), bench.state()["driving"]) == (["validationError"], False)


def test_a_new_order_must_start_where_the_vehicle_is(bench):
    bench.order("5 4")
    assert bench.errors() == ["noRouteError"]


def test_it_keeps_to_a_speed_limit_but_no_limit_makes_it_faster(bench):
    bench.order("6 5", speed=2)
    bench.order("5 4", update=1, index=1, speed=50)
    bench.wait(20)
    assert bench.stops() == [("6", 0, 0), ("5", 10, 10), ("4", 14, None)]


def test_a_pause_stops_it_in_mid_link_and_keeps_the_order(bench):
    bench.order("6 5")
    bench.wait(1)
    bench.act("startPause")
    bench.wait(60)
    assert (bench.x(), bench.state()["paused"], bench.state()["driving"]) == (95, True, False)
    bench.act("stopPause")
    bench.wait(3)
    assert bench.stops() == [("6", 0, 0), ("5", 64, None)]


def test_a_cancel_stops_it_at_the_next_node_and_the_order_stays_closed(bench):
    bench.order("6 5 4 3")
    bench.wait(1)
    bench.act("cancelOrder", id="c")
    assert statuses(bench) == ["RUNNING"]
    bench.wait(3)
    state = bench.state()
    assert (state["orderId"], state["lastNodeId"], state["nodeStates"]) == ("o1", "5", [])
    assert statuses(bench) == ["FINISHED"]
    bench.order("5 4", update=1, index=1)
    assert bench.errors() == ["orderUpdateError"]
    bench.order("5 4 3", id="o2")
    bench.act("cancelOrder", id="c")  # a stray copy of the old one
    bench.wait(8)
    assert bench.state()["lastNodeId"] == "3"


def test_a_cancel_without_an_order_fails(bench):
    bench.act("cancelOrder")
    assert (statuses(bench), bench.errors()) == (["FAILED"], ["noOrderToCancel"])


def test_a_running_cancel_stays_listed_however_many_actions_follow(bench):
    bench.order("6 5")
    bench.act("cancelOrder")
    for _ in range(100):
        bench.act("stateRequest")
    assert statuses(bench) == ["RUNNING"] + 7 * ["FINISHED"]


def stranded(bench):
    bench.order("6 5 4")
    bench.wait(2)
    bench.act("startPause")
    bench.act("cancelOrder")
    bench.act("stopPause")


@pytest.mark.parametrize("base", ["6 5 4", "5 4"])
def test_in_mid_link_a_new_order_needs_a_deviation_range_that_covers_it(bench, base):
    stranded(bench)
    bench.order(base, id="o2", deviation=9)
    assert bench.errors() == ["noRouteError"]
    bench.order(base, id="o3", deviation=11)
    bench.wait(6)
    assert bench.stops() == [("6", 0, 0), ("5", 4, 4), ("4", 8, None)]
    assert bench.rules_broken() == []


def test_a_new_order_may_start_on_a_temporary_node(bench):
    stranded(bench)
    content = order("AGV1", "here 5", id="o2")
    content["nodes"][0]["nodePosition"] = {"x": 90, "y": 0, "mapId": "paper"}
    bench.publish(AGV1.order, content)
    bench.wait(2)
    assert bench.state()["lastNodeId"] == "5"


@pytest.mark.parametrize(("speed", "period_ms"), [(1, 10_000), (200, 50_000)])
def test_its_heartbeat_has_a_floor_in_wall_time_and_it_states_its_speed(speed, period_ms):
    bench = Bench(timescale=Timescale(0.0, speed))
    bench.wait(2.5 * period_ms / 1000)
    assert [ms for ms, _ in bench.said("AGV1/state")] == [0, period_ms, 2 * period_ms]
    assert stated_speed(State.parse(bench.latest[AGV1.state].payload)) == speed


def test_a_late_wake_up_changes_no_physical_time(bench):
    bench.order("6 5 4")
    bench.equipment.tick(9_876)
    states = [State.parse(m.payload) for m in bench.equipment.take() if m.topic == AGV1.state]
    assert [TIMESCALE.time_ms(unix_s(state.timestamp)) for state in states] == [4000, 8000]
    assert bench.stops() == [("6", 0, 0), ("5", 4, 4), ("4", 8, None)]


def unknown_keys(value, schema):
    if isinstance(value, list):
        return [key for item in value for key in unknown_keys(item, schema["items"])]
    if not isinstance(value, dict):
        return []
    known = schema["properties"]
    inner = [k for key in value if key in known for k in unknown_keys(value[key], known[key])]
    return [key for key in value if key not in known] + inner


def test_all_that_it_says_passes_the_official_schemas(bench):
    bench.move_box('odd "box" \\ é')
    bench.order("1 2", id='odd "order"')
    bench.act("cancelOrder")
    bench.order("103 104", "98", id="o9")
    bench.inject(faults.PositionFlood(topic="visualization", duration_s=0.02))
    for kind in (faults.EmergencyStop, faults.FatalError, faults.ManualMode, faults.Reboot):
        bench.inject(kind(duration_s=1))
        bench.wait(2)
    for name in ("state", "connection", "visualization"):
        schema = json.loads(needs.shared(f"vda5050/schemas/2.0.0/{name}.schema").read_text())
        validator = jsonschema.Draft202012Validator(schema)
        assert bench.said(f"AGV1/{name}")
        for _, content in bench.said(f"AGV1/{name}"):
            validator.validate(content)
            assert unknown_keys(content, schema) == []
