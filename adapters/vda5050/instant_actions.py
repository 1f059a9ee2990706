"""Instant actions: sent until they have had their effect, and less often the more they fail.

A 2.x vehicle lists every one that it gets until its next order, so each try lengthens its state.
"""

from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import dataclass

from adapters.pacing import Pace
from adapters.vda5050.reading import ENDED, Action, Reading
from adapters.vda5050.writer import VehicleWriter
from twin.messages.bus import Message
from twin.time import FOREVER

_QUICK_REPEATS = 10


@dataclass(slots=True)
class _Request:
    id: str
    due_ms: int
    interval_ms: int
    repeats: int = 0
    status: str | None = None
    """None: no state has listed this id."""


class InstantActions:
    def __init__(self, writer: VehicleWriter, pace: Pace, outbox: list[Message]) -> None:
        self._writer, self._pace, self._outbox = writer, pace, outbox
        self._requests: dict[str, _Request] = {}
        self._listed: tuple[Action, ...] = ()
        self.sent_since_heard: deque[str] = deque(maxlen=16)
        """A state that lists one of these ids is newer than the last that was believed."""

    def hear(self, actions: tuple[Action, ...]) -> list[Action]:
        """Returns those that have come, or changed their status, since the state before."""
        before, self._listed = self._listed, actions
        if actions == before:
            return []
        known, news = Counter(before), []
        for action in actions:
            known[action] -= 1  # a copy that is carried out again may be listed twice
            if known[action] < 0:
                news.append(action)
            request = self._requests.get(action.type or "")
            if request and request.id == action.id:
                request.status = action.status
        return news

    def forget(self) -> None:
        """The vehicle may have restarted, so all that it lists is news."""
        self._listed = ()

    def send(self, type: str, now_ms: int, parameters: Mapping[str, object] | None = None) -> None:
        id = self._new_id(type, now_ms)
        self._outbox.append(self._writer.instant_action(type, id, now_ms, parameters))

    def request(
        self,
        type: str,
        now_ms: int,
        parameters: Mapping[str, object] | None = None,
        *,
        urgent: bool = False,
    ) -> int:
        """Sends it if it is due, and returns when it is due next."""
        pace, request = self._pace, self._requests.get(type)
        if request is None:
            request = _Request(self._new_id(type, now_ms), now_ms, pace.resend_ms)
            self._requests[type] = request
        elif urgent:
            request.due_ms += pace.resend_ms - request.interval_ms
            request.interval_ms = pace.resend_ms
        if now_ms < request.due_ms:
            return request.due_ms
        if request.status is not None:
            request.id, request.status, request.repeats = self._new_id(type, now_ms), None, 0
            request.interval_ms = min(2 * request.interval_ms, pace.rest_ms)
        elif request.repeats:
            # The id stays until the vehicle lists it, so that it can tell a repeat from a new try.
            is_soon = request.repeats < _QUICK_REPEATS
            request.interval_ms = pace.resend_ms if is_soon else pace.retry_ms
        if urgent:
            request.interval_ms = pace.resend_ms
        request.repeats += 1
        request.due_ms = now_ms + request.interval_ms
        self._outbox.append(self._writer.instant_action(type, request.id, now_ms, parameters))
        return request.due_ms

    def answer_due_ms(self, type: str) -> int:
        """Until when one that no state has listed may still be on its way."""
        request = self._requests.get(type)
        return request.due_ms if request and request.status is None else -FOREVER

    def settle(self, type: str) -> None:
        self._requests.pop(type, None)

    def hurry(self, now_ms: int) -> None:
        """Whatever made them fail may be over."""
        for request in self._requests.values():
            request.due_ms, request.interval_ms = now_ms, self._pace.resend_ms

    def failures(self) -> list[str]:
        """The types that are still wanted, and that the vehicle lists as failed."""
        if not self._requests:
            return []
        last = {action.type: action.status for action in self._listed if action.is_ours}
        return [type for type in self._requests if last.get(type) == "FAILED"]

    def _new_id(self, type: str, now_ms: int) -> str:
        self.sent_since_heard.append(id := self._writer.action_id(type, now_ms))
        return id


class Switch:
    """A pause or a charge: one instant action starts it, and another stops it.

    It is stopped only if we started it, however late our start has landed, or are told to stop it.
    Any other start is somebody's hand on the button.
    """

    def __init__(self, start: str, stop: str, actions: InstantActions, *, halts: bool) -> None:
        self._start, self._stop, self._actions, self._halts = start, stop, actions, halts
        self._wanted: bool | None = None
        self.is_on: bool | None = None
        """None: it neither says so, nor has listed either action."""
        self.is_ours_to_stop = False
        self._owes_a_stop = False
        """A start may still be on its way, so a state that shows it off is not enough."""
        self._has_said_on = False
        self._running: str | None = None

    def want(self, on: bool) -> None:
        if on != self._wanted:
            self._wanted, self.is_ours_to_stop = on, not on
            self._actions.settle(self._start if on else self._stop)

    def hear(self, says_on: bool | None, seen: Reading, news: list[Action]) -> None:
        was_on, types = self.is_on, (self._start, self._stop)
        if news:
            news = [each for each in news if each.type in types and each.status != "FAILED"]
        if says_on is not None or self._has_said_on:  # some leave out every field that is false
            self.is_on = bool(says_on)
            self._has_said_on |= self.is_on
        elif seen.report.driving:
            self.is_on = False
        elif finished := [each for each in news if each.status == "FINISHED"]:
            self.is_on = finished[-1].type == self._start
        is_our_start = news and news[-1].type == self._start and news[-1].is_ours
        if is_our_start and self._wanted is False and not was_on:
            self.is_ours_to_stop = self._owes_a_stop = True
        self._running = None
        if seen.running and (listed := [each for each in seen.actions if each.type in types]):
            self._running = None if listed[-1].status in ENDED else listed[-1].type

    def forget(self) -> None:
        self.is_on = None

    def reconcile(self, seen: Reading, now_ms: int) -> int:
        """Returns when to look again."""
        if self._wanted:
            return self._switch_on(seen, now_ms)
        return self._switch_off(now_ms) if self.is_ours_to_stop else FOREVER

    def start_unseen(self, now_ms: int) -> int:
        """As `reconcile`, with no state to go by: it only ever starts."""
        if not self._wanted or self.is_on:
            return FOREVER
        self._owes_a_stop = True
        return self._actions.request(self._start, now_ms)

    def _switch_off(self, now_ms: int) -> int:
        actions = self._actions
        if not self.is_on and now_ms < (due_ms := actions.answer_due_ms(self._start)):
            return due_ms  # a vehicle may refuse a stop that comes on the heels of the start
        actions.settle(self._start)
        if self.is_on is False and not self._owes_a_stop and self._running != self._start:
            self.is_ours_to_stop = False
            actions.settle(self._stop)
            return FOREVER
        self._owes_a_stop = False
        return FOREVER if self._running == self._stop else actions.request(self._stop, now_ms)

    def _switch_on(self, seen: Reading, now_ms: int) -> int:
        self._actions.settle(self._stop)
        moves = seen.report.driving
        if self.is_on and self._running != self._stop:
            if self._halts:  # a charge that cuts out again and again is no reason to hurry
                self._actions.settle(self._start)
            return FOREVER
        if self._running == self._start or (not self._halts and (moves or seen.report.ahead)):
            return FOREVER
        self._owes_a_stop = True
        return self._actions.request(self._start, now_ms, urgent=moves)
