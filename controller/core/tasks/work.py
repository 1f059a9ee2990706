"""Takes planned work out of a vehicle's route. The road stays its own until the next plan."""

from controller.core.state import LiveTerminal
from controller.core.traffic.vehicle import Vehicle
from twin.events import AlarmKind
from twin.names import TaskId
from twin.routes import Handover, Lift
from twin.tasks import TaskState


def take_back(
    live: LiveTerminal, vehicle: Vehicle, reason: str, first: TaskId | None = None
) -> None:
    """Cancel the handovers from the task `first` on, or all. Boxes not yet lifted queue again."""
    planned = vehicle.handovers
    start = next((i for i, handover in enumerate(planned) if first in (None, handover.task)), None)
    if start is None:
        return
    for handover in planned[start:]:
        strike(live, vehicle, handover)
        record = live.tasks.open[handover.task]
        if handover.lift is Lift.PICKUP and record.state is TaskState.ASSIGNED:
            live.tasks.requeue(record, reason)
    live.aimless.add(vehicle.id)
    live.vehicles_to_serve.add(vehicle.id)
    live.revise()


def take_back_pickups(live: LiveTerminal, vehicle: Vehicle, reason: str) -> None:
    """Leave the vehicle only the box that it has, or is being given."""
    if pickup := next((h for h in vehicle.handovers if h.lift is Lift.PICKUP), None):
        take_back(live, vehicle, reason, pickup.task)


def strike(live: LiveTerminal, vehicle: Vehicle, handover: Handover) -> None:
    """Remove one handover from the vehicle's route and from its rail's list."""
    live.road.strike(vehicle.id, handover)
    live.bookings.cancel(handover.station.rail, handover.task, handover.lift)


def doubt_load(live: LiveTerminal, vehicle: Vehicle, doubt: str) -> None:
    """Give the vehicle no work until an operator has said what it carries."""
    vehicle.cargo.put_in_doubt(doubt)
    live.outbox.set_alarm(AlarmKind.LOAD_IN_DOUBT, vehicle.id, doubt)
    take_back(live, vehicle, "its load is in doubt")
    live.revise()
