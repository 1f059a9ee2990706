"""What all our JSON messages share: how they are read, written and dated."""

from datetime import UTC, datetime
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, PlainSerializer, ValidationError, WithJsonSchema

from twin.errors import InputError
from twin.names import printable


class Malformed(InputError):
    """A message that cannot be used. The text says why, and is safe to show."""


def iso(moment: datetime) -> str:
    """ISO 8601 in UTC, to the millisecond. A time without a zone is taken as UTC."""
    if moment.tzinfo is not UTC and moment.tzinfo is not None:
        moment = moment.astimezone(UTC)
    return moment.isoformat(timespec="milliseconds")[:23] + "Z"


def unix_s(moment: datetime) -> float:
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


Timestamp = Annotated[
    datetime,
    PlainSerializer(iso, when_used="json"),
    WithJsonSchema({"type": "string", "format": "date-time"}),
]


class Wire(BaseModel):
    """A message, or a part of one. Unknown fields are ignored, and None is left out."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, populate_by_name=True)

    @classmethod
    def parse(cls, payload: bytes) -> Self:
        """Raises Malformed."""
        try:
            message: Self = cls.__pydantic_validator__.validate_json(payload)
        except ValidationError as error:
            raise Malformed(explain(error)) from None
        return message

    def encode(self) -> bytes:
        return self.__pydantic_serializer__.to_json(self, by_alias=True, exclude_none=True)


def explain(error: ValidationError, at_most: int = 3) -> str:
    """The first few complaints of a validation, on one printable line."""
    complaints = []
    for detail in error.errors(include_url=False, include_input=False)[:at_most]:
        what = detail["msg"].removeprefix("Value error, ")
        where = ".".join(map(str, detail["loc"]))
        complaints.append(f"{where}: {what}" if where else what)
    return printable("; ".join(complaints), 500)
