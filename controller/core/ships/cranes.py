"""One quay crane's share of a ship's work."""

from itertools import chain
from typing import NamedTuple

from controller.core.state import LiveTerminal
from controller.core.supervision import waits
from controller.core.tasks.queues import needs_quay_crane
from twin.messages.controls import Wait
from twin.names import CraneId, TaskId
from twin.work.tasks import TaskRecord


class CraneShare(NamedTuple):
    lifted: int | None
    """None for a call that began under a version which did not count by crane."""
    left: int
    """The lifts that it has yet to end."""
    next_task: TaskId | None
    other_ship: str | None
    """The ship that it works before this one."""
    task_waits: tuple[Wait, ...]
    """Why the first of its tasks without a vehicle gets none, down the chain of blockers."""


def crane_share(live: LiveTerminal, name: str, crane: CraneId) -> CraneShare | None:
    """None if it has no share. This reads the tasks under way, and the queue up to the ship."""
    tasks, queues = live.tasks, live.tasks.queues
    if (ship := tasks.ships.ships.get(name)) is None:
        return None
    done, open = ship.done_by_crane.get(crane, 0), tasks.ships.open_at_crane[name, crane]
    if not (done or open):
        return None
    under_way = [r for r in tasks.under_way.values() if r.task.quay_crane == crane] if open else []
    boxes = (box for record in under_way for box in tasks.boxes(record))
    past_the_quay = [box for box in boxes if box.task.call == name and not needs_quay_crane(box)]
    lifted = done + sum(not box.cancelling for box in past_the_quay)
    is_counted = sum(ship.done_by_crane.values()) == ship.done
    share = CraneShare(lifted if is_counted else None, open - len(past_the_quay), None, None, ())
    if not share.left:
        return share

    def is_ours(record: TaskRecord) -> bool:
        return record.task.call == name

    booked = filter(None, (tasks.open.get(h.task) for h in live.bookings.of(live.cranes[crane])))
    in_turn = [
        *(record for record in under_way if record.is_at_quay_crane),
        *(queues.sequences.get(crane) or chain(booked, queues.unassigned[crane])),
        *filter(needs_quay_crane, under_way),
    ]
    ours = next(filter(is_ours, chain(in_turn, queues.stopped[crane])), None)
    unassigned = next(filter(is_ours, queues.unassigned[crane]), None)
    is_held_up = unassigned and not waits.lacks_only_a_vehicle(live, unassigned)
    return share._replace(
        next_task=ours.id if ours else None,
        other_ship=in_turn[0].task.call if in_turn and not is_ours(in_turn[0]) else None,
        task_waits=tuple(waits.task_chain(live, unassigned)) if unassigned and is_held_up else (),
    )
