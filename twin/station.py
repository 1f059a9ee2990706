"""Where a crane and a vehicle meet."""

from dataclasses import dataclass, replace

from twin.names import CraneId, NodeId, RailId


@dataclass(frozen=True, slots=True)
class Station:
    """A handover point: the node where a vehicle stands, and where on its rail the crane stands."""

    node: NodeId
    rail: RailId
    position_m: float
    lanes: tuple[NodeId, ...] = ()
    """If the planner may choose: every node at which the same lift can be made, `node` too."""
    crane: CraneId | None = None
    """The only one that may lift, as for a quay crane's task on a shared rail. None: any."""
    bay_m: float | None = None
    """Where on the rail the box's bay lies, if the crane must carry it there or from there."""
    has_rack: bool = False
    """In each lane. A vehicle and a crane then come one after the other, and never meet."""

    @property
    def stretch_m(self) -> tuple[float, float]:
        """The part of the rail that the crane works, from its lower end."""
        bay_m = self.position_m if self.bay_m is None else self.bay_m
        return min(self.position_m, bay_m), max(self.position_m, bay_m)

    @property
    def nodes(self) -> tuple[NodeId, ...]:
        return self.lanes or (self.node,)

    def in_lane(self, node: NodeId) -> "Station":
        """The same lift, with its lane chosen."""
        return replace(self, node=node, lanes=()) if self.lanes else self
