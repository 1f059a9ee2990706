"""What a dispatch rule is shown, and what it answers. Times are seconds from now."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from twin.names import NodeId, TaskId, VehicleId
from twin.work.tasks import Task


class DueTask(NamedTuple):
    """A task that may be given to a vehicle next."""

    id: TaskId
    task: Task | None
    """Its row of the list."""
    pickup_node: NodeId
    drop_node: NodeId
    ready_s: float
    """When its box could be picked up, if a vehicle stood ready."""


class FreeVehicle(NamedTuple):
    """A vehicle as it will be after the work that it already has."""

    id: VehicleId
    node: NodeId
    free_s: float


@dataclass(frozen=True, slots=True)
class Decision:
    tasks: Sequence[DueTask]
    """The most urgent first. Never empty."""
    vehicles: Sequence[FreeVehicle]
    """In the fleet's order. Never empty."""
    _drive_s: Callable[[FreeVehicle, DueTask], float] = field(repr=False)

    def drive_s(self, vehicle: FreeVehicle, task: DueTask) -> float:
        """The drive to the pickup on empty roads. Infinite if the vehicle cannot do this task."""
        return self._drive_s(vehicle, task)

    def arrival_s(self, vehicle: FreeVehicle, task: DueTask) -> float:
        return vehicle.free_s + self.drive_s(vehicle, task)


DispatchRule: TypeAlias = Callable[[Decision], tuple[DueTask, FreeVehicle] | None]
"""None leaves the decision to us."""


def nearest(decision: Decision) -> tuple[DueTask, FreeVehicle]:
    """The most urgent task goes to the vehicle that can be there first."""
    task = decision.tasks[0]
    return task, min(decision.vehicles, key=lambda vehicle: decision.arrival_s(vehicle, task))
