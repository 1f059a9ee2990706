"""The report as one HTML file."""

from datetime import datetime, tzinfo
from html import escape
from importlib.resources import files

from quaytwin.history.period import Period
from quaytwin.history.report import details, logbook, overview
from quaytwin.history.report.findings import Findings
from quaytwin.history.report.markup import Markup, counted, join, tag
from quaytwin.history.report.times import Times
from twin.learning.estimates import Estimates

QUIET_END_MS = 60_000
"""History has no entry for a time in which nothing happens, so it may end a little early."""


def report_html(
    period: Period,
    measured: Estimates | None = None,
    zone: tzinfo | None = None,
    asked_until: datetime | None = None,
) -> str:
    findings, times = Findings(period), Times(period, zone)
    unfinished = _why_unfinished(findings, times, asked_until)
    title = f"Shift report: {period.terminal.name}" + " (unfinished)" * bool(unfinished)
    start, end = (times.at(ms, in_full=True) for ms in period.span)
    has_events = bool(period.events)
    parts = [
        tag("h1", title),
        tag("p", start, " to ", end, f". {times.legend}. Source: {period.source}"),
        unfinished and tag("p", tag("strong", "Unfinished. "), unfinished, kind="unfinished"),
        overview.headline(findings),
        overview.summary(findings, times),
        overview.ships(findings, times),
        overview.crane_time(findings),
        has_events and overview.worst_incidents(findings, times),
        details.chart(findings, times),
        has_events and logbook.notes(period, times),
        has_events and logbook.outages(findings, times),
        has_events and logbook.commands(period, times),
        details.time_by_crane(findings),
        details.cranes(findings),
        details.vehicles(findings),
        details.forecasts(period, times),
        measured and details.measured(measured),
        has_events and logbook.alarms(period, times),
        details.moves(period, times),
    ]
    style = files(__package__).joinpath("report.css").read_text()
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; style-src 'unsafe-inline'\">"
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{style}</style></head><body>\n"
        + "\n".join(part for part in parts if isinstance(part, Markup) and part)
        + "\n</body></html>\n"
    )


def _why_unfinished(findings: Findings, times: Times, asked_until: datetime | None) -> Markup:
    period, reasons = findings.period, list[object]()
    if findings.open_tasks:
        still_open = f"{counted(findings.open_tasks, 'task was', 'tasks were')} still open at "
        reasons += still_open, times.at(period.until_ms), ". "
    if period.stuck:
        reasons += ("The run got stuck. ", period.stuck, " ")
    if asked_until and period.clocks:
        asked_ms = period.clocks.time_ms(asked_until.timestamp())
        if asked_ms > period.until_ms + QUIET_END_MS:
            reasons += "The history ends before ", times.at(asked_ms), ", which was asked for."
    return join(*reasons)
