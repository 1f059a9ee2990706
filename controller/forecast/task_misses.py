"""How far the tasks that were soon to be done, but had no vehicle yet, missed their forecast.

The model cannot know which of several waiting boxes the planner will take next. So those that it
expects first tend to come later, by an amount that depends on the terminal and its work.
"""

from collections import deque
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from controller.planning.kernel.tables import Table
from twin.names import TaskId

SOON_MS = 330_000
MISSES_KEPT, MISSES_TO_TRUST = 60, 3
LARGEST_MISS_MS = 900_000


class TaskMisses:
    def __init__(self) -> None:
        self.misses_ms: deque[int] = deque(maxlen=MISSES_KEPT)
        self._awaited: dict[TaskId, int] = {}

    def expect(self, soon: Mapping[TaskId, int]) -> None:
        self._awaited = {**soon, **self._awaited}

    def settle(
        self, is_open: Callable[[TaskId], bool], end_ms: Callable[[TaskId], int | None]
    ) -> None:
        for task in [task for task in self._awaited if not is_open(task)]:
            expected_ms, true_ms = self._awaited.pop(task), end_ms(task)
            if true_ms is not None:
                self.misses_ms.append(min(true_ms - expected_ms, LARGEST_MISS_MS))

    def excuse(self) -> None:
        """Work has stopped, which is no fault of the model."""
        self._awaited.clear()


def corrected(times_ms: Table, misses_ms: Sequence[int], ranks: tuple[float, float]) -> Table:
    """The rows are the middle, the early and the late end of each task."""
    if not misses_ms:
        return times_ms
    trust = len(misses_ms) / (len(misses_ms) + MISSES_TO_TRUST)
    mean_ms = float(np.mean(misses_ms))
    early_ms, late_ms = trust * (np.quantile(misses_ms, ranks) - mean_ms)
    # Far ahead, as many boxes are overtaken as overtake.
    times_ms = times_ms + trust * mean_ms * 2 * SOON_MS / np.maximum(times_ms[0], 2 * SOON_MS)
    middle_ms = times_ms[0]
    early_ms = np.minimum(times_ms[1], middle_ms + early_ms)
    return np.maximum([middle_ms, early_ms, np.maximum(times_ms[2], middle_ms + late_ms)], 0)
