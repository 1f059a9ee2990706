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
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from multiprocessing.connection import Connection as Pipe
from pathlib import Path
from typing import Any, NamedTuple

from adapters.mqtt.broker import Broker
from adapters.worklists.generator import generate_tasks
from benchmarks.tools.meters import Meter, OtherPrograms, Usage, descendants
from controller.core.core import Core
from controller.core.state import Need
from controller.core.traffic.road import Holding
from controller.journal import DatabaseUrl, Journal
from controller.planning.replan import Proposal
from controller.runtime.live import Runtime
from controller.runtime.ports import Bus
from controller.runtime.replans import ReplanTimes
from controller.settings import Settings
from quaytwin.cli.output import start_logging, warm_up
from quaytwin.lifetime import StopSignal, first_of, in_daemon_thread
from quaytwin.service.controller import ControllerService
from quaytwin.service.standby import StandbyService
from quaytwin.simulation.terminal import VirtualTerminal
from quaytwin.terminals import load_terminal
from quaytwin.web.address import listen_on, url_of
from simulators.equipment import Equipment
from simulators.live import serve
from twin.messages.bus import Message
from twin.messages.commands import Drive
from twin.messages.controls import Reply
from twin.messages.events import Event, EventType
from twin.messages.reports import Report
from twin.time import Timescale

AIM_MS = 10.0

Beside = Callable[[str], AbstractContextManager[object]]


class Addresses(NamedTuple):
    broker: str
    http: str
    folder: Path
    """The controller's state."""


class Scene(NamedTuple):
    terminal: str = "paper"
    vehicles: int = 50
    tasks: int = 400
    speed: float = 10.0
    rehearsal_s: float = 0.0
    """Worked in virtual time first. The controller then takes over from the journal."""
    settling_s: float = 60.0
    """Terminal time on the real bus before the measurement begins."""
    always_planning: bool = True
    journal: DatabaseUrl | None = None
    """In place of SQLite."""


PAPER = Scene()


class Release(NamedTuple):
    cause: bytes
    """The payload of the report that allowed it."""
    vehicle: str
    order: str
    last_index: int


class Measurement(NamedTuple):
    latencies_ms: list[float]
    reported_s: list[float]
    """When the report of each sample left. These times are on the monotonic clock."""
    replans_s: list[tuple[float, float]]
    """From when until when."""
    longest_turn_ms: float
    """The most CPU that the event loop spent in one go. Other programs hardly change it."""
    vehicles_moved: int
    alarms: list[str]
    usage: dict[str, Usage]
    """Of the controller, the broker and the simulators."""

    def percentile_ms(self, percent: int) -> float:
        return statistics.quantiles(self.latencies_ms, n=100, method="inclusive")[percent - 1]

    @property
    def planning_s(self) -> float:
        return sum(until_s - from_s for from_s, until_s in self.replans_s)

    @property
    def beside_replans_ms(self) -> list[float]:
        return [
            ms
            for at_s, ms in zip(self.reported_s, self.latencies_ms, strict=True)
            if any(a < at_s + ms / 1000 and at_s < b for a, b in self.replans_s)
        ]


class Stopwatch:
    """Notes what leaves and reaches the simulators."""

    def __init__(self, equipment: Equipment) -> None:
        self._reported_s: dict[bytes, float] = {}
        self._orders: list[tuple[float, bytes]] = []
        take, receive = equipment.take, equipment.receive

        def noting_take() -> list[Message]:
            messages = take()
            self._reported_s |= dict.fromkeys((m.payload for m in messages), time.monotonic())
            return messages

        def noting_receive(message: Message, now_ms: int) -> None:
            if message.topic.endswith("/order"):
                self._orders.append((time.monotonic(), message.payload))
            receive(message, now_ms)

        equipment.take, equipment.receive = noting_take, noting_receive  # type: ignore[method-assign]

    def samples(self, releases: list[Release]) -> list[tuple[float, float]]:
        arrivals: dict[tuple[str, str], list[tuple[float, int]]] = defaultdict(list)
        for arrived_s, payload in self._orders:
            order = json.loads(payload)
            last_index = max(n["sequenceId"] for n in order["nodes"] if n["released"]) // 2
            arrivals[order["serialNumber"], order["orderId"]].append((arrived_s, last_index))
        samples = []
        for cause, vehicle, order, last_index in releases:
            times_s = [at_s for at_s, index in arrivals[vehicle, order] if index >= last_index]
            if times_s:  # the last few are still on their way
                reported_s = self._reported_s[cause]
                samples.append((reported_s, (times_s[0] - reported_s) * 1000))
        return samples


