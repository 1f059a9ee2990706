"""How a vehicle or a crane of the live twin is shown."""

from collections.abc import Iterator

from controller.core.machines import Crane, Hindrance, Vehicle
from controller.core.plans import adoption
from controller.core.state import LiveTerminal
from controller.core.supervision import waits
from quaytwin.web.layout import Layout, Point, rounded, toward
from quaytwin.web.views import Activity, CraneView, Detail, ReservationView, StopView, VehicleView
from twin.controls import Wait
from twin.names import VehicleId
from twin.routes import Route, node_holds
from twin.time import FOREVER

MOST_STOPS = 6
_HINDERED = {
    Hindrance.REMOVED: Activity.REMOVED,
    Hindrance.MISSING: Activity.UNHEARD,
    Hindrance.UNHEARD: Activity.UNHEARD,
    Hindrance.PAUSED: Activity.PAUSED,
}


def activity(live: LiveTerminal, machine: Vehicle | Crane) -> Activity:
    if machine.hindrance:
        return _HINDERED.get(machine.hindrance, Activity.FAULT)
    if machine.stalled:
        return Activity.FAULT
    if isinstance(machine, Crane):
        if machine.command:
            return Activity.HANDOVER if machine.command.lift else Activity.MOVING
        meetings = live.meetings[machine.rail.id]
        has_work = any(meeting.handover.crane == machine.id for meeting in meetings)
    elif machine.served_by:
        return Activity.HANDOVER
    elif machine.released > 1:
        return Activity.MOVING
    else:
        route = machine.route
        has_work = len(route) > 1 or bool(machine.load or (route and route[0].handovers))
    if has_work:
        return Activity.WAITING
    return Activity.OUT_OF_SERVICE if machine.withdrawn else Activity.IDLE


def vehicle_view(
    live: LiveTerminal, layout: Layout, vehicle: Vehicle, wait: Wait | None, now_ms: int
) -> VehicleView:
    report, base, doing = vehicle.report, vehicle.base, activity(live, vehicle)
    return VehicleView(
        vehicle.id,
        Activity.WAITING if wait and doing is Activity.IDLE else doing,
        *rounded(_whereabouts(live, layout, vehicle, now_ms)),
        released=base,
        task=vehicle.load or adoption.current_task(live, vehicle),
        loaded=vehicle.load is not None,
        wait=wait,
        charge=report.charge if report and live.terminal.energy else None,
        charging=report is not None and report.charging,
    )


def _whereabouts(live: LiveTerminal, layout: Layout, vehicle: Vehicle, now_ms: int) -> Point | None:
    report, route = vehicle.report, vehicle.route
    if vehicle.removed:
        return None
    told = report.position if report else None
    seen = told or (layout.points[route[0].node] if route else None)
    if not (seen and report and report.driving) or vehicle.released < 2 or vehicle.halted:
        return seen
    link = live.terminal.roads.links[route[0].node, route[1].node]
    since_ms = vehicle.heard_ms if told else vehicle.under_way_ms
    driven_m = max(now_ms - since_ms, 0) / 1000 * link.speed_m_s / vehicle.pace
    return toward(seen, layout.points[link.end], driven_m)


def crane_view(live: LiveTerminal, layout: Layout, crane: Crane, now_ms: int) -> CraneView:
    command, at_m = crane.command, crane.position_m
    if command and not crane.halted:
        since_ms = max(
            crane.heard_ms, crane.due_ms - crane.rail.travel_ms(command.position_m - at_m)
        )
        reach_m = max(now_ms - since_ms, 0) / 1000 * crane.rail.speed_m_s
        at_m += min(max(command.position_m - at_m, -reach_m), reach_m)
    return CraneView(
        crane.id,
        activity(live, crane),
        *rounded(layout.on_rail(crane.rail.id, at_m)),
        task=command.task if command else None,
        for_truck=command is not None and command.truck,
    )


def vehicle_detail(live: LiveTerminal, vehicle: Vehicle) -> Detail:
    stops = [
        StopView(h.task, h.lift, h.crane, visit.node, vehicle.id, visit.arrive_ms, h.start_ms)
        for visit in vehicle.route
        for h in visit.handovers
    ]
    path = [visit.node for visit in vehicle.route]
    chain = waits.chain(live, vehicle.id)
    return Detail(
        vehicle.id,
        chain,
        path,
        stops[:MOST_STOPS],
        vehicle.withdrawn,
        vehicle.paused,
        vehicle.doubt,
    )


def crane_detail(live: LiveTerminal, crane: Crane) -> Detail:
    meetings = ((meeting.handover, meeting.vehicle) for meeting in live.meetings[crane.rail.id])
    stops = [
        StopView(h.task, h.lift, h.crane, h.station.node, vehicle, None, h.start_ms)
        for h, vehicle in meetings
        if h.crane == crane.id
    ]
    return Detail(crane.id, waits.chain(live, crane.id), [], stops[:MOST_STOPS], crane.withdrawn)


def reservations(live: LiveTerminal, vehicle: Vehicle) -> Iterator[ReservationView]:
    """A vehicle that cannot move holds what it was released without end, and nothing else."""
    pinned = waits.is_pinned(live, vehicle)
    route = vehicle.route[: vehicle.released] if pinned else vehicle.route
    return _holds(vehicle.id, route, vehicle.released, live.now_ms, pinned)


def _holds(
    vehicle: VehicleId, route: Route, released: int, now_ms: int, pinned: bool
) -> Iterator[ReservationView]:
    for i, (node, from_ms, until_ms) in enumerate(node_holds(route) if route else ()):
        yield ReservationView(
            vehicle,
            node,
            from_node=route[i - 1].node if i else None,
            from_ms=min(from_ms, now_ms) if pinned else from_ms,
            arrive_ms=None if pinned and i else route[i].arrive_ms,
            until_ms=None if pinned or until_ms >= FOREVER else until_ms,
            released=i < released,
        )
