"""The tables after the first page."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from quaytwin.history.crane_time import CraneTally
from quaytwin.history.forecasts import scored_forecasts
from quaytwin.history.moves import Lifting
from quaytwin.history.period import Period
from quaytwin.history.report.findings import Findings
from quaytwin.history.report.incidents import CAUSE_GROUPS
from quaytwin.history.report.markup import Markup, join, number, table, tag
from quaytwin.history.report.overview import assuming
from quaytwin.history.report.times import Times, duration, duration_s
from twin.learning.estimates import Estimates, Figure
from twin.time import MINUTE_MS

CHART_BARS = 48
_BAR_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 360, 1440)
_FIGURES = {
    Figure.HANDOVER: "Handover, s",
    Figure.CYCLE: "Cycle, s",
    Figure.ALTERNATING_CYCLE: "Alternating cycle, s",
    Figure.STACK: "Stacking, s",
    Figure.GANTRY: "Gantry, m/s",
    Figure.PACE: "Driving time, empty",
    Figure.LOADED_PACE: "Driving time, loaded",
}


def chart(findings: Findings, times: Times) -> Markup:
    period, span_ms = findings.period, findings.period.span.ms
    minutes = next((m for m in _BAR_MINUTES if span_ms < m * MINUTE_MS * CHART_BARS), None)
    minutes = minutes or span_ms // (MINUTE_MS * CHART_BARS) + 1
    bar_ms, moves = minutes * MINUTE_MS, findings.figures.delivered(period.span)
    if not (counts := Counter((period.end_ms(m) - period.from_ms) // bar_ms for m in moves)):
        return Markup()
    width, most = 900 / (span_ms // bar_ms + 1), max(counts.values())
    bars = (
        f'<rect x="{i * width + 1:.1f}" y="{80 - 60 * n / most:.1f}" width="{width - 2:.1f}" '
        f'height="{60 * n / most:.1f}"/><text x="{(i + 0.5) * width:.1f}" '
        f'y="{75 - 60 * n / most:.1f}" text-anchor="middle">{n}</text>'
        for i, n in sorted(counts.items())
    )
    heading = "Moves in each minute" if minutes == 1 else f"Moves in each {minutes} minutes"
    start, end = map(times.at, period.span)
    drawing = Markup(
        f'<svg viewBox="0 0 900 100" role="img" aria-label="{heading}">{"".join(bars)}'
        f'<path d="M0 80.5H900"/><text y="96">{start}</text>'
        f'<text x="900" y="96" text-anchor="end">{end}</text></svg>'
    )
    return join(tag("h2", heading), drawing)


def time_by_crane(findings: Findings) -> Markup:
    seconds = findings.seconds_by(lambda share: (share.crane, share.cause))

    def spent(*cranes: str) -> list[str]:
        groups = CAUSE_GROUPS.values()
        parts = [sum(seconds[crane, c] for crane in cranes for c in causes) for causes in groups]
        return [duration_s(each) for each in (*parts, sum(parts))]

    if not (cranes := list(findings.seconds_by(lambda share: share.crane))):
        return Markup()
    rows, heads = ((crane, *spent(crane)) for crane in cranes), ("Crane", *CAUSE_GROUPS, "Total")
    total = "All", *spent(*cranes)
    return table("Each quay crane's time", heads, rows, total=total, kind="numeric")


def cranes(findings: Findings) -> Markup:
    rows, period = [], findings.period
    for crane in period.terminal.rail_of:
        tally = findings.figures.tally(crane, period.span)
        # A yard crane is idle between boxes, not kept waiting.
        quay = tally if crane in period.terminal.quay_cranes else CraneTally()
        waiting = duration(quay.waiting_ms) if quay.working else None
        rate, share = number(quay.moves_per_hour, ".1f"), number(quay.waiting_share, ".0%")
        rows.append((crane, f"{tally.moves:,}", rate, waiting, share))
    heads = ("Crane", "Moves", "Per hour", "Waiting", "Share of its time")
    return table("Cranes", heads, rows, kind="numeric")


def vehicles(findings: Findings) -> Markup:
    period = findings.period
    counts = Counter(move.vehicle for move in findings.figures.delivered(period.span))
    metres: dict[tuple[str, bool], float] = defaultdict(float)
    for drive in period.drives:
        metres[drive.vehicle, drive.empty] += drive.length_m
    rows = (
        (name, counts[name], *(f"{metres[name, empty] / 1000:,.1f}" for empty in (False, True)))
        for name in period.tracks
    )
    return table("Vehicles", ("Vehicle", "Moves", "Laden km", "Empty km"), rows, kind="numeric")


def forecasts(period: Period, times: Times) -> Markup:
    rows = []
    for ship, made_ms, finish, outcome_ms in scored_forecasts(period):
        finish_ms, early_ms, late_ms = (ms or 0 for ms in finish[:3])
        sooner, later = duration(finish_ms - early_ms), duration(late_ms - finish_ms)
        judged: Sequence[object] = [None] * 3
        if outcome_ms is not None:
            way = " later" if outcome_ms >= finish_ms else " sooner"
            error = join(duration(abs(outcome_ms - finish_ms)), way)
            is_within = early_ms - 1000 <= outcome_ms <= late_ms + 1000  # events give whole seconds
            judged = times.at(outcome_ms), error, "yes" if is_within else "no"
        span = join(sooner, " sooner to ", later, " later", assuming(finish.reason))
        rows.append((ship, times.at(made_ms), times.at(finish_ms), span, *judged))
    heads = ("Ship", "Made at", "Finish", "80% range", "Outcome", "It came", "In the range")
    return table("Forecasts", heads, rows, kind="wide") if rows else Markup()


def measured(estimates: Estimates) -> Markup:
    rows = [
        (
            machine, _FIGURES[figure], f"{each.configured:.4g}", f"{each.value:.4g}",
            f"{each.value / each.configured - 1:+.0%}", f"{each.spread:.0%}", f"{each.samples:,}",
        )
        for machine in estimates.configured
        for figure, each in estimates.all_of(machine).items()
        if each.samples and figure in _FIGURES
    ]  # fmt: skip
    heads = ("Machine", "Figure", "In the file", "Measured", "Difference", "Spread", "Samples")
    return table("Measured figures, from the latest samples", heads, rows) if rows else Markup()


def moves(period: Period, times: Times) -> Markup:
    def told(lifting: Lifting | None) -> tuple[str | None, str | None]:
        return (lifting.crane, times.at(lifting.end_ms)) if lifting else (None, None)

    rows = (
        (m.task, m.state, m.vehicle, *told(m.pickup), *told(m.drop), m.block)
        for m in period.finished_moves
    )
    heads = ("Task", "State", "Vehicle", "From", "Picked up", "To", "Set down", "Block")
    return table("Moves", heads, rows)
