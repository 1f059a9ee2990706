"""Where a crane and a vehicle meet."""

from dataclasses import dataclass

from twin.names import NodeId, RailId


@dataclass(frozen=True, slots=True)
class Station:
    """A handover point: the node where a vehicle stands, and where on its rail the crane stands."""

    node: NodeId
    rail: RailId
    position_m: float
