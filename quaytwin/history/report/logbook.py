"""What befell the terminal and what its operators did, in order of time."""

from quaytwin.history.period import Period
from quaytwin.history.report.findings import Findings
from quaytwin.history.report.markup import Markup, table
from quaytwin.history.report.overview import lasted
from quaytwin.history.report.times import Times, duration, duration_s
from quaytwin.history.spells import Kind
from twin.messages.events import Event, EventType


def outages(findings: Findings, times: Times) -> Markup:
    rows = (
        (
            times.at(each.span.start_ms), lasted(each), each.cause, each.what,
            duration_s(findings.lost_s[each]),
        )
        for each in findings.incidents
    )  # fmt: skip
    heads = "Began", "Lasted", "Kind", "What", "Quay crane time lost"
    return table("Outages and stops", heads, rows)


def commands(period: Period, times: Times) -> Markup:
    reasons = {
        (event.time_ms, event.operator): event.reason
        for event in period.events
        if event.type is EventType.AREA_CLOSED
    }
    rows = []
    for event in period.events:
        if event.type is EventType.OPERATOR_COMMAND and event.time_ms >= period.from_ms:
            outcome = f"Refused. {event.reason}" if event.reason else _answer(event)
            is_area = (event.subject or "").startswith("close_area ") and not event.reason
            reason = reasons.get((event.time_ms, event.operator)) if is_area else None
            rows.append((times.at(event.time_ms), event.operator, event.subject, outcome, reason))
    return table("Operators' commands", ("Time", "Operator", "Command", "Outcome", "Reason"), rows)


def notes(period: Period, times: Times) -> Markup:
    """Those that stood at any time in the period, and so also those of earlier shifts."""
    rows = (
        (
            times.at(note.from_ms), note.event.operator,
            (note.event.subject or "").partition(" ")[2],
            times.at(note.until_ms) if note.until_ms <= period.until_ms else None,
        )
        for note in period.spells
        if note.kind is Kind.NOTE
    )  # fmt: skip
    return table("Notes", ("Written", "By", "Note", "Removed"), rows)


def alarms(period: Period, times: Times) -> Markup:
    rows = (
        (
            times.at(alarm.since_ms),
            duration(end_ms - alarm.since_ms) if end_ms <= period.until_ms else "not cleared",
            alarm.message,
        )
        for alarm, end_ms in period.alarms
    )
    return table("Alarms", ("Raised", "Lasted", "What"), rows)


def _answer(command: Event) -> str:
    return command.message.removeprefix(f"{command.operator}: {command.subject}: ")
