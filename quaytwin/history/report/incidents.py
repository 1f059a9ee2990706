"""What took a machine, a road, a ship or the whole terminal out of work for a time."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from enum import StrEnum
from itertools import pairwise
from typing import NamedTuple

from quaytwin.history.period import Period
from quaytwin.history.spans import Span
from quaytwin.history.spells import Kind, Spell
from twin.messages.events import Alarm, AlarmKind, EventType

SAME_INCIDENT_MS = 10_000
"""A machine's next alarm within this time is still the same trouble."""


class Cause(StrEnum):
    WORKING = "Working"
    CONTROLLER = "Controller out of action"
    QUAY_CRANE_FAULT = "Quay crane fault"
    YARD_CRANE_FAULT = "Yard crane fault"
    VEHICLE_FAULT = "Vehicle fault"
    TERMINAL_PAUSED = "Terminal paused"
    WIND_STOP = "Wind stop"
    MACHINE_STOPPED = "Machine paused or taken out"
    ROAD_CLOSED = "Road closed"
    SHIP_HELD = "Ship held"
    VEHICLE_AWAITED = "Vehicle not there yet"
    VEHICLE_IN_YARD = "Vehicle at a yard crane"
    CRANE_LATE = "Vehicle there, crane not ready"
    STARTING = "Getting to the first lift"
    NO_BOX = "No box ready"

    @property
    def is_lost(self) -> bool:
        return self not in (Cause.WORKING, Cause.STARTING, Cause.NO_BOX)


CAUSE_GROUPS = {
    "Working": (Cause.WORKING,),
    "Vehicles": (Cause.VEHICLE_AWAITED, Cause.VEHICLE_IN_YARD),
    "Crane late": (Cause.CRANE_LATE,),
    "Faults": (Cause.QUAY_CRANE_FAULT, Cause.YARD_CRANE_FAULT, Cause.VEHICLE_FAULT),
    "Operators' stops": (
        Cause.TERMINAL_PAUSED, Cause.WIND_STOP, Cause.MACHINE_STOPPED, Cause.ROAD_CLOSED,
        Cause.SHIP_HELD,
    ),
    "Controller": (Cause.CONTROLLER,),
    "Starting, or no box": (Cause.STARTING, Cause.NO_BOX),
}  # fmt: skip

_OF_MACHINES = {
    AlarmKind.VEHICLE_MISSING, AlarmKind.VEHICLE_SILENT, AlarmKind.VEHICLE_FAULT,
    AlarmKind.VEHICLE_MANUAL, AlarmKind.VEHICLE_STALLED, AlarmKind.VEHICLE_ASTRAY,
    AlarmKind.POSITION_UNKNOWN, AlarmKind.DUPLICATE_SERIAL, AlarmKind.ORDER_REFUSED,
    AlarmKind.LOAD_IN_DOUBT, AlarmKind.CRANE_SILENT, AlarmKind.CRANE_FAULT, AlarmKind.CRANE_OVERDUE,
}  # fmt: skip
_OF_THE_CONTROLLER = AlarmKind.JOURNAL_FAILED, AlarmKind.ROAD_CHECK_FAILED, AlarmKind.PLANNER_FAILED
_BY_OPERATORS = {
    Kind.PAUSE: (Cause.MACHINE_STOPPED, "{} was paused"),
    Kind.WITHDRAWAL: (Cause.MACHINE_STOPPED, "{} was withdrawn"),
    Kind.REMOVAL: (Cause.MACHINE_STOPPED, "{} was removed"),
    Kind.CLOSURE: (Cause.ROAD_CLOSED, "Link {} was closed"),
    Kind.AREA: (Cause.ROAD_CLOSED, "Area {} was closed"),
    Kind.WIND_STOP: (Cause.WIND_STOP, "{} was stopped for wind"),
    Kind.SHIP_HOLD: (Cause.SHIP_HELD, "Ship {} was held"),
}
_NO_CONTROLLER = "No controller ran, from its last write to the next start"


