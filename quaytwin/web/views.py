"""What the console and the API show. Times are milliseconds of terminal time, lengths metres."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Self

from adapters.runs.run_files import Bottleneck
from controller.core.view import Activity as Activity
from controller.core.view import TaskFacts
from quaytwin.history.moves import Lifting
from quaytwin.web.shift import AlarmView
from twin.learning.estimates import Figure
from twin.messages.controls import Wait
from twin.messages.team import Team
from twin.names import CraneId, NodeId, TaskId, VehicleId
from twin.routes import Lift
from twin.work.ships import ShipProgress
from twin.work.tasks import Direction, TaskRecord, TaskState


@dataclass(slots=True)
class VehicleView:
    id: VehicleId
    activity: Activity
    x: float | None
    """Reckoned from its last report, and never beyond the next node."""
    y: float | None
    released: tuple[NodeId, ...]
    """The nodes that it holds, from the last one that it reported."""
    task: TaskId | None = None
    loaded: bool = False
    wait: Wait | None = None
    charge: float | None = None
    charging: bool = False
    twin: TaskId | None = None
    """The second box of `task`'s lift."""


@dataclass(slots=True)
class CraneView:
    id: CraneId
    activity: Activity
    x: float | None
    y: float | None
    task: TaskId | None = None
    for_truck: bool = False


@dataclass(slots=True)
class ClosedLink:
    start: NodeId
    end: NodeId
    clear: bool
    """Its last holder has left."""
    by_itself: bool = True
    """If not, it is closed only as part of an area."""


@dataclass(slots=True)
class Frame:
    time_ms: int
    vehicles: list[VehicleView]
    cranes: list[CraneView]
    closed_links: list[ClosedLink]
    alarms: list[AlarmView]
    """The most urgent first."""
    paused: bool
    standstill: str | None
    """Why nothing at all is being released."""
    racks: dict[NodeId, TaskId]
    """Those that are held for a box."""
    pausing: list[str] = field(default_factory=list, kw_only=True)
    """While `paused`: the machines that have yet to confirm that they stand."""
    team: Team | None = field(default=None, kw_only=True)
    """The controllers, where several share the journal."""


@dataclass(slots=True)
class TaskView:
    task: TaskId
    state: TaskState
    quay_crane: CraneId | None
    block: str | None
    bay: int | None
    vehicle: VehicleId | None
    direction: Direction = Direction.DISCHARGE
    ready_ms: int | None = None
    finished_ms: int | None = None
    after: TaskId | None = None
    cancelling: bool = False
    container: str | None = None
    ship: str | None = None
    size: int | None = None
    cell: str | None = None
    weight_kg: int | None = None
    iso_type: str | None = None
    reefer: bool = False
    dangerous_goods: str | None = None
    finish_ms: int | None = None
    """Of an open task: when its box should be set down. The rest is as in `Figures`."""
    finish_early_ms: int | None = None
    finish_late_ms: int | None = None
    reason: str | None = None
    rack: NodeId | None = None
    """The one on which its box stands, or is being set down or taken up."""
    twin: TaskId | None = None
    """The other 20 ft box of its lift."""
    returning: bool = False
    """An export box that is taken back to its bay, and then queues again."""


def task_view(record: TaskFacts | TaskRecord) -> TaskView:
    task = record.task
    return TaskView(
        record.id, record.state, task.quay_crane or None,
        record.block or None, record.bay or None, record.vehicle,
        task.direction, record.ready_ms, record.drop_end_ms, record.after, record.cancelling,
        task.container, task.ship, task.size, task.cell, task.weight_kg, task.iso_type,
        task.reefer, task.dangerous_goods, rack=record.rack, twin=record.twin,
        returning=record.returning,
    )  # fmt: skip


TaskGroup = Literal["all", "open", "under_way", "queued", "finished"]


class TaskQuery(NamedTuple):
    group: TaskGroup = "all"
    search: str = ""
    offset: int = 0
    limit: int = 100


