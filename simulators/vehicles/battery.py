"""A vehicle's battery, and its coupling to a charger."""

from collections.abc import Callable
from math import ceil

from simulators.timeline import Ticket, Timeline
from twin.names import NodeId
from twin.site.energy import Charger, Energy

STARTING_CHARGES = (0.45, 1.0)
_HOUR_MS = 3_600_000


class Battery:
    def __init__(
        self, energy: Energy, charge: float, timeline: Timeline, filled: Callable[[], None]
    ) -> None:
        self.charger: Charger | None = None
        """It stays coupled when it is full, until it is told to stop."""
        self.consumption_ratio = 1.0
        """Its consumption, as a multiple of the terminal's figures."""
        self._limit = 1.0
        self._energy, self._timeline, self._filled = energy, timeline, filled
        self._charge = charge
        self._since_ms = 0
        self._filling: Ticket | None = None

    @property
    def charge(self) -> float:
        """From 0 to 1."""
        if self.charger is None or self.charger.swap_ms is not None:
            return self._charge
        gained_kwh = self.charger.power_kw * (self._timeline.now_ms - self._since_ms) / _HOUR_MS
        return min(self._charge + gained_kwh / self._energy.battery_kwh, self._full)

    @property
    def _full(self) -> float:
        return max(self._limit, self._charge)

    def cut_off_at(self, limit: float) -> None:
        """Below 1, the charger lets go by itself there."""
        if limit != self._limit:
            charge, self._limit = self.charge, limit
            self.set_to(charge)

    def set_to(self, charge: float) -> None:
        charger = self.charger
        self.uncouple()
        self._charge = charge
        if charger:
            self.couple(charger.node)

    def drive(self, distance_m: float, *, loaded: bool) -> None:
        used_kwh = self.consumption_ratio * self._energy.driving_kwh(distance_m, loaded=loaded)
        self._charge = max(self._charge - used_kwh / self._energy.battery_kwh, 0.0)

    def couple(self, node: NodeId) -> bool:
        """False if there is no charger."""
        charger = next((each for each in self._energy.chargers if each.node == node), None)
        if charger and not self.charger:
            takes_ms = charger.swap_ms
            if takes_ms is None:
                missing_kwh = (self._full - self._charge) * self._energy.battery_kwh
                takes_ms = ceil(_HOUR_MS * missing_kwh / charger.power_kw)
            self.charger, self._since_ms = charger, self._timeline.now_ms
            self._filling = self._timeline.after(takes_ms, self._fill)
        return charger is not None

    def uncouple(self) -> None:
        if self._filling is not None:
            self._timeline.cancel(self._filling)
        self._charge, self.charger, self._filling = self.charge, None, None

    def _fill(self) -> None:
        self._charge, self._filling = self._full, None
        if self._limit < 1:
            self.charger = None
        self._filled()
