"""Forecasts of a period beside what then happened."""

from collections import defaultdict
from typing import NamedTuple

from quaytwin.history.period import Period
from twin.messages.events import Event, EventType
from twin.time import to_ms
from twin.work.forecasts import Finish

SHOWN_AT = 0, 0.25, 0.5, 0.75
"""A run has a forecast for every minute. These shares of the way are enough for a report."""


class Scored(NamedTuple):
    ship: str | None
    made_ms: int
    finish: Finish
    outcome_ms: int | None
    """None: the ship did not finish within the period."""


def forecasts_made(period: Period) -> dict[str | None, list[tuple[int, Finish]]]:
    """By ship, in order. `simulate` keeps all, and the events one for each quarter of the work."""
    made: dict[str | None, list[tuple[int, Finish]]] = defaultdict(list)
    for each in period.forecasts:
        finish = Finish(to_ms(each.finish_s), to_ms(each.early_s), to_ms(each.late_s), each.assumed)
        made[each.ship].append((to_ms(each.time_s), finish))
    for event in () if period.forecasts else period.events:
        if event.type is EventType.SHIP_FORECAST:
            made[event.subject].append((event.time_ms, _told_in(event)))
    return made


def scored_forecasts(period: Period) -> list[Scored]:
    return _of_a_run(period) if period.forecasts else _of_events(period)


def _told_in(event: Event) -> Finish:
    in_s = event.finish_in_s, event.early_in_s, event.late_in_s
    finish_ms, early_ms, late_ms = (event.time_ms + to_ms(each or 0) for each in in_s)
    return Finish(finish_ms, early_ms, late_ms, event.reason)


def _of_a_run(period: Period) -> list[Scored]:
    scored = []
    for ship, its in forecasts_made(period).items():
        first_ms, span_ms = its[0][0], its[-1][0] - its[0][0]
        shown = (next(f for f in its if f[0] >= first_ms + at * span_ms) for at in SHOWN_AT)
        outcome_ms = period.ship_finishes_ms.get(ship)
        scored += [Scored(ship, *made, outcome_ms) for made in dict.fromkeys(shown)]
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
            outcome_ms = outcomes_ms.get(ship)
            is_its_own = outcome_ms is not None and outcome_ms >= at_ms  # or the rest was cancelled
            scored.append(Scored(ship, at_ms, _told_in(event), outcome_ms if is_its_own else None))
    return sorted(scored, key=lambda each: (each.ship or "", each.made_ms))
