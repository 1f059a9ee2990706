"""TLS and logins, against a real Mosquitto on loopback."""

import getpass
import socket
import subprocess
import time
from types import SimpleNamespace

import pytest
from structlog.testing import capture_logs

from adapters.mqtt.connection import Connection
from adapters.mqtt.settings import MqttSettings
from tests.adapters.servers import next_message, soon, until
from tests.needs import program
from tests.ports import free_port
from twin.errors import InputError, WorkFailed
from twin.messages.bus import Message

PASSWORD = "correct horse"


def make_certificate(folder, name, *options):
    command = [program("openssl"), "req", "-x509", "-newkey", "ec", "-subj", f"/CN={name}"]
    command += [
        "-pkeyopt",
        "ec_paramgen_curve:P-256",
        "-keyout",
        f"{name}.key",
        "-out",
        f"{name}.crt",
    ]
    subprocess.run([*command, *options], cwd=folder, check=True, capture_output=True)


@pytest.fixture(scope="module")
def mosquitto(tmp_path_factory):
    server = program("mosquitto", "/usr/sbin/mosquitto")
    folder = tmp_path_factory.mktemp("mosquitto")
    signed = ["-CA", "ca.crt", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"]
    make_certificate(folder, "ca", "-nodes", "-addext", "keyUsage=keyCertSign")
    make_certificate(folder, "stranger", "-nodes")
    make_certificate(folder, "broker", "-nodes", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    make_certificate(folder, "client", *signed, "-passout", f"pass:{PASSWORD}")
    logins = [program("mosquitto_passwd"), "-c", "-b", folder / "logins", "ann", PASSWORD]
    subprocess.run(logins, check=True, capture_output=True)
    (folder / "password").write_text(f"{PASSWORD}\r\n")
    ports = SimpleNamespace(plain=free_port(), tls=free_port(), mutual=free_port())
    tls = "cafile ca.crt\ncertfile broker.crt\nkeyfile broker.key\n"
    (folder / "conf").write_text(
        f"user {getpass.getuser()}\npassword_file logins\nset_tcp_nodelay true\n"
        f"listener {ports.plain} 127.0.0.1\n"
        f"listener {ports.tls} 127.0.0.1\n{tls}"
        f"listener {ports.mutual} 127.0.0.1\n{tls}"
        "require_certificate true\nuse_identity_as_username true\n"
    )
    with subprocess.Popen([server, "-c", "conf"], cwd=folder, stderr=subprocess.DEVNULL) as process:
        try:
            while process.poll() is None:
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", ports.mutual)) == 0:
                        break
                time.sleep(0.01)
            yield SimpleNamespace(folder=folder, **vars(ports))
        finally:
            process.terminate()


@pytest.fixture
def environment(mosquitto, monkeypatch):
    monkeypatch.chdir(mosquitto.folder)

    def set(**variables):
        for name, value in variables.items():
            monkeypatch.setenv(f"QUAYTWIN_MQTT_{name.upper()}", value)

    return set


async def echoes(url):
    """Many small messages share a TLS record, and a large one spans several."""
    payloads = [b"%d" % number for number in range(300)] + [b"x" * 2_000_000]
    async with Connection(url, [("echo", 1)]) as bus:
        await soon(bus.wait_connected())
        for payload in payloads:
            bus.publish(Message("echo", payload, 1))
        return [(await next_message(bus)).payload for _ in payloads] == payloads


async def refusal(url):
    with capture_logs() as lines, pytest.raises(WorkFailed) as failure:
        async with Connection(url) as bus:
            await soon(bus.receive())
    assert "horse" not in f"{failure.value}{lines}"
    return str(failure.value)


@pytest.mark.parametrize("secret", [{"password": PASSWORD}, {"password_file": "password"}])
async def test_a_password_logs_in_over_tls(mosquitto, environment, secret):
    environment(ca_file="ca.crt", username="ann", **secret)
    assert await echoes(f"mqtts://127.0.0.1:{mosquitto.tls}")
    assert PASSWORD not in repr(MqttSettings())


async def test_a_client_certificate_logs_in(mosquitto, environment):
    environment(
        ca_file="ca.crt", cert_file="client.crt", key_file="client.key", key_password=PASSWORD
    )
    assert await echoes(f"mqtts://127.0.0.1:{mosquitto.mutual}")


async def test_a_wrong_password_is_named_but_not_shown(mosquitto, environment):
    environment(username="ann", password="wrong horse")
    assert "refused our login" in await refusal(f"mqtt://127.0.0.1:{mosquitto.plain}")


@pytest.mark.parametrize(("ca", "host"), [("stranger.crt", "127.0.0.1"), ("ca.crt", "localhost")])
async def test_a_broker_of_another_authority_or_name_is_not_trusted(
    mosquitto, environment, ca, host
):
    environment(ca_file=ca, username="ann", password=PASSWORD)
    assert "certificate that we cannot trust" in await refusal(f"mqtts://{host}:{mosquitto.tls}")


@pytest.mark.parametrize("ours", [{}, {"cert_file": "stranger.crt", "key_file": "stranger.key"}])
async def test_a_missing_or_foreign_client_certificate_is_named(mosquitto, environment, ours):
    environment(ca_file="ca.crt", **ours)
    assert "QUAYTWIN_MQTT_CERT_FILE" in await refusal(f"mqtts://127.0.0.1:{mosquitto.mutual}")


@pytest.mark.parametrize(("scheme", "port"), [("mqtt", "tls"), ("mqtts", "plain")])
async def test_the_wrong_scheme_for_a_port_gets_a_hint(mosquitto, scheme, port):
    with capture_logs() as lines:
        async with Connection(f"{scheme}://127.0.0.1:{getattr(mosquitto, port)}"):
            await until(lambda: lines)
    assert "TLS" in lines[0]["event"]


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"ca_file": "nowhere"}, "No such file"),
        ({"ca_file": "password"}, "no PEM certificate"),
        ({"key_file": "client.key"}, "needs QUAYTWIN_MQTT_CERT_FILE"),
        ({"cert_file": "client.crt", "key_file": "client.key"}, "KEY_PASSWORD is wrong"),
        ({"password": PASSWORD}, "needs QUAYTWIN_MQTT_USERNAME"),
        ({"username": "ann", "password_file": PASSWORD}, "No such file"),
    ],
)
def test_wrong_settings_get_a_sentence_before_any_connection(environment, variables, cause):
    environment(**variables)
    with pytest.raises(InputError, match=cause) as failure:
        Connection("mqtts://127.0.0.1")
    assert PASSWORD not in str(failure.value)
