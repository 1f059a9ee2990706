"""What a vehicle knows of its own load, which a fault can make late."""

from collections.abc import Callable
from functools import partial

from simulators.timeline import Timeline
from twin.names import TaskId


class SensedLoad:
    def __init__(self, timeline: Timeline, changed: Callable[[], None]) -> None:
        self.boxes: tuple[TaskId, ...] = ()
        self._truth: tuple[TaskId, ...] = ()
        self._timeline, self._changed = timeline, changed
        self._changes = self._sensed_changes = 0

    def follow(self, truth: tuple[TaskId, ...], lag_ms: int) -> None:
        if truth != self._truth:
            self._truth, self._changes = truth, self._changes + 1
            if lag_ms:
                self._timeline.after(lag_ms, partial(self._sense, truth, self._changes))
        if not lag_ms:
            self.boxes, self._sensed_changes = truth, self._changes

    def _sense(self, boxes: tuple[TaskId, ...], changes: int) -> None:
        if changes > self._sensed_changes:
            self.boxes, self._sensed_changes = boxes, changes
            self._changed()
