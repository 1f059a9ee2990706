"""A lift from start to end. The crane's report is the authority on where a box is."""

from dataclasses import replace

from controller.core.machines import Crane, Vehicle
from controller.core.state import LiveTerminal, Need, PlannedHandover
from controller.core.tasks import jobs, work
from controller.core.traffic import load_actions, releases
from twin.commands import CraneCommand
from twin.events import EventType
from twin.names import printable
from twin.reports import CranePhase, CraneReport
from twin.routes import Lift
from twin.tasks import TaskRecord, TaskState
from twin.trolley import TrolleyState

ATTEMPTS = 3
REST_MS = 60_000
"""After that many failures in a row, the crane gets no work for this long."""


def vehicle_is_ready(live: LiveTerminal, meeting: PlannedHandover) -> bool:
    """Whether the vehicle has reported that it stands still on the spot, and has nowhere to go."""
    if meeting.vehicle is None:
        return True
    vehicle = live.vehicles[meeting.vehicle]
    return (
        _stands_ready(vehicle)
        and not vehicle.served_by
        and vehicle.route[0].handovers[:1] == (meeting.handover,)
    )


def start(live: LiveTerminal, crane: Crane, meeting: PlannedHandover) -> None:
    """Command the lift. From here on it is final, and no longer part of any plan.

    A vehicle with a part of its own is told first. Its answer brings us here again.
    """
    handover, record = meeting.handover, live.tasks.open[meeting.handover.task]
    if meeting.vehicle and not load_actions.allows(live.vehicles[meeting.vehicle], handover.lift):
        releases.order_action(live, live.vehicles[meeting.vehicle], handover.lift)
        return
    command = CraneCommand(
        crane.id,
        crane.last_id + 1,
        handover.station.position_m,
        handover.start_ms,
        handover.lift,
        record.id,
    )
    if meeting.vehicle is None:
        work.unbook(live, crane.rail.id, record.id)
        command = replace(command, truck=True)
    else:
        vehicle = live.vehicles[meeting.vehicle]
        work.strike(live, vehicle, handover)
        vehicle.served_by, vehicle.progress_ms = crane.id, live.now_ms
        command = replace(command, vehicle=vehicle.id, node=handover.station.node, twin=record.twin)
    live.tasks.advance(
        record, TaskState.PICKING_UP if _loads_vehicle(command) else TaskState.DROPPING
    )
    _attempt(live, crane, command, record)


def give(live: LiveTerminal, crane: Crane, command: CraneCommand) -> None:
    rail = crane.rail
    if rail.trolley:
        command = replace(command, queue=jobs.work_queue(live, crane.id))
        crane.told_ms = {
            box.task: crane.told_ms.get(box.task, live.now_ms) for box in command.queue
        }
    takes_ms = (
        rail.handover_ms if command.lift else rail.travel_ms(command.position_m - crane.position_m)
    )
    crane.command, crane.last_id, crane.due_ms = command, command.id, live.now_ms + takes_ms
    live.save(crane)
    live.outbox.send(command)


def trolley_after(live: LiveTerminal, crane: Crane, end_ms: int) -> TrolleyState:
    """The crane's main trolley and platform, if the lift that it has ends at `end_ms`."""
    command, trolley = crane.command, crane.rail.trolley
    if not (trolley and command and command.lift and command.task):
        return crane.trolley
    ready_ms = jobs.ready_ms(live, live.tasks.open[command.task])
    return trolley.after(
        crane.trolley, command.lift, ready_ms, end_ms - crane.rail.handover_ms, end_ms
    )


def hear(live: LiveTerminal, crane: Crane, report: CraneReport) -> None:
    first_word, was_unaccounted_for = not crane.fresh, crane.is_unaccounted_for
    crane.report, crane.heard_ms, crane.fresh = report, live.now_ms, True
    crane.position_m = report.position_m
    live.rails_to_serve.add(crane.rail.id)
    command = crane.command
    if report.command > crane.last_id:
        crane.last_id = report.command
        live.save(crane)
    if was_unaccounted_for:
        live.serve_all()
    if command is None:
        return
    ended = report.phase in (CranePhase.DONE, CranePhase.FAILED)
    if report.command > command.id or (report.command == command.id and ended):
        _end(live, crane, command, report)
    elif first_word:
        live.outbox.send(command)


def _stands_ready(vehicle: Vehicle) -> bool:
    still = vehicle.report is not None and not vehicle.report.driving
    return still and vehicle.hindrance is None and vehicle.released == 1


