"""What the world tells the controller, in the twin's terms."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple, TypeAlias

from twin.messages.controls import ControlRequest
from twin.messages.revisions import Revision
from twin.names import CraneId, NodeId, TaskId, VehicleId
from twin.routes import Lift
from twin.work.tasks import Task, TaskRecord


class ActionPhase(StrEnum):
    WAITING = "waiting"
    """Not begun, or held up."""
    RUNNING = "running"
    FINISHED = "finished"
    FAILED = "failed"


class LoadAction(NamedTuple):
    """A vehicle's own part in a lift."""

    lift: Lift
    phase: ActionPhase


class Localization(StrEnum):
    """Whether a vehicle vouches for its own node and position. Each completes "AGV1 …"."""

    GOOD = "knows where it is"
    LOST = "says that it does not know its position"
    OTHER_MAP = "gives its position on another map than its profile's `map_id`"
    STARTING = "is starting up, so nothing in its state is valid"


@dataclass(frozen=True, slots=True)
class VehicleReport:
    """A vehicle's newest state. Adapters drop what is older than the last one they passed on."""

    vehicle: VehicleId
    order: str
    """The order that it works on or last finished; empty if it knows none."""
    node: NodeId
    """The last node it reached; empty if it does not know. It may be one that we do not have."""
    index: int
    """The place of `node` in the order, counted from 0."""
    ahead: tuple[NodeId, ...] = ()
    """The released nodes that it has yet to reach."""
    idle: bool = True
    """No node is left, released or not, and no cancel, pick or drop is still running."""
    driving: bool = False
    position: tuple[float, float] | None = None
    """None: it gives none, or none that can be read."""
    localization: Localization = Localization.GOOD
    automatic: bool = True
    paused: bool = False
    fault: str | None = None
    """Why it cannot move: a fatal error or an emergency stop."""
    is_blocked: bool = False
    """Its only fault is that it cannot reach its next node. With a new order it tries again."""
    refusal: str | None = None
    """Why it rejects the order that we are sending."""
    remark: str | None = None
    """Its own words on what else may keep it standing: a warning, a field violation, an action."""
    wants_new_order: bool = False
    """Its state has grown long, and only an order with a new id makes it forget the old entries."""
    contradiction: str | None = None
    """What its factsheet gives, where that differs from the fleet file or the terminal."""
    loaded: bool | None = None
    charge: float | None = None
    """Of its battery, from 0 to 1."""
    charging: bool = False
    speed: float | None = None
    """The `--speed` of a simulated machine. Real ones do not say."""
    pace: float | None = None
    """A real vehicle's speed over the right one, once that has been far from 1 for a while."""
    needs_actions: bool = False
    """It has to be told of each lift."""
    action: LoadAction | None = None
    """The one in `order`."""


@dataclass(frozen=True, slots=True)
class VehicleOffline:
    """The vehicle's connection is gone. It may well drive on to the end of its released path."""

    vehicle: VehicleId


@dataclass(frozen=True, slots=True)
class VehicleDuplicated:
    """Two publishers use this serial number, so neither is believed. A VehicleReport ends that."""

    vehicle: VehicleId


class CranePhase(StrEnum):
    """How far a crane is with the command that it names."""

    IDLE = "idle"
    """It has never had one."""
    MOVING = "moving"
    LIFTING = "lifting"
    DONE = "done"
    FAILED = "failed"
    """It gave up, and the box is where it was before."""


@dataclass(frozen=True, slots=True)
class CraneReport:
    crane: CraneId
    command: int
    """The id of the last command that it took; 0 if none."""
    phase: CranePhase
    position_m: float
    box: TaskId | None = None
    """The box that it holds or, when done, that it handed over."""
    fault: str | None = None
    """Why it is out of action. It takes no new command meanwhile, and keeps the one it has."""
    speed: float | None = None
    done_ms: int | None = field(default=None, compare=False)
    """When its lift ended, if it says so. That may be long before we hear of it."""


@dataclass(frozen=True, slots=True)
class Unreadable:
    """An entry of a submission that is no task."""

    task: TaskId | None
    reason: str


@dataclass(frozen=True, slots=True)
class Submission:
    """Tasks that are accepted together or not at all."""

    entries: tuple[Task | Unreadable, ...]
    archived: dict[TaskId, TaskRecord] = field(default_factory=dict)
    """Finished tasks with these ids, from the journal: the core remembers only recent ones."""
    amending: frozenset[TaskId] = frozenset()
    """The entries that may change a known task. In a revision, all may."""
    revision: Revision | None = None
    keeping_place: frozenset[TaskId] = frozenset()
    """The entries whose block and bay count only if the task is new."""

    @classmethod
    def of(
        cls, tasks: Iterable[Task], revision: Revision | None, keep_places: bool
    ) -> "Submission":
        entries = tuple(tasks)
        keeping = frozenset(task.task for task in entries if keep_places)
        return cls(entries, revision=revision, keeping_place=keeping)


@dataclass(frozen=True, slots=True)
class BusChanged:
    """Our own connection came or went. Whatever was said meanwhile is lost."""

    connected: bool


Report: TypeAlias = (
    VehicleReport
    | VehicleOffline
    | VehicleDuplicated
    | CraneReport
    | Submission
    | ControlRequest
    | BusChanged
)
