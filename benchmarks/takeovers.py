"""Two controllers on one journal in virtual time, and one takeover after another.

The one in command is killed, frozen or cut off from the journal, at a random step of its work.
The one that is replaced goes on for a moment, as it would before it hears of the takeover.
"""

import json
import logging
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from itertools import count
from random import Random

from adapters.worklists.generator import generate_tasks
from controller.journal import Batch, Journal
from controller.planning import Budget
from controller.settings import Settings
from quaytwin.cli.output import start_logging
from quaytwin.simulation.terminal import CrashPoint, VirtualTerminal
from twin.messages.bus import Message
from twin.messages.events import EventType
from twin.site.paper import paper_terminal
from twin.time import FOREVER

TAKEOVERS_PER_RUN = 100
LEASE_S = 3.0
LONGEST_OVERLAP_S = 0.5
"""For which one that is cut off still commands after the takeover. A claim takes milliseconds."""


class Witness:
    """Judges by the bus and the journal alone."""

    def __init__(self, site: VirtualTerminal) -> None:
        self.messages: dict[int, str] = {}
        self._written: dict[tuple[str, str], set[str]] = defaultdict(set)
        self._held: dict[str, set[str]] = {}
        site.tap(self._hear_state, "uagv/v2/+/+/state")
        site.tap(self._hear_order, "uagv/v2/+/+/order")
        site.tap(self._hear_event, "quaytwin/v1/+/events/+")

    def watch(self, journal: Journal) -> Journal:
        def write(batch: Batch) -> None:
            Journal.write(journal, batch)
            for key, body in batch.step.documents.items():
                if key.startswith("vehicle/"):
                    self._written[key.partition("/")[2], body["order"]].update(body["base"])

        journal.write = write
        return journal

    def _hear_order(self, message: Message, now_ms: int) -> None:
        order = json.loads(message.payload)
        released = {node["nodeId"] for node in order["nodes"] if node["released"]}
        unwritten = released - self._written[order["serialNumber"], order["orderId"]]
        assert not unwritten, f"at {now_ms} ms, {order['orderId']} has {unwritten}, unwritten"

    def _hear_state(self, message: Message, now_ms: int) -> None:
        state = json.loads(message.payload)
        nodes = {node["nodeId"] for node in state["nodeStates"] if node["released"]}
        self._held[state["serialNumber"]] = nodes | {state["lastNodeId"]}
        count = sum(map(len, self._held.values()))
        assert count == len(set().union(*self._held.values())), f"{now_ms} ms: {self._held}"

    def _hear_event(self, message: Message, _: int) -> None:
        event = json.loads(message.payload)
        said = f"{event['type']} {event.get('task')} {event['message']}"
        assert self.messages.setdefault(event["seq"], said) == said, f"two events {event['seq']}"


