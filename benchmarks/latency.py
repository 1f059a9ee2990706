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
from collections import defaultdict, deque
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from multiprocessing.connection import Connection as Pipe
from pathlib import Path
from typing import Any, NamedTuple

from adapters.broker import Broker
from adapters.task_generator import generate_tasks
from controller.core import Core
from controller.dispatch.machines import Vehicle
from controller.dispatch.state import Need
from controller.journal import Journal
from controller.replanning import Proposal
from controller.runtime.live import Runtime
from controller.settings import Settings
from quaytwin.cli.output import start_logging, warm_up
from quaytwin.lifetime import StopSignal, first_of, in_daemon_thread
from quaytwin.service import ControllerService
from quaytwin.web.address import listen_on, url_of
from simulators.equipment import Equipment
from simulators.live import serve
from twin.commands import Drive
from twin.messages import Message
from twin.paper import paper_terminal
from twin.reports import Report
from twin.time import Timescale

VEHICLES = 50
SPEED = 10.0
TASKS = 400
LEAVING_THE_SLOTS_S = 60.0
AIM_MS = 20.0

Beside = Callable[[str], AbstractContextManager[object]]


class Release(NamedTuple):
    cause: bytes
    """The payload of the report that allowed it."""
    vehicle: str
    order: str
    last_index: int


class Measurement(NamedTuple):
    latencies_ms: list[float]
    vehicles_moved: int
    planner_share: float
    replans: int
    reported_s: list[float]
    """When the report of each sample left, on the monotonic clock."""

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


def _reach(vehicle: Vehicle) -> int:
    """How many nodes it was ever released. An order that only changes the horizon adds none."""
    return vehicle.passed + vehicle.released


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
        reach = {name: _reach(vehicle) for name, vehicle in core.live.vehicles.items()}
        handle(report, now_ms)
        for drive in (command for command in commands[before:] if isinstance(command, Drive)):
            if payload and reach[drive.vehicle] < _reach(core.live.vehicles[drive.vehicle]):
                last_index = drive.index + len(drive.base) - 1
                releases.append(Release(payload, drive.vehicle, drive.order, last_index))
        payload = b""

    gateway.receive, core.handle = noting_receive, noting_handle  # type: ignore[method-assign]
    return releases


def keep_planning(core: Core) -> None:
    """Have each search followed by the next at once, as if tasks arrived all the time."""
    adopt = core.adopt

    def adopt_and_ask_again(proposal: Proposal, now_ms: int) -> bool:
        adopted = adopt(proposal, now_ms)
        core.live.ask(Need.SEARCH)
        return adopted

    core.adopt = adopt_and_ask_again  # type: ignore[method-assign]


def control(broker: str, folder: Path, seconds: float, parent: Pipe) -> None:
    start_logging(logging.ERROR)
    terminal = paper_terminal()

    async def work(runtime: Runtime, url: str) -> tuple[float, int]:
        while not runtime.in_command:  # noqa: ASYNC110
            await asyncio.sleep(0.1)
        parent.send(url)
        await asyncio.to_thread(parent.recv)
        await runtime.submit(generate_tasks(terminal, TASKS))
        await asyncio.sleep(LEAVING_THE_SLOTS_S / SPEED)
        keep_planning(runtime.core)
        runtime.core.live.ask(Need.SEARCH)
        runtime.replans.recent_ms = deque()
        releases.clear()
        await asyncio.sleep(seconds)
        return sum(runtime.replans.recent_ms) / 1000 / seconds, len(runtime.replans.recent_ms)

    with Journal(folder, terminal.name) as journal, listen_on("127.0.0.1:0") as listener:
        fleet, settings = terminal.fleet(VEHICLES), Settings(speed=SPEED)
        service = ControllerService(terminal, fleet, settings, journal, keep_days=1)
        releases = note_causes(service)
        serving = service.serve(broker, StopSignal(), listener)
        planning = asyncio.run(first_of(work(service.runtime, url_of(listener)), serving))
    parent.send((releases, planning))


def measure(seconds: float, beside: Beside = nullcontext) -> Measurement:
    """`beside` is given the controller's HTTP address, and is held open during the measurement."""
    warm_up("paper")
    start_logging(logging.ERROR)
    spawn = multiprocessing.get_context("spawn")
    child, ours = spawn.Pipe()

    def attend() -> Any:
        with beside(child.recv()):
            child.send("go")
            return child.recv()

    # Next to the code, since the folder for temporary files may be memory and no disk.
    here = Path(__file__).parent
    with Broker() as broker, tempfile.TemporaryDirectory(dir=here, prefix=".journal-") as folder:
        arguments = (broker.url, Path(folder), seconds, ours)
        controller = spawn.Process(target=control, args=arguments, daemon=True)
        controller.start()
        ours.close()
        equipment = TimedEquipment()
        gc.freeze()  # the simulators' pauses would count against the controller
        playing = first_of(in_daemon_thread(attend), serve(equipment, broker.url))
        outcome: Any = asyncio.run(playing)
        controller.join()
    if equipment.referee.violations:
        raise AssertionError(f"the referee saw {equipment.referee.violations[0]}")
    releases, planning = outcome
    moved = {release.vehicle for release in releases}
    samples, (planner_share, replans) = timed_samples(equipment, releases), planning
    latencies_ms, reported_s = [ms for _, ms in samples], [at_s for at_s, _ in samples]
    return Measurement(latencies_ms, len(moved), planner_share, replans, reported_s)


def timed_samples(equipment: TimedEquipment, releases: list[Release]) -> list[tuple[float, float]]:
    arrivals: dict[tuple[str, str], list[tuple[float, int]]] = defaultdict(list)
    for arrived_s, payload in equipment.orders:
        order = json.loads(payload)
        last_index = max(node["sequenceId"] for node in order["nodes"] if node["released"]) // 2
        arrivals[order["serialNumber"], order["orderId"]].append((arrived_s, last_index))
    samples = []
    for cause, vehicle, order, last_index in releases:
        times_s = [at_s for at_s, index in arrivals[vehicle, order] if index >= last_index]
        if times_s:  # the last few are still on their way
            reported_s = equipment.reported_s[cause]
            samples.append((reported_s, (times_s[0] - reported_s) * 1000))
    return samples


def _others_cpu_s() -> float:
    """A running total of the CPU time that is not ours, on systems that tell."""
    if not (stat := Path("/proc/stat")).exists():
        return 0.0
    user, nice, system = map(int, stat.read_text().split()[1:4])
    return (user + nice + system) / os.sysconf("SC_CLK_TCK") - sum(os.times()[:4])


def run(quick: bool) -> str:
    started_s, others_s = time.monotonic(), _others_cpu_s()
    result = measure(10 if quick else 30)
    others = max(0.0, _others_cpu_s() - others_s) / (time.monotonic() - started_s)
    median_ms, p90_ms, p99_ms = map(result.percentile_ms, (50, 90, 99))
    return f"""## From a report to the release that it allows

{VEHICLES} vehicles ({result.vehicles_moved} of them put to work) at {SPEED:g} times real time, \
the embedded broker, and the journal on disk. The planner ran {result.planner_share:.0%} of the \
time ({result.replans:,} replans). Other programs took {others:.1f} cores meanwhile.

| Releases | Median | 90% | 99% | Longest | Aim for 99% |
|---:|---:|---:|---:|---:|---|
| {len(result.latencies_ms):,} | {median_ms:.1f} ms | {p90_ms:.1f} ms | {p99_ms:.1f} ms \
| {max(result.latencies_ms):.1f} ms | {AIM_MS:g} ms: {"met" if p99_ms < AIM_MS else "missed"} |
"""
