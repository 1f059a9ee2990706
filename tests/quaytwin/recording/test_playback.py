"""What is recorded, what is played back, and when that is refused."""

from pathlib import Path

import pytest
from paho.mqtt.client import topic_matches_sub

from adapters.dispatch_messages import StatusMessage
from adapters.gateway import Gateway
from adapters.recordings import Recording, RecordingWriter
from adapters.vda5050.profile import Profile
from quaytwin.recording.playback import ControllerGuard, reports
from quaytwin.recording.recorder import Recorder
from quaytwin.shadow.onlooker import Onlooker
from tests.ports import free_port
from twin.errors import WorkFailed
from twin.messages.bus import Message
from twin.messages.events import EventType
from twin.messages.reports import BusChanged
from twin.time import Timescale

ROOT, AGV = "quaytwin/v1/paper", "uagv/v2/acme/A1"
IN_COMMAND, GONE = (StatusMessage(in_command=it_is).encode() for it_is in (True, False))


def is_subscribed(client, topic):
    return any(topic_matches_sub(filter, topic) for filter, _ in client.subscriptions)


def test_with_a_fleet_only_its_vehicles_are_recorded_and_an_outage_is_noted(tmp_path):
    ours = [f"{ROOT}/ctl/anna/reply", "site/agv/acme/A1/state", "site/agv/acme/A1/visualization"]
    others = ["quaytwin/v1/port/status", "site/agv/acme/A2/state", f"{AGV}/state"]
    with RecordingWriter(tmp_path / "a", "paper") as writer:
        fleet = {"A1": Profile(manufacturer="acme", topic_prefix="site/agv")}
        recorder = Recorder(writer, "paper", fleet)
        for connected, unix_s in ((True, 1), (False, 2), (True, 5)):
            recorder.hear(BusChanged(connected), unix_s)
        for topic in ours + others:
            if is_subscribed(recorder, topic):
                recorder.hear(Message(topic, b"{}"), 6)
    recording = Recording(tmp_path / "a")
    assert ([message.topic for _, message in recording], recording.gaps_s) == (ours, [3])


def test_only_reports_are_played_and_none_is_retained(tmp_path):
    played = [f"{AGV}/{name}" for name in ("state", "connection", "visualization", "factsheet")]
    played.append(f"{ROOT}/cranes/QC1/state")
    others = [f"{AGV}/order", f"{AGV}/instantActions", "uagv/v2/+/#/state", "state"]
    names = "tasks", "status", "controller", "ctl/state", "plan/state", "cranes/state/command"
    others += [f"{ROOT}/{name}" for name in (*names, "sim/fault", "ctl/a/connection")]
    with RecordingWriter(tmp_path / "a", "paper") as writer:
        for retained in (False, True):
            for topic in played + others:
                writer.add(Message(topic, b" x", 1, retained), 1e9)
    stored = [f"{AGV}/connection", f"{AGV}/factsheet"]
    messages = [message for _, message in reports(Recording(tmp_path / "a"))]
    assert messages == [Message(topic, b" x", 1) for topic in played + stored]


@pytest.mark.parametrize("speed", [1, 50])
def test_a_shadow_follows_a_playback_a_day_later(recorded, speed):
    site, played = recorded.site, list(reports(Recording(recorded.path)))
    scale = Timescale(played[0].unix_s + 86_400)
    gateway = Gateway(site.terminal, site.fleet, scale, profiles=recorded.profiles)
    shadow, raised = Onlooker(site.terminal, list(site.fleet), speed=1), []
    shadow.hear(BusChanged(True), 0)
    for unix_s, message in played:
        now_ms = round((unix_s - played[0].unix_s) * 1000 / speed)
        for report in gateway.receive(message, now_ms):
            shadow.hear(report, now_ms)
        raised += [e for e in shadow.review(now_ms) if e.type is EventType.ALARM_RAISED]
    assert [(event.alarm, event.subject) for event in raised] == [("vehicle_fault", "AGV2")]
    assert [shadow.held(id) for id in site.fleet] == [(site.node_of(id),) for id in site.fleet]


@pytest.fixture
def guard():
    guard = ControllerGuard([f"{AGV}/state", f"{ROOT}/cranes/QC1/state"])
    guard.hear(BusChanged(True), 0)
    return guard


@pytest.mark.parametrize(
    "sign",
    [
        Message(f"{ROOT}/status", IN_COMMAND, retain=True),
        Message("quaytwin/v1/port/status", IN_COMMAND),
        Message(f"{ROOT}/status", b"unreadable"),
        Message(f"{ROOT}/controller", b"{}"),
        Message(f"{ROOT}/cranes/YC1/command", b"{}"),
        Message(f"{AGV}/order", b"{}"),
        Message("uagv/v2/acme/A2/instantActions", b"{}"),
    ],
)
def test_any_sign_of_a_controller_ends_a_playback(guard, sign):
    assert guard.is_clear(2) and is_subscribed(guard, sign.topic)
    with pytest.raises(WorkFailed, match="controller is in command"):
        guard.hear(sign, 2)
    assert not guard.is_clear(100)


def test_what_a_controller_left_behind_is_no_obstacle(guard):
    for topic, payload in (
        (f"{ROOT}/status", GONE),
        (f"{ROOT}/status", b""),
        (f"{AGV}/order", b"1"),
    ):
        guard.hear(Message(topic, payload, retain=True), 0.1)
    assert guard.is_clear(2)


def test_it_listens_first_on_every_connection(guard):
    assert not guard.is_clear(1)
    guard.hear(BusChanged(False), 5)
    assert not guard.is_clear(9)
    guard.hear(BusChanged(True), 10)
    assert not guard.is_clear(11) and guard.is_clear(12)


def test_bad_files_are_refused_before_any_connection(cli):
    broker = "--broker", f"mqtt://127.0.0.1:{free_port()}"
    Path("text.mcap").write_text("precious")
    with RecordingWriter(Path("empty.mcap"), "paper"):
        pass
    for words, complaint in (
        (("record", "--out", "text.mcap"), "exists already"),
        (("playback", "text.mcap"), "no MCAP file"),
        (("playback", "absent.mcap"), "No such file"),
        (("playback", "empty.mcap"), "holds no report"),
    ):
        status, _, said = cli(*words, *broker)
        assert status == 2 and complaint in said
    assert Path("text.mcap").read_text() == "precious"
