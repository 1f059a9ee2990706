"""What a shift works with, as the console and the API show it: alarms, areas and notes."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from controller.core.view import Shelf, View
from twin.messages.alarms import RESPONSES, Priority, in_groups
from twin.messages.events import Alarm, AlarmKind, Event, EventType
from twin.names import CraneId, LinkId, VehicleId
from twin.work.ships import ShipState


@dataclass(slots=True)
class AlarmView:
    kind: AlarmKind
    subject: str
    message: str
    since_ms: int
    caused_by: str | None
    acknowledged_by: str | None
    shelved_by: str | None
    shelved_until_ms: int | None
    priority: Priority
    action: str
    """What the operator should do."""
    is_consequence: bool
    """It has the same cause as the alarm before it."""


@dataclass(slots=True)
class AreaView:
    name: str
    links: tuple[LinkId, ...]
    operator: str
    since_ms: int
    reason: str | None
    remind_ms: int | None
    holders: list[VehicleId]
    """While there are any, it is only closing."""


@dataclass(slots=True)
class NoteView:
    number: int
    text: str
    operator: str
    time_ms: int


@dataclass(slots=True)
class Shift:
    areas: list[AreaView] = field(default_factory=list)
    wind_stops: dict[CraneId, bool] = field(default_factory=dict)
    """Each with whether the crane has come to rest."""
    shelves: tuple[Shelf, ...] = ()
    notes: list[NoteView] = field(default_factory=list)
    paused: list[VehicleId] = field(default_factory=list)
    """This and the rest are what operators have decided, whatever the machines do now."""
    withdrawn: list[str] = field(default_factory=list)
    removed: list[VehicleId] = field(default_factory=list)
    held_ships: list[str] = field(default_factory=list)


def alarm_views(alarms: Iterable[Alarm]) -> list[AlarmView]:
    """The most urgent first, each followed by its consequences."""
    return [
        AlarmView(
            **{name: getattr(alarm, name) for name in Alarm.__slots__},
            **RESPONSES[alarm.kind]._asdict(),
            is_consequence=alarm is not group[0],
        )
        for group in in_groups(alarms)
        for alarm in group
    ]


def areas_after(events: Iterable[Event], links: Collection[LinkId]) -> list[AreaView]:
    """Those that these events leave closed, as far as the layout has their `links`."""
    areas: dict[str, AreaView] = {}
    for event in events:
        name = event.subject or ""
        if event.type is EventType.AREA_CLOSED:
            ends = (link.partition(">")[::2] for link in event.links or ())
            known, by = tuple(link for link in ends if link in links), event.operator or ""
            areas[name] = AreaView(name, known, by, event.time_ms, event.reason, None, [])
        elif event.type is EventType.AREA_OPENED:
            areas.pop(name, None)
    return list(areas.values())


def shift_of(view: View) -> Shift:
    areas = [
        AreaView(name, a.links, a.operator, a.since_ms, a.reason, a.remind_ms, holders)
        for name, (a, holders) in view.areas().items()
    ]
    notes = [NoteView(*note) for note in view.notes()]
    held = sorted(ship.ship for ship in view.ships() if ship.state is ShipState.HELD)
    return Shift(areas, view.wind_stops(), view.shelves(), notes, *view.taken_out(), held)
