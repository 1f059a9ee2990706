"""Runs one seed: work and incidents together, then the rest of the work with nothing wrong."""

import time
import traceback
from collections import Counter
from collections.abc import Collection
from heapq import heappop, heappush
from itertools import count
from random import Random
from typing import NamedTuple

from structlog.testing import capture_logs

from benchmarks.soak import alarm_handling, decisions, mishaps, outages, ship_calls
from benchmarks.soak.features import features_of
from benchmarks.soak.operators import Operator, answer_alarms, submit, until
from benchmarks.soak.scenario import draw_scenario
from benchmarks.soak.stage import Failure, Script, Stage
from benchmarks.soak.verdicts import Watch, check_the_end

INCIDENTS = {
    mishaps.breakdown: 6,
    mishaps.misreport: 4,
    mishaps.changed_load: 1,
    mishaps.crane_trouble: 4,
    mishaps.bad_radio: 3,
    mishaps.clock_step: 1,
    outages.kill: 4,
    outages.bus_trouble: 2,
    outages.disk_trouble: 2,
    outages.planner_trouble: 1,
    outages.host_clock_step: 0.5,
    decisions.pause: 2,
    decisions.close_link: 2,
    decisions.close_area: 2,
    decisions.wind_stop: 2,
    decisions.withdraw: 2,
    decisions.reset: 2,
    decisions.change_task: 5,
    decisions.remove: 1,
    decisions.drive_by_hand: 1,
    alarm_handling.acknowledge: 2,
    alarm_handling.shelve: 2,
    ship_calls.revise: 6,
    ship_calls.hold_ship: 2,
    ship_calls.delay_ship: 1,
    ship_calls.cancel_ship: 0.5,
}
"""With how often each is drawn."""
MOST_INCIDENTS = 24
CHECK_EVERY_S = 6
SETTLING_S = 900
"""After the last task and the last incident, every alarm must clear within this time."""


class Outcome(NamedTuple):
    seed: int
    failure: str | None
    moves: int
    incidents: Counter[str]
    terminal_s: float
    cpu_s: float
    features: list[str]


class Shift:
    def __init__(self, stage: Stage, without: Collection[str]) -> None:
        self.incidents: Counter[str] = Counter()
        self._stage, self._without = stage, without
        self._agenda: list[tuple[float, int, Script]] = []
        self._numbers = count()
        self._under_way = 0
        self._over = False

    def work(self) -> None:
        stage = self._stage
        on_duty = Operator(stage, "on-duty", Random(stage.scenario.seed))
        for script in (self._main(), self._watch(), answer_alarms(on_duty)):
            self.start(script)
        while not self._over:
            due_s, _, script = heappop(self._agenda)
            if due_s > stage.now_s:
                stage.site.run_for(due_s - stage.now_s)
            if (wait_s := next(script, None)) is not None:
                self.start(script, wait_s)
        check_the_end(stage)

    def start(self, script: Script, wait_s: float = 0) -> None:
        heappush(self._agenda, (self._stage.now_s + wait_s, next(self._numbers), script))

    def _watch(self) -> Script:
        watch = Watch(self._stage)
        while True:
            yield CHECK_EVERY_S
            watch.check()

    def _main(self) -> Script:
        stage, site = self._stage, self._stage.site
        boxes = sum(map(len, stage.scenario.lists))
        self.start(self._incidents(boxes))
        for tasks in stage.scenario.lists:
            yield from submit(stage, tasks)
            while len(stage.open_tasks) > 8:
                yield 20
        while stage.open_tasks or self._under_way:
            yield 20
        spreaders = stage.equipment.referee.spreaders
        yield from until(lambda: not any(spreaders.boxes.values()), SETTLING_S)
        yield from until(lambda: site.running and not site.core.status().alarms, SETTLING_S)
        yield from until(lambda: site.running and site.core.status().seq in stage.events, 60)
        self._over = True

    def _incidents(self, boxes: int) -> Script:
        stage, seed = self._stage, self._stage.scenario.seed
        for number in range(MOST_INCIDENTS):
            random = Random(f"{seed}/incident/{number}")
            is_on_its_heels = random.random() < 0.5  # faults that meet are the hard ones
            yield random.expovariate(1 / (4 if is_on_its_heels else stage.scenario.incident_gap_s))
            if stage.terminal.racks and random.random() < 0.5:  # these moments are short
                yield from until(self._is_a_rack_in_use, 300)
            if len(stage.ended) >= boxes and not stage.open_tasks:
                return
            (incident,) = random.choices(list(INCIDENTS), list(INCIDENTS.values()))
            if incident.__name__ not in self._without:
                self.incidents[incident.__name__] += 1
                operator = Operator(stage, f"op{number}", random)
                self.start(self._counted(incident(stage, random, operator)))

    def _is_a_rack_in_use(self) -> bool:
        racks = self._stage.equipment.referee.racks
        is_under_one = (body.node in racks for body in self._stage.bodies.values())
        return any(is_under_one) or any(rack.hoist for rack in racks.values())

    def _counted(self, script: Script) -> Script:
        self._under_way += 1
        yield from script
        self._under_way -= 1


def has_features(seed: int, wanted: Collection[str]) -> bool:
    return set(wanted) <= set(features_of(draw_scenario(seed).terminal))


def run_seed(seed: int, without: Collection[str] = (), tell: bool = False) -> Outcome:
    began_s, scenario, failure = time.process_time(), draw_scenario(seed), None
    if tell:
        print(scenario.describe())
    stage = Stage(scenario, tell)
    shift = Shift(stage, without)
    try:
        with capture_logs():  # the controller rightly logs each fault of its disk and planner
            shift.work()
    except Failure as error:
        failure = f"at {stage.now_s:.0f} s, {error}"
    except Exception as error:  # the other seeds go on
        where = traceback.extract_tb(error.__traceback__)[-1]
        failure = f"at {stage.now_s:.0f} s, crash in {where.name}: {error!r}"
        stage.tell(traceback.format_exc())
    if failure and tell:
        _tell_the_scene(stage)
    moves, cpu_s = stage.equipment.moves_finished, time.process_time() - began_s
    features = features_of(scenario.terminal)
    return Outcome(seed, failure, moves, shift.incidents, stage.now_s, cpu_s, features)


def _tell_the_scene(stage: Stage) -> None:
    view = stage.site.core.view
    for id, body in stage.bodies.items():
        facts = view.vehicle(id)
        print(f"{id} is at {body.node}, toward {body.toward}, with {body.boxes}")
        print(f"  believed: {facts.activity}, load {facts.load}, base {facts.base}, {facts.report}")
        print(f"  route: {[visit.node for visit in facts.route]}")
        print(f"  waits: {[wait.message for wait in view.waits(id)]}")
    for id, crane in stage.equipment.cranes.items():
        print(f"{id} is at {crane.position_m:.1f} m; believed: {view.crane(id)}")
    for node, rack in stage.equipment.referee.racks.items():
        print(f"Rack {node} holds {rack.boxes}; believed: {view.racks().get(node)}")
    print(f"Open: {[stage.submitted[id] for id in stage.open_tasks[:4]]}")
