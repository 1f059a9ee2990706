"""The simulators' own two topics: faults in, and which machines are simulated out."""

from pydantic import TypeAdapter, ValidationError

from adapters.limits import CONTROL_MESSAGE_BYTES
from adapters.topics import TerminalTopics
from adapters.wire import Malformed, Wire, explain
from simulators.faults import AnyFault, Fault
from twin.messages import Message
from twin.names import CraneId, VehicleId

_FAULT: TypeAdapter[AnyFault] = TypeAdapter(AnyFault)


def fault_topic(terminal: str) -> str:
    return f"{TerminalTopics(terminal).root}/sim/fault"


def status_topic(terminal: str) -> str:
    return f"{TerminalTopics(terminal).root}/sim/status"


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
