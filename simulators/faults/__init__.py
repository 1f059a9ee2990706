"""What can go wrong, as data: single faults, rates of them, the presets and scenario files."""

from math import inf
from pathlib import Path
from typing import Annotated, ClassVar, Final, Literal, TypeAlias

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    field_validator,
)

from adapters.terminal_files.reading import Source, read_text, validated
from twin.errors import InputError
from twin.names import printable

FORMAT: Final = "quaytwin.faults/1"


def _as_range(value: object) -> object:
    return value if isinstance(value, list | tuple) else (value, value)


def _rising(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] > span[1]:
        raise ValueError("a range gives its lower end first")
    return span


Name = Annotated[str, Field(min_length=1, max_length=128)]
Seconds = Annotated[float, Field(ge=0, le=1e9, strict=True)]
Share = Annotated[float, Field(ge=0, le=1, strict=True)]
Pace = Annotated[float, Field(ge=0.01, le=1, strict=True)]
"""A share of nominal speed."""
Span = Annotated[tuple[Seconds, Seconds], BeforeValidator(_as_range), AfterValidator(_rising)]
"""A number of seconds, or the two ends of a range to draw from."""


class _Strict(BaseModel):
    # A misspelt field must not turn a short stall into an endless one.
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)


class Fault(_Strict):
    strikes: ClassVar[Literal["vehicle", "crane", "machine"]] = "vehicle"

    kind: str
    machine: Name | None = None
    """None: the first to come to `at_node` or to lift a box, or else one drawn by lot."""
    at_s: Seconds = 0.0
    """Not before this time, counted from the simulators' start."""
    at_node: Name | None = None
    """When the vehicle is at this node, or the crane starts a lift there."""


class Lasting(Fault):
    duration_s: Span | None = None
    """None: until it is repaired."""

    @field_validator("duration_s", mode="before")
    @classmethod
    def _infinite_is_endless(cls, value: object) -> object:
        return None if value == inf else value


class SlowVehicle(Lasting):
    kind: Literal["slow_vehicle"] = "slow_vehicle"
    speed: Pace = 0.5


class Stall(Lasting):
    """Stops in mid-link, on this link or the next, and reports no error."""

    kind: Literal["stall"] = "stall"


class Reboot(Lasting):
    """Stops and falls silent. It forgets its order and header ids, but not where it is."""

    kind: Literal["reboot"] = "reboot"


class EmergencyStop(Lasting):
    kind: Literal["emergency_stop"] = "emergency_stop"


class FatalError(Lasting):
    kind: Literal["fatal_error"] = "fatal_error"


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


class FailedHandover(Fault):
    """The next lift takes its time, and leaves the box where it was."""

    strikes = "crane"
    kind: Literal["failed_handover"] = "failed_handover"


class LongHandover(Lasting):
    """The next lift takes `duration_s` longer."""

    strikes = "crane"
    kind: Literal["long_handover"] = "long_handover"


class WrongBox(Fault):
    """At the next lift the crane reports `box`. Unless `misread`, a pickup really loads it."""

    strikes = "crane"
    kind: Literal["wrong_box"] = "wrong_box"
    box: Name = "UNKNOWN"
    misread: bool = True


class CraneOutage(Lasting):
    """Reports a fault and takes no command. It suspends what it is doing, or else finishes it."""

    strikes = "crane"
    kind: Literal["crane_outage"] = "crane_outage"
    suspends: bool = True


class Silence(Lasting):
    """Neither hears nor is heard, and works on."""

    strikes = "machine"
    kind: Literal["silence"] = "silence"
    offline: bool = True
    """Whether the broker notices, and publishes a vehicle's last will."""
    says_online: bool = True
    """Whether a vehicle that was offline publishes ONLINE on its return."""


class BadRadio(Lasting):
    """Shares of messages that go wrong, for one machine or, with none named, for all."""

    strikes = "machine"
    kind: Literal["bad_radio"] = "bad_radio"
    lost: Share = 0.0
    late: Share = 0.0
    """Delayed, with those behind them."""
    reordered: Share = 0.0
    """Delayed, and overtaken by those behind them."""
    repeated: Share = 0.0
    delay_s: Span = (0.1, 2.0)
    direction: Literal["both", "to_machine", "from_machine"] = "both"


class Repair(Fault):
    """Ends every lasting fault and a flat battery, of one machine or, with none named, of all."""

    strikes = "machine"
    kind: Literal["repair"] = "repair"


AnyFault: TypeAlias = Annotated[
    SlowVehicle | Stall | Reboot | EmergencyStop | FatalError | ManualMode | NeverAppears
    | SlowCancel | PositionFlood | Removed | Loaded | Misplaced | FailedHandover | LongHandover
    | WrongBox | CraneOutage | Silence | BadRadio | Repair | BatteryLevel | HighConsumption
    | ChargeCutShort | FailedAction,
    Field(discriminator="kind"),
]  # fmt: skip


class Rate(_Strict):
    """One of `faults`, drawn by lot, in every run of so many container moves."""

    every_moves: int = Field(ge=1, strict=True)
    faults: tuple[AnyFault, ...] = Field(min_length=1)


class FaultPlan(_Strict):
    format: Literal["quaytwin.faults/1"] = FORMAT
    speed: Annotated[tuple[Pace, Pace], BeforeValidator(_as_range), AfterValidator(_rising)] = (
        1,
        1,
    )
    """Each vehicle's speed on each link is drawn from this range."""
    rates: tuple[Rate, ...] = ()
    faults: tuple[AnyFault, ...] = ()


NO_FAULTS = FaultPlan()
LIGHT = FaultPlan(
    speed=(0.9, 1.0),
    rates=(Rate(every_moves=50, faults=(Stall(duration_s=(30, 30)),)),),
    faults=(BadRadio(lost=0.005),),
)
HEAVY = FaultPlan(
    speed=(0.9, 1.0),
    rates=(
        Rate(
            # One in four, so that one in five is left when the last few come after the work.
            every_moves=4,
            faults=(
                SlowVehicle(duration_s=(30, 120)),
                Stall(duration_s=(10, 60)),
                Reboot(duration_s=(10, 60)),
                EmergencyStop(duration_s=(10, 60)),
                FatalError(duration_s=(20, 120)),
                ManualMode(duration_s=(20, 120)),
                Silence(duration_s=(10, 60)),
                FailedHandover(),
                LongHandover(duration_s=(10, 90)),
                CraneOutage(duration_s=(20, 120)),
                CraneOutage(duration_s=(20, 120), suspends=False),
            ),
        ),
    ),
    faults=(BadRadio(lost=0.05),),
)
PRESETS = {"none": NO_FAULTS, "light": LIGHT, "heavy": HEAVY}


def load_faults(source: str | Path) -> FaultPlan:
    """A preset by its name, or a scenario file. Raises InputError."""
    if isinstance(source, str) and source in PRESETS:
        return PRESETS[source]
    try:
        text = read_text(source, "a fault scenario is TOML text")
    except InputError as error:
        raise InputError(f"{error} Give {', '.join(PRESETS)} or a scenario file.") from None
    return validated(Source(printable(str(source)), text), FaultPlan, FORMAT, "fault scenario")
