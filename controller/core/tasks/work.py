"""Takes planned work out of a vehicle's route. The road stays its own until the next plan."""

from controller.core.machines import Vehicle
from controller.core.state import LiveTerminal
from twin.names import RailId, TaskId
from twin.routes import Handover, Lift
from twin.tasks import TaskState


def planned_handovers(vehicle: Vehicle) -> list[Handover]:
    return [handover for visit in vehicle.route for handover in visit.handovers]


def take_back(
    live: LiveTerminal, vehicle: Vehicle, reason: str, first: TaskId | None = None
) -> None:
    """Cancel the handovers from the task `first` on, or all. Boxes not yet lifted queue again."""
    planned = planned_handovers(vehicle)
    start = next((i for i, handover in enumerate(planned) if first in (None, handover.task)), None)
    if start is None:
        return
    for handover in planned[start:]:
        strike(live, vehicle, handover)
        record = live.tasks.open[handover.task]
        if handover.lift is Lift.PICKUP and record.state is TaskState.ASSIGNED:
            live.tasks.requeue(record, reason)
    vehicle.wants_new_route = True
    live.vehicles_to_serve.add(vehicle.id)
    live.revise()


def take_back_pickups(live: LiveTerminal, vehicle: Vehicle, reason: str) -> None:
    """Leave the vehicle only the box that it has, or is being given."""
    pickups = (handover for handover in planned_handovers(vehicle) if handover.lift is Lift.PICKUP)
    if pickup := next(pickups, None):
        take_back(live, vehicle, reason, pickup.task)


def strike(live: LiveTerminal, vehicle: Vehicle, handover: Handover) -> None:
    """Remove one handover from the vehicle's route and from its rail's list."""
    vehicle.route = tuple(
        visit._replace(handovers=tuple(other for other in visit.handovers if other != handover))
        if handover in visit.handovers
        else visit
        for visit in vehicle.route
    )
    unbook(live, handover.station.rail, handover.task, handover.lift)


def unbook(live: LiveTerminal, rail: RailId, task: TaskId, lift: Lift | None = None) -> None:
    live.meetings[rail] = [
        meeting
        for meeting in live.meetings[rail]
        if meeting.handover.task != task or lift not in (None, meeting.handover.lift)
    ]
    live.rails_to_serve.add(rail)


def doubt_load(live: LiveTerminal, vehicle: Vehicle, doubt: str) -> None:
    """Give the vehicle no work until an operator has said what it carries."""
    vehicle.doubt = doubt
    take_back(live, vehicle, "its load is in doubt")
    live.save(vehicle)
    live.revise()
