"""The roads in the terms of the vehicles' maker, as far as orders have to repeat them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from twin.names import LinkId, NodeId


@dataclass(frozen=True, slots=True)
class Nurbs:
    degree: int
    knots: tuple[float, ...]
    """From 0 to 1."""
    control_points: tuple[tuple[float, float, float], ...]
    """Each is x, y and a weight."""


@dataclass(frozen=True, slots=True)
class Edge:
    """How a link is to be driven. None: the vehicle may choose."""

    id: str
    trajectory: Nurbs | None = None
    orientation: float | None = None
    """In radians from the way ahead, or from the x axis if `is_global`. Always lengthwise."""
    is_global: bool = False
    rotation_allowed: bool | None = None
    max_rotation_rad_s: float | None = None
    max_height_m: float | None = None
    min_height_m: float | None = None


@dataclass(frozen=True, slots=True)
class VehicleMap:
    id: str | None = None
    edges: Mapping[LinkId, Edge] = field(default_factory=dict)
    headings: Mapping[NodeId, float] = field(default_factory=dict)
    """The way that a vehicle must face on a node, in radians from the x axis."""
