"""The shift report: one HTML file that needs nothing else, and the moves as CSV."""

import csv
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from html import escape
from importlib.resources import files
from io import StringIO
from unicodedata import normalize

from adapters.runs.run_files import BOX_FIELDS
from quaytwin.history import figures
from quaytwin.history.forecasts import scored_forecasts
from quaytwin.history.moves import Lifting, Move
from quaytwin.history.period import Period
from twin.learning.estimates import Estimates, Figure
from twin.messages.events import EventType
from twin.work.box_details import OWN_PREFIX
from twin.work.tasks import TaskState

MOVE_COLUMNS = (
    "task", "state", "agv", "block", "bay",
    "pickup_crane", "pickup_node", "pickup_start_s", "pickup_end_s",
    "drop_crane", "drop_node", "drop_start_s", "drop_end_s",
)  # fmt: skip
MOST_ROWS = 2_000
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
_NONE = "\N{EN DASH}"


def finished_moves(period: Period) -> list[Move]:
    """A move counts for the period in which it ended, so that shifts add up."""
    ended = (
        move
        for move in period.moves
        if move.state.is_final and period.from_ms <= period.end_ms(move) <= period.until_ms
    )
    return sorted(ended, key=period.end_ms)


def moves_csv(period: Period) -> str:
    text = StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)  # quoted, a ";" starts no new cell
    boxes = [(move, period.identity(move.task)) for move in finished_moves(period)]
    own = {name: None for _, box in boxes for name in box if name.startswith(OWN_PREFIX)}
    details = [*(name for name in BOX_FIELDS if name not in MOVE_COLUMNS), *own]
    writer.writerow([*MOVE_COLUMNS, "finished_utc", *details])
    for move, box in boxes:
        lifts = [*_cells(move.pickup), *_cells(move.drop)]
        place = box.get("block", move.block), box.get("bay", move.bay)
        ended = _utc(period, period.end_ms(move))
        utc = ended and ended.isoformat(timespec="seconds")
        cells = [move.task, move.state, move.vehicle, *place, *lifts, utc, *map(box.get, details)]
        writer.writerow(map(_inert, cells))
    return text.getvalue()


def _cells(lift: Lifting | None) -> Sequence[str | float | None]:
    return (lift.crane, lift.node, lift.start_ms / 1000, lift.end_ms / 1000) if lift else [None] * 4


def _inert(cell: object) -> object:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    if cell is True:
        return "yes"
    is_live = isinstance(cell, str) and normalize("NFKC", cell).lstrip().startswith(tuple("=+-@"))
    return f"'{cell}" if is_live else cell


def report_html(period: Period, measured: Estimates | None = None) -> str:
    moves = finished_moves(period)
    delivered = [move for move in moves if move.is_delivered]
    title = escape(f"Shift report: {period.terminal.name}")
    span = f"{_time(period, period.from_ms)} to {_time(period, period.until_ms)}"
    zone = "UTC" if period.clocks else "terminal time"
    parts = [
        f"<h1>{title}</h1><p>{escape(f'{span}, {zone}. Source: {period.source}')}</p>",
        _headline(period, delivered),
        _chart(period, delivered),
        _cranes(period, delivered),
        _vehicles(period, delivered),
        _forecasts(period),
        _measured(measured) if measured else "",
        _alarms(period),
        _commands(period),
        _moves(period, moves),
    ]
    style = files(__package__).joinpath("report.css").read_text()
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; style-src 'unsafe-inline'\">"
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{title}</title><style>{style}</style></head><body>\n"
        + "\n".join(parts)
        + "\n</body></html>\n"
    )


def _headline(period: Period, moves: list[Move]) -> str:
    quay = figures.total(
        figures.tally_cranes(moves, period.terminal, period.terminal.quay_cranes).values()
    )
    driven_m = sum(drive.length_m for drive in period.drives)
    empty_m = sum(drive.length_m for drive in period.drives if drive.empty)
    against = figures.against_bound(period.terminal, moves, len(period.tracks))
    ratio = period.stated_ratio or (against.ratio if against else None)
    cancelled = sum(event.type is EventType.TASK_CANCELLED for event in period.events)
    items = {
        "Moves completed": f"{sum(move.state is TaskState.COMPLETED for move in moves):,}",
        "Cancelled": f"{cancelled:,}",
        "Moves per crane hour": _number(quay.moves_per_hour, ".1f"),
        "Crane time waiting": _number(quay.waiting_share, ".0%"),
        "Empty travel": _number(empty_m / driven_m if driven_m else None, ".0%"),
        "Makespan over bound": _number(ratio, ".2f"),
    }
    cards = (f"<div><dt>{name}</dt><dd>{value}</dd></div>" for name, value in items.items())
    return f"<dl>{''.join(cards)}</dl>"


