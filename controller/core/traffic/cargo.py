"""What a vehicle carries. A crane's report decides that; the vehicle's can only put it in doubt."""

from collections.abc import Callable

from controller.core.saved import RackAction, SavedVehicle
from twin.names import CraneId, TaskId


class Cargo:
    def __init__(self, saved: SavedVehicle, on_change: Callable[[], None]) -> None:
        self._on_change = on_change
        self.load = saved.load
        self.doubt = saved.doubt
        """Why nobody can be sure what it carries. Only an operator ends that."""
        self.senses_load = saved.senses_load
        """It has reported a load. One without a sensor may always say that it is empty."""
        self.served_by: CraneId | None = None
        """The crane whose lift pins it to the spot."""
        self.at_rack = saved.at_rack
        """Its own action that does so."""
        self.served_visit = 0
        """The number of the visit on which its load last changed."""
        self.contradicted_ms: int | None = None
        """Since when its own word has differed from `load`."""

    @property
    def is_changing(self) -> bool:
        return bool(self.served_by or self.at_rack)

    @property
    def in_hand(self) -> TaskId | None:
        """The box that it has, or may have since it began to pick or drop it at a rack."""
        return self.at_rack.task if self.at_rack else self.load

    def begin_action(self, action: RackAction) -> None:
        self.at_rack, self.contradicted_ms = action, None
        self._on_change()

    def begin_lift(self, crane: CraneId) -> None:
        self.served_by, self.contradicted_ms = crane, None

    def end_lift(self, load: TaskId | None, visit: int) -> None:
        self.served_by, self.at_rack, self.load, self.served_visit = None, None, load, visit
        self._on_change()

    def is_contradicted_by(self, loaded: bool | None) -> bool:
        return self.denies(loaded, has_box=self.load is not None)

    def denies(self, loaded: bool | None, has_box: bool) -> bool:
        """Whether a vehicle's word on its load counts against `has_box`."""
        return loaded is (not has_box) and (loaded or self.senses_load)

    def hear(self, loaded: bool | None, now_ms: int, *, after_a_gap: bool) -> None:
        if loaded and not self.senses_load:
            self.senses_load = True
            self._on_change()
        if self.is_changing or self.doubt or not self.is_contradicted_by(loaded):
            self.contradicted_ms = None
        elif self.contradicted_ms is None or after_a_gap:
            self.contradicted_ms = now_ms

    def put_in_doubt(self, why: str) -> None:
        self.doubt, self.contradicted_ms = why, None
        self._on_change()

    def settle(self, load: TaskId | None) -> None:
        """An operator has looked. If there is a box, its sensor has to earn our trust again."""
        self.load, self.doubt, self.contradicted_ms = load, None, None
        self.senses_load &= load is None
        self._on_change()
