"""What an operator can ask of the controller, and the answer."""

from dataclasses import dataclass
from typing import Annotated, Literal, TypeAlias

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from twin.messages.events import AlarmKind, Event
from twin.messages.later_words import OrLater
from twin.work.tasks import MAX_RELEASE_S

Name = Annotated[str, Field(min_length=1, max_length=128)]
LONGEST_TEXT = 1_000
LONGEST_SHELF_MINUTES = 12 * 60


def _one_line(text: str) -> str:
    if not (line := " ".join(text.split())) or not line.isprintable():
        raise ValueError("it must be text that can be printed")
    return line


def _both_ends(link: object) -> object:
    if isinstance(link, str) and link.count(">") != 1:
        raise ValueError("write each link as FROM>TO")
    return link.split(">") if isinstance(link, str) else link


AreaName = Annotated[str, Field(min_length=1, max_length=64), AfterValidator(_one_line)]
Text = Annotated[str, Field(min_length=1, max_length=LONGEST_TEXT), AfterValidator(_one_line)]
Link = Annotated[tuple[Name, Name], BeforeValidator(_both_ends)]
ReminderMinutes = Annotated[float, Field(gt=0, le=30 * 24 * 60, allow_inf_nan=False)]


class _Control(BaseModel):
    # A misspelt field must not turn "pause AGV3" into "pause all".
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)


class Pause(_Control):
    """Stop one vehicle where it is or, with none named, the whole terminal."""

    command: Literal["pause"] = "pause"
    vehicle: Name | None = None


class Resume(_Control):
    """Undo the pause of one vehicle or, with none named, every pause."""

    command: Literal["resume"] = "resume"
    vehicle: Name | None = None


class CloseLink(_Control):
    """Release a link to nobody any more. Those that hold it drive on."""

    command: Literal["close_link"] = "close_link"
    start: Name
    end: Name


class OpenLink(_Control):
    """Give a closed link back to traffic."""

    command: Literal["open_link"] = "open_link"
    start: Name
    end: Name


class CloseArea(_Control):
    """Close links as one. If the area is closed already, it gains them."""

    command: Literal["close_area"] = "close_area"
    name: AreaName
    links: tuple[Link, ...] = Field(min_length=1)
    reason: Text | None = None
    remind_minutes: ReminderMinutes | None = None
    """After this time an alarm asks whether it must stay closed. It never opens by itself."""


class OpenArea(_Control):
    """Give an area's links back to traffic, but for those that another closure names."""

    command: Literal["open_area"] = "open_area"
    name: AreaName


class RemindArea(_Control):
    """Set a closed area's next reminder or, with no time, take it away."""

    command: Literal["remind_area"] = "remind_area"
    name: AreaName
    minutes: ReminderMinutes | None = None


class WindStop(_Control):
    """Stop cranes for wind. A lift that has begun is finished."""

    command: Literal["wind_stop"] = "wind_stop"
    cranes: tuple[Name, ...] = Field(min_length=1)


class EndWindStop(_Control):
    """Let cranes work again that were stopped for wind."""

    command: Literal["end_wind_stop"] = "end_wind_stop"
    cranes: tuple[Name, ...] = Field(min_length=1)


class Withdraw(_Control):
    """Take a vehicle or a crane out of service. A vehicle first delivers the box it carries."""

    command: Literal["withdraw"] = "withdraw"
    machine: Name


class Restore(_Control):
    """Put a withdrawn or removed machine back in service."""

    command: Literal["restore"] = "restore"
    machine: Name


class Remove(_Control):
    """Declare a dead vehicle off the roads. It is stopped, and all that it held is freed."""

    command: Literal["remove"] = "remove"
    vehicle: Name
    box: Literal["delivered", "quay", "elsewhere"] | None = None
    """Where its box went, which completes, queues again or cancels the task.

    `quay` is back where it was picked up: for an export box, its bay.
    """
    twin_box: Literal["delivered", "quay", "elsewhere"] | None = None
    """Where the second of twins went, if not to the same place."""


class Reset(_Control):
    """Cancel a vehicle's order and give it a fresh one. It keeps its road meanwhile."""

    command: Literal["reset"] = "reset"
    vehicle: Name


class InitPosition(_Control):
    """Tell a vehicle that has lost its position which node it stands on."""

    command: Literal["init_position"] = "init_position"
    vehicle: Name
    node: Name
    heading_deg: float | None = Field(None, ge=-360, le=360)
    """The way that it faces, anticlockwise from the x axis. None: that of its lane."""


class Identify(_Control):
    """Settle a doubt about a vehicle's load: it carries this task's box or, with none, nothing."""

    command: Literal["identify"] = "identify"
    vehicle: Name
    task: Name | None = None


class Cancel(_Control):
    """Cancel a task. A box that has left the ship is set down at this bay, or else its own."""

    command: Literal["cancel"] = "cancel"
    task: Name
    block: Name | None = None
    bay: int | None = None


class Redirect(_Control):
    """Send a task's box to another bay."""

    command: Literal["redirect"] = "redirect"
    task: Name
    block: Name
    bay: int


