"""The simulators' own topics: faults in; out, what is simulated, findings and memories."""

from typing import Literal

from pydantic import Field, TypeAdapter, ValidationError

from adapters.cranes.messages import CraneOrder
from adapters.limits import CONTROL_MESSAGE_BYTES
from adapters.topics import TerminalTopics, level
from adapters.wire import Malformed, Timestamp, Wire, explain
from simulators.faults import AnyFault, Fault
from simulators.referee.verdicts import Rule
from twin.messages.bus import Message
from twin.names import CraneId, NodeId, TaskId, VehicleId

_FAULT: TypeAdapter[AnyFault] = TypeAdapter(AnyFault)


def fault_topic(terminal: str) -> str:
    return f"{TerminalTopics(terminal).root}/sim/fault"


def status_topic(terminal: str) -> str:
    return f"{TerminalTopics(terminal).root}/sim/status"


def findings_topic(terminal: str) -> str:
    return f"{TerminalTopics(terminal).root}/sim/findings"


def memory_topic(terminal: str, machine: str, *, simulated: bool) -> str:
    """Two simulators may remember one machine: one plays it, and the other's referee sees it."""
    role = "played" if simulated else "seen"
    return f"{TerminalTopics(terminal).root}/sim/memory/{role}/{level(machine)}"


def fault_message(terminal: str, fault: Fault) -> Message:
    return Message(fault_topic(terminal), fault.model_dump_json().encode(), qos=1)


def parse_fault(payload: bytes) -> Fault:
    """Raises Malformed."""
    if len(payload) > CONTROL_MESSAGE_BYTES:
        raise Malformed(f"a fault may have {CONTROL_MESSAGE_BYTES} bytes, not {len(payload)}")
    try:
        return _FAULT.validate_json(payload)
    except ValidationError as error:
        raise Malformed(explain(error)) from None


class SimStatus(Wire):
    """Retained. The last will says that nothing is simulated."""

    running: bool
    vehicles: tuple[VehicleId, ...] = ()
    cranes: tuple[CraneId, ...] = ()
    speed: float = 1.0

    def message(self, terminal: str) -> Message:
        return Message(status_topic(terminal), self.encode(), qos=1, retain=True)


class FindingMessage(Wire):
    """A violation, as soon as the referee is sure of it."""

    number: int
    """Counted from 1 since the simulators' start, so that a lost one shows."""
    time: Timestamp
    time_s: float
    """Of terminal time since the simulators' start, as in a run file."""
    rule: Rule
    message: str


class Memory(Wire):
    """Retained. Where a machine is, for the simulators' next start."""

    format: Literal["quaytwin.memory/1"] = "quaytwin.memory/1"
    site: str
    """A checksum of the layout and the fleet."""
    node: NodeId | None = None
    """Where a vehicle stands or last stood. None: off the road."""
    box: TaskId | None = None
    charge: float | None = Field(default=None, ge=0, le=1)
    position_m: float = 0.0
    command: int = Field(default=0, ge=0)
    """The last that a crane took."""
    unfinished: bool = False
    lift: CraneOrder | None = None
    """What a real crane has been told to lift, and has not been seen to finish."""
    racks: dict[NodeId, TaskId] | None = None
    """The boxes on the racks of a crane's block."""
