"""What the generated terminals share: distances that suit a vehicle, and roads under way."""

from collections.abc import Mapping
from itertools import cycle, pairwise
from math import ceil, hypot

from twin.errors import InputError
from twin.layouts.description import (
    MAX_NODES,
    LinkEntry,
    NodeEntry,
    Perpendicular,
    RoadGraph,
    UShape,
)
from twin.layouts.outlines import CLEARANCE_M
from twin.names import NodeId
from twin.site.body import Body


class Room:
    """The distances that keep vehicles of one size clear of each other."""

    def __init__(self, body: Body) -> None:
        length_m, width_m = body.length_m, body.width_m
        self.turning_m = ceil(hypot(length_m, width_m) + CLEARANCE_M + 0.1)
        """Between two vehicles, whichever way they point."""
        self.slot_pitch_m = width_m + max(width_m, length_m / 5, 2 * CLEARANCE_M)
        self.slot_entry_m = max(1.5 * length_m + CLEARANCE_M, self.turning_m)
        """To straighten up between the vehicles on either side."""
        self.buffer_edge_m = (self.turning_m + width_m) / 2 + 1

    def buffer_places(self, between_m: float) -> int:
        """How many slots fit between two crossings."""
        return int((between_m - 2 * self.buffer_edge_m) / self.slot_pitch_m) + 1


class RoadBuilder:
    def __init__(self, room: Room) -> None:
        self._room = room
        self.nodes: dict[NodeId, NodeEntry] = {}
        self._links: list[LinkEntry] = []
        self._zones: list[list[NodeId]] = []

    def node(self, id: NodeId, x: float, y: float) -> NodeId:
        if len(self.nodes) == MAX_NODES:
            raise InputError(f"a terminal of this size has more than {MAX_NODES:,} nodes")
        self.nodes[id] = NodeEntry(id=id, x=round(x, 2), y=round(y, 2) + 0.0)
        return id

    def lane(self, *nodes: NodeId, two_way: bool = False) -> None:
        for start, end in pairwise(nodes):
            entry = {"from": start, "to": end, "two_way": two_way}
            self._links.append(LinkEntry.model_validate(entry))

    def buffer(self, places: list[NodeId], way_in: NodeId, way_out: NodeId, side: int = 1) -> None:
        """A row of drive-through places, east (1) or west (-1) of a seaward crossing.

        Slots are too close for a lane with a node at each, so each has links of its own along
        the buffer's two sides, and each side is one zone.
        """
        room, start, end = self._room, self.nodes[way_in], self.nodes[way_out]
        entries, exits = [way_in], [way_out]
        for number, place in enumerate(places):
            x = start.x + side * (room.buffer_edge_m + number * room.slot_pitch_m)
            entries.append(self.node(f"{place}.in", x, start.y))
            exits.append(self.node(f"{place}.out", x, end.y))
            self.lane(way_in, entries[-1], two_way=True)  # a way back, if the slot stays taken
            self.lane(entries[-1], self.node(place, x, end.y - room.turning_m), exits[-1], way_out)
        if places:
            self._zones += [entries, exits]

    def graph(self, slots: int) -> RoadGraph:
        return RoadGraph(
            nodes=list(self.nodes.values()),
            links=self._links,
            slots=[f"P{number + 1}" for number in range(slots)],
            zones=self._zones,
        )


def fill_buffers(
    shape: UShape | Perpendicular, spans: int, places: int, rank: Mapping[int, int]
) -> list[list[NodeId]]:
    """For each span, its slots and then its chargers. Slots go round the spans by their rank."""
    slots: list[list[NodeId]] = [[] for _ in range(spans)]
    chargers: list[list[NodeId]] = [[] for _ in range(spans)]
    for number in range(shape.chargers):
        chargers[int((number + 0.5) * spans / shape.chargers)].append(f"C{number + 1}")
    in_turn = cycle(sorted(range(spans), key=lambda span: rank.get(span, spans)))
    for number in range(shape.slots):
        span = next(each for each in in_turn if len(slots[each] + chargers[each]) < places)
        slots[span].append(f"P{number + 1}")
    return [near + far for near, far in zip(slots, chargers, strict=True)]
