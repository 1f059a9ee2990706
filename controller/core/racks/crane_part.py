"""A yard crane's lift onto or off a rack. No vehicle takes part in it.

No box waits on a rack without a plan to take it away. That is why racks cannot deadlock: an
export box for which the planner finds no vehicle goes back to its bay.
"""

from controller.core.cranes.crane import Crane, Ending
from controller.core.state import LiveTerminal, Need
from controller.core.tasks import restows, work
from controller.planning.replan.snapshot import Proposal
from twin.errors import InputError
from twin.messages.commands import CraneCommand
from twin.messages.events import AlarmKind, EventType
from twin.names import CraneId, NodeId, TaskId, printable
from twin.routes import Lift
from twin.work.tasks import TaskRecord, TaskState


def end(
    live: LiveTerminal,
    crane: Crane,
    command: CraneCommand,
    record: TaskRecord,
    ending: Ending,
    end_ms: int,
) -> None:
    done, box = ending is Ending.DONE, crane.report and crane.report.box
    if ending is Ending.UNKNOWN:
        _doubt(live, record, f"{crane.id} lost our command while lifting task {record.id}")
    elif done and box and box != record.id:
        _doubt(live, record, f"{crane.id} reports box {printable(box)}, not {record.id},")
    elif done and command.lift is Lift.DROP:
        record.drop_end_ms = end_ms
        live.racks.free(record)
        live.serve_all()
    elif not done and command.lift is Lift.PICKUP:
        _now_in_the_stack(live, record, end_ms)
    else:
        _now_on_the_rack(live, record, end_ms, crane.id if done else None)
    if not done:
        live.revise()


def note_stacked(live: LiveTerminal, task: TaskId | None) -> None:
    """A box that came off a rack is in its bay, which ends its task."""
    record = live.tasks.open.get(task or "")
    if record and record.state is TaskState.DROPPING and record.drop_end_ms is not None:
        restows.complete(live, record)


def identify(live: LiveTerminal, node: NodeId, task: TaskId | None) -> str:
    """An operator's word. If the box is not on the rack, it is in its bay."""
    record = live.racks.holders.get(node)
    if record is None or not record.rack_doubt:
        raise InputError(f"What is on rack {node} is not in doubt.")
    if task not in (None, *(box.id for box in live.tasks.boxes(record))):
        raise InputError(
            f"Rack {node} is held for task {record.id}, not {printable(task or '')}. "
            "Have any other box taken off, and then identify the rack as empty."
        )
    live.racks.set_doubt(record, None)
    live.outbox.set_alarm(AlarmKind.LOAD_IN_DOUBT, node, None)
    live.revise()
    if task:
        _now_on_the_rack(live, record, live.now_ms, None)
        return f"Rack {node} holds task {task}."
    _now_in_the_stack(live, record, live.now_ms)
    return f"Rack {node} is empty, and the box of task {record.id} is in its bay."


def return_unplanned(live: LiveTerminal, proposal: Proposal) -> None:
    """After a new plan, if its search knew that the box was on the rack."""
    known = proposal.snapshot.racks if proposal.unplaced is not None else {}
    for node, record in list(live.racks.holders.items()):
        if record.state is TaskState.QUEUED and not record.rack_doubt:
            if node in known and known[node].task == record.id:
                work.send_back(live, record, "no vehicle can fetch it from its rack")
            live.ask(Need.SEARCH)


def _doubt(live: LiveTerminal, record: TaskRecord, what: str) -> None:
    """Nobody uses the rack until an operator has said what is on it."""
    why = f"{what} at rack {record.rack}"
    live.racks.set_doubt(record, why)
    live.outbox.set_alarm(AlarmKind.LOAD_IN_DOUBT, record.rack or "", why)
    work.unplan(live, record, f"nobody knows whether its box is on rack {record.rack}")


def _now_on_the_rack(
    live: LiveTerminal, record: TaskRecord, end_ms: int, set_by: CraneId | None
) -> None:
    if not record.is_bound_for_stack:
        with live.tasks.changing(record):
            record.pickup_end_ms = end_ms
    if set_by:
        what = f"is on rack {record.rack}"
        live.tasks.tell_of_lift(EventType.TASK_ON_RACK, record, what, None, set_by, record.rack)
    live.ask(Need.NOTHING if record.state is TaskState.ASSIGNED else Need.SEARCH)
    live.serve_all()


def _now_in_the_stack(live: LiveTerminal, record: TaskRecord, end_ms: int) -> None:
    """Or on its way there. A crane that may have a box is sent to stack it in any case."""
    is_done = record.is_bound_for_stack
    live.racks.free(record)
    if is_done:
        record.drop_end_ms = end_ms
        restows.complete(live, record)
    else:
        work.unplan(live, record, "its box could not be set on the rack")
    live.serve_all()