class TwoControllers(VirtualTerminal):
    def __init__(self, seed: int) -> None:
        self.random = Random(seed)
        self.refused_writes = 0
        self._former: Callable[[], int] | None = None
        terminal = paper_terminal()
        fleet, settings = terminal.fleet(self.random.randint(3, 6)), Settings(Budget(0.001))
        super().__init__(terminal, fleet, settings, seed=seed, journal=True, record=False)
        self.witness = Witness(self)
        self._standby = self.witness.watch(self.witness.watch(self.journal).another_handle())

    def work(self, seconds: float) -> None:
        self.slow_disk(self.random.choice([0, 0.002, 0.05, 0.4]))
        self.run_for(seconds / 2)
        self._standby.follow()
        self.run_for(seconds / 2)

    def kill(self) -> None:
        self.crash(self.random.choice(list(CrashPoint)), sent=self.random.randrange(4))
        self._run(lambda: not self.running, self._in(30))
        self.crash()
        self.run_for(self.random.uniform(0, 0.3))
        self._take_over()

    def freeze(self) -> None:
        """It thaws in the middle of a turn, so it ends that before it can see that time passed."""
        if self.random.random() < 0.7:
            self._run(lambda: self.engine.is_writing, self._in(10))
        engine, jobs, frozen_ms = self.engine, self._jobs, self.now_ms
        if self.random.random() < 0.5:  # the write under way lands in time, or else too late
            self._finish_all(jobs)
        self.link.disconnect()
        self._leave_host()
        self.run_for(LEASE_S)
        self._take_over()
        self.work(self.random.expovariate(1 / 5))
        self._finish_all(jobs)
        engine.turn(frozen_ms)
        engine.lose_command(self.now_ms)
        engine.turn(self.now_ms)
        self._finish_all(jobs)
        engine.turn(self.now_ms)
        self.refused_writes += engine.is_superseded

    def cut_off(self) -> None:
        """Its writes fail, or land with no answer, or hang and come late."""
        engine, jobs, link = self.engine, self._jobs, self.link
        overlap_s = self.random.uniform(0, LONGEST_OVERLAP_S)
        lasts_s = LEASE_S + self.random.uniform(0, 2 * LONGEST_OVERLAP_S)
        if self.random.random() < 0.5:
            self.disk_outage(lasts_s, writes_land=self.random.random() < 0.5)
        else:
            self.slow_disk(lasts_s)
        self.run_for(LEASE_S)

        def go_on() -> int:
            jobs.finish_due()
            engine.turn(self.now_ms)
            return min(engine.next_due_ms, jobs.next_due_ms)

        self._former = go_on
        self._leave_host()
        self._take_over()
        self.run_for(overlap_s)
        self._former = None
        link.disconnect()
        for stop in engine.unwritten_stops:  # as its last claim tells them
            self.engine.inherit(stop, self.now_ms)
        self._finish_all(jobs)
        engine.lose_command(self.now_ms)
        engine.turn(self.now_ms)
        self.refused_writes += engine.is_superseded

    def _leave_host(self) -> None:
        self.running = False
        self._equip_host()

    def _take_over(self) -> None:
        self.journal, self._standby = self._standby, self.journal.another_handle()
        self.witness.watch(self._standby)
        self.journal.begin_term()
        stops = self.engine.unwritten_stops  # as the claims have told them
        self._leave_host()
        self.restart()
        for stop in stops:
            self.engine.inherit(stop, self.now_ms)

    def _finish_all(self, jobs) -> None:
        now_ms, self.now_ms = self.now_ms, FOREVER - 1
        jobs.finish_due()
        self.now_ms = now_ms

    def _settle(self) -> int:
        due_ms = self._former() if self._former else FOREVER
        return min(super()._settle(), max(due_ms, self.now_ms + 1))


def one_run(seed: int, takeovers: int = TAKEOVERS_PER_RUN) -> Counter[str]:
    """Raises AssertionError if a rule is broken."""
    site, figures, ids = TwoControllers(seed), Counter[str](), count(1)
    random, accepted = site.random, set()
    for _ in range(takeovers):
        if site.core.open_tasks < len(site.fleet) + 2:
            tasks = generate_tasks(site.terminal, 4, random.randrange(10**6))
            answers = site.submit(t.model_copy(update={"task": f"T{next(ids)}"}) for t in tasks)
            accepted |= {answer.task for answer in answers}
        site.work(random.expovariate(1 / 4))
        failure = random.choice([site.kill, site.freeze, site.cut_off])
        failure()
        figures[failure.__name__] += 1
    site.run_until_done(patience_s=900)
    site.run_for(1)

    assert not site.equipment.referee.violations, site.equipment.referee.violations[0]
    events = site.journal.events_since(0, 10**7)
    done = Counter(event.task for event in events if event.type is EventType.TASK_COMPLETED)
    assert done == Counter(accepted), f"lost or done twice: {done.keys() ^ accepted}"
    assert site.equipment.moves_finished == len(accepted)
    assert sorted(site.witness.messages) == list(range(1, len(events) + 1)), "a gap in the events"
    return figures + Counter(tasks=len(accepted), refused=site.refused_writes)


def run(quick: bool) -> str:
    start_logging(logging.CRITICAL)
    total, began_s = Counter[str](), time.process_time()
    for seed in range(2 if quick else 100):
        try:
            total += one_run(seed)
        except Exception as error:
            error.add_note(f"benchmarks.takeovers.one_run({seed})")
            raise
    takeovers = total["kill"] + total["freeze"] + total["cut_off"]
    return f"""## Takeovers in virtual time

Two controllers on one journal, the `paper` terminal, 3 to 6 vehicles. No violation, no lost task, \
no gap in the events, no node released before it was written or to two vehicles.

| Takeovers | Killed | Frozen | Cut off | Late writes refused | Tasks | CPU |
|---:|---:|---:|---:|---:|---:|---:|
| {takeovers:,} | {total["kill"]:,} | {total["freeze"]:,} | {total["cut_off"]:,} \
| {total["refused"]:,} | {total["tasks"]:,} | {time.process_time() - began_s:.0f} s |
"""
