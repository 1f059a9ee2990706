"""The controllers on one PostgreSQL journal, as their claims tell. Times are monotonic seconds."""

from collections.abc import Callable
from math import inf

from adapters.claims import ClaimMessage
from twin.messages.controls import ControlRequest
from twin.messages.team import Standby, Stop, Team
from twin.names import printable

SILENT_S = 3.0
"""One whose claims stop for this long is gone."""
GRACE_S = 5.0
"""Without a ready standby, before that is an alarm."""


class Peers:
    def __init__(self, name: str, expects_standby: bool) -> None:
        self.stops: list[Stop] = []
        """Those that the last commander may not have got into the journal."""
        self.on_stops: Callable[[list[Stop]], None] = lambda stops: None
        self._name = name
        self._expects_standby = expects_standby
        self._claims: dict[str, tuple[ClaimMessage, float]] = {}
        self._covered_s = inf
        self._commander_heard_s = -inf
        self._stops_term = 0

    def hear(self, claim: ClaimMessage, now_s: float) -> None:
        """Our own claims too, as they come back."""
        self._claims[claim.controller] = claim, now_s
        if claim.term is None or claim.controller == self._name:
            return
        self._commander_heard_s = now_s
        stops: list[Stop] = [
            s if isinstance(s, str) else ControlRequest(s.operator, s.id, s.control)
            for s in claim.unwritten_stops or ()
        ]
        self.keep(stops, claim.term)
        self.on_stops(stops)

    def keep(self, stops: list[Stop], term: int) -> None:
        """Only the newest term can say that a stop is written: it has heard those of the others."""
        if term >= max(self._stops_term, 1):
            self.stops, self._stops_term = stops, term
        else:
            self.stops += [stop for stop in stops if stop not in self.stops]

    def begin_tenure(self, now_s: float) -> None:
        """The one that we have replaced gets some time to stand by."""
        self._covered_s = now_s

    def hears_commander(self, within_s: float, now_s: float) -> bool:
        return now_s < self._commander_heard_s + within_s

    def team(self, now_s: float) -> Team:
        self._claims = {n: its for n, its in self._claims.items() if now_s < its[1] + SILENT_S}
        claims = [self._claims[name][0] for name in sorted(self._claims)]
        commanding = (claim for claim in claims if claim.term is not None)
        leader = max(commanding, key=lambda claim: claim.term or 0, default=None)
        step = max((claim.step or 0 for claim in claims), default=0)
        standbys = tuple(
            Standby(
                printable(claim.controller),
                not claim.not_ready,
                step - (claim.step or 0),
                claim.not_ready and printable(claim.not_ready, 500),
            )
            for claim in claims
            if claim.term is None
        )
        is_covered = any(each.ready and each.controller != self._name for each in standbys)
        # Where one has stood by, one is expected from then on.
        self._expects_standby |= is_covered
        if is_covered or not (leader and leader.controller == self._name):
            self._covered_s = now_s
        return Team(
            self._name,
            printable(leader.controller) if leader else None,
            (leader and leader.term) or 0,
            standbys,
            self._expects_standby and now_s > self._covered_s + GRACE_S,
        )
