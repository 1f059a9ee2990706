"""What a terminal file says. The JSON Schema is generated from these models."""

from typing import Annotated, Final, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from twin.layouts.fields import (
    Acceleration,
    BayLength,
    Capacity,
    Classes,
    Consumption,
    Coordinate,
    Lanes,
    Name,
    NodeName,
    Power,
    Printable,
    RailPosition,
    Seconds,
    Section,
    ShipBay,
    Speed,
    VehicleLength,
    VehicleWidth,
)
from twin.site.body import Body

FORMAT: Final = "quaytwin.terminal/1"
MAX_NODES = 15_000
MAX_LINKS = 40_000
MAX_SLOTS = 1_500
Omission = Literal["trajectories", "orientations", "restricted_edges"]


def _exactly_one(section: Section, *keys: str) -> None:
    given = [key for key in keys if getattr(section, key) is not None]
    if not given:
        raise ValueError(f"needs {', '.join(keys[:-1])} or {keys[-1]}")
    if len(given) > 1:
        raise ValueError(f"has both {given[0]} and {given[1]}, but may have only one")


class Vehicles(Section):
    """The size and the pace of a vehicle for which a fleet file gives no others."""

    length_m: VehicleLength = 15.0
    width_m: VehicleWidth = 3.0
    speed_m_s: Speed = 6.0
    curve_speed_m_s: Speed = 2.5
    acceleration_m_s2: Acceleration = 0.5
    """Also its braking."""

    @property
    def body(self) -> Body:
        curve_m_s = min(self.curve_speed_m_s, self.speed_m_s)
        return Body(self.length_m, self.width_m, self.speed_m_s, curve_m_s, self.acceleration_m_s2)


class Quay(Section):
    """How every quay crane works."""

    handover_s: Seconds = 25.0
    """To set a box on a vehicle, or take it off."""
    dual_trolley: bool = True
    """With false, boxes go in any order, and handovers alone set the pace."""
    cycle_s: Seconds = 110.0
    """Of the main trolley."""
    alternating_cycle_s: Seconds = 80.0
    """For each box while loading and discharge alternate."""
    twin_limit_kg: int = Field(61_000, ge=0, le=200_000)
    """The most that two 20 ft boxes may weigh together, to share a lift and a vehicle."""
    bay_change_s: float = Field(0.0, ge=0, le=3_600)
    """Before a lift whose cell is in another hatch than the last."""
    hatch_cover_s: Seconds | None = None
    """To take one off, or put it on. Without it, such tasks are refused."""
    restow_s: Seconds | None = None
    """To set a box from the ship on the quay, or to put it back. Likewise."""
    gantry_m_s: Speed = 1.0
    """Along the quay, for cranes with stands."""
    gap_m: float = Field(30.0, ge=1, le=200)
    """The least distance between two such cranes, centre to centre."""


class Yard(Section):
    """How every yard crane works."""

    handover_s: Seconds = 30.0
    stack_s: float = Field(65.0, ge=0, le=3_600)
    """The rest of its cycle, after the handover."""
    gantry_m_s: Speed = 2.0
    gap_m: float = Field(20.0, ge=1, le=200)
    """The least distance between two cranes of a block, centre to centre."""
    rack_s: Seconds = 20.0
    """For a vehicle to set a box on a rack, or to take it off."""


class OwnFigures(Section):
    """What sets one crane apart from `quay` or `yard`, where the keys are explained."""

    handover_s: Seconds | None = None
    gantry_m_s: Speed | None = None
    stack_s: float | None = Field(None, ge=0, le=3_600)
    cycle_s: Seconds | None = None
    alternating_cycle_s: Seconds | None = None
    twin_limit_kg: int | None = Field(None, ge=0, le=200_000)
    bay_change_s: float | None = Field(None, ge=0, le=3_600)
    hatch_cover_s: Seconds | None = None
    restow_s: Seconds | None = None


class Batteries(Section):
    """Batteries, chargers, and the factors for energy reports."""

    battery_kwh: Capacity = 200.0
    empty_kwh_km: Consumption = 2.5
    loaded_kwh_km: Consumption = 4.0
    charger_kw: Power = 300.0
    swap_s: Seconds | None = None
    """If given, chargers are swap stations that take this long."""
    quay_kwh_move: Consumption = 5.0
    yard_kwh_move: Consumption = 3.0
    co2_kg_kwh: float = Field(0.35, ge=0, le=5)


