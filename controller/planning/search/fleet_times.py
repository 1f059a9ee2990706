"""What the vehicles of one round would take for a job, on average and each for itself."""

import numpy as np
from numpy.typing import ArrayLike

from controller.planning.kernel.tables import NEVER, NOMINAL_PACE, Table
from controller.planning.routing.board import Board


class FleetTimes:
    """In a mean, a vehicle counts by its speed, since a faster one takes more of the jobs."""

    def __init__(self, board: Board, drive_ms: Table, vehicles: Table) -> None:
        """`drive_ms` is by class of roads, place and node."""
        self._network, self._drive_ms = board.network, drive_ms
        self._drivings = drivings = board.drivings.table
        self._vehicles = vehicles
        stretch = board.road_costs.stretch[drivings["roads"]]
        self._slowness = stretch * (drivings["pace"] / NOMINAL_PACE)
        """By driving: about how long it takes for a drive, over the nominal time."""
        self._typical_drive_ms = board.road_costs.typical_drive_ms

    def carry_ms(self, pickups: Table, drops: Table) -> Table:
        """From rest to rest with each box, for those that have a way. NEVER if none has."""
        rows, counts = np.unique(self._vehicles["loaded"], return_counts=True)
        drivings, shares = self._drivings[rows], counts / self._slowness[rows]
        total_ms, total = np.zeros(len(drops)), np.zeros(len(drops))
        for roads in np.unique(drivings["roads"]):
            way_ms = self._drive_ms[roads, drops, self._network.places["origin"][pickups]]
            alike = drivings["roads"] == roads
            share, own = shares[alike], drivings[alike]
            sum_ms = way_ms * (share @ own["pace"] / NOMINAL_PACE) + 2 * share @ own["start_ms"]
            total_ms += sum_ms * (way_ms < NEVER)
            total += share.sum() * (way_ms < NEVER)
        mean_ms = np.divide(total_ms, total, out=np.full(len(drops), float(NEVER)), where=total > 0)
        return np.asarray(np.rint(mean_ms), np.int64)

    def empty_ms(self, nominal_ms: ArrayLike) -> Table:
        slowness = 1 / (1 / self._slowness[self._vehicles["empty"]]).mean()
        return np.asarray(np.rint(np.multiply(nominal_ms, slowness)), np.int64)

    def rates(self, jobs: Table) -> Table:
        """How much work each vehicle does in a given time, where the mean is 1."""
        slowness = sum(self._slowness[self._vehicles[load]] for load in ("empty", "loaded"))
        cycle_ms = (jobs["laden_ms"] - jobs["carry_ms"]).mean() + slowness * self._typical_drive_ms
        rates = cycle_ms.min() / cycle_ms
        return np.asarray(rates / rates.mean())
