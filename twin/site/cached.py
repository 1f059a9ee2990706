"""For frozen dataclasses with cached properties."""

from dataclasses import fields
from typing import Any


class PickledWithoutCaches:
    """Another thread may be filling the caches while this one pickles."""

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        this: Any = self
        return type(self), tuple(getattr(self, field.name) for field in fields(this))
