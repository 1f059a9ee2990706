"""A vehicle's `pick` or `drop` at a rack, from start to end. No crane takes part in it.

Only an action that has finished, with a load sensor that agrees, moves the box. After any other
end nobody knows where the box is: the vehicle stays, and the rack is held, until an operator says.
"""

from controller.core.cranes import handovers
from controller.core.racks import access
from controller.core.saved import RackAction
from controller.core.state import LiveTerminal, Need
from controller.core.tasks import work
from controller.core.traffic import load_actions, tracking
from controller.core.traffic.vehicle import Vehicle
from twin.errors import InputError
from twin.messages.events import EventType
from twin.messages.reports import ActionPhase
from twin.names import TaskId
from twin.routes import Handover, Lift
from twin.work.tasks import TaskState


def serve(live: LiveTerminal, vehicle: Vehicle) -> None:
    """Begin the vehicle's action if it may, or see how far it is."""
    if action := vehicle.cargo.at_rack:
        if not vehicle.cargo.doubt:
            _follow(live, vehicle, action)
    elif vehicle.route and (planned := vehicle.route[0].handovers) and planned[0].is_at_rack:
        _begin(live, vehicle, planned[0])


def end(live: LiveTerminal, vehicle: Vehicle, *, is_on_board: bool) -> None:
    """It is known where the box is: on the vehicle, or else on the rack."""
    action, tasks = vehicle.cargo.at_rack, live.tasks
    assert action is not None
    record = tasks.open[action.task]
    vehicle.cargo.end_lift(record.id if is_on_board else None, vehicle.held.passed)
    vehicle.progress.excuse(live.now_ms)
    live.rails_to_serve.add(live.terminal.stations[action.node].rail)
    if is_on_board:
        live.racks.free(record)
    if is_on_board != (action.lift is Lift.PICKUP):
        _tell(
            live, EventType.HANDOVER_FAILED, f"could not be moved by {vehicle.id}", vehicle, action
        )
        live.bookings.cancel(live.terminal.stations[action.node].rail, record.id)
        work.note_failed(live, vehicle, record)
    elif is_on_board:
        work.note_picked_up(live, record, None, action.node)
    else:
        _tell(live, EventType.TASK_ON_RACK, f"is on rack {action.node}", vehicle, action)
        booked = live.bookings.on(live.terminal.stations[action.node].rail)
        if all(lift.task != record.id for lift, _ in booked):
            live.ask(Need.SEARCH)


def identify(live: LiveTerminal, vehicle: Vehicle, task: TaskId | None) -> None:
    """An operator's word on a vehicle whose action has not finished as it should."""
    action, report = vehicle.cargo.at_rack, vehicle.report
    assert action is not None
    if vehicle.contact.is_good and report and not (vehicle.cargo.doubt and report.idle):
        raise InputError(f"{vehicle.id} has not ended {_in_words(action)}.")
    if task not in (None, action.task):
        raise InputError(f"{vehicle.id} has task {action.task}, or has left it on {action.node}.")
    end(live, vehicle, is_on_board=task is not None)
    tracking.start_afresh(live, vehicle)


def _in_words(action: RackAction) -> str:
    return f"its {load_actions.WORDS[action.lift]} of task {action.task} at rack {action.node}"


def _begin(live: LiveTerminal, vehicle: Vehicle, handover: Handover) -> None:
    if live.standstill or live.is_revising or not handovers.is_ready_for(vehicle, handover):
        return
    report, node = vehicle.report, handover.station.node
    assert report is not None
    if not report.idle or load_actions.wait(vehicle):
        return
    record = live.tasks.open[handover.task]
    if access.vehicle_wait(live, vehicle, vehicle.route[0]):
        return
    if handover.lift is Lift.DROP and not live.racks.hold(node, record):
        return
    live.road.strike(vehicle.id, handover)
    is_drop = handover.lift is Lift.DROP
    live.tasks.advance(record, TaskState.DROPPING if is_drop else TaskState.PICKING_UP)
    vehicle.order.start(vehicle.held, report.order)
    action = RackAction(node, handover.lift, record.id, vehicle.order.id)
    vehicle.cargo.begin_action(action)
    vehicle.progress.restart(live.now_ms)
    what = f"is set on rack {node}" if is_drop else f"is taken from rack {node}"
    _tell(live, EventType.HANDOVER_STARTED, f"{what} by {vehicle.id}", vehicle, action)
    _follow(live, vehicle, action)


def _follow(live: LiveTerminal, vehicle: Vehicle, action: RackAction) -> None:
    report, its = vehicle.report, load_actions.current(vehicle)
    what, is_pickup = _in_words(action), action.lift is Lift.PICKUP
    if vehicle.order.id != action.order:
        work.doubt_load(live, vehicle, f"{vehicle.id} has not confirmed {what}")
    elif report is None or not vehicle.contact.is_good:
        return
    elif its is None:
        if vehicle.is_ready and not live.standstill:
            vehicle.order.send(vehicle.held, (), action.lift, action.task)
    elif its.phase is ActionPhase.FAILED:
        work.doubt_load(live, vehicle, f"{vehicle.id} has failed {what}")
    elif its.phase is ActionPhase.FINISHED and not vehicle.cargo.denies(report.loaded, is_pickup):
        if abs(live.now_ms - vehicle.action_due_ms) > live.drift_ms:
            live.ask(Need.RETIME)
        end(live, vehicle, is_on_board=is_pickup)


def _tell(
    live: LiveTerminal, type: EventType, what: str, vehicle: Vehicle, action: RackAction
) -> None:
    record = live.tasks.open[action.task]
    live.tasks.tell_of_lift(type, record, what, vehicle.id, None, action.node)
