"""Pairs each alarm with its clearing, for a past period and for the live console alike."""

from collections import defaultdict, deque
from collections.abc import Iterable

from quaytwin.history.spans import Span
from twin.messages.events import Alarm, AlarmKind, Event, EventType
from twin.names import CraneId
from twin.time import FOREVER


class AlarmLog:
    def __init__(self, events: Iterable[Event] = (), most_kept: int | None = None) -> None:
        self.repaired_faults = defaultdict[CraneId, deque[Span]](lambda: deque(maxlen=most_kept))
        self._active: dict[tuple[AlarmKind, str], Alarm] = {}
        self._cleared: deque[tuple[Alarm, int]] = deque(maxlen=most_kept)
        for event in events:
            self.hear(event)

    def hear(self, event: Event) -> None:
        """In order of time. An alarm that is raised again before it is cleared just goes on."""
        if not ((kind := event.alarm) and (subject := event.subject)):
            return
        if event.type is EventType.ALARM_RAISED:
            raised = Alarm(kind, subject, event.message, event.time_ms, event.caused_by)
            self._active.setdefault((kind, subject), raised)
        elif event.type is EventType.ALARM_CLEARED and (kind, subject) in self._active:
            alarm = self._active.pop((kind, subject))
            self._cleared.append((alarm, event.time_ms))
            if kind is AlarmKind.CRANE_FAULT:
                self.repaired_faults[subject].append(Span(alarm.since_ms, event.time_ms))

    def since(self, from_ms: int) -> list[tuple[Alarm, int]]:
        """Those that were active then or later, in order, each with its end or FOREVER."""
        ended = (each for each in self._cleared if each[1] >= from_ms)
        active = ((alarm, FOREVER) for alarm in self._active.values())
        return sorted([*ended, *active], key=lambda each: each[0].since_ms)
