"""Pages of events for the clients of release 0.1.0, which drop a message with a word they lack.

Such a client drops an event of a later type, sees a gap in `seq`, asks for the missing events and
cannot read that answer either. So it asks again under the same id, and that is how we know it.
"""

from collections import OrderedDict

from adapters.dispatch_messages import EventMessage, ReplyMessage
from twin.messages.events import EventType

RELEASE = "0.1.0"
UNREAD_AFTER_S = 1.0
"""An earlier repeat may have crossed our answer on its way."""
REQUESTS_KEPT = 256

TYPES = frozenset({
    "controller_started", "task_accepted", "task_rejected", "task_known", "task_assigned",
    "task_unassigned", "task_picked_up", "task_completed", "task_cancelled", "handover_started",
    "handover_failed", "vehicle_located", "vehicle_paused", "vehicle_resumed", "link_closed",
    "alarm_raised", "alarm_cleared", "operator_command",
})  # fmt: skip
ALARMS = frozenset({
    "vehicle_missing", "vehicle_silent", "vehicle_fault", "vehicle_manual", "vehicle_stalled",
    "vehicle_astray", "duplicate_serial", "road_conflict", "order_refused", "load_in_doubt",
    "battery_low", "crane_silent", "crane_fault", "crane_overdue", "long_wait", "speed_mismatch",
    "planner_failed", "journal_failed",
})  # fmt: skip


class UnreadPages:
    def __init__(self) -> None:
        self._answered_s: OrderedDict[tuple[str, str], float] = OrderedDict()

    def copy_of(self, reply: ReplyMessage, operator: str, now_s: float) -> ReplyMessage | None:
        """What to send after `reply`, if the operator seems unable to read it."""
        if all(map(_is_readable, reply.events)):
            return None
        first_s = self._answered_s.setdefault((operator, reply.id), now_s)
        if len(self._answered_s) > REQUESTS_KEPT:
            self._answered_s.popitem(last=False)
        if now_s - first_s < UNREAD_AFTER_S:
            return None
        events = tuple(map(_readable, reply.events))
        return reply.model_copy(update={"events": events, "for_release": RELEASE})


def _is_readable(event: EventMessage) -> bool:
    return event.type in TYPES and (event.alarm is None or event.alarm in ALARMS)


def _readable(event: EventMessage) -> EventMessage:
    if _is_readable(event):
        return event
    if event.type in TYPES:
        return event.model_copy(update={"alarm": None})
    # It only fills its place in the sequence, so it has no field that a program might act on.
    return EventMessage(
        seq=event.seq,
        time=event.time,
        type=EventType.OPERATOR_COMMAND,
        message=event.message,
        operator="controller",
        subject=event.type.value,
    )
