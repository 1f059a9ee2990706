"""Times follow reality: one pass over the order graph, from the latest reports.

The order stays as it is. A visit that the pass cannot reach, because something before it never
ends, is left at FOREVER.
"""

from collections import defaultdict
from collections.abc import Generator, Mapping

from controller.passing_order import Itinerary, PassingOrder, Turn
from controller.replanning.snapshot import Snapshot
from twin.names import NodeId, RailId, VehicleId
from twin.routes import Handover, Route, Visit
from twin.terminal import Terminal
from twin.time import FOREVER

_Place = tuple[str, str]
"""What a vehicle's walk is waiting for: a node or a rail."""


def retime(
    terminal: Terminal, snapshot: Snapshot, routes: Mapping[VehicleId, Route]
) -> dict[VehicleId, Route]:
    return _Pass(terminal, snapshot, routes).run()


class _Pass:
    """Walks each route as far as the order allows, and resumes it when its turn comes."""

    def __init__(
        self, terminal: Terminal, snapshot: Snapshot, routes: Mapping[VehicleId, Route]
    ) -> None:
        self._terminal, self._snapshot, self._routes = terminal, snapshot, routes
        self._order = PassingOrder.of(
            Itinerary(name, route, 0, snapshot.vehicles[name].released)
            for name, route in routes.items()
        )
        self._free_ms: dict[NodeId, int] = {}
        self._untimed: dict[RailId, list[Handover]] = defaultdict(list)
        self._timed: dict[RailId, list[Handover]] = defaultdict(list)
        handovers = (h for route in routes.values() for visit in route for h in visit.handovers)
        for handover in sorted(handovers, key=lambda handover: handover.start_ms):
            self._untimed[handover.station.rail].append(handover)
        self._visits: dict[VehicleId, list[Visit]] = {name: [] for name in routes}
        self._waiting: dict[_Place, list[VehicleId]] = defaultdict(list)
        self._ready = list(routes)

    def run(self) -> dict[VehicleId, Route]:
        walks = {name: self._walk(name) for name in self._routes}
        while self._ready:
            name = self._ready.pop()
            if place := next(walks[name], None):
                self._waiting[place].append(name)
        return {
            name: (*visits, *map(_never, self._routes[name][len(visits) :]))
            for name, visits in self._visits.items()
        }

    def _walk(self, name: VehicleId) -> Generator[_Place, None, None]:
        snapshot, route, visits = self._snapshot, self._routes[name], self._visits[name]
        vehicle, travel_ms = snapshot.vehicles[name], self._terminal.roads.travel_ms
        arrive_ms, ready_ms = min(route[0].arrive_ms, vehicle.leaves_ms), vehicle.leaves_ms
        for i, visit in enumerate(route):
            handovers = visit.handovers
            if handovers:
                handovers = _never(visit).handovers
                for j, handover in enumerate(visit.handovers):
                    visits[i:] = [
                        Visit(visit.node, arrive_ms, FOREVER, handovers, visit.not_before_ms)
                    ]
                    while (start_ms := self._crane_ready_ms(handover)) is None:
                        yield "rail", handover.station.rail
                    timed = self._book(handover, max(start_ms, ready_ms))
                    handovers = (*handovers[:j], timed, *handovers[j + 1 :])
                    ready_ms = timed.end_ms
            if i + 1 == len(route):
                visits[i:] = [Visit(visit.node, arrive_ms, FOREVER, handovers)]
                return
            there = route[i + 1].node
            if i + 1 >= vehicle.released:
                while not self._may_enter(name, i + 1, visit.node, there):
                    visits[i:] = [
                        Visit(visit.node, arrive_ms, FOREVER, handovers, visit.not_before_ms)
                    ]
                    yield "node", there
                ready_ms = max(ready_ms, visit.not_before_ms, self._free_ms.get(there, 0))
            visits[i:] = [Visit(visit.node, arrive_ms, ready_ms, handovers, visit.not_before_ms)]
            if i == 0 and vehicle.released > 1:
                arrive_ms = vehicle.due_ms
            else:
                arrive_ms = ready_ms + round(travel_ms[visit.node, there] * vehicle.pace)
            ready_ms = self._free_ms[visit.node] = arrive_ms
            self._order.leave(visit.node, Turn(name, i))
            self._ready += self._waiting.pop(("node", visit.node), ())

    def _may_enter(self, name: VehicleId, index: int, here: NodeId, there: NodeId) -> bool:
        return (
            self._order.first(there) == (name, index)
            and there not in self._snapshot.obstacles
            and (here, there) not in self._snapshot.closed_links
        )

    def _crane_ready_ms(self, handover: Handover) -> int | None:
        """When the crane can start. None while a lift that must come first has no time yet."""
        rail = self._terminal.rails[handover.station.rail]
        crane, at_m = handover.crane, handover.station.position_m
        for earlier in self._untimed[rail.id]:
            if earlier is handover:
                break
            if (
                rail.changeover_ms(earlier.crane, earlier.station.position_m, crane, at_m)
                is not None
            ):
                return None
        start_ms = handover.not_before_ms
        for name in rail.cranes:
            outlook = self._snapshot.cranes[name]
            if (gap_ms := rail.changeover_ms(name, outlook.position_m, crane, at_m)) is not None:
                if not outlook.available:
                    return None
                start_ms = max(start_ms, outlook.free_ms + gap_ms)
        for earlier in self._timed[rail.id]:
            gap_ms = rail.changeover_ms(earlier.crane, earlier.station.position_m, crane, at_m)
            if gap_ms is not None:
                start_ms = max(start_ms, earlier.end_ms + gap_ms)
        return start_ms

    def _book(self, handover: Handover, start_ms: int) -> Handover:
        rail = self._terminal.rails[handover.station.rail]
        timed = handover._replace(start_ms=start_ms, end_ms=start_ms + rail.handover_ms)
        self._untimed[rail.id].remove(handover)
        self._timed[rail.id].append(timed)
        self._ready += self._waiting.pop(("rail", rail.id), ())
        return timed


def _never(visit: Visit) -> Visit:
    handovers = tuple(h._replace(start_ms=FOREVER, end_ms=FOREVER) for h in visit.handovers)
    return Visit(visit.node, FOREVER, FOREVER, handovers, visit.not_before_ms)
