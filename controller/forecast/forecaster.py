"""From a situation to a forecast. The bus, the console, the run file and what-if all use this."""

from functools import cached_property
from itertools import chain

import numpy as np

from controller.forecast import sampling
from controller.forecast.correction import corrections
from controller.forecast.jobs import Jobs
from controller.forecast.result import Forecast
from controller.forecast.site import Site
from controller.forecast.situation import Situation
from controller.forecast.summary import Summary
from twin.site.terminal import Terminal

MOST_SAMPLES, LEAST_SAMPLES, JOBS_SIMULATED = 48, 24, 20_000
"""A long list gets fewer samples, so that all of them together have about that many jobs."""


class Forecaster:
    def __init__(self, terminal: Terminal) -> None:
        self._terminal = terminal

    @cached_property
    def _site(self) -> Site:
        return Site(self._terminal)

    def warm_up(self) -> None:
        """Have the model compiled and the roads measured."""
        sampling.warm_up(self._site)

    def forecast(self, situation: Situation) -> Forecast:
        """The same situation gives the same forecast. Several threads may ask at once."""
        site = self._site
        jobs = Jobs(site, situation, situation.started, chain.from_iterable(situation.queues))
        count = min(max(JOBS_SIMULATED // (len(jobs.tasks) + 1), LEAST_SAMPLES), MOST_SAMPLES)
        if situation.standstill:
            never_ms = np.full((1, len(jobs.tasks)), np.inf)
            lifted_ms = np.where(jobs.have_left_the_quay, 0, never_ms)
            ends = sampling.Ends(lifted_ms, never_ms)
        else:
            ends = sampling.run(site, situation, jobs, corrections(site, situation, count // 2 * 2))
        return Summary(site, situation, jobs, ends).forecast(ends)
