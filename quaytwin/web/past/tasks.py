"""The task table as it stood at a past moment."""

from collections.abc import Iterable
from functools import lru_cache

from quaytwin.history.moves import Move
from quaytwin.history.period import Period
from quaytwin.web.search import Search
from quaytwin.web.views import TaskPage, TaskQuery, TaskView, task_view
from twin.time import FOREVER
from twin.work.tasks import Direction, TaskState


@lru_cache(maxsize=1)
def tasks_at(period: Period, at_ms: int) -> list[TaskView]:
    """A task counts as queued until its first lift, since assignments are not kept."""
    moves = {move.task: move for move in period.moves}
    if period.records:
        tasks = [task_view(r) for r in period.records.values() if r.accepted_ms <= at_ms]
    else:
        tasks = [_view(period, move) for move in period.moves]
    for task in tasks:
        if period.finished_ms.get(task.task, FOREVER) > at_ms:
            task.state, task.finished_ms = _open_state(moves.get(task.task), at_ms), None
            task.vehicle = None if task.state is TaskState.QUEUED else task.vehicle
    return tasks


def task_page(tasks: Iterable[TaskView], query: TaskQuery) -> TaskPage:
    under_way: list[TaskView] = []
    queued: list[TaskView] = []
    finished: list[TaskView] = []
    search = Search(query.search)
    for task in tasks:
        names = task.ship, task.quay_crane, task.block, task.vehicle
        if search.finds_task(task.task, task.container, *names):
            is_queued = task.state is TaskState.QUEUED
            (finished if task.state.is_final else queued if is_queued else under_way).append(task)
    finished.sort(key=lambda task: -(task.finished_ms or 0))
    found = {
        "all": under_way + queued + finished,
        "open": under_way + queued,
        "under_way": under_way,
        "queued": queued,
        "finished": finished,
    }[query.group]
    end = query.offset + query.limit
    return TaskPage(found[query.offset : end], query.offset, len(found) > end)


def _view(period: Period, move: Move) -> TaskView:
    at_quay = next((x for x in move.liftings if x.crane in period.terminal.quay_cranes), None)
    direction = Direction.LOAD if at_quay is move.drop else Direction.DISCHARGE
    if at_quay is None:
        direction = Direction.TRUCK_IN if move.drop else Direction.TRUCK_OUT
    direction = move.direction or direction
    crane = at_quay.crane if at_quay else None
    view = TaskView(move.task, move.state, crane, move.block, move.bay, move.vehicle, direction)
    view.finished_ms = period.end_ms(move)
    return view


def _open_state(move: Move | None, at_ms: int) -> TaskState:
    if move and move.drop and move.drop.start_ms <= at_ms:
        return TaskState.DROPPING
    if move and move.pickup and move.pickup.start_ms <= at_ms:
        return TaskState.PICKING_UP if at_ms < move.pickup.end_ms else TaskState.ON_BOARD
    return TaskState.QUEUED
