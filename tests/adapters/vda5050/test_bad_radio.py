"""A session against a vehicle that takes the standard at its word, over a very bad radio."""

import heapq
import json
from itertools import count
from random import Random

import pytest

from tests.adapters.rig import AGV1, LANE, Rig, drive, outline
from twin.messages.commands import Poll

LAST = len(LANE) - 1


class StrictVehicle:
    def __init__(self):
        self.order, self.update = "", 0
        self.at = self.to = self.horizon = 0

    def take(self, message):
        order, update, sequence, base, horizon = outline(json.loads(message.payload))
        if order == self.order and update <= self.update:
            return
        assert (sequence, base[0]) == (2 * self.to, LANE[self.to]), "it does not stitch"
        self.order, self.update = order, update
        self.to, self.horizon = self.to + len(base) - 1, len(horizon)


@pytest.mark.parametrize("seed", range(20))
def test_every_update_stitches_and_the_order_ends_whatever_is_lost_late_or_repeated(seed):
    random, rig, vehicle = Random(seed), Rig(), StrictVehicle()
    air, tie = [], count()
    reported = released = 0

    def transmit(message):
        for _ in range(random.choice([0, 1, 1, 2])):
            heapq.heappush(air, (rig.now_ms + random.expovariate(1 / 1500), next(tie), message))

    def publish_state():
        place = vehicle.order, vehicle.update, vehicle.at, vehicle.to, vehicle.horizon
        transmit(rig.state_message(*place))

    while reported < LAST:
        assert rig.now_ms < 600_000
        rig.wait(0.5)
        if random.random() < 0.02:  # the controller restarts, and its messages stay in the air
            rig.gateway = Rig().gateway
        if random.random() < 0.3:
            released = min(released + 1, reported + 4, LAST)
            rig.send(drive(reported, released, horizon=random.randrange(3)), Poll("AGV1"))
        if vehicle.at < vehicle.to and random.random() < 0.3:
            vehicle.at += 1
            publish_state()
        for message in rig.gateway.take():
            transmit(message)
        while air and air[0][0] <= rig.now_ms:
            message = heapq.heappop(air)[2]
            if message.topic == AGV1.state:
                reported = max([reported, *(report.index for report in rig.hear(message))])
                continue
            if message.topic == AGV1.order:
                vehicle.take(message)
            publish_state()
        assert vehicle.to <= released
