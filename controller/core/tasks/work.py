"""Takes planned work out of a vehicle's route. The road stays its own until the next plan."""

from itertools import dropwhile

from controller.core.state import LiveTerminal, Need
from controller.core.traffic.vehicle import Vehicle
from controller.planning.workload import boxes_ahead, most_fetched
from twin.messages.events import AlarmKind, EventType
from twin.names import CraneId, NodeId, TaskId
from twin.routes import Handover, Lift
from twin.work.tasks import Direction, TaskRecord, TaskState, yard_station

LONGEST_WAIT_LIFTS = 12
"""An export box on a vehicle waits there for at most this many others that a change put first,
unless the planner may fetch boxes further ahead than that."""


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


def note_picked_up(
    live: LiveTerminal, record: TaskRecord, crane: CraneId | None, node: NodeId | None
) -> None:
    tasks, vehicle = live.tasks, record.vehicle
    tasks.advance(record, TaskState.ON_BOARD)
    tasks.tell_of_lift(EventType.TASK_PICKED_UP, record, f"is on {vehicle}", vehicle, crane, node)
    if record.id in tasks.awaited:
        tasks.awaited.remove(record.id)
        live.ask(Need.SEARCH)


def note_failed(live: LiveTerminal, vehicle: Vehicle, record: TaskRecord) -> None:
    """The handover that had begun has left the box where it was."""
    if record.state is TaskState.PICKING_UP:
        take_back(live, vehicle, "a pickup failed")
        live.tasks.advance(record, TaskState.ASSIGNED)
        live.tasks.put_back(record, "its pickup failed")
    else:
        take_back(live, vehicle, "a drop failed")
        record.drop_start_ms = None
        live.tasks.advance(record, TaskState.ON_BOARD)
    live.revise()


def unplan(live: LiveTerminal, leader: TaskRecord, reason: str) -> None:
    if leader.vehicle:
        take_back(live, live.vehicles[leader.vehicle], reason, leader.id)
    elif leader.task.direction.is_by_truck:
        live.bookings.cancel(yard_station(live.terminal, leader.block, leader.bay).rail, leader.id)
    live.revise()


def send_back(live: LiveTerminal, leader: TaskRecord, reason: str) -> None:
    """Have an export box that has left its bay set down there again."""
    if not leader.goes_back:
        unplan(live, leader, reason)
    with live.tasks.changing(leader):
        leader.returning = True


def can_be_cancelled(record: TaskRecord) -> bool:
    """An import box that has left the ship is discharged, and its task must say so."""
    is_load = record.task.direction is Direction.LOAD
    return not record.is_lifted or record.cancelling or (is_load and not record.is_at_quay_crane)


def cancel(live: LiveTerminal, record: TaskRecord, reason: str) -> bool:
    """False if it is too late. The task of an export box ends once that is back in the yard."""
    tasks, leader = live.tasks, live.tasks.leader(record)
    if not can_be_cancelled(record):
        return False
    if not record.is_lifted:
        unplan(live, leader, f"task {record.id} was cancelled")
        tasks.split(record)
        tasks.cancel(record, reason)
    elif not record.cancelling:
        send_back(live, leader, f"task {record.id} was cancelled")
        with tasks.changing(leader):
            record.cancelling = True
    return True


def may_be_fetched(live: LiveTerminal, record: TaskRecord) -> bool:
    """Whether a main trolley may have taken the box off the ship. Cranes do not report that."""
    if record.is_lifted or record.task.direction is not Direction.DISCHARGE:
        return False
    return live.tasks.leader(record).id in live.cranes[record.task.quay_crane].told_ms


def restore_order(live: LiveTerminal) -> None:
    """After fixed orders have changed: drop the plans that follow the old ones.

    Export boxes that are now early go back to the yard, as far as they would wait long or leave
    too few vehicles to fetch those that come first.
    """
    if live.is_revising:
        return
    early: list[tuple[int, TaskRecord]] = []
    for crane, sequence in live.tasks.queues.sequences.items():
        in_turn = (record.id for record in sequence if not record.is_at_quay_crane)
        booked = [handover.task for handover in live.bookings.of(live.cranes[crane])]
        for task in dropwhile(lambda task: task == next(in_turn, None), booked):  # noqa: B023
            unplan(live, live.tasks.open[task], f"the order at {crane} has changed")
    for sequence in live.tasks.queues.sequences.values():
        rest = dropwhile(
            lambda each: each[1].state is not TaskState.QUEUED and not each[1].returning,
            enumerate(sequence),
        )
        early += [(place, r) for place, r in rest if r.vehicle and r.is_bound_for_ship]
    vehicles = sum(not (v.withdrawn or v.removed) for v in live.vehicles.values())
    cranes = sum(map(bool, live.tasks.queues.sequences.values()))
    longest_wait = max(boxes_ahead(vehicles, cranes), LONGEST_WAIT_LIFTS)
    for count, (place, record) in enumerate(sorted(early, key=lambda each: each[0])):
        if count >= most_fetched(vehicles, cranes) or place > longest_wait:
            send_back(live, record, "other boxes are now loaded first")
    live.revise()
    live.serve_all()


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
