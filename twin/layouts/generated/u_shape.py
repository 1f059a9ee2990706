"""The roads of a U-shaped terminal, from a dozen numbers.

From the sea: quay cranes, the quay lane, buffers of slots, the apron's lanes, and the yard. A
*span* is the stretch from a seaward crossing east to the next landward one: it has a buffer, and
room for a quay crane. Between two spans, the two crossings run on into the yard as an aisle.
"""

from itertools import pairwise
from math import ceil, radians, sin, tan

from twin.errors import InputError
from twin.layouts.description import BlockEntry, ChargerEntry, QuayCraneEntry, Site, UShape
from twin.layouts.generated.surveying import RoadBuilder, Room, fill_buffers
from twin.layouts.outlines import CLEARANCE_M
from twin.names import NodeId
from twin.site.body import CURVE_DEGREES, Body

_SLANT = radians(CURVE_DEGREES - 0.5)
"""Into a lay-by and out of it: gentle enough to be no curve."""
_SETBACK_LINK_M = 200.0
"""At most. A vehicle can then follow another after 75 s."""


def u_shaped_site(shape: UShape, body: Body) -> Site:
    """Raises InputError if the numbers leave no room for vehicles of this size."""
    return _Surveyor(shape, body).site()


class _Room(Room):
    def __init__(self, body: Body) -> None:
        super().__init__(body)
        self.lay_by_m = body.length_m / 2 * sin(_SLANT) + body.width_m + CLEARANCE_M + 0.25
        self.ramp_m = self.lay_by_m / tan(_SLANT)
        self.handover_m = 2 * self.ramp_m + self.turning_m
        """The length of lane beside a lay-by."""


