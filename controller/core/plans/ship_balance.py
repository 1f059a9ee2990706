"""When each ship should be done, which the first jobs of its cranes do not show."""

from bisect import bisect_left
from typing import NamedTuple

from controller.core.tasks.store import TaskStore
from controller.planning.replan.snapshot import Sequence
from twin.names import CraneId

MOST_STRETCH = 1.25
"""For the sake of a ship with more to do, another may take this many times as long as it needs."""


class _Work(NamedTuple):
    """Of one crane at its present ship, from now on."""

    ship: str | None
    due_ms: int | None
    whole_ms: int
    hidden_ms: int
    """Beyond the jobs that the planner is shown."""


def with_spare_times(
    tasks: TaskStore, now_ms: int, in_view: dict[CraneId, Sequence]
) -> dict[CraneId, Sequence]:
    """A ship is done when its busiest crane is. It may take longer only as far as its due time."""
    work = {name: _work(tasks, now_ms, name, own) for name, own in in_view.items() if own.jobs}
    if not work:
        return in_view
    busiest = max(work.values(), key=lambda own: own.whole_ms)
    needs_ms = {own.ship: own.whole_ms for own in sorted(work.values(), key=lambda w: w.whole_ms)}
    told = dict(in_view)
    for name, (ship, due_ms, _, hidden_ms) in work.items():
        may_take_ms = min(round(MOST_STRETCH * needs_ms[ship]), busiest.whole_ms)
        if due_ms is not None:
            may_take_ms = min(may_take_ms, max(due_ms, needs_ms[ship]))
        if spare_ms := (may_take_ms - hidden_ms) - (busiest.whole_ms - busiest.hidden_ms):
            jobs = [job._replace(spare_ms=spare_ms) for job in in_view[name].jobs]
            told[name] = in_view[name]._replace(jobs=jobs)
    return told


def _work(tasks: TaskStore, now_ms: int, crane: CraneId, in_view: Sequence) -> _Work:
    records, trolley = tasks.queues.sequences[crane], in_view.figures.trolley
    assert trolley is not None
    first = tasks.open[in_view.jobs[0].task]
    ship, due_ms = first.task.call, tasks.ships.due_ms(first)
    skipped = int(first is not records[0])
    end = bisect_left(records, True, skipped, key=lambda record: record.task.call != ship)
    whole_ms = max(first.ready_ms - now_ms, 0) + (end - skipped) * trolley.cycle_ms
    # Less than nothing, if jobs of the next ship are in view.
    hidden_ms = (end - skipped - len(in_view.jobs)) * trolley.cycle_ms
    return _Work(ship, None if due_ms is None else due_ms - now_ms, whole_ms, hidden_ms)