class Hurry(_Control):
    """Put a task at the front of its crane's queue."""

    command: Literal["hurry"] = "hurry"
    task: Name


class Skip(_Control):
    """Put a task at the back of its crane's queue."""

    command: Literal["skip"] = "skip"
    task: Name


class Resequence(_Control):
    """Pick a task up only after another of the same crane."""

    command: Literal["resequence"] = "resequence"
    task: Name
    after: Name


class SetShip(_Control):
    """Give a ship's arrival or due time, in seconds from now. They go before those of its lists."""

    command: Literal["set_ship"] = "set_ship"
    ship: Name
    arrival_s: float | None = Field(None, ge=0, le=MAX_RELEASE_S, allow_inf_nan=False)
    due_s: float | None = Field(None, ge=0, le=2 * MAX_RELEASE_S, allow_inf_nan=False)


class HoldShip(_Control):
    """Begin no lift for a ship until it is released. Export boxes on vehicles go back."""

    command: Literal["hold_ship"] = "hold_ship"
    ship: Name


class ReleaseShip(_Control):
    """Undo the hold of a ship."""

    command: Literal["release_ship"] = "release_ship"
    ship: Name


class CancelShip(_Control):
    """Cancel all of a ship's tasks. Import boxes that have left it are still delivered."""

    command: Literal["cancel_ship"] = "cancel_ship"
    ship: Name


class HandOver(_Control):
    """Pass command to a standby: the one named, or the one on that host, or else any."""

    command: Literal["hand_over"] = "hand_over"
    to: Name | None = None


class Ack(_Control):
    """Acknowledge an active alarm, and those that it has caused. That lasts until it clears."""

    command: Literal["ack"] = "ack"
    kind: AlarmKind
    subject: Name


class Shelve(_Control):
    """Set an active alarm aside for a time, unless it has high priority."""

    command: Literal["shelve"] = "shelve"
    kind: AlarmKind
    subject: Name
    minutes: float = Field(gt=0, le=LONGEST_SHELF_MINUTES, allow_inf_nan=False)


class Unshelve(_Control):
    """Bring a shelved alarm back before its time."""

    command: Literal["unshelve"] = "unshelve"
    kind: AlarmKind
    subject: Name


class AddNote(_Control):
    """Leave a note for the next shift. It stays until it is removed."""

    command: Literal["add_note"] = "add_note"
    text: Text


class RemoveNote(_Control):
    """Take a note off the list."""

    command: Literal["remove_note"] = "remove_note"
    number: int = Field(ge=1, lt=2**63)


class Overview(_Control):
    """Ask for the alarms, the notes, and all that operators have closed or stopped."""

    command: Literal["overview"] = "overview"


class Why(_Control):
    """Ask what a vehicle waits for."""

    command: Literal["why"] = "why"
    vehicle: Name


class EventsSince(_Control):
    """Ask for the events after `since`, a page at a time. The journal answers this one."""

    command: Literal["events"] = "events"
    since: int = Field(0, ge=0, lt=2**63)


def _with_underscores(control: object) -> object:
    """`quaytwin ctl` spells the commands with hyphens, so people write them so elsewhere too."""
    if isinstance(control, dict) and isinstance(command := control.get("command"), str):
        return control | {"command": command.replace("-", "_")}
    return control


Control: TypeAlias = Annotated[
    Pause | Resume | CloseLink | OpenLink | Withdraw | Restore | Remove | Reset | InitPosition
    | Identify | Cancel | Redirect | Hurry | Skip | Resequence | Why | EventsSince
    | SetShip | HoldShip | ReleaseShip | CancelShip | HandOver
    | CloseArea | OpenArea | RemindArea | WindStop | EndWindStop
    | Ack | Shelve | Unshelve | AddNote | RemoveNote | Overview,
    Field(discriminator="command"),
    BeforeValidator(_with_underscores),
]  # fmt: skip
STOPS = Pause, CloseLink, CloseArea, WindStop
"""These never wait for the disk, nor behind other controls."""
QUESTIONS = Why, Overview, EventsSince
"""These change nothing."""


@dataclass(frozen=True, slots=True)
class ControlRequest:
    operator: str
    id: str
    """Chosen by the sender. A request repeated under one id is carried out once."""
    control: Control


@dataclass(frozen=True, slots=True)
class Wait:
    """One step in a chain of blockers."""

    waiter: str
    cause: OrLater[Literal["vehicle", "crane", "link", "plan", "operator", "fault", "controller"]]
    blocker: str | None
    """The vehicle, crane or link waited for, if it is one of these. A task is `Task ID`."""
    node: str | None
    message: str


@dataclass(frozen=True, slots=True)
class Reply:
    operator: str
    id: str
    ok: bool
    message: str
    state: str | None = None
    """What is true on the ground now, such as `closing` or `closed`, `pausing` or `paused`."""
    pending: tuple[str, ...] = ()
    """The machines that keep `state` from being final."""
    waits: tuple[Wait, ...] = ()
    events: tuple[Event, ...] = ()
    lines: tuple[str, ...] = ()
    """Of an overview."""
