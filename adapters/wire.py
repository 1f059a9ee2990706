"""What all our JSON messages share: how they are read, written and dated."""

from datetime import UTC, datetime
from functools import lru_cache
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, PlainSerializer, ValidationError, WithJsonSchema
from pydantic_core import from_json

from adapters.limits import NESTING_LEVELS
from twin.errors import InputError
from twin.names import printable


class Malformed(InputError):
    """A message that cannot be used. The text says why, and is safe to show."""


class BeyondLimit(Malformed):
    """A message that may be right, but is more than we take."""


def unix_s(moment: datetime) -> float:
    """A time without a zone is taken as UTC."""
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def iso(moment: datetime) -> str:
    return iso_of_unix(unix_s(moment))


def iso_of_unix(seconds: float) -> str:
    """ISO 8601 in UTC, to the millisecond."""
    whole, ms = divmod(round(seconds * 1000), 1000)
    return _iso_second(whole) + _MILLISECONDS[ms]


_MILLISECONDS = [f".{ms:03}Z" for ms in range(1000)]


@lru_cache(maxsize=4096)
def _iso_second(seconds: int) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat()[:19]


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


def check_size(payload: bytes, limit_bytes: int) -> None:
    if len(payload) > limit_bytes:
        raise BeyondLimit(f"{len(payload):,} bytes is more than the limit of {limit_bytes:,}")


def parse_json(text: bytes | str) -> object:
    try:
        return from_json(text, allow_inf_nan=False)
    except ValueError as error:
        if "recursion limit" in str(error):
            raise BeyondLimit(f"nested deeper than the limit of {NESTING_LEVELS} levels") from None
        raise Malformed(f"not JSON: {printable(str(error))}") from None
