"""Whether barred links leave any vehicle of a fleet a way to carry out a task."""

from collections.abc import Iterable, Mapping
from functools import cache

from twin.errors import InputError
from twin.names import LinkId, NodeId, VehicleId, printable
from twin.site.terminal import Terminal
from twin.station import Station
from twin.work.tasks import Task


def check_access(
    terminal: Terminal, fleet: Mapping[VehicleId, NodeId], tasks: Iterable[Task]
) -> None:
    """Raises InputError for the first task that no vehicle can fetch, carry and come back from."""
    if not any(driving.barred for driving in terminal.drivings):
        return

    @cache
    def leading_to(goals: tuple[NodeId, ...], barred: frozenset[LinkId]) -> set[NodeId]:
        return terminal.roads.leading_to(goals, barred)

    def legs_open(vehicle: VehicleId, pickup: Station, drop: Station) -> int:
        empty, loaded = (terminal.driving(vehicle, loaded=load).barred for load in (False, True))
        pickups = tuple(n for n in pickup.nodes if fleet[vehicle] in leading_to((n,), empty))
        drops = [n for n in drop.nodes if not leading_to((n,), loaded).isdisjoint(pickups)]
        parks = not leading_to(terminal.slots, empty).isdisjoint(drops)
        return bool(pickups) + bool(drops) + parks

    @cache
    def barred_leg(pickup: Station, drop: Station) -> str | None:
        return [
            f"empty to node {pickup.node}",
            f"loaded from node {pickup.node} to node {drop.node}",
            f"empty from node {drop.node} to a slot",
            None,
        ][max(legs_open(vehicle, pickup, drop) for vehicle in fleet)]

    for task in tasks:
        needs_a_vehicle = not (task.direction.is_by_truck or task.direction.is_crane_only)
        if needs_a_vehicle and (leg := barred_leg(*task.stations(terminal))):
            raise InputError(
                f"Task {printable(task.task)}: barred links leave no vehicle of the fleet a way "
                f"to carry it out. None may drive {leg}."
            )
