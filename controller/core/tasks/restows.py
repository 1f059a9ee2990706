"""Tasks that move one container in turn, as a discharge and then a load do in a restow."""

from collections.abc import Iterator

from controller.core.state import LiveTerminal, Need
from controller.core.tasks import work
from twin.work.tasks import Direction, TaskRecord, TaskState

_BRING = (Direction.DISCHARGE, Direction.SHIFT)
_FETCH = (Direction.LOAD, Direction.SHIFT)


def awaited(live: LiveTerminal, record: TaskRecord) -> TaskRecord | None:
    """An earlier task that has yet to bring the box of this one, or of its twin, to the yard."""
    if record.task.direction in _FETCH and not record.is_lifted:
        for box in live.tasks.boxes(record):
            for other in _same_container(live, box, _BRING):
                if other.number < box.number:
                    return other
    return None


def waiting_for(live: LiveTerminal, record: TaskRecord) -> list[TaskRecord]:
    """The later tasks that fetch the box of this one from the yard."""
    others = _same_container(live, record, _FETCH) if record.task.direction in _BRING else ()
    return [other for other in others if other.number > record.number and not other.is_lifted]


def complete(live: LiveTerminal, record: TaskRecord) -> None:
    """A crane has taken the box off its vehicle or rack. Other tasks may have waited for that."""
    live.tasks.complete(record)
    for box in live.tasks.boxes(record):
        _note_set_down(live, box)
    if record.state is TaskState.QUEUED:  # an export box that has come back
        live.revise()
        live.serve_all()


def _note_set_down(live: LiveTerminal, record: TaskRecord) -> None:
    """A load fetches its box from where that really went, whatever the list said."""
    for later in waiting_for(live, record):
        place = record.block, record.bay
        if later.task.direction is Direction.LOAD and (later.block, later.bay) != place:
            work.unplan(live, live.tasks.leader(later), "its box is in another bay")
            if later.block != record.block:
                live.tasks.split(later)
            with live.tasks.changing(live.tasks.leader(later)):
                later.block, later.bay = place
        live.ask(Need.SEARCH)
        live.serve_all()


def _same_container(
    live: LiveTerminal, record: TaskRecord, directions: tuple[Direction, ...]
) -> Iterator[TaskRecord]:
    if move := record.task.box_move:
        for direction in directions:
            if task := live.tasks.by_container.get((move[0], direction)):
                yield live.tasks.open[task]
