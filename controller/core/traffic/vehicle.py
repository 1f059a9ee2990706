"""A vehicle as the controller knows it. Each of its parts changes only through its own methods."""

from collections.abc import Callable

from controller.core.machine import Machine
from controller.core.outbox import Outbox
from controller.core.saved import Decisions, SavedVehicle
from controller.core.traffic.batteries import EnergyAccount
from controller.core.traffic.cargo import Cargo
from controller.core.traffic.evidence import Evidence, Proof
from controller.core.traffic.order import Order
from controller.core.traffic.progress import Progress
from controller.core.traffic.road import Holding, Road
from twin.learning.estimates import Estimates, Figure
from twin.learning.vehicle_meter import VehicleMeter
from twin.messages.reports import VehicleReport
from twin.names import NodeId, VehicleId
from twin.routes import Handover, Route, Visit
from twin.site.driving import Driving, Pace

HEAD_START_MS, MOST_HEAD_START_MS = 300_000, 20_000
"""The first is to be multiplied by the spread of its trips: 3 s for each 1%."""


class Vehicle(Machine):
    def __init__(
        self,
        id: VehicleId,
        saved: SavedVehicle,
        estimates: Estimates,
        road: Road,
        outbox: Outbox,
        decisions: Decisions,
        on_change: Callable[[], None],
    ) -> None:
        super().__init__(id, outbox, decisions)
        terminal = self._terminal = estimates.terminal
        self._estimates, self._holdings = estimates, road.holdings
        self.report: VehicleReport | None = None
        self.evidence = Evidence()
        """What that report proved."""
        self.order = Order(id, saved, outbox, on_change)
        self.cargo = Cargo(saved, on_change)
        self.progress = Progress(outbox.now_ms, outbox.now_ms)
        self.meter = VehicleMeter(id, estimates)
        self.energy = EnergyAccount(terminal, id)
        self.unheeded_ms: int | None = None
        """Since when it has been in contact, and has not obeyed a pause."""
        self.was_bound_for: Visit | None = None
        """While it is halted: its next stop before that, which new plans no longer have."""

    @property
    def held(self) -> Holding:
        return self._holdings[self.id]

    @property
    def route(self) -> Route:
        return self._holdings[self.id].route

    @property
    def base(self) -> tuple[NodeId, ...]:
        return self._holdings[self.id].base

    @property
    def has_road_ahead(self) -> bool:
        return len(self._holdings[self.id].base) > 1

    @property
    def handovers(self) -> list[Handover]:
        """Those planned, and not yet begun."""
        return [handover for visit in self.route for handover in visit.handovers]

    @property
    def next_stop(self) -> Visit | None:
        end = self.route[-1] if len(self.route) > 1 else None
        return next((visit for visit in self.route if visit.handovers), end)

    @property
    def index(self) -> int:
        """The place of the route's first visit in its order."""
        return self.held.passed - self.order.first_visit

    @property
    def is_astray(self) -> bool:
        return bool(self.held.cordon) or not self.base or self.evidence.proof is Proof.DOUBT

    @property
    def is_paused_by_operator(self) -> bool:
        return self._decisions.paused or self.id in self._decisions.paused_vehicles

    @property
    def removed(self) -> bool:
        return self.id in self._decisions.removed

    @property
    def stands_paused(self) -> bool:
        return self.report is not None and self.report.paused and not self.report.driving

    @property
    def may_be_moving(self) -> bool:
        return not (self.removed or (self.contact.is_good and self.stands_paused))

    @property
    def driving(self) -> Driving:
        """By the files, with the load that it has now."""
        return self._terminal.driving(self.id, loaded=self.cargo.load is not None)

    @property
    def pace(self) -> Pace:
        return self._estimates.pace(self.id)

    @property
    def load_limit_m_s(self) -> float | None:
        """Its speed with the box that it carries, if that is below its top speed."""
        speed_m_s = self.driving.speed_m_s
        return speed_m_s if speed_m_s < self._terminal.type_of(self.id).speed_m_s else None

    @property
    def head_start_ms(self) -> int:
        """Where trips vary, being early must make up for being late, so planned times are loose."""
        spread = self._estimates.proven_spread(self.id, Figure.PACE)
        return min(round(spread * HEAD_START_MS), MOST_HEAD_START_MS) if spread > 0.005 else 0

    @property
    def arrival_due_ms(self) -> int:
        """When it should be at the second node of its base."""
        held, progress, loaded = self.held, self.progress, self.cargo.load is not None
        link = self._terminal.roads.links[held.base[0], held.base[1]]
        driving, pace = self.driving, Figure.LOADED_PACE if loaded else Figure.PACE
        driving_ms = driving.travel_ms(link) * self._estimates.ratio(self.id, pace)
        if limit_m_s := self.order.limits_m_s.get(held.passed + 1):
            driving_ms = max(driving_ms, 1000 * link.length_m / limit_m_s)
        start_ms = self.pace.start_ms(driving) if progress.from_rest else 0
        return progress.under_way_ms + round(driving_ms) + start_ms

    @property
    def action_due_ms(self) -> int:
        """When its pick or drop at a rack should be over."""
        return self.progress.under_way_ms + self._terminal.rack_ms

    def saved(self) -> SavedVehicle:
        held, order, cargo = self.held, self.order, self.cargo
        return SavedVehicle(
            base=held.base,
            presumed=held.presumed,
            astray_at=tuple(sorted(held.astray_at)),
            cordon=tuple(sorted(held.cordon)),
            order=order.id,
            orders_given=order.given,
            index=self.index,
            told_to_pause=order.told_to_pause,
            load=cargo.load,
            doubt=cargo.doubt,
            senses_load=cargo.senses_load,
            at_rack=cargo.at_rack,
        )
