"""What the time slider marks, and what a source cannot show."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from quaytwin.history.period import Period
from quaytwin.history.spells import Kind
from twin.time import FOREVER, to_ms

MOST_INCIDENTS = 300
_STOPS = {
    Kind.PAUSE: "{} is paused",
    Kind.CLOSURE: "Link {} is closed",
    Kind.AREA: "Area {} is closed",
    Kind.WIND_STOP: "{} is stopped for wind",
    Kind.WITHDRAWAL: "{} is withdrawn",
    Kind.REMOVAL: "{} is removed",
    Kind.SHIP_HOLD: "Ship {} is held",
}


class Incident(NamedTuple):
    from_ms: int
    until_ms: int
    kind: Literal["alarm", "stop", "simulated"]
    subject: str
    text: str


def incidents(period: Period) -> list[Incident]:
    """In order. Of too many, the longest."""
    within = (
        it._replace(
            from_ms=max(it.from_ms, period.from_ms), until_ms=min(it.until_ms, period.until_ms)
        )
        for it in _all(period)
        if it.from_ms <= period.until_ms
    )
    return sorted(sorted(within, key=lambda it: it.from_ms - it.until_ms)[:MOST_INCIDENTS])


def what_is_lacking(period: Period) -> str | None:
    if period.events:
        return None
    return (
        "This file has no events of the controller. It shows where vehicles drove and what cranes "
        "lifted, but no alarms, faults or operators' actions, and no box that was never set down."
    )


def _all(period: Period) -> Iterator[Incident]:
    for alarm, end_ms in period.alarms:
        if alarm.caused_by is None:
            yield Incident(alarm.since_ms, end_ms, "alarm", alarm.subject, alarm.message)
    for kind, subject, from_ms, until_ms, _ in period.spells:
        if kind is Kind.OUTAGE:
            yield Incident(from_ms, until_ms, "alarm", "", "The controller stops, and starts again")
        elif words := _STOPS.get(kind):
            text = words.format(subject or "The terminal")
            yield Incident(from_ms, until_ms, "stop", subject, text)
    for fault in period.faults:
        until_ms = FOREVER if fault.until_s is None else to_ms(fault.until_s)
        text = f"Simulated fault of {fault.machine}: {fault.kind.replace('_', ' ')}"
        yield Incident(to_ms(fault.time_s), until_ms, "simulated", fault.machine, text)