class UShape(Section):
    """A U-shaped terminal, whose roads, slots and chargers are generated."""

    berths: int = Field(1, ge=1, le=50)
    quay_cranes: int = Field(ge=1, le=200)
    blocks: int = Field(ge=1, le=400)
    cranes_per_block: int = Field(2, ge=1, le=4)
    bays: int = Field(40, ge=1, le=200)
    """In each block."""
    bay_length_m: BayLength = 6.5
    handover_points: int = Field(4, ge=1, le=8)
    """Along each block."""
    aisle_pitch_m: float = Field(100.0, ge=5, le=500)
    """From one vehicle aisle to the next, with two blocks between. Quay cranes are as far apart."""
    lanes_each_way: int = Field(2, ge=1, le=5)
    """Along the apron."""
    setback_m: float = Field(0.0, ge=0, le=5_000)
    """How far the blocks lie behind the apron. Each aisle runs on across that distance."""
    slots: int = Field(ge=1, le=MAX_SLOTS)
    chargers: int = Field(0, ge=0, le=100)


class Perpendicular(Section):
    """A terminal with blocks at right angles to the quay, whose roads are generated."""

    berths: int = Field(1, ge=1, le=20)
    quay_cranes: int = Field(ge=1, le=60)
    quay_lanes: int = Field(3, ge=1, le=8)
    """Under each crane."""
    stands_per_crane: int = Field(1, ge=1, le=4)
    """With more than 1, the cranes of a berth move, and share its stands of 12 ship's bays each."""
    blocks: int = Field(ge=1, le=120)
    block_lanes: int = Field(4, ge=1, le=8)
    """At the sea end of each block."""
    racks: bool = False
    """Whether each of those has a rack."""
    bays: int = Field(37, ge=1, le=200)
    """In each block."""
    bay_length_m: BayLength = 6.5
    block_pitch_m: float | None = Field(None, ge=1, le=500)
    """From one block to the next, and one stand to the next. By default, the least that fits."""
    lanes_each_way: int = Field(2, ge=1, le=5)
    """Of the highway between the quay and the blocks."""
    slots: int = Field(ge=1, le=MAX_SLOTS)
    chargers: int = Field(0, ge=0, le=100)


class NodeEntry(Section):
    id: NodeName
    x: Coordinate
    y: Coordinate


class LinkEntry(Section):
    start: NodeName = Field(alias="from")
    end: NodeName = Field(alias="to")
    two_way: bool = False
    length_m: float | None = Field(None, gt=0, le=20_000)
    """By default, the straight distance."""
    speed_m_s: Speed | None = None
    """A speed limit."""


class Restriction(Section):
    """Links that some vehicles may not drive. With no class named, it holds for all of them."""

    links: list[Annotated[list[NodeName], Field(min_length=2, max_length=2)]] = Field(
        min_length=1, max_length=MAX_LINKS
    )
    """Each as its two nodes."""
    one_way: bool = False
    """On a two-way lane, it holds only from the first node to the second."""
    barred_to: Classes | None = None
    """Profiles of the fleet file."""
    only_for: Classes | None = None
    when: Literal["loaded", "empty"] | None = None
    """By default, both."""

    @model_validator(mode="after")
    def _says_who(self) -> Self:
        if self.barred_to or self.only_for:
            _exactly_one(self, "barred_to", "only_for")
        elif self.when is None:
            raise ValueError("needs barred_to, only_for or when")
        return self


class RoadGraph(Section):
    """Any road network: listed here, or taken from a LIF file, or both."""

    lif: Annotated[str, Field(min_length=1, max_length=1_000), Printable] | None = None
    """The path of a VDMA LIF file, from this file's folder."""
    lif_layout: str | None = None
    """The one layout to take from it. By default, all."""
    lif_vehicle_type: str | None = None
    """The one type whose roads to take from it. By default, each type keeps to its own."""
    lif_omit: list[Omission] = Field([])
    """What is left out. Without trajectories, a curve is straight links through new nodes."""
    nodes: list[NodeEntry] = Field([], max_length=MAX_NODES)
    links: list[LinkEntry] = Field([], max_length=MAX_LINKS)
    slots: list[NodeName] = Field([], max_length=MAX_SLOTS)
    """Parking places, in the order in which a fleet fills them."""
    zones: list[Annotated[list[NodeName], Field(min_length=2, max_length=100)]] = Field(
        [], max_length=MAX_NODES
    )
    """Groups of nodes for one vehicle at a time, beyond those that outlines call for."""

    @model_validator(mode="after")
    def _choices_need_a_file(self) -> Self:
        if self.lif is None and (self.lif_layout or self.lif_vehicle_type or self.lif_omit):
            raise ValueError("must name a lif file to choose from")
        return self


