"""What a forecast starts from. All of it is immutable, so another thread may read it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from controller.planning.replan.snapshot import Battery
from twin.learning.estimates import Estimate, Figure
from twin.names import CraneId, LinkId, NodeId, TaskId, VehicleId
from twin.site.trolley import TrolleyState
from twin.work.tasks import Task

REPAIR_MS = 300_000


def expected_outage_ms(since_ms: int, now_ms: int) -> int:
    """What is left of it: as long again as it has lasted, and at least a repair's time."""
    return max(REPAIR_MS, now_ms - since_ms)


def cycle_of(crane: Mapping[Figure, Estimate]) -> Estimate:
    """The figure that sets a quay crane's pace."""
    return crane.get(Figure.CYCLE) or crane[Figure.HANDOVER]


class OpenTask(NamedTuple):
    """These fields of a `TaskRecord`. The first of two twins stands for both."""

    task: Task
    number: int
    ready_ms: int
    block: str
    bay: int
    twin: TaskId | None


class StartedTask(NamedTuple):
    open: OpenTask
    vehicle: VehicleId | None
    goes_back: bool
    planned_ms: int | None
    """When its next lift should start."""
    pickup_end_ms: int | None
    """Like `drop_end_ms`: true or expected, once that lift has begun."""
    drop_end_ms: int | None
    planned_drop_ms: int | None = None


class PastLift(NamedTuple):
    """A quay lift, or the end of a task that has none."""

    open: OpenTask
    end_ms: int
    batteries: Sequence[Battery | None]
    """One for each vehicle that was in service."""
    cycle: Estimate | None
    """Of its quay crane, as it was known then."""
    follows_a_stop: bool


class CraneSituation(NamedTuple):
    estimates: Mapping[Figure, Estimate]
    position_m: float
    free_ms: int
    trolley: TrolleyState
    told_ms: Mapping[TaskId, int]
    withdrawn: bool = False
    out_since_ms: int | None = None
    back_ms: int | None = None
    """Only a what-if knows when an outage ends."""
    has_wind_stop: bool = False
    """It then counts as withdrawn, since nobody knows when the wind drops."""


class VehicleSituation(NamedTuple):
    estimates: Mapping[Figure, Estimate]
    node: NodeId
    """The end of its released road, which it can leave at `free_ms`."""
    free_ms: int
    battery: Battery | None
    withdrawn: bool = False
    out_since_ms: int | None = None


class Situation(NamedTuple):
    now_ms: int
    standstill: str | None
    cranes: Mapping[CraneId, CraneSituation]
    vehicles: Mapping[VehicleId, VehicleSituation]
    """Those that are on the roads."""
    closed_links: frozenset[LinkId]
    held_ships: frozenset[str]
    started: Sequence[StartedTask]
    """In the order of each crane and of each vehicle."""
    queues: Sequence[Sequence[OpenTask]]
    """Taken together, they have the tasks of each quay crane in order, and so shifts and trucks."""
    past: Sequence[PastLift] = ()
    task_misses_ms: Sequence[int] = ()
    stopped_vehicles: frozenset[VehicleId] = frozenset()
    """Those out of action, also if they have not reported since a restart."""
    blocked_nodes: Mapping[NodeId, VehicleId] = {}
    """What they keep from the others."""
