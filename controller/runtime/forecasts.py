"""Makes a forecast when the core wants one: in short steps, and the long part elsewhere."""

from collections.abc import Callable, Iterator

import structlog

from controller.core.core import Core
from controller.forecast.result import Forecast
from controller.forecast.situation import Situation
from controller.runtime.ports import Forecaster, Job
from twin.time import FOREVER

REST_FOR_EACH_MS = 5
"""After a forecast, the next waits this many times as long. It matters only at a high `--speed`."""

log = structlog.get_logger()


class ForecastRunner:
    def __init__(self, core: Core, forecaster: Forecaster) -> None:
        self.listeners: list[Callable[[Forecast], None]] = []
        self._core, self._forecaster = core, forecaster
        self._gathering: Iterator[Situation | None] | None = None
        self._job: Job[Forecast] | None = None
        self._began_ms = self._rests_until_ms = 0

    @property
    def next_due_ms(self) -> int:
        if self._job:
            return 0 if self._job.done() else FOREVER
        return 0 if self._gathering else max(self._core.forecasts.due_ms, self._rests_until_ms)

    def take_a_step(self, now_ms: int) -> None:
        if self._job:
            job, self._job = self._job, None
            self._finish(job, now_ms)
            return
        if self._gathering is None:
            self._gathering, self._began_ms = self._core.begin_forecast(now_ms), now_ms
        if situation := next(self._gathering):
            self._gathering, self._job = None, self._forecaster.forecast(situation)

    def _finish(self, job: Job[Forecast], now_ms: int) -> None:
        self._rests_until_ms = now_ms + REST_FOR_EACH_MS * (now_ms - self._began_ms)
        try:
            forecast = job.result()
        except Exception as error:  # the work goes on without one
            log.error("the forecast failed", exc_info=error)
            forecast = Forecast(now_ms)
        self._core.adopt_forecast(forecast, now_ms)
        for listener in self.listeners:
            listener(forecast)
