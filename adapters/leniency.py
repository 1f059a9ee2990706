"""Annotations that let a message survive a flaw in one field. They cost a good message nothing."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, ClassVar, Self, TypeVar, dataclass_transform

from pydantic import ConfigDict, Field, GetCoreSchemaHandler, TypeAdapter, ValidationError
from pydantic_core import CoreSchema, core_schema

from adapters.wire import Malformed, Wire, explain

_NOT_A_NUMBER = re.compile(r"(?<=:)\s*[-+]?(?:nan|inf)(?=\s*[,}])", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class IfUnreadable:
    """Stands in for a bad value and, unless the field has a default, for a missing one."""

    value: object

    def __get_pydantic_core_schema__(self, type: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.with_default_schema(
            handler(type), default=self.value, on_error="default"
        )


@dataclass(frozen=True)
class MayBeBlank:
    """For a list: several JSON libraries write an empty one as `null` or `{}`."""

    def __get_pydantic_core_schema__(self, type: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        blank = core_schema.nullable_schema(core_schema.dict_schema(max_length=0))
        empty = core_schema.no_info_after_validator_function(lambda _: (), blank)
        choices = [(handler(type), "list"), (empty, "blank")]
        return core_schema.union_schema([*choices], mode="left_to_right")


_T = TypeVar("_T")
OrNone = Annotated[_T | None, IfUnreadable(None)]
OrEmpty = Annotated[tuple[_T, ...], IfUnreadable(())]


@dataclass_transform(kw_only_default=True, field_specifiers=(Field,))
def lenient(cls: type[_T]) -> type[_T]:
    """For each `Lenient` and each part of one. Slots are read and freed faster than models."""
    return dataclass(frozen=True, slots=True, kw_only=True)(cls)


class Lenient:
    """A machine's message. It may give an id as a number, and text in a wrong encoding."""

    __slots__ = ()
    __pydantic_config__: ClassVar = Wire.model_config | ConfigDict(coerce_numbers_to_str=True)

    @classmethod
    def parse(cls, payload: bytes) -> Self:
        """Raises Malformed."""
        kind: type = cls
        read: Callable[[bytes], Self] = _reader_of(kind)
        try:
            try:
                return read(payload)
            except ValidationError:
                mended = _NOT_A_NUMBER.sub("NaN", payload.decode(errors="replace")).encode()
                if mended == payload:
                    raise
                return read(mended)
        except ValidationError as error:
            raise Malformed(explain(error)) from None


@cache
def _reader_of(kind: type) -> Callable[[bytes], Any]:
    return TypeAdapter(kind).validator.validate_json
