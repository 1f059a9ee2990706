"""The messages between the controller and those who steer or watch it, both ways."""

from typing import Self

from pydantic import ConfigDict, Field, TypeAdapter, ValidationError
from pydantic_core import to_json

from adapters import limits
from adapters.task_messages import ID_LENGTH, id_in
from adapters.wire import (
    Malformed,
    Timestamp,
    Wire,
    check_size,
    explain,
    iso_of_unix,
    parse_json,
)
from twin.messages.alarms import RESPONSES, Priority
from twin.messages.commands import Status, TimedPath
from twin.messages.controls import Control, ControlRequest, Reply, Wait
from twin.messages.events import Alarm, AlarmKind, Event, EventType
from twin.messages.later_words import OrLater
from twin.messages.team import Standby, Team
from twin.names import CraneId, LinkId, NodeId, TaskId, VehicleId, printable
from twin.time import FOREVER, Timescale
from twin.work.tasks import Direction, TaskState

_CONTROL: TypeAdapter[Control] = TypeAdapter(Control)


class BadControl(Malformed):
    """A request that gets a refusal, under its `id` if it has a usable one."""

    def __init__(self, id: str, reason: str) -> None:
        super().__init__(reason)
        self.id = id


def encode_control(id: str, control: Control) -> bytes:
    return to_json({"id": id, **control.model_dump(exclude_none=True)})


def parse_control(operator: str, payload: bytes) -> ControlRequest:
    """Raises BadControl."""
    try:
        check_size(payload, limits.CONTROL_MESSAGE_BYTES)
        fields = parse_json(payload)
    except Malformed as error:
        raise BadControl("", str(error)) from None
    if not isinstance(fields, dict):
        raise BadControl("", "a request is an object with id and command")
    id = id_in(fields.pop("id", None))
    if not (0 < len(id) <= ID_LENGTH and id.isprintable()):
        raise BadControl("", f"a request needs an id of 1 to {ID_LENGTH} printable characters")
    for name, value in fields.items():
        if isinstance(value, bool) or (isinstance(value, str) and not value.isprintable()):
            raise BadControl(id, f"{printable(name, 40)}: must be a number or printable text")
    try:
        return ControlRequest(operator, id, _CONTROL.validate_python(fields))
    except ValidationError as error:
        raise BadControl(id, explain(error)) from None


class EventMessage(Wire):
    """An event about a task also has the task's `x_` columns."""

    model_config = ConfigDict(extra="allow")

    seq: int
    time: Timestamp
    type: OrLater[EventType]
    message: str
    task: TaskId | None = None
    """Empty on the rejection of something that had no id."""
    state: OrLater[TaskState] | None = None
    vehicle: VehicleId | None = None
    crane: CraneId | None = None
    node: NodeId | None = None
    link: LinkId | None = None
    reason: str | None = None
    alarm: OrLater[AlarmKind] | None = None
    subject: str | None = None
    operator: str | None = None
    container: str | None = None
    ship: str | None = None
    quay_crane: CraneId | None = None
    block: str | None = None
    bay: int | None = None
    direction: OrLater[Direction] | None = None
    size: int | None = None
    cell: str | None = None
    weight_kg: int | None = None
    iso_type: str | None = None
    reefer: bool | None = None
    dangerous_goods: str | None = None
    other_blocks: str | None = None
    from_block: str | None = None
    from_bay: int | None = None
    finish_in_s: int | None = None
    """Of a forecast, in seconds of terminal time. The next two are the ends of its 80% range."""
    early_in_s: int | None = None
    late_in_s: int | None = None
    caused_by: str | None = None
    links: list[str] | None = None
    """Of an area, each as FROM>TO."""
    ready_in_s: float | None = None
    """From this event until its box may be lifted. Like the next, negative if that is past."""
    due_in_s: float | None = None
    down_s: float | None = None
    """Of a start: since the journal was last written. No longer than this was nobody in command."""

    @classmethod
    def of(cls, event: Event, timescale: Timescale) -> Self:
        fields = {name: getattr(event, name) for name in Event.__slots__}
        fields["time"] = timescale.utc(fields.pop("time_ms"))
        fields |= fields.pop("identity") or {}
        if event.type is EventType.TASK_REJECTED:
            fields["task"] = event.task or ""
        return cls.model_validate(fields)


