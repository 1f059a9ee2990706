"""Which of the messages under a vehicle's name to believe, and when to ask it for another."""

from adapters.pacing import Freshness, Pace
from adapters.vda5050.duplicate_publishers import DuplicatePublishers
from adapters.vda5050.heard import HeardConnection, HeardState
from adapters.vda5050.instant_actions import InstantActions
from adapters.vda5050.reading import Reading
from adapters.wire import unix_s
from twin.messages.commands import Drive
from twin.messages.reports import Localization, VehicleReport
from twin.time import FOREVER

_PROBATION_POLLS = 4


class Listener:
    def __init__(self, actions: InstantActions, pace: Pace) -> None:
        self.seen: Reading | None = None
        """The newest state that is believed."""
        self.is_offline = False
        self._actions, self._pace = actions, pace
        self._freshness = Freshness(pace)
        self._publishers = DuplicatePublishers(pace, pace.speed)
        self._is_next = False
        self._probation_ends_ms: int | None = None
        self._heard_on_this_connection = False
        self._heard_ms = self._polled_ms = -FOREVER

    def has_namesake(self, now_ms: int) -> bool:
        return now_ms < self._publishers.several_until_ms

    def is_in_doubt(self, now_ms: int) -> bool:
        return self._probation_ends_ms is not None or self.has_namesake(now_ms)

    def is_fresh(self, state: HeardState, now_ms: int) -> bool:
        stamp, asked = (unix_s(state.timestamp), state.header_id), self._actions.sent_since_heard
        is_answer = bool(asked) and any(action.action_id in asked for action in state.actions)
        is_late = not is_answer and self._freshness.is_late(*stamp, now_ms)
        self._is_next = not is_late and self._publishers.hear(*stamp, now_ms)
        if self.has_namesake(now_ms):
            # Whichever is left in the end, its clock may be the one that is behind.
            self._freshness = Freshness(self._pace)
            return False
        if self._probation_ends_ms is not None and now_ms < self._probation_ends_ms:
            return False
        if is_fresh := self._freshness.admits(*stamp, now_ms, is_answer=is_answer):
            asked.clear()
        return is_fresh

    def believes(self, seen: Reading, drive: Drive | None, now_ms: int) -> bool:
        """For the reading of a state that `is_fresh`."""
        if not self._is_next and self._may_be_a_stranger(seen.report, drive):
            self._probation_ends_ms = now_ms + _PROBATION_POLLS * self._pace.resend_ms
            return False
        self.seen, self._heard_ms, self._heard_on_this_connection = seen, now_ms, True
        self._probation_ends_ms, self.is_offline = None, False
        return True

    def says_farewell(self, connection: HeardConnection, retained: bool) -> bool:
        """Whether this message takes it offline."""
        if connection.is_online or self.is_offline or self._is_outdated(connection, retained):
            return False
        # A will's header is as old as its connection, so only a new state can prove it late.
        self.is_offline = True
        return True

    def reconnected(self) -> None:
        self._heard_on_this_connection = False

    def poll(self, now_ms: int) -> None:
        if self._polled_ms != now_ms and (self.seen is None or self.seen.report.automatic):
            self._polled_ms = now_ms
            self._actions.send("stateRequest", now_ms)

    def is_worth_asking(self, unchanged_since_ms: int, now_ms: int) -> bool:
        """The longer a vehicle has said the same, the older its last state may be."""
        pace = self._pace
        good_for_ms = min((now_ms - unchanged_since_ms - pace.straggler_ms) // 2, pace.quiet_ms)
        return not self._heard_on_this_connection or now_ms - self._heard_ms >= good_for_ms

    def reconcile(self, now_ms: int) -> int:
        """Asks one that is away or in doubt. Two publishers both answer, and so show themselves."""
        if self.is_offline:
            interval_ms, until_ms = self._pace.retry_ms, FOREVER
        elif self._probation_ends_ms is not None:
            interval_ms, until_ms = self._pace.resend_ms, self._probation_ends_ms
        else:
            return FOREVER
        if now_ms >= self._polled_ms + interval_ms:
            self.poll(now_ms)
        return self._polled_ms + interval_ms if self._polled_ms < until_ms else FOREVER

    def _may_be_a_stranger(self, report: VehicleReport, drive: Drive | None) -> bool:
        """It is suddenly elsewhere. Believing another publisher would free this vehicle's road."""
        if self.seen is None or self.is_offline or self._probation_ends_ms is not None:
            return False
        if report.localization is Localization.STARTING:  # frees nothing, and cannot be asked
            return False
        if drive and (report.order == drive.order or report.node in drive.base):
            return False
        last = self.seen.report
        return last.automatic and report.node not in (last.node, *last.ahead)

    def _is_outdated(self, farewell: HeardConnection, retained: bool) -> bool:
        if retained:
            return self._heard_on_this_connection
        return (
            farewell.connection_state == "OFFLINE"
            and farewell.timestamp is not None
            and self.seen is not None
            and unix_s(farewell.timestamp) < unix_s(self.seen.state.timestamp)
        )
