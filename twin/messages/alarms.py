"""How urgent each kind of alarm is, what to do about it, and which alarms belong together."""

from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple

from twin.messages.events import Alarm
from twin.messages.events import AlarmKind as Kind


class Priority(StrEnum):
    HIGH = "high"
    """Something may move that should not, or the whole terminal stands. It cannot be shelved."""
    MEDIUM = "medium"
    """A machine is out of action."""
    LOW = "low"
    """Work is late, or something needs a look."""


class Response(NamedTuple):
    priority: Priority
    action: str
    """For the operator. docs/operating/alarms.md has the same words."""


def _responses(priority: Priority, actions: dict[Kind, str]) -> dict[Kind, Response]:
    return {kind: Response(priority, action) for kind, action in actions.items()}


# fmt: off
RESPONSES = _responses(Priority.HIGH, {
    Kind.PAUSE_IGNORED: "Use its emergency stop. Let nobody go near it.",
    Kind.VEHICLE_ASTRAY: "Keep people away. Drive it to a free node by hand, or set its position.",
    Kind.DUPLICATE_SERIAL: "Switch off or rename one of the two publishers.",
    Kind.ROAD_CONFLICT: "Look at both machines now, then check the terminal file against the site.",
    Kind.ROAD_CHECK_FAILED: "Restart the controller, and report it as a bug, with the log.",
    Kind.JOURNAL_FAILED: "Free the journal's disk, or bring its database back.",
}) | _responses(Priority.MEDIUM, {
    Kind.VEHICLE_FAULT: "Clear the fault and reset it. If it is dead, tow it away and remove it.",
    Kind.VEHICLE_SILENT: "Check its radio. It may still drive to the end of its released path.",
    Kind.VEHICLE_STALLED: "Go and look at it.",
    Kind.POSITION_UNKNOWN: "See where it stands, then set its position.",
    Kind.ORDER_REFUSED: "Clear the cause that the vehicle gives, then reset it.",
    Kind.LOAD_IN_DOUBT: "See which box is there, then identify it.",
    Kind.BATTERY_LOW: "Check the chargers, and the way there.",
    Kind.CRANE_FAULT: "Call the crane's operator. If the repair will be long, redirect its boxes.",
    Kind.CRANE_SILENT: "Check its connection.",
    Kind.CRANE_OVERDUE: "Ask the crane's operator.",
    Kind.PLANNER_FAILED: "Report it as a bug, with the log.",
    Kind.DECISION_NOT_APPLIED: "Protect what has taken its place, then undo the old decision.",
}) | _responses(Priority.LOW, {
    Kind.LONG_WAIT: "Deal with the last cause that the alarm names.",
    Kind.VEHICLE_MISSING: "Switch it on, or remove it.",
    Kind.VEHICLE_MANUAL: "Leave it on a free node, and switch it to automatic.",
    Kind.AREA_REMINDER: "Ask whether the area is clear. Open it, or set a new reminder.",
    Kind.STANDBY_MISSING: "Start the standby again. Its log says why it stopped.",
    Kind.SPEED_MISMATCH: "Restart all processes with the same --speed.",
    Kind.FACTSHEET_MISMATCH: "Correct the fleet file or the terminal file.",
    Kind.RULE_FAILED: "Correct the dispatch rule. The log has the traceback.",
})
# fmt: on

_STOP_NO_MACHINE = (
    Kind.LONG_WAIT,
    Kind.BATTERY_LOW,
    Kind.AREA_REMINDER,
    Kind.SPEED_MISMATCH,
    Kind.FACTSHEET_MISMATCH,
)


def in_groups(alarms: Iterable[Alarm]) -> list[list[Alarm]]:
    """Each cause, followed by its consequences. The most urgent first, and then the oldest.

    If a cause has no alarm of its own, such as a closed link, its first consequence stands for it.
    """
    groups: list[list[Alarm]] = []
    by_cause: dict[str, list[Alarm]] = {}
    for alarm in sorted(alarms, key=lambda a: (a.caused_by is not None, *_urgency(a))):
        if alarm.caused_by in by_cause:
            by_cause[alarm.caused_by].append(alarm)
            continue
        groups.append([alarm])
        if alarm.caused_by or alarm.kind not in _STOP_NO_MACHINE:
            by_cause.setdefault(alarm.caused_by or alarm.subject, groups[-1])
    return sorted(groups, key=lambda group: _urgency(group[0]))


def _urgency(alarm: Alarm) -> tuple[int, int]:
    return list(Priority).index(RESPONSES[alarm.kind].priority), alarm.since_ms
