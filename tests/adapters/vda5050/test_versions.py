"""VDA 5050 2.0.0, 2.1.0 and 3.0.0, each way, against the official schemas."""

import json
from dataclasses import replace

import pytest

from adapters.vda5050.fleet_files import read_fleet
from adapters.vda5050.profile import DEFAULT, STRICT
from adapters.vda5050.writer import OrderBodies
from adapters.worklists.generator import generate_tasks
from quaytwin.simulation.terminal import VirtualTerminal
from simulators import faults
from tests.adapters.rig import LANE, TERMINAL, Rig, drive
from tests.adapters.vda5050.schemas import VERSIONS, unknown_fields
from tests.processes import REPOSITORY
from twin.messages.bus import Message
from twin.messages.commands import CancelOrder, Poll, SetCharging, SetPaused
from twin.messages.reports import VehicleOffline
from twin.site.roads import Roads


class Speaker(Rig):
    """AGV1 in any version. Its messages are written by hand, and must pass their schemas."""

    def __init__(self, version, profile=STRICT):
        self.version, self.profile = version, replace(profile, version=version)
        self.topics = self.profile.topics("AGV1")
        super().__init__(profiles={"AGV1": self.profile})

    def header(self, age_s=0):
        return super().header(age_s) | {"version": self.version}

    def state(self, *place, changes=(), **more):
        state = json.loads(self.state_message(*place, **more).payload)
        if self.version == "3.0.0":
            at = state.pop("agvPosition")
            del state["batteryState"], at["positionInitialized"]
            state |= {
                "mobileRobotPosition": at | {"localized": True},
                "powerSupply": {"stateOfCharge": 80, "charging": False},
                "safetyState": {"activeEmergencyStop": "NONE", "fieldViolation": False},
                "instantActionStates": state["actionStates"],
                "actionStates": [],
            }
        state |= dict(changes)
        assert not unknown_fields(state, self.version, "state")
        return self.hear(Message(self.topics.state, json.dumps(state).encode()))

    def said(self, kind):
        return self.take(self.topics.order if kind == "order" else self.topics.instant_actions)

    def asked(self):
        return [each["actions"][0]["actionType"] for each in self.said("instantActions")]


def error(type, level):
    return {"errors": [{"errorType": type, "errorLevel": level}]}


@pytest.mark.parametrize("profile", [DEFAULT, STRICT], ids=["default", "strict"])
@pytest.mark.parametrize("version", VERSIONS)
def test_an_order_cycle_sends_only_what_the_version_and_the_profile_name(version, profile):
    rig = Speaker(version, profile)
    (start,) = rig.state(past_m=4)
    assert (start.node, start.charge, start.idle) == (LANE[0], 0.8, True)
    assert start.position[0] == TERMINAL.roads.nodes[LANE[0]].x + 4
    rig.send(drive(0, 1, horizon=2))
    rig.state("A", 0, to=1, horizon=2)
    rig.send(replace(drive(0, 2, horizon=1), limits_m_s=(None, 2.5)), Poll("AGV1"))
    assert rig.state("A", 1, at=1, to=2, horizon=1)[0].ahead == (LANE[2],)
    rig.send(SetPaused("AGV1", True))
    assert rig.state("A", 1, at=2, horizon=1, paused=True)[0].paused
    rig.send(SetPaused("AGV1", False), CancelOrder("AGV1"))
    cancel = {"actionId": "x", "actionType": "cancelOrder", "actionStatus": "RUNNING"}
    assert not rig.state("A", 1, at=2, actionStates=[cancel])[0].idle
    assert rig.state("A", 1, at=2, actionStates=[cancel | {"actionStatus": "FINISHED"}])[0].idle
    rig.send(SetCharging("AGV1", True))

    sent = {kind: rig.said(kind) for kind in ("order", "instantActions")}
    unknown = [unknown_fields(each, version, kind) for kind in sent for each in sent[kind]]
    assert set().union(*unknown) == (set() if version == "3.0.0" else profile.extra_fields)
    assert [each["actions"][0]["actionType"] for each in sent["instantActions"]] == [
        "stateRequest", "startPause", "stopPause", "cancelOrder", "startCharging",
    ]  # fmt: skip
    first, update = sent["order"]
    deviation = first["nodes"][0]["nodePosition"]["allowedDeviationXY"]
    assert deviation == ({"a": 4.5, "b": 4.5, "theta": 0} if version == "3.0.0" else 4.5)
    assert update["edges"][0]["maximumSpeed" if version == "3.0.0" else "maxSpeed"] == 2.5
    in_hundredths = profile is STRICT and version != "3.0.0"
    assert first["timestamp"].endswith(":00.00Z" if in_hundredths else ":00.000Z")


