"""How soon a standby sends its first order, and what PostgreSQL adds to a release.

All are real processes on loopback, and the takeovers run at the speed of a real terminal.
"""

import json
import os
import signal
import socket
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

import quaytwin
from adapters.mqtt.broker import Broker
from adapters.mqtt.settings import BrokerAddress
from adapters.worklists.generator import generate_tasks
from benchmarks.live import latency
from benchmarks.tools import postgres
from benchmarks.tools.meters import OtherPrograms
from controller.journal.address import PASSWORD
from quaytwin.cli.output import warm_up

VEHICLES = 24
AIMS_S = {signal.SIGSTOP: 5.0, signal.SIGKILL: 2.0}
AIM_RATIO = 2.0
PATIENCE_S = 300


class Listener:
    def __init__(self, url: str) -> None:
        self.status: dict[str, Any] = {}
        self.in_command_s: dict[int, float] = {}
        self.first_order_s: dict[int, float] = {}
        """By term: when the first order came that followed its status."""
        self.client = client = Client(CallbackAPIVersion.VERSION2)
        topics = [("quaytwin/v1/paper/status", 0), ("uagv/v2/+/+/order", 0)]
        client.on_connect = lambda *_: client.subscribe(topics)
        client.on_message = lambda _, __, message: self._hear(message)
        client.connect("127.0.0.1", BrokerAddress.parse(url).port)
        client.loop_start()

    def has_standby(self) -> bool:
        return any(each["ready"] for each in self.status.get("standbys", ()))

    def _hear(self, message: MQTTMessage) -> None:
        if message.topic.endswith("/status"):
            self.status = json.loads(message.payload)
            self.in_command_s.setdefault(self.status.get("term", 0), time.monotonic())
        elif term := self.status.get("term"):
            self.first_order_s.setdefault(term, time.monotonic())


def _until(condition: Callable[[], object]) -> None:
    deadline_s = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(0.01)


def takeovers_s(
    journal: str, rounds: int, *, in_traffic: bool
) -> dict[signal.Signals, list[tuple[float, float]]]:
    """From the signal to the status of the next term, and to its first order.

    Before traffic has begun, all vehicles are parked, and those get 10 s of notice.
    """
    times_s: dict[signal.Signals, list[tuple[float, float]]] = {how: [] for how in AIMS_S}
    with Broker() as broker, ExitStack() as stack:

        def start(*words: str) -> subprocess.Popen[bytes]:
            command = [sys.executable, "-m", "quaytwin", *words, "--broker", broker.url]
            process = subprocess.Popen([*command, f"--agvs={VEHICLES}"], stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        bus, simulators = Listener(broker.url), start("sim")
        stack.callback(bus.client.loop_stop)
        controllers = [start("run", "--journal", journal, "--standby") for _ in range(2)]
        _until(bus.has_standby)
        with quaytwin.connect(broker.url) as client:
            client.submit(generate_tasks(quaytwin.load_terminal("paper"), 200))
            if in_traffic:
                next(e for e in client.events(timeout_s=PATIENCE_S) if e.type == "task_picked_up")
        for how in [*AIMS_S] * rounds:
            if len(controllers) < 2:
                controllers.append(start("run", "--journal", journal, "--standby"))
            _until(lambda: bus.has_standby() and bus.status["term"] in bus.first_order_s)
            status = bus.status
            (victim,) = (each for each in controllers if f":{each.pid}:" in status["controller"])
            began_s = time.monotonic()
            victim.send_signal(how)
            _until(lambda: max(bus.first_order_s) > status["term"])  # noqa: B023
            term = max(bus.first_order_s)
            times_s[how].append(
                (bus.in_command_s[term] - began_s, bus.first_order_s[term] - began_s)
            )
            if how is signal.SIGKILL:
                controllers.remove(victim)
            else:
                victim.send_signal(signal.SIGCONT)
        simulators.terminate()
        assert simulators.wait() == 0, "the referee saw a violation"
    return times_s


def run(quick: bool) -> str:
    if not postgres.programs():
        return "## Failover\n\nNot measured: PostgreSQL's server is not installed."
    warm_up("paper")
    others, os.environ[PASSWORD] = OtherPrograms(), postgres.PASSWORD
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    # The usual folder for temporary files may be memory and no disk.
    with postgres.Server(port, within="/var/tmp") as server:
        times_s = takeovers_s(server.new_database().text, 1 if quick else 5, in_traffic=not quick)
        scene = latency.PAPER._replace(settling_s=20 if quick else 60)
        journals = {"SQLite": None, "PostgreSQL": server.new_database()}
        results = {
            name: latency.measure(3 if quick else 30, scene=scene._replace(journal=journal))
            for name, journal in journals.items()
        }
    failures = "\n".join(
        f"| {how.name} | {len(its)} | {max(in_command):.2f} s "
        f"| {statistics.median(its):.2f} s | {max(its):.2f} s "
        f"| {AIMS_S[how]:g} s: {'met' if max(its) <= AIMS_S[how] else 'missed'} |"
        for how, both in times_s.items()
        for in_command, its in [zip(*both, strict=True)]
    )
    releases = "\n".join(
        f"| {name} | {len(its.latencies_ms):,} | {its.percentile_ms(50):.1f} ms "
        f"| {its.percentile_ms(99):.1f} ms |"
        for name, its in results.items()
    )
    ratio = results["PostgreSQL"].percentile_ms(50) / results["SQLite"].percentile_ms(50)
    return f"""## Failover

From the signal to the standby's first order, with {VEHICLES} vehicles in real time. \
It comes later if no release is due just then. {others}

| Signal | Takeovers | In command, longest | First order, median | Longest | Aim |
|---|---:|---:|---:|---:|---|
{failures}

From a report to its release, with {scene.vehicles} vehicles:

| Journal | Releases | Median | 99% |
|---|---:|---:|---:|
{releases}

The median on PostgreSQL is {ratio:.2f} times that on SQLite (aim: at most {AIM_RATIO:g}, \
{"met" if ratio <= AIM_RATIO else "missed"}).
"""
