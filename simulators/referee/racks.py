"""What physically stands on each rack, and whether a vehicle or a crane may use it now."""

from collections.abc import Mapping, Sequence

from simulators.referee.boxes import Carrier, Hoist, named
from simulators.referee.verdicts import Rule
from twin.names import NodeId, TaskId, VehicleId
from twin.routes import Lift

Objection = tuple[Rule, str]


class RackJudge:
    def __init__(self, nodes: frozenset[NodeId], holders: Mapping[NodeId, list[VehicleId]]) -> None:
        self.racks = {node: Carrier() for node in sorted(nodes)}
        self._holders: Mapping[NodeId, Sequence[VehicleId]] = holders

    def to_entry(self, vehicle: Carrier, node: NodeId) -> Objection | None:
        """A box on a vehicle passes at the height of the one on the rack."""
        rack = self.racks[node]
        if rack.hoist:
            return Rule.UNDER_A_LIFT, f"{rack.hoist.crane} is lifting there"
        if rack.box and vehicle.box:
            return Rule.RACK_OVERFILLED, f"the rack holds {named(rack.boxes)}"
        return None

    def to_lift(self, hoist: Hoist) -> Objection | None:
        if (rack := self.racks.get(hoist.node or "")) is None:
            return Rule.BAD_LIFT, "there is no rack"
        if under := self._holders[hoist.node or ""]:
            return Rule.UNDER_A_LIFT, f"{under[0]} is under the rack"
        if rack.hoist:
            return Rule.BAD_LIFT, f"{rack.hoist.crane} is already lifting there"
        if rack.fits(hoist):
            return None
        rule = Rule.RACK_OVERFILLED if hoist.lift is Lift.PICKUP else Rule.WRONG_BOX_ON_RACK
        return rule, f"the rack holds {named(rack.boxes)}"

    def to_action(self, node: NodeId, lift: Lift, box: TaskId | None) -> Objection | None:
        """`box` is the one that the vehicle was told to pick, if it was told."""
        rack = self.racks[node]
        if rack.hoist:
            return Rule.UNDER_A_LIFT, f"{rack.hoist.crane} is lifting there"
        if lift is Lift.DROP and rack.box:
            return Rule.RACK_OVERFILLED, f"the rack holds {named(rack.boxes)}"
        if lift is Lift.PICKUP and not (rack.box and box in (None, *rack.boxes)):
            return Rule.WRONG_BOX_ON_RACK, f"the rack holds {named(rack.boxes)}"
        return None
