"""What every fault has: whom it strikes, when, and for how long."""

from math import inf
from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, field_validator


def _as_range(value: object) -> object:
    return value if isinstance(value, list | tuple) else (value, value)


def _rising(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] > span[1]:
        raise ValueError("a range gives its lower end first")
    return span


Name = Annotated[str, Field(min_length=1, max_length=128)]
Seconds = Annotated[float, Field(ge=0, le=1e9, strict=True)]
Metres = Annotated[float, Field(ge=-1e6, le=1e6, strict=True)]
Share = Annotated[float, Field(ge=0, le=1, strict=True)]
Pace = Annotated[float, Field(ge=0.01, le=1, strict=True)]
"""A share of nominal speed."""
Paces = Annotated[tuple[Pace, Pace], BeforeValidator(_as_range), AfterValidator(_rising)]
Span = Annotated[tuple[Seconds, Seconds], BeforeValidator(_as_range), AfterValidator(_rising)]
"""A number of seconds, or the two ends of a range to draw from."""


class Strict(BaseModel):
    # A misspelt field must not turn a short stall into an endless one.
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)


class Fault(Strict):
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
