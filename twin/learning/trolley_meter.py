"""Follows a main trolley that nobody reports on, by how long its crane's lifts take.

A lift that takes longer than a handover has waited for the trolley, so it shows when the trolley
came. A lift that has not waited shows only that the trolley came sooner. Both count. To have each
kind, most lifts are asked for a little early, and a few so late that they cannot have waited.
"""

from itertools import pairwise
from math import hypot, sqrt
from statistics import NormalDist
from typing import NamedTuple

from twin.learning.estimates import PLAUSIBLE_RATIOS, Estimates, Figure
from twin.learning.samples import Sample
from twin.names import CraneId
from twin.routes import Lift
from twin.site.trolley import Trolley, TrolleyState
from twin.time import FOREVER

LEAST_WAIT_MS = 1_000
"""A shorter one could be the radio's."""
MOST_EARLY_MS = 45_000
LATE_SHARE = 0.025
"""Of a cycle for each lift: the most that vehicles stand, so that handovers can be timed."""
MOST_LATE = 0.75
"""Of a cycle, for one lift."""
SURE_ERRORS = 2.5
LONGEST_SPAN = 8
CALM_SPREAD = 0.1
MOST_SURPRISES = 4
FIRST_STEP, NEXT_STEPS = 0.05, 0.1
"""How much faster a trolley is taken to be, each time that it is ready before it can be."""


class Box(NamedTuple):
    lift: Lift
    ready_ms: int
    """Since when the crane has known of it."""
    bay: int | None = None


class Foreseen(NamedTuple):
    start_ms: int
    """When the trolley should allow the handover."""
    cycles: float
    """How many of its cycles lie between what was last seen of it, and then."""
    surely_ms: int
    """From then on, a lift hardly ever waits."""


class _Lifted(NamedTuple):
    box: Box
    start_ms: int
    end_ms: int


