"""The VDA 5050 2.x messages as the standard has them, with the fields that we use.

Parts are frozen and are not checked again when they go into a message, so a sender may cache them.
"""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field, JsonValue
from pydantic.alias_generators import to_camel

from adapters.wire import Timestamp, Wire
from twin.routes import Lift

VERSION = "2.0.0"
LOAD_ACTIONS = {Lift.PICKUP: "pick", Lift.DROP: "drop"}

Count = Annotated[int, Field(ge=0, lt=2**32)]
ActionStatus = Literal["WAITING", "INITIALIZING", "RUNNING", "PAUSED", "FINISHED", "FAILED"]
OperatingMode = Literal["AUTOMATIC", "SEMIAUTOMATIC", "MANUAL", "SERVICE", "TEACHIN"]
ConnectionState = Literal["ONLINE", "OFFLINE", "CONNECTIONBROKEN"]


class Part(Wire):
    model_config = ConfigDict(alias_generator=to_camel)


class Header(Part):
    header_id: Count
    timestamp: Timestamp
    version: str = VERSION
    manufacturer: str
    serial_number: str


# From the master to a vehicle


class ActionParameter(Part):
    key: str
    value: JsonValue


class Action(Part):
    action_type: str
    action_id: str
    blocking_type: Literal["NONE", "SOFT", "HARD"]
    action_parameters: tuple[ActionParameter, ...] | None = None


class NodePosition(Part):
    x: float
    y: float
    map_id: str
    allowed_deviation_xy: float | None = Field(default=None, alias="allowedDeviationXY", ge=0)


class OrderNode(Part):
    node_id: str
    sequence_id: Count
    released: bool
    node_position: NodePosition | None = None
    actions: tuple[Action, ...]


class OrderEdge(Part):
    edge_id: str
    sequence_id: Count
    released: bool
    start_node_id: str
    end_node_id: str
    max_speed: float | None = None
    actions: tuple[Action, ...]


class Order(Header):
    order_id: str
    order_update_id: Count
    nodes: tuple[OrderNode, ...]
    edges: tuple[OrderEdge, ...]


class InstantActions(Header):
    actions: tuple[Action, ...]


# From a vehicle to the master


class NodeState(Part):
    node_id: str
    sequence_id: Count
    released: bool


class EdgeState(Part):
    edge_id: str
    sequence_id: Count
    released: bool


class AgvPosition(Part):
    x: float
    y: float
    theta: float = 0.0
    map_id: str
    position_initialized: bool = True


class Velocity(Part):
    """In the vehicle's own frame, in m/s."""

    vx: float | None = None


class Load(Part):
    load_id: str | None = None


class ActionState(Part):
    action_id: str
    action_type: str | None = None
    action_status: ActionStatus
    result_description: str | None = None


class Reference(Part):
    reference_key: str
    reference_value: str


class Error(Part):
    error_type: str
    error_level: Literal["WARNING", "FATAL"]
    error_description: str | None = None
    error_references: tuple[Reference, ...] = ()


class Information(Part):
    info_type: str
    info_level: Literal["INFO", "DEBUG"] = "INFO"
    info_description: str | None = None
    info_references: tuple[Reference, ...] = ()


class BatteryState(Part):
    battery_charge: float
    charging: bool


class SafetyState(Part):
    e_stop: Literal["NONE", "AUTOACK", "MANUAL", "REMOTE"]
    field_violation: bool


class State(Header):
    order_id: str
    order_update_id: Count
    last_node_id: str
    last_node_sequence_id: Count
    node_states: tuple[NodeState, ...]
    driving: bool
    paused: bool | None = None
    agv_position: AgvPosition | None = None
    loads: tuple[Load, ...] | None = None
    action_states: tuple[ActionState, ...]
    operating_mode: OperatingMode
    errors: tuple[Error, ...]
    information: tuple[Information, ...] | None = None
    safety_state: SafetyState
    edge_states: tuple[EdgeState, ...]
    distance_since_last_node: float | None = None
    velocity: Velocity | None = None
    battery_state: BatteryState


class Connection(Header):
    connection_state: ConnectionState


class Visualization(Header):
    agv_position: AgvPosition | None = None


SIMULATION = "simulation"


def speed_information(speed: float) -> Information:
    """How a simulated vehicle says that its clock runs `speed` times faster than the wall's."""
    reference = Reference(reference_key="speed", reference_value=repr(float(speed)))
    return Information(info_type=SIMULATION, info_references=(reference,))
