"""A terminal as data: its roads, its cranes, where they meet vehicles, and where vehicles park."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import TypeAlias

from twin.errors import InputError
from twin.names import CraneId, LinkId, NodeId, RailId, VehicleId
from twin.site.block import Block as Block
from twin.site.body import CURVE_DEGREES, Body
from twin.site.cached import PickledWithoutCaches
from twin.site.driving import Driving, VehicleType
from twin.site.energy import Charger, Energy
from twin.site.rail import CraneFigures
from twin.site.rail import Rail as Rail
from twin.site.roads import Roads
from twin.site.stand import Stand
from twin.station import Station as Station

Ground: TypeAlias = NodeId | int
"""What one vehicle at a time may hold: a node, or a zone by its number."""


@dataclass(frozen=True, eq=False)
class Terminal(PickledWithoutCaches):
    name: str
    roads: Roads
    rails: dict[RailId, Rail]
    quay_cranes: dict[CraneId, Station]
    """Where each stands at the start, and for tasks that name no cell."""
    blocks: dict[str, Block]
    slots: tuple[NodeId, ...]
    """Parking places, in the order in which a fleet fills them."""
    body: Body | None = None
    """None: vehicles are points that change speed at once, as in the paper."""
    zones: tuple[tuple[NodeId, ...], ...] = ()
    """Groups of nodes so close that outlines could touch: each is for one vehicle at a time."""
    energy: Energy | None = None
    """None: batteries are not the controller's concern."""
    berths: dict[str, tuple[CraneId, ...]] = field(default_factory=dict)
    split_roads: Roads | None = None
    """The roads with nodes along each curve, on which older journals and runs were written."""
    stands: dict[CraneId, tuple[Stand, ...]] = field(default_factory=dict)
    """Of the quay cranes that move along the quay."""
    racks: frozenset[NodeId] = frozenset()
    """The lanes of blocks where a vehicle leaves or takes one lift's load without the crane."""
    rack_ms: int = 0
    """The time that a vehicle needs for that."""
    vehicle_types: dict[VehicleId, VehicleType] = field(default_factory=dict)
    """Of the vehicles that a fleet file describes. Any other is the terminal's own."""

    @property
    def map_id(self) -> str:
        return self.roads.vehicle_map.id or self.name

    @property
    def map_ids(self) -> tuple[str, ...]:
        """What a vehicle may call our map. It may have been set up with the terminal's name."""
        return self.map_id, self.name

    @cached_property
    def neighbours(self) -> dict[NodeId, frozenset[NodeId]]:
        """For each node, the others that share a zone with it."""
        near: dict[NodeId, set[NodeId]] = {node: set() for node in self.roads.nodes}
        for zone in self.zones:
            for node in zone:
                near[node].update(zone)
        return {node: frozenset(others - {node}) for node, others in near.items()}

    @cached_property
    def ground(self) -> dict[NodeId, tuple[Ground, ...]]:
        """All that a vehicle takes from the others by holding a node."""
        ground: dict[NodeId, tuple[Ground, ...]] = {node: (node,) for node in self.roads.nodes}
        for number, zone in enumerate(self.zones):
            for node in zone:
                ground[node] += (number,)
        return ground

    @cached_property
    def ground_numbers(self) -> dict[NodeId, tuple[int, ...]]:
        """The same for arrays: the nodes are numbered in their order, and then the zones."""
        return {
            node: (number, *(len(self.ground) + int(zone) for zone in zones))
            for number, (node, (_, *zones)) in enumerate(self.ground.items())
        }

    @cached_property
    def chargers(self) -> dict[NodeId, Charger]:
        return {charger.node: charger for charger in self.energy.chargers} if self.energy else {}

    @cached_property
    def resting_places(self) -> frozenset[NodeId]:
        """Where a vehicle can stay without being in anybody's way."""
        return frozenset([*self.slots, *self.chargers])

    @cached_property
    def lead_ms(self) -> int:
        """How long before a vehicle leaves a node its planned hold on the next one begins."""
        return self.body.lead_ms if self.body else 0

    @cached_property
    def start_ms(self) -> int:
        """The time that a vehicle loses in each start and each stop."""
        return self.body.start_ms if self.body else 0

    def type_of(self, vehicle: VehicleId) -> VehicleType:
        return self.vehicle_types.get(vehicle, self._own_type)

    def driving(self, vehicle: VehicleId, *, loaded: bool) -> Driving:
        return self._drivings.get(vehicle, self._drivings[None])[loaded]

    @cached_property
    def drivings(self) -> list[Driving]:
        """All the ways in which its vehicles drive."""
        return list(dict.fromkeys(each for both in self._drivings.values() for each in both))

    @cached_property
    def nominal(self) -> Driving:
        """That of the terminal's own vehicle, if no link were barred."""
        return self._own_type.driving(loaded=False)

    @cached_property
    def _own_type(self) -> VehicleType:
        return VehicleType(self.body)

    @cached_property
    def _drivings(self) -> dict[VehicleId | None, list[Driving]]:
        """Empty, and loaded."""
        types = [(None, self._own_type), *self.vehicle_types.items()]
        barred = cache(self._barred_to)
        return {
            vehicle: [
                type.driving(barred(type.classes, loaded=load), loaded=load)
                for load in (False, True)
            ]
            for vehicle, type in types
        }

    def _barred_to(self, classes: tuple[str, ...], *, loaded: bool) -> frozenset[LinkId]:
        """With the ways into any slot or charger from which it could not get back to work."""
        barred = self.roads.barred_to(*classes, loaded=loaded)
        if not barred:
            return barred
        traps = self.resting_places - self.roads.leading_to(self.stations, barred)
        return barred.union(link for link in self.roads.links if link[1] in traps)

    def energy_of(self, vehicle: VehicleId) -> Energy | None:
        return self.energy and self.type_of(vehicle).energy(self.energy)

    def leg_ms(
        self, before: NodeId | None, here: NodeId, there: NodeId, driving: Driving | None = None
    ) -> int:
        """The driving time from `here` to `there`, with what a curve at `here` costs."""
        driving = driving or self.nominal
        curve_ms = driving.curve_ms if (before, here, there) in self._curves else 0
        return driving.travel_ms(self.roads.links[here, there]) + curve_ms

    @cached_property
    def _curves(self) -> frozenset[tuple[NodeId | None, NodeId, NodeId]]:
        return frozenset(
            (before, here, there)
            for before, here in (self.roads.links if self.body else ())
            for there in self.roads.graph.successors(here)
            if self.roads.turn_degrees(before, here, there) > CURVE_DEGREES
        )

    @cached_property
    def longest_gantry_move_ms(self) -> int:
        return max(rail.longest_move_ms for rail in self.rails.values())

    @cached_property
    def rail_of(self) -> dict[CraneId, Rail]:
        """The rail of every crane, quay and yard."""
        return {crane: rail for rail in self.rails.values() for crane in rail.cranes}

    @cached_property
    def figures(self) -> dict[CraneId, CraneFigures]:
        """Of every crane, as the terminal file gives them."""
        return {crane: rail.figures_of(crane) for crane, rail in self.rail_of.items()}

    def figures_at(self, station: Station) -> CraneFigures:
        """Those of the station's crane or, where several may lift, the best of theirs."""
        return self.rails[station.rail].figures_of(station.crane)

    def with_figures(self, figures: Mapping[CraneId, CraneFigures]) -> "Terminal":
        return replace(self, rails={id: r.with_figures(figures) for id, r in self.rails.items()})

    @cached_property
    def stations(self) -> dict[NodeId, Station]:
        """By the node of each lane."""
        quay = [station for crane in self.quay_cranes for station in self.quay_stations(crane)]
        yard = [station for block in self.blocks.values() for station in block.stations]
        return {
            node: replace(station, node=node, crane=None)
            for station in [*quay, *yard]
            for node in station.nodes
        }

    def quay_stations(self, crane: CraneId) -> list[Station]:
        """One for each of its stands."""
        return [stand.station for stand in self.stands.get(crane, ())] or [self.quay_cranes[crane]]

    def quay_station(self, crane: CraneId, ship_bay: int | None) -> Station:
        """Where a crane works that bay. For a bay that none of its stands has, the nearest."""
        if ship_bay is None or crane not in self.stands:
            return self.quay_cranes[crane]
        return min(self.stands[crane], key=lambda stand: stand.bays_away(ship_bay)).station

    def fleet(self, size: int) -> dict[VehicleId, NodeId]:
        """The vehicles AGV1 to AGV`size`, each with the slot that it starts in."""
        if size < 1:
            raise InputError(f"A fleet needs at least one vehicle, not {size}.")
        if size > len(self.slots):
            raise InputError(
                f"The {self.name} terminal has parking slots for {len(self.slots)} vehicles, "
                f"not {size}."
            )
        return {f"AGV{number}": slot for number, slot in enumerate(self.slots[:size], start=1)}
