"""One controller's part in a PostgreSQL journal: following it, taking the lease and keeping it."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Literal

import structlog

from controller.core.saved import Saved
from controller.journal import DatabaseUrl, Journal, JournalError
from controller.journal.lease import LASTS_S, Lease, LeaseState
from controller.runtime.authority import Authority
from quaytwin.lifetime import in_daemon_thread
from twin.errors import InputError

ASK_EVERY_S = 0.2
FOLLOW_EVERY_S = 0.5
_UNREACHABLE = "it cannot reach the journal"

log = structlog.get_logger()


class Membership:
    def __init__(self, url: DatabaseUrl, journal: Journal, authority: Authority) -> None:
        self.misfit: InputError | None = None
        """Why this controller could not start from the journal as it is now."""
        self._journal, self._authority = journal, authority
        self._name = authority.claim.controller
        self._lease = Lease(url, self._name)
        self._answered_s = time.monotonic()
        self._is_following = self._is_answering = self._has_complained = False

    @property
    def not_ready(self) -> str | None:
        if not (self._is_following and self._is_answering):
            return _UNREACHABLE
        return str(self.misfit)[:500].rstrip(".") if self.misfit else None

    @property
    def is_cut_off(self) -> bool:
        return not self._is_answering and time.monotonic() > self._answered_s + LASTS_S

    async def follow(self, check: Callable[[Saved], None], done: asyncio.Event) -> None:
        """Until `done`. Raises InputError if this is no journal for us, and never will be."""
        self._is_following = False
        while not done.is_set():
            try:
                saved = await in_daemon_thread(self._journal.follow)
            except JournalError as error:
                self._is_following = False
                self._complain(error)
            else:
                try:
                    check(saved)
                    self.misfit = None
                except InputError as error:
                    if self.misfit is None:
                        log.warning("this controller cannot take over", reason=str(error))
                    self.misfit = error
                self._is_following = True
            with suppress(TimeoutError):
                async with asyncio.timeout(FOLLOW_EVERY_S):
                    await done.wait()

    async def try_to_take(self, may_take: bool) -> LeaseState | None:
        """The lease, if it is ours now, in a new term."""
        wants = may_take and not self.not_ready
        state = await self._ask("take" if wants else "look")
        return state if wants and state and state.holder == self._name else None

    async def keep(self, term: int, may_renew: Callable[[], bool]) -> None:
        """Until the database says that the term is over. While it says nothing, we stay."""
        while True:
            state = await self._ask("renew" if may_renew() else "look")
            if state and (not term or state[:2] != (self._name, term)):
                return
            await asyncio.sleep(ASK_EVERY_S)

    async def pass_to(self, successor: str) -> None:
        with suppress(JournalError):  # then the lease runs out, or we take it again
            await in_daemon_thread(partial(self._lease.pass_to, successor))

    def close(self) -> None:
        self._lease.close()

    async def _ask(self, wish: Literal["look", "renew", "take"]) -> LeaseState | None:
        try:
            state = await in_daemon_thread(partial(self._lease.ask, wish))
        except JournalError as error:
            if self._is_answering or self._is_following:  # at first, its tables may be missing
                self._complain(error)
            self._is_answering = False
            return None
        if self._has_complained and self._is_following:
            self._has_complained = False
            log.info(f"Connected to the journal at {self._journal.name}.")
        self._is_answering, self._answered_s = True, time.monotonic()
        self._authority.claim = self._authority.claim._replace(database=self._lease.database)
        return state

    def _complain(self, error: JournalError) -> None:
        if not self._has_complained:
            self._has_complained = True
            log.warning(f"{error}; we keep trying.")
