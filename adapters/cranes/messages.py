"""The messages of quay and yard cranes. Neither topic is retained.

A crane takes a command only if its id is above that of the last one it took, and remembers that id
over a restart. It answers every message, taken or not, with its state. So a command is safe to
repeat, and the controller repeats it until a state names it.
"""

from typing import Annotated, Literal, Self

from pydantic import Field, RootModel, ValidationError, model_validator

from adapters.wire import Malformed, Timestamp, Wire, explain
from twin.messages.reports import CranePhase
from twin.names import CraneId, NodeId, TaskId, VehicleId

_Count = Annotated[int, Field(ge=0, lt=2**63)]


CraneOnlyAction = Literal["hatch_off", "hatch_on", "restow_off", "restow_on"]
StackAction = Literal["fetch", "stack"]


class QueuedBox(Wire):
    task: TaskId
    action: Literal["pickup", "drop"]
    cell: str | None = None
    """Its place on the ship, as BBBRRTT."""


class CraneOrder(Wire):
    """Move to `position_m` on the rail or, having been moved there before, hand a box over."""

    id: _Count
    action: Literal["move", "pickup", "drop", CraneOnlyAction, StackAction]
    """As the vehicle sees it. `pickup`: the crane puts the box on it. `drop`: it takes it off.

    `fetch` and `stack` take a box out of the bay under a yard crane, and put it in. They are sent
    only in blocks that are served at their ends. The others are a quay crane's own, and are sent
    only if the terminal file gives their time.
    """
    position_m: float
    planned_start: Timestamp
    """For information. The crane starts as soon as it has the command."""
    task: TaskId | None = None
    """The box to hand over or, on a move, the one that comes next."""
    vehicle: VehicleId | None = None
    node: NodeId | None = None
    twin: TaskId | None = None
    """A second 20 ft box in the same lift."""
    truck: bool | None = None
    """The lift is for an external truck, over the other cantilever: no vehicle and no node."""
    rack: bool | None = None
    """The lift is onto (`pickup`) or off (`drop`) the rack at `node`: no vehicle."""
    queue: tuple[QueuedBox, ...] | None = None
    """For a main trolley to work ahead: the next boxes in order, with the one being handed over."""
    cell: str | None = None
    """Where on the ship a hatch cover or a restow is, as BBBRRTT."""

    @property
    def is_lift(self) -> bool:
        """It moves a task's box or cover on, which a crane's travel and work at a bay do not."""
        return self.action not in ("move", "fetch", "stack")

    @model_validator(mode="after")
    def _a_lift_names_its_parts(self) -> Self:
        if self.action == "move":
            return self
        if self.rack:
            is_handover = self.action in ("pickup", "drop") and not self.truck
            if not is_handover or None in (self.task, self.node) or self.vehicle is not None:
                raise ValueError("a lift at a rack is a pickup or a drop with task and node alone")
        elif self.truck or self.action not in ("pickup", "drop"):
            if self.task is None or (self.vehicle, self.node) != (None, None):
                what = f"truck's {self.action}" if self.truck else self.action
                raise ValueError(f"a {what} has a task, and no vehicle or node")
        elif None in (self.task, self.vehicle, self.node):
            raise ValueError(f"a {self.action} needs task, vehicle and node")
        return self


class CraneStateRequest(Wire):
    """Only asks for the state. No crane takes the id 0."""

    id: Literal[0] = 0
    action: Literal["report"] = "report"


class CraneState(Wire):
    """Sent on every change, in answer to every message, and as a heartbeat."""

    crane: CraneId
    counter: _Count
    """Rises with each state, and may start again after a restart."""
    timestamp: Timestamp
    command: _Count
    """The id of the last command that it took; 0 if none."""
    phase: CranePhase
    position_m: float
    box: TaskId | None = None
    """The box that it holds or, when done, that it handed over."""
    fault: str | None = None
    """Why it is out of action. It takes no new command meanwhile, and keeps the one it has."""
    done_at: Timestamp | None = None
    """When the lift ended, while the phase is `done`. By the same clock as `timestamp`."""
    speed: float | None = Field(default=None, gt=0)
    """The `--speed` of a simulated crane. Real ones leave it out."""


class _AnyCommand(RootModel[CraneOrder | CraneStateRequest]):
    root: CraneOrder | CraneStateRequest = Field(discriminator="action")


def parse_crane_command(payload: bytes) -> CraneOrder | CraneStateRequest:
    """Whatever came on a crane's command topic. Raises Malformed."""
    try:
        return _AnyCommand.model_validate_json(payload).root
    except ValidationError as error:
        raise Malformed(explain(error)) from None
