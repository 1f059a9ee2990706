"""The kinds of move that a task can be."""

from enum import StrEnum

from twin.routes import Lift


class Direction(StrEnum):
    DISCHARGE = "discharge"
    LOAD = "load"
    TRUCK_IN = "truck_in"
    """An external truck brings a box to the bay. No vehicle and no quay crane take part."""
    TRUCK_OUT = "truck_out"
    SHIFT = "shift"
    """A vehicle takes a box from one bay of the yard to another."""
    HATCH_OFF = "hatch_off"
    HATCH_ON = "hatch_on"
    RESTOW_OFF = "restow_off"
    """A box is set down on the quay, where it stays until its `restow_on`."""
    RESTOW_ON = "restow_on"

    @property
    def is_by_truck(self) -> bool:
        return self in (Direction.TRUCK_IN, Direction.TRUCK_OUT)

    @property
    def is_hatch_cover(self) -> bool:
        return self in (Direction.HATCH_OFF, Direction.HATCH_ON)

    @property
    def is_crane_only(self) -> bool:
        """A quay crane does it alone: no vehicle and no place in the yard take part."""
        return self in CRANE_ONLY

    @property
    def quay_lift(self) -> Lift:
        """What goes onto the ship is a drop, as it is for a vehicle."""
        return Lift.DROP if self in _ONTO_THE_SHIP else Lift.PICKUP


CRANE_ONLY = (Direction.HATCH_OFF, Direction.HATCH_ON, Direction.RESTOW_OFF, Direction.RESTOW_ON)
_ONTO_THE_SHIP = (Direction.LOAD, Direction.HATCH_ON, Direction.RESTOW_ON)
