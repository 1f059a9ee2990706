"""Which box comes when, at a quay crane that may take them in any order.

The model takes them as listed. The planner keeps that order only among boxes for the same handover
point, and mixes these kinds as suits the traffic. Here each sample mixes them by chance.
"""

import numpy as np

from controller.forecast.jobs import Jobs
from controller.forecast.sampling import Ends
from controller.planning.kernel.tables import Table
from controller.planning.workload import JOBS_IN_VIEW


def mix(ends: Ends, jobs: Jobs, line: range) -> None:
    """Exchanges the times of the line's jobs that have no vehicle, and are ready together."""
    random, table = np.random.default_rng(line.start), jobs.table
    can_be_done = np.isfinite(ends.task_ms[:, line.start : line.stop]).all(axis=0)
    waiting = line.start + np.flatnonzero(jobs.are_waiting[line.start : line.stop] & can_be_done)
    later_ready = np.flatnonzero(np.diff(np.maximum(table["ready_ms"][waiting], 0))) + 1
    for together in np.split(waiting, later_ready):
        for first in range(0, len(together) - 1, JOBS_IN_VIEW):
            some = together[first : first + JOBS_IN_VIEW]
            kinds = (table["origin"][some] << 20) + table["target"][some]
            places = _places(kinds, random.random((len(ends.task_ms), len(some))))
            for ends_ms in ends:
                ends_ms[:, some] = np.take_along_axis(ends_ms[:, some], places, axis=1)


def _places(kinds: Table, lots: Table) -> Table:
    """The boxes of a kind draw their lots together, and share them out in their own order."""
    order = np.argsort(kinds, kind="stable")
    lots[:, order] = np.sort(lots + kinds[order], axis=1) - kinds[order]
    return np.asarray(np.argsort(np.argsort(lots, axis=1), axis=1))
