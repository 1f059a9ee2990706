"""What the core hands to the planner's thread, and what it gets back. Nothing here is shared."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from controller.passing_order import PlannedOrder
from controller.planning.problem import CraneOutlook, Job, Stop
from controller.planning.racks import RackOutlook
from twin.names import CraneId, LinkId, NodeId, TaskId, VehicleId
from twin.routes import Handover, Route
from twin.site.driving import Pace
from twin.site.rail import CraneFigures
from twin.site.trolley import TrolleyState


class Battery(NamedTuple):
    """In shares of a full one."""

    charge: float
    reserve: float
    """What its present route, the longest job and the way to a charger could take."""


class Sequence(NamedTuple):
    """A quay crane that works in a fixed order, once any lift now running is over."""

    figures: CraneFigures
    """They have a trolley."""
    state: TrolleyState
    jobs: list[Job]


class VehicleOutlook(NamedTuple):
    route: Route
    passed: int
    released: int
    leaves_ms: int
    """When it left the route's first node or, if it is still there, the earliest that it can."""
    due_ms: int
    """If it has left: when it is now expected at the second node."""
    pace: Pace
    load: TaskId | None
    """The box that it has once any lift now running is over."""
    pinned: bool
    """Nobody can say when it will move. The plan goes round all that it holds."""
    may_deliver: bool
    takes_work: bool
    wants_new_route: bool
    battery: Battery | None


@dataclass(frozen=True, slots=True)
class Snapshot:
    revision: int
    now_ms: int
    adoption_ms: int
    """When the proposal should be back. It changes nothing that can be released before."""
    budget_ms: int
    lookahead_ms: int
    vehicles: dict[VehicleId, VehicleOutlook]
    cranes: dict[CraneId, CraneOutlook]
    closed_links: frozenset[LinkId]
    obstacles: frozenset[NodeId]
    """Where something stands that will not move, and the nodes that share a zone with those."""
    under_way: dict[TaskId, Job]
    sequences: dict[CraneId, Sequence]
    trucks: list[Handover]
    appointments: list[Stop]
    """The trucks that are due, booked or not."""
    backlog: list[Job] | None
    """None: keep the routes true and whole, but place no new work."""
    racks: dict[NodeId, RackOutlook] = field(default_factory=dict)
    """Without those that are empty and free."""


class Unplaced(NamedTuple):
    """Why a task that is ready has no plan."""

    cause: Literal["no_crane", "no_rack", "no_vehicle", "no_road", "no_route", "its_turn"]
    """`no_road`: closures or obstacles cut it off. `no_route`: the roads are open, but taken.
    `its_turn`: its box is on a vehicle, and waits there by plan."""
    node: NodeId | None
    message: str
    """To follow "No vehicle can be sent for task T1: "."""


@dataclass(frozen=True, slots=True)
class Proposal:
    snapshot: Snapshot
    changed: dict[VehicleId, Route]
    """The routes that are not those of the snapshot."""
    trucks: list[Handover]
    passing_order: PlannedOrder
    next_search_ms: int | None
    """When the open jobs need another search; None if this replan did not look."""
    spent_ms: int
    """What it cost, in terminal time."""
    unplaced: dict[TaskId, Unplaced] | None = None
    """Without those that only wait for their turn or time. None if this replan did not look."""
    rule_fault: str | None = None
    """To follow "The dispatch rule "."""

    @property
    def routes(self) -> dict[VehicleId, Route]:
        return {name: v.route for name, v in self.snapshot.vehicles.items()} | self.changed
