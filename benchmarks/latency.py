"""From a machine's report to the release that it allows, over the real broker.

The simulators note when each report leaves and each order arrives. The controller, in a process of
its own, notes only which report made the core give which release. So a sample spans both trips
through the broker, the decision, and the journal's write to disk.
"""

import asyncio
import gc
import json
import logging
import multiprocessing
import os
import statistics
import tempfile
import time
from collections import defaultdict
from multiprocessing.connection import Connection as Pipe
from pathlib import Path
from typing import Any, NamedTuple

from adapters.broker import Broker
from adapters.task_generator import generate_tasks
from controller.journal import Journal
from controller.settings import Settings
from quaytwin.cli.output import start_logging, warm_up
from quaytwin.lifetime import StopSignal, first_of
from quaytwin.service import ControllerService
from simulators.equipment import Equipment
from simulators.live import serve
from twin.commands import Drive
from twin.messages import Message
from twin.paper import paper_terminal
from twin.reports import Report
from twin.time import Timescale

VEHICLES = 50
SPEED = 10.0
FIRST_TASKS = 400
TASK_EVERY_S = 0.08
"""Each new task calls for a search, so the planner is hardly ever idle."""
AIM_MS = 20.0


class Release(NamedTuple):
    cause: bytes
    """The payload of the report that allowed it."""
    vehicle: str
    order: str
    last_index: int


class Measurement(NamedTuple):
    latencies_ms: list[float]
    planner_share: float
    vehicles_moved: int

    def percentile_ms(self, percent: int) -> float:
        return statistics.quantiles(self.latencies_ms, n=100, method="inclusive")[percent - 1]


class TimedEquipment(Equipment):
    def __init__(self) -> None:
        terminal = paper_terminal()
        super().__init__(terminal, terminal.fleet(VEHICLES), Timescale(time.time(), SPEED))
        self.reported_s: dict[bytes, float] = {}
        self.orders: list[tuple[float, bytes]] = []

    def take(self) -> list[Message]:
        messages = super().take()
        self.reported_s |= dict.fromkeys((m.payload for m in messages), time.monotonic())
        return messages

    def receive(self, message: Message, now_ms: int) -> None:
        if message.topic.endswith("/order"):
            self.orders.append((time.monotonic(), message.payload))
        super().receive(message, now_ms)


def note_causes(service: ControllerService) -> list[Release]:
    releases: list[Release] = []
    core, gateway = service.runtime.core, service.gateway
    receive, handle = gateway.receive, core.handle
    payload = b""

    def noting_receive(message: Message, now_ms: int) -> list[Report]:
        nonlocal payload
        payload = message.payload if message.topic.endswith("/state") else b""
        return receive(message, now_ms)

    def noting_handle(report: Report, now_ms: int) -> None:
        nonlocal payload
        commands = core.live.outbox.step.commands
        before = len(commands)
        handle(report, now_ms)
        releases.extend(
            Release(payload, drive.vehicle, drive.order, drive.index + len(drive.base) - 1)
            for drive in commands[before:]
            if payload and isinstance(drive, Drive)
        )
        payload = b""

    gateway.receive, core.handle = noting_receive, noting_handle  # type: ignore[method-assign]
    return releases


def control(broker: str, folder: Path, seconds: float, results: Pipe) -> None:
    start_logging(logging.ERROR)
    terminal = paper_terminal()
    tasks = generate_tasks(terminal, FIRST_TASKS + int(seconds / TASK_EVERY_S))

    async def feed(service: ControllerService) -> float:
        runtime = service.runtime
        while not runtime.in_command:  # noqa: ASYNC110
            await asyncio.sleep(0.1)
        await runtime.submit(tasks[:FIRST_TASKS])
        started_s = time.monotonic()
        for task in tasks[FIRST_TASKS:]:
            await asyncio.gather(runtime.submit([task]), asyncio.sleep(TASK_EVERY_S))
        return sum(runtime.replans.recent_ms) / 1000 / (time.monotonic() - started_s)

    with Journal(folder, terminal.name) as journal:
        fleet, settings = terminal.fleet(VEHICLES), Settings(speed=SPEED)
        service = ControllerService(terminal, fleet, settings, journal, keep_days=1)
        releases = note_causes(service)
        share = asyncio.run(first_of(feed(service), service.serve(broker, StopSignal(), None)))
    results.send((releases, share))


def measure(seconds: float) -> Measurement:
    warm_up("paper")
    start_logging(logging.ERROR)
    spawn = multiprocessing.get_context("spawn")
    results, sender = spawn.Pipe(duplex=False)
    # Beside the code, since the folder for temporary files may be memory and no disk.
    beside = Path(__file__).parent
    with Broker() as broker, tempfile.TemporaryDirectory(dir=beside, prefix=".journal-") as folder:
        arguments = (broker.url, Path(folder), seconds, sender)
        controller = spawn.Process(target=control, args=arguments, daemon=True)
        controller.start()
        sender.close()
        equipment = TimedEquipment()
        gc.freeze()  # the simulators' pauses would count against the controller

        async def play() -> Any:
            return await first_of(asyncio.to_thread(results.recv), serve(equipment, broker.url))

        releases, planner_share = asyncio.run(play())
        controller.join()
    if equipment.referee.violations:
        raise AssertionError(f"the referee saw {equipment.referee.violations[0]}")
    moved = {release.vehicle for release in releases}
    return Measurement(latencies_ms(equipment, releases), planner_share, len(moved))


def latencies_ms(equipment: TimedEquipment, releases: list[Release]) -> list[float]:
    arrivals: dict[tuple[str, str], list[tuple[float, int]]] = defaultdict(list)
    for arrived_s, payload in equipment.orders:
        order = json.loads(payload)
        last_index = max(node["sequenceId"] for node in order["nodes"] if node["released"]) // 2
        arrivals[order["serialNumber"], order["orderId"]].append((arrived_s, last_index))
    samples, reached = [], {}
    for cause, vehicle, order, last_index in releases:
        is_new_road = last_index > reached.get((vehicle, order), 0)
        reached[vehicle, order] = last_index
        times_s = [at_s for at_s, index in arrivals[vehicle, order] if index >= last_index]
        if is_new_road and times_s:
            samples.append((times_s[0] - equipment.reported_s[cause]) * 1000)
    return samples


def run(quick: bool) -> str:
    load = os.getloadavg()[0]
    result = measure(10 if quick else 60)
    median_ms, p90_ms, p99_ms = map(result.percentile_ms, (50, 90, 99))
    return f"""## From a report to the release that it allows

{VEHICLES} vehicles ({result.vehicles_moved} of them put to work) at {SPEED:g} times real time, \
the embedded broker, and the journal on disk. The planner ran {result.planner_share:.0%} of the \
time. Load average before the run: {load:.1f}.

| Releases | Median | 90% | 99% | Longest | Aim for 99% |
|---:|---:|---:|---:|---:|---|
| {len(result.latencies_ms):,} | {median_ms:.1f} ms | {p90_ms:.1f} ms | {p99_ms:.1f} ms \
| {max(result.latencies_ms):.1f} ms | {AIM_MS:g} ms: {"met" if p99_ms < AIM_MS else "missed"} |
"""