@pytest.mark.parametrize(
    ("changes", "field", "value"),
    [
        ({"operatingMode": "STARTUP"}, "automatic", False),
        ({"operatingMode": "INTERVENED"}, "automatic", False),
        ({"operatingMode": "TEACH_IN"}, "automatic", False),
        ({"operatingMode": "SEMIAUTOMATIC"}, "automatic", True),
        (error("LOW_OIL", "URGENT"), "fault", None),
        (error("LOCALIZATION_ERROR", "FATAL"), "fault", "LOCALIZATION_ERROR"),
        (error("TILT", "CRITICAL"), "fault", "TILT (a reset may end it)"),
        (error("TILT", "CRITICAL"), "is_blocked", False),
        (error("NODE_UNREACHABLE", "CRITICAL"), "is_blocked", True),
        (error("NODE_UNREACHABLE", "CRITICAL") | {"nodeStates": []}, "fault", None),
        ({"safetyState": {"activeEmergencyStop": "REMOTE", "fieldViolation": False}},
         "fault", "emergency stop (REMOTE)"),
        ({"powerSupply": {"stateOfCharge": 41.9, "charging": True}}, "charge", 0.41),
        ({"mobileRobotPosition": {"x": 0, "y": 0, "theta": 0, "mapId": "m", "localized": False}},
         "position", None),
        ({"nodeStates": [], "actionStates": [{"actionId": "a", "actionStatus": "RETRIABLE"}]},
         "remark", "its action a is RETRIABLE"),
    ],
)  # fmt: skip
def test_what_only_a_3_0_0_state_can_say_is_understood(changes, field, value):
    (report,) = Speaker("3.0.0").state("A", to=1, changes=changes)
    assert getattr(report, field) == value


@pytest.mark.parametrize(
    ("type", "level"),
    [("START_NODE_OUT_OF_RANGE", "WARNING"), ("UNSUPPORTED_PARAMETER", "CRITICAL")],
)
def test_a_3_0_0_rejection_is_a_refusal_and_no_fault(type, level):
    rig = Speaker("3.0.0")
    rig.state()
    rig.send(drive(0, 1))
    (report,) = rig.state(changes=error(type, level))
    assert (report.refusal, report.fault) == (type, None)


@pytest.mark.parametrize("farewell", ["OFFLINE", "HIBERNATING", "CONNECTION_BROKEN"])
def test_each_3_0_0_farewell_means_offline(farewell):
    rig = Speaker("3.0.0")
    connection = rig.header() | {"connectionState": farewell}
    assert not unknown_fields(connection, "3.0.0", "connection")
    heard = rig.hear(Message(rig.topics.connection, json.dumps(connection).encode()))
    assert heard == [VehicleOffline("AGV1")]


@pytest.mark.parametrize(("version", "asked"), [("2.1.0", []), ("3.0.0", ["clearInstantActions"])])
def test_a_long_list_of_instant_actions_is_cleared_where_the_master_must_do_that(version, asked):
    rig = Speaker(version)
    ended = [{"actionId": str(id), "actionStatus": "FINISHED"} for id in range(17)]
    rig.state(actionStates=ended[:3])
    assert rig.asked() == []
    rig.state(actionStates=ended)
    rig.state(actionStates=ended)
    assert rig.asked() == asked


def test_a_state_of_the_wrong_version_is_dropped_and_counted():
    rig = Speaker("3.0.0")
    assert rig.hear(rig.state_message(version="2.0.0")._replace(topic=rig.topics.state)) == []
    assert rig.gateway.malformed == 1


@pytest.mark.parametrize(
    ("top_m_s", "timed", "limits"),
    [
        (None, (), [None, 2.0, None]),
        (8.0, (), [5.0, 2.0, 5.0]),
        (1.5, (), [None, None, None]),
        (None, (3.0, 3.0), [3.0, 2.0, None]),
        (None, (None, 1.0), [None, 1.0, None]),
    ],
)
def test_an_edge_has_its_links_limit_where_the_vehicle_could_go_faster(top_m_s, timed, limits):
    links = dict(TERMINAL.roads.links)
    links[LANE[1:3]] = replace(links[LANE[1:3]], speed_m_s=2.0)
    terminal = replace(TERMINAL, roads=Roads(TERMINAL.roads.nodes.values(), links.values()))
    bodies = OrderBodies(terminal, replace(STRICT, speed_m_s=top_m_s))
    body = bodies.body("A", 0, 0, LANE[:4], 3, None, timed)
    assert [edge.get("maxSpeed") for edge in json.loads(b"{" + body[1:])["edges"]] == limits
    assert body.count(b"maxSpeed") == len(list(filter(None, limits)))


def test_a_fleet_of_all_three_versions_does_a_discharge_and_every_message_passes_its_schema():
    slots, profiles = read_fleet(REPOSITORY / "examples/fleet.toml", TERMINAL)
    mishaps = [
        faults.Reboot(machine="A-101", at_s=50, duration_s=10),
        faults.EmergencyStop(machine="A-102", at_s=50, duration_s=10),
        faults.FatalError(machine="B-7", at_s=50, duration_s=10),
        faults.PositionFlood(machine="A-102", at_s=5, per_s=1, duration_s=2),
    ]
    site = VirtualTerminal(
        TERMINAL, slots, faults=faults.FaultPlan(faults=mishaps), profiles=profiles
    )
    heard = []
    site.tap(lambda message, _: heard.append(message))
    site.submit(generate_tasks(TERMINAL, 6, seed=1))
    site.run_until_done()

    assert (site.equipment.moves_finished, site.equipment.referee.violations) == (6, [])
    assert (site.gateway.malformed, site.equipment.malformed) == (0, 0)
    for serial, profile in profiles.items():
        root = profile.topics(serial).state.removesuffix("state")
        its = [(m.topic.removeprefix(root), m.payload) for m in heard if m.topic.startswith(root)]
        assert {"order", "state"} <= {kind for kind, _ in its}
        for kind, payload in its:
            assert (
                unknown_fields(json.loads(payload), profile.version, kind) <= profile.extra_fields
            )
