"""The messages of VDA 5050 3.0.0 where they differ from 2.x."""

from typing import Literal

from pydantic import Field

from adapters.vda5050 import messages as v2
from adapters.vda5050.messages import Count, Header, Part
from adapters.vda5050.profile import Profile


class Ellipse(Part):
    a: float = Field(ge=0)
    b: float = Field(ge=0)
    theta: float


class NodePosition3(Part):
    x: float
    y: float
    map_id: str
    allowed_deviation_xy: Ellipse | None = Field(default=None, alias="allowedDeviationXY")

    def plain(self) -> v2.NodePosition:
        ellipse = self.allowed_deviation_xy
        radius_m = min(ellipse.a, ellipse.b) if ellipse else None
        return v2.NodePosition(
            x=self.x, y=self.y, map_id=self.map_id, allowed_deviation_xy=radius_m
        )


class OrderNode3(Part):
    node_id: str
    sequence_id: Count
    released: bool
    node_position: NodePosition3 | None = None
    actions: tuple[v2.Action, ...]

    def plain(self) -> v2.OrderNode:
        position = self.node_position.plain() if self.node_position else None
        return v2.OrderNode(**dict(self) | {"node_position": position})


class OrderEdge3(Part):
    edge_id: str
    sequence_id: Count
    released: bool
    maximum_speed: float | None = None
    actions: tuple[v2.Action, ...]


class Order3(Header):
    order_id: str
    order_update_id: Count
    nodes: tuple[OrderNode3, ...]
    edges: tuple[OrderEdge3, ...]

    def plain(self) -> v2.Order:
        ids = {node.sequence_id: node.node_id for node in self.nodes}
        edges = tuple(
            v2.OrderEdge(
                **dict(edge),
                start_node_id=ids.get(edge.sequence_id - 1, ""),
                end_node_id=ids.get(edge.sequence_id + 1, ""),
                max_speed=edge.maximum_speed,
            )
            for edge in self.edges
        )
        nodes = tuple(node.plain() for node in self.nodes)
        return v2.Order(**dict(self) | {"nodes": nodes, "edges": edges})


class MobileRobotPosition(Part):
    x: float
    y: float
    theta: float = 0.0
    map_id: str
    localized: bool


class ActionState3(Part):
    action_id: str
    action_type: str | None = None
    action_status: v2.ActionStatus | Literal["RETRIABLE"]
    action_result: str | None = None


class Error3(Part):
    error_type: str
    error_level: Literal["WARNING", "URGENT", "CRITICAL", "FATAL"]
    error_description: str | None = None
    error_references: tuple[v2.Reference, ...] = ()


class PowerSupply(Part):
    state_of_charge: float
    charging: bool


class SafetyState3(Part):
    active_emergency_stop: Literal["NONE", "MANUAL", "REMOTE"]
    field_violation: bool


class State3(Header):
    order_id: str
    order_update_id: Count
    last_node_id: str
    last_node_sequence_id: Count
    node_states: tuple[v2.NodeState, ...]
    edge_states: tuple[v2.EdgeState, ...]
    driving: bool
    paused: bool | None = None
    mobile_robot_position: MobileRobotPosition | None = None
    loads: tuple[v2.Load, ...] | None = None
    action_states: tuple[ActionState3, ...]
    instant_action_states: tuple[ActionState3, ...]
    operating_mode: Literal[
        "STARTUP", "AUTOMATIC", "SEMIAUTOMATIC", "INTERVENED", "MANUAL", "SERVICE", "TEACH_IN"
    ]
    errors: tuple[Error3, ...]
    information: tuple[v2.Information, ...] | None = None
    safety_state: SafetyState3
    power_supply: PowerSupply


class Connection3(Header):
    connection_state: Literal["ONLINE", "OFFLINE", "HIBERNATING", "CONNECTION_BROKEN"]


def parse_order(payload: bytes, profile: Profile) -> v2.Order:
    return Order3.parse(payload).plain() if profile.is_version_3 else v2.Order.parse(payload)
