"""Faults that change what a vehicle does."""

from typing import Literal

from pydantic import Field

from simulators.faults.base import Fault, Lasting, Name, Pace, Seconds


class SlowVehicle(Lasting):
    kind: Literal["slow_vehicle"] = "slow_vehicle"
    speed: Pace = 0.5


class Stall(Lasting):
    """Stops in mid-link, on this link or the next, and reports no error."""

    kind: Literal["stall"] = "stall"


class Reboot(Lasting):
    """Stops and falls silent. It forgets its order and header ids, but not where it is."""

    kind: Literal["reboot"] = "reboot"
    forgets_node: bool = False
    """Its `lastNodeId` is empty until its next order."""


class Startup(Lasting):
    """Restarts at once, and reports the place where it was first switched on, and no last node.

    In 3.0.0 its mode is STARTUP meanwhile. 2.x has no such mode.
    """

    kind: Literal["startup"] = "startup"
    localized: bool = False
    """Whether it vouches for that stale position."""


class EmergencyStop(Lasting):
    kind: Literal["emergency_stop"] = "emergency_stop"


class FatalError(Lasting):
    kind: Literal["fatal_error"] = "fatal_error"


class VehicleError(Lasting):
    """Reports an error in its own words. 2.x has WARNING for URGENT, and FATAL for CRITICAL."""

    kind: Literal["vehicle_error"] = "vehicle_error"
    error_type: Name = "pathBlocked"
    level: Literal["WARNING", "URGENT", "CRITICAL", "FATAL"] = "WARNING"
    description: Name = "something is in the lane"
    stops: bool = True
    field_violation: bool = False
    until_new_order: bool = False
    """It also ends when the vehicle accepts an order with a new id."""


class ManualMode(Lasting):
    """Stops and drops its order. At the end it is carried to `to_node`, once that is free."""

    kind: Literal["manual_mode"] = "manual_mode"
    to_node: Name | None = None


class NeverAppears(Lasting):
    """Stands in its place, switched off."""

    kind: Literal["never_appears"] = "never_appears"


class SlowCancel(Lasting):
    kind: Literal["slow_cancel"] = "slow_cancel"
    takes_s: Seconds = 20.0


class FailedAction(Lasting):
    """The `pick` or `drop` that is running fails, and so does any other while this lasts."""

    kind: Literal["failed_action"] = "failed_action"


class PositionFlood(Lasting):
    kind: Literal["position_flood"] = "position_flood"
    per_s: float = Field(default=100, ge=0.01, le=1000)
    topic: Literal["state", "visualization"] = "state"


class Removed(Lasting):
    """Taken off the road with its box. Put back empty on `to_node` or its slot, once free."""

    kind: Literal["removed"] = "removed"
    to_node: Name | None = None


class Loaded(Fault):
    """A box is put on by hand or, with none, taken off. At time 0 the vehicle starts so."""

    kind: Literal["loaded"] = "loaded"
    box: Name | None = None


class Misplaced(Fault):
    """Turns up on another node without a word of warning. At time 0 it starts there."""

    kind: Literal["misplaced"] = "misplaced"
    to_node: Name


class BatteryLevel(Fault):
    """Sets the charge of one vehicle or, with none named, of all. At time 0 it starts so."""

    kind: Literal["battery_level"] = "battery_level"
    charge: float = Field(gt=0, le=1, strict=True)


class HighConsumption(Lasting):
    """One vehicle or, with none named, every one uses `factor` times the terminal's figures."""

    kind: Literal["high_consumption"] = "high_consumption"
    factor: float = Field(default=1.3, ge=1, le=1000, strict=True)


class ChargeCutShort(Lasting):
    """Charging stops `after_s` into this charge or the next, and cannot start while this lasts."""

    kind: Literal["charge_cut_short"] = "charge_cut_short"
    after_s: Seconds = 60.0
