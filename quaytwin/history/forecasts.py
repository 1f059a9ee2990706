"""Forecasts of a period beside what then happened."""

from collections import defaultdict
from typing import NamedTuple

from adapters.runs.run_files import ShipForecast
from quaytwin.history.period import Period
from twin.messages.events import EventType
from twin.time import to_ms

SHOWN_AT = 0, 0.25, 0.5, 0.75
"""A run has a forecast for every minute. These shares of the way are enough for a report."""


class Scored(NamedTuple):
    ship: str | None
    made_ms: int
    finish_ms: int
    early_ms: int
    late_ms: int
    outcome_ms: int | None
    """None: the ship did not finish within the period."""


def scored_forecasts(period: Period) -> list[Scored]:
    return _of_a_run(period) if period.forecasts else _of_events(period)


def _of_a_run(period: Period) -> list[Scored]:
    by_ship: dict[str | None, list[ShipForecast]] = defaultdict(list)
    for forecast in period.forecasts:
        by_ship[forecast.ship].append(forecast)
    scored = []
    for ship, its in by_ship.items():
        first_s, span_s = its[0].time_s, its[-1].time_s - its[0].time_s
        shown = (next(f for f in its if f.time_s >= first_s + at * span_s) for at in SHOWN_AT)
        times_s = dict.fromkeys((f.time_s, f.finish_s, f.early_s, f.late_s) for f in shown)
        for made_s, finish_s, early_s, late_s in times_s:
            times_ms = to_ms(made_s), to_ms(finish_s), to_ms(early_s), to_ms(late_s)
            scored.append(Scored(ship, *times_ms, period.ship_finishes_ms.get(ship)))
    return scored


def _of_events(period: Period) -> list[Scored]:
    """A ship may call again, so each forecast is judged by the next finish of its ship."""
    lifts_ms: dict[object, list[int]] = defaultdict(list)
    for move in period.moves:
        for lifting in move.liftings:
            if lifting.crane in period.terminal.quay_cranes:
                lifts_ms[period.identity(move.task).get("ship")].append(lifting.end_ms)
    scored, outcomes_ms = [], dict[str | None, int | None]()
    for event in reversed(period.events):
        ship, at_ms = event.subject, event.time_ms
        if event.type is EventType.SHIP_FINISHED:
            outcomes_ms[ship] = max((ms for ms in lifts_ms[ship] if ms <= at_ms), default=None)
        elif event.type is EventType.SHIP_FORECAST and at_ms >= period.from_ms:
            in_s = event.finish_in_s, event.early_in_s, event.late_in_s
            finish_ms, early_ms, late_ms = (at_ms + to_ms(each or 0) for each in in_s)
            outcome_ms = outcomes_ms.get(ship)
            is_its_own = outcome_ms is not None and outcome_ms >= at_ms  # or the rest was cancelled
            scored.append(
                Scored(
                    ship, at_ms, finish_ms, early_ms, late_ms, outcome_ms if is_its_own else None
                )
            )
    return sorted(scored, key=lambda each: (each.ship or "", each.made_ms))
