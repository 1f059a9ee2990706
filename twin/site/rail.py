"""Cranes on a shared track: how fast each one works, and how they keep out of each other's way."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from twin.names import CraneId, RailId
from twin.site.trolley import Trolley
from twin.time import to_ms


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

    def overlap_m(self, crane: CraneId, at_m: float, other: CraneId, other_at_m: float) -> float:
        """How far one of two cranes must give way for both to stand there, if above zero."""
        places = self.cranes.index(other) - self.cranes.index(crane)
        apart_m = other_at_m - at_m if places > 0 else at_m - other_at_m
        return abs(places) * self.gap_m - apart_m

    def changeover_ms(
        self, crane: CraneId, at_m: float, then: CraneId, then_at_m: float
    ) -> int | None:
        """The time needed between two lifts on this rail, or None if they may run side by side.

        A crane moves only onto track that its neighbour has reported clear, so giving way and
        moving up come one after the other.
        """
        first = self.figures_of(crane)
        if crane == then:
            return first.stack_ms + first.travel_ms(then_at_m - at_m)
        overlap_m = self.overlap_m(crane, at_m, then, then_at_m)
        if overlap_m <= 0:
            return None
        moves_ms = first.travel_ms(overlap_m) + self.figures_of(then).travel_ms(overlap_m)
        return first.stack_ms + moves_ms
