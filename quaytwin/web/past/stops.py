"""The alarms of a past moment, and all that operators had stopped or closed."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

from controller.core.view import Shelf
from quaytwin.history.period import Period
from quaytwin.history.spells import Kind, Spell, alarm_name
from quaytwin.web.shift import NoteView, areas_after
from quaytwin.web.views import ClosedLink
from twin.messages.events import Alarm, AlarmKind, EventType
from twin.names import LinkId
from twin.time import to_ms

HALTING = frozenset({
    AlarmKind.VEHICLE_MISSING, AlarmKind.VEHICLE_SILENT, AlarmKind.VEHICLE_FAULT,
    AlarmKind.VEHICLE_MANUAL, AlarmKind.VEHICLE_STALLED, AlarmKind.VEHICLE_ASTRAY,
    AlarmKind.POSITION_UNKNOWN, AlarmKind.DUPLICATE_SERIAL,
    AlarmKind.CRANE_SILENT, AlarmKind.CRANE_FAULT, AlarmKind.CRANE_OVERDUE,
})  # fmt: skip
"""A machine with one of these is given nothing to do."""
_STANDSTILLS = {
    AlarmKind.ROAD_CHECK_FAILED: "the controller's own check of the road has failed",
    AlarmKind.JOURNAL_FAILED: "the journal cannot be written",
}
_AMENDMENTS = (
    EventType.ALARM_CHANGED,
    EventType.AREA_CLOSED,
    EventType.AREA_OPENED,
    EventType.LINK_CLOSED,
)


class StopLog:
    def __init__(self, period: Period) -> None:
        self.period = period
        self.amendments = [event for event in period.events if event.type in _AMENDMENTS]
        """What changed an alarm or a closure while it lasted."""
        links = period.terminal.roads.links
        self.links = {">".join(link).replace(" ", ">"): link for link in links}
        """By the subjects of their closures."""


class Stops:
    def __init__(self, log: StopLog, now_ms: int, has_work: bool) -> None:
        period = log.period
        self._log, self._has_work = log, has_work
        self._told = [event for event in log.amendments if event.time_ms <= now_ms]
        self.of: dict[Kind, dict[str, Spell]] = defaultdict(dict)
        for spell in period.spells:
            if spell.from_ms <= now_ms < spell.until_ms:
                self.of[spell.kind][spell.subject] = spell
        self.paused = "" in self.of[Kind.PAUSE]
        self.areas = areas_after(self._told, period.terminal.roads.links)
        self.shelves = dict(_shelves(self.of[Kind.SHELF].values()))
        self.alarms = self._as_handled(
            [a for a, end in period.alarms if a.since_ms <= now_ms < end]
        )
        self.troubles = {a.subject: a for a in self.alarms if a.kind in HALTING}
        self.doubts = {a.subject: a for a in self.alarms if a.kind is AlarmKind.LOAD_IN_DOUBT}
        self.closed_links = self._closed_links()

    @property
    def standstill(self) -> str | None:
        """As the controller would have said it."""
        if self.of[Kind.OUTAGE]:  # with nothing to do, one that runs writes nothing either
            return "the controller is down" + ("" if self._has_work else ", or has nothing to do")
        kinds = {alarm.kind for alarm in self.alarms}
        reasons = (reason for kind, reason in _STANDSTILLS.items() if kind in kinds)
        return next(reasons, "the terminal is paused" if self.paused else None)

    def is_paused(self, vehicle: str) -> bool:
        return self.paused or vehicle in self.of[Kind.PAUSE]

    def stands(self, vehicle: str) -> bool:
        """It has confirmed a pause."""
        return vehicle in self.of[Kind.STANDS_PAUSED]

    def is_out(self, crane: str) -> bool:
        return crane in (*self.troubles, *self.of[Kind.WIND_STOP], *self.of[Kind.WITHDRAWAL])

    def areas_with(self, link: LinkId) -> list[str]:
        return [area.name for area in self.areas if link in area.links]

    def notes(self) -> list[NoteView]:
        return [
            NoteView(int(number), text.removeprefix("add_note "), event.operator or "", from_ms)
            for _, number, from_ms, _, event in self.of[Kind.NOTE].values()
            if (text := event.subject)
        ]

    def _as_handled(self, raised: list[Alarm]) -> list[Alarm]:
        changes = {alarm_name(event.alarm, event.subject): event for event in self._told}
        alarms = []
        for alarm in raised:
            name = alarm_name(alarm.kind, alarm.subject)
            if (change := changes.get(name)) and change.time_ms > alarm.since_ms:
                alarm = replace(alarm, message=change.message, caused_by=change.caused_by)
            if seen := self.of[Kind.ACKNOWLEDGEMENT].get(name):
                alarm = replace(alarm, acknowledged_by=seen.event.operator)
            if shelf := self.shelves.get(name):
                alarm = replace(alarm, shelved_by=shelf.operator, shelved_until_ms=shelf.until_ms)
            alarms.append(alarm)
        return alarms

    def _closed_links(self) -> dict[LinkId, ClosedLink]:
        links, closures = self._log.links, self.of[Kind.CLOSURE].items()
        own = {links[name]: spell.from_ms for name, spell in closures if name in links}
        since_ms = dict(own)
        for area in self.areas:
            for link in area.links:
                since_ms[link] = min(since_ms.get(link, area.since_ms), area.since_ms)
        clear_ms = {event.link: event.time_ms for event in self._told}
        return {
            link: ClosedLink(*link, clear_ms.get(link, -1) >= from_ms, by_itself=link in own)
            for link, from_ms in since_ms.items()
        }


def _shelves(spells: Iterable[Spell]) -> Iterator[tuple[str, Shelf]]:
    for _, name, from_ms, _, event in spells:
        kind, _, subject = name.partition(" ")
        with suppress(ValueError, OverflowError):  # of an alarm that only a later version knows
            until_ms = from_ms + to_ms(60 * float((event.subject or "").rpartition(" ")[2]))
            yield name, Shelf(AlarmKind(kind), subject, event.operator or "", until_ms)
