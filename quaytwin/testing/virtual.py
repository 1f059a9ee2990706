"""A scenario with no real machine, in virtual time. It gives the same result each time."""

from controller.planning import Budget
from controller.settings import Settings
from quaytwin.simulation.terminal import VirtualTerminal
from quaytwin.testing.results import Evidence, Result
from quaytwin.testing.runner import TICK_MS, Runner
from quaytwin.testing.scenario import Scenario
from twin.errors import InputError, WorkFailed
from twin.messages.bus import Message
from twin.messages.reports import BusChanged


def run_virtually(scenario: Scenario, evidence: Evidence) -> Result:
    virtual = VirtualTerminal(
        scenario.terminal,
        scenario.fleet.slots,
        Settings(budget=Budget(scenario.budget_s), seed=scenario.seed),
        scenario.random_faults,
        scenario.seed,
        profiles=scenario.fleet.profiles,
    )
    runner = Runner(scenario, virtual.equipment, tell=lambda line: None)

    def hear(message: Message, now_ms: int) -> None:
        evidence.record(message, virtual.timescale.unix_s(now_ms))
        runner.hear(message, now_ms)

    virtual.tap(hear)
    runner.hear(BusChanged(True), 0)
    try:
        runner.tick(0)
        while not runner.ended:
            for message in runner.take():
                virtual.publish(message)
            virtual.run_for(TICK_MS / 1000)
            runner.tick(virtual.now_ms)
    except (InputError, WorkFailed) as error:
        runner.stop(str(error))
    return evidence.close(runner.verdict, virtual.equipment)