class AlarmMessage(Wire):
    kind: OrLater[AlarmKind]
    subject: str
    message: str
    since: Timestamp
    priority: OrLater[Priority] | None = None
    action: str | None = None
    """What the operator should do."""
    caused_by: str | None = None
    """Of a long wait: the machine that is out of action, or the closed area or link, behind it."""
    acknowledged_by: str | None = None
    shelved_by: str | None = None
    shelved_until: Timestamp | None = None

    @classmethod
    def of(cls, alarm: Alarm, timescale: Timescale) -> Self:
        until_ms = alarm.shelved_until_ms
        return cls(
            kind=alarm.kind,
            subject=alarm.subject,
            message=alarm.message,
            since=timescale.utc(alarm.since_ms),
            priority=RESPONSES[alarm.kind].priority,
            action=RESPONSES[alarm.kind].action,
            caused_by=alarm.caused_by,
            acknowledged_by=alarm.acknowledged_by,
            shelved_by=alarm.shelved_by,
            shelved_until=None if until_ms is None else timescale.utc(until_ms),
        )


class StatusMessage(Wire):
    in_command: bool
    seq: int = 0
    """Of the last event."""
    alarms: tuple[AlarmMessage, ...] = ()
    paused: bool = False
    speed: float = Field(default=1.0, gt=0)
    controller: str | None = None
    """Tells one controller from another."""
    time: Timestamp | None = None
    term: int | None = None
    """With a journal in PostgreSQL: rises with each takeover. 0 if it can only stop vehicles."""
    standbys: tuple[Standby, ...] | None = None

    @classmethod
    def of(
        cls,
        status: Status,
        timescale: Timescale,
        now_ms: int,
        controller: str | None = None,
        team: Team | None = None,
    ) -> Self:
        return cls(
            in_command=status.in_command,
            seq=status.seq,
            alarms=tuple(AlarmMessage.of(alarm, timescale) for alarm in status.alarms),
            paused=status.paused,
            speed=timescale.speed,
            controller=controller,
            time=timescale.utc(now_ms),
            term=team.term if team else None,
            standbys=team.standbys if team else None,
        )


class PlannedLink(Wire):
    start: NodeId = Field(alias="from")
    end: NodeId = Field(alias="to")
    enter: Timestamp
    exit: Timestamp


class PlanMessage(Wire):
    version: int
    task: TaskId | None = None
    links: tuple[PlannedLink, ...]


def encode_plan(path: TimedPath, timescale: Timescale) -> bytes:
    """A PlanMessage, written without the models: plans are the bulk of what we publish."""
    links, left_ms, left = [], None, ""
    for start, end, enter_ms, exit_ms in path.links:
        if exit_ms < FOREVER // 2:  # a link behind an endless wait has no date
            entered = left if enter_ms == left_ms else iso_of_unix(timescale.unix_s(enter_ms))
            left_ms, left = exit_ms, iso_of_unix(timescale.unix_s(exit_ms))
            links.append({"from": start, "to": end, "enter": entered, "exit": left})
    return to_json({"version": path.version, "task": path.task, "links": links})


class ReplyMessage(Wire):
    id: str
    ok: bool
    message: str
    state: str | None = None
    pending: tuple[str, ...] = ()
    waits: tuple[Wait, ...] = ()
    events: tuple[EventMessage, ...] = ()
    lines: tuple[str, ...] | None = None
    """Of an overview."""
    for_release: str | None = None
    """Marks a copy of a page of events in the words of that release. Later clients ignore it."""

    @classmethod
    def of(cls, reply: Reply, timescale: Timescale) -> Self:
        return cls(
            id=reply.id,
            ok=reply.ok,
            message=reply.message,
            state=reply.state,
            pending=reply.pending,
            waits=reply.waits,
            events=tuple(EventMessage.of(event, timescale) for event in reply.events),
            lines=reply.lines or None,
        )

    def encode(self) -> bytes:
        """A wait keeps its nulls, which it needs to be read back."""
        fields = self.model_dump(mode="json", exclude_none=True)
        return to_json(fields | {"waits": self.waits})
