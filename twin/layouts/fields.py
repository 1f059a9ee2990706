"""The kinds of value in our TOML files, each with its range, and the base of their tables."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from twin.names import fits_topic

MAX_SPEED_M_S = 30.0
MAX_COORDINATE_M = 20_000_000
"""Enough for any map grid."""


def _as_text(value: object) -> object:
    return str(value) if type(value) is int else value


def _fit_for_a_topic(name: str) -> str:
    if not fits_topic(name):
        raise ValueError("must be 1 to 64 letters, digits and _ . : -")
    return name


def _fit_for_a_screen(name: str) -> str:
    if not name.isprintable() or name != name.strip():
        raise ValueError("must have no control characters, and no space at either end")
    return name


_NumberAsText = BeforeValidator(_as_text, json_schema_input_type=str | int)
Printable = AfterValidator(_fit_for_a_screen)
Name = Annotated[str, AfterValidator(_fit_for_a_topic), _NumberAsText]
NodeName = Annotated[str, Field(min_length=1, max_length=128), Printable, _NumberAsText]
Coordinate = Annotated[float, Field(ge=-MAX_COORDINATE_M, le=MAX_COORDINATE_M)]
RailPosition = Annotated[float, Field(ge=-10_000, le=10_000)]
Speed = Annotated[float, Field(ge=0.05, le=MAX_SPEED_M_S)]
VehicleLength = Annotated[float, Field(ge=0.2, le=40)]
VehicleWidth = Annotated[float, Field(ge=0.2, le=12)]
Acceleration = Annotated[float, Field(ge=0.05, le=10)]
Capacity = Annotated[float, Field(ge=0.1, le=10_000)]
Classes = Annotated[list[NodeName], Field(min_length=1, max_length=100)]
Seconds = Annotated[float, Field(ge=1, le=3_600)]
Power = Annotated[float, Field(ge=1, le=10_000)]
BayLength = Annotated[float, Field(ge=1, le=30)]
ShipBay = Annotated[int, Field(ge=0, le=999)]
Lanes = Annotated[list[NodeName], Field(min_length=1, max_length=16)]
Consumption = Annotated[float, Field(ge=0, le=100)]


class Section(BaseModel):
    model_config = ConfigDict(
        frozen=True, strict=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )
