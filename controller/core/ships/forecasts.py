"""The latest forecast, when the next is due, and the lifts by which it judges its model."""

from collections import deque
from collections.abc import Iterator

from controller.core.ships import situation
from controller.core.state import LiveTerminal
from controller.forecast.result import Forecast
from controller.forecast.situation import PastLift, Situation, cycle_of
from controller.forecast.task_misses import TaskMisses
from controller.planning.replan.snapshot import Battery
from twin.names import CraneId, TaskId
from twin.time import FOREVER
from twin.work.tasks import TaskState

MOST_APART_MS, TASKS_THAT_DOUBLE_IT = 110_000, 100
"""Of the time between two forecasts."""
AFTER_NEWS_MS, AFTER_A_CONTROL_MS, AFTER_AN_ALARM_MS = 1_000, 10_000, 30_000
"""From one forecast to the next, if such a thing happens in between."""
MANY_NEW = 0.25
"""So many new tasks, beside the known ones, count as a control does."""
FOR_EACH_TASK_MS = 2
"""On top of those, since a long list takes long to forecast."""
LIFTS_KEPT_FOR_EACH_CRANE, MOST_LIFTS_KEPT = 100, 1_500
LONG_OUTAGE_MS = 120_000


class Forecasts:
    def __init__(self, live: LiveTerminal) -> None:
        self.latest = Forecast(-FOREVER)
        self._live = live
        self._due_ms, self._begun_ms = 0, -FOREVER
        self._accepted = live.tasks.accepted
        self._standstill: str | None = None
        self._held_ships: frozenset[str] = frozenset()
        kept = min(LIFTS_KEPT_FOR_EACH_CRANE * len(live.terminal.quay_cranes), MOST_LIFTS_KEPT)
        self._past: deque[PastLift] = deque(maxlen=kept)
        self._batteries: list[Battery | None] = []
        self._misses = TaskMisses()
        self._stopped: set[CraneId] = set()
        """The quay cranes that were held up, since their last lift, by more than the work."""

    @property
    def due_ms(self) -> int:
        live = self._live
        if live.is_revising or not (live.tasks.open or self.latest.tasks):
            return FOREVER
        return self._due_ms

    def renew_soon(self, apart_ms: int = AFTER_A_CONTROL_MS) -> None:
        apart_ms += FOR_EACH_TASK_MS * len(self.latest.tasks)
        self._due_ms = min(self._due_ms, self._begun_ms + apart_ms)

    def review(self) -> None:
        """After each step of the core."""
        live, register = self._live, self._live.tasks.ships
        if register.has_news or live.standstill != self._standstill:
            register.has_news, self._standstill = False, live.standstill
            self.renew_soon(AFTER_NEWS_MS)
        if live.tasks.accepted - self._accepted > MANY_NEW * len(self.latest.tasks):
            self.renew_soon()
        if live.outbox.alarms.changed:
            self.renew_soon(AFTER_AN_ALARM_MS)
        for record, end_ms in register.take_lifts():
            crane, open = record.task.quay_crane, situation.open_task(record)
            cycle = cycle_of(live.estimates.all_of(crane)) if crane else None
            self._past.append(
                PastLift(open, end_ms, self._batteries, cycle, crane in self._stopped)
            )
            self._stopped.discard(crane)

    def gather(self) -> Iterator[Situation | None]:
        return situation.gather(self._live, tuple(self._past), tuple(self._misses.misses_ms))

    def begin(self) -> Iterator[Situation | None]:
        """Gather for the next forecast. Answer with `adopt`."""
        live = self._live
        every_ms = live.settings.forecast_every_ms
        apart_ms = every_ms + every_ms * len(live.tasks.open) // TASKS_THAT_DOUBLE_IT
        self._begun_ms, self._due_ms = live.now_ms, live.now_ms + min(apart_ms, MOST_APART_MS)
        self._accepted = live.tasks.accepted
        self._misses.settle(live.tasks.open.__contains__, self._set_down_ms)
        for gathered in self.gather():
            if gathered:
                self._note_stops(gathered)
                self._batteries = [v.battery for v in gathered.vehicles.values() if not v.withdrawn]
            yield gathered

    def adopt(self, forecast: Forecast) -> None:
        self.latest = forecast
        self._misses.expect(forecast.soon)
        ends_ms = (ship.finish.finish_ms or FOREVER for ship in forecast.ships.values())
        # A finish must not stay on show once it lies in the past.
        self.renew_soon(max(min(ends_ms, default=FOREVER) - self._begun_ms, AFTER_A_CONTROL_MS))

    def _set_down_ms(self, task: TaskId) -> int | None:
        record = self._live.tasks.find(task)
        return record.drop_end_ms if record and record.state is TaskState.COMPLETED else None

    def _note_stops(self, now: Situation) -> None:
        quay = self._live.terminal.quay_cranes
        if now.standstill or now.held_ships != self._held_ships:
            self._misses.excuse()
        self._held_ships = now.held_ships
        for name, crane in now.cranes.items():
            out_ms = None if crane.out_since_ms is None else now.now_ms - crane.out_since_ms
            if now.standstill or (not crane.withdrawn and (out_ms or 0) > LONG_OUTAGE_MS):
                self._stopped.update([name] if name in quay else quay)
            elif name in quay and (crane.withdrawn or out_ms is not None):
                self._stopped.add(name)
