"""Tasks as the planner sees them. It sees only the head of each queue, which bounds its cost."""

from collections.abc import Iterator
from itertools import islice, takewhile

from controller.core.state import LiveTerminal
from controller.core.tasks.queues import queue_key
from controller.planning.problem import Job, Stop
from controller.planning.workload import depths_in_view, truck_lift, weight
from twin.commands import NextBox
from twin.names import CraneId
from twin.routes import Lift
from twin.tasks import Direction, TaskRecord, TaskState, yard_station
from twin.terminal import Terminal
from twin.time import FOREVER

TRUCKS_IN_VIEW = 200
FIXED_ORDER_DEPTH = 24
BOXES_ANNOUNCED = 4
"""Two on the platform, one under the main trolley, and the one that it fetches next."""
TRUCK_NOTICE_MS = 240_000
"""Trucks are booked further ahead than vehicles reach the yard, so that they keep their turn."""


def job(live: LiveTerminal, record: TaskRecord) -> Job:
    task = record.task
    yard = yard_station(live.terminal, record.block, record.bay)
    quay = live.terminal.quay_cranes[task.quay_crane]
    pickup, drop = quay, yard
    if task.direction is Direction.LOAD:
        pickup, drop = yard, yard if record.goes_back else quay
    return Job(
        record.id,
        pickup,
        drop,
        ready_ms(live, record),
        record.priority,
        weight=_weight(live, record),
    )


def ready_ms(live: LiveTerminal, record: TaskRecord) -> int:
    """A main trolley cannot start on a box before it has been told of it."""
    crane = live.cranes[record.task.quay_crane]
    if crane.rail.trolley is None:
        return record.ready_ms
    return max(record.ready_ms, crane.told_ms.get(record.id, live.now_ms))


def backlog(live: LiveTerminal) -> list[Job]:
    """For the cranes that may work in any order: their next jobs, oldest first."""
    queues = live.tasks.queues
    free = [queue for crane, queue in queues.unassigned.items() if crane not in queues.sequences]
    depths = depths_in_view([len(queue) for queue in free])
    heads = map(islice, (_unhindered(live, queue) for queue in free), depths)
    records = sorted((record for head in heads for record in head), key=queue_key)
    # Without a trolley, nothing in a job depends on the time.
    known = queues.jobs
    return [known.get(r.id) or known.setdefault(r.id, job(live, r)) for r in records]


def sequence(live: LiveTerminal, crane: CraneId) -> list[Job]:
    """The next jobs of a crane that works in a fixed order, after the one that it is lifting."""
    records = live.tasks.queues.sequences[crane]
    lifting = command.task if (command := live.cranes[crane].command) and command.lift else None
    depth = FIXED_ORDER_DEPTH + sum(
        r.task.quay_crane == crane for r in live.tasks.under_way.values()
    )
    return [
        job(live, record) for record in _until_a_return(records[:depth]) if record.id != lifting
    ]


def work_queue(live: LiveTerminal, crane: CraneId) -> tuple[NextBox, ...]:
    """What the crane's main trolley should know. It is told again when the next box is ready."""
    head = _until_a_return(live.tasks.queues.sequences.get(crane, [])[:BOXES_ANNOUNCED])
    ready = list(takewhile(lambda record: record.ready_ms <= live.now_ms, head))
    if len(ready) < len(head):
        live.rails_to_serve.add_at(head[len(ready)].ready_ms, live.cranes[crane].rail.id)
    return tuple(NextBox(record.id, quay_lift(record)) for record in ready)


def quay_lift(record: TaskRecord) -> Lift:
    return Lift.DROP if record.task.direction is Direction.LOAD else Lift.PICKUP


def appointments(live: LiveTerminal) -> list[Stop]:
    """The trucks that should have a crane booked by now."""
    due_ms = live.now_ms + _truck_notice_ms(live.terminal)
    due = takewhile(lambda record: record.ready_ms <= due_ms, live.tasks.queues.trucks)
    return [_appointment(live.terminal, record) for record in islice(due, TRUCKS_IN_VIEW)]


def next_appointment_ms(live: LiveTerminal) -> int:
    """When the next truck comes into view."""
    notice_ms = _truck_notice_ms(live.terminal)
    in_view = (record.ready_ms - notice_ms for record in live.tasks.queues.trucks)
    return next((at_ms for at_ms in in_view if at_ms > live.now_ms), FOREVER)


def _truck_notice_ms(terminal: Terminal) -> int:
    """A slow gantry needs more: its longest move, and the wait for the next replan."""
    return max(TRUCK_NOTICE_MS, terminal.longest_gantry_move_ms + TRUCK_NOTICE_MS // 3)


def _appointment(terminal: Terminal, record: TaskRecord) -> Stop:
    lift = truck_lift(record.task)
    return Stop(record.id, lift, yard_station(terminal, record.block, record.bay), record.ready_ms)


def _until_a_return(sequence: list[TaskRecord]) -> list[TaskRecord]:
    """A box on its way back to the yard keeps its turn, and is fetched again from there."""
    return list(takewhile(lambda record: not record.returning, sequence))


def _unhindered(live: LiveTerminal, queue: list[TaskRecord]) -> Iterator[TaskRecord]:
    for record in queue:
        first = live.tasks.open.get(record.after) if record.after else None
        if first is None or first.state in (TaskState.ON_BOARD, TaskState.DROPPING):
            yield record


def _weight(live: LiveTerminal, record: TaskRecord) -> float:
    lifts_left = len(live.tasks.queues.sequences.get(record.task.quay_crane, ()))
    due_ms = live.tasks.ships.due_ms(record)
    left_ms = None if due_ms is None else due_ms - live.now_ms
    return weight(live.terminal, record.task, lifts_left, left_ms)
