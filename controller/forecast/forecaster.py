"""From a situation to a forecast. The bus, the console, the run file and what-if all use this."""

from functools import cached_property
from itertools import chain

import numpy as np

from controller.forecast import blockages, free_order, sampling
from controller.forecast.correction import corrections
from controller.forecast.jobs import Jobs
from controller.forecast.result import Forecast
from controller.forecast.site_tables import SiteTables
from controller.forecast.situation import Situation
from controller.forecast.summary import Summary
from twin.site.terminal import Terminal

SAMPLES_FROM = {5_000: 12, 500: 24, 0: 48}
"""By the number of jobs. Each is even, since samples come in pairs."""


class Forecaster:
    def __init__(self, terminal: Terminal) -> None:
        self._terminal = terminal

    @cached_property
    def _site(self) -> SiteTables:
        return SiteTables(self._terminal)

    def warm_up(self) -> None:
        """Have the model compiled and the roads measured."""
        sampling.warm_up(self._site)

    def forecast(self, situation: Situation) -> Forecast:
        """The same situation gives the same forecast. Several threads may ask at once."""
        site = self._site
        jobs = Jobs(site, situation, situation.started, chain.from_iterable(situation.queues))
        jobs.choose_blocks()
        count = next(each for least, each in SAMPLES_FROM.items() if len(jobs.tasks) >= least)
        if situation.standstill:
            never_ms = np.full((1, len(jobs.tasks)), np.inf)
            lifted_ms = np.where(jobs.have_left_the_quay, 0, never_ms)
            ends, blocked = sampling.Ends(lifted_ms, never_ms), {}
        else:
            ends = sampling.run(site, situation, jobs, corrections(site, situation, count))
            for name, line in jobs.lines.items():
                if name in site.cranes and not site.terminal.figures[name].trolley:
                    free_order.mix(ends, jobs, line)
            blocked = blockages.strike_out(site, situation, jobs, ends)
        return Summary(site, situation, jobs, ends, blocked).forecast(ends)
