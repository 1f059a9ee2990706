"""The fixed part of the map, as the page gets it."""

from collections.abc import Iterable
from dataclasses import asdict
from math import hypot
from typing import Any, TypeAlias

from twin.names import LinkId, NodeId
from twin.site.plan_view import PlanView, as_point
from twin.site.terminal import Block, Terminal

Point: TypeAlias = tuple[float, float]


class Layout(PlanView):
    def __init__(self, terminal: Terminal) -> None:
        super().__init__(terminal)
        self.points = {node.id: (node.x, node.y) for node in terminal.roads.nodes.values()}

    def links_at(self, nodes: Iterable[NodeId]) -> list[LinkId]:
        graph = self.terminal.roads.graph
        links = (link for node in nodes for link in (*graph.in_edges(node), *graph.out_edges(node)))
        return list(dict.fromkeys(links))

    def drawing(self) -> dict[str, Any]:
        terminal = self.terminal
        chargers = terminal.energy.chargers if terminal.energy else ()
        return {
            "terminal": terminal.name,
            "nodes": self.points,
            "links": list(terminal.roads.links),
            "curves": [
                (*id, link.bends) for id, link in terminal.roads.links.items() if link.bends
            ],
            "slots": terminal.slots,
            "chargers": [asdict(charger) for charger in chargers],
            "stations": list(terminal.stations),
            "quay_cranes": {crane: at.node for crane, at in terminal.quay_cranes.items()},
            "berths": terminal.berths or {"": list(terminal.quay_cranes)},
            "blocks": [self._block(block) for block in terminal.blocks.values()],
            "seaward": as_point(self.quay.across),
            "edge_m": self.edge_m,
            "ships": [ship._asdict() for ship in self.ships()],
            "reach_m": {crane: self.reach_m(crane) for crane in terminal.quay_cranes},
            "racks": sorted(terminal.racks),
            "vehicle_m": self.vehicle_m,
            "own_sizes_m": {
                vehicle: (type.body.length_m, type.body.width_m)
                for vehicle, type in terminal.vehicle_types.items()
                if type.body
            },
        }

    def _block(self, block: Block) -> dict[str, Any]:
        axes, along_m, across_m = self.stacks(block)
        return {
            "id": block.id,
            "bays": block.bays,
            "cranes": self.terminal.rails[block.rail].cranes,
            "origin": as_point(axes.origin),
            "along": as_point(axes.along),
            "across": as_point(axes.across),
            "along_m": along_m,
            "across_m": across_m,
            "trucks_m": block.ends.trucks_m if block.ends else None,
        }


def toward(start: Point, end: Point, distance_m: float) -> Point:
    """So far from `start` on the way to `end`, and no further."""
    length_m = hypot(end[0] - start[0], end[1] - start[1])
    share = min(distance_m / length_m, 1.0) if length_m else 0.0
    return start[0] + share * (end[0] - start[0]), start[1] + share * (end[1] - start[1])


def rounded(point: Point | None) -> tuple[float | None, float | None]:
    return (round(point[0], 1), round(point[1], 1)) if point else (None, None)
