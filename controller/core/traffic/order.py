"""What one vehicle has been told: its order, and whether to pause or to charge."""

from collections.abc import Callable

from controller.core.outbox import Outbox
from controller.core.saved import SavedVehicle
from controller.core.traffic.road import Holding
from twin.messages.commands import CancelOrder, Dismiss, Drive, SetCharging
from twin.names import NodeId, VehicleId
from twin.routes import Lift


class Order:
    def __init__(
        self, vehicle: VehicleId, saved: SavedVehicle, outbox: Outbox, on_change: Callable[[], None]
    ) -> None:
        self._vehicle, self._outbox, self._on_change = vehicle, outbox, on_change
        self.id = saved.order
        """Empty while it has none of ours."""
        self.given = saved.orders_given
        self.first_visit = -saved.index
        """The number of the visit with which the order begins."""
        self.confirmed: int | None = saved.index or None
        """The furthest place in the order that it has reported as released, once it has it."""
        self.horizon: tuple[NodeId, ...] = ()
        self.limits_m_s: dict[int, float] = {}
        """The speeds that time its arrivals, by the number of the visit that each link leads to."""
        self.told_to_pause = saved.told_to_pause
        self.told_to_charge: bool | None = None

    def start(self, held: Holding, its_last: str) -> None:
        """Begin anew from the first node of the route, under an id that the vehicle lacks."""
        # After a start without a journal, only the vehicle knows how far the numbers had come.
        number = its_last.removeprefix(f"{self._vehicle}-")
        if number.isdecimal() and len(number) < 19:
            self.given = max(self.given, int(number))
        self.given += 1
        self.id, self.first_visit = f"{self._vehicle}-{self.given}", held.passed
        self.confirmed = None
        self._on_change()

    def confirm(self, reach: int) -> None:
        self.confirmed = reach

    def limit_speed(self, visit: int, speed_m_s: float) -> None:
        self.limits_m_s[visit] = speed_m_s

    def send(
        self,
        held: Holding,
        horizon: tuple[NodeId, ...],
        lift: Lift | None = None,
        load: str | None = None,
        *,
        limit_m_s: float | None = None,
    ) -> None:
        """`limit_m_s` is for each released link that has no lower one of its own."""
        self.horizon = horizon
        limits: tuple[float | None, ...] = ()
        if self.limits_m_s:
            self.limits_m_s = {n: m_s for n, m_s in self.limits_m_s.items() if n > held.passed}
        if self.limits_m_s or limit_m_s:
            visits = range(held.passed + 1, held.passed + len(held.base))
            limits = tuple(self.limits_m_s.get(visit, limit_m_s) for visit in visits)
        index = held.passed - self.first_visit
        self._outbox.send(
            Drive(self._vehicle, self.id, index, held.base, horizon, limits, lift, load)
        )

    def give_up(self, *, cancel: bool) -> None:
        """Send this order no more. With `cancel`, the vehicle is to drop whatever order it has."""
        if self.id:
            self.id, self.horizon = "", ()
            self._outbox.send(Dismiss(self._vehicle))
            self._on_change()
        if cancel:
            self._outbox.send(CancelOrder(self._vehicle))

    def set_paused(self, paused: bool) -> None:
        if paused != bool(self.told_to_pause):
            self.told_to_pause = paused
            self._outbox.set_paused(self._vehicle, paused)
            self._on_change()

    def repeat_pause(self) -> None:
        if self.told_to_pause is not None:
            self._outbox.set_paused(self._vehicle, self.told_to_pause)

    def set_charging(self, charging: bool) -> None:
        if charging != self.told_to_charge:
            self.told_to_charge = charging
            self._outbox.send(SetCharging(self._vehicle, charging))
