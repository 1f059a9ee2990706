"""Tasks as the planner sees them. It sees only the head of each queue, which bounds its cost."""

from collections.abc import Iterator
from itertools import islice, takewhile

from controller.core.cranes.crane import Crane
from controller.core.racks import access
from controller.core.state import LiveTerminal
from controller.core.tasks import block_choice, restows
from controller.core.tasks.queues import queue_key
from controller.planning.problem import Job, Stop
from controller.planning.workload import depths_in_view, fixed_order_depth, truck_lift, weight
from twin.messages.commands import NextBox
from twin.names import CraneId, TaskId
from twin.routes import Lift
from twin.site.terminal import Terminal
from twin.time import FOREVER
from twin.work.tasks import Direction, TaskRecord, TaskState, truck_station, yard_station

TRUCKS_IN_VIEW = 200
BOXES_ANNOUNCED = 4
"""Two on the platform, one under the main trolley, and the one that it fetches next."""
TRUCK_NOTICE_MS = 240_000
"""Trucks are booked further ahead than vehicles reach the yard, so that they keep their turn."""


def job(live: LiveTerminal, record: TaskRecord) -> Job:
    task = record.task
    yard = yard_station(live.terminal, record.block, record.bay)
    pickup, drop = task.stations(live.terminal)
    if task.direction is Direction.LOAD:
        pickup, drop = yard, yard if record.goes_back else drop
    else:
        drop = yard
    if record.rack and not record.is_bound_for_stack:
        pickup = pickup.in_lane(record.rack)
    return Job(
        record.id,
        pickup,
        drop,
        ready_ms(live, record),
        record.priority,
        weight=_weight(live, record),
        ship_bay=task.ship_bay,
        row=task,
        other_drops=block_choice.other_drops(live, record),
    )


def ready_ms(live: LiveTerminal, record: TaskRecord) -> int:
    """A main trolley cannot start on a box before it has been told of it."""
    crane = live.cranes.get(record.task.quay_crane)
    if crane is None or crane.figures.trolley is None:
        return record.ready_ms
    return max(record.ready_ms, crane.told_ms.get(record.id, live.now_ms))


def backlog(live: LiveTerminal) -> list[Job]:
    """For the cranes that may work in any order: their next jobs, oldest first."""
    queues = live.tasks.queues
    if queues.backlog is not None:
        return queues.backlog
    free = [queue for crane, queue in queues.unassigned.items() if crane not in queues.sequences]
    depths = depths_in_view([len(queue) for queue in free])
    heads = map(islice, (_unhindered(live, queue) for queue in free), depths)
    records = sorted((record for head in heads for record in head), key=queue_key)
    # Without a trolley, nothing in a job depends on the time.
    known = queues.jobs
    queues.backlog = [known.get(r.id) or known.setdefault(r.id, job(live, r)) for r in records]
    return queues.backlog


def in_view(live: LiveTerminal, crane: CraneId) -> list[TaskRecord]:
    """As much of a fixed order as could be given vehicles soon."""
    cranes = sum(map(bool, live.tasks.queues.sequences.values()))
    depth = fixed_order_depth(len(live.vehicles), cranes)
    depth += live.tasks.under_way_counts[crane]
    return live.tasks.queues.sequences[crane][:depth]


def sequence(live: LiveTerminal, crane: CraneId) -> list[Job]:
    """The next jobs of a crane that works in a fixed order, after the one that it is lifting."""
    lifting = command.task if (command := live.cranes[crane].command) and command.lift else None
    # Behind a neighbour that is out of action the planner is shown all, and says what it cannot do.
    _, until, blocker = live.cranes[crane].turn
    until = None if blocker and live.cranes[blocker].is_out_of_action else until
    return [job(live, r) for r in _boxes_in_turn(live, in_view(live, crane), until, lifting)]


def crane_only_work(live: LiveTerminal, crane: Crane) -> TaskRecord | None:
    """The hatch cover or restow that the crane is to do now."""
    record = next(iter(live.tasks.queues.sequences.get(crane.id, ())), None)
    if record is None or not record.task.direction.is_crane_only:
        return None
    if crane.is_off_work or record.id == crane.turn.until:
        return None
    if live.now_ms < record.ready_ms:
        live.rails_to_serve.add_at(record.ready_ms, crane.rail.id)
        return None
    return record


def work_queue(live: LiveTerminal, crane: CraneId) -> tuple[NextBox, ...]:
    """What the crane's main trolley should know. It is told again when the next box is ready."""
    records = live.tasks.queues.sequences.get(crane)
    if not records or live.cranes[crane].has_wind_stop:
        return ()
    head = _boxes_in_turn(live, records[:BOXES_ANNOUNCED], live.cranes[crane].turn.until)
    ready = list(takewhile(lambda record: record.ready_ms <= live.now_ms, head))
    if len(ready) < len(head):
        live.rails_to_serve.add_at(head[len(ready)].ready_ms, live.cranes[crane].rail.id)
    return tuple(NextBox(r.id, r.task.direction.quay_lift, r.task.cell) for r in ready)


def appointments(live: LiveTerminal) -> list[Stop]:
    """The trucks that should have a crane booked by now."""
    due_ms = live.now_ms + _truck_notice_ms(live.terminal)
    due = takewhile(lambda record: record.ready_ms <= due_ms, live.tasks.queues.trucks)
    return [_appointment(live.terminal, record) for record in islice(due, TRUCKS_IN_VIEW)]


def lifts_off_racks(live: LiveTerminal) -> list[Stop]:
    """For the boxes that need nothing more but a crane."""
    return [
        Stop(record.id, Lift.DROP, yard_station(live.terminal, *record.set_down_at).in_lane(node))
        for node, record in live.racks.holders.items()
        if access.needs_a_crane(live, record)
    ]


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
    return Stop(record.id, lift, truck_station(terminal, record.block, record.bay), record.ready_ms)


def _boxes_in_turn(
    live: LiveTerminal,
    sequence: list[TaskRecord],
    until: TaskId | None,
    lifting: TaskId | None = None,
) -> list[TaskRecord]:
    """A fixed order, as far as vehicles can work it now. What stops it keeps its turn.

    That is work of the crane alone, an export box that is still on its way to the yard, or the
    task `until`, whose stand a neighbour needs first.
    """

    def can_be_planned(record: TaskRecord) -> bool:
        must_wait = record.task.direction.is_crane_only or record.id == until
        return not (must_wait or record.returning or restows.awaited(live, record))

    return list(takewhile(can_be_planned, (r for r in sequence if r.id != lifting)))


def _unhindered(live: LiveTerminal, queue: list[TaskRecord]) -> Iterator[TaskRecord]:
    for record in queue:
        first = live.tasks.open.get(record.after) if record.after else None
        is_next = first is None or first.state in (TaskState.ON_BOARD, TaskState.DROPPING)
        if is_next and not restows.awaited(live, record):
            yield record


def _weight(live: LiveTerminal, record: TaskRecord) -> float:
    lifts_left = len(live.tasks.queues.sequences.get(record.task.quay_crane, ()))
    due_ms = live.tasks.ships.due_ms(record)
    left_ms = None if due_ms is None else due_ms - live.now_ms
    crane = live.cranes.get(record.task.quay_crane)
    return weight(crane.figures.trolley if crane else None, record.task, lifts_left, left_ms)
