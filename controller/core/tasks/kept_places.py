"""A bay plan names no places in the yard. Those that its reader makes up are only for new boxes."""

from collections.abc import Callable, Collection, Iterator

from twin.errors import InputError
from twin.names import CraneId, TaskId
from twin.site.terminal import Terminal
from twin.work.block_choice import check_places
from twin.work.tasks import Direction, Task, TaskRecord, are_twins


def keep(
    terminal: Terminal,
    listed: dict[TaskId, Task],
    keeping: Collection[TaskId],
    find: Callable[[TaskId], TaskRecord | None],
) -> Iterator[None]:
    """Gives those in `keeping` the places that they have. Yields after each task.

    A new box goes with its twin, and a new load is fetched from where its discharge goes.
    """
    single: dict[CraneId, tuple[Task, bool]] = {}
    brought: dict[str, Task] = {}

    def move(task: Task, to: Task) -> None:
        others = to.other_blocks if to.direction is task.direction else None
        moved = task.model_copy(update={"block": to.block, "bay": to.bay, "other_blocks": others})
        try:
            check_places(terminal, moved)
        except InputError:
            return  # the layout has changed since
        listed[task.task] = moved

    for task in [task for task in listed.values() if task.task in keeping and task.block]:
        known = find(task.task)
        box = task.box_move[0] if task.box_move else ""
        source = known.task if known else None
        if source is None and task.direction is Direction.LOAD and box:
            source = brought.get(box)
        if source:
            move(task, source)
        before, is_settled = single.pop(task.quay_crane, (None, False))
        if not (before and are_twins(terminal, before, task)):
            single[task.quay_crane] = task, source is not None
        elif is_settled and not source:
            move(task, listed[before.task])
        elif source and not is_settled:
            move(before, listed[task.task])
        for each in filter(None, (before, task)):
            if each.direction is Direction.DISCHARGE and each.box_move:
                now = find(each.task) or listed[each.task]  # it may have been redirected
                place = {"block": now.block, "bay": now.bay}
                brought[each.box_move[0]] = each.model_copy(update=place)
        yield
