"""The racks as the planner sees them."""

from controller.core.racks import access
from controller.core.state import LiveTerminal
from controller.planning.racks import RackOutlook, with_rack_lifts
from twin.names import NodeId
from twin.routes import Handover, Lift, Route
from twin.time import FOREVER


def racks(live: LiveTerminal) -> dict[NodeId, RackOutlook]:
    outlooks = {node: _rack(live, node) for node in sorted(live.terminal.racks)}
    return {node: rack for node, rack in outlooks.items() if rack.task or rack.free_ms > -FOREVER}


def route_left(live: LiveTerminal, route: Route) -> Route:
    """Without the lifts onto racks that have begun."""

    def if_ahead(handover: Handover, _: int) -> Handover | None:
        has_begun = handover.lift is Lift.PICKUP and live.tasks.open[handover.task].rack
        return None if has_begun else handover.rack_lift

    return with_rack_lifts(route, if_ahead) if live.terminal.racks else route


def lifts_in_no_route(live: LiveTerminal) -> list[Handover]:
    """Those of trucks, and those off a rack where the vehicle's drop has begun."""
    lifts, tasks = live.bookings.trucks(), live.tasks.open
    return [lift for lift in lifts if not lift.is_at_rack or tasks[lift.task].is_bound_for_stack]


def _rack(live: LiveTerminal, node: NodeId) -> RackOutlook:
    record, name = live.racks.holders.get(node), live.road.vehicle_on(node)
    task, free_ms = record.id if record else None, -FOREVER
    vehicle = access.vehicle_at_work(live, node) or (live.vehicles[name] if name else None)
    if vehicle and vehicle.cargo.at_rack and live.load_after_lift(vehicle) == task:
        task = None
    if name := access.crane_at(live, node):
        crane = live.cranes[name]
        free_ms = FOREVER if crane.halted else max(crane.due_ms, live.now_ms)
        task = None if crane.command and crane.command.lift is Lift.DROP else task
    if (record and record.rack_doubt) or (vehicle and live.is_pinned(vehicle)):
        free_ms = FOREVER
    return RackOutlook(task, FOREVER if node in live.road.cordons else free_ms)
