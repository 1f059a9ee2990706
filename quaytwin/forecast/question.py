"""What a forecast is asked, and what it answers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict, Field

from twin.messages.controls import Name
from twin.names import CraneId, VehicleId

REPAIR_S = 300
"""A machine that is out of action now is taken to be back after this long."""


class Change(BaseModel):
    """Any of these, or several together."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    vehicles_fewer: int = Field(0, ge=0, strict=True)
    crane_out: Name | None = None
    crane_out_minutes: float = Field(20, gt=0, le=1440, strict=True)
    closed_link: tuple[Name, Name] | None = None


@dataclass(frozen=True, slots=True)
class Finish:
    finish_ms: int | None
    """None if it has no work, or if it is not done by the end of the forecast."""
    tasks_left: int


@dataclass(frozen=True, slots=True)
class Outcome:
    cranes: dict[CraneId, Finish]
    """The last lift of each quay crane that has work."""
    ship: Finish
    """The last lift of any quay crane."""
    all_tasks: Finish


@dataclass(frozen=True, slots=True)
class Forecast:
    from_ms: int
    until_ms: int
    unchanged: Outcome
    changed: Outcome
    assumptions: list[str]


class Present(NamedTuple):
    """What the live twin knows beyond its journal."""

    now_ms: int
    out_of_action: Sequence[str] = ()
    charges: Mapping[VehicleId, float] = {}
