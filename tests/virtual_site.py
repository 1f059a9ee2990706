"""A virtual terminal with the words that the scenarios need."""

import json
from collections import Counter

from adapters.worklists.generator import generate_tasks
from controller.core.supervision import waits
from controller.planning.problem import Budget
from controller.settings import Settings
from quaytwin.simulation.terminal import VirtualTerminal
from simulators.faults import FaultPlan
from twin.messages.events import EventType
from twin.site.paper import paper_terminal
from twin.work.tasks import Task


def task(id, quay_crane="QC1", block="B1", bay=11, **more):
    return Task(task=id, quay_crane=quay_crane, block=block, bay=bay, **more)


class Site(VirtualTerminal):
    def __init__(
        self, agvs=3, *faults, terminal=None, plan=None, seed=0, budget_s=0.002, **options
    ):
        terminal = terminal or paper_terminal()
        settings = options.pop("settings", Settings(Budget(budget_s), seed=seed))
        plan = plan or FaultPlan(faults=faults)
        super().__init__(terminal, terminal.fleet(agvs), settings, plan, seed, **options)

    @property
    def live(self):
        return self.core.live

    def discharge(self, count, seed=0):
        tasks = generate_tasks(self.terminal, count, seed)
        self.submit(tasks)
        return tasks

    def inject(self, fault):
        self.equipment.inject(fault, self.now_ms)

    def state(self, id):
        return self.live.tasks.find(id).state

    def run_until_state(self, id, state):
        """Returns the task's vehicle."""
        self.run_until(lambda: self.state(id) == state)
        return self.live.vehicles[self.live.tasks.find(id).vehicle]

    def node_of(self, vehicle):
        return self.equipment.referee.bodies[vehicle].node

    def blockers(self, machine):
        return [wait.blocker for wait in waits.chain(self.live, machine)]

    def alarms(self):
        return {(str(alarm.kind), alarm.subject) for alarm in self.core.status().alarms}

    def told(self, type):
        events = self.journal.events_since(0, 10**6) if self.journal else self.events
        return [event for event in events if event.type == type]

    def overhear(self, topic):
        """A list that fills with (time, message) as the bus carries `topic`."""
        heard = []
        self.tap(lambda message, now_ms: heard.append((now_ms, json.loads(message.payload))), topic)
        return heard

    def orders_to(self, vehicle):
        return self.overhear(f"uagv/v2/+/{vehicle}/order")

    def finish(self):
        """Run to the end: nobody has met, and each task has ended exactly once."""
        self.run_until_done(patience_s=900)
        assert self.equipment.referee.violations == []
        ends = self.told(EventType.TASK_COMPLETED) + self.told(EventType.TASK_CANCELLED)
        accepted = self.told(EventType.TASK_ACCEPTED)
        assert Counter(event.task for event in ends) == Counter(event.task for event in accepted)
        return self.equipment.run()


def passes(run, node, after_s=0):
    """When vehicles arrived at `node`."""
    stops = (stop for route in run.routes.values() for stop in route)
    return sorted(stop.arrive_s for stop in stops if stop.node == node and stop.arrive_s > after_s)