def _chart(period: Period, moves: list[Move]) -> str:
    span_ms = period.until_ms - period.from_ms
    minutes = next((m for m in _BAR_MINUTES if span_ms < m * 60_000 * CHART_BARS), None)
    minutes = minutes or span_ms // (60_000 * CHART_BARS) + 1
    counts = Counter((period.end_ms(m) - period.from_ms) // (minutes * 60_000) for m in moves)
    if not counts:
        return ""
    width, most = 900 / (span_ms // (minutes * 60_000) + 1), max(counts.values())
    bars = (
        f'<rect x="{i * width + 1:.1f}" y="{120 - 100 * n / most:.1f}" width="{width - 2:.1f}" '
        f'height="{100 * n / most:.1f}"/><text x="{(i + 0.5) * width:.1f}" '
        f'y="{115 - 100 * n / most:.1f}" text-anchor="middle">{n}</text>'
        for i, n in sorted(counts.items())
    )
    heading = "Moves in each minute" if minutes == 1 else f"Moves in each {minutes} minutes"
    return (
        f'<h2>{heading}</h2><svg viewBox="0 0 900 140" role="img" aria-label="{heading}">'
        f'{"".join(bars)}<path d="M0 120.5H900"/><text y="136">{_time(period, period.from_ms)}'
        f'</text><text x="900" y="136" text-anchor="end">{_time(period, period.until_ms)}</text>'
        "</svg>"
    )


def _cranes(period: Period, moves: list[Move]) -> str:
    rows = []
    for crane, tally in figures.tally_cranes(
        moves, period.terminal, period.terminal.rail_of
    ).items():
        # A yard crane is idle between boxes, not kept waiting.
        quay = tally if crane in period.terminal.quay_cranes else figures.CraneTally()
        waiting = _duration(quay.waiting_ms) if quay.cycles else None
        rate, share = _number(quay.moves_per_hour, ".1f"), _number(quay.waiting_share, ".0%")
        rows.append((crane, f"{tally.moves:,}", rate, waiting, share))
    heads = ("Crane", "Moves", "Per hour", "Waiting for a vehicle", "Share of its time")
    return _table("Cranes", heads, rows, numeric=True)


def _vehicles(period: Period, moves: list[Move]) -> str:
    counts = Counter(move.vehicle for move in moves)
    metres: dict[tuple[str, bool], float] = defaultdict(float)
    for drive in period.drives:
        metres[drive.vehicle, drive.empty] += drive.length_m
    rows = (
        (name, counts[name], *(f"{metres[name, empty] / 1000:,.1f}" for empty in (False, True)))
        for name in period.tracks
    )
    return _table("Vehicles", ("Vehicle", "Moves", "Laden km", "Empty km"), rows, numeric=True)


def _forecasts(period: Period) -> str:
    rows = []
    for ship, made_ms, finish_ms, early_ms, late_ms, outcome_ms in scored_forecasts(period):
        span = f"{_duration(finish_ms - early_ms)} sooner to {_duration(late_ms - finish_ms)} later"
        judged: Sequence[str | None] = [None] * 3
        if outcome_ms is not None:
            way = "later" if outcome_ms >= finish_ms else "sooner"
            error = f"{_duration(abs(outcome_ms - finish_ms))} {way}"
            is_within = early_ms - 1000 <= outcome_ms <= late_ms + 1000  # events give whole seconds
            judged = _time(period, outcome_ms), error, "yes" if is_within else "no"
        rows.append((ship, _time(period, made_ms), _time(period, finish_ms), span, *judged))
    heads = ("Ship", "Made at", "Finish", "80% range", "Outcome", "It came", "In the range")
    return _table("Forecasts", heads, rows) if rows else ""


def _measured(estimates: Estimates) -> str:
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
    return _table("Measured figures, from the latest samples", heads, rows) if rows else ""


def _alarms(period: Period) -> str:
    rows = (
        (
            _time(period, alarm.since_ms),
            _duration(end_ms - alarm.since_ms) if end_ms <= period.until_ms else "not cleared",
            alarm.message,
        )
        for alarm, end_ms in period.alarms
    )
    return _table("Alarms", ("Raised", "Lasted", "What"), rows) if period.events else ""


def _commands(period: Period) -> str:
    rows = (
        (_time(period, event.time_ms), event.operator, event.subject, event.reason or "done")
        for event in period.events
        if event.type is EventType.OPERATOR_COMMAND and event.time_ms >= period.from_ms
    )
    heads = ("Time", "Operator", "Command", "Outcome")
    return _table("Operators' commands", heads, rows) if period.events else ""


def _moves(period: Period, moves: list[Move]) -> str:
    def told(lifting: Lifting | None) -> tuple[str | None, str | None]:
        return (lifting.crane, _time(period, lifting.end_ms)) if lifting else (None, None)

    rows = ((m.task, m.state, m.vehicle, *told(m.pickup), *told(m.drop), m.block) for m in moves)
    heads = ("Task", "State", "Vehicle", "From", "Picked up", "To", "Set down", "Block")
    return _table("Moves", heads, rows)


def _table(
    title: str, heads: Sequence[str], rows: Iterable[Sequence[object]], numeric: bool = False
) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        texts = (escape(_NONE if cell is None else str(cell)) for cell in cells)
        return f"<tr>{''.join(f'<{tag}>{text}</{tag}>' for text in texts)}</tr>\n"

    rows = list(rows)
    if not rows:
        return f"<h2>{title}</h2><p>None.</p>"
    body = "".join(line("td", row) for row in rows[:MOST_ROWS])
    more = f"<p>The first {MOST_ROWS:,} of {len(rows):,}.</p>" if len(rows) > MOST_ROWS else ""
    table = '<table class="numeric">' if numeric else "<table>"
    return f"<h2>{title}</h2>{table}<thead>{line('th', heads)}</thead>{body}</table>{more}"


def _number(value: float | None, shape: str) -> str:
    return _NONE if value is None else format(value, shape)


def _duration(span_ms: int) -> str:
    minutes, seconds = divmod(round(span_ms / 1000), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def _utc(period: Period, time_ms: int) -> datetime | None:
    return datetime.fromtimestamp(period.clocks.unix_s(time_ms), UTC) if period.clocks else None


def _time(period: Period, time_ms: int) -> str:
    moment = _utc(period, time_ms)
    return f"{moment:%Y-%m-%d %H:%M:%S}" if moment else _duration(time_ms)
