"""A lift from start to end. The crane's report is the authority on where a box is."""

from dataclasses import replace

from controller.dispatch import work
from controller.dispatch.machines import Crane, Vehicle
from controller.dispatch.state import LiveTerminal, Meeting, Need
from controller.dispatch.tracking import DRIFT_MS
from twin.commands import CraneCommand
from twin.events import EventType
from twin.names import printable
from twin.reports import CranePhase, CraneReport
from twin.routes import Lift
from twin.tasks import TaskRecord, TaskState

ATTEMPTS = 3
REST_MS = 60_000
"""After that many failures in a row, the crane gets no work for this long."""


def vehicle_is_ready(live: LiveTerminal, meeting: Meeting) -> bool:
    """Whether the vehicle has reported that it stands still on the spot, and has nowhere to go."""
    vehicle = live.vehicles[meeting.vehicle]
    return (
        _stands_ready(vehicle)
        and not vehicle.served_by
        and vehicle.route[0].handovers[:1] == (meeting.handover,)
    )


def start(live: LiveTerminal, crane: Crane, meeting: Meeting) -> None:
    """Command the lift. From here on it is final, and no longer part of any plan."""
    handover, vehicle = meeting.handover, live.vehicles[meeting.vehicle]
    record = live.ledger.open[handover.task]
    work.strike(live, vehicle, handover)
    vehicle.served_by, vehicle.progress_ms = crane.id, live.now_ms
    picking_up = handover.lift is Lift.PICKUP
    live.ledger.advance(record, TaskState.PICKING_UP if picking_up else TaskState.DROPPING)
    command = CraneCommand(
        crane.id,
        crane.last_id + 1,
        handover.station.position_m,
        handover.start_ms,
        handover.lift,
        record.id,
        vehicle.id,
        handover.station.node,
    )
    _attempt(live, crane, command, record)


def give(live: LiveTerminal, crane: Crane, command: CraneCommand) -> None:
    rail = crane.rail
    takes_ms = (
        rail.handover_ms if command.lift else rail.travel_ms(command.position_m - crane.position_m)
    )
    crane.command, crane.last_id, crane.due_ms = command, command.id, live.now_ms + takes_ms
    live.save(crane)
    live.outbox.send(command)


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


def _attempt(live: LiveTerminal, crane: Crane, command: CraneCommand, record: TaskRecord) -> None:
    if command.lift is Lift.PICKUP:
        record.pickup_start_ms = live.now_ms
        what = f"{crane.id} puts task {record.id} on {command.vehicle}"
    else:
        record.drop_start_ms, record.yard_crane = live.now_ms, crane.id
        what = f"{crane.id} takes task {record.id} off {command.vehicle}"
    live.outbox.remember(record)
    _tell(live, EventType.HANDOVER_STARTED, what, command, record)
    give(live, crane, command)


def _end(live: LiveTerminal, crane: Crane, command: CraneCommand, report: CraneReport) -> None:
    crane.command = None
    live.save(crane)
    overruled = report.command > command.id
    done = report.phase is CranePhase.DONE and not overruled
    if abs(live.now_ms - crane.due_ms) > DRIFT_MS or not done:
        live.ask(Need.RETIME)
    crane.failures = 0 if done else crane.failures + 1
    if crane.failures >= ATTEMPTS:
        crane.failures, crane.resting_until_ms = 0, live.now_ms + REST_MS
    if not (command.lift and command.task and command.vehicle):
        return
    vehicle, record = live.vehicles[command.vehicle], live.ledger.open[command.task]
    if not done:
        what = f"{crane.id} failed to hand over task {record.id}"
        _tell(live, EventType.HANDOVER_FAILED, what, command, record)
        if (
            crane.failures
            and not (overruled or report.fault or live.standstill)
            and _stands_ready(vehicle)
        ):
            _attempt(live, crane, replace(command, id=crane.last_id + 1), record)
            return
    vehicle.served_by = None
    vehicle.served_ms = vehicle.progress_ms = live.now_ms
    live.save(vehicle)
    live.vehicles_to_serve.add(vehicle.id)
    if overruled:
        _hand_over(live, vehicle, record, command, done=command.lift is Lift.PICKUP)
        work.doubt_load(
            live, vehicle, f"{crane.id} took another's command while lifting task {record.id}"
        )
        return
    _hand_over(live, vehicle, record, command, done=done)
    if done and report.box not in (None, record.id):
        box = printable(report.box or "")
        work.doubt_load(
            live, vehicle, f"{crane.id} reports box {box} on {vehicle.id}, not {record.id}"
        )


def _hand_over(
    live: LiveTerminal, vehicle: Vehicle, record: TaskRecord, command: CraneCommand, *, done: bool
) -> None:
    ledger = live.ledger
    match command.lift, done:
        case Lift.PICKUP, True:
            vehicle.load, record.pickup_end_ms = record.id, live.now_ms
            ledger.advance(record, TaskState.ON_BOARD)
            _tell(
                live,
                EventType.TASK_PICKED_UP,
                f"Task {record.id} is on {vehicle.id}",
                command,
                record,
            )
            if any(other.after == record.id for other in ledger.queues[record.task.quay_crane]):
                live.ask(Need.SEARCH)
        case Lift.DROP, True:
            vehicle.load, record.drop_end_ms = None, live.now_ms
            ledger.complete(record)
        case Lift.PICKUP, False:
            work.take_back(live, vehicle, "its pickup failed")
            ledger.advance(record, TaskState.ASSIGNED)
            if record.cancelling:
                ledger.cancel(record, "its box is still on the ship")
            else:
                ledger.requeue(record, "its pickup failed")
            live.revise()
        case Lift.DROP, False:
            work.take_back(live, vehicle, "its drop failed")
            record.drop_start_ms = record.yard_crane = None
            ledger.advance(record, TaskState.ON_BOARD)
            live.revise()


def _tell(
    live: LiveTerminal, type: EventType, message: str, command: CraneCommand, record: TaskRecord
) -> None:
    live.outbox.tell(
        type,
        message,
        task=record.id,
        state=record.state,
        vehicle=command.vehicle,
        crane=command.crane,
        node=command.node,
    )
