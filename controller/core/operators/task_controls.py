"""Operators' changes to tasks. Each takes effect at once, or is refused with its reason."""

from controller.core.racks import vehicle_part
from controller.core.state import LiveTerminal
from controller.core.supervision import health
from controller.core.tasks import restows, work
from controller.core.traffic.vehicle import Vehicle
from twin.errors import InputError
from twin.messages.controls import Cancel, Redirect, Resequence
from twin.names import TaskId, printable
from twin.time import in_words
from twin.work.tasks import Direction, TaskRecord, TaskState, yard_station


def cancel(live: LiveTerminal, control: Cancel) -> str:
    tasks, record = live.tasks, _open_task(live, control.task)
    if (control.block is None) != (control.bay is None):
        raise InputError("A destination needs both a block and a bay.")
    if not record.is_lifted:
        alone = _single_out(live, record, "an operator cancelled it")
        tasks.cancel(record, "by an operator")
        later = restows.waiting_for(live, record) if record.task.quay_crane else []
        for other in later:
            _single_out(live, other, "its box stays on the ship")
            tasks.cancel(other, f"its box stays on the ship, since task {record.id} is cancelled")
        too = "".join(f" So is task {other.id}, which needs its box." for other in later)
        return f"Task {record.id} is cancelled.{alone}{too}"
    if record.state is TaskState.DROPPING and record.task.direction is not Direction.DISCHARGE:
        raise InputError(f"The last lift of task {record.id} has begun.")
    leader, is_export = tasks.leader(record), record.task.direction is Direction.LOAD
    if control.block is not None and control.bay is not None:
        _send_to(live, leader, control.block, control.bay)
    elif is_export or record.rack:
        _unplan(live, leader, f"task {record.id} was cancelled")
    with tasks.changing(leader):
        # Twins are set down together, so one export box cannot go back without the other.
        cancelled = tasks.boxes(record) if is_export else [record]
        for box in cancelled:
            box.cancelling = True
    names = " and ".join(box.id for box in cancelled)
    block, bay = leader.set_down_at
    twins = (box for box in tasks.boxes(record) if not box.cancelling)
    too = "".join(f" So is its twin, task {box.id}, which is not cancelled." for box in twins)
    return f"Task {names} is already under way, and is set down in {block} bay {bay}.{too}"


def redirect(live: LiveTerminal, control: Redirect) -> str:
    record = _open_task(live, control.task)
    _check_bay(live, control.block, control.bay)
    if record.task.direction.is_crane_only:
        raise InputError(f"Task {record.id} is a {record.task.direction}, and has no bay.")
    alone = ""
    if not record.is_lifted:
        if record.task.direction is Direction.SHIFT:
            _check_shift(live, record, control)
        alone = _single_out(live, record, "an operator redirected it")
    elif record.task.direction is Direction.LOAD and not record.goes_back:
        raise InputError(f"Task {record.id} is on its way to the ship. Cancel it to bring it back.")
    _send_to(live, live.tasks.leader(record), control.block, control.bay)
    names = " and ".join(box.id for box in live.tasks.boxes(record))
    return f"The bay of task {names} is now {record.block} bay {record.bay}.{alone}"


def hurry(live: LiveTerminal, task: TaskId) -> str:
    record = live.tasks.leader(_unlifted_ship_task(live, task))
    _check_restow(live, record, may_advance=False)
    _check_released(live, record)
    with live.tasks.changing(record):
        record.after = None
    if record.state is TaskState.ASSIGNED:
        return f"{record.vehicle} is already on its way to task {task}."
    live.tasks.move_in_queue(record, to_front=True)
    _unplan(live, record, "an operator hurried it")
    crane, caution = record.task.quay_crane or "the yard", _caution(live, record)
    if record.task.direction.is_crane_only:
        return f"Task {task} is the next of {crane}, after the boxes that have a vehicle.{caution}"
    return f"Task {task} is the next that {crane} gets a vehicle for.{caution}"


def skip(live: LiveTerminal, task: TaskId) -> str:
    record = _unlifted_ship_task(live, task)
    _check_restow(live, record, may_go_back=False)
    alone = _single_out(live, record, "an operator skipped it")
    live.tasks.move_in_queue(record, to_front=False)
    crane = record.task.quay_crane or "the yard"
    return f"Task {record.id} is now the last of {crane}.{alone}{_caution(live, record)}"


def resequence(live: LiveTerminal, control: Resequence) -> str:
    tasks = live.tasks
    record, first = (
        _unlifted_ship_task(live, control.task),
        _unlifted_ship_task(live, control.after),
    )
    if record.task.quay_crane != first.task.quay_crane:
        raise InputError(f"Tasks {record.id} and {first.id} belong to different quay cranes.")
    _check_restow(live, record, may_advance=False, may_go_back=False)
    link: TaskRecord | None = first
    while link:
        if link is record:
            raise InputError(f"Task {record.id} would wait for itself.")
        link = tasks.open.get(link.after) if link.after else None
    alone = _single_out(live, record, f"it is to follow task {first.id}")
    with tasks.changing(record):
        if record.task.quay_crane in tasks.queues.sequences:
            leader = tasks.leader(first)
            record.priority, record.rank = leader.priority, [*leader.rank, record.number]
        else:
            record.after = first.id
            tasks.awaited.add(first.id)
    return f"Task {record.id} comes after task {first.id}.{alone}{_caution(live, record)}"


