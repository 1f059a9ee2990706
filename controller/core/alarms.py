"""The active alarms, with who has acknowledged or shelved each."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TypeAlias

from controller.core.saved import Alarms, Shelf
from twin.messages.events import Alarm, AlarmKind

AlarmKey: TypeAlias = tuple[AlarmKind, str]

_FOUND_BY_WAITING = (
    AlarmKind.VEHICLE_STALLED,
    AlarmKind.CRANE_OVERDUE,
    AlarmKind.ORDER_REFUSED,
    AlarmKind.LONG_WAIT,
    AlarmKind.PLANNER_FAILED,
    AlarmKind.RULE_FAILED,
    AlarmKind.STANDBY_MISSING,
)
"""A restart clears these, though their cause may last. It takes a while to find them again."""


class ActiveAlarms(Mapping[AlarmKey, Alarm]):
    def __init__(self, saved: Alarms) -> None:
        self.changed = False
        self._active = {(alarm.kind, alarm.subject): alarm for alarm in saved.active}
        self.shelves = {(shelf.kind, shelf.subject): shelf for shelf in saved.shelves}
        """A shelf outlasts its alarm, so that it also hides one that comes and goes."""
        self._before_restart = {
            key: alarm.acknowledged_by
            for key, alarm in self._active.items()
            if alarm.acknowledged_by and alarm.kind in _FOUND_BY_WAITING
        }

    def __getitem__(self, key: AlarmKey) -> Alarm:
        return self._active[key]

    def __contains__(self, key: object) -> bool:
        return key in self._active

    def __iter__(self) -> Iterator[AlarmKey]:
        return iter(self._active)

    def __len__(self) -> int:
        return len(self._active)

    def add(self, alarm: Alarm) -> None:
        key = alarm.kind, alarm.subject
        self._put(replace(alarm, acknowledged_by=self._before_restart.pop(key, None)))

    def reword(self, key: AlarmKey, message: str, caused_by: str | None) -> None:
        self._put(replace(self[key], message=message, caused_by=caused_by))

    def clear(self, key: AlarmKey) -> None:
        del self._active[key]
        self.changed = True

    def acknowledge(self, key: AlarmKey, operator: str) -> None:
        self._put(replace(self[key], acknowledged_by=operator))

    def shelve(self, shelf: Shelf) -> None:
        key = shelf.kind, shelf.subject
        self.shelves[key] = shelf
        self._put(self[key])

    def unshelve(self, key: AlarmKey) -> None:
        """If it is still active, it asks for attention anew."""
        del self.shelves[key]
        self.changed = True
        if key in self:
            self._put(replace(self[key], acknowledged_by=None))

    def forget_restart(self, subject: str | None = None) -> None:
        """From now on an alarm about `subject`, or about anything, is a new occurrence."""
        earlier = self._before_restart.items()
        self._before_restart = {key: by for key, by in earlier if subject not in (None, key[1])}

    def saved(self) -> Alarms:
        return Alarms(tuple(self._active.values()), tuple(self.shelves.values()))

    def _put(self, alarm: Alarm) -> None:
        shelf = self.shelves.get(key := (alarm.kind, alarm.subject))
        by, until_ms = (shelf.operator, shelf.until_ms) if shelf else (None, None)
        self._active[key] = replace(alarm, shelved_by=by, shelved_until_ms=until_ms)
        self.changed = True
