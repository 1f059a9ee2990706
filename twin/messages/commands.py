"""What the controller tells the world, in the twin's terms.

A command to a machine says what should be true, not what to send: the adapter keeps the newest one
and sends whatever it takes, as often as it takes, until the machine's state agrees.
"""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple, TypeAlias

from twin.directions import Direction
from twin.messages.controls import Reply
from twin.messages.events import Alarm, Event
from twin.messages.revisions import RevisionReply
from twin.names import CraneId, NodeId, TaskId, VehicleId
from twin.routes import Lift, LinkWindow
from twin.work.ships import ShipForgotten, ShipProgress


@dataclass(frozen=True, slots=True)
class Drive:
    """A vehicle's order from its last reported node. Within an order the base only grows."""

    vehicle: VehicleId
    order: str
    index: int
    """The place of `base[0]` in the order."""
    base: tuple[NodeId, ...]
    horizon: tuple[NodeId, ...]
    limits_m_s: tuple[float | None, ...] = ()
    """For each link of the base, the speed that times its arrival. Empty: none has one."""
    lift: Lift | None = None
    """The order is one node, where the vehicle is to do its own part in such a lift."""
    load: str | None = None
    """What the box of that lift is called."""


@dataclass(frozen=True, slots=True)
class CancelOrder:
    """The vehicle should give up whatever order it has. Holds until the next Drive."""

    vehicle: VehicleId


@dataclass(frozen=True, slots=True)
class Dismiss:
    """Send this vehicle no order any more, until the next Drive."""

    vehicle: VehicleId


@dataclass(frozen=True, slots=True)
class SetPaused:
    vehicle: VehicleId
    paused: bool


@dataclass(frozen=True, slots=True)
class SetCharging:
    vehicle: VehicleId
    charging: bool


@dataclass(frozen=True, slots=True)
class InitPosition:
    """An operator's word on where a vehicle stands. Unlike the rest, it is sent only once."""

    vehicle: VehicleId
    node: NodeId
    heading_rad: float


VehicleCommand: TypeAlias = Drive | CancelOrder | Dismiss | SetPaused | SetCharging | InitPosition


class NextBox(NamedTuple):
    """An entry in a quay crane's work queue."""

    task: TaskId
    lift: Lift
    cell: str | None = None


class StackStep(StrEnum):
    """A yard crane's work at a bay that is away from its handovers."""

    FETCH = "fetch"
    STACK = "stack"


@dataclass(frozen=True, slots=True)
class CraneCommand:
    """Travel to a position, or with `lift`, hand a box over there. Ids rise for each crane."""

    crane: CraneId
    id: int
    position_m: float
    planned_start_ms: int
    lift: Lift | None = None
    task: TaskId | None = None
    """The box to hand over or, on a move, the one that comes next."""
    vehicle: VehicleId | None = None
    node: NodeId | None = None
    twin: TaskId | None = None
    """A second 20 ft box in the same lift."""
    truck: bool = False
    """The lift is over the other cantilever, for an external truck: no vehicle and no node."""
    queue: tuple[NextBox, ...] = ()
    """For a main trolley to work ahead: the next boxes that are ready, in order."""
    work: Direction | None = None
    """The lift is a quay crane's own, at `cell`: no vehicle and no node."""
    cell: str | None = None
    rack: bool = False
    """The lift is onto or off the rack at `node`: no vehicle."""
    step: StackStep | None = None
    """Instead of a move or a handover: take the box out of the bay here, or put it in."""
    bay_m: float | None = None
    """Where the box's bay is, if the crane carries it between there and the handover."""

    @property
    def is_move(self) -> bool:
        return self.lift is None and self.step is None


@dataclass(frozen=True, slots=True)
class Poll:
    """Ask a vehicle or a crane for its state, once."""

    machine: str


@dataclass(frozen=True, slots=True)
class TimedPath:
    vehicle: VehicleId
    version: int
    task: TaskId | None
    links: tuple[LinkWindow, ...]


@dataclass(frozen=True, slots=True)
class Status:
    in_command: bool
    seq: int
    """Of the last event."""
    alarms: tuple[Alarm, ...]
    paused: bool = False


Command: TypeAlias = (
    VehicleCommand | CraneCommand | Poll | TimedPath | Status | Event | Reply
    | RevisionReply | ShipProgress | ShipForgotten
)  # fmt: skip
