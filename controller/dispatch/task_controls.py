"""Operators' changes to tasks. Each takes effect at once, or is refused with its reason."""

from controller.dispatch import health, work
from controller.dispatch.machines import Vehicle
from controller.dispatch.state import LiveTerminal
from twin.controls import Cancel, Redirect, Resequence
from twin.errors import InputError
from twin.names import TaskId, printable
from twin.tasks import TaskRecord, TaskState, yard_station

_ON_THE_SHIP = (TaskState.QUEUED, TaskState.ASSIGNED)


def cancel(live: LiveTerminal, control: Cancel) -> str:
    record = _open_task(live, control.task)
    if (control.block is None) != (control.bay is None):
        raise InputError("A destination needs both a block and a bay.")
    if record.state in _ON_THE_SHIP:
        _unplan(live, record, "an operator cancelled it")
        live.ledger.cancel(record, "by an operator")
        return f"Task {record.id} is cancelled."
    if control.block is not None and control.bay is not None:
        _send_to(live, record, control.block, control.bay)
    record.cancelling = True
    live.outbox.remember(record)
    where = f"{record.block} bay {record.bay}"
    return f"Task {record.id} has left the ship. Its box is set down in {where}."


def redirect(live: LiveTerminal, control: Redirect) -> str:
    record = _open_task(live, control.task)
    _send_to(live, record, control.block, control.bay)
    return f"Task {record.id} goes to {record.block} bay {record.bay}."


def hurry(live: LiveTerminal, task: TaskId) -> str:
    record = _task_on_the_ship(live, task)
    record.after = None
    if record.state is TaskState.ASSIGNED:
        live.outbox.remember(record)
        return f"{record.vehicle} is already on its way to task {record.id}."
    live.ledger.move_in_queue(record, to_front=True)
    live.revise()
    return f"Task {record.id} is the next that {record.task.quay_crane} gets a vehicle for."


def skip(live: LiveTerminal, task: TaskId) -> str:
    record = _task_on_the_ship(live, task)
    _unplan(live, record, "an operator skipped it")
    live.ledger.move_in_queue(record, to_front=False)
    return f"Task {record.id} is now the last of {record.task.quay_crane}."


def resequence(live: LiveTerminal, control: Resequence) -> str:
    record, first = _task_on_the_ship(live, control.task), _task_on_the_ship(live, control.after)
    if record.task.quay_crane != first.task.quay_crane:
        raise InputError(f"Tasks {record.id} and {first.id} belong to different quay cranes.")
    link: TaskRecord | None = first
    while link:
        if link is record:
            raise InputError(f"Task {record.id} would wait for itself.")
        link = live.ledger.open.get(link.after) if link.after else None
    _unplan(live, record, f"it is to follow task {first.id}")
    record.after = first.id
    live.outbox.remember(record)
    return f"Task {record.id} is picked up after task {first.id}."


def identify(live: LiveTerminal, vehicle: Vehicle, task: TaskId | None) -> str:
    if not vehicle.doubt:
        raise InputError(f"The load of {vehicle.id} is not in doubt.")
    if vehicle.served_by:
        raise InputError(f"{vehicle.served_by} has not finished its lift over {vehicle.id}.")
    if task != vehicle.load:
        actual = _task_on_the_ship(live, task) if task else None
        if vehicle.load:
            _put_back(live, live.ledger.open[vehicle.load])
        if actual:
            _unplan(live, actual, f"its box is on {vehicle.id}")
            actual.vehicle, actual.pickup_end_ms = vehicle.id, live.now_ms
            live.ledger.advance(actual, TaskState.ON_BOARD)
    vehicle.load, vehicle.doubt, vehicle.served_ms = task, None, live.now_ms
    health.sound_alarms(live, vehicle)
    live.save(vehicle)
    live.revise()
    return f"{vehicle.id} carries {f'task {task}' if task else 'nothing'}."


def _put_back(live: LiveTerminal, record: TaskRecord) -> None:
    if record.cancelling:
        live.ledger.cancel(record, "its box is still on the ship")
    else:
        live.ledger.requeue(record, "its box is still on the ship")


def _send_to(live: LiveTerminal, record: TaskRecord, block: str, bay: int) -> None:
    try:
        yard_station(live.terminal, block, bay)
    except InputError as error:
        raise InputError(f"There is no such destination: {error}.") from None
    if record.state is TaskState.DROPPING:
        raise InputError(f"{record.yard_crane} is already setting task {record.id} down.")
    _unplan(live, record, f"task {record.id} was redirected")
    record.block, record.bay = block, bay
    live.outbox.remember(record)


def _unplan(live: LiveTerminal, record: TaskRecord, reason: str) -> None:
    if record.vehicle:
        work.take_back(live, live.vehicles[record.vehicle], reason, record.id)
    live.revise()


def _open_task(live: LiveTerminal, task: TaskId) -> TaskRecord:
    record = live.ledger.find(task)
    if record is None:
        raise InputError(f"There is no open task {printable(task)}.")
    if record.state.is_final:
        raise InputError(f"Task {record.id} is already {record.state}.")
    return record


def _task_on_the_ship(live: LiveTerminal, task: TaskId) -> TaskRecord:
    record = _open_task(live, task)
    if record.state not in _ON_THE_SHIP:
        raise InputError(f"Task {record.id} has already left the ship.")
    return record
