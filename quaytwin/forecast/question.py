"""What a what-if is asked, and what it answers."""

from dataclasses import dataclass

from pydantic import BaseModel, ConfigDict, Field

from twin.messages.controls import Name
from twin.names import CraneId


class Change(BaseModel):
    """Any of these, or several together."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    vehicles_fewer: int = Field(0, ge=0, strict=True)
    crane_out: Name | None = None
    crane_out_minutes: float = Field(20, gt=0, le=1440, strict=True)
    closed_link: tuple[Name, Name] | None = None

    def __str__(self) -> str:
        parts = []
        if fewer := self.vehicles_fewer:
            parts.append(f"{fewer} {'vehicle is' if fewer == 1 else 'vehicles are'} withdrawn")
        if self.crane_out:
            parts.append(f"{self.crane_out} is out for {self.crane_out_minutes:g} min")
        if self.closed_link:
            parts.append("the link from {} to {} is closed".format(*self.closed_link))
        return f"What if {' and '.join(parts) or 'nothing changes'}?"


@dataclass(frozen=True, slots=True)
class WhatIfFinish:
    finish_ms: int | None
    """None if it has no work, or if some of it cannot be done."""
    finish_early_ms: int | None
    """From here to `finish_late_ms` is an 80% range."""
    finish_late_ms: int | None
    tasks_left: int
    """Those that cannot be done."""
    reason: str | None
    """Why they cannot."""


@dataclass(frozen=True, slots=True)
class Outcome:
    cranes: dict[CraneId, WhatIfFinish]
    """The last lift of each quay crane that has work."""
    ships: dict[str, WhatIfFinish]
    ship: WhatIfFinish
    """The last lift of any quay crane."""
    all_tasks: WhatIfFinish


@dataclass(frozen=True, slots=True)
class Answer:
    question: str
    from_ms: int
    until_ms: int
    """When all is done that can be, with the change and without."""
    unchanged: Outcome
    changed: Outcome
    assumptions: list[str]
