"""When each box comes at a quay crane that may take them in any order.

The model takes them as listed. The planner keeps that order only among boxes for the same handover
point, and mixes these kinds as suits the traffic. Here that mixing is taken to be by chance.
"""

import numpy as np

from controller.planning.kernel.tables import Table
from controller.planning.workload import JOBS_IN_VIEW

_DEVIATIONS = np.array([[0], [-1.28], [1.28]])


def mix(times_ms: Table, jobs: Table, waiting: Table) -> None:
    """Changes the middle, the early and the late time of one crane's jobs that have no vehicle."""
    later_ready = np.flatnonzero(np.diff(np.maximum(jobs["ready_ms"][waiting], 0))) + 1
    for together in np.split(waiting, later_ready):
        for first in range(0, len(together) - 1, JOBS_IN_VIEW):
            some = together[first : first + JOBS_IN_VIEW]
            places = _places((jobs["origin"][some] << 32) + jobs["target"][some])
            times_ms[:, some] = np.take_along_axis(np.sort(times_ms[:, some]), places, axis=1)


def _places(kinds: Table) -> Table:
    """Of n boxes of a kind, the place of the k-th follows a beta distribution."""
    order = np.argsort(kinds, kind="stable")
    firsts, ends = (np.searchsorted(kinds[order], kinds, side) for side in ("left", "right"))
    share = (np.argsort(order) - firsts + 1) / (ends - firsts + 1)
    others = 1 - (ends - firsts) / len(kinds)
    deviation = np.sqrt(others * share * (1 - share) / (ends - firsts + 2))
    places = (share + _DEVIATIONS * deviation) * len(kinds)
    return np.asarray(np.clip(places, 0, len(kinds) - 1).astype(int))
