"""Racks in a plan. Each is used by one machine at a time, and holds one box at a time."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import NamedTuple

from twin.names import NodeId, TaskId, VehicleId
from twin.routes import Handover, Lift, Route, node_holds
from twin.time import FOREVER


class RackOutlook(NamedTuple):
    """A rack once what is now being done there is over."""

    task: TaskId | None
    """The box that is then on it."""
    free_ms: int
    """When a crane's lift there ends. FOREVER if nobody can say when it can be used again."""


class RackUse(NamedTuple):
    """A vehicle's stay in a rack's lane, or a crane's lift there."""

    from_ms: int
    until_ms: int
    handover: Handover | None
    """None: the vehicle has nothing to do there."""
    vehicle: VehicleId | None
    """In whose route it is. None: a lift for a box that no vehicle needs any more."""
    visit: int | None = None
    """None: it is the crane's."""

    def finds(self, box: TaskId | None) -> bool:
        """Whether it can go ahead with that box on the rack."""
        if self.handover is None:
            return self.from_ms == -FOREVER  # it cannot be kept out any more
        return box == (None if self._fills else self.handover.task)

    def leaves(self, box: TaskId | None) -> TaskId | None:
        if self.handover is None:
            return box
        return self.handover.task if self._fills else None

    @property
    def _fills(self) -> bool:
        assert self.handover is not None
        return (self.handover.lift is Lift.PICKUP) == (self.visit is None)


def uses_of(
    racks: Collection[NodeId],
    routes: Mapping[VehicleId, Route],
    released: Callable[[VehicleId], int],
    lifts: Iterable[Handover],
) -> dict[NodeId, list[RackUse]]:
    """For each rack, in their order. `lifts` are those in no route."""
    uses: dict[NodeId, list[RackUse]] = defaultdict(list)
    for name, route in routes.items() if racks else ():
        for i, (node, from_ms, until_ms) in enumerate(node_holds(route)):
            if node in racks:
                from_ms = -FOREVER if i < released(name) else from_ms
                for handover in route[i].handovers or (None,):
                    uses[node].append(RackUse(from_ms, until_ms, handover, name, i))
                    if lift := handover and handover.rack_lift:
                        uses[node].append(RackUse(lift.start_ms, lift.end_ms, lift, name))
    for lift in lifts:
        if lift.is_at_rack:
            uses[lift.station.node].append(RackUse(lift.start_ms, lift.end_ms, lift, None))
    return {node: sorted(its, key=lambda use: use.from_ms) for node, its in uses.items()}


def with_rack_lifts(route: Route, lift_for: Callable[[Handover, int], Handover | None]) -> Route:
    """The route, with the crane's part of each handover at a rack as `lift_for` gives it.

    That is told the handover, and when the vehicle has left the lane.
    """
    visits = list(route)
    for i, visit in enumerate(route):
        if visit.handovers and visit.handovers[0].is_at_rack:
            left_ms = route[i + 1].arrive_ms if i + 1 < len(route) else FOREVER
            handovers = tuple(h._replace(rack_lift=lift_for(h, left_ms)) for h in visit.handovers)
            if handovers != visit.handovers:
                visits[i] = visit._replace(handovers=handovers)
    return tuple(visits)