def _loads_vehicle(command: CraneCommand) -> bool:
    return command.lift is Lift.PICKUP and not command.truck


def _attempt(live: LiveTerminal, crane: Crane, command: CraneCommand, record: TaskRecord) -> None:
    with live.tasks.changing(record):
        if crane.id != record.task.quay_crane:
            record.yard_crane = crane.id
        if _loads_vehicle(command):
            record.pickup_start_ms = live.now_ms
        else:
            record.drop_start_ms = live.now_ms
    way = "onto" if command.lift is Lift.PICKUP else "off"
    _tell(
        live,
        EventType.HANDOVER_STARTED,
        f"is lifted {way} {command.vehicle or 'a truck'} by {crane.id}",
        command,
    )
    give(live, crane, command)


def _end(live: LiveTerminal, crane: Crane, command: CraneCommand, report: CraneReport) -> None:
    overruled = report.command > command.id
    done = report.phase is CranePhase.DONE and not overruled
    if done and command.lift:
        crane.trolley = trolley_after(live, crane, live.now_ms)
        crane.stacking_until_ms = live.now_ms + crane.rail.stack_ms
    crane.command = None
    live.save(crane)
    if abs(live.now_ms - crane.due_ms) > live.drift_ms or not done:
        live.ask(Need.RETIME)
    crane.failures = 0 if done else crane.failures + 1
    if crane.failures >= ATTEMPTS:
        crane.failures, crane.resting_until_ms = 0, live.now_ms + REST_MS
    if not (command.lift and command.task):
        return
    record = live.tasks.open[command.task]
    if not done:
        _tell(live, EventType.HANDOVER_FAILED, f"could not be lifted by {crane.id}", command)
    if command.vehicle is None:
        _end_truck_lift(live, record, done=done)
        return

    vehicle = live.vehicles[command.vehicle]
    may_retry = crane.failures and not (overruled or report.fault or live.standstill)
    if may_retry and _stands_ready(vehicle) and load_actions.allows(vehicle, command.lift):
        _attempt(live, crane, replace(command, id=crane.last_id + 1), record)
        return
    vehicle.served_by = None
    vehicle.served_ms = vehicle.progress_ms = live.now_ms
    live.save(vehicle)
    live.vehicles_to_serve.add(vehicle.id)
    # If nobody knows how a lift ended, the box counts as on board until an operator has looked.
    _hand_over(live, vehicle, record, command, done=_loads_vehicle(command) if overruled else done)
    if overruled:
        work.doubt_load(
            live, vehicle, f"{crane.id} took another's command while lifting task {record.id}"
        )
    elif done and report.box and report.box != record.id:
        box = printable(report.box)
        work.doubt_load(
            live, vehicle, f"{crane.id} reports box {box} on {vehicle.id}, not {record.id}"
        )


def _end_truck_lift(live: LiveTerminal, record: TaskRecord, *, done: bool) -> None:
    if done:
        record.drop_end_ms = live.now_ms
        live.tasks.complete(record)
    else:
        live.tasks.advance(record, TaskState.QUEUED)
        live.revise()


def _hand_over(
    live: LiveTerminal, vehicle: Vehicle, record: TaskRecord, command: CraneCommand, *, done: bool
) -> None:
    tasks = live.tasks
    match command.lift, done:
        case Lift.PICKUP, True:
            vehicle.load, record.pickup_end_ms = record.id, live.now_ms
            tasks.advance(record, TaskState.ON_BOARD)
            _tell(live, EventType.TASK_PICKED_UP, f"is on {vehicle.id}", command)
            if record.id in tasks.awaited:
                tasks.awaited.remove(record.id)
                live.ask(Need.SEARCH)
        case Lift.DROP, True:
            vehicle.load, record.drop_end_ms = None, live.now_ms
            tasks.complete(record)
        case Lift.PICKUP, False:
            work.take_back(live, vehicle, "a pickup failed")
            tasks.advance(record, TaskState.ASSIGNED)
            tasks.put_back(record, "its pickup failed")
            live.revise()
        case Lift.DROP, False:
            work.take_back(live, vehicle, "a drop failed")
            record.drop_start_ms = None
            tasks.advance(record, TaskState.ON_BOARD)
            live.revise()


def _tell(live: LiveTerminal, type: EventType, what: str, command: CraneCommand) -> None:
    for task in filter(None, (command.task, command.twin)):
        live.outbox.tell(
            type,
            f"Task {task} {what}",
            task=task,
            state=live.tasks.open[task].state,
            vehicle=command.vehicle,
            crane=command.crane,
            node=command.node,
        )
