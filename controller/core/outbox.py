"""Everything that leaves the core: commands, events, alarms and records for the journal."""

from copy import copy
from typing import TypedDict, Unpack

from controller.core.alarms import ActiveAlarms
from controller.core.saved import Alarms, Step
from twin.messages.commands import Command, SetPaused
from twin.messages.controls import Reply
from twin.messages.events import Alarm, AlarmKind, Event, EventType
from twin.names import CraneId, LinkId, NodeId, TaskId, VehicleId
from twin.work.tasks import Identity, TaskRecord, TaskState


class TaskTimes(TypedDict, total=False):
    ready_in_s: float | None
    due_in_s: float | None


class EventFields(TaskTimes, total=False):
    task: TaskId | None
    state: TaskState | None
    vehicle: VehicleId | None
    crane: CraneId | None
    node: NodeId | None
    link: LinkId | None
    reason: str | None
    alarm: AlarmKind | None
    subject: str | None
    operator: str | None
    identity: Identity | None
    finish_in_s: int
    early_in_s: int
    late_in_s: int
    caused_by: str | None
    links: list[str]
    down_s: float | None


class Outbox:
    def __init__(self, last_seq: int, now_ms: int, alarms: Alarms) -> None:
        self.now_ms = now_ms
        self.seq = last_seq
        self.alarms = ActiveAlarms(alarms)
        self.step = Step()
        self.urgent: list[SetPaused | Reply] = []
        """What need not wait for the journal, since it only makes things stand still."""
        self._changed_tasks: dict[TaskId, TaskRecord] = {}

    def send(self, command: Command) -> None:
        self.step.commands.append(command)

    def set_paused(self, vehicle: VehicleId, paused: bool) -> None:
        """A stop goes out at once, and again in its place among the step's other commands."""
        self.send(SetPaused(vehicle, paused))
        if paused:
            self.urgent.append(SetPaused(vehicle, paused))

    def tell(self, type: EventType, message: str, **fields: Unpack[EventFields]) -> None:
        self.seq += 1
        self.send(Event(self.seq, self.now_ms, type, message, **fields))

    def in_s(self, time_ms: int | None) -> float | None:
        """A moment as an event gives it: counted from that event."""
        return None if time_ms is None else (time_ms - self.now_ms) / 1000

    def remember(self, record: TaskRecord) -> None:
        self._changed_tasks[record.id] = record

    def set_alarm(
        self, kind: AlarmKind, subject: str, message: str | None, caused_by: str | None = None
    ) -> None:
        """Say what is so now. An alarm is raised once, and cleared when `message` is None."""
        key = kind, subject
        active = self.alarms[key] if key in self.alarms else None  # noqa: SIM401 - far quicker
        if message is None:
            if active:
                self.alarms.clear(key)
                cleared = f"Cleared: {active.message}"
                self.tell(EventType.ALARM_CLEARED, cleared, alarm=kind, subject=subject)
        elif not active:
            self.alarms.add(Alarm(kind, subject, message, self.now_ms, caused_by))
            self.tell(
                EventType.ALARM_RAISED, message, alarm=kind, subject=subject, caused_by=caused_by
            )
        elif (message, caused_by) != (active.message, active.caused_by):
            self.alarms.reword(key, message, caused_by)
            if caused_by != active.caused_by:
                changed = EventType.ALARM_CHANGED
                self.tell(changed, message, alarm=kind, subject=subject, caused_by=caused_by)

    def take(self) -> Step:
        step, self.step = self.step, Step()
        for arrival in step.arrivals:
            if arrival.departed_ms is not None:
                self.alarms.forget_restart(arrival.vehicle)
        if self._changed_tasks:
            step.tasks = [copy(record) for record in self._changed_tasks.values()]
            self._changed_tasks = {}
        return step
