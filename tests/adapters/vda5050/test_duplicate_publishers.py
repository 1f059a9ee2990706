"""Two publishers under one serial number, and all that only looks like it."""

import json
from datetime import datetime
from itertools import count
from random import Random

import pytest

from adapters.pacing import Pace
from adapters.vda5050.duplicate_publishers import DuplicatePublishers
from adapters.wire import iso_of_unix
from simulators.equipment import Equipment
from tests.adapters.rig import AGV1, TERMINAL, TOPICS
from tests.virtual_site import Site
from twin.messages.events import AlarmKind
from twin.time import FOREVER

ALARM = (AlarmKind.DUPLICATE_SERIAL, "AGV1")


class Namesake:
    """Another AGV1, in a slot of its own, with its own counter and its own clock."""

    def __init__(self, site, first_header, clock_s):
        self.is_on = True
        self._site, self._headers, self._clock_s = site, count(first_header), clock_s
        self._it = Equipment(TERMINAL, {"AGV1": "P9"}, site.timescale, simulated=["AGV1"])
        site.tap(self._answer, AGV1.instant_actions)
        site.tap(self._answer, TOPICS.crane_state())  # only to keep its heartbeat going
        self._it.tick(site.now_ms)
        self._it.take()
        self._it.reconnected(site.now_ms)
        self._speak()

    def _answer(self, message, now_ms):
        if self.is_on:
            self._it.tick(now_ms)
            self._it.receive(message, now_ms)
            self._speak()

    def _speak(self):
        for message in self._it.take():
            if message.topic == AGV1.state:
                state = json.loads(message.payload)
                said_s = datetime.fromisoformat(state["timestamp"]).timestamp() + self._clock_s
                state |= {"headerId": next(self._headers), "timestamp": iso_of_unix(said_s)}
                self._site.publish(message._replace(payload=json.dumps(state).encode()))


@pytest.mark.parametrize(
    ("first_header", "clock_s"), [(0, 0), (5000, 0), (0, 3600), (5000, 0.4), (5000, -0.4)]
)
def test_a_namesake_raises_an_alarm_frees_no_road_and_stops_releases_until_it_is_gone(
    first_header, clock_s
):
    site = Site(agvs=1)
    site.discharge(2)
    site.run_until(lambda: site.live.vehicles["AGV1"].held.passed >= 3)
    vehicle = site.live.vehicles["AGV1"]
    namesake = Namesake(site, first_header, clock_s)
    site.run_until(lambda: ALARM in site.live.outbox.alarms, limit_s=40)
    held, orders = vehicle.base, site.overhear(AGV1.order)
    site.run_for(300)
    assert ALARM in site.live.outbox.alarms
    assert (vehicle.base, orders) == (held, [])
    assert site.equipment.referee.bodies["AGV1"].node in held

    namesake.is_on = False
    site.run_until(lambda: ALARM not in site.live.outbox.alarms, limit_s=60)
    site.finish()
    assert sum(event.alarm is AlarmKind.DUPLICATE_SERIAL for event in site.events) == 2


def hears_several(states):
    """Each is (when it arrives in s, its timestamp, its headerId)."""
    publishers = DuplicatePublishers(Pace.at(1), 1)
    for arrives_s, said_s, counter in sorted(states):
        publishers.hear(said_s, counter, round(arrives_s * 1000))
    return publishers.several_until_ms > -FOREVER


@pytest.mark.parametrize("clock_s", [0, 0.002, -0.002, 10, -10, -1e9])
@pytest.mark.parametrize("lead", [0, 1, -1, -300, 300])
def test_two_publishers_are_told_apart_whatever_their_clocks_and_counters(clock_s, lead):
    one = [(4 * i, 4 * i, 1000 + i) for i in range(20)]
    other = [(4 * i + 1, 4 * i + 1 + clock_s, 1000 + lead + i) for i in range(20)]
    assert hears_several(one + other)
    assert not hears_several(one)


@pytest.mark.parametrize("seed", range(20))
def test_reboots_losses_repeats_and_reordering_are_one_publisher(seed):
    random, states, now_s, counter, clock_s = Random(seed), [], 0.0, 0, 0.0
    for _ in range(3000):
        now_s += random.choice([0, 0.01, 1, 4, 10])
        if random.random() < 0.02:
            now_s, counter = now_s + random.uniform(2, 60), 0
            clock_s += random.choice([0, 0, 0, -3600, 3600])
        for _ in range(random.choices([0, 1, 2], [0.1, 0.8, 0.1])[0]):
            delay_s = random.uniform(0, 10) if random.random() < 0.2 else 0
            states.append((now_s + delay_s, now_s + clock_s, counter))
        counter += 1
    assert not hears_several(states)
