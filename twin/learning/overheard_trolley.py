"""A main trolley's meter for those who cannot choose when a lift is asked for."""

from collections import deque

from twin.learning.estimates import Estimates, Figure
from twin.learning.trolley_meter import LEAST_WAIT_MS, Box, Foreseen, TrolleyMeter
from twin.names import CraneId
from twin.site.trolley import TrolleyState

LIFTS_KEPT = 100
SAME = 0.02
"""Lifts whose times differ by less than this share took the same time."""


class OverheardTrolleyMeter(TrolleyMeter):
    """If the shortest lifts all take the same time, that is the handover, and the rest is waiting.

    When it finds that time, it reads the lifts so far again.
    """

    def __init__(self, crane: CraneId, estimates: Estimates, state: TrolleyState) -> None:
        super().__init__(crane, estimates, state)
        self._lifts = deque[tuple[Box, int, int, TrolleyState | None]](maxlen=LIFTS_KEPT)
        """Each with the state before it, if that did not follow from the lift before."""
        self._after: TrolleyState | None = None
        self._handover_ms: int | None = None
        figures = Figure.HANDOVER, Figure.CYCLE, Figure.ALTERNATING_CYCLE
        self._at_first = {figure: estimates.series(crane, figure) for figure in figures}

    def lose(self) -> None:
        super().lose()
        self._after = None

    def lifted(self, box: Box, foreseen: Foreseen, asked_ms: int, end_ms: int) -> None:
        follows = self._after is not None and self._after == self._anchor
        self._lifts.append((box, asked_ms, end_ms, None if follows else self.state))
        known_ms, found_ms = self._handover_ms, self._steady_handover_ms()
        if known_ms == found_ms or (known_ms and found_ms and _is_same(known_ms, found_ms)):
            self._note_handover(end_ms - asked_ms)
            super().lifted(box, foreseen, asked_ms, end_ms)
        else:
            self._handover_ms, self._handover_in_doubt = found_ms, False
            self._read_again()
        self._after = self._anchor

    def _read_again(self) -> None:
        for figure, series in self._at_first.items():
            self._estimates.go_back(self._crane, figure, series)
        for _, asked_ms, end_ms, _ in self._lifts:
            self._note_handover(end_ms - asked_ms)
        self._start_from(TrolleyState(at_m=self._anchor.at_m), [])
        self.lose()
        for box, asked_ms, end_ms, state in self._lifts:
            if state:
                self._start_from(state, [])
                self.lose()
            super().lifted(box, self.foresee(box), asked_ms, end_ms)

    def _steady_handover_ms(self) -> int | None:
        times_ms = sorted(end_ms - asked_ms for _, asked_ms, end_ms, _ in self._lifts)
        enough = max(3, len(times_ms) // 20)
        for first in range(1 + len(times_ms) // 30):  # a lost message can make one look shorter
            shortest_ms = times_ms[first : first + enough]
            if len(shortest_ms) == enough and _is_same(shortest_ms[0], shortest_ms[-1]):
                return shortest_ms[enough // 2]
        return None

    def _note_handover(self, took_ms: int) -> None:
        if self._handover_ms and _is_same(self._handover_ms, took_ms):
            self._estimates.add_value(self._crane, Figure.HANDOVER, took_ms / 1000)

    def _cannot_have_waited(self, box: Box, foreseen: Foreseen, asked_ms: int) -> bool:
        return not self._handover_ms and super()._cannot_have_waited(box, foreseen, asked_ms)

    def _least_wait_ms(self) -> int:
        return LEAST_WAIT_MS if self._handover_ms else super()._least_wait_ms()


def _is_same(one_ms: int, other_ms: int) -> bool:
    return abs(one_ms - other_ms) <= SAME * one_ms
