"""Event types, alarm kinds and the like that only a later release knows."""

from enum import StrEnum
from typing import Annotated, TypeAlias, TypeVar

from pydantic import GetCoreSchemaHandler, ValidationError, ValidatorFunctionWrapHandler
from pydantic_core import CoreSchema, core_schema

from twin.names import fits_topic

Words = TypeVar("Words", bound=str)


class _AnyWord:
    def __get_pydantic_core_schema__(self, words: type, schema: GetCoreSchemaHandler) -> CoreSchema:
        def read(word: object, as_known: ValidatorFunctionWrapHandler) -> object:
            try:
                return as_known(word)
            except ValidationError:
                if not (isinstance(word, str) and fits_topic(word)):
                    raise
                is_enum = isinstance(words, type) and issubclass(words, StrEnum)
                return _stray_member(words, word) if is_enum else word

        return core_schema.no_info_wrap_validator_function(read, schema(words))


OrLater: TypeAlias = Annotated[Words, _AnyWord()]
"""A StrEnum or Literal whose unknown words are read as they are, and so cost no message."""


def is_known(*words: StrEnum | None) -> bool:
    return all(word is None or word.name in type(word).__members__ for word in words)


def _stray_member(enum: type[StrEnum], word: str) -> StrEnum:
    """It has the enum's type, and equals none of its members."""
    member = str.__new__(enum, word)
    member._name_ = member._value_ = word
    return member
