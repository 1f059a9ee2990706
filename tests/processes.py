"""A terminal of real processes on loopback, and a plain MQTT client to look at it with."""

import json
import subprocess
import sys
import time
import urllib.error
import urllib.request
from pathlib import Path

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.needs import shared
from tests.ports import free_port

REPOSITORY = Path(__file__).resolve().parents[1]
ROOT = "quaytwin/v1/paper"
PATIENCE_S = 300
"""Only ends a test that hangs. No machine should be so busy that it takes this long."""


def until(condition, what="it", limit_s=PATIENCE_S):
    deadline_s = time.monotonic() + limit_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, f"waited in vain for {what}"
        time.sleep(0.02)
    return result


def check_plan(tasks, run):
    command = [sys.executable, shared("tools/check_plan.py"), tasks, run]
    verdict = subprocess.run(command, capture_output=True, text=True)
    assert verdict.returncode == 0, verdict.stdout + verdict.stderr
    return json.loads(Path(run).read_text())


def descendants(pid):
    try:
        lists = [path.read_text() for path in Path(f"/proc/{pid}/task").glob("*/children")]
    except OSError:
        return []
    children = [int(child) for text in lists for child in text.split()]
    return children + [below for child in children for below in descendants(child)]


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


class Command(subprocess.Popen):
    def __init__(self, stem, arguments):
        self._files = stem.with_suffix(".out"), stem.with_suffix(".err")
        with self._files[0].open("wb") as out, self._files[1].open("wb") as err:
            command = [sys.executable, "-m", "quaytwin", *map(str, arguments)]
            super().__init__(command, cwd=REPOSITORY, stdout=out, stderr=err)

    @property
    def out(self):
        return self._files[0].read_text()

    @property
    def err(self):
        return self._files[1].read_text()

    def ends_with(self, status, limit_s=PATIENCE_S):
        assert self.wait(limit_s) == status, self.err
        assert "Traceback" not in self.err, self.err
        return self

    def stop(self):
        self.terminate()
        return self.ends_with(0)

    def sigkill(self):
        self.kill()
        self.wait()


class Listener:
    """paho as anybody would use it."""

    def __init__(self, port, topics):
        self.messages = []
        self.subscribed = 0
        self.client = client = Client(CallbackAPIVersion.VERSION2)
        client.on_connect = lambda *_: client.subscribe([(topic, 1) for topic in topics])
        client.on_subscribe = self._count_subscription
        client.on_message = lambda _, __, m: self.messages.append((m.topic, json.loads(m.payload)))
        client.reconnect_delay_set(0.1, 0.1)
        client.connect("127.0.0.1", port)
        client.loop_start()
        until(lambda: self.subscribed, "a subscription")

    def _count_subscription(self, *_):
        self.subscribed += 1

    def on(self, part):
        return [body for topic, body in list(self.messages) if part in topic]

    def events(self, type=""):
        return list({e["seq"]: e for e in self.on(f"/events/{type}")}.values())

    @property
    def commander(self):
        statuses = self.on("/status")
        return statuses[-1]["controller"] if statuses and statuses[-1]["in_command"] else None

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()


class Site:
    def __init__(self, folder):
        self.folder = folder
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.agvs, self.speed = 4, 60
        self._commands = []
        self._listeners = []

    def start(self, *arguments):
        stem = self.folder / f"{len(self._commands)}-{arguments[0]}"
        self._commands.append(Command(stem, arguments))
        return self._commands[-1]

    def client(self, *arguments):
        return self.start(*arguments, "--broker", self.url)

    def broker(self):
        broker = self.start("broker", "--port", self.port)
        until(lambda: self.url in broker.out or broker.poll() is not None, "the broker")
        assert broker.poll() is None, broker.err
        return broker

    def kill_broker(self, broker):
        servers = descendants(broker.pid)
        broker.sigkill()
        until(lambda: not any(map(is_alive, servers)), "the server to die with its command")

    def controller(self, *more, state="state"):
        return self.client("run", *self._fleet(), "--state", self.folder / state, *more)

    def simulators(self, *more):
        return self.client("sim", *self._fleet(), "--out", self.folder / "run.json", *more)

    def listen(self, *topics):
        self._listeners.append(
            Listener(self.port, topics or (f"{ROOT}/events/+", f"{ROOT}/status"))
        )
        return self._listeners[-1]

    def close(self):
        for listener in self._listeners:
            listener.close()
        for command in self._commands:
            command.sigkill()
            print(f"--- {command.args[3:]}\n{command.err[-3000:]}")

    def _fleet(self):
        return "--agvs", self.agvs, "--speed", self.speed


def healthz(port):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(f"http://127.0.0.1:{port}/healthz", timeout=PATIENCE_S) as response:
            return response.status
    except urllib.error.HTTPError as error:
        return error.code
    except OSError:
        return None
