"""Cranes on a shared track: how fast each one works, and how they keep out of each other's way."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from twin.names import CraneId, RailId
from twin.routes import Lift
from twin.site.trolley import Trolley, TrolleyState
from twin.station import Station
from twin.time import to_ms

_ROUNDING_M = 1e-6


@dataclass(frozen=True, slots=True)
class CraneFigures:
    """How long one crane takes. Nothing here decides what it may hold."""

    handover_ms: int
    stack_ms: int = 0
    """The rest of a yard crane's cycle: its work in the stack."""
    speed_m_s: float = 1.0
    """Along its rail."""
    trolley: Trolley | None = None
    """A quay crane that has one works its boxes in the order given, and at that trolley's pace."""

    def travel_ms(self, distance_m: float) -> int:
        return to_ms(abs(distance_m) / self.speed_m_s)

    def moved_to(self, state: TrolleyState, at_m: float) -> TrolleyState:
        """Its main trolley, once the crane has gone to the next box's stand as soon as it may.

        That trolley stands idle until a vehicle has come for the last box from the old bay.
        """
        if self.trolley is None or state.is_at(at_m):
            return state
        idle_ms = state.places_free_ms[1] - state.main_ms if state.last is Lift.PICKUP else 0
        there_ms = self.trolley.leaves_ms(state) + self.travel_ms(at_m - state.at_m)
        return state.standing_at(at_m, there_ms)._replace(lost_ms=state.lost_ms + max(idle_ms, 0))


class Cycle(NamedTuple):
    """All that a crane does for one lift. It needs the rail between the two places throughout.

    Where a box is handed over beside its bay, they are one point.
    """

    crane: CraneId
    from_m: float
    to_m: float
    before_ms: int = 0
    """Its work before the handover: fetching the box."""
    after_ms: int = 0
    """And after it: stacking the box."""

    @property
    def ends_m(self) -> tuple[float, float]:
        return self.from_m, self.to_m


@dataclass(frozen=True, slots=True)
class Rail:
    """Cranes that share a track and cannot pass. One that never moves has a rail of no length."""

    id: RailId
    cranes: tuple[CraneId, ...]
    """In order of rising position."""
    start_positions_m: tuple[float, ...]
    figures: tuple[CraneFigures, ...]
    min_m: float = 0.0
    max_m: float = 0.0
    gap_m: float = 0.0

    def figures_of(self, crane: CraneId | None) -> CraneFigures:
        """None, for a lift whose crane is not chosen yet, gives the best that any of them does."""
        if crane is not None:
            return self.figures[self.cranes.index(crane)]
        first = self.figures[0]
        if self.figures.count(first) == len(self.figures):
            return first
        return CraneFigures(
            min(figures.handover_ms for figures in self.figures),
            min(figures.stack_ms for figures in self.figures),
            max(figures.speed_m_s for figures in self.figures),
            first.trolley,
        )

    def with_figures(self, figures: Mapping[CraneId, CraneFigures]) -> "Rail":
        """The same rail, on which the cranes that are named work at another pace."""
        own = tuple(map(figures.get, self.cranes, self.figures))
        return self if own == self.figures else replace(self, figures=own)

    # These four are for estimates over the whole rail. One crane's times come from `figures_of`.

    @property
    def handover_ms(self) -> int:
        return self.figures_of(None).handover_ms

    @property
    def stack_ms(self) -> int:
        return self.figures_of(None).stack_ms

    @property
    def speed_m_s(self) -> float:
        return self.figures_of(None).speed_m_s

    @property
    def trolley(self) -> Trolley | None:
        return self.figures[0].trolley

    @property
    def longest_move_ms(self) -> int:
        return max(figures.travel_ms(self.max_m - self.min_m) for figures in self.figures)

    def reaches(self, crane: CraneId, at_m: float) -> bool:
        """Whether the cranes on either side of it have room to give way."""
        number = self.cranes.index(crane)
        lowest_m = self.min_m + number * self.gap_m - _ROUNDING_M
        highest_m = self.max_m - (len(self.cranes) - 1 - number) * self.gap_m + _ROUNDING_M
        return len(self.cranes) == 1 or lowest_m <= at_m <= highest_m

    def overlap_m(self, crane: CraneId, at_m: float, other: CraneId, other_at_m: float) -> float:
        """How far one of two cranes must give way for both to stand there, if above zero."""
        places = self.cranes.index(other) - self.cranes.index(crane)
        apart_m = other_at_m - at_m if places > 0 else at_m - other_at_m
        return abs(places) * self.gap_m - apart_m

    def stretch_overlap_m(
        self, crane: CraneId, ends_m: Iterable[float], other: CraneId, other_ends_m: Iterable[float]
    ) -> float:
        """The greatest `overlap_m`, while each crane may be anywhere between its ends."""
        if self.cranes.index(other) > self.cranes.index(crane):
            return self.overlap_m(crane, max(ends_m), other, min(other_ends_m))
        return self.overlap_m(crane, min(ends_m), other, max(other_ends_m))

    def cycle(
        self, crane: CraneId, station: Station, lift: Lift, *, fetched: bool = False
    ) -> Cycle:
        """`fetched`: the crane has the box already."""
        figures, at_m, bay_m = self.figures_of(crane), station.position_m, station.bay_m
        if bay_m is None:
            return Cycle(crane, at_m, at_m, after_ms=figures.stack_ms)
        carry_ms = figures.stack_ms + figures.travel_ms(bay_m - at_m)
        if lift is Lift.DROP:
            return Cycle(crane, at_m, bay_m, after_ms=carry_ms)
        return Cycle(crane, at_m, at_m) if fetched else Cycle(crane, bay_m, at_m, carry_ms)

    def changeover_ms(self, one: Cycle, then: Cycle) -> int | None:
        """From the end of one handover to the start of the other. None: they may run side by side.

        A crane moves only onto track that its neighbour has reported clear, so giving way and
        moving up come one after the other.
        """
        first, work_ms = self.figures_of(one.crane), one.after_ms + then.before_ms
        if one.crane == then.crane:
            return work_ms + first.travel_ms(then.from_m - one.to_m)
        if self.stretch_overlap_m(one.crane, one.ends_m, then.crane, then.ends_m) <= 0:
            return None
        give_way_m = self.stretch_overlap_m(one.crane, [one.to_m], then.crane, then.ends_m)
        move_up_m = self.stretch_overlap_m(one.crane, one.ends_m, then.crane, [then.from_m])
        work_ms += first.travel_ms(max(give_way_m, 0))
        return work_ms + self.figures_of(then.crane).travel_ms(max(move_up_m, 0))
