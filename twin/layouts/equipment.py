"""Puts a description's quay cranes and blocks on their nodes and rails."""

from dataclasses import replace
from itertools import pairwise
from math import dist

from twin.layouts.crane_figures import quay_figures, yard_figures
from twin.layouts.description import BlockEntry, Description, QuayCraneEntry, Site
from twin.layouts.problems import Key
from twin.layouts.register import Register
from twin.names import CraneId, NodeId, RailId
from twin.site.block import Block, Ends
from twin.site.rail import Rail
from twin.site.stand import Stand
from twin.station import Station


class Equipment:
    """Leaves out each entry that it cannot make sense of, and notes why."""

    def __init__(self, description: Description, site: Site, register: Register) -> None:
        self._description, self._register = description, register
        self.rails: dict[RailId, Rail] = {}
        self.quay_cranes: dict[CraneId, Station] = {}
        self.stands: dict[CraneId, tuple[Stand, ...]] = {}
        self.berths: dict[str, tuple[CraneId, ...]] = {}
        self.blocks: dict[str, Block] = {}
        self.racks: set[NodeId] = set()
        for i, crane in enumerate(site.quay_cranes):
            self._add_quay_crane(crane, ("quay_cranes", i))
        for berth, cranes in self.berths.items():
            self._add_quay_rail(berth, [crane for crane in cranes if crane in self.stands], site)
        for i, block in enumerate(site.blocks):
            self._add_block(block, ("blocks", i))

    def _add_quay_crane(self, entry: QuayCraneEntry, key: Key) -> None:
        id, user = entry.id, f"quay crane {entry.id}"
        if entry.stands:
            stands = [
                Stand(station, range(stand.bays[0], stand.bays[1] + 1))
                for i, stand in enumerate(entry.stands)
                if (lanes := self._register.known(stand.nodes, (*key, "stands", i, "nodes"), user))
                for station in [_station(lanes, entry.berth, stand.position_m, id)]
            ]
        elif entry.nodes:
            lanes = self._register.known(entry.nodes, (*key, "nodes"), user)
            stands = [Stand(_station(lanes, id, 0.0))] if lanes else []
        else:
            node = self._register.node(entry.node or "", (*key, "node"), user)
            stands = [Stand(Station(node, id, 0.0))] if node else []
        if not self._register.claim(id, (*key, "id")) or not stands:
            return
        self.quay_cranes[id] = stands[0].station
        self.berths[entry.berth] = (*self.berths.get(entry.berth, ()), id)
        if entry.stands:
            self.stands[id] = tuple(stands)
        else:
            self.rails[id] = Rail(id, (id,), (0.0,), (quay_figures(self._description, id),))

    def _add_quay_rail(self, berth: str, cranes: list[CraneId], site: Site) -> None:
        """Long enough for each crane to reach its stands, with the others out of its way."""
        if not cranes:
            return
        if berth in self.quay_cranes or any(block.id == berth for block in site.blocks):
            flaw = "has the name of a crane or block, but its rail needs a name of its own"
            self._register.error(f"berth {berth} {flaw}", ("quay_cranes",))
        cranes.sort(key=lambda crane: self.quay_cranes[crane].position_m)
        gap_m = self._description.quay.gap_m
        places = [
            (number, stand.station.position_m)
            for number, crane in enumerate(cranes)
            for stand in self.stands[crane]
        ]
        self.rails[berth] = Rail(
            id=berth,
            cranes=tuple(cranes),
            start_positions_m=tuple(self.quay_cranes[crane].position_m for crane in cranes),
            figures=tuple(quay_figures(self._description, crane) for crane in cranes),
            min_m=min(at_m - number * gap_m for number, at_m in places) // 1 - 1,
            max_m=max(at_m + (len(cranes) - 1 - number) * gap_m for number, at_m in places) // 1
            + 1,
            gap_m=gap_m,
        )

    def _add_block(self, entry: BlockEntry, key: Key) -> None:
        names = [(entry.id, "id"), *((crane, "cranes") for crane in entry.cranes)]
        claims = [self._register.claim(name, (*key, field)) for name, field in names]
        field, given = ("lanes", entry.lanes) if entry.lanes else ("handovers", entry.handovers)
        nodes = self._register.known(given or [], (*key, field), f"block {entry.id}")
        if not all(claims) or len(nodes) < len(given or []):
            return
        if entry.lanes:
            self._add_block_with_lanes(entry, nodes)
        else:
            self._add_block_with_handovers(entry, nodes, key)

    def _add_block_with_lanes(self, entry: BlockEntry, lanes: tuple[NodeId, ...]) -> None:
        """A gap's length lies free at each end, so that both cranes can reach every bay."""
        gap_m, bay_m = self._description.yard.gap_m, entry.bay_length_m
        trucks_m = 2 * gap_m + entry.bays * bay_m
        ends = Ends(gap_m + bay_m / 2, bay_m, trucks_m, entry.cranes[-1])
        station = replace(_station(lanes, entry.id, 0.0, entry.cranes[0]), has_rack=entry.racks)
        self.blocks[entry.id] = Block(entry.id, entry.bays, (station,), ends)
        self._add_yard_rail(entry, 0.0, trucks_m, [0.0, trucks_m][: len(entry.cranes)])
        self.racks.update(lanes if entry.racks else ())

    def _add_block_with_handovers(
        self, entry: BlockEntry, nodes: tuple[NodeId, ...], key: Key
    ) -> None:
        register, at_m = self._register, entry.positions_m
        if at_m is None:
            at_m = [round(dist(register.point(nodes[0]), register.point(n)), 2) for n in nodes]
        if len(at_m) != len(nodes):
            counts = f"{len(nodes)} handovers but {len(at_m)} positions_m"
            register.error(f"block {entry.id} has {counts}", (*key, "positions_m"))
            return
        if any(near_m > far_m for near_m, far_m in pairwise(at_m)):
            flaw = "are not in order along its rail"
            register.error(f"the handovers of block {entry.id} {flaw}", (*key, "handovers"), *nodes)
            return
        stations = (Station(node, entry.id, m) for node, m in zip(nodes, at_m, strict=True))
        self.blocks[entry.id] = Block(entry.id, entry.bays, tuple(stations))
        gap_m, cranes = self._description.yard.gap_m, len(entry.cranes)
        gaps_m = (cranes - 1) * gap_m
        # To whole metres outwards, so that rounding cannot put a handover out of reach.
        min_m, max_m = entry.rail_m or ((at_m[0] - gaps_m) // 1 - 1, (at_m[-1] + gaps_m) // 1 + 1)
        play_m = max_m - min_m - gaps_m
        starts_m = [min_m + i * gap_m + play_m * (i + 0.5) / cranes for i in range(cranes)]
        self._add_yard_rail(entry, min_m, max_m, starts_m)

    def _add_yard_rail(
        self, entry: BlockEntry, min_m: float, max_m: float, starts_m: list[float]
    ) -> None:
        self.rails[entry.id] = Rail(
            id=entry.id,
            cranes=tuple(entry.cranes),
            start_positions_m=tuple(starts_m),
            figures=tuple(yard_figures(self._description, crane) for crane in entry.cranes),
            min_m=min_m,
            max_m=max_m,
            gap_m=self._description.yard.gap_m,
        )


def _station(
    lanes: tuple[NodeId, ...], rail: RailId, position_m: float, crane: CraneId | None = None
) -> Station:
    return Station(lanes[0], rail, position_m, lanes if len(lanes) > 1 else (), crane)
