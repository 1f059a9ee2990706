"""A period, indexed so that any moment of it is quick to find."""

from collections import defaultdict
from typing import NamedTuple

from quaytwin.history.figures import PeriodFigures
from quaytwin.history.moves import Lifting, Move
from quaytwin.history.period import Period
from quaytwin.history.road_search import RoadSearch
from quaytwin.history.spells import Kind
from quaytwin.web.bound import BoundGauge
from quaytwin.web.layout import Layout
from quaytwin.web.past.ships import Ships
from quaytwin.web.past.steps import Steps
from quaytwin.web.past.stops import HALTING, StopLog
from twin.names import CraneId
from twin.time import to_ms


class Halt(NamedTuple):
    time_ms: int
    is_known: bool = True
    """To the controller."""


class Archive:
    def __init__(self, period: Period) -> None:
        self.period = period
        self.layout = Layout(period.terminal)
        self.bound = BoundGauge(period.terminal, len(period.tracks), every_s=0.5)
        self.figures = PeriodFigures(period)
        self.ships = Ships(period, self.figures.tasks)
        self.lifts: dict[CraneId, list[tuple[Lifting, Move]]] = defaultdict(list)
        lifts = ((lifting, move) for move in period.moves for lifting in move.liftings)
        for lifting, move in sorted(lifts, key=lambda lift: lift[0].start_ms):
            self.lifts[lifting.crane].append((lifting, move))
        self.steps, self.stops = Steps(period), StopLog(period)
        self.road_search = RoadSearch(period.terminal)
        self.halts = _halts(period)


def _halts(period: Period) -> dict[str, list[Halt]]:
    halts = [(Halt(a.since_ms), a.subject) for a, _ in period.alarms if a.kind in HALTING]
    halts += [(Halt(s.from_ms), s.subject) for s in period.spells if s.kind is Kind.STANDS_PAUSED]
    halts += [(Halt(to_ms(f.time_s), False), f.machine) for f in period.faults if f.kind == "stall"]
    by_machine: dict[str, list[Halt]] = defaultdict(list)
    for halt, machine in sorted(halts):
        by_machine[machine].append(halt)
    return by_machine
