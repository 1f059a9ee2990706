"""How often the planner ran, and for how long."""

from collections import deque
from math import ceil


class ReplanTimes:
    def __init__(self) -> None:
        self.count = 0
        self.recent_ms: deque[float] = deque(maxlen=2000)
        """Wall times, oldest first."""

    def add(self, wall_s: float) -> None:
        self.count += 1
        self.recent_ms.append(wall_s * 1000)

    @property
    def p99_ms(self) -> float:
        ranked = sorted(self.recent_ms)
        return round(ranked[ceil(0.99 * len(ranked)) - 1], 1) if ranked else 0.0
