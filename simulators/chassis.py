"""A vehicle's wheels: where it physically is, and how it gets along a lane."""

from collections.abc import Callable
from math import atan2, ceil, dist

from simulators.agenda import Ticket
from simulators.world import World
from twin.names import NodeId, VehicleId

OFF_ROAD_M_S = 5.0


class Chassis:
    """A point that keeps to lanes and changes speed at once. It looks out for nobody."""

    def __init__(
        self,
        id: VehicleId,
        node: NodeId,
        world: World,
        pace: tuple[float, float],
        arrived: Callable[[], None],
    ) -> None:
        self.node = node
        """Where it stands or last stood."""
        self.toward: NodeId | None = None
        """The far end of the link that it is on, moving or not."""
        self.theta = 0.0
        self.moving = False
        self._id, self._world, self._arrived = id, world, arrived
        self._agenda, self._roads = world.agenda, world.terminal.roads
        self._random = world.random(f"{id}/pace")
        self._pace_range, self._pace = pace, 1.0
        self._share = 0.0  # of the link, when it last started or stopped
        self._backing = False
        self._since_ms = self._until_ms = 0
        self._ticket: Ticket = 0
        world.referee.placed(id, node, world.agenda.now_ms)

    @property
    def remaining_ms(self) -> int:
        return self._until_ms - self._agenda.now_ms if self.moving else 0

    def position(self) -> tuple[float, float]:
        start = self._roads.nodes[self.node]
        if self.toward is None:
            return start.x, start.y
        end, share = self._roads.nodes[self.toward], self._share_now()
        return start.x + share * (end.x - start.x), start.y + share * (end.y - start.y)

    def drive(self, to: NodeId, limit_m_s: float | None, throttle: float) -> None:
        """From rest. In mid-link, `to` is one of the link's ends."""
        now_ms, referee = self._agenda.now_ms, self._world.referee
        entering = self.toward is None
        if self.toward is None:
            start, end = self._roads.nodes[self.node], self._roads.nodes[to]
            self.toward, self._share = to, 0.0
            self.theta = atan2(end.y - start.y, end.x - start.x)
            low, high = self._pace_range
            self._pace = low if low == high else self._random.uniform(low, high)
            referee.departs(self._id, to, now_ms)
        elif to == self.node and not self._backing:
            referee.reverses(self._id, now_ms)
        self._backing = to == self.node
        left = self._share if self._backing else 1 - self._share
        takes_ms = ceil(left * self._link_ms(self.toward, limit_m_s, self._pace * throttle))
        self.moving, self._since_ms, self._until_ms = True, now_ms, now_ms + takes_ms
        self._ticket = self._agenda.after(takes_ms, self._arrive)
        if entering and self._world.on_link.armed:
            for action in self._world.on_link.pull(self._id, self.node):
                action(self._id)

    def halt(self) -> None:
        if not self.moving:
            return
        self._agenda.cancel(self._ticket)
        self._share, self.moving = self._share_now(), False
        if self._share == 0:
            self.toward = None
            self._world.referee.returns(self._id, self._agenda.now_ms)

    def carry_to(self, node: NodeId | None) -> None:
        """By hand. None: off the road."""
        self.halt()
        self.node, self.toward = node or self.node, None
        self._world.referee.placed(self._id, node, self._agenda.now_ms)

    def _link_ms(self, end: NodeId, limit_m_s: float | None, pace: float) -> float:
        link = (self.node, end)
        if link in self._roads.links:
            length_m, nominal_ms = self._roads.links[link].length_m, self._roads.travel_ms[link]
        else:
            length_m = dist(*((self._roads.nodes[n].x, self._roads.nodes[n].y) for n in link))
            nominal_ms = ceil(1000 * length_m / OFF_ROAD_M_S)
        return max(nominal_ms / pace, 1000 * length_m / limit_m_s if limit_m_s else 0.0)

    def _share_now(self) -> float:
        now_ms = self._agenda.now_ms
        if not self.moving or now_ms == self._since_ms:
            return self._share
        done = (now_ms - self._since_ms) / (self._until_ms - self._since_ms)
        return self._share + done * ((0.0 if self._backing else 1.0) - self._share)

    def _arrive(self) -> None:
        assert self.toward is not None
        if self._backing:
            self._world.referee.returns(self._id, self._agenda.now_ms)
        else:
            self.node = self.toward
            self._world.referee.arrives(self._id, self._agenda.now_ms)
        self.toward, self.moving = None, False
        self._arrived()
