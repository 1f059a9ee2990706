"""The roads of a terminal whose blocks stand at right angles to the quay, from a few numbers.

From the sea: the lanes under the quay cranes, buffers of slots, the highway, and the blocks' ends.
*Crossings* run across all of it at even distances, seaward and landward in turn. The stretch
between two is a *span*: it has a buffer, and room for a crane's stand. Each block lies at the land
end of a crossing.
"""

from itertools import pairwise
from math import ceil

from twin.errors import InputError
from twin.layouts.description import (
    BlockEntry,
    ChargerEntry,
    Perpendicular,
    QuayCraneEntry,
    Site,
    StandEntry,
)
from twin.layouts.generated.surveying import RoadBuilder, Room, fill_buffers
from twin.names import NodeId
from twin.site.body import Body

_BAYS_PER_STAND = 12
"""Three hatches, of four bay numbers each."""


def perpendicular_site(shape: Perpendicular, body: Body) -> Site:
    """Raises InputError if the numbers leave no room for vehicles of this size."""
    return _Surveyor(shape, Room(body)).site()


class _Surveyor:
    def __init__(self, shape: Perpendicular, room: Room) -> None:
        self._shape, self._room, self._roads = shape, room, RoadBuilder(room)
        if shape.berths > shape.quay_cranes:
            raise InputError(f"{shape.berths} berths need at least as many quay cranes")
        block_end_m = (shape.block_lanes - 1) * room.slot_pitch_m + room.turning_m
        least_m = ceil(max(2 * room.slot_entry_m, block_end_m))
        self._pitch_m = shape.block_pitch_m or least_m
        if self._pitch_m < least_m:
            raise InputError(
                f"block_pitch_m must be at least {least_m} for such lanes and vehicles"
            )
        self._buffer_places = room.buffer_places(self._pitch_m)
        self._spans_per_crane = max(shape.stands_per_crane, 2)
        self._quay_spans = shape.quay_cranes * self._spans_per_crane + shape.berths - 1
        buffers = ceil((shape.slots + shape.chargers) / self._buffer_places)
        # Odd, so that the first crossing leads seaward and the last landward.
        self._spans = max(self._quay_spans, shape.blocks - 1, buffers) | 1

        self._exit_y = -shape.quay_lanes * room.slot_pitch_m - room.turning_m
        self._entry_y = self._exit_y - room.turning_m - room.slot_entry_m

    def site(self) -> Site:
        shape, highway = self._shape, self._highway()
        for crossing in range(self._spans + 1):
            self._crossing(crossing, [lane[2 * crossing] for lane in highway])
        berths = self._berth_spans()
        cranes: list[QuayCraneEntry] = []
        for number, spans in enumerate(berths, start=1):
            cranes += self._quay_cranes(f"berth{number}", spans, len(cranes))
        for span, places in enumerate(self._places(berths)):
            self._roads.lane(*self._lane_ends(span, 0))  # past the cranes' lanes
            way = f"X{span + span % 2 + 1}"
            self._roads.buffer(places, f"{way}.in", f"{way}.out", side=-1 if span % 2 else 1)
        first = (self._spans + 1 - shape.blocks) // 2
        return Site(
            quay_cranes=cranes,
            blocks=[self._block(n, highway[-1][2 * (first + n)]) for n in range(shape.blocks)],
            chargers=[ChargerEntry(node=f"C{number + 1}") for number in range(shape.chargers)],
            roads=self._roads.graph(shape.slots),
        )

    def _highway(self) -> list[list[NodeId]]:
        """Eastward and westward in turn. A node in mid-span lets vehicles follow more closely."""
        lanes = []
        for row in range(1, 2 * self._shape.lanes_each_way + 1):
            y = self._entry_y - row * self._room.turning_m
            xs = [half * self._pitch_m / 2 for half in range(2 * self._spans + 1)]
            lanes.append([self._roads.node(f"H{row}.{n + 1}", x, y) for n, x in enumerate(xs)])
            self._roads.lane(*(lanes[-1] if row % 2 else reversed(lanes[-1])))
        return lanes

    def _crossing(self, crossing: int, on_highway: list[NodeId]) -> None:
        roads, name, x = self._roads, f"X{crossing + 1}", crossing * self._pitch_m
        if crossing % 2:
            way_back = roads.node(f"{name}.back", x, self._exit_y - self._room.turning_m)
            roads.lane(way_back, *on_highway)
        else:
            way_in = roads.node(f"{name}.in", x, self._entry_y)
            roads.lane(*reversed(on_highway), way_in, roads.node(f"{name}.out", x, self._exit_y))

    def _berth_spans(self) -> list[range]:
        """In the middle of the quay, with a free span between two berths."""
        berths, cranes = self._shape.berths, self._shape.quay_cranes
        first = (self._spans - self._quay_spans) // 2
        starts = [
            first + b * cranes // berths * self._spans_per_crane + b for b in range(berths + 1)
        ]
        return [range(start, end - 1) for start, end in pairwise(starts)]

    def _quay_cranes(self, berth: str, spans: range, before: int) -> list[QuayCraneEntry]:
        homes = spans[:: self._spans_per_crane]
        ids = [f"QC{before + number + 1}" for number in range(len(homes))]
        if self._shape.stands_per_crane == 1:
            return [
                QuayCraneEntry(id=id, nodes=self._quay_lanes(home), berth=berth)
                for id, home in zip(ids, homes, strict=True)
            ]
        stands = {
            span: StandEntry(
                bays=[max(n * _BAYS_PER_STAND, 1), (n + 1) * _BAYS_PER_STAND - 1],
                position_m=(span + 0.5) * self._pitch_m,
                nodes=self._quay_lanes(span),
            )
            for n, span in enumerate(spans)
        }
        return [
            QuayCraneEntry(
                id=id,
                stands=[stands[home], *(stands[span] for span in spans if span != home)],
                berth=berth,
            )
            for id, home in zip(ids, homes, strict=True)
        ]

    def _quay_lanes(self, span: int) -> list[NodeId]:
        """Lane 1 is nearest the land."""
        lanes = []
        for lane in range(1, self._shape.quay_lanes + 1):
            start, end = self._lane_ends(span, lane)
            x, y = (span + 0.5) * self._pitch_m, self._roads.nodes[start].y
            lanes.append(self._roads.node(f"Q{span + 1}.{lane}", x, y))
            self._roads.lane(start, lanes[-1], end)
        return lanes

    def _lane_ends(self, span: int, lane: int) -> tuple[NodeId, NodeId]:
        """A lane runs from the span's seaward crossing to its landward one."""
        seaward, landward = (span + 1, span) if span % 2 else (span, span + 1)
        return self._corner(seaward, lane), self._corner(landward, lane)

    def _corner(self, crossing: int, lane: int) -> NodeId:
        """Where a lane meets a crossing. Lanes are too close to be passed one by one."""
        roads, name, x = self._roads, f"X{crossing + 1}", crossing * self._pitch_m
        if (corner := f"{name}.{lane}") not in roads.nodes:
            roads.node(corner, x, (lane - self._shape.quay_lanes) * self._room.slot_pitch_m)
            if crossing % 2:
                roads.lane(corner, f"{name}.back")
            else:
                roads.lane(f"{name}.out", corner)
        return corner

    def _places(self, berths: list[range]) -> list[list[NodeId]]:
        """The slots and chargers of each buffer. The first slots are by the cranes."""
        rank = {span: (span - b.start) % self._spans_per_crane for b in berths for span in b}
        return fill_buffers(self._shape, self._spans, self._buffer_places, rank)

    def _block(self, number: int, gate: NodeId) -> BlockEntry:
        """Its lanes are dead ends, which a vehicle leaves the way it came."""
        shape, room, roads, id = self._shape, self._room, self._roads, f"B{number + 1}"
        at, lanes = roads.nodes[gate], []
        for lane in range(1, shape.block_lanes + 1):
            x = at.x + (lane - (shape.block_lanes + 1) / 2) * room.slot_pitch_m
            way_in = roads.node(f"{id}.{lane}.in", x, at.y - room.turning_m)
            lanes.append(roads.node(f"{id}.{lane}", x, at.y - room.turning_m - room.slot_entry_m))
            roads.lane(gate, way_in, lanes[-1], two_way=True)
        return BlockEntry(
            id=id,
            bays=shape.bays,
            cranes=[f"YC{2 * number + 1}", f"YC{2 * number + 2}"],
            lanes=lanes,
            bay_length_m=shape.bay_length_m,
            racks=shape.racks,
        )
