"""What the controller knows and has promised about each vehicle and crane."""

from dataclasses import dataclass, field
from enum import StrEnum
from itertools import pairwise

from controller.passing_order import Itinerary, Turn
from twin.commands import CraneCommand
from twin.names import CraneId, LinkId, NodeId, TaskId, VehicleId
from twin.reports import CranePhase, CraneReport, VehicleReport
from twin.routes import Route
from twin.terminal import Rail
from twin.time import FOREVER
from twin.trolley import TrolleyState


class Hindrance(StrEnum):
    """Why a machine is given nothing new. Each value completes the sentence "AGV1 …"."""

    REMOVED = "has been taken off the roads"
    MISSING = "has never reported"
    UNHEARD = "has not reported since the controller connected"
    SILENT = "has gone silent"
    DUPLICATED = "is the serial number of two publishers"
    ASTRAY = "is not where it should be"
    MANUAL = "is in manual mode"
    FAULT = "has a fault"
    FOREIGN_ORDER = "is still busy with an order that is not this controller's"
    PAUSED = "is paused"
    RESTING = "failed the same lift again and again"


@dataclass(slots=True, eq=False, kw_only=True)
class Machine:
    id: str
    heard_ms: int = -FOREVER
    fresh: bool = False
    """It has reported since our connection to the bus was last made."""
    polled_ms: int = -FOREVER
    withdrawn: bool = False
    hindrance: Hindrance | None = Hindrance.MISSING
    stalled: bool = False
    """So far behind that the plan no longer counts on it."""

    @property
    def halted(self) -> bool:
        return self.stalled or self.hindrance is not None


@dataclass(slots=True, eq=False, kw_only=True)
class Vehicle(Machine):
    id: VehicleId
    report: VehicleReport | None = None
    offline: bool = False
    duplicated: bool = False

    route: Route = ()
    """From the last node that it reported, with the handovers that have not started."""
    released: int = 0
    """How many visits of the route it holds. This is the one fact that safety rests on."""
    passed: int = 0
    presumed: bool = False
    """Its place is only the slot that it was configured to start in."""
    astray_at: frozenset[NodeId] = frozenset()
    """Where it is or may drive, if that is not what it was released."""
    cordon: frozenset[NodeId] = frozenset()
    """The nodes around `astray_at`, which nobody is released into."""

    order: str = ""
    orders_given: int = 0
    index: int = 0
    """The place of the route's first visit in the order."""
    confirmed: int | None = None
    """The furthest place in the order that it has reported as released, once it has the order."""
    horizon: tuple[NodeId, ...] = ()
    limits_m_s: dict[int, float] = field(default_factory=dict)
    """The speeds that time its arrivals, by the number of the visit that each link leads to."""

    under_way_ms: int = 0
    """Since when it has been free to drive its next link."""
    from_rest: bool = True
    progress_ms: int = 0
    """When it was last seen to move, be served, or have no reason to."""
    pace: float = 1.0
    """Its recent driving times over the nominal ones."""

    load: TaskId | None = None
    served_by: CraneId | None = None
    """The crane whose lift pins it to the spot."""
    served_ms: int = -FOREVER
    doubt: str | None = None
    """Why nobody can be sure what it carries."""

    charge_before: float = 0.0
    """What it reported when it last charged."""
    driven_kwh: float = 0.0
    """What it should have used since, by the terminal's figures."""
    consumption_ratio: float = 1.0
    """What it really uses, over that."""
    told_to_charge: bool | None = None

    removed: bool = False
    paused: bool = False
    told_to_pause: bool | None = None
    wants_new_route: bool = False
    """Work was taken out of its route, which now leads nowhere useful."""
    published: Route = ()
    published_task: TaskId | None = None

    @property
    def base(self) -> tuple[NodeId, ...]:
        return tuple(visit.node for visit in self.route[: self.released])

    @property
    def held_links(self) -> list[LinkId]:
        return list(pairwise(self.base))

    @property
    def itinerary(self) -> Itinerary:
        return Itinerary(self.id, self.route, self.passed, self.released)

    def turn(self, index: int) -> Turn:
        return Turn(self.id, self.passed + index)


@dataclass(slots=True, eq=False, kw_only=True)
class Crane(Machine):
    id: CraneId
    rail: Rail
    position_m: float
    report: CraneReport | None = None
    last_id: int = 0
    command: CraneCommand | None = None
    """The one that it has not reported as done or failed."""
    due_ms: int = 0
    """When that should be done."""
    announced: TaskId | None = None
    told_ms: dict[TaskId, int] = field(default_factory=dict)
    """The boxes in the work queue that it was last sent, and since when each has been."""
    trolley: TrolleyState = TrolleyState()  # noqa: RUF009 - immutable
    stacking_until_ms: int = -FOREVER
    failures: int = 0
    resting_until_ms: int = -FOREVER

    @property
    def is_unaccounted_for(self) -> bool:
        """It may be doing something that we did not ask for."""
        if self.report is None:
            return self.last_id == 0
        busy = self.report.phase in (CranePhase.MOVING, CranePhase.LIFTING)
        return busy and self.command is None

    @property
    def track_m(self) -> tuple[float, float]:
        """The stretch of rail on which it may be."""
        if self.is_unaccounted_for:
            return self.rail.min_m, self.rail.max_m
        target_m = self.command.position_m if self.command else self.position_m
        return min(self.position_m, target_m), max(self.position_m, target_m)
