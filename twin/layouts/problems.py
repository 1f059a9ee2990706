"""What can be wrong with a layout."""

from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

from twin.errors import InputError
from twin.names import NodeId

Key: TypeAlias = tuple[str | int, ...]
"""A place in a description, such as ("roads", "links", 3, "to")."""

_NAMES_SHOWN = 8


class Problem(NamedTuple):
    message: str
    nodes: tuple[NodeId, ...] = ()
    """Where to mark it in a drawing."""
    key: Key = ()
    is_error: bool = True
    """Otherwise a warning: the terminal works, but less well than it could."""


class LayoutError(InputError):
    """A refusal that can be marked in a drawing."""

    def __init__(self, message: str, problems: Iterable[Problem] = ()) -> None:
        super().__init__(message)
        self.problems = list(problems)


def listed(names: Iterable[str]) -> str:
    names = list(names)
    rest = f" and {len(names) - _NAMES_SHOWN:,} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(names[:_NAMES_SHOWN]) + rest
