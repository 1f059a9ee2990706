"""The reservation table: who holds a node or a link, from when to when."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from twin.names import LinkId, NodeId, VehicleId
from twin.routes import Route, link_windows, node_holds


class Reservation(NamedTuple):
    from_ms: int
    until_ms: int
    vehicle: VehicleId


class ReservationTable:
    """The windows of a set of routes, by place and in order of time."""

    def __init__(self, routes: Mapping[VehicleId, Route]) -> None:
        nodes: dict[NodeId, list[Reservation]] = defaultdict(list)
        links: dict[LinkId, list[Reservation]] = defaultdict(list)
        for vehicle, route in routes.items():
            for node, from_ms, until_ms in node_holds(route):
                nodes[node].append(Reservation(from_ms, until_ms, vehicle))
            for start, end, enter_ms, exit_ms in link_windows(route):
                links[start, end].append(Reservation(enter_ms, exit_ms, vehicle))
        self.nodes = {node: sorted(windows) for node, windows in nodes.items()}
        self.links = {link: sorted(windows) for link, windows in links.items()}

    def windows(self, place: NodeId | LinkId) -> list[Reservation]:
        return self.links.get(place, []) if isinstance(place, tuple) else self.nodes.get(place, [])

    def holder(self, place: NodeId | LinkId, at_ms: int) -> VehicleId | None:
        holding = (held for held in self.windows(place) if held.from_ms <= at_ms < held.until_ms)
        return next((held.vehicle for held in holding), None)

    def conflicts(self) -> Iterator[tuple[NodeId, Reservation, Reservation]]:
        """Every pair of vehicles that would hold one node at once. A valid plan has none."""
        for node, windows in self.nodes.items():
            open_windows: list[Reservation] = []
            for later in windows:
                open_windows = [held for held in open_windows if held.until_ms > later.from_ms]
                yield from (
                    (node, held, later) for held in open_windows if held.vehicle != later.vehicle
                )
                open_windows.append(later)
