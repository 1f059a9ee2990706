"""The distance from the lower bound, which takes too long to work out on the event loop."""

import asyncio
import pickle
import time
from collections.abc import Sequence
from functools import lru_cache

from quaytwin.background_process import BackgroundProcess
from quaytwin.history.figures import AgainstBound, against_bound
from quaytwin.history.moves import Move
from twin.errors import WorkFailed
from twin.site.terminal import Terminal


class BoundGauge:
    def __init__(self, terminal: Terminal, vehicles: int, every_s: float) -> None:
        self.site = pickle.dumps(terminal)
        self._vehicles, self._every_s = vehicles, every_s
        self._background = BackgroundProcess()
        self._known: AgainstBound | None = None
        self._of: tuple[int, Move] | None = None
        self._asking: asyncio.Task[None] | None = None
        self._next_s = 0.0

    def read(self, moves: Sequence[Move]) -> AgainstBound | None:
        """The last answer known. If the moves have changed since, a later call gives theirs."""
        if not moves:
            self._of = self._known = None
        elif self._of != (len(moves), moves[-1]) and time.monotonic() >= self._next_s:
            self._of, self._next_s = (len(moves), moves[-1]), float("inf")
            self._asking = asyncio.create_task(self._ask(moves))
        return self._known

    def close(self) -> None:
        self._background.close()

    async def _ask(self, moves: Sequence[Move]) -> None:
        try:
            self._known = await self._background.call(_work_out, self.site, moves, self._vehicles)
        except WorkFailed:
            self._known = None
        self._next_s = time.monotonic() + self._every_s


def _work_out(site: bytes, moves: Sequence[Move], vehicles: int) -> AgainstBound | None:
    return against_bound(_terminal(site), moves, vehicles)


@lru_cache(maxsize=1)
def _terminal(site: bytes) -> Terminal:
    """Kept, for the shortest paths that it remembers."""
    terminal: Terminal = pickle.loads(site)
    return terminal
