"""A vehicle's wheels: where it physically is, and how it gets along a lane."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import Enum, auto
from math import ceil, remainder, tau

from simulators.timeline import Ticket
from simulators.vehicles.order_book import OrderBook
from simulators.world import World
from twin.names import NodeId, VehicleId


class Urge(Enum):
    GO = auto()
    STOP_AT_A_NODE = auto()
    BRAKE = auto()
    BRAKE_HARD = auto()


class Chassis(ABC):
    """It keeps to lanes, and looks out for nobody."""

    def __init__(
        self,
        id: VehicleId,
        node: NodeId,
        world: World,
        pace: tuple[float, float],
        came: Callable[[NodeId | None], None],
    ) -> None:
        """`came` is told the node that it came from on each arrival, and None at a stop between."""
        self.node = node
        """Where it stands or last stood."""
        self.toward: NodeId | None = None
        """The far end of the link that it is on, moving or not."""
        self._theta = 0.0
        self._shape = world.terminal.roads.shape(node, node)
        """Of the link that it is on."""
        self.moving = False
        self._id, self._world, self._came = id, world, came
        self._timeline, self._roads = world.timeline, world.terminal.roads
        self._random = world.random(f"{id}/pace")
        self._pace_range, self._pace = pace, 1.0
        self._backing = False
        self._until_ms = 0
        self._ticket: Ticket = 0
        world.referee.placed(id, node, world.timeline.now_ms)

    @abstractmethod
    def follow(self, orders: OrderBook, urge: Urge, throttle: float) -> None:
        """To be called after each arrival, and whenever one of these may have changed."""

    @abstractmethod
    def _stop_dead(self) -> None: ...

    @abstractmethod
    def _share_now(self) -> float:
        """How much of its link is behind it."""

    @property
    def _is_loaded(self) -> bool:
        return self._world.referee.bodies[self._id].box is not None

    @property
    def remaining_ms(self) -> int:
        return self._until_ms - self._timeline.now_ms if self.moving else 0

    @property
    def theta(self) -> float:
        """The way ahead on its link, or on the last one."""
        if self.toward is None:
            return self._theta
        return remainder(self._shape.heading(self._share_now()), tau)

    def position(self) -> tuple[float, float]:
        if self.toward is None:
            node = self._roads.nodes[self.node]
            return node.x, node.y
        return self._shape.point(self._share_now())

    def carry_to(self, node: NodeId | None) -> None:
        """By hand. None: off the road."""
        self._stop_dead()
        self.node, self.toward = node or self.node, None
        self._world.referee.placed(self._id, node, self._timeline.now_ms)

    def _next_node(self, orders: OrderBook) -> NodeId | None:
        while orders.base and self.toward is None and orders.base[0].node == self.node:
            orders.reach_next()
        if not orders.base:
            return None
        if self.toward in (None, orders.base[0].node):
            return orders.base[0].node
        # It cannot leave its lane, so it goes by way of the end that its order starts from.
        return orders.last_node if orders.last_node == self.toward else self.node

    def _head_for(self, to: NodeId) -> None:
        """In mid-link, `to` is one of the link's ends."""
        if self.toward is None:
            self.toward, self._shape = to, self._roads.shape(self.node, to)
            self._theta = self._shape.heading(0)
            low, high = self._pace_range
            self._pace = low if low == high else self._random.uniform(low, high)
            self._world.referee.departs(self._id, to, self._timeline.now_ms)
        elif to == self.node and not self._backing:
            self._world.referee.reverses(self._id, self._timeline.now_ms)
        self._backing = to == self.node

    def _trip_wires(self) -> None:
        for action in self._world.on_link.pull(self._id, self.node):
            action(self._id)

    def _reach_the_end(self) -> NodeId:
        """Returns the node that it had left."""
        assert self.toward is not None
        left = self.node
        if self._backing:
            self._world.referee.returns(self._id, self._timeline.now_ms)
        else:
            self._theta = remainder(self._shape.heading(1), tau)
            self.node = self.toward
            self._world.referee.arrives(self._id, self._timeline.now_ms)
        self.toward = None
        return left


class PointChassis(Chassis):
    """It changes speed at once."""

    _throttle = 1.0
    _share = 0.0  # of the link, when it last started or stopped
    _since_ms = 0

    def follow(self, orders: OrderBook, urge: Urge, throttle: float) -> None:
        if urge is Urge.GO and orders.base:
            if throttle != self._throttle:
                self._stop_dead()  # and off again at the new speed
            if not self.moving and (to := self._next_node(orders)) is not None:
                self._throttle = throttle
                self._drive(to, orders.base[0].limit_m_s)
        elif urge is not Urge.STOP_AT_A_NODE or not orders.base:
            self._stop_dead()

    def _drive(self, to: NodeId, limit_m_s: float | None) -> None:
        now_ms, entering = self._timeline.now_ms, self.toward is None
        if entering:
            self._share = 0.0
        self._head_for(to)
        assert self.toward is not None
        link = self._world.lanes.link(self.node, self.toward)
        nominal_ms = self._world.terminal.driving(self._id, loaded=self._is_loaded).travel_ms(link)
        link_ms = max(
            nominal_ms / (self._pace * self._throttle),
            1000 * link.length_m / limit_m_s if limit_m_s else 0.0,
        )
        takes_ms = ceil((self._share if self._backing else 1 - self._share) * link_ms)
        self.moving, self._since_ms, self._until_ms = True, now_ms, now_ms + takes_ms
        self._ticket = self._timeline.after(takes_ms, self._arrive)
        if entering and self._world.on_link.armed:
            self._trip_wires()

    def _stop_dead(self) -> None:
        if not self.moving:
            return
        self._timeline.cancel(self._ticket)
        self._share, self.moving = self._share_now(), False
        if self._share == 0:
            self.toward = None
            self._world.referee.returns(self._id, self._timeline.now_ms)

    def _share_now(self) -> float:
        now_ms = self._timeline.now_ms
        if not self.moving or now_ms == self._since_ms:
            return self._share
        done = (now_ms - self._since_ms) / (self._until_ms - self._since_ms)
        return self._share + done * ((0.0 if self._backing else 1.0) - self._share)

    def _arrive(self) -> None:
        self.moving = False
        self._came(self._reach_the_end())
