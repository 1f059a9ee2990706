"""A run's lower bound, and its bottleneck in words."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from adapters.runs.run_files import Bottleneck, Move, Run
from controller.planning import Bound, lower_bound, trip_between
from twin.site.terminal import Terminal
from twin.work.tasks import Direction, Task

if TYPE_CHECKING:
    from simulators.faults import FaultPlan


def with_lower_bound(
    run: Run, terminal: Terminal, faults: "FaultPlan | None" = None, tasks: Iterable[Task] = ()
) -> Run:
    """With `tasks`, it holds for any choice among their `other_blocks`, not only for this run's."""
    if faults and (faults.variation.spread or faults.variation.bias):
        return run  # lifts may then be quicker than the figures on which a bound rests
    choices = {
        task.task: [task.block, *task.other_blocks.split()]
        for task in tasks
        if task.other_blocks and task.direction is Direction.DISCHARGE
    }
    # As in the makespan, shifts count only where no ship is worked.
    timed = [move for move in run.tasks if move.quay_crane] or run.tasks
    trips = [
        trip_between(terminal, up, down, m.quay_crane, m.block, m.bay, choices.get(m.id, ()))
        for m in sorted(timed, key=_at_the_quay_s)
        if (up := m.pickup_node) and (down := m.drop_node) and m.agv and m.twin_of is None
    ]
    bound = lower_bound(terminal, trips, len(run.routes))
    found = {"lower_bound_s": round(bound.ms / 1000, 3), "bottleneck": bottleneck_of(bound)}
    return run.model_copy(update=found)


def bottleneck_of(bound: Bound) -> Bottleneck | None:
    if not bound.ms:
        return None
    return Bottleneck(
        kind=bound.kind,
        name=bound.name or None,
        gain_s=round(bound.gain_ms / 1000),
        vehicles_share=round(bound.vehicles_ms / bound.ms, 2),
    )


def _at_the_quay_s(move: Move) -> float:
    return move.end_s if move.direction is Direction.LOAD else move.start_s
