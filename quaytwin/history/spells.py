"""What held for a time, from the events that began and ended it: stops, notes, outages."""

import re
from collections.abc import Iterable
from enum import Enum, auto
from typing import NamedTuple

from twin.messages.events import Event, EventType
from twin.time import FOREVER, to_ms


class Kind(Enum):
    PAUSE = auto()
    """Of a vehicle or, with an empty subject, of the terminal."""
    STANDS_PAUSED = auto()
    CLOSURE = auto()
    """Of one link, as FROM>TO."""
    AREA = auto()
    WIND_STOP = auto()
    WITHDRAWAL = auto()
    REMOVAL = auto()
    SHIP_HOLD = auto()
    NOTE = auto()
    """Its subject is its number."""
    ACKNOWLEDGEMENT = auto()
    """The subject of this and of a shelf is `alarm_name`."""
    SHELF = auto()
    OUTAGE = auto()
    """From the last write of one controller to the start of the next."""


class Spell(NamedTuple):
    kind: Kind
    subject: str
    from_ms: int
    until_ms: int
    """FOREVER if it had not ended."""
    event: Event
    """The one that told of it, with its operator."""


_BEGUN_BY = {"pause": Kind.PAUSE, "withdraw": Kind.WITHDRAWAL, "hold_ship": Kind.SHIP_HOLD}
_BOX_PLACES = re.compile(r"( (delivered|quay|elsewhere)){1,2}$")


def spells_in(events: Iterable[Event]) -> list[Spell]:
    """In order of their start. An area that gains links is still one spell."""
    book = _Book()
    for event in events:
        book.hear(event)
    return sorted([*book.ended, *book.open.values()], key=lambda spell: spell.from_ms)


def alarm_name(kind: object, subject: str | None) -> str:
    return f"{kind} {subject}"


class _Book:
    def __init__(self) -> None:
        self.open: dict[tuple[Kind, str], Spell] = {}
        self.ended: list[Spell] = []

    def hear(self, event: Event) -> None:
        subject = alarm_name(event.alarm, event.subject) if event.alarm else event.subject or ""
        match event.type:
            case EventType.OPERATOR_COMMAND if event.reason is None:
                self._hear_command(event, *subject.partition(" ")[::2])
            case EventType.VEHICLE_PAUSED:
                self._begin(event, Kind.STANDS_PAUSED, event.vehicle or "")
            case EventType.VEHICLE_RESUMED:
                self._end(event, Kind.STANDS_PAUSED, event.vehicle or "")
            case EventType.AREA_CLOSED:
                self._begin(event, Kind.AREA, subject)
            case EventType.AREA_OPENED:
                self._end(event, Kind.AREA, subject)
            case EventType.ALARM_ACKNOWLEDGED:
                self._begin(event, Kind.ACKNOWLEDGEMENT, subject)
            case EventType.ALARM_CLEARED:
                self._end(event, Kind.ACKNOWLEDGEMENT, subject)
            case EventType.ALARM_UNSHELVED:
                self._end(event, Kind.SHELF, subject)
                self._end(event, Kind.ACKNOWLEDGEMENT, subject)
            case EventType.CONTROLLER_STARTED:
                self._end(event, Kind.STANDS_PAUSED, *self._open(Kind.STANDS_PAUSED))  # told anew
                if event.down_s:
                    from_ms = event.time_ms - to_ms(event.down_s)
                    self.ended.append(Spell(Kind.OUTAGE, "", from_ms, event.time_ms, event))

    def _hear_command(self, event: Event, command: str, what: str) -> None:
        """`what` has the values of the control, with spaces between them."""
        match command:
            case _ if kind := _BEGUN_BY.get(command):
                self._begin(event, kind, what)
            case "resume":
                self._end(event, Kind.PAUSE, *([what] if what else self._open(Kind.PAUSE)))
            case "close_link":
                self._begin(event, Kind.CLOSURE, what.replace(" ", ">"))
            case "open_link":
                self._end(event, Kind.CLOSURE, what.replace(" ", ">"))
            case "wind_stop":
                self._begin(event, Kind.WIND_STOP, *what.split())
            case "end_wind_stop":
                self._end(event, Kind.WIND_STOP, *what.split())
            case "remove":
                self._begin(event, Kind.REMOVAL, _BOX_PLACES.sub("", what))
            case "restore":
                self._end(event, Kind.REMOVAL, what)
                self._end(event, Kind.WITHDRAWAL, what)
            case "release_ship":
                self._end(event, Kind.SHIP_HOLD, what)
            case "shelve":
                self._end(event, Kind.SHELF, alarm := what.rpartition(" ")[0])
                self._begin(event, Kind.SHELF, alarm)
            case "add_note":
                self._begin(event, Kind.NOTE, *re.findall(r"(\d+)\.$", event.message))
            case "remove_note":
                self._end(event, Kind.NOTE, what)

    def _open(self, kind: Kind) -> list[str]:
        return [subject for its_kind, subject in self.open if its_kind is kind]

    def _begin(self, event: Event, kind: Kind, *subjects: str) -> None:
        for subject in subjects:
            spell = Spell(kind, subject, event.time_ms, FOREVER, event)
            self.open.setdefault((kind, subject), spell)

    def _end(self, event: Event, kind: Kind, *subjects: str) -> None:
        for subject in subjects:
            if spell := self.open.pop((kind, subject), None):
                self.ended.append(spell._replace(until_ms=event.time_ms))
