"""What a revision may still change of a task, and the change itself."""

from collections.abc import Mapping
from typing import NamedTuple

from controller.core.state import LiveTerminal
from controller.core.tasks import block_choice, work
from twin.messages.events import Blame, EventType
from twin.messages.revisions import ColumnChange, Effect, Line
from twin.names import CraneId, TaskId
from twin.station import Station
from twin.time import to_ms
from twin.work.block_choice import Place
from twin.work.tasks import Direction, Task, TaskRecord, TaskState, are_twins, twins_among

DROPPED = "a revised list no longer has it"
_THE_BOX = ("container", "direction", "ship", "size")
_ORIGIN = {
    Direction.DISCHARGE: ("quay_crane", "cell"),
    Direction.LOAD: ("block", "bay"),
    Direction.SHIFT: ("from_block", "from_bay"),
}
_ROUTE = (
    "quay_crane",
    "block",
    "bay",
    "direction",
    "ship",
    "release_s",
    "arrival_s",
    *_ORIGIN[Direction.SHIFT],
)


class Edits(NamedTuple):
    """How the tasks of one part of a revision are to be taken."""

    opens: list[TaskId]
    """Those that are new, or open again. Any other that is not open has ended meanwhile."""
    cancels: list[TaskId]
    places: dict[CraneId, int] | None
    """For a replacement: where in each crane's queue its tasks stand, among other ships'."""
    found_at: dict[TaskId, Place] | None = None
    """For export boxes that open again, and were set down elsewhere than the list knows."""


class Verdict(NamedTuple):
    task: Task
    """What the task becomes."""
    too_late: str | None = None
    """Why that is not what was asked for."""


def judge(
    live: LiveTerminal, record: TaskRecord, task: Task, listed: Mapping[TaskId, Task]
) -> Verdict:
    """`listed` is the revision, in which the box's twin may stand too."""
    old = record.task
    if not record.is_lifted or not (columns := old.differences(task)):
        return Verdict(task)
    is_load = old.direction is Direction.LOAD
    if record.state.is_final:
        fixed, why = columns, "its box has been moved"
    elif record.state is TaskState.DROPPING and not (is_load and record.goes_back):
        fixed, why = columns, "its last lift has begun"
    elif set(columns).intersection(_THE_BOX):
        fixed, why = columns, "its box has been lifted"
    else:
        fixed, why = [c for c in columns if c in _ORIGIN[old.direction]], "its box has been lifted"
        twin = live.tasks.open.get(record.twin or "")
        is_redirected = "block" in columns and not is_load
        if twin and is_redirected and listed.get(twin.id, twin.task).block != task.block:
            fixed += [column for column in columns if column in ("block", "bay")]
            why = f"its box has been lifted, and shares a vehicle with task {twin.id}"
    if not fixed:
        return Verdict(task)
    kept = old if fixed == columns else task.model_copy(update={c: getattr(old, c) for c in fixed})
    return Verdict(kept, f"too late to change {', '.join(fixed)}: {why}")


def describe(live: LiveTerminal, record: TaskRecord, task: Task) -> Line:
    columns, revived = record.task.differences(task), ["no longer cancelled"] * record.cancelling
    changes = tuple(ColumnChange(c, _shown(record.task, c), _shown(task, c)) for c in columns)
    text = ", ".join([*(f"{c.column} {c.before} to {c.after}" for c in changes), *revived])
    is_other_lift = set(columns).intersection(("quay_crane", "cell", *_THE_BOX))
    note = fetched_note(live, record) if is_other_lift else ""
    return Line(Effect.CHANGED, record.id, noted(text, note), changes, note or "".join(revived))


def noted(text: str, note: str) -> str:
    return f"{text} ({note})" if note else text


def fetched_note(live: LiveTerminal, record: TaskRecord) -> str:
    note = f"{record.task.quay_crane} was told to fetch its box, and may have to put it back"
    return note if work.may_be_fetched(live, record) else ""


def tell_too_late(live: LiveTerminal, record: TaskRecord, reason: str) -> None:
    what = f"{'has ended' if record.state.is_final else 'goes on'}, and it is {reason}"
    live.tasks.tell(EventType.TASK_REJECTED, record, what, reason, Blame.TOO_LATE)


