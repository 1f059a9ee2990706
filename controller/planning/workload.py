"""A task list as the planner takes it: jobs for vehicles, and trucks' appointments."""

from collections import Counter
from collections.abc import Sequence
from math import ceil

from controller.planning.problem import Job, Stop
from twin.errors import InputError
from twin.routes import Lift
from twin.site.terminal import Terminal
from twin.site.trolley import Trolley
from twin.time import to_ms
from twin.work.block_choice import check_places, other_drops
from twin.work.tasks import Direction, Task, twins_among

PRIORITY_FACTOR = 1.5
JOBS_IN_VIEW = 200
"""Of each quay crane, the oldest. It keeps a round's cost the same for any length of list."""
_LEAST_AHEAD = 4
_JOBS_SEARCHED = 24
"""About as many as one round of the search looks at, if they are all one crane's."""


def check_tasks(terminal: Terminal, tasks: Sequence[Task]) -> None:
    if not tasks:
        raise InputError("There are no tasks.")
    id, times = Counter(task.task for task in tasks).most_common(1)[0]
    if times > 1:
        raise InputError(f"The task id '{id}' is used {times} times.")
    firsts: dict[tuple[str, Direction], Task] = {}
    for task in tasks:
        if (move := task.box_move) and (first := firsts.setdefault(move, task)) is not task:
            both = f"Tasks {first.task} and {task.task} both {task.direction}"
            raise InputError(f"{both} the container {task.container}.")
        try:
            check_places(terminal, task)
        except InputError as error:
            raise InputError(f"Task {task.task}: {error}.") from None


def jobs_of(terminal: Terminal, tasks: Sequence[Task]) -> list[Job]:
    """One for each trip. A crane with a trolley works its ships in order of arrival."""
    _refuse_what_waits_for_reports(tasks)
    twins, by_id = twins_among(terminal, tasks), {task.task: task for task in tasks}
    seconds = set(twins.values())
    leaders = [t for t in tasks if not t.direction.is_by_truck and t.task not in seconds]
    leaders.sort(key=lambda t: to_ms(t.arrival_s) if _trolley(terminal, t) else 0)
    lifts = Counter(task.quay_crane for task in leaders)
    return [
        Job(
            task.task,
            *task.stations(terminal),
            to_ms(task.ready_s),
            ship_bay=task.ship_bay,
            other_drops=other_drops(
                terminal, [task, by_id[twins.get(task.task, task.task)]], task.block
            ),
            row=task,
            weight=weight(
                _trolley(terminal, task),
                task,
                lifts[task.quay_crane],
                None if task.due_s is None else to_ms(task.due_s),
            ),
        )
        for task in leaders
    ]


def _trolley(terminal: Terminal, task: Task) -> Trolley | None:
    return terminal.figures[task.quay_crane].trolley if task.quay_crane else None


def _refuse_what_waits_for_reports(tasks: Sequence[Task]) -> None:
    """The live controller orders these as the cranes report, which a plan at once cannot."""
    brought: dict[str, Task] = {}
    for task in tasks:
        number = task.box_move[0] if task.box_move else None
        if task.direction.is_crane_only:
            what = f"is a {task.direction}"
        elif number in brought and task.direction is not Direction.DISCHARGE:
            what = f"must wait for the box of task {brought[number].task}"
        else:
            if number and task.direction is not Direction.LOAD:
                brought[number] = task
            continue
        raise InputError(f"Task {task.task} {what}, which plan cannot schedule. Use simulate.")


def depths_in_view(lengths: Sequence[int]) -> list[int]:
    """As many jobs stay hidden of each queue, so that the search sees which crane is behind."""
    hidden = max(max(lengths, default=0) - JOBS_IN_VIEW, 0)
    return [max(length - hidden, JOBS_IN_VIEW // 2) for length in lengths]


def boxes_ahead(vehicles: int, cranes: int) -> int:
    """How far ahead of a quay crane a box may be fetched.

    Each vehicle can hold one in advance, and as many again show which are worth it.
    """
    return min(_LEAST_AHEAD + ceil(2 * vehicles / max(cranes, 1)), JOBS_IN_VIEW)


def fixed_order_depth(vehicles: int, cranes: int) -> int:
    """How many open jobs of a fixed order the planner is shown."""
    return max(boxes_ahead(vehicles, cranes), _JOBS_SEARCHED)


def most_fetched(vehicles: int, cranes: int) -> int:
    """How many export boxes may be on vehicles before their turn.

    One vehicle is kept back for each quay crane's next box, but no more than half of them.
    """
    return vehicles - min(cranes, ceil(vehicles / 2))


def appointments_of(terminal: Terminal, tasks: Sequence[Task]) -> list[Stop]:
    """The earliest first."""
    trucks = sorted((t for t in tasks if t.direction.is_by_truck), key=lambda t: t.ready_s)
    return [
        Stop(task.task, truck_lift(task), task.stations(terminal)[0], to_ms(task.ready_s))
        for task in trucks
    ]


def truck_lift(task: Task) -> Lift:
    return Lift.DROP if task.direction is Direction.TRUCK_IN else Lift.PICKUP


def weight(trolley: Trolley | None, task: Task, lifts_left: int, until_due_ms: int | None) -> float:
    """How much a delay counts: more for a high priority, and double when time is very short."""
    by_priority = PRIORITY_FACTOR**task.priority
    if until_due_ms is None or trolley is None:
        return by_priority
    has_ms = max(until_due_ms, 1)
    return by_priority * min(max(lifts_left * trolley.cycle_ms / has_ms, 0.5), 2.0)
