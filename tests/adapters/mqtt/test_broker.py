import re
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from adapters.mqtt.broker import Broker
from adapters.mqtt.connection import Connection
from tests.adapters.servers import soon
from tests.needs import REPOSITORY
from twin.errors import InputError
from twin.messages.reports import BusChanged


def listens(port, host="127.0.0.1"):
    with socket.socket() as probe:
        return probe.connect_ex((host, port)) == 0


def test_the_broker_listens_on_loopback_and_leaves_nothing_behind():
    with Broker() as broker:
        assert broker.running and listens(broker.port)
        if sys.platform == "linux":  # which would answer here if it were bound to every address
            assert not listens(broker.port, "127.0.0.2")
    assert not (broker.running or listens(broker.port) or broker.folder.exists())


@pytest.mark.parametrize("room_bytes", [0, 1 << 62])
def test_its_files_are_in_memory_if_there_is_room(room_bytes, tmp_path, monkeypatch):
    monkeypatch.delenv("TMPDIR", raising=False)
    monkeypatch.setattr("adapters.mqtt.broker._MEMORY", str(tmp_path))
    monkeypatch.setattr("adapters.mqtt.broker._LEAST_ROOM_BYTES", room_bytes)
    with Broker() as broker:
        assert (broker.folder.parent == tmp_path) == (room_bytes == 0)


@pytest.fixture(scope="module")
def native_port():
    with Broker() as broker:
        yield re.search(r"client connections on [\d.]+:(\d+)", " ".join(broker._last_lines))[1]


@pytest.mark.parametrize("command", [b"CONNECT {}", b"SUB > 1", b"PUB a 0\r\n", b"HPUB a 0 0\r\n"])
def test_the_servers_own_protocol_is_no_second_way_in(native_port, command):
    with socket.create_connection(("127.0.0.1", native_port), 20) as caller:
        said = caller.makefile("rb", buffering=0)
        assert said.readline().startswith(b"INFO ")
        caller.sendall(command + b"\r\nPING\r\n")
        assert said.readline() == b"-ERR 'maximum control line exceeded'\r\n"
        assert said.readline() == b""


async def test_a_client_that_brings_a_login_is_let_in(broker, monkeypatch):
    monkeypatch.setenv("QUAYTWIN_MQTT_USERNAME", "ann")
    async with Connection(broker.url) as bus:
        assert await soon(bus.receive()) == BusChanged(True)


def test_a_busy_port_gets_one_sentence():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        broker = Broker(taken.getsockname()[1])
        with pytest.raises(InputError, match=rf"^Port {broker.port} .* is in use; choose"), broker:
            pass
    assert not broker.folder.exists()


def test_the_server_dies_with_a_parent_that_is_killed():
    code = (
        "from adapters.mqtt.broker import Broker\n"
        "with Broker() as b: print(b.port, b.folder, flush=True); input()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code],
        cwd=REPOSITORY,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as parent:
        port, folder = parent.stdout.readline().strip().split(" ", 1)
        assert listens(int(port))
        parent.kill()
    deadline = time.monotonic() + 60
    while Path(folder).exists() and time.monotonic() < deadline:
        time.sleep(0.01)
    assert not (listens(int(port)) or Path(folder).exists())
