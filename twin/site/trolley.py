"""A dual-trolley quay crane: the main trolley works the ship, and a two-box platform is its buffer.

Both trolleys take the boxes in one fixed order, and use the platform's two places in turn.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

from twin.containers import hatch_of
from twin.directions import Direction
from twin.routes import Lift
from twin.time import FOREVER

SAME_PLACE_M = 0.5


class TrolleyState(NamedTuple):
    """After the handovers so far."""

    main_ms: int = -FOREVER
    """When the main trolley was last at the platform."""
    places_free_ms: tuple[int, int] = (-FOREVER, -FOREVER)
    """The place that the next box uses comes first."""
    last: Lift | None = None
    lost_ms: int = 0
    """All the time that the main trolley has stood waiting for vehicles."""
    bay: int | None = None
    """The ship's bay of the last lift that had a cell."""
    at_m: float = 0.0
    """Where on its rail the crane stands."""
    arrived_ms: int = -FOREVER
    """When it came there, until it has handed over a box."""
    free_ms: int = -FOREVER
    """When the last lift or move was over."""

    def is_at(self, at_m: float) -> bool:
        return abs(at_m - self.at_m) <= SAME_PLACE_M

    def standing_at(self, at_m: float, since_ms: int) -> "TrolleyState":
        """Once the crane has moved there. Its main trolley starts afresh."""
        if self.is_at(at_m):
            return self
        return self._replace(last=None, at_m=at_m, arrived_ms=since_ms, free_ms=since_ms)


@dataclass(frozen=True, slots=True)
class Trolley:
    cycle_ms: int = 110_000
    alternating_cycle_ms: int = 80_000
    """Per box when loading and discharge alternate, so that the trolley never travels empty."""
    twin_limit_kg: int = 61_000
    """The most that two boxes may weigh together, to share a lift and a vehicle."""
    bay_change_ms: int = 0
    hatch_cover_ms: int | None = None
    """None, here and in the next: the crane does not know the command."""
    restow_ms: int | None = None

    def scaled(self, cycle: float, alternating_cycle: float) -> "Trolley":
        """The same trolley, with its two cycles longer by these factors."""
        return replace(
            self,
            cycle_ms=round(self.cycle_ms * cycle),
            alternating_cycle_ms=round(self.alternating_cycle_ms * alternating_cycle),
        )

    def change_ms(self, bay: int | None, next_bay: int | None) -> int:
        """What it costs to go from one bay of the ship to another. Within a hatch, nothing."""
        if not bay or not next_bay or abs(bay - next_bay) <= 1:
            return 0
        return 0 if hatch_of(bay) == hatch_of(next_bay) else self.bay_change_ms

    @property
    def quickest_cycle_ms(self) -> int:
        return min(self.cycle_ms, self.alternating_cycle_ms)

    @property
    def stow_ms(self) -> int:
        """From taking a box off the platform until it is on the ship."""
        return self.cycle_ms // 2

    def leaves_ms(self, state: TrolleyState) -> int:
        """When the crane may move along the quay: not while it has a box for this bay."""
        return max(state.free_ms, state.main_ms + self.stow_ms * (state.last is Lift.DROP))

    def crane_only_ms(self, work: Direction) -> int | None:
        return self.hatch_cover_ms if work.is_hatch_cover else self.restow_ms

    def earliest_ms(
        self, state: TrolleyState, lift: Lift, ready_ms: int, bay: int | None = None
    ) -> int:
        """When the handover of the next box can start. A vehicle's PICKUP is a discharge."""
        if lift is Lift.PICKUP:
            return max(self._unhindered_ms(state, lift, ready_ms, bay), state.places_free_ms[0])
        return max(ready_ms, state.places_free_ms[0], state.arrived_ms)

    def after(
        self,
        state: TrolleyState,
        lift: Lift,
        ready_ms: int,
        start_ms: int,
        end_ms: int,
        bay: int | None = None,
    ) -> TrolleyState:
        unhindered_ms = self._unhindered_ms(state, lift, ready_ms, bay)
        if lift is Lift.PICKUP:
            main_ms, free_ms = self.earliest_ms(state, lift, ready_ms, bay), start_ms
        else:
            main_ms = free_ms = max(unhindered_ms, end_ms)
        # The wait for a ship's first box is the ship's start, not a gap in its work.
        lost_ms = main_ms - unhindered_ms if state.main_ms >= ready_ms else 0
        places_free_ms = state.places_free_ms[1], free_ms
        lost_ms, bay = state.lost_ms + lost_ms, bay or state.bay
        return TrolleyState(main_ms, places_free_ms, lift, lost_ms, bay, state.at_m, free_ms=end_ms)

    def after_crane_only(self, state: TrolleyState, end_ms: int, bay: int | None) -> TrolleyState:
        """After a hatch cover or a restow, during which no box is fetched or handed over."""
        ends_ms, bay = (end_ms, end_ms), bay or state.bay
        return TrolleyState(end_ms, ends_ms, None, state.lost_ms, bay, state.at_m, free_ms=end_ms)

    def _unhindered_ms(
        self, state: TrolleyState, lift: Lift, ready_ms: int, bay: int | None
    ) -> int:
        cycle_ms = self.cycle_ms if state.last in (None, lift) else self.alternating_cycle_ms
        fetch_ms = self.cycle_ms if lift is Lift.PICKUP else 0
        ready_ms = max(ready_ms, state.arrived_ms)
        return max(state.main_ms + cycle_ms, ready_ms + fetch_ms) + self.change_ms(state.bay, bay)
