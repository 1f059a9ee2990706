import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from adapters.broker import Broker
from twin.errors import InputError


def listens(port, host="127.0.0.1"):
    with socket.socket() as probe:
        return probe.connect_ex((host, port)) == 0


def test_the_broker_listens_on_loopback_and_leaves_nothing_behind():
    with Broker() as broker:
        assert broker.running and listens(broker.port)
        if sys.platform == "linux":  # which would answer here if it were bound to every address
            assert not listens(broker.port, "127.0.0.2")
    assert not (broker.running or listens(broker.port) or broker.folder.exists())


def test_a_busy_port_gets_one_sentence():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        broker = Broker(taken.getsockname()[1])
        with pytest.raises(InputError, match=rf"^Port {broker.port} .* is in use; choose"), broker:
            pass
    assert not broker.folder.exists()


def test_the_server_dies_with_a_parent_that_is_killed():
    code = (
        "from adapters.broker import Broker\n"
        "with Broker() as b: print(b.port, b.folder, flush=True); input()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code],
        cwd=Path(__file__).parents[2],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as parent:
        port, folder = parent.stdout.readline().strip().split(" ", 1)
        assert listens(int(port))
        parent.kill()
    deadline = time.monotonic() + 10
    while Path(folder).exists() and time.monotonic() < deadline:
        time.sleep(0.01)
    assert not (listens(int(port)) or Path(folder).exists())
