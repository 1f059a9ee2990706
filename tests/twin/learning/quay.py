"""One quay crane with a main trolley, and vehicles that come when the meter asks, or later."""

from math import log, sqrt
from random import Random

from quaytwin.terminals import load_terminal
from twin.learning.estimates import Estimates, Figure
from twin.learning.trolley_meter import Box, TrolleyMeter
from twin.routes import Lift
from twin.site.trolley import TrolleyState

PORT = load_terminal("port")


class Quay:
    """`cycle` and `handover` are the true times over those of the file."""

    def __init__(self, cycle=1.0, handover=1.0, spread=0.0, seed=0, lifts=(Lift.PICKUP,)):
        self.cycle, self.handover, self.alternating = cycle, handover, cycle
        self.estimates = Estimates(PORT, [])
        self.meter = TrolleyMeter("QC1", self.estimates, TrolleyState())
        self.end_ms = self.count = 0
        self._spread, self._random, self._lifts = spread, Random(seed), lifts
        self._figures, self._state = PORT.figures["QC1"], TrolleyState()

    @property
    def lost_ms(self):
        return self._state.lost_ms

    def ratio(self, figure=Figure.CYCLE):
        return self.estimates.of("QC1", figure).ratio

    def work(self, count, vehicle_every_s=0):
        for _ in range(count):
            box = Box(self._lifts[self.count % len(self._lifts)], 0)
            free_ms = self.end_ms + 10_000
            free_ms += round(1000 * vehicle_every_s * self._random.expovariate(1))
            asked_ms = max(self.meter.ask_ms(box, may_be_late=True), free_ms)
            foreseen, luck = self.meter.foresee(box), self._luck()
            trolley = self._figures.trolley.scaled(self.cycle * luck, self.alternating * luck)
            start_ms = max(asked_ms, trolley.earliest_ms(self._state, *box))
            self.end_ms = start_ms + round(self._figures.handover_ms * self.handover * self._luck())
            self._state = trolley.after(self._state, box.lift, 0, start_ms, self.end_ms)
            self.meter.lifted(box, foreseen, asked_ms, self.end_ms)
            self.count += 1
        return self

    def _luck(self):
        variance = log(1 + self._spread**2)
        return self._random.lognormvariate(-variance / 2, sqrt(variance))
