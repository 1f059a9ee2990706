"""The right to command: of the controllers that can hear each other, exactly one goes on.

Each keeps publishing a claim, and hears its own come back. Whoever hears a claim of higher rank
gives up. A rank only ever rises, so two cannot both give up. And a claim that comes back proves
that all earlier ones have been heard. There is no I/O here, and all times are monotonic seconds.

Controllers on one PostgreSQL journal are peers. The database chooses among them, so they give up
only to a later term. To all others they are rivals as usual.
"""

from collections import deque
from math import inf
from typing import NamedTuple

BEAT_S = 0.25
FIRST_LISTEN_S = 1.5
"""Longer than a controller takes to find a broker that has come back."""
LISTEN_AGAIN_S = 0.5
LEASE_S = 5.0
"""We stop commanding when none of the claims of this long has come back."""
SHARED_LEASE_S = 2.0
"""The same among peers. It ends before the database's lease does, so a controller that was frozen
for long enough to lose that one sends nothing until it has heard the news."""
PATIENCE_S = 2 * LEASE_S
"""How long the status of another controller is believed while that one says nothing."""


class Claim(NamedTuple):
    controller: str
    started_unix_s: float
    commanding_since_unix_s: float | None = None
    database: str | None = None
    """Of a journal that is shared. Empty until the controller has reached it."""
    term: int | None = None

    @property
    def rank(self) -> tuple[bool, float, str]:
        """The last to take command knows the roads best. Among newcomers, the first one wins."""
        if self.commanding_since_unix_s is None:
            return False, -self.started_unix_s, self.controller
        return True, self.commanding_since_unix_s, self.controller


class Authority:
    def __init__(self, controller: str, started_unix_s: float) -> None:
        self.claim = Claim(controller, started_unix_s)
        self._beats: deque[tuple[int, float]] = deque(maxlen=round(LEASE_S / BEAT_S) * 10)
        self._count = 0
        self._lease_s = LEASE_S
        self._connected_s = self._listen_until_s = inf
        self._confirmed_s = -inf
        self._status_names_another = False
        self._unopposed = False

    def share_journal(self) -> None:
        self.claim, self._lease_s = self.claim._replace(database=""), SHARED_LEASE_S

    def connected(self, now_s: float, listen_s: float) -> None:
        self.disconnected()
        self._connected_s, self._listen_until_s = now_s, now_s + listen_s

    def disconnected(self) -> None:
        self._connected_s = self._listen_until_s = inf
        self._unopposed = self._status_names_another = False

    def beat(self, now_s: float) -> int:
        """The number of a claim that is about to be published."""
        self._count += 1
        self._beats.append((self._count, now_s))
        return self._count

    def came_back(self, beat: int) -> None:
        sent_s = next((sent_s for number, sent_s in self._beats if number == beat), -inf)
        self._confirmed_s = max(self._confirmed_s, sent_s)
        patience_ends_s = self._connected_s + PATIENCE_S if self._status_names_another else -inf
        if sent_s >= max(self._listen_until_s, patience_ends_s):
            self._unopposed = True

    def saw_status(self, controller: str | None, in_command: bool) -> None:
        self._status_names_another = in_command and controller != self.claim.controller

    def is_peer(self, other: Claim) -> bool:
        databases = {other.database, self.claim.database}
        return None not in databases and len(databases - {""}) < 2

    def yields_to(self, rival: Claim) -> bool:
        ours = self.claim
        if not self.is_peer(rival):
            return rival.rank > ours.rank
        if rival.term is None or ours.term is None:
            return False
        return (rival.term, rival.rank) > (ours.term, ours.rank)

    def holds(self, now_s: float) -> bool:
        return self._unopposed and now_s < self._confirmed_s + self._lease_s

    def take_command(self, unix_s: float, term: int | None = None) -> None:
        if self.claim.commanding_since_unix_s is None:
            self.claim = self.claim._replace(commanding_since_unix_s=unix_s, term=term)

    def stand_by(self) -> None:
        self.claim = self.claim._replace(commanding_since_unix_s=None, term=None)
