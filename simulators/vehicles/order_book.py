"""VDA 5050 2.0.0's rules for taking an order, applied strictly so that a master's slips show."""

from collections import deque
from collections.abc import Container
from json.encoder import encode_basestring_ascii as quoted
from math import dist
from typing import Literal, NamedTuple

from adapters.vda5050.messages import LOAD_ACTIONS, Action, Order, OrderEdge, OrderNode
from twin.names import NodeId
from twin.site.roads import Roads

DEFAULT_DEVIATION_M = 0.5
SLOWEST_M_S = 0.01


class Refusal(Exception):
    def __init__(
        self,
        type: Literal["validationError", "orderError", "orderUpdateError", "noRouteError"],
        description: str,
    ) -> None:
        self.type, self.description = type, description


class Leg(NamedTuple):
    """An edge and the node at its end, with their entries in a state ready as JSON."""

    node: NodeId
    sequence_id: int
    limit_m_s: float | None
    node_state: str
    edge_state: str


class OrderBook:
    def __init__(self, roads: Roads, node: NodeId, acts_at: Container[NodeId] = ()) -> None:
        """`acts_at` are the nodes where it takes a `pick` or a `drop`."""
        self.order_id = ""
        self.update_id = 0
        self.last_node = node
        self.last_sequence_id = 0
        self.knows_node = True
        """False after some boots, until it is told."""
        self.base: deque[Leg] = deque()
        """What is released and not yet reached."""
        self.horizon: list[Leg] = []
        self.cancelled = False
        self.action: Action | None = None
        """The `pick` or `drop` that has not ended."""
        self._roads, self._acts_at = roads, acts_at

    @property
    def has_work(self) -> bool:
        return bool(self.base or self.horizon or self.action)

    def reach_next(self) -> None:
        self.last_node, self.last_sequence_id = self.base.popleft()[:2]

    def clear(self) -> None:
        self.base.clear()
        self.horizon = []

    def forget(self) -> None:
        self.clear()
        self.order_id, self.update_id, self.last_sequence_id = "", 0, 0

    def has(self, order: Order) -> bool:
        return (order.order_id, order.order_update_id) == (self.order_id, self.update_id)

    def take(self, order: Order, position: tuple[float, float], cancelling: bool) -> bool:
        """False if it has this very update already. Raises Refusal, and then nothing changes."""
        is_new = order.order_id != self.order_id
        if not order.order_id:
            raise Refusal("validationError", "orderId is empty")
        if self.has(order):
            return False
        _check_graph(order)
        self._check_usable(order, is_new)
        if is_new:
            self._check_start(order, position, cancelling)
            self.last_node, self.last_sequence_id = order.nodes[0].node_id, 0
            self.knows_node = True
            self.cancelled, self.action = False, next(iter(order.nodes[0].actions), None)
        else:
            self._check_stitch(order)
        self.order_id, self.update_id, self.horizon = order.order_id, order.order_update_id, []
        for edge, node in zip(order.edges, order.nodes[1:], strict=True):
            (self.base if node.released else self.horizon).append(_leg(edge, node))
        return True

    def _check_usable(self, order: Order, is_new: bool) -> None:
        for edge in order.edges:
            if edge.actions:
                raise Refusal("orderError", f"edge {edge.edge_id} has an unsupported action")
            if edge.max_speed is not None and edge.max_speed < SLOWEST_M_S:
                raise Refusal("orderError", f"edge {edge.edge_id} has an unusable maxSpeed")
        for node in order.nodes:
            stands_for_it = is_new and not order.edges and node.node_id in self._acts_at
            if node.actions and not (stands_for_it and _is_one_load_action(node.actions)):
                raise Refusal("orderError", f"node {node.node_id} has an unsupported action")
        for node in order.nodes[1:]:  # the first may be a temporary one, where the vehicle stands
            known, given = self._roads.nodes.get(node.node_id), node.node_position
            if known is None:
                raise Refusal("orderError", f"node {node.node_id} is not on the map")
            if given and abs(given.x - known.x) + abs(given.y - known.y) > DEFAULT_DEVIATION_M:
                raise Refusal("orderError", f"node {node.node_id} is elsewhere on the map")

    def _check_start(self, order: Order, position: tuple[float, float], cancelling: bool) -> None:
        first = order.nodes[0]
        if self.has_work or cancelling:
            raise Refusal("orderUpdateError", f"still busy with order {self.order_id}")
        if order.order_update_id or first.sequence_id:
            raise Refusal("orderUpdateError", "an update to an order that it does not have")
        given = first.node_position
        place = given or self._roads.nodes.get(first.node_id)
        if place is None:
            raise Refusal("noRouteError", f"node {first.node_id} is not on the map")
        range_m = (given and given.allowed_deviation_xy) or DEFAULT_DEVIATION_M
        if (away_m := dist(position, (place.x, place.y))) > range_m:
            raise Refusal(
                "noRouteError", f"the first node, {first.node_id}, is {away_m:.1f} m away"
            )

    def _check_stitch(self, order: Order) -> None:
        if order.order_update_id < self.update_id:
            raise Refusal("orderUpdateError", f"it has update {self.update_id} already")
        if self.cancelled:
            raise Refusal("orderUpdateError", "the order was cancelled")
        if self.action:
            raise Refusal("orderUpdateError", f"its {self.action.action_type} has not ended")
        end = self.base[-1][:2] if self.base else (self.last_node, self.last_sequence_id)
        if (order.nodes[0].node_id, order.nodes[0].sequence_id) != end:
            raise Refusal(
                "orderUpdateError", f"an update must start at node {end[0]}, sequenceId {end[1]}"
            )


def _check_graph(order: Order) -> None:
    if len(order.edges) != len(order.nodes) - 1:
        raise Refusal("validationError", "an order has n nodes and n - 1 edges")
    start = order.nodes[0]
    if not start.released:
        raise Refusal("validationError", "the first node is not released")
    for edge, end in zip(order.edges, order.nodes[1:], strict=True):
        if edge.start_node_id != start.node_id or edge.end_node_id != end.node_id:
            raise Refusal("validationError", f"edge {edge.edge_id} does not join its nodes")
        if not start.sequence_id + 1 == edge.sequence_id == end.sequence_id - 1:
            raise Refusal("validationError", f"sequenceIds skip at edge {edge.edge_id}")
        if edge.released != end.released or (end.released and not start.released):
            raise Refusal("validationError", f"the base is broken at edge {edge.edge_id}")
        start = end


def _is_one_load_action(actions: tuple[Action, ...]) -> bool:
    action = actions[0]
    keys = {parameter.key for parameter in action.action_parameters or ()}
    is_complete = action.action_type == "drop" or {"stationType", "loadType"} <= keys
    return len(actions) == 1 and action.action_type in LOAD_ACTIONS.values() and is_complete


def _leg(edge: OrderEdge, node: OrderNode) -> Leg:
    tail = ',"released":true}' if node.released else ',"released":false}'
    return Leg(
        node.node_id,
        node.sequence_id,
        edge.max_speed,
        f'{{"nodeId":{quoted(node.node_id)},"sequenceId":{node.sequence_id}{tail}',
        f'{{"edgeId":{quoted(edge.edge_id)},"sequenceId":{edge.sequence_id}{tail}',
    )