def _reach(held: Holding) -> int:
    """How many nodes it was ever released. An order that only changes the horizon adds none."""
    return held.passed + len(held.base)


def note_causes(service: ControllerService) -> list[Release]:
    releases: list[Release] = []
    core, gateway = service.runtime.core, service.gateway
    receive, handle, holdings = gateway.receive, core.handle, core.live.road.holdings
    payload = b""

    def noting_receive(message: Message, now_ms: int) -> list[Report]:
        nonlocal payload
        payload = message.payload if message.topic.endswith("/state") else b""
        return receive(message, now_ms)

    def noting_handle(report: Report, now_ms: int) -> None:
        nonlocal payload
        commands = core.live.outbox.step.commands
        before = len(commands)
        held = dict(holdings)
        handle(report, now_ms)
        for drive in (command for command in commands[before:] if isinstance(command, Drive)):
            if payload and _reach(held[drive.vehicle]) < _reach(holdings[drive.vehicle]):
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


def note_replans(times: ReplanTimes) -> list[tuple[float, float]]:
    spans_s: list[tuple[float, float]] = []
    add = times.add

    def noting_add(wall_s: float) -> None:
        spans_s.append((time.monotonic() - wall_s, time.monotonic()))
        add(wall_s)

    times.add = noting_add  # type: ignore[method-assign]
    return spans_s


def note_turns(runtime: Runtime) -> list[float]:
    turns_ms: list[float] = []
    turn = runtime._turn

    def noting_turn(bus: Bus, may_command: bool) -> None:
        started_s = time.thread_time()
        turn(bus, may_command)
        turns_ms.append((time.thread_time() - started_s) * 1000)

    runtime._turn = noting_turn  # type: ignore[method-assign]
    return turns_ms


def note_alarms(runtime: Runtime) -> list[str]:
    alarms: list[str] = []

    def hear(news: Event | Reply) -> None:
        if isinstance(news, Event) and news.type is EventType.ALARM_RAISED:
            alarms.append(news.message)

    runtime.listen(hear)
    return alarms


def control(scene: Scene, broker: str, folder: Path, parent: Pipe) -> None:
    start_logging(logging.ERROR)
    terminal = load_terminal(scene.terminal)

    async def work(url: str) -> None:
        while not service.runtime.in_command:  # noqa: ASYNC110
            await asyncio.sleep(0.1)
        runtime, releases = service.runtime, note_causes(service)
        parent.send(url)
        await asyncio.to_thread(parent.recv)
        if not scene.rehearsal_s:
            await runtime.submit(generate_tasks(terminal, scene.tasks))
        await asyncio.sleep(scene.settling_s / scene.speed)
        if scene.always_planning:
            keep_planning(runtime.core)
            runtime.core.live.ask(Need.SEARCH)
        replans_s, turns_ms = note_replans(runtime.replans), note_turns(runtime)
        alarms = note_alarms(runtime)
        releases.clear()
        parent.send("begun")
        await asyncio.to_thread(parent.recv)
        parent.send((releases, replans_s, max(turns_ms), alarms))
        await asyncio.to_thread(parent.recv)

    place = scene.journal or folder
    with Journal(place, terminal.name) as journal, listen_on("127.0.0.1:0") as listener:
        if scene.rehearsal_s:
            journal.resume_clock(time.time() - scene.rehearsal_s / scene.speed, scene.speed)
        fleet, settings = terminal.fleet(scene.vehicles), Settings(speed=scene.speed)
        make = partial(StandbyService, stands_by=False) if scene.journal else ControllerService
        service = make(terminal, fleet, settings, journal, keep_days=1)
        service.folder = folder
        serving = service.serve(broker, StopSignal(), listener)
        asyncio.run(first_of(work(url_of(listener)), serving))


