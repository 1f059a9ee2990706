"""The turns that vehicles and cranes take at each rack, and how far a plan can follow them."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from typing import TypeAlias

from controller.planning.racks import RackOutlook, RackUse, uses_of, with_rack_lifts
from controller.planning.replan.snapshot import Snapshot
from twin.names import NodeId, VehicleId
from twin.routes import Handover, Route
from twin.site.terminal import Terminal
from twin.time import FOREVER

RackUser: TypeAlias = Handover | tuple[VehicleId, int]
"""A crane's lift, or a vehicle and the number of its visit."""

_EMPTY = RackOutlook(None, -FOREVER)


class RackTurns:
    """Each use begins when the one before it is over, and only if it finds what it needs."""

    def __init__(
        self,
        terminal: Terminal,
        snapshot: Snapshot,
        routes: Mapping[VehicleId, Route],
        lifts: Iterable[Handover],
    ) -> None:
        uses = uses_of(terminal.racks, routes, lambda v: snapshot.vehicles[v].released, lifts)
        self._uses = {node: deque(its) for node, its in uses.items()}
        self._racks = dict(snapshot.racks)

    def free_for(self, node: NodeId, user: RackUser) -> int | None:
        """From when, or None while it is not this user's turn."""
        if turn := self._next_at(node):
            use, free_ms = turn
            if user == (use.handover if use.visit is None else (use.vehicle, use.visit)):
                return free_ms
        return None

    def _next_at(self, node: NodeId) -> tuple[RackUse, int] | None:
        """The use whose turn it is, with the time from which the rack is free for it."""
        box, free_ms = self._racks.get(node, _EMPTY)
        if (uses := self._uses.get(node)) and uses[0].finds(box):
            is_only_leaving = uses[0].handover is None
            if free_ms < FOREVER or is_only_leaving:
                return uses[0], free_ms
        return None

    def end(self, node: NodeId, at_ms: int) -> None:
        box, free_ms = self._racks.get(node, _EMPTY)
        self._racks[node] = RackOutlook(self._uses[node].popleft().leaves(box), max(at_ms, free_ms))

    def end_stay(self, node: NodeId, vehicle: VehicleId, visit: int, at_ms: int) -> None:
        uses = self._uses[node]
        while uses and (uses[0].vehicle, uses[0].visit) == (vehicle, visit):
            self.end(node, at_ms)

    def follow_all(self) -> None:
        """Takes every turn that can be taken, at its planned time."""
        for node in self._uses:
            while turn := self._next_at(node):
                self.end(node, turn[0].until_ms)

    def vehicles_left(self) -> Iterator[VehicleId]:
        """Those whose turn has not come."""
        return (use.vehicle for uses in self._uses.values() for use in uses if use.vehicle)

    def taken(self) -> set[NodeId]:
        """The racks that the turns so far have not freed."""
        return {node for node, (box, free_ms) in self._racks.items() if box or free_ms >= FOREVER}


def cut_back(
    terminal: Terminal, snapshot: Snapshot, routes: dict[VehicleId, Route], lifts: list[Handover]
) -> Iterator[VehicleId]:
    """Drops, in place, the lifts under which a route ends. Returns whose turn now never comes."""
    if not terminal.racks:
        return iter(())
    ends = {route[-1].node for route in routes.values()}
    lifts[:] = [lift for lift in lifts if not (lift.is_at_rack and lift.station.node in ends)]
    for name, route in routes.items():
        routes[name] = with_rack_lifts(route, _unless_still_there)
    turns = RackTurns(terminal, snapshot, routes, lifts)
    turns.follow_all()
    return turns.vehicles_left()


def _unless_still_there(handover: Handover, left_ms: int) -> Handover | None:
    lift = handover.rack_lift
    return None if lift and handover.start_ms < lift.start_ms < left_ms else lift
