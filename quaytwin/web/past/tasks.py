"""The task table as it stood at a past moment."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from adapters.runs.run_files import BOX_FIELDS
from quaytwin.history.event_moves import direction_in
from quaytwin.history.moves import Move
from quaytwin.history.period import Period
from quaytwin.web.past.archive import Archive
from quaytwin.web.past.steps import Step
from quaytwin.web.search import Search
from quaytwin.web.views import TaskPage, TaskQuery, TaskView, task_view
from twin.names import TaskId
from twin.work.tasks import Direction, TaskState

_SHOWN = {*BOX_FIELDS, "quay_crane"}.intersection(TaskView.__slots__)


def task_row(archive: Archive, task: TaskId, step: Step) -> TaskView:
    """Its box is described as it was last listed."""
    period, steps = archive.period, archive.steps
    if record := period.records.get(task):
        row = task_view(record)
        row.cancelling = row.returning = False  # nothing says since when
    else:
        box = period.identity(task)
        listed: dict[str, Any] = {name: box[name] for name in _SHOWN.intersection(box)}
        row = TaskView(task, step.state, None, None, None, None, direction_in(box))
        row = replace(_as_moved(period, row, steps.moves.get(task)), **listed)
    row.state, row.vehicle, row.rack = step.state, step.vehicle, step.rack
    row.twin = steps.twins.get(task)
    row.finished_ms = step.time_ms if step.state.is_final else None
    return row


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


def _as_moved(period: Period, row: TaskView, move: Move | None) -> TaskView:
    """For what no list tells."""
    if move is None:
        return row
    at_quay = next((x for x in move.liftings if x.crane in period.terminal.quay_cranes), None)
    if not period.identity(move.task):
        row.direction = Direction.LOAD if at_quay is move.drop else Direction.DISCHARGE
        if at_quay is None:
            row.direction = Direction.TRUCK_IN if move.drop else Direction.TRUCK_OUT
    row.direction, row.ready_ms = move.direction or row.direction, move.ready_ms
    row.quay_crane, row.block, row.bay = at_quay.crane if at_quay else None, move.block, move.bay
    return row
