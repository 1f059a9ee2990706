import ssl
import stat
import subprocess
from dataclasses import astuple

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from adapters.topics import TerminalTopics, vehicle_topics
from simulators.messages import fault_topic, status_topic
from tests.needs import program
from tests.processes import until
from tests.system.deploy.site import Peer, logins

T = TerminalTopics("paper")
NAMES = [
    "controller",
    "AGV1",
    "acme-7",
    "QC1",
    "cranes",
    "shift",
    "tos",
    "screen",
    "simulator",
    "gone",
]
# Every login's name stands in every place where a topic has one.
OTHERS = [*NAMES, "AGV2", "QC2", "YC1"]
VEHICLES = [*map(vehicle_topics, OTHERS), vehicle_topics("X7", "acme", "vda5050/v3")]
NEWS = {T.events("task_completed"), T.plan("AGV1"), T.status}
TOPICS = {
    *NEWS,
    T.journal,
    *(T.tasks, T.claims, fault_topic("paper"), status_topic("paper"), "elsewhere", T.ctl("state")),
    *(topic(name) for topic in (T.ctl, T.reply, T.crane_state, T.crane_command) for name in OTHERS),
    *(topic for vehicle in VEHICLES for topic in astuple(vehicle)),
    vehicle_topics("AGV1", "acme").state,
}


def reports(vehicle):
    return {vehicle.state, vehicle.connection, vehicle.visualization, vehicle.factsheet}


def commands(vehicle):
    return {vehicle.order, vehicle.instant_actions}


WRITES = {
    "controller": {*NEWS, T.claims, T.journal, fault_topic("paper")}.union(
        map(T.reply, OTHERS), map(T.crane_command, OTHERS), *map(commands, VEHICLES)
    ),
    "AGV1": reports(vehicle_topics("AGV1")),
    "acme-7": reports(VEHICLES[-1]),
    "QC1": {T.crane_state("QC1")},
    "cranes": {T.crane_state("QC2"), T.crane_state("YC1")},
    "shift": {T.ctl("shift")},
    "tos": {T.tasks},
    "screen": set(),
    "simulator": {status_topic("paper"), vehicle_topics("AGV1", "acme").state}.union(
        map(T.crane_state, OTHERS), *map(reports, VEHICLES)
    ),
    "gone": set(),
}
PASSED = set().union(*WRITES.values())
READS = {
    **dict.fromkeys(["controller", "screen", "simulator"], PASSED),
    "AGV1": commands(vehicle_topics("AGV1")),
    "acme-7": commands(VEHICLES[-1]),
    "QC1": {T.crane_command("QC1")},
    "cranes": {T.crane_command("QC2"), T.crane_command("YC1")},
    "shift": {*NEWS, T.reply("shift")},
    "tos": NEWS,
    "gone": set(),
}


@pytest.fixture
def connect(pilot):
    peers = []

    def connect(login, **options):
        peers.append(Peer(pilot, login, **options))
        return peers[-1]

    yield connect
    for peer in peers:
        peer.client.disconnect()
    for peer in peers:
        peer.client.loop_stop()


def test_each_login_writes_and_reads_its_own_topics_and_no_other(connect):
    peers = {name: connect(name) for name in NAMES}
    for peer in peers.values():
        peer.listen()
    written = {
        name: {topic for topic in TOPICS if peer.may_write(topic, name)}
        for name, peer in peers.items()
    }
    assert written == WRITES
    for peer in peers.values():
        peer.listen()  # its answer comes after all that was passed on before
    assert {name: {topic for _, topic in peer.heard} for name, peer in peers.items()} == READS
    allowed = {(name, topic) for name, topics in WRITES.items() for topic in topics}
    assert set(peers["screen"].heard) == allowed


def test_a_user_name_does_not_override_the_certificate(connect):
    assert not connect("screen", username="controller").may_write(T.status, "")


def test_a_last_will_is_a_write_like_any_other(connect):
    screen = connect("screen")
    screen.listen()
    ours, others = vehicle_topics("AGV1").connection, vehicle_topics("AGV2").connection
    for topic in (others, ours):
        vehicle = connect("AGV1", will=topic)
        vehicle.client.loop_stop()
        vehicle.client.socket().close()
    until(lambda: screen.heard, "the will")
    screen.listen()
    assert screen.heard == [("will of AGV1", ours)]


@pytest.mark.parametrize("has", ["no TLS", "no certificate", "another authority's certificate"])
def test_a_stranger_is_not_let_in(pilot, tmp_path, has):
    client, answers = Client(CallbackAPIVersion.VERSION2), []
    client.on_connect = lambda *got: answers.append(got[3])
    ca = pilot.files("controller")[0]
    if has == "no certificate":
        client.tls_set(ca)
    elif has != "no TLS":
        assert logins(tmp_path, "init", "127.0.0.1").returncode == 0
        client.tls_set(ca, *(tmp_path / f"clients/controller/client.{x}" for x in ("crt", "key")))
    try:
        client.connect("127.0.0.1", pilot.port)
        until(lambda: client.loop(0.05) or answers, "the broker to hang up")
    except ssl.SSLError as error:
        assert "ALERT" in str(error)
    assert answers == []


def test_certificates_pass_strict_checks_and_keys_are_private(pilot):
    folder = pilot.folder / "pilot"
    verify = [program("openssl"), "verify", "-x509_strict", "-CAfile", folder / "broker/ca.crt"]

    def serves(path):
        purpose = ["-purpose", "sslserver", folder / path]
        return subprocess.run([*verify, *purpose], capture_output=True).returncode == 0

    assert serves("broker/broker.crt")
    assert not serves("clients/AGV1/client.crt")
    assert {stat.S_IMODE(key.stat().st_mode) for key in folder.rglob("*.key")} == {0o600}


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        (["init", "localhost"], "has an authority already"),
        (["init", "mqtts://host"], "no host name"),
        (["add", "admin", "x"], "no role 'admin'"),
        (["add", "vehicle", "+"], "A login has"),
        (["add", "watcher", ".."], "A login has"),
        (["add", "vehicle", "x", "uagv/v2/acme/#"], "cannot be"),
        (["add", "crane", "x", "QC1\ntopic #"], "cannot be"),
        (["add", "operator", "gone"], "its old key would work again"),
        (["remove", "nobody"], "no login"),
        (["add", "vehicle"], "Usage"),
    ],
)
def test_a_wrong_request_for_a_login_changes_nothing(pilot, arguments, says):
    def files():
        return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}

    folder = pilot.folder / "pilot"
    before, refused = files(), logins(folder, *arguments)
    assert (refused.returncode, says in refused.stderr, files()) == (2, True, before)


def test_a_folder_of_logins_inside_a_repository_offers_git_no_key(tmp_path):
    git = [program("git"), "-C", tmp_path]
    subprocess.run([*git, "init", "--quiet"], check=True)
    assert logins(tmp_path / "pilot", "init", "localhost").returncode == 0
    offered = subprocess.check_output([*git, "status", "--short", "-uall"], text=True)
    assert "broker.crt" in offered and ".key" not in offered
