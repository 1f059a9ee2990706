"""A scenario with real machines: on a broker and the wall clock, with a controller of its own."""

import asyncio
import os
import socket
import tempfile
import time
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

from adapters.dispatch_messages import StatusMessage
from adapters.mqtt.connection import Connection
from adapters.topics import ANY, TerminalTopics
from adapters.wire import Malformed
from quaytwin.clients.conversation import converse
from quaytwin.demonstration import Child
from quaytwin.lifetime import first_of
from quaytwin.testing.results import Evidence, Result
from quaytwin.testing.roll_call import RollCall
from quaytwin.testing.runner import TICK_MS, Question, Runner, Verdict
from quaytwin.testing.scenario import Scenario
from simulators.equipment import Equipment
from simulators.live import LiveEquipment
from simulators.relay import Relay
from twin.errors import InputError, WorkFailed
from twin.messages.bus import Message
from twin.messages.reports import BusChanged
from twin.time import Timescale

CONTROLLER_START_S = 300.0
SHORTEST_TICK_S = 0.01


@dataclass(frozen=True)
class Bench:
    """How the real machines are reached."""

    broker: str
    tell: Callable[[str], None]
    wait_s: float
    """For them to report, before each scenario."""
    resume: bool = False
    on_ask: str | None = None
    """A shell command that does what a person would be asked to."""
    listener: socket.socket | None = None
    """Where they connect to the relay. None: it stands before the controller instead."""


async def run_live(scenario: Scenario, bench: Bench, evidence: Evidence) -> Result:
    run = _LiveRun(scenario, bench, evidence)
    try:
        async with AsyncExitStack() as stack:
            await run.play(stack)
    except (InputError, WorkFailed) as error:
        if run.runner is None:
            return evidence.close(Verdict([f"start: {error}"]), None)
        run.runner.stop(str(error))
    assert run.runner is not None
    return evidence.close(run.runner.verdict, run.equipment)


class _LiveRun:
    def __init__(self, scenario: Scenario, bench: Bench, evidence: Evidence) -> None:
        self.runner: Runner | None = None
        self.equipment: Equipment | None = None
        self._scenario, self._bench, self._evidence = scenario, bench, evidence
        self._topics = TerminalTopics(scenario.terminal.name)

    async def play(self, stack: AsyncExitStack) -> None:
        scenario, bench = self._scenario, self._bench
        listener = bench.listener or stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        relay = Relay(bench.broker, listener, "machines" if bench.listener else "controller")
        await stack.enter_async_context(relay)
        roll_call = await self._call_the_roll(relay)
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="quaytwin-test-")))
        controller = await self._start_controller(stack, folder, relay)
        self.equipment = equipment = Equipment(
            scenario.terminal,
            scenario.fleet.slots,
            Timescale(time.time(), scenario.speed),
            faults=scenario.random_faults,
            seed=scenario.seed,
            simulated=scenario.simulated,
            relayed=True,
            start=roll_call.start(),
            profiles=scenario.fleet.profiles,
        )
        live = LiveEquipment(equipment, bench.broker, relay=relay, subscriptions=self._filters())
        self.runner = runner = Runner(scenario, equipment, bench.tell)

        def hear(item: Message | BusChanged, now_ms: int) -> None:
            if isinstance(item, Message):
                self._evidence.record(item, time.time())
            runner.hear(item, now_ms)

        live.listener = hear
        for state in roll_call.last_states.values():
            runner.hear(state, 0)
        runner.tick(0)  # a fault at time 0 comes before the first state
        await first_of(self._follow(runner, live, controller), live.serve())

    async def _call_the_roll(self, relay: Relay) -> RollCall:
        scenario, bench = self._scenario, self._bench
        roll_call = RollCall(scenario, Timescale(time.time()), resume=bench.resume)
        deadline_s = time.monotonic() + bench.wait_s
        place = f"the relay at {relay.address}" if bench.listener else bench.broker
        bench.tell(f"{scenario.name}: waiting for {', '.join(scenario.real)} on {place}.")

        def is_complete() -> bool:
            missing = roll_call.missing()
            if bench.listener and not missing:
                astray = [m for m in scenario.real if roll_call.topic_of(m) not in relay.published]
                missing = [f"{id} is connected to the broker, not to {place}." for id in astray]
            if missing and time.monotonic() > deadline_s:
                wanted = f"expected the real machines to be ready within {bench.wait_s:g} s."
                raise WorkFailed(" ".join([wanted, *missing]))
            return not missing

        await converse(bench.broker, "test", roll_call, is_complete)
        return roll_call

    async def _start_controller(self, stack: AsyncExitStack, folder: Path, relay: Relay) -> Child:
        scenario, bench = self._scenario, self._bench
        options = [
            *("--broker", bench.broker if bench.listener else relay.address, "--state", folder),
            *(*scenario.site_options, "--speed", scenario.speed, "--budget", scenario.budget_s),
        ]
        async with Connection(bench.broker, [(self._topics.status, 0)], name="test") as bus:
            await bus.wait_connected()
            controller = Child("controller", folder / "run.log", ["run", *options])
            stack.push_async_callback(asyncio.to_thread, controller.stop)  # it needs the relay
            deadline_s = time.monotonic() + CONTROLLER_START_S
            while not any(map(_takes_command, bus.drain())):
                if controller.process.poll() is not None:
                    raise controller.failure()
                if time.monotonic() > deadline_s:
                    raise WorkFailed("The test's controller did not take command.")
                await asyncio.sleep(SHORTEST_TICK_S)
        return controller

    def _filters(self) -> list[tuple[str, int]]:
        """Everything of this terminal, for the recording."""
        profiles = self._scenario.fleet.profiles.values()
        makes = dict.fromkeys(p.topics(ANY).state.removesuffix("state") + ANY for p in profiles)
        return [(f"{self._topics.root}/#", 1), *((topics, 0) for topics in makes)]

    async def _follow(self, runner: Runner, live: LiveEquipment, controller: Child) -> None:
        commands: list[asyncio.subprocess.Process] = []
        while not runner.ended:
            await asyncio.sleep(max(TICK_MS / 1000 / self._scenario.speed, SHORTEST_TICK_S))
            if controller.process.poll() is not None:
                raise controller.failure()
            if failed := [command.returncode for command in commands if command.returncode]:
                raise WorkFailed(f"The command of --on-ask ended with status {failed[0]}.")
            live.pump()
            runner.tick(live.now_ms())
            for message in runner.take():
                live.bus.publish(message)
            while runner.questions:
                commands += await self._ask(runner.questions.pop(0))

    async def _ask(self, question: Question) -> list[asyncio.subprocess.Process]:
        if not self._bench.on_ask:
            self._bench.tell(f"\n>>> {question.text}\n")
            return []
        facts = {"ask": question.text, **question.facts}
        more = {f"QUAYTWIN_{name.upper()}": value for name, value in facts.items()}
        return [await asyncio.create_subprocess_shell(self._bench.on_ask, env=os.environ | more)]


def _takes_command(item: Message | BusChanged) -> bool:
    with suppress(Malformed):
        if isinstance(item, Message) and not item.retain:
            return StatusMessage.parse(item.payload).in_command
    return False
