"""The ordinary scatter of real work: no two lifts take the same time, nor do two machines."""

from collections import defaultdict, deque
from math import log, sqrt
from random import Random

from pydantic import Field

from simulators.faults.base import Strict
from twin.learning.estimates import CRANE_SAMPLES_KEPT, Figure

GANTRY_SHARE = 0.4
"""A motor varies less than a driver with a swinging box: by this share of the spread."""


class Variation(Strict):
    spread: float = Field(default=0.0, ge=0, le=1, strict=True)
    """The standard deviation of a handover, a cycle or a stacking, as a share of its mean."""
    bias: float = Field(default=0.0, ge=0, le=0.9, strict=True)
    """The most by which a machine's mean differs from the terminal's figure, as a share."""


class Durations:
    """What one machine makes of its nominal times."""

    def __init__(self, variation: Variation, random: Random) -> None:
        self._spread, self._random = variation.spread, random
        self._bias = random.uniform(-variation.bias, variation.bias)
        self.log: dict[Figure, deque[float]] = defaultdict(lambda: deque(maxlen=CRANE_SAMPLES_KEPT))
        """Its latest work that no task's times show, for the run file. Never on the bus."""

    def factor(self, share_of_spread: float = 1.0) -> float:
        """For the next piece of work. It is log-normal, so a few take much longer than most."""
        if not self._spread:
            return 1 + self._bias
        variance = log(1 + (self._spread * share_of_spread) ** 2)
        return (1 + self._bias) * self._random.lognormvariate(-variance / 2, sqrt(variance))

    def work_ms(self, nominal_ms: int) -> int:
        return round(nominal_ms * self.factor())

    def gantry_ms(self, nominal_ms: int) -> int:
        return round(nominal_ms * self.factor(GANTRY_SHARE))

    def paces(self, paces: tuple[float, float]) -> tuple[float, float]:
        """A vehicle keeps to its speed limits, so its bias can only make it slower."""
        slower = 1 + abs(self._bias)
        return paces[0] / slower, paces[1] / slower
