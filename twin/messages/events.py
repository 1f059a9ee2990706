"""Dispatch events and alarms: the terminal's story, for operators and other programs."""

from dataclasses import dataclass
from enum import StrEnum

from twin.names import CraneId, LinkId, NodeId, TaskId, VehicleId
from twin.work.tasks import Identity, TaskState


class EventType(StrEnum):
    CONTROLLER_STARTED = "controller_started"
    TASK_ACCEPTED = "task_accepted"
    TASK_REJECTED = "task_rejected"
    TASK_KNOWN = "task_known"
    """The answer to a task sent again: `state` says how far it is."""
    TASK_AMENDED = "task_amended"
    """`reason` says what has changed."""
    TASK_ASSIGNED = "task_assigned"
    TASK_UNASSIGNED = "task_unassigned"
    TASK_PICKED_UP = "task_picked_up"
    TASK_ON_RACK = "task_on_rack"
    """The `vehicle` or the `crane` has set its box on the rack at `node`."""
    TASK_COMPLETED = "task_completed"
    TASK_CANCELLED = "task_cancelled"
    SHIP_FINISHED = "ship_finished"
    SHIP_FORECAST = "ship_forecast"
    """When it is expected to finish, as seen at the start and at each quarter of its work."""
    SHIP_BEHIND_SCHEDULE = "ship_behind_schedule"
    """It is expected to miss its due time."""
    HANDOVER_STARTED = "handover_started"
    HANDOVER_FAILED = "handover_failed"
    VEHICLE_LOCATED = "vehicle_located"
    VEHICLE_PAUSED = "vehicle_paused"
    VEHICLE_RESUMED = "vehicle_resumed"
    MACHINE_DRIFTED = "machine_drifted"
    """An advisory: the figure that `subject` names is clearly not as in the machine's file."""
    LINK_CLOSED = "link_closed"
    AREA_CLOSED = "area_closed"
    """Its `links` are given to no further vehicle. `link_closed` says when each is clear."""
    AREA_OPENED = "area_opened"
    ALARM_RAISED = "alarm_raised"
    ALARM_CHANGED = "alarm_changed"
    """It is still active, and now has another `caused_by`."""
    ALARM_CLEARED = "alarm_cleared"
    ALARM_ACKNOWLEDGED = "alarm_acknowledged"
    ALARM_SHELVED = "alarm_shelved"
    ALARM_UNSHELVED = "alarm_unshelved"
    OPERATOR_COMMAND = "operator_command"


class Blame(StrEnum):
    """The `subject` of a rejected task: whose fault it is."""

    TASK = "task"
    MESSAGE = "message"
    """The task is fine, but another that came with it is wrong."""
    CONTROLLER = "controller"
    """It cannot take tasks now."""
    TOO_LATE = "too_late"
    """A revision came after the box was lifted. The rest of its list is taken."""


class AlarmKind(StrEnum):
    VEHICLE_MISSING = "vehicle_missing"
    VEHICLE_SILENT = "vehicle_silent"
    VEHICLE_FAULT = "vehicle_fault"
    VEHICLE_MANUAL = "vehicle_manual"
    VEHICLE_STALLED = "vehicle_stalled"
    VEHICLE_ASTRAY = "vehicle_astray"
    POSITION_UNKNOWN = "position_unknown"
    DUPLICATE_SERIAL = "duplicate_serial"
    ROAD_CONFLICT = "road_conflict"
    """Only a shadow raises it: two machines have been given one place."""
    ORDER_REFUSED = "order_refused"
    PAUSE_IGNORED = "pause_ignored"
    LOAD_IN_DOUBT = "load_in_doubt"
    BATTERY_LOW = "battery_low"
    CRANE_SILENT = "crane_silent"
    CRANE_FAULT = "crane_fault"
    CRANE_OVERDUE = "crane_overdue"
    LONG_WAIT = "long_wait"
    AREA_REMINDER = "area_reminder"
    SPEED_MISMATCH = "speed_mismatch"
    FACTSHEET_MISMATCH = "factsheet_mismatch"
    DECISION_NOT_APPLIED = "decision_not_applied"
    """An operator closed or withdrew something that the present layout lacks."""
    ROAD_CHECK_FAILED = "road_check_failed"
    PLANNER_FAILED = "planner_failed"
    RULE_FAILED = "rule_failed"
    JOURNAL_FAILED = "journal_failed"
    STANDBY_MISSING = "standby_missing"


@dataclass(frozen=True, slots=True)
class Alarm:
    kind: AlarmKind
    subject: str
    """The machine or part that it is about."""
    message: str
    since_ms: int
    caused_by: str | None = None
    """Of a long wait: the machine that is out of action, or the closed area or link, behind it."""
    acknowledged_by: str | None = None
    shelved_by: str | None = None
    shelved_until_ms: int | None = None


@dataclass(frozen=True, slots=True)
class Event:
    seq: int
    time_ms: int
    type: EventType
    message: str
    """A sentence for an operator. Programs read the other fields."""
    task: TaskId | None = None
    state: TaskState | None = None
    vehicle: VehicleId | None = None
    crane: CraneId | None = None
    node: NodeId | None = None
    link: LinkId | None = None
    reason: str | None = None
    alarm: AlarmKind | None = None
    subject: str | None = None
    operator: str | None = None
    identity: Identity | None = None
    """Of the box, or the ship. On the bus, its entries stand beside the other fields."""
    finish_in_s: int | None = None
    """Of a forecast, from this event on. The next two are the ends of its 80% range."""
    early_in_s: int | None = None
    late_in_s: int | None = None
    caused_by: str | None = None
    """As in its alarm."""
    links: list[str] | None = None
    """Of an area, each as FROM>TO."""
    ready_in_s: float | None = None
    """From this event until its box may be lifted. Like the next, negative if that is past."""
    due_in_s: float | None = None
    down_s: float | None = None
    """Of a start: since the journal was last written. No longer than this was nobody in command."""