def apply(live: LiveTerminal, tasks: list[Task], edits: Edits, sent_ms: int) -> None:
    """No lift has begun since these were judged, but an operator may have stepped in."""
    store, opens = live.tasks, set(edits.opens)
    for record in filter(None, map(store.open.get, edits.cancels)):
        if not work.cancel(live, record, noted(DROPPED, fetched_note(live, record))):
            tell_too_late(live, record, "too late to cancel: its box has been lifted")
    listed = {task.task: task for task in tasks}
    for id in [id for id in listed if id not in opens and id not in store.open]:
        if (ended := store.find(id)) and ended.task != listed[id]:
            tell_too_late(live, ended, f"too late to change: it was {ended.state} meanwhile")
        del listed[id]
    placed = {
        id: task
        for id, task in listed.items()
        if id in opens
        or (edits.places is not None and task.call)
        or task.quay_crane != store.open[id].task.quay_crane
    }
    unlifted = (t for id, t in placed.items() if id in opens or not store.open[id].is_lifted)
    twins = twins_among(live.terminal, unlifted)
    for id in listed.keys() - opens:
        _part_twins(live, store.open[id], listed, twins if id in placed else None)
    for id, task in listed.items():
        if id in opens:
            store.accept([task], sent_ms, edits.found_at or {})
        else:
            _amend(live, store.open[id], task, listed, sent_ms)
        if id in placed:
            place = (edits.places or {}).get(task.quay_crane) if task.call else None
            store.put_last(store.open[id], place, store.ships.listed_times(task, sent_ms)[0])
    for first, second in twins.items():
        if store.open[first].twin is None:
            for id in (first, second):
                work.unplan(live, store.open[id], "it gets a twin")
            store.pair(store.open[first], store.open[second])
    live.revise()


def _part_twins(
    live: LiveTerminal,
    record: TaskRecord,
    listed: Mapping[TaskId, Task],
    twins: Mapping[TaskId, TaskId] | None,
) -> None:
    """Separate twins that no longer belong together. `twins`: the pairs in the new order."""
    if record.twin is None:
        return
    first, second = sorted(live.tasks.boxes(record), key=lambda box: box.number)
    tasks = [listed.get(box.id, box.task) for box in (first, second)]
    if record.is_lifted:
        if record.is_bound_for_ship and _stand(live, tasks[0]) != _stand(live, tasks[1]):
            work.send_back(live, first, "its twin goes to another crane or bay")
    elif (
        not are_twins(live.terminal, *tasks) if twins is None else twins.get(first.id) != second.id
    ):
        work.unplan(live, first, "a revision parts it from its twin")
        live.tasks.split(record)


def _amend(
    live: LiveTerminal, record: TaskRecord, task: Task, listed: Mapping[TaskId, Task], sent_ms: int
) -> None:
    store, old, leader = live.tasks, record.task, live.tasks.leader(record)
    task, too_late = judge(live, record, task, listed)
    if too_late:
        tell_too_late(live, record, too_late)
    if task == old and not record.cancelling:
        return
    what, columns = describe(live, record, task).detail, old.differences(task)
    arrival_ms, due_ms = store.ships.listed_times(task, sent_ms)
    if set(columns).intersection(("block", "bay", "other_blocks")):
        block_choice.undo(live, leader, f"task {record.id} was amended")
    if set(columns).intersection(_ROUTE) or _stand(live, old) != _stand(live, task):
        work.unplan(live, leader, f"task {record.id} was amended")
    with store.amending(record):
        record.task = task
        if "block" in columns or "bay" in columns:
            record.block, record.bay, record.is_redirected = task.block, task.bay, False
        if "release_s" in columns:
            record.release_ms = sent_ms + to_ms(task.release_s)
        if "arrival_s" in columns or "ship" in columns:
            record.arrival_ms = arrival_ms
        if "due_s" in columns or "ship" in columns:
            record.due_ms = due_ms
        if record.cancelling:
            # An export box is on its way back already, and is fetched again from there.
            record.cancelling = False
            leader.returning |= task.direction is Direction.LOAD
    if (
        leader.is_bound_for_ship
        and max(record.release_ms, store.ships.start_ms(record)) > live.now_ms
    ):
        work.send_back(live, leader, "it is not to be loaded yet")
    store.tell(EventType.TASK_AMENDED, record, f"is amended: {what}", what)


def _stand(live: LiveTerminal, task: Task) -> Station | None:
    return live.terminal.quay_station(task.quay_crane, task.ship_bay) if task.quay_crane else None


def _shown(task: Task, column: str) -> str:
    value = getattr(task, column, None)
    text = f"{value:g}" if isinstance(value, float) else str(value)
    return "none" if value in (None, "") else text[:40]
