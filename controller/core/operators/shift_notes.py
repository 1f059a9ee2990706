"""What one shift leaves for the next: its notes, and an overview of all that is in force."""

from collections.abc import Iterator

from controller.core.saved import Decisions, Note
from controller.core.state import LiveTerminal
from twin.errors import InputError
from twin.messages.alarms import RESPONSES, in_groups
from twin.messages.events import Alarm
from twin.time import in_words

MOST_NOTES = 50


def add(decisions: Decisions, text: str, operator: str, now_ms: int) -> str:
    if len(decisions.notes) >= MOST_NOTES:
        raise InputError(f"There are {MOST_NOTES} notes. Remove one first.")
    decisions.notes_written += 1
    decisions.notes.append(Note(decisions.notes_written, text, operator, now_ms))
    return f"That is note {decisions.notes_written}."


def remove(decisions: Decisions, number: int) -> str:
    if all(note.number != number for note in decisions.notes):
        raise InputError(f"There is no note {number}.")
    decisions.notes = [note for note in decisions.notes if note.number != number]
    return f"Note {number} is removed. Its text stays in the events."


def overview(live: LiveTerminal) -> Iterator[str]:
    decisions, now_ms = live.decisions, live.now_ms
    for cause, *consequences in in_groups(live.outbox.alarms.values()):
        priority, action = RESPONSES[cause.kind]
        yield f"Alarm, {priority}: {_alarm(cause, now_ms)} {action}"
        yield from (f"  {_alarm(alarm, now_ms)}" for alarm in consequences)
    for name, area in decisions.areas.items():
        since = f"closed by {area.operator} {in_words(now_ms - area.since_ms)} ago"
        yield f"Area {name}, {since}: {area.reason or 'no reason was given'}"
    held = (name for name, ship in live.tasks.ships.ships.items() if ship.held)
    for what, names in (
        ("Paused", ["the terminal"] * decisions.paused + sorted(decisions.paused_vehicles)),
        ("Closed links", [">".join(link) for link in decisions.closed_links]),
        ("Stopped for wind", sorted(decisions.wind_stops)),
        ("Out of service", sorted(decisions.withdrawn)),
        ("Removed", sorted(decisions.removed)),
        ("Held ships", sorted(held)),
    ):
        if names:
            yield f"{what}: {', '.join(names)}"
    for number, text, operator, time_ms in decisions.notes:
        yield f"Note {number}, by {operator} {in_words(now_ms - time_ms)} ago: {text}"


def _alarm(alarm: Alarm, now_ms: int) -> str:
    state = f"acknowledged by {alarm.acknowledged_by}" if alarm.acknowledged_by else "new"
    if alarm.shelved_until_ms is not None:
        state = f"shelved by {alarm.shelved_by} for {in_words(alarm.shelved_until_ms - now_ms)}"
    return f"{alarm.kind} {alarm.subject} ({state}): {alarm.message}."
