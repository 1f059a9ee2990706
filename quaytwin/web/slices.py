"""Work on the controller's event loop, cut so small that a report is hardly kept waiting."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from functools import cache
from time import perf_counter
from typing import Any, TypeAlias, TypeVar

from pydantic import TypeAdapter

SLICE_S = 0.0003
REST_S = 0.001
"""A release takes several turns of the loop, so giving up a single turn would not let it pass."""

T = TypeVar("T")
Lull: TypeAlias = Callable[[], Awaitable[None]]
"""Returns when nothing more urgent is under way."""


async def at_once() -> None:
    """The lull where no controller runs."""


class Slices:
    def __init__(self, lull: Lull = at_once) -> None:
        self._lull = lull
        self._began_s = perf_counter()
        self._earlier_s = 0.0

    @property
    def busy_s(self) -> float:
        return self._earlier_s + perf_counter() - self._began_s

    async def rest(self) -> None:
        """The twin may have changed on return."""
        if perf_counter() - self._began_s > SLICE_S:
            self._earlier_s = self.busy_s
            await asyncio.sleep(REST_S)
            await self._lull()
            self._began_s = perf_counter()

    async def over(self, items: Iterable[T]) -> AsyncIterator[T]:
        """`items` must not be a view of something that the core changes."""
        for item in items:
            yield item
            if perf_counter() - self._began_s > SLICE_S:
                await self.rest()


@cache
def _adapter(shape: Any) -> TypeAdapter[Any]:
    return TypeAdapter(shape)


def prepare(*shapes: Any) -> None:
    """Making an encoder takes milliseconds, which is best done before the controller commands."""
    for shape in shapes:
        _adapter(shape)


def encode(shape: Any, value: object) -> bytes:
    return _adapter(shape).dump_json(value)
