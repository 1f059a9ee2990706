"""All that a report has to say of a period, before it is put in words."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable
from typing import NamedTuple, TypeVar

from quaytwin.history.crane_time import CraneTally, total
from quaytwin.history.figures import PeriodFigures, against_bound
from quaytwin.history.period import Period
from quaytwin.history.report.holdups import Holdups
from quaytwin.history.report.incidents import Incident, incidents_in, wholes
from quaytwin.history.report.lost_time import CraneTime, Share
from quaytwin.history.report.ships import ship_outcomes
from quaytwin.history.spans import Span, length_ms, merged
from twin.work.tasks import TaskState

K = TypeVar("K", bound=Hashable)


class Headline(NamedTuple):
    completed: int
    cancelled: int
    quay: CraneTally
    empty_share: float | None
    bound_ratio: float | None


class Findings:
    def __init__(self, period: Period) -> None:
        self.period, self.figures = period, PeriodFigures(period)
        tasks = self.figures.tasks
        self.open_tasks = len(tasks.open_at(period.until_ms))
        parts = incidents_in(period)
        self._holdups, self._wholes = Holdups(period, parts), wholes(parts)
        self.incidents = list(dict.fromkeys(self._wholes.values()))
        self.ships = list(ship_outcomes(tasks, parts))
        self.crane_s = Counter[Share]()
        """All the time of the quay cranes that had work."""
        for crane, tally in self.figures.quay(period.span).items():
            if any(box.gone_ms > period.from_ms for box in tasks.at_crane[crane]):
                time = CraneTime(tasks, parts, self._holdups, crane)
                for share, spent_s in time.seconds(tally).items():
                    whole = share.incident and self._wholes[share.incident]
                    self.crane_s[share._replace(incident=whole)] += spent_s
        self.lost_s = self.seconds_by(lambda share: share.incident)

    def headline(self, window: Span) -> Headline:
        figures, period = self.figures, self.period
        against = against_bound(period.terminal, figures.delivered(window), len(period.tracks))
        return Headline(
            figures.tasks.ended(TaskState.COMPLETED, window),
            figures.tasks.ended(TaskState.CANCELLED, window),
            total(figures.quay(window).values()),
            figures.empty_share(window),
            against.ratio if against else figures.stated_ratio(window),
        )

    def seconds_by(self, key: Callable[[Share], K]) -> Counter[K]:
        seconds = Counter[K]()
        for share, spent_s in self.crane_s.items():
            seconds[key(share)] += spent_s
        return seconds

    def cranes_held(self, incident: Incident) -> Counter[str]:
        seconds = self.seconds_by(lambda share: share.crane if share.incident == incident else "")
        del seconds[""]
        return seconds

    def vehicles_held(self, incident: Incident) -> Counter[str]:
        held: dict[str, list[Span]] = defaultdict(list)
        for part in (part for part, whole in self._wholes.items() if whole is incident):
            for vehicle, spans in self._holdups.by(part).items():
                held[vehicle] += spans
        return Counter({name: round(length_ms(merged(its)) / 1000) for name, its in held.items()})

    def worst_incidents(self) -> list[Incident]:
        """By the quay cranes' time, and then the vehicles'. Harmless ones are left out."""
        cost = {i: (self.lost_s[i], self.vehicles_held(i).total()) for i in self.incidents}
        return sorted((i for i in cost if any(cost[i])), key=cost.__getitem__, reverse=True)
