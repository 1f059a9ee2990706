"""Lets the planner choose the block of a discharged box, and keeps its record true to the plan."""

from controller.core.state import LiveTerminal
from controller.core.tasks import restows, work
from twin.routes import Handover
from twin.station import Station
from twin.work import block_choice
from twin.work.tasks import Direction, TaskRecord, TaskState


def other_drops(live: LiveTerminal, leader: TaskRecord) -> tuple[Station, ...]:
    """None once a person has been told where it goes, or a shift is to fetch it from there."""
    if not leader.task.other_blocks or leader.rack or leader.state is TaskState.DROPPING:
        return ()
    boxes = live.tasks.boxes(leader)
    later = (other for box in boxes for other in restows.waiting_for(live, box))
    is_awaited = any(other.task.direction is Direction.SHIFT for other in later)
    if is_awaited or any(box.is_redirected or box.cancelling for box in boxes):
        return ()
    return block_choice.other_drops(live.terminal, [box.task for box in boxes], leader.block)


def follow(live: LiveTerminal, drop: Handover) -> None:
    """Note the block in which a plan sets a box down."""
    leader = live.tasks.open[drop.task]
    place = block_choice.place_at(live.terminal, leader.task, drop.station.node)
    if place is None or place[0] == leader.block or leader.is_redirected:
        return
    with live.tasks.changing(leader):
        for box in live.tasks.boxes(leader):
            box.block, box.bay = place[0], min(box.task.bay, live.terminal.blocks[place[0]].bays)


def undo(live: LiveTerminal, leader: TaskRecord, reason: str) -> None:
    """Before a task is amended: the choice may not be allowed any more."""
    if leader.is_in_other_block and not leader.rack and leader.state is not TaskState.DROPPING:
        work.unplan(live, leader, reason)
        with live.tasks.changing(leader):
            live.tasks.forget_chosen_block(leader)