def rehearsed(scene: Scene, folder: Path) -> Equipment:
    """The machines as they stand and drive after the rehearsal, which leaves its journal."""
    terminal = load_terminal(scene.terminal)
    fleet, settings = terminal.fleet(scene.vehicles), Settings(speed=scene.speed)
    if not scene.rehearsal_s:
        return Equipment(terminal, fleet, Timescale(0, scene.speed))
    with Journal(folder, terminal.name) as journal:
        virtual = VirtualTerminal(terminal, fleet, settings, journal=journal, record=False)
        virtual.run_for(1)
        virtual.submit(generate_tasks(terminal, scene.tasks))
        virtual.run_for(scene.rehearsal_s - 1)
    return virtual.equipment


def measure(seconds: float, beside: Beside = nullcontext, scene: Scene = PAPER) -> Measurement:
    """`beside` is given the controller's HTTP address, and is held open during the measurement."""
    return measure_during(lambda _: time.sleep(seconds), beside, scene)


def measure_during(
    work: Callable[[Addresses], None], beside: Beside = nullcontext, scene: Scene = PAPER
) -> Measurement:
    warm_up(scene.terminal)
    start_logging(logging.ERROR)
    spawn = multiprocessing.get_context("spawn")
    child, ours = spawn.Pipe()
    strangers = descendants()

    def attend(url: str) -> Any:
        with beside(url):
            child.send("go")
            child.recv()
            meters = {name: Meter(pids) for name, pids in processes.items()}
            work(Addresses(broker.url, url, Path(folder)))
            child.send("enough")
            return *child.recv(), {name: meter.read() for name, meter in meters.items()}

    # Next to the code, since the folder for temporary files may be memory and no disk.
    here = Path(__file__).parent
    with Broker() as broker, tempfile.TemporaryDirectory(dir=here, prefix=".journal-") as folder:
        processes = {"broker": descendants() - strangers, "simulators": {os.getpid()}}
        equipment = rehearsed(scene, Path(folder))
        arguments = (scene, broker.url, Path(folder), ours)
        controller = spawn.Process(target=control, args=arguments, daemon=True)
        controller.start()
        ours.close()
        stopwatch = Stopwatch(equipment)
        gc.collect()
        gc.freeze()  # the simulators' pauses would count against the controller
        url = child.recv()
        processes["controller"] = {controller.pid or 0, *descendants(controller.pid or 0)}
        # The machines' clock stood still until the controller was in command.
        origin_unix_s = time.time() - scene.rehearsal_s / scene.speed
        equipment.timescale.origin_unix_s = origin_unix_s
        playing = first_of(in_daemon_thread(lambda: attend(url)), serve(equipment, broker.url))
        outcome: Any = asyncio.run(playing)
        child.send("stop")
        controller.join()
    gc.unfreeze()
    if equipment.referee.violations:
        raise AssertionError(f"the referee saw {equipment.referee.violations[0]}")
    releases, replans_s, longest_turn_ms, alarms, usage = outcome
    samples, moved = stopwatch.samples(releases), {release.vehicle for release in releases}
    latencies_ms, reported_s = [ms for _, ms in samples], [at_s for at_s, _ in samples]
    return Measurement(
        latencies_ms, reported_s, replans_s, longest_turn_ms, len(moved), alarms, usage
    )


def run(quick: bool) -> str:
    others, (runs, seconds) = OtherPrograms(), (1, 10) if quick else (5, 60)
    results = [measure(seconds) for _ in range(runs)]
    rows = "\n".join(_row(result, seconds) for result in results)
    return f"""## From a report to the release that it allows

{PAPER.vehicles} vehicles at {PAPER.speed:g} times real time, the embedded broker, and the journal \
on disk. Each row is a run of {seconds} s. {others}

| Vehicles at work | Replans | Planner busy | Releases | Median | 90% | 99% | Longest \
| Aim for 99%: {AIM_MS:g} ms |
|---:|---:|---:|---:|---:|---:|---:|---:|---|
{rows}
"""


def _row(result: Measurement, seconds: float) -> str:
    median_ms, p90_ms, p99_ms = map(result.percentile_ms, (50, 90, 99))
    return (
        f"| {result.vehicles_moved} | {len(result.replans_s):,} "
        f"| {result.planning_s / seconds:.0%} | {len(result.latencies_ms):,} "
        f"| {median_ms:.1f} ms | {p90_ms:.1f} ms | {p99_ms:.1f} ms "
        f"| {max(result.latencies_ms):.1f} ms | {'met' if p99_ms < AIM_MS else 'missed'} |"
    )
