"""Whatever happens, in whatever order: no two vehicles meet, and every task ends once."""

import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from quaytwin.simulation.terminal import CrashPoint
from simulators import faults
from tests.random_terminals import random_terminal
from tests.virtual_site import Site, task
from twin.errors import WorkFailed
from twin.messages import controls
from twin.site.paper import paper_terminal

pytestmark = pytest.mark.slow

QUICK = settings(
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
    phases=[Phase.generate],
)

seconds = st.integers(1, 150)


class Chances:
    """What can happen on a given site."""

    def __init__(self, site):
        terminal = site.terminal
        self.vehicles = vehicles = st.sampled_from(list(site.fleet))
        self.cranes = cranes = st.sampled_from(list(terminal.rail_of))
        self.links = st.sampled_from(list(terminal.roads.links))
        self.blocks = st.sampled_from(list(terminal.blocks))
        self.bays = st.integers(1, min(block.bays for block in terminal.blocks.values()))
        self.moves = st.tuples(st.sampled_from(list(terminal.quay_cranes)), self.blocks, self.bays)
        self.delays = st.one_of(
            st.builds(faults.Stall, machine=vehicles, duration_s=seconds),
            st.builds(
                faults.SlowVehicle, machine=vehicles, duration_s=seconds, speed=st.floats(0.1, 1)
            ),
            st.builds(faults.LongHandover, machine=cranes, duration_s=seconds),
            st.builds(faults.BadRadio, duration_s=seconds, late=st.floats(0, 0.5)),
        )
        stops = (
            faults.Reboot,
            faults.EmergencyStop,
            faults.FatalError,
            faults.ManualMode,
            faults.SlowCancel,
        )
        shares = dict.fromkeys(("lost", "reordered", "repeated"), st.floats(0, 0.3))
        self.faults = st.one_of(
            self.delays,
            *(st.builds(kind, machine=vehicles, duration_s=seconds) for kind in stops),
            st.builds(
                faults.Silence, machine=vehicles | cranes, duration_s=seconds, offline=st.booleans()
            ),
            st.builds(
                faults.CraneOutage, machine=cranes, duration_s=seconds, suspends=st.booleans()
            ),
            st.builds(faults.FailedHandover, machine=cranes),
            st.builds(faults.BadRadio, duration_s=seconds, **shares),
        )

    def controls(self, tasks):
        ids, machines = st.sampled_from([box.task for box in tasks]), self.vehicles | self.cranes
        return st.one_of(
            *(
                st.builds(kind, vehicle=self.vehicles | st.none())
                for kind in (controls.Pause, controls.Resume)
            ),
            *(st.builds(kind, machine=machines) for kind in (controls.Withdraw, controls.Restore)),
            *(
                st.builds(kind, task=ids)
                for kind in (controls.Cancel, controls.Hurry, controls.Skip)
            ),
            self.links.map(lambda link: controls.CloseLink(start=link[0], end=link[1])),
            st.builds(controls.Redirect, task=ids, block=self.blocks, bay=self.bays),
            st.builds(controls.Resequence, task=ids, after=ids),
            st.builds(controls.Why, vehicle=self.vehicles),
        )


@settings(QUICK, max_examples=20)
@given(st.data())
def test_for_any_arrival_times_and_any_delays_nobody_meets_and_every_task_ends(data):
    site = Site(6)
    chances = Chances(site)
    steps = st.tuples(st.integers(0, 60), chances.moves, chances.delays)
    script = data.draw(st.lists(steps, min_size=4, max_size=12))
    for number, (wait_s, move, delay) in enumerate(script):
        site.run_for(wait_s)
        site.submit([task(str(number), *move)])
        site.inject(delay)
    assert len(site.finish().tasks) == len(script)


class WorstHour(RuleBasedStateMachine):
    """Faults, operators and crashes at any point between journal and bus, all mixed."""

    @initialize(seed=st.integers(0, 99), has_bodies=st.booleans())
    def open_the_terminal(self, seed, has_bodies):
        terminal = random_terminal(seed) if has_bodies else paper_terminal()
        self.site = Site(min(6, len(terminal.slots)), terminal=terminal, journal=True, seed=seed)
        self.chances = Chances(self.site)
        self.heard = self.site.overhear("quaytwin/v1/+/events/#")
        self.tasks = self.site.discharge(8, seed)
        self.site.run_for(40)

    def ask(self, call, *arguments):
        try:
            call(*arguments)
        except WorkFailed:
            assert not self.site.running
        self.site.run_for(3)

    @rule(seconds=st.integers(1, 60))
    def time_passes(self, seconds):
        self.site.run_for(seconds)

    @rule(data=st.data())
    def a_task_arrives(self, data):
        self.tasks.append(task(f"late-{len(self.tasks)}", *data.draw(self.chances.moves)))
        self.ask(self.site.submit, self.tasks[-1:])

    @rule(data=st.data(), seconds=st.integers(0, 20))
    def something_fails(self, data, seconds):
        self.site.inject(data.draw(self.chances.faults))
        self.site.run_for(seconds)

    @precondition(lambda self: self.site.running)
    @rule(point=st.sampled_from(CrashPoint), down_s=st.integers(0, 50), sent=st.integers(1, 3))
    def the_controller_crashes(self, point, down_s, sent):
        self.site.crash(point, down_s=down_s, sent=sent)
        self.site.run_for(down_s + 5)

    @rule(seconds=st.integers(1, 60))
    def the_broker_restarts(self, seconds):
        self.site.bus_outage(seconds)

    @rule(data=st.data())
    def an_operator_steps_in(self, data):
        self.ask(self.site.control, data.draw(self.chances.controls(self.tasks)))

    @invariant()
    def nobody_meets_and_no_road_is_given_twice(self):
        assert self.site.equipment.referee.violations == []
        held = [node for vehicle in self.site.live.vehicles.values() for node in vehicle.base]
        assert len(held) == len(set(held))

    def teardown(self):
        if not (site := getattr(self, "site", None)):
            return
        site.inject(faults.Repair())
        site.run_for(70)
        site.crash()  # also disarms a crash that has not happened yet
        site.restart()
        site.submit(self.tasks)  # as a sender does until it has an answer
        site.control(controls.Resume())
        for start, end in list(site.live.decisions.closed_links):
            site.control(controls.OpenLink(start=start, end=end))
        for machine in [*site.fleet, *site.terminal.rail_of]:
            site.control(controls.Restore(machine=machine))
        moved = [move.id for move in site.finish().tasks]
        completed = {event.task for event in site.told("task_completed")}
        assert len(moved) == len(set(moved))
        assert completed <= set(moved)
        assert len(site.told("task_accepted")) == len(self.tasks)
        site.run_for(60)
        versions = {(event["seq"], event["message"]) for _, event in self.heard}
        assert sorted(seq for seq, _ in versions) == list(range(1, site.core.status().seq + 1))
        assert site.alarms() == set()


TestWorstHour = WorstHour.TestCase
TestWorstHour.settings = settings(QUICK, max_examples=25, stateful_step_count=25)
