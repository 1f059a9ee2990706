"""A lift from start to end. The crane's report is the authority on where a box is."""

from dataclasses import replace

from controller.core.cranes.bookings import PlannedHandover
from controller.core.cranes.crane import Crane, Ending
from controller.core.racks import crane_part
from controller.core.state import LiveTerminal, Need
from controller.core.tasks import jobs, restows, work
from controller.core.traffic import load_actions, releases
from controller.core.traffic.vehicle import Vehicle
from twin.messages.commands import CraneCommand, StackStep
from twin.messages.events import EventType
from twin.messages.reports import CraneReport
from twin.names import printable
from twin.routes import Handover, Lift
from twin.site.trolley import TrolleyState
from twin.work.tasks import Direction, TaskRecord, TaskState


def is_ready_for(vehicle: Vehicle, handover: Handover) -> bool:
    """Whether the vehicle has reported that it stands still on the spot, and has nowhere to go."""
    is_next = not vehicle.cargo.served_by and vehicle.route[0].handovers[:1] == (handover,)
    return is_next and _stands_ready(vehicle)


def start(live: LiveTerminal, crane: Crane, planned: PlannedHandover) -> None:
    """Command the lift. From here on it is final, and no longer part of any plan.

    A vehicle with a part of its own is told first. Its answer brings us here again.
    """
    handover, record = planned.handover, live.tasks.open[planned.handover.task]
    at = handover.station
    command = CraneCommand(crane.id, 0, at.position_m, handover.start_ms, handover.lift, record.id)
    command = replace(command, bay_m=at.bay_m)
    if at.has_rack:
        if handover.lift is Lift.DROP or live.racks.hold(at.node, record):
            live.bookings.cancel(at.rail, record.id, handover.lift)
            _attempt(
                live, crane, replace(command, node=at.node, twin=record.twin, rack=True), record
            )
        return
    if planned.vehicle is None:
        live.bookings.cancel(at.rail, record.id)
        command = replace(command, truck=True)
        early_ms = handover.start_ms - live.now_ms
        if at.bay_m is not None and early_ms > crane.figures.stack_ms + crane.figures.handover_ms:
            live.ask(Need.SEARCH)  # or its next fetch would wait for a time that is far too late
    elif load_actions.allows(vehicle := live.vehicles[planned.vehicle], handover.lift):
        work.strike(live, vehicle, handover)
        vehicle.cargo.begin_lift(crane.id)
        vehicle.progress.excuse(live.now_ms)
        command = replace(command, vehicle=vehicle.id, node=at.node, twin=record.twin)
    else:
        releases.order_action(vehicle, handover.lift, record.task.container or record.id)
        return
    state = TaskState.PICKING_UP if _loads_vehicle(command) else TaskState.DROPPING
    live.tasks.advance(record, state)
    _attempt(live, crane, command, record)


def start_crane_only(live: LiveTerminal, crane: Crane, record: TaskRecord) -> None:
    """Command a hatch cover or a restow. The boxes after it can now be planned."""
    work, cell = record.task.direction, record.task.cell
    command = CraneCommand(crane.id, 0, crane.position_m, live.now_ms, work.quay_lift, record.id)
    live.tasks.advance(record, TaskState.DROPPING)
    _attempt(live, crane, replace(command, work=work, cell=cell), record)
    live.revise()


def trolley_after(live: LiveTerminal, crane: Crane, end_ms: int) -> TrolleyState:
    """The crane's main trolley and platform, if the lift that it has ends at `end_ms`."""
    command, trolley = crane.command, crane.figures.trolley
    if not (trolley and command and command.lift and command.task):
        return crane.trolley
    record, start_ms = live.tasks.open[command.task], end_ms - crane.figures.handover_ms
    ready_ms, bay = jobs.ready_ms(live, record), record.task.ship_bay
    if command.work:
        return trolley.after_crane_only(crane.trolley, end_ms, bay)
    return trolley.after(crane.trolley, command.lift, ready_ms, start_ms, end_ms, bay)


def hear(live: LiveTerminal, crane: Crane, report: CraneReport) -> None:
    after_a_gap, was_unaccounted_for = not crane.contact.fresh, crane.is_unaccounted_for
    crane.contact.hear()
    command, ending = crane.command, crane.hear(report)
    live.rails_to_serve.add(crane.rail.id)
    if was_unaccounted_for:
        live.serve_all_for_news()
    if command and ending:
        crane.end(ending)
        if abs(live.now_ms - crane.due_ms) > live.drift_ms or ending is not Ending.DONE:
            live.ask(Need.RETIME)
        if command.lift and command.task:
            _end_lift(live, crane, command, live.tasks.open[command.task], ending)
        elif command.step is StackStep.STACK and ending is Ending.DONE:
            crane_part.note_stacked(live, command.task)
    elif command and after_a_gap:
        live.outbox.send(command)


