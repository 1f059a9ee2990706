"""What can go wrong, as data: single faults, rates of them, the presets and fault files."""

from pathlib import Path
from typing import Annotated, Final, Literal, TypeAlias

from pydantic import Field

from adapters.terminal_files.reading import Source, read_text, validated
from simulators.faults.base import Fault, Lasting, Paces, Strict
from simulators.faults.of_cranes import (
    CraneOutage,
    CraneReboot,
    FailedHandover,
    LongHandover,
    WrongBox,
    WrongCranePosition,
)
from simulators.faults.of_machines import BadRadio, RareReports, Repair, Silence, WrongClock
from simulators.faults.of_vehicles import (
    BatteryLevel,
    ChargeCutShort,
    EmergencyStop,
    FailedAction,
    FatalError,
    HighConsumption,
    Loaded,
    ManualMode,
    Misplaced,
    NeverAppears,
    PositionFlood,
    Reboot,
    Removed,
    SlowCancel,
    SlowVehicle,
    Stall,
    Startup,
    VehicleError,
)
from simulators.faults.quirks import (
    ChargeLimit,
    IgnoresAction,
    KeepsActionStates,
    KeepsPassedNodes,
    LoadSensor,
    OrderLimits,
    OwnAction,
    WrongFields,
    WrongPosition,
)
from simulators.faults.variation import Variation
from twin.errors import InputError
from twin.names import printable

__all__ = [
    "FIELD", "FORMAT", "HEAVY", "LIGHT", "NO_FAULTS", "PRESETS", "AnyFault", "BadRadio",
    "BatteryLevel", "ChargeCutShort", "ChargeLimit", "CraneOutage", "CraneReboot", "EmergencyStop",
    "FailedAction", "FailedHandover", "FatalError", "Fault", "FaultPlan", "HighConsumption",
    "IgnoresAction", "KeepsActionStates", "KeepsPassedNodes", "Lasting", "LoadSensor", "Loaded",
    "LongHandover", "ManualMode", "Misplaced", "NeverAppears", "OrderLimits", "OwnAction",
    "PositionFlood", "RareReports", "Rate", "Reboot", "Removed", "Repair", "Silence", "SlowCancel",
    "SlowVehicle", "Stall", "Startup", "Variation", "VehicleError", "WrongBox", "WrongClock",
    "WrongCranePosition", "WrongFields", "WrongPosition", "load_faults",
]  # fmt: skip

FORMAT: Final = "quaytwin.faults/1"

AnyFault: TypeAlias = Annotated[
    SlowVehicle | Stall | Reboot | Startup | EmergencyStop | FatalError | VehicleError | ManualMode
    | NeverAppears | SlowCancel | FailedAction | PositionFlood | Removed | Loaded | Misplaced
    | BatteryLevel | HighConsumption | ChargeCutShort | FailedHandover | LongHandover | WrongBox
    | CraneOutage | CraneReboot | WrongCranePosition | Silence | BadRadio | WrongClock | RareReports
    | Repair
    | WrongFields | WrongPosition | LoadSensor | OwnAction | KeepsPassedNodes | KeepsActionStates
    | IgnoresAction | ChargeLimit | OrderLimits,
    Field(discriminator="kind"),
]  # fmt: skip


class Rate(Strict):
    """One of `faults`, drawn by lot, in every run of so many container moves."""

    every_moves: int = Field(ge=1, strict=True)
    faults: tuple[AnyFault, ...] = Field(min_length=1)


class FaultPlan(Strict):
    format: Literal["quaytwin.faults/1"] = FORMAT
    speed: Paces = (1, 1)
    """Each vehicle's speed on each link is drawn from this range."""
    variation: Variation = Variation()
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
FIELD = FaultPlan(speed=(0.9, 1.0), variation=Variation(spread=0.25, bias=0.15))
PRESETS = {"none": NO_FAULTS, "light": LIGHT, "heavy": HEAVY, "field": FIELD}


def load_faults(source: str | Path) -> FaultPlan:
    """A preset by its name, or a fault file. Raises InputError."""
    if isinstance(source, str) and source in PRESETS:
        return PRESETS[source]
    try:
        text = read_text(source, "a fault file is TOML text")
    except InputError as error:
        raise InputError(f"{error} Give {', '.join(PRESETS)} or a fault file.") from None
    return validated(Source(printable(str(source)), text), FaultPlan, FORMAT, "fault file")
