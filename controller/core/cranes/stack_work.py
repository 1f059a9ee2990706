"""Where a box's bay is away from its handover: the crane's work at that bay, before or after.

The next step follows from the box that the crane has and from its next handover, and from nothing
else. So it is right after a restart, a failure or a new plan too.
"""

from typing import NamedTuple

from controller.core.cranes.bookings import PlannedHandover
from controller.core.cranes.crane import Crane
from controller.core.saved import CraneBox
from controller.core.state import LiveTerminal
from twin.messages.commands import CraneCommand, StackStep
from twin.routes import Lift


class StackWork(NamedTuple):
    step: StackStep
    box: CraneBox


def next_for(live: LiveTerminal, crane: Crane) -> StackWork | None:
    """What it must do at a bay before its next handover, once its command is done.

    A box that was fetched goes back to its bay if another handover now comes first.
    """
    planned, _ = live.bookings.next_for(crane)
    wanted = _box_to_fetch(live, planned) if planned else None
    if crane.box:
        return None if crane.box == wanted else StackWork(StackStep.STACK, crane.box)
    return StackWork(StackStep.FETCH, wanted) if wanted else None


def to_stack(live: LiveTerminal, crane: Crane) -> CraneBox | None:
    """The box that it must put down before anything else."""
    work = next_for(live, crane) if crane.box else None
    return work.box if work else None


def due_ms(crane: Crane, work: StackWork, planned: PlannedHandover | None) -> int:
    """A box is fetched a little early, but not while another lift could still go first."""
    if work.step is StackStep.STACK or planned is None:
        return 0
    figures, handover = crane.figures, planned.handover
    takes_ms = figures.stack_ms + figures.travel_ms(work.box.bay_m - handover.station.position_m)
    return handover.start_ms - takes_ms - figures.stack_ms - figures.handover_ms


def start(crane: Crane, work: StackWork, now_ms: int) -> None:
    task, twin, bay_m, _ = work.box
    command = CraneCommand(
        crane.id,
        crane.last_id + 1,
        bay_m,
        now_ms,
        task=task,
        twin=twin,
        step=work.step,
        bay_m=bay_m,
    )
    crane.give(command)


def _box_to_fetch(live: LiveTerminal, planned: PlannedHandover) -> CraneBox | None:
    handover = planned.handover
    if handover.lift is Lift.DROP or (bay_m := handover.station.bay_m) is None:
        return None
    record = live.tasks.open.get(handover.task)
    return CraneBox(record.id, record.twin, bay_m, is_outbound=True) if record else None
