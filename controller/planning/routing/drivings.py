"""How each vehicle on a board drives, as rows of a kernel table."""

from collections.abc import Iterable, Mapping

import numpy as np

from controller.planning.kernel import tables
from controller.planning.kernel.tables import NOMINAL, NOMINAL_PACE
from controller.planning.routing.network import Network
from twin.names import VehicleId
from twin.site.driving import Driving, Pace


class Drivings:
    """Vehicles that drive alike share a row. The first is the terminal's nominal vehicle."""

    def __init__(
        self, network: Network, vehicles: Iterable[VehicleId], paces: Mapping[VehicleId, Pace]
    ) -> None:
        terminal = network.terminal

        def figures(roads: int, driving: Driving, pace: Pace, loaded: bool) -> tuple[int, ...]:
            times_ms = driving.lead_ms, pace.start_ms(driving), network.classes[roads].curve_ms
            return roads, whole_pace(pace.of(loaded=loaded)), *times_ms

        rows = {figures(int(NOMINAL), terminal.nominal, Pace(), False): int(NOMINAL)}
        self._rows: dict[tuple[VehicleId, bool], int] = {}
        for vehicle in vehicles:
            for loaded in (False, True):
                driving = terminal.driving(vehicle, loaded=loaded)
                own = figures(
                    network.class_of[driving], driving, paces.get(vehicle, Pace()), loaded
                )
                self._rows[vehicle, loaded] = rows.setdefault(own, len(rows))
        self.table = np.array(list(rows), tables.DRIVING)

    def row(self, vehicle: VehicleId, *, loaded: bool) -> int:
        return self._rows[vehicle, loaded]


def whole_pace(pace: float) -> int:
    return max(round(pace * NOMINAL_PACE), 1)


def paced_ms(nominal_ms: int, pace: float) -> int:
    """The time of a link as the kernel counts it, so that re-timing moves no route by rounding."""
    return -(-nominal_ms * whole_pace(pace) // NOMINAL_PACE)