class TrolleyMeter:
    def __init__(self, crane: CraneId, estimates: Estimates, state: TrolleyState) -> None:
        self._crane, self._estimates = crane, estimates
        self.is_lost = state.main_ms > -FOREVER
        """Something has happened that says nothing of its pace, and it has not been seen since."""
        self._anchor, self._span = state, list[_Lifted]()
        """Where it was last seen, and the lifts since."""
        self._is_anchor_a_guess = False
        """It rests on a ceiling, so a wait shows where the trolley is, but not its pace."""
        self._has_skipped_wait = False
        """Only one in a row, since a ceiling that is too low stays until a wait is timed."""
        self._bound: Sample | None = None
        """The slowest pace at which none of those lifts would have waited."""
        self._since_handover = 0
        """Lifts since one whose handover was timed."""
        self._handover_in_doubt = False
        self._since_seen = 0
        self._surprises = 0
        """Lifts that lately should have waited, and did not."""

    @property
    def state(self) -> TrolleyState:
        """The best guess, after the lifts so far."""
        return self._replay(self._span, self._likely_ratio())

    @property
    def early_ms(self) -> int:
        """How long before the trolley a vehicle should be there, for its wait to show."""
        cycle = self._estimates.of(self._crane, Figure.CYCLE)
        share = max(self._spread(Figure.CYCLE) / 2, 0.02)
        return min(self._least_wait_ms() + round(1000 * cycle.value * share), MOST_EARLY_MS)

    @property
    def head_start_ms(self) -> int:
        """None is needed while a steady trolley's waits show as it is."""
        is_steady = self._spread(Figure.CYCLE) < CALM_SPREAD / 2
        return 0 if is_steady and self._since_seen < 2 else self.early_ms

    def foresee(self, box: Box) -> Foreseen:
        figure = self._figure(box)
        cycle, handover = (self._estimates.of(self._crane, f) for f in (figure, Figure.HANDOVER))
        start_ms = self._trolley().earliest_ms(self.state, *box)
        if not (cycles := self._cycles(box, self._ratio(figure))):
            return Foreseen(start_ms, 0.0, start_ms)
        error = hypot(cycle.spread * sqrt(cycles), cycle.uncertainty * cycles)
        error_s = hypot(cycle.value * error, handover.value * handover.uncertainty)
        late_s = max(
            SURE_ERRORS * error_s, (0.3 if self._handover_in_doubt else 0.03) * cycle.value
        )
        return Foreseen(start_ms, cycles, start_ms + round(1000 * late_s))

    def ask_ms(self, box: Box, *, may_be_late: bool) -> int:
        """When to ask for the lift. Thanks to the platform, a late one costs the crane nothing."""
        start_ms, cycles, surely_ms = self.foresee(box)
        late = (surely_ms - start_ms) / self._trolley().cycle_ms
        is_first = not self._estimates.of(self._crane, Figure.HANDOVER).samples
        lifts = 3 if is_first else max(late / LATE_SHARE, 7)
        if self._handover_in_doubt:
            lifts = 0 if is_first else 2
        is_wanted = self._since_handover >= lifts and self._is_known(box)
        if is_wanted and may_be_late and late <= MOST_LATE:
            return surely_ms
        return start_ms - self.early_ms if cycles else start_ms

    def lose(self) -> None:
        self.is_lost, self._bound = True, None

    def worked_alone(self, end_ms: int, bay: int | None) -> None:
        self._start_from(self._trolley().after_crane_only(self.state, end_ms, bay), [])
        self.is_lost = False

    def stands(self, at_m: float, since_ms: int) -> None:
        """After a move along the quay, its first cycle counts from the crane's arrival."""
        if not self._anchor.is_at(at_m):
            self._start_from(self.state.standing_at(at_m, since_ms), [])

    def lifted(self, box: Box, foreseen: Foreseen, asked_ms: int, end_ms: int) -> None:
        figure, handover = self._figure(box), self._estimates.of(self._crane, Figure.HANDOVER)
        start_ms = end_ms - round(1000 * handover.value)
        has_waited = start_ms - asked_ms > self._least_wait_ms()
        self._since_handover, self._since_seen = self._since_handover + 1, self._since_seen + 1
        if self._cannot_have_waited(box, foreseen, asked_ms):
            has_waited = self._time_handover(end_ms - asked_ms)
        elif self.is_lost:
            pass
        elif has_waited:
            self._has_skipped_wait = self._is_anchor_a_guess and not self._has_skipped_wait
            if not self._has_skipped_wait:
                self._note_wait(figure, self._pace_for(box, start_ms))
        else:
            by_ms = asked_ms + self._least_wait_ms()
            self._surprises += by_ms < foreseen.start_ms
            self._note_no_wait(figure, self._pace_for(box, by_ms))
        before = self.state
        self._span.append(_Lifted(box, start_ms if has_waited else asked_ms, end_ms))
        if has_waited and foreseen.cycles:
            self._seen_at(start_ms)
        elif len(self._span) >= LONGEST_SPAN or self.state.lost_ms > before.lost_ms:
            self._close_span(figure)

    def _cannot_have_waited(self, box: Box, foreseen: Foreseen, asked_ms: int) -> bool:
        is_known = self._is_known(box) or not (foreseen.cycles or self.is_lost)
        return is_known and asked_ms >= foreseen.surely_ms

    def _time_handover(self, took_ms: int) -> bool:
        """Whether it took so long that it may have waited after all."""
        handover = self._estimates.of(self._crane, Figure.HANDOVER)
        excess = took_ms / 1000 / handover.value - 1
        self._handover_in_doubt = abs(excess) > 4 * self._spread(Figure.HANDOVER) + 0.03
        self._since_handover = 0
        sample = Sample(took_ms / 1000 / handover.configured)
        self._estimates.add(self._crane, Figure.HANDOVER, sample)
        return self._handover_in_doubt and excess > 0.6

    def _note_wait(self, figure: Figure, sample: Sample | None) -> None:
        estimates, crane = self._estimates, self._crane
        if sample:
            if not estimates.of(crane, Figure.HANDOVER).samples and abs(sample.ratio - 1) > 0.01:
                self._handover_in_doubt = True  # it may be the handover that is not as in the file
            had_ceiling = estimates.has_ceiling(crane, figure)
            estimates.set_ceiling(crane, figure, None)
            estimates.add(crane, figure, sample)
            if had_ceiling and self._is_too_fast(figure, sample):  # as yet it counts as an outlier
                estimates.set_ceiling(crane, figure, sample.ratio)

    def _note_no_wait(self, figure: Figure, bound: Sample | None) -> None:
        estimates, crane = self._estimates, self._crane
        if bound and (self._bound is None or bound.ratio < self._bound.ratio):
            self._bound = bound
        if not bound or bound.ratio >= self._ratio(figure):
            return
        has_ceiling = estimates.has_ceiling(crane, figure)
        if has_ceiling or self._surprises > MOST_SURPRISES or self._is_too_fast(figure, bound):
            step = NEXT_STEPS if has_ceiling else FIRST_STEP
            estimates.set_ceiling(crane, figure, bound.ratio * (1 - step))

    def _is_too_fast(self, figure: Figure, sample: Sample) -> bool:
        error = self._spread(figure) / sqrt(sample.weight)
        return sample.ratio < self._ratio(figure) * (1 - max(3 * error, 0.002))

    def _seen_at(self, start_ms: int) -> None:
        """A box from the ship has just come. One for the ship waited for the last but one to go."""
        kept = self._span[-2:] if self._span[-1].box.lift is Lift.DROP else []
        state = self._replay(self._span[: len(self._span) - len(kept)], self._likely_ratio())
        places_ms = (start_ms, start_ms) if kept else state.places_free_ms
        self._start_from(state._replace(main_ms=start_ms, places_free_ms=places_ms), kept)
        self.is_lost, self._since_seen, self._surprises = False, 0, 0

    def _close_span(self, figure: Figure) -> None:
        """Without these cycles, only those that kept a vehicle waiting would count: the slow."""
        kept = self._span[-2:] if self._span[-1].box.lift is Lift.DROP else []
        state = self._replay(self._span[: len(self._span) - len(kept)], self._likely_ratio())
        if self._bound and (sample := self._stand_in(figure, self._bound)):
            self._estimates.add(self._crane, figure, sample)
        if self._spread(figure) > CALM_SPREAD and not self._surprises:
            self._estimates.set_ceiling(self._crane, figure, None)  # it may have been luck
        self._surprises //= 2
        self.is_lost &= len(self._span) < LONGEST_SPAN and state.lost_ms == self._anchor.lost_ms
        self._start_from(state, kept)
        self._is_anchor_a_guess = self._estimates.has_ceiling(self._crane, figure)

    def _start_from(self, anchor: TrolleyState, span: list[_Lifted]) -> None:
        self._anchor, self._span, self._bound = anchor, span, None
        self._is_anchor_a_guess = False

    def _stand_in(self, figure: Figure, bound: Sample) -> Sample | None:
        """The sample that says as much as knowing that the mean of some cycles is below a bound."""
        mean = self._ratio(figure)
        error = mean * self._spread(figure) / sqrt(bound.weight)
        if error < 0.02:
            return None
        z = max((bound.ratio - mean) / error, -4)
        shift = NormalDist().pdf(z) / NormalDist().cdf(z)
        weight = bound.weight * shift * (shift + z)
        return Sample(mean - error / (shift + z), weight, is_seen=False) if weight > 0.05 else None

    def _likely_ratio(self) -> float:
        """Of the cycles since it was last seen, over the estimates."""
        if self._bound is None:
            return 1.0
        figure = self._figure(None)
        if sample := self._stand_in(figure, self._bound):
            return 1 + (sample.ratio / self._ratio(figure) - 1) * sample.weight / self._bound.weight
        return min(self._bound.ratio / self._ratio(figure), 1.0)

    def _pace_for(self, box: Box, start_ms: int) -> Sample | None:
        """The slowest pace at which the trolley allows the handover by then: Newton's method."""
        figure, ratio = self._figure(box), PLAUSIBLE_RATIOS[1]
        cycle_ms = 1000 * self._estimates.of(self._crane, figure).configured
        for _ in range(LONGEST_SPAN + 2):
            if ratio < PLAUSIBLE_RATIOS[0] or (cycles := self._cycles(box, ratio)) < 0.5:
                return None
            late_ms = self._start_ms(box, ratio) - start_ms
            ratio -= late_ms / (cycles * cycle_ms)
            if late_ms < 50:
                break
        return Sample(ratio, cycles)

    def _cycles(self, box: Box, ratio: float) -> float:
        cycle_ms = 1000 * self._estimates.of(self._crane, self._figure(box)).configured
        gain_ms = self._start_ms(box, ratio) - self._start_ms(box, ratio - 0.01)
        return round(gain_ms / (0.01 * cycle_ms), 1)

    def _start_ms(self, box: Box, ratio: float) -> int:
        factor = ratio / self._ratio(self._figure(box))
        return self._trolley(factor).earliest_ms(self._replay(self._span, factor), *box)

    def _replay(self, span: list[_Lifted], factor: float) -> TrolleyState:
        trolley, state = self._trolley(factor), self._anchor
        for (lift, ready_ms, bay), start_ms, end_ms in span:
            state = trolley.after(state, lift, ready_ms, start_ms, end_ms, bay)
        return state

    def _figure(self, box: Box | None) -> Figure:
        """The kind of cycle of which the trolley has made the most, since it was last seen."""
        lifts = [self._anchor.last, *(each.box.lift for each in self._span), box and box.lift]
        changes = [a is not b for a, b in pairwise(filter(None, lifts))]
        return Figure.ALTERNATING_CYCLE if 2 * sum(changes) > len(changes) else Figure.CYCLE

    def _is_known(self, box: Box) -> bool:
        return not (self.is_lost or self._estimates.has_ceiling(self._crane, self._figure(box)))

    def _least_wait_ms(self) -> int:
        handover = self._estimates.of(self._crane, Figure.HANDOVER)
        spread = handover.spread if self._handover_in_doubt else self._spread(Figure.HANDOVER)
        return max(LEAST_WAIT_MS, round(SURE_ERRORS * 1000 * handover.value * spread))

    def _trolley(self, factor: float = 1.0) -> Trolley:
        trolley = self._estimates.crane_figures(self._crane).trolley
        assert trolley is not None
        return trolley if factor == 1 else trolley.scaled(factor, factor)

    def _ratio(self, figure: Figure) -> float:
        return self._estimates.of(self._crane, figure).ratio

    def _spread(self, figure: Figure) -> float:
        """Until cycles have been seen, they are taken to vary as handovers do."""
        spread = self._estimates.proven_spread
        return spread(self._crane, figure) or spread(self._crane, Figure.HANDOVER)