class StandEntry(Section):
    """Where a quay crane stands for some of a ship's bays."""

    bays: Annotated[list[ShipBay], Field(min_length=2, max_length=2)]
    """The first and the last."""
    position_m: RailPosition
    """On the rail of its berth."""
    nodes: Lanes
    """Its lanes there."""

    @model_validator(mode="after")
    def _bays_in_order(self) -> Self:
        if self.bays[0] > self.bays[1]:
            raise ValueError("must give the lower of its bays first")
        return self


class QuayCraneEntry(Section):
    id: Name
    node: NodeName | None = None
    nodes: Lanes | None = None
    """In place of node: its lanes, of which the planner picks one for each box."""
    stands: Annotated[list[StandEntry], Field(min_length=1, max_length=250)] | None = None
    """In place of node, for a crane that moves along the quay. It starts at the first."""
    berth: Name = "berth1"
    """The cranes with stands at one berth share a rail."""

    @model_validator(mode="after")
    def _one_kind_of_place(self) -> Self:
        _exactly_one(self, "node", "nodes", "stands")
        return self


class BlockEntry(Section):
    id: Name
    bays: int = Field(ge=1, le=999)
    cranes: list[Name] = Field(min_length=1, max_length=8)
    """From the sea side."""
    handovers: Annotated[list[NodeName], Field(min_length=1, max_length=100)] | None = None
    """The nodes where its cranes meet vehicles, from the sea side. Bays share them evenly."""
    positions_m: list[RailPosition] | None = None
    """Where each handover is on the rail. By default, its distance from the first."""
    rail_m: Annotated[list[RailPosition], Field(min_length=2, max_length=2)] | None = None
    """Where the rail starts and ends. By default, every crane can reach every handover."""
    lanes: Lanes | None = None
    """In place of handovers, for a block that is served at its ends: any lane serves any bay."""
    bay_length_m: BayLength = 6.5
    """With lanes."""
    racks: bool = False
    """With lanes: whether each has a rack."""

    @model_validator(mode="after")
    def _served_in_one_way(self) -> Self:
        _exactly_one(self, "handovers", "lanes")
        needs = "handovers" if self.lanes else "lanes"
        for key in ("positions_m", "rail_m") if self.lanes else ("bay_length_m", "racks"):
            if key in self.model_fields_set:
                raise ValueError(f"has {key}, which is only for a block with {needs}")
        if self.lanes and len(self.cranes) > 2:
            raise ValueError("has lanes, so it may have two cranes at most: one for each end")
        return self


class ChargerEntry(Section):
    node: NodeName
    power_kw: Power | None = None
    """By default, energy.charger_kw."""
    swap_s: Seconds | None = None
    """By default, energy.swap_s."""


class Site(Section):
    """Where everything is."""

    roads: RoadGraph | None = None
    quay_cranes: list[QuayCraneEntry] = Field([], max_length=200)
    blocks: list[BlockEntry] = Field([], max_length=500)
    chargers: list[ChargerEntry] = Field([], max_length=200)


class Description(Site):
    """A container terminal: `u_shape`, `perpendicular`, or `roads` and the equipment on them."""

    model_config = ConfigDict(title="quaytwin terminal file")

    format: Literal["quaytwin.terminal/1"]
    name: Name
    """It stands in topics, and is the vehicles' map id unless a LIF file gives one."""
    u_shape: UShape | None = None
    perpendicular: Perpendicular | None = None
    vehicles: Vehicles = Vehicles()
    quay: Quay = Quay()
    yard: Yard = Yard()
    cranes: dict[Name, OwnFigures] = Field({})
    """By the crane's name."""
    energy: Batteries | None = None
    restrictions: list[Restriction] = Field([], max_length=1_000)

    @model_validator(mode="after")
    def _one_source_of_roads(self) -> Self:
        tables = [
            key for key in ("u_shape", "perpendicular", *Site.model_fields) if getattr(self, key)
        ]
        if not (self.u_shape or self.perpendicular or self.roads):
            raise ValueError("needs a [u_shape], a [perpendicular] or a [roads] table")
        if tables[0] != "roads" and tables[1:]:
            raise ValueError(
                f"has both {tables[0]} and {tables[1]}, but {tables[0]} places everything"
            )
        return self
