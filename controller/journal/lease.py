"""Who may write to a journal in PostgreSQL. The server decides, by its own clock."""

import time
from typing import Literal, NamedTuple

from controller.journal.address import DatabaseUrl
from controller.journal.postgres import Session

LASTS_S = 3.0
"""A lease that is not renewed for this long is free. So is one whose holder's session has ended."""
_ANSWER_S = 2.0
_CLOCKS_AGREE_S = 0.25


class LeaseState(NamedTuple):
    holder: str
    term: int
    clock_ahead_s: float
    """Of this host's clock, against that of the last controller that renewed the lease."""


class Lease:
    """One controller's session. Each call waits for the server, and may raise JournalError."""

    def __init__(self, url: DatabaseUrl, controller: str) -> None:
        self.database = ""
        """Tells this database from any other, also from a restored copy. Empty until known."""
        self._controller = controller
        self._session = Session(url, _ANSWER_S, self._sign_in)
        self._ahead_of_server_s: float | None = None

    def ask(self, wish: Literal["look", "renew", "take"]) -> LeaseState:
        """If we hold it after `take`, a new term has begun."""
        query, asked_s = "SELECT * FROM ask_lease(?, ?, ?, ?)", time.time()
        ((holder, term, theirs_s, server_s),) = self._session.ask(
            query, self._controller, wish, LASTS_S, self._ahead_of_server_s
        )
        if 0 <= (took_s := time.time() - asked_s) < _CLOCKS_AGREE_S:
            self._ahead_of_server_s = asked_s + took_s / 2 - server_s
        ours_s = self._ahead_of_server_s
        ahead_s = 0.0 if ours_s is None or theirs_s is None else ours_s - theirs_s
        return LeaseState(holder, term, ahead_s if abs(ahead_s) > _CLOCKS_AGREE_S else 0.0)

    def pass_to(self, successor: str) -> None:
        """With an empty name, to whoever comes first."""
        change = "UPDATE lease SET holder = ?, renewed = clock_timestamp() WHERE holder = ?"
        self._session.ask(change, successor, self._controller, verb="written")

    def close(self) -> None:
        self._session.close()

    def _sign_in(self, session: Session) -> None:
        session.ask("SELECT pg_advisory_lock_shared(hashtextextended(?, 0))", self._controller)
        ((self.database,),) = session.ask(
            "SELECT system_identifier || '/' || oid FROM pg_control_system(), pg_database"
            " WHERE datname = current_database()"
        )