def identify(live: LiveTerminal, vehicle: Vehicle, task: TaskId | None) -> str:
    tasks = live.tasks
    if not (vehicle.cargo.doubt or vehicle.cargo.at_rack):
        raise InputError(f"The load of {vehicle.id} is not in doubt.")
    if vehicle.cargo.served_by:
        raise InputError(f"{vehicle.cargo.served_by} has not finished its lift over {vehicle.id}.")
    load = tasks.leader(_open_task(live, task)).id if task else None
    if vehicle.cargo.at_rack:
        vehicle_part.identify(live, vehicle, load)
    elif load != vehicle.cargo.load:
        actual = _unlifted_ship_task(live, load) if load else None
        if actual and actual.task.direction.is_crane_only:
            raise InputError(f"Task {actual.id} is a {actual.task.direction}, for no vehicle.")
        if vehicle.cargo.load:
            tasks.put_back(tasks.open[vehicle.cargo.load], "its box was never lifted")
        if actual:
            _unplan(live, actual, f"its box is on {vehicle.id}")
            actual.vehicle, actual.pickup_end_ms = vehicle.id, live.now_ms
            tasks.advance(actual, TaskState.ON_BOARD)
    vehicle.cargo.settle(load)
    health.sound_alarms(live, vehicle)
    live.revise()
    return f"{vehicle.id} carries {f'task {task}' if task else 'nothing'}."


def _check_restow(
    live: LiveTerminal, record: TaskRecord, *, may_advance: bool = True, may_go_back: bool = True
) -> None:
    """A load that came before the discharge of its own box would stop its crane for good."""
    if not may_advance and (first := restows.awaited(live, record)):
        raise InputError(f"Task {record.id} needs the box of task {first.id}, and keeps its place.")
    if not may_go_back and (later := restows.waiting_for(live, record)):
        raise InputError(f"Task {later[0].id} needs the box of {record.id}, which keeps its place.")


def _check_released(live: LiveTerminal, record: TaskRecord) -> None:
    """At the front, a box that is not there yet would hold up all those behind it."""
    crane, queues = record.task.quay_crane, live.tasks.queues
    line = queues.sequences.get(crane) or queues.unassigned[crane]
    soonest_ms = min((other.ready_ms for other in line), default=record.ready_ms)
    if record.state is TaskState.QUEUED and record.ready_ms > max(live.now_ms, soonest_ms):
        raise InputError(
            f"Task {record.id} is not released for another "
            f"{in_words(record.ready_ms - live.now_ms)}, and {crane or 'the yard'} would stand "
            "until then. Amend its release time, or hurry it later."
        )


def _caution(live: LiveTerminal, record: TaskRecord) -> str:
    sequence = live.tasks.queues.sequences.get(record.task.quay_crane, ())
    if any(other.task.direction.is_crane_only for other in sequence):
        return " This crane has hatch covers or restows: check that it can follow the new order."
    return ""


def _check_shift(live: LiveTerminal, record: TaskRecord, control: Redirect) -> None:
    origin = record.task.origin(live.terminal)
    if origin.node == yard_station(live.terminal, control.block, control.bay).node:
        raise InputError(f"Task {record.id} would end at the handover point where it begins.")


def _check_bay(live: LiveTerminal, block: str, bay: int) -> None:
    try:
        yard_station(live.terminal, block, bay)
    except InputError as error:
        raise InputError(f"There is no such destination: {error}.") from None


def _send_to(live: LiveTerminal, leader: TaskRecord, block: str, bay: int) -> None:
    _check_bay(live, block, bay)
    if leader.state is TaskState.DROPPING:
        raise InputError(f"The last lift of task {leader.id} has begun.")
    if leader.rack:
        raise InputError(f"Task {leader.id} is on rack {leader.rack}. Wait until it has left it.")
    _unplan(live, leader, f"task {leader.id} was redirected")
    with live.tasks.changing(leader):
        for box in live.tasks.boxes(leader):
            box.block, box.bay, box.is_redirected = block, bay, True


def _single_out(live: LiveTerminal, record: TaskRecord, reason: str) -> str:
    """Make a task that has not been lifted a queued one with no twin. Says what became of that."""
    twin = record.twin
    _unplan(live, live.tasks.leader(record), reason)
    live.tasks.split(record)
    return f" Its twin, task {twin}, goes on alone." if twin else ""


def _unplan(live: LiveTerminal, leader: TaskRecord, reason: str) -> None:
    work.unplan(live, leader, reason)
    live.serve_all()


def _open_task(live: LiveTerminal, task: TaskId) -> TaskRecord:
    record = live.tasks.find(task)
    if record is None:
        raise InputError(f"There is no open task {printable(task)}.")
    if record.state.is_final:
        raise InputError(f"Task {record.id} is already {record.state}.")
    return record


def _unlifted_ship_task(live: LiveTerminal, task: TaskId) -> TaskRecord:
    record = _open_task(live, task)
    if record.task.direction.is_by_truck:
        raise InputError(f"Task {record.id} is a truck's, and goes by its appointment.")
    if record.is_lifted:
        raise InputError(f"The box of task {record.id} has already been lifted.")
    return record
