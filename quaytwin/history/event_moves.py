"""What the controller's events add to the lifts that were seen."""

from collections.abc import Iterable, Sequence

from quaytwin.history.moves import Lifting, Move
from twin.containers import bay_of
from twin.messages.events import Event, EventType
from twin.names import TaskId
from twin.site.terminal import Terminal
from twin.time import to_ms
from twin.work.tasks import Direction, Identity, TaskState

_DIRECTIONS: dict[object, Direction] = {direction: direction for direction in Direction}


def task_events(events: Iterable[Event]) -> dict[TaskId, list[Event]]:
    """A rejection may name a known task, and tells nothing of it."""
    by_task: dict[TaskId, list[Event]] = {}
    for event in events:
        if event.task and event.state and event.type is not EventType.TASK_REJECTED:
            by_task.setdefault(event.task, []).append(event)
    return by_task


def identities_in(events: Iterable[Event]) -> dict[TaskId, Identity]:
    return {task: its[-1].identity or {} for task, its in task_events(events).items()}


def finishes_ms(events: Iterable[Event]) -> dict[TaskId, int]:
    ends = EventType.TASK_COMPLETED, EventType.TASK_CANCELLED
    return {event.task: event.time_ms for event in events if event.task and event.type in ends}


def without_returns(moves: Iterable[Move], events: Iterable[Event]) -> list[Move]:
    """To a crane, an export box that went back to its bay looks like a finished move."""
    undone_ms = {e.task: e.time_ms for e in events if e.type is EventType.TASK_UNASSIGNED}
    return [m for m in moves if undone_ms.get(m.task, -1) < m.liftings[-1].start_ms]


def ready_ms(events: Sequence[Event]) -> int | None:
    """Of one task's box, as last told."""
    told = (e.time_ms + to_ms(e.ready_in_s) for e in reversed(events) if e.ready_in_s is not None)
    return next(told, None)


def direction_in(identity: Identity) -> Direction:
    return _DIRECTIONS.get(identity.get("direction"), Direction.DISCHARGE)


def with_events(
    moves: Sequence[Move], events: Sequence[Event], terminal: Terminal, until_ms: int
) -> list[Move]:
    """`moves` as the controller ended them, and those that it began and no crane has finished."""
    by_task = task_events(events)
    starts_ms = [e.time_ms for e in events if e.type is EventType.CONTROLLER_STARTED]
    seen = {move.task: move for move in moves}
    for task, its in by_task.items():
        move = seen.get(task) or _unfinished(task, its, terminal, until_ms, starts_ms)
        if move.liftings:
            is_cancelled = its[-1].state is TaskState.CANCELLED
            seen[task] = move._replace(
                state=TaskState.CANCELLED if is_cancelled else move.state,
                ready_ms=ready_ms(its),
                ship_bay=bay_of(str((its[-1].identity or {}).get("cell", ""))) or move.ship_bay,
            )
    return list(seen.values())


def _unfinished(
    task: TaskId,
    events: Sequence[Event],
    terminal: Terminal,
    until_ms: int,
    starts_ms: Sequence[int],
) -> Move:
    """As its record has it: a lift counts from its start, and not if it failed."""
    lifts: dict[TaskState | None, Lifting] = {}
    for event, after in zip(events, [*events[1:], None], strict=True):
        if event.type is EventType.TASK_UNASSIGNED:
            lifts.clear()
        elif event.type is EventType.HANDOVER_STARTED and event.crane in terminal.rail_of:
            due_ms = event.time_ms + terminal.figures[event.crane].handover_ms
            end_ms = after.time_ms if after else max(due_ms, until_ms + 1)
            if after and any(event.time_ms < ms <= end_ms for ms in starts_ms):
                end_ms = min(end_ms, due_ms)  # after an outage, the news of its end is old
            node = event.node if event.node in terminal.roads.nodes else None
            lifts[event.state] = Lifting(event.crane, node, event.time_ms, end_ms)
        elif event.type is EventType.HANDOVER_FAILED:
            lifts.pop(event.state, None)
    last, box = events[-1], events[-1].identity or {}
    return Move(
        task,
        next((event.vehicle for event in reversed(events) if event.vehicle), None),
        lifts.get(TaskState.PICKING_UP),
        lifts.get(TaskState.DROPPING),
        last.state or TaskState.QUEUED,
        direction=direction_in(box),
    )
