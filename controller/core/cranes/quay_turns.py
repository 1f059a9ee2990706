"""Where each quay crane that moves is to work next, and how far its order may be planned."""

from collections.abc import Iterator

from controller.core.cranes.crane import Crane, QuayTurn
from controller.core.state import LiveTerminal, Need
from controller.core.tasks import jobs, restows
from controller.planning.rail_turns import Work, take_turns
from twin.site.rail import Rail
from twin.work.tasks import TaskRecord, TaskState


def review(live: LiveTerminal, rail: Rail) -> None:
    """Turns follow from the tasks and the cranes' places alone, so a restart finds them again."""
    if not (rail.trolley and rail.cranes[0] in live.terminal.stands):
        return
    cranes, sequences = [live.cranes[name] for name in rail.cranes], live.tasks.queues.sequences
    orders = {
        crane.id: [_work(live, record) for record in jobs.in_view(live, crane.id)]
        for crane in cranes
        if not crane.is_out_of_action
    }
    turns = take_turns(rail, orders, {crane.id: _place_m(crane) for crane in cranes})
    for crane in cranes:
        tasks, blocker = turns.get(crane.id, (0, None))
        stand_m = orders[crane.id][0].position_m if tasks else None
        barred = sequences[crane.id][tasks] if blocker else None
        if barred and barred.ready_ms > live.now_ms:
            live.rails_to_serve.add_at(barred.ready_ms, rail.id)
        turn = QuayTurn(stand_m, barred.id if barred else None, blocker)
        if crane.turn.until not in (None, turn.until):
            live.ask(Need.SEARCH)
        crane.turn = turn


def blocker_of(live: LiveTerminal, record: TaskRecord) -> Crane | None:
    """The neighbour that must move on before a task has its turn."""
    crane = live.cranes.get(record.task.quay_crane)
    if crane is None or crane.turn.blocker is None:
        return None
    order = (each.id for each in live.tasks.queues.sequences[crane.id])
    first = next((task for task in order if task in (crane.turn.until, record.id)), None)
    return live.cranes[crane.turn.blocker] if first == crane.turn.until else None


def cut_off(live: LiveTerminal) -> Iterator[TaskRecord]:
    """The next task of each crane that a neighbour out of action keeps from its stand."""
    for crane in live.cranes.values():
        stand_m, until, blocker = crane.turn
        is_cut_off = stand_m is None and blocker and live.cranes[blocker].is_out_of_action
        if is_cut_off and (record := live.tasks.open.get(until or "")):
            yield record


def _work(live: LiveTerminal, record: TaskRecord) -> Work:
    task = record.task
    at_m = live.terminal.quay_station(task.quay_crane, task.ship_bay).position_m
    if record.returning or restows.awaited(live, record):  # the neighbour may have to bring it
        return Work(at_m, is_ready=False)
    return Work(at_m, record.ready_ms <= live.now_ms, record.state is not TaskState.QUEUED)


def _place_m(crane: Crane) -> float:
    if crane.is_out_of_action:
        return crane.barring_m
    return crane.command.position_m if crane.command else crane.position_m