@dataclass(slots=True)
class TaskPage:
    tasks: list[TaskView]
    offset: int
    more: bool


@dataclass(slots=True)
class ReservationView:
    """A hold on a node. From `from_ms` to `arrive_ms` it is also the window of the link into it."""

    vehicle: VehicleId
    node: NodeId
    from_node: NodeId | None
    from_ms: int
    arrive_ms: int | None
    until_ms: int | None
    """None: without end."""
    released: bool


@dataclass(slots=True)
class State(Frame):
    terminal: str
    in_command: bool
    seq: int
    open_tasks: int
    tasks: list[TaskView]
    """At most 1,000: those under way, the heads of the queues, then the latest finished."""
    reservations: list[ReservationView]


@dataclass(slots=True)
class CraneFigures:
    id: CraneId
    moves_per_hour: float | None
    waiting_share: float | None
    tasks_left: int
    finish_ms: int | None
    finish_early_ms: int | None = None
    finish_late_ms: int | None = None
    reason: str | None = None


@dataclass(slots=True)
class Scarce:
    """The bottleneck, in words."""

    what: str
    advice: str

    @classmethod
    def of(cls, bottleneck: Bottleneck) -> Self:
        return cls(bottleneck.what, bottleneck.advice)


@dataclass(slots=True)
class Figures:
    """Rates and shares are over the last hour."""

    moves_per_crane_hour: float | None
    crane_waiting_share: float | None
    empty_travel_share: float | None
    bound_ratio: float | None
    bottleneck: Scarce | None
    queued: int
    under_way: int
    completed: int
    cranes: list[CraneFigures]
    finish_ms: int | None
    """The last lift of any quay crane. None if there is no work, or some cannot be done."""
    planner_p99_ms: float | None = None
    """In wall time."""
    finish_early_ms: int | None = None
    """From here to `finish_late_ms` is an 80% range."""
    finish_late_ms: int | None = None
    reason: str | None = None
    """Why there is no finish, or what it takes for granted."""
    ships: list[ShipProgress] = field(default_factory=list)
    """Those with open tasks."""
    has_restarted: bool = False
    """An earlier controller finished tasks too, and `completed` does not count those."""


@dataclass(slots=True)
class StopView:
    task: TaskId
    lift: Lift
    crane: CraneId
    node: NodeId | None
    vehicle: VehicleId | None
    arrive_ms: int | None
    start_ms: int


@dataclass(slots=True)
class Goal:
    """A node, and the lift that was planned there, if any."""

    node: NodeId
    task: TaskId | None = None
    lift: Lift | None = None
    crane: CraneId | None = None


@dataclass(slots=True)
class MeasuredFigure:
    figure: Figure
    configured: float
    value: float
    samples: int
    drifted: bool


@dataclass(slots=True)
class Detail:
    """Of the selected machine."""

    id: str
    waits: list[Wait]
    path: list[NodeId]
    stops: list[StopView]
    withdrawn: bool = False
    paused: bool = False
    doubt: str | None = None
    boxes: list[TaskView] = field(default_factory=list)
    """Those that a vehicle has, or may have."""
    was_bound_for: Goal | None = None
    remark: str | None = None
    """What a vehicle itself says."""
    measured: list[MeasuredFigure] = field(default_factory=list)
    simulated_faults: list[str] = field(default_factory=list)
    """In the replay of a run: the kinds that the simulators gave it, noticed or not."""


class Booking(NamedTuple):
    """A move on the schedule: its lifts as they were or now will be, and as first planned."""

    task: TaskId
    vehicle: VehicleId | None
    pickup: Lifting | None
    drop: Lifting | None
    planned_pickup_ms: int | None = None
    planned_drop_ms: int | None = None


class LinkRow(NamedTuple):
    start: NodeId
    end: NodeId
    windows: list[tuple[int, int | None, VehicleId]]
    """From, until and whose. None: the link leads to a node that is held without end."""
    cordon: VehicleId | None = None
    """The vehicle for which the link's end is cordoned off."""
