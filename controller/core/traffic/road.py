"""The one owner of the road: routes, releases, the passing order and cordons.

Others get immutable values from it. Two vehicles are kept apart twice over: by the passing order,
which comes from the planner, and by a plain table of holders, which does not.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from controller.passing_order import PassingOrder, Turn
from twin.messages.controls import Wait
from twin.names import LinkId, NodeId, VehicleId
from twin.routes import Handover, Route, Visit
from twin.site.terminal import Terminal
from twin.time import FOREVER


class Holding(NamedTuple):
    """One vehicle's share of the road."""

    route: Route = ()
    """From the last node that it has proven, with the handovers that have not started."""
    base: tuple[NodeId, ...] = ()
    """The first nodes of the route, which it has been released. Nobody else is given these."""
    passed: int = 0
    """How many visits it has left behind: the number of the route's first one."""
    presumed: bool = False
    """The base is only where it is expected to start, and no report has shown it there."""
    astray_at: frozenset[NodeId] = frozenset()
    """Where else it may be, or may drive."""
    cordon: frozenset[NodeId] = frozenset()
    """`astray_at` and the nodes around it. Nobody is released into these."""


class Road:
    def __init__(
        self,
        terminal: Terminal,
        vehicles: Iterable[VehicleId],
        on_change: Callable[[VehicleId], None],
        on_turn: Callable[[VehicleId], None],
    ) -> None:
        """`on_change` is told whose holding must be saved, and `on_turn` who may get more road."""
        self._terminal, self._on_change, self._on_turn = terminal, on_change, on_turn
        self._holdings = dict.fromkeys(vehicles, Holding())
        self._holders: dict[NodeId, VehicleId] = {}
        self._order = PassingOrder.empty(terminal, list(self._holdings))
        self.holdings: Mapping[VehicleId, Holding] = self._holdings
        self.cordons: Mapping[NodeId, VehicleId] = {}
        self.fault: str | None = None
        """Our own check has failed, so the plan cannot be trusted. Nothing is released again."""

    def holder(self, node: NodeId, other_than: VehicleId | None = None) -> VehicleId | None:
        """The vehicle that has been released `node`, or a node too close to it."""
        for near in (node, *self._terminal.neighbours[node]):
            if (holder := self._holders.get(near)) and holder != other_than:
                return holder
        return None

    def vehicle_on(self, node: NodeId) -> VehicleId | None:
        """The one that has been released this very node, or may have strayed onto it."""
        return self._holders.get(node) or self.cordons.get(node)

    def link_holders(self, link: LinkId) -> list[VehicleId]:
        """Who may still be on a link."""
        return [
            name
            for name, held in self._holdings.items()
            if link in pairwise(held.base) or held.astray_at.issuperset(link)
        ]

    def is_free_for(self, vehicle: VehicleId, nodes: Sequence[NodeId]) -> bool:
        """Whether `nodes` are a path on which no other vehicle is, or may be."""
        roads, neighbours = self._terminal.roads, self._terminal.neighbours
        strays = [held.astray_at for name, held in self._holdings.items() if name != vehicle]
        return (
            0 < len(nodes) == len(set(nodes))
            and nodes[0] in roads.nodes
            and all(link in roads.links for link in pairwise(nodes))
            and not any(self.holder(node, vehicle) for node in nodes)
            and all(at.isdisjoint((node, *neighbours[node])) for node in nodes for at in strays)
        )

    def wait(self, vehicle: VehicleId) -> Wait | None:
        """Who keeps the next node of its route from `vehicle`, if anybody does."""
        held = self._holdings[vehicle]
        node = held.route[len(held.base)].node
        if stray := self.cordons.get(node):
            message = f"{vehicle} keeps clear of {stray} near node {node}"
            return Wait(vehicle, "vehicle", stray, node, message)
        if first := self._order.before(node, Turn(vehicle, held.passed + len(held.base))):
            message = f"{vehicle} waits for {first.vehicle} to clear node {node}"
            return Wait(vehicle, "vehicle", first.vehicle, node, message)
        return None

    def release(self, vehicle: VehicleId) -> bool:
        """Give `vehicle` the next node of its route, if it may have it. That is final."""
        held = self._holdings[vehicle]
        node = held.route[len(held.base)].node
        if self.fault or self.wait(vehicle) or not self._hold(vehicle, node):
            return False
        self._update(vehicle, held._replace(base=(*held.base, node)))
        return True

    def advance(self, vehicle: VehicleId, steps: int) -> None:
        """It has proven that it is `steps` nodes along its base: free those behind it."""
        held = self._holdings[vehicle]
        if steps >= len(held.base):
            raise AssertionError(f"{vehicle} cannot advance beyond its base")
        self._leave(vehicle, steps)
        route, base = held.route[steps:], held.base[steps:]
        self._update(vehicle, held._replace(route=route, base=base, passed=held.passed + steps))

    def place(
        self, vehicle: VehicleId, nodes: Sequence[NodeId], now_ms: int, *, presumed: bool = False
    ) -> None:
        """Give up its whole route and its cordon, and hold `nodes` instead."""
        held = self._holdings[vehicle]
        self._leave(vehicle, len(held.route))
        passed = held.passed + len(held.route)
        for number, node in enumerate(nodes, start=passed):
            self._hold(vehicle, node)
            self._order.jump(node, Turn(vehicle, number))
        route = tuple(Visit(node, now_ms, FOREVER) for node in nodes)
        self._update(vehicle, Holding(route, tuple(nodes), passed, presumed))

    def confirm(self, vehicle: VehicleId) -> None:
        """It has proven that it is on its base, and nowhere else."""
        route, base, passed, *_ = self._holdings[vehicle]
        self._update(vehicle, Holding(route, base, passed))

    def cordon_off(
        self,
        vehicle: VehicleId,
        at: Iterable[NodeId],
        around: Iterable[NodeId],
        *,
        instead: bool = False,
    ) -> None:
        """It may be `at` those nodes: as well as where it was cordoned off before, or `instead`."""
        held = self._holdings[vehicle]
        before = Holding() if instead else held
        astray_at = before.astray_at.union(at)
        zones = (self._terminal.neighbours[node] for node in astray_at)
        cordon = before.cordon.union(astray_at, around, *zones)
        self._update(vehicle, held._replace(astray_at=astray_at, cordon=cordon))

    def strike(self, vehicle: VehicleId, handover: Handover) -> None:
        """Take one handover out of its route."""
        held = self._holdings[vehicle]
        route = tuple(
            visit._replace(handovers=tuple(other for other in visit.handovers if other != handover))
            if handover in visit.handovers
            else visit
            for visit in held.route
        )
        self._holdings[vehicle] = held._replace(route=route)

    def adopt(self, routes: Mapping[VehicleId, Route], order: PassingOrder) -> bool:
        """Take a new plan, unless it takes back something that has been released."""
        for vehicle, held in self._holdings.items():
            if tuple(visit.node for visit in routes[vehicle][: len(held.base)]) != held.base:
                return False
            for number, node in enumerate(held.base, start=held.passed):
                if order.before(node, Turn(vehicle, number)):
                    return False
        old_order, self._order = self._order, order
        for vehicle, held in self._holdings.items():
            if routes[vehicle] != held.route:
                self._holdings[vehicle] = held._replace(route=routes[vehicle])
                self._on_turn(vehicle)
            elif (released := len(held.base)) < len(held.route):
                turn = held.route[released].node, Turn(vehicle, held.passed + released)
                if old_order.before(*turn) and not order.before(*turn):
                    self._on_turn(vehicle)
        return True

    def _hold(self, vehicle: VehicleId, node: NodeId) -> bool:
        if other := self._holders.get(node) or self.holder(node, vehicle):
            self.fault = f"{vehicle} was about to be given node {node}, which {other} holds"
            return False
        self._holders[node] = vehicle
        return True

    def _leave(self, vehicle: VehicleId, visits: int) -> None:
        held = self._holdings[vehicle]
        for node in held.base[:visits]:
            if self._holders.get(node) == vehicle:
                del self._holders[node]
        for number, visit in enumerate(held.route[:visits], start=held.passed):
            self._order.leave(visit.node, Turn(vehicle, number))
            for following in self._order.firsts(visit.node):
                self._on_turn(following)

    def _update(self, vehicle: VehicleId, new: Holding) -> None:
        old, self._holdings[vehicle] = self._holdings[vehicle], new
        if old[1:] != new[1:]:  # the route is not saved
            self._on_change(vehicle)
        if (old.astray_at, old.cordon) != (new.astray_at, new.cordon):
            holdings = self._holdings.items()
            self.cordons = {node: name for name, held in holdings for node in sorted(held.cordon)}
