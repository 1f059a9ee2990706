"""A vehicle's energy account. Only the charge that it reports counts, never a planned one."""

from functools import cache
from itertools import pairwise

from controller.planning.replan.snapshot import Battery
from twin.messages.reports import VehicleReport
from twin.names import VehicleId
from twin.routes import Route
from twin.site.energy import Energy
from twin.site.terminal import Terminal

FLOOR = 0.08
"""The share of a battery that no plan counts on. Below it there is an alarm."""
LEAST_MARGIN = 1.5
"""On every estimate, for detours and for a vehicle that uses more than it has so far."""
ENOUGH_TO_JUDGE = 0.03
FULL = 0.98
STILL_RISING_MS = 90_000
"""On top of the time that the slowest charger needs to show a gain."""
NEARLY_FULL = 0.8


class EnergyAccount:
    """It does nothing on a terminal without batteries."""

    def __init__(self, terminal: Terminal, vehicle: VehicleId) -> None:
        self._terminal, self._energy = terminal, terminal.energy_of(vehicle)
        self.charge: float | None = None
        self.consumption_ratio = 1.0
        """What it really uses, over what the terminal's figures say."""
        self._charged_to = 0.0
        self._driven_kwh = 0.0
        """What it should have used since then."""
        self._stops_at = 1.0
        """The charge at which its last charge stopped rising."""
        self._rose_ms: int | None = None
        """While it is told to charge: when that began, or last showed a gain."""

    @property
    def is_nearly_flat(self) -> bool:
        return self.charge is not None and self.charge < FLOOR

    def hear(self, report: VehicleReport, now_ms: int, *, told_to_charge: bool) -> None:
        if (energy := self._energy) is None or report.charge is None:
            return
        if not told_to_charge:
            self._rose_ms = None
        elif self._rose_ms is None or report.charge > (self.charge or 0):
            self._rose_ms, self._stops_at = now_ms, 1.0
        elif now_ms - self._rose_ms > STILL_RISING_MS + _time_to_gain_ms(energy):
            self._stops_at = report.charge
        self.charge, expected = report.charge, self._driven_kwh / energy.battery_kwh
        if self.charge > self._charged_to or report.charging:
            self._charged_to, self._driven_kwh = self.charge, 0.0
        elif expected > ENOUGH_TO_JUDGE:
            self.consumption_ratio = max(1.0, (self._charged_to - self.charge) / expected)

    def drive(self, driven: Route, *, loaded: bool) -> None:
        if energy := self._energy:
            self._driven_kwh += energy.driving_kwh(self._length_m(driven), loaded=loaded)

    def battery(self, promised: Route) -> Battery | None:
        if (energy := self._energy) is None or self.charge is None:
            return None
        margin = max(LEAST_MARGIN, 1.15 * self.consumption_ratio)
        across_m = _longest_drive_m(self._terminal)
        # The longest job: to the furthest crane, across with a box, and on to the furthest charger.
        laden_kwh = energy.driving_kwh(self._length_m(promised) + across_m, loaded=True)
        needed_kwh = laden_kwh + energy.driving_kwh(2 * across_m, loaded=False)
        reserve = FLOOR + margin * needed_kwh / energy.battery_kwh
        # Where a charge stops early, that counts as full, unless it is too little for a job.
        full = self._stops_at if self._stops_at >= min(reserve, NEARLY_FULL) else 1.0
        return Battery(min(self.charge / full, 1.0), min(reserve / full, FULL - 0.05))

    def _length_m(self, route: Route) -> float:
        links = self._terminal.roads.links
        return sum(links[a.node, b.node].length_m for a, b in pairwise(route))


def _time_to_gain_ms(energy: Energy) -> float:
    """A whole percent, which is the least that a report shows."""
    percent_kwh = energy.battery_kwh / 100
    times_ms = (c.swap_ms or 3_600_000 * percent_kwh / c.power_kw for c in energy.chargers)
    return max(times_ms, default=0)


@cache
def _longest_drive_m(terminal: Terminal) -> float:
    roads = terminal.roads
    starts = [station.node for station in terminal.quay_cranes.values()]
    # The first and last cranes stand at the ends of the quay.
    longest_ms = max(max(roads.shortest_ms(start).values()) for start in (starts[0], starts[-1]))
    return longest_ms / 1000 * max(link.speed_m_s for link in roads.links.values())
