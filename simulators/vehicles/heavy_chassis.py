"""A vehicle with inertia. It lays out its motion a link at a time, looking ahead along its base."""

from collections.abc import Callable, Iterable
from itertools import islice
from math import inf, sqrt

from simulators.vehicles.chassis import Chassis, Urge
from simulators.vehicles.motion import ROUNDING_M, Aim, at_rest, quickest
from simulators.vehicles.order_book import Leg, OrderBook
from simulators.world import World
from twin.names import NodeId, VehicleId
from twin.site.body import Body

HARD_BRAKING = 4.0
"""An emergency brake, as a multiple of the service brake."""


class HeavyChassis(Chassis):
    def __init__(
        self,
        id: VehicleId,
        node: NodeId,
        world: World,
        pace: tuple[float, float],
        came: Callable[[NodeId | None], None],
    ) -> None:
        super().__init__(id, node, world, pace, came)
        type = world.terminal.type_of(id)
        self._bodies = [type.body_when(loaded=loaded) for loaded in (False, True)]
        self._link = world.lanes.link(node, node)
        self._motion = at_rest()
        self._aim: Aim | None = None
        """That of the motion under way."""

    @property
    def _body(self) -> Body:
        body = self._bodies[self._is_loaded]
        assert body is not None
        return body

    @property
    def velocity_m_s(self) -> float:
        """Along `theta`."""
        speed_m_s = self._motion.at(self._timeline.now_ms)[1]
        return -speed_m_s if self._backing else speed_m_s

    def follow(self, orders: OrderBook, urge: Urge, throttle: float) -> None:
        now_ms = self._timeline.now_ms
        if self._aim and now_ms >= self._until_ms:
            return  # it arrives in this very instant, and is asked again then
        along_m, speed_m_s = self._motion.at(now_ms)
        to = self._next_node(orders) if speed_m_s or urge is Urge.GO else None
        entering = self.toward is None
        if to is None and (entering or not speed_m_s):
            self._stop_dead()
            return
        if to is not None and (entering or not speed_m_s):
            self._head_for(to)
        assert self.toward is not None
        if entering:
            self._link = self._world.lanes.link(self.node, self.toward)
        if to != (self.node if self._backing else self.toward):  # its order is gone, or leads back
            aim = self._aim_at(0.0, 0.0, Urge.BRAKE_HARD)
        else:
            aim = self._aim_along(orders, urge, throttle, along_m, speed_m_s)
        if aim != self._aim:
            self._set_off(aim, along_m, speed_m_s)
        if entering and self._world.on_link.armed:
            self._trip_wires()

    def _aim_along(
        self, orders: OrderBook, urge: Urge, throttle: float, along_m: float, speed_m_s: float
    ) -> Aim:
        leg, link = orders.base[0], self._link
        cruise_m_s = min(self._body.speed_m_s, link.speed_m_s) * self._pace * throttle
        exit_m_s, far_enough_m = 0.0, inf
        if urge is Urge.STOP_AT_A_NODE:
            braking_m = speed_m_s**2 / (2 * self._body.acceleration_m_s2)
            far_enough_m = braking_m - (link.length_m - along_m) - ROUNDING_M
        if leg.node == self.toward and not self._backing:
            exit_m_s = self._exit_m_s(islice(orders.base, 1, None), far_enough_m)
        return self._aim_at(min(cruise_m_s, leg.limit_m_s or inf), exit_m_s, urge)

    def _aim_at(self, cruise_m_s: float, exit_m_s: float, urge: Urge) -> Aim:
        gain = self._body.acceleration_m_s2
        return Aim(
            end_m=0.0 if self._backing else self._link.length_m,
            cruise_m_s=0.0 if urge in (Urge.BRAKE, Urge.BRAKE_HARD) else cruise_m_s,
            exit_m_s=exit_m_s,
            acceleration_m_s2=gain,
            braking_m_s2=gain * HARD_BRAKING if urge is Urge.BRAKE_HARD else gain,
        )

    def _exit_m_s(self, legs: Iterable[Leg], far_enough_m: float) -> float:
        """The most at this link's end from which it can keep every limit, and stop in time."""
        body, lanes = self._body, self._world.lanes
        before, here = self._link.start, self._link.end
        most2, beyond_m, twice_braking = body.speed_m_s**2, 0.0, 2 * body.acceleration_m_s2
        for leg in legs:
            if beyond_m >= far_enough_m or twice_braking * beyond_m >= most2:
                break
            entry_m_s = min(lanes.entry_m_s(body, before, here, leg.node), leg.limit_m_s or inf)
            most2 = min(most2, entry_m_s**2 + twice_braking * beyond_m)
            beyond_m += lanes.link(here, leg.node).length_m
            before, here = here, leg.node
        return sqrt(min(most2, twice_braking * beyond_m))

    def _set_off(self, aim: Aim, along_m: float, speed_m_s: float) -> None:
        now_ms = self._timeline.now_ms
        if self._aim:
            self._timeline.cancel(self._ticket)
        self._aim, self._motion = aim, quickest(now_ms, along_m, speed_m_s, aim)
        self.moving, self._until_ms = True, self._motion.end_ms
        self._ticket = self._timeline.after(self._until_ms - now_ms, self._end_motion)
        self._world.referee.moves(self._id, self._motion, now_ms)

    def _end_motion(self) -> None:
        assert self._aim is not None
        motion, end_m, self._aim = self._motion, self._aim.end_m, None
        left = None
        if motion.to_m == end_m:
            left = self._reach_the_end()
            self._motion = at_rest()._replace(end_m_s=motion.end_m_s)
        if not motion.end_m_s:
            self._stop_dead()
        self._came(left)

    def _stop_dead(self) -> None:
        if not self.moving:
            return
        now_ms, referee = self._timeline.now_ms, self._world.referee
        if self._aim:
            self._timeline.cancel(self._ticket)
        along_m = self._motion.at(now_ms)[0]
        self._aim, self._motion, self.moving = None, at_rest(along_m), False
        if along_m == 0 and self.toward is not None:
            self.toward = None
            referee.returns(self._id, now_ms)
        referee.moves(self._id, self._motion, now_ms)

    def carry_to(self, node: NodeId | None) -> None:
        super().carry_to(node)
        self._motion = at_rest()

    def _share_now(self) -> float:
        return self._motion.at(self._timeline.now_ms)[0] / (self._link.length_m or 1.0)
