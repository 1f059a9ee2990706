"""What a vehicle carries. A crane's report decides that; the vehicle's can only put it in doubt."""

from collections.abc import Callable

from controller.core.saved import SavedVehicle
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
        self.served_visit = 0
        """The number of the visit on which its load last changed."""
        self.contradicted_ms: int | None = None
        """Since when its own word has differed from `load`."""

    def begin_lift(self, crane: CraneId) -> None:
        self.served_by, self.contradicted_ms = crane, None

    def end_lift(self, load: TaskId | None, visit: int) -> None:
        self.served_by, self.load, self.served_visit = None, load, visit
        self._on_change()

    def is_contradicted_by(self, loaded: bool | None) -> bool:
        return loaded is (self.load is None) and (loaded or self.senses_load)

    def hear(self, loaded: bool | None, now_ms: int, *, after_a_gap: bool) -> None:
        if loaded and not self.senses_load:
            self.senses_load = True
            self._on_change()
        if self.served_by or self.doubt or not self.is_contradicted_by(loaded):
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