class _Surveyor:
    def __init__(self, shape: UShape, body: Body) -> None:
        self._shape, self._room = shape, _Room(body)
        self._span_m = shape.aisle_pitch_m - self._room.turning_m
        self._refuse_what_does_not_fit()
        self._aisles = ceil(shape.blocks / 2)
        self._buffer_places = self._room.buffer_places(self._span_m)
        buffers = ceil((shape.slots + shape.chargers) / self._buffer_places)
        self._spans = max(self._aisles + 1, shape.quay_cranes, buffers)
        self._roads = RoadBuilder(self._room)

        self._quay_lane_y = -self._room.lay_by_m
        self._exit_y = self._quay_lane_y - self._room.turning_m
        self._slot_y = self._exit_y - self._room.turning_m
        self._entry_y = self._slot_y - self._room.slot_entry_m

    def _refuse_what_does_not_fit(self) -> None:
        shape, room = self._shape, self._room
        if shape.berths > shape.quay_cranes:
            raise InputError(f"{shape.berths} berths need at least as many quay cranes")
        if shape.handover_points > shape.bays:
            raise InputError(f"{shape.handover_points} handover_points need at least as many bays")
        if self._span_m < room.handover_m:
            least_m = ceil(room.handover_m + room.turning_m)
            raise InputError(f"aisle_pitch_m must be at least {least_m} for vehicles of this size")
        block_m = shape.bays * shape.bay_length_m
        if block_m < shape.handover_points * room.handover_m:
            raise InputError(
                f"a block of {block_m:g} m has room for {int(block_m / room.handover_m)} "
                f"handover_points of {ceil(room.handover_m)} m, not {shape.handover_points}"
            )

    def site(self) -> Site:
        shape = self._shape
        quay_lane, lanes = self._quay_lane(), self._apron_lanes()
        berths = self._crane_spans()
        places = self._places(berths)
        for span in range(self._spans):
            self._crossings(span, quay_lane, lanes, places[span])
        cranes: list[QuayCraneEntry] = []
        for number, spans in enumerate(berths, start=1):
            for span in spans:
                crane = f"QC{len(cranes) + 1}"
                node = self._lay_by(crane, quay_lane[2 * span], quay_lane[2 * span + 1], side=1)
                cranes.append(QuayCraneEntry(id=crane, node=node, berth=f"berth{number}"))
        blocks = [block for aisle in range(self._aisles) for block in self._aisle(aisle, lanes[-1])]
        roads = self._roads.graph(shape.slots)
        chargers = [ChargerEntry(node=f"C{number + 1}") for number in range(shape.chargers)]
        return Site(roads=roads, quay_cranes=cranes, blocks=blocks, chargers=chargers)

    def _along_the_quay(self, name: str, y: float, shares: tuple[float, ...]) -> list[NodeId]:
        pitch_m = self._shape.aisle_pitch_m
        xs = [span * pitch_m + at * self._span_m for span in range(self._spans) for at in shares]
        return [self._roads.node(f"{name}.{number}", x, y) for number, x in enumerate(xs, start=1)]

    def _quay_lane(self) -> list[NodeId]:
        lane = self._along_the_quay("Q", self._quay_lane_y, (0, 1))
        self._roads.lane(*lane)
        return lane

    def _apron_lanes(self) -> list[list[NodeId]]:
        """Eastward and westward in turn. A node in mid-span lets vehicles follow more closely."""
        lanes = []
        for row in range(1, 2 * self._shape.lanes_each_way + 1):
            y = self._entry_y - row * self._room.turning_m
            lanes.append(self._along_the_quay(f"A{row}", y, (0, 0.5, 1)))
            self._roads.lane(*(lanes[-1] if row % 2 else reversed(lanes[-1])))
        return lanes

    def _crane_spans(self) -> list[range]:
        """For each berth, the spans of its cranes. Spans to spare lie between the berths."""
        berths, cranes = self._shape.berths, self._shape.quay_cranes
        gaps = [int((self._spans - cranes) * (b + 0.5) / berths + 0.5) for b in range(berths)]
        return [
            range(b * cranes // berths + gap, (b + 1) * cranes // berths + gap)
            for b, gap in enumerate(gaps)
        ]

    def _places(self, berths: list[range]) -> list[list[NodeId]]:
        """The slots and chargers of each buffer. Slots are numbered round the berths in turn."""
        rank = {span: span - berth.start for berth in berths for span in berth}
        return fill_buffers(self._shape, self._spans, self._buffer_places, rank)

    def _crossings(
        self, span: int, quay_lane: list[NodeId], lanes: list[list[NodeId]], places: list[NodeId]
    ) -> None:
        west_x = span * self._shape.aisle_pitch_m
        way_in = self._roads.node(f"X{span + 1}.in", west_x, self._entry_y)
        way_out = self._roads.node(f"X{span + 1}.out", west_x, self._exit_y)
        way_back = self._roads.node(f"X{span + 1}.back", west_x + self._span_m, self._slot_y)
        seaward = [lane[3 * span] for lane in reversed(lanes)]
        self._roads.lane(*seaward, way_in, way_out, quay_lane[2 * span])
        self._roads.lane(quay_lane[2 * span + 1], way_back, *(lane[3 * span + 2] for lane in lanes))
        self._roads.buffer(places, way_in, way_out)

    def _lay_by(self, name: str, start: NodeId, end: NodeId, side: int) -> NodeId:
        """A handover point to the left (1) or right (-1) of a link, after a place to wait."""
        a, b = (
            complex(self._roads.nodes[node].x, self._roads.nodes[node].y) for node in (start, end)
        )
        forward, room = (b - a) / abs(b - a), self._room
        wait_at = a + forward * complex(room.ramp_m, side * room.lay_by_m)
        stand_at = wait_at + forward * room.turning_m
        wait = self._roads.node(f"{name}.wait", wait_at.real, wait_at.imag)
        stand = self._roads.node(f"{name}.lift", stand_at.real, stand_at.imag)
        self._roads.lane(start, wait, stand, end)
        return stand

    def _aisle(self, aisle: int, last_lane: list[NodeId]) -> list[BlockEntry]:
        """A U: landward beside one block and back beside the other, with short cuts across."""
        span = aisle + (self._spans - 1 - self._aisles) // 2
        shape, ends = self._shape, last_lane[3 * span + 2 : 3 * span + 4]
        head_y = self._roads.nodes[ends[0]].y - self._room.turning_m - shape.setback_m
        step_m = shape.bays * shape.bay_length_m / shape.handover_points
        landward, seaward = (
            [
                self._roads.node(
                    f"Y{2 * aisle + side}.{row}", self._roads.nodes[end].x, head_y - row * step_m
                )
                for row in range(shape.handover_points + 1)
            ]
            for side, end in enumerate(ends, start=1)
        )
        links = max(ceil(shape.setback_m / _SETBACK_LINK_M), 1)
        ys = [head_y + (links - n) * shape.setback_m / links for n in range(1, links)]
        way_in, way_out = (
            [
                self._roads.node(f"W{2 * aisle + side}.{n}", self._roads.nodes[end].x, y)
                for n, y in enumerate(ys, start=1)
            ]
            for side, end in enumerate(ends, start=1)
        )
        self._roads.lane(ends[0], *way_in, *landward)
        self._roads.lane(*reversed(seaward), *reversed(way_out), ends[1])
        for across in zip(landward[1:], seaward[1:], strict=True):
            self._roads.lane(*across)
        sides = [list(pairwise(landward)), [(far, near) for near, far in pairwise(seaward)]]
        numbers = range(2 * aisle, shape.blocks)
        return [self._block(n, links, head_y) for n, links in zip(numbers, sides, strict=False)]

    def _block(self, number: int, links: list[tuple[NodeId, NodeId]], head_y: float) -> BlockEntry:
        id, cranes = f"B{number + 1}", self._shape.cranes_per_block
        handovers = [self._lay_by(f"{id}.{n + 1}", *link, side=-1) for n, link in enumerate(links)]
        return BlockEntry(
            id=id,
            bays=self._shape.bays,
            cranes=[f"YC{number * cranes + n + 1}" for n in range(cranes)],
            handovers=handovers,
            positions_m=[round(head_y - self._roads.nodes[node].y, 2) for node in handovers],
        )