class Incident(NamedTuple):
    span: Span
    """Within the period."""
    cause: Cause
    subject: str
    """A machine, a ship, FROM>TO or `area NAME`. Empty for the whole terminal."""
    what: str
    is_over: bool
    command: int = 0
    """The `seq` of the operator's command that began it."""

    def is_named_by(self, wait: Alarm) -> bool:
        if self.cause is Cause.WIND_STOP:  # one name stands for all cranes; the words say which
            return wait.caused_by == "wind stop" and f"{self.subject} is stop" in wait.message
        return wait.caused_by == self.subject


def incidents_in(period: Period) -> list[Incident]:
    """In order of their start."""
    found = [*_of_alarms(period), *_of_spells(period), *_untimed_outages(period)]
    within = (each._replace(span=each.span.within(period.span)) for each in sorted(found))
    return [each for each in within if each.span.ms]


def wholes(parts: Sequence[Incident]) -> dict[Incident, Incident]:
    """A wind stop hinders crane by crane, and may end so, but it is told as one incident."""
    together: dict[object, list[Incident]] = defaultdict(list)
    for part in parts:
        together[part.command if part.cause is Cause.WIND_STOP else part].append(part)
    return {part: max(its, key=_lateness) for its in together.values() for part in its}


def _lateness(part: Incident) -> tuple[int, bool]:
    return part.span.end_ms, not part.is_over


def _of_alarms(period: Period) -> Iterator[Incident]:
    latest: dict[str, Incident] = {}
    for alarm, end_ms in period.alarms:
        subject, is_over = alarm.subject, end_ms <= period.until_ms
        if alarm.kind in _OF_THE_CONTROLLER:
            subject, cause = "", Cause.CONTROLLER
        elif alarm.kind not in _OF_MACHINES:
            continue
        elif subject in period.terminal.quay_cranes:
            cause = Cause.QUAY_CRANE_FAULT
        else:
            is_crane = subject in period.terminal.rail_of or alarm.kind.startswith("crane_")
            cause = Cause.YARD_CRANE_FAULT if is_crane else Cause.VEHICLE_FAULT
        before = latest.get(subject)
        if before and alarm.since_ms <= before.span.end_ms + SAME_INCIDENT_MS:
            span = Span(before.span.start_ms, max(before.span.end_ms, end_ms))
            latest[subject] = before._replace(span=span, is_over=before.is_over and is_over)
            continue
        if before:
            yield before
        span = Span(alarm.since_ms, end_ms)
        latest[subject] = Incident(span, cause, subject, alarm.message.rstrip("."), is_over)
    yield from latest.values()


def _of_spells(period: Period) -> Iterator[Incident]:
    for spell in (spells := period.spells):
        span, is_over = Span(spell.from_ms, spell.until_ms), spell.until_ms <= period.until_ms
        if spell.kind is Kind.OUTAGE:
            yield Incident(span, Cause.CONTROLLER, "", _NO_CONTROLLER, is_over)
        elif spell.kind in _BY_OPERATORS:
            cause = _BY_OPERATORS[spell.kind][0] if spell.subject else Cause.TERMINAL_PAUSED
            subject = f"area {spell.subject}" if spell.kind is Kind.AREA else spell.subject
            yield Incident(span, cause, subject, _in_words(spell, spells), is_over, spell.event.seq)


def _in_words(spell: Spell, spells: Iterable[Spell]) -> str:
    what = _BY_OPERATORS[spell.kind][1].format(spell.subject or "The terminal")
    if spell.kind is Kind.WIND_STOP:
        *others, last = sorted(each.subject for each in spells if each.event is spell.event)
        what = f"{', '.join(others)} and {last} were stopped for wind" if others else what
    reason = f": {spell.event.reason.rstrip('.')}" if spell.event.reason else ""
    return f"{what} by {spell.event.operator}{reason}"


def _untimed_outages(period: Period) -> Iterator[Incident]:
    """An older controller does not say how long it was down."""
    for before, event in pairwise(period.events):
        if event.type is EventType.CONTROLLER_STARTED and event.down_s is None:
            yield Incident(
                Span(before.time_ms, event.time_ms), Cause.CONTROLLER, "", _NO_CONTROLLER, True
            )