def _stands_ready(vehicle: Vehicle) -> bool:
    report = vehicle.report
    if report is None or report.driving or vehicle.cargo.is_contradicted_by(report.loaded):
        return False
    return vehicle.is_ready and not vehicle.has_road_ahead


def _loads_vehicle(command: CraneCommand) -> bool:
    """Directly, or by way of a rack."""
    return command.lift is Lift.PICKUP and command.node is not None


def _attempt(live: LiveTerminal, crane: Crane, command: CraneCommand, record: TaskRecord) -> None:
    with live.tasks.changing(record):
        if crane.id != record.task.quay_crane:
            record.yard_crane = crane.id
        if _loads_vehicle(command):
            record.pickup_start_ms, record.pickup_node = live.now_ms, command.node
            if record.task.direction is Direction.SHIFT:
                record.pickup_crane = crane.id
        else:
            record.drop_start_ms, record.drop_node = live.now_ms, command.node
    way = "onto" if command.lift is Lift.PICKUP else "off"
    what = f"{way} {command.vehicle or 'a truck'}"
    if command.rack:
        what = f"{way} rack {command.node}"
    elif command.work:
        what = "off the ship" if command.lift is Lift.PICKUP else "onto the ship"
    _tell(live, EventType.HANDOVER_STARTED, f"is lifted {what} by {crane.id}", command)
    crane.give(replace(command, id=crane.last_id + 1, queue=jobs.work_queue(live, crane.id)))


def _end_lift(
    live: LiveTerminal, crane: Crane, command: CraneCommand, record: TaskRecord, ending: Ending
) -> None:
    assert crane.report is not None
    done, box = ending is Ending.DONE, crane.report.box
    if not done:
        _tell(live, EventType.HANDOVER_FAILED, f"could not be lifted by {crane.id}", command)
    end_ms = _end_ms(live, crane.report, command, record) if done else live.now_ms
    if command.rack:
        crane_part.end(live, crane, command, record, ending, end_ms)
        return
    if command.vehicle is None:
        _end_lift_without_vehicle(live, record, end_ms, done=done)
        return

    vehicle = live.vehicles[command.vehicle]
    may_retry = ending is Ending.FAILED and crane.failures and not crane.doubted_m
    can_retry = _stands_ready(vehicle) and not (
        crane.report.fault or crane.has_wind_stop or live.standstill
    )
    if may_retry and can_retry and load_actions.allows(vehicle, command.lift):
        _attempt(live, crane, command, record)
        return
    vehicle.progress.excuse(live.now_ms)
    live.vehicles_to_serve.add(vehicle.id)
    # If nobody knows how a lift ended, the box counts as on board until an operator has looked.
    is_moved = _loads_vehicle(command) if ending is Ending.UNKNOWN else done
    is_on_board = is_moved == _loads_vehicle(command)
    vehicle.cargo.end_lift(record.id if is_on_board else None, vehicle.held.passed)
    _hand_over(live, vehicle, record, command, end_ms, done=is_moved)
    if ending is Ending.UNKNOWN:
        work.doubt_load(
            live, vehicle, f"{crane.id} lost our command while lifting task {record.id}"
        )
    elif done and box and box != record.id:
        doubt = f"{crane.id} reports box {printable(box)} on {vehicle.id}, not {record.id}"
        work.doubt_load(live, vehicle, doubt)


def _end_ms(
    live: LiveTerminal, report: CraneReport, command: CraneCommand, record: TaskRecord
) -> int:
    """After an outage the news is old, and a box's record should have its true time."""
    start_ms = record.pickup_start_ms if _loads_vehicle(command) else record.drop_start_ms
    if report.done_ms is not None and start_ms is not None and start_ms < report.done_ms:
        return min(report.done_ms, live.now_ms)
    return live.now_ms


def _end_lift_without_vehicle(
    live: LiveTerminal, record: TaskRecord, end_ms: int, *, done: bool
) -> None:
    if done:
        record.drop_end_ms = end_ms
        live.tasks.complete(record)
    else:
        record.drop_start_ms = None
        live.tasks.advance(record, TaskState.QUEUED)
        live.revise()


def _hand_over(
    live: LiveTerminal,
    vehicle: Vehicle,
    record: TaskRecord,
    command: CraneCommand,
    end_ms: int,
    *,
    done: bool,
) -> None:
    match command.lift, done:
        case Lift.PICKUP, True:
            record.pickup_end_ms = end_ms
            work.note_picked_up(live, record, command.crane, command.node)
        case Lift.DROP, True:
            record.drop_end_ms = end_ms
            restows.complete(live, record)
        case _:
            work.note_failed(live, vehicle, record)


def _tell(live: LiveTerminal, type: EventType, what: str, command: CraneCommand) -> None:
    record = live.tasks.open[command.task or ""]
    live.tasks.tell_of_lift(type, record, what, command.vehicle, command.crane, command.node)
