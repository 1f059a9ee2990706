"""How a vehicle or a crane of the live twin is shown."""

from collections.abc import Iterator

from controller.core.view import Activity, CraneFacts, VehicleFacts, View, has_drifted
from quaytwin.web.layout import Layout, Point, rounded, toward
from quaytwin.web.views import (
    CraneView,
    Detail,
    Goal,
    MeasuredFigure,
    ReservationView,
    StopView,
    TaskView,
    VehicleView,
)
from twin.messages.controls import Wait
from twin.names import CraneId, TaskId, VehicleId, printable
from twin.routes import Route, Visit, node_holds
from twin.time import FOREVER

MOST_STOPS = 6


def vehicle_view(
    layout: Layout, vehicle: VehicleFacts, wait: Wait | None, twin: TaskId | None, now_ms: int
) -> VehicleView:
    report, doing = vehicle.report, vehicle.activity
    return VehicleView(
        vehicle.id,
        Activity.WAITING if wait and doing is Activity.IDLE else doing,
        *rounded(_whereabouts(layout, vehicle, now_ms)),
        released=vehicle.base,
        task=vehicle.task,
        loaded=vehicle.load is not None,
        wait=wait,
        charge=report.charge if report and layout.terminal.energy else None,
        charging=report is not None and report.charging,
        twin=twin,
    )


def _whereabouts(layout: Layout, vehicle: VehicleFacts, now_ms: int) -> Point | None:
    report, route = vehicle.report, vehicle.route
    if vehicle.activity is Activity.REMOVED:
        return None
    told = report.position if report else None
    seen = told or (layout.points[route[0].node] if route else None)
    has_way = vehicle.activity in (Activity.MOVING, Activity.PAUSING) and len(vehicle.base) > 1
    if not (seen and report and report.driving and has_way):
        return seen
    link = layout.terminal.roads.links[route[0].node, route[1].node]
    since_ms = vehicle.heard_ms if told else vehicle.under_way_ms
    driving = layout.terminal.driving(vehicle.id, loaded=vehicle.load is not None)
    driven_m = max(now_ms - since_ms, 0) / 1000 * driving.speed_on(link) / vehicle.pace
    if link.bends:
        shape = layout.terminal.roads.shape(link.start, link.end)
        return shape.point(min(shape.nearest(seen)[1] + driven_m / shape.length_m, 1.0))
    return toward(seen, layout.points[link.end], driven_m)


def crane_view(layout: Layout, crane: CraneFacts, now_ms: int) -> CraneView:
    command, at_m, rail = crane.command, crane.position_m, layout.terminal.rail_of[crane.id]
    if command and not crane.halted:
        figures = rail.figures_of(crane.id)
        since_ms = max(crane.heard_ms, crane.due_ms - figures.travel_ms(command.position_m - at_m))
        reach_m = max(now_ms - since_ms, 0) / 1000 * figures.speed_m_s
        at_m += min(max(command.position_m - at_m, -reach_m), reach_m)
    return CraneView(
        crane.id,
        crane.activity,
        *rounded(layout.on_rail(rail.id, at_m)),
        task=command.task if command else None,
        for_truck=command is not None and command.truck,
    )


def vehicle_detail(view: View, vehicle: VehicleFacts, boxes: list[TaskView]) -> Detail:
    id, remark = vehicle.id, vehicle.report and vehicle.report.remark
    stops = [
        StopView(h.task, h.lift, h.crane, visit.node, id, visit.arrive_ms, h.start_ms)
        for visit in vehicle.route
        for h in visit.handovers
    ]
    path, waits = [visit.node for visit in vehicle.route], list(view.waits(id))
    return Detail(
        id, waits, path, stops[:MOST_STOPS], vehicle.withdrawn, vehicle.paused, vehicle.doubt,
        boxes=boxes,
        was_bound_for=_goal(vehicle.was_bound_for) if vehicle.was_bound_for else None,
        remark=printable(remark, 200) if remark else None,
        measured=_measured(view, id),
    )  # fmt: skip


def _goal(visit: Visit) -> Goal:
    return next(
        (Goal(visit.node, h.task, h.lift, h.crane) for h in visit.handovers), Goal(visit.node)
    )


def _measured(view: View, machine: str) -> list[MeasuredFigure]:
    return [
        MeasuredFigure(figure, each.configured, each.value, each.samples, has_drifted(each))
        for figure, each in view.estimates(machine).items()
        if each.samples
    ]


def crane_detail(view: View, id: CraneId) -> Detail:
    stops = [
        StopView(h.task, h.lift, h.crane, h.station.node, vehicle, None, h.start_ms)
        for h, vehicle in view.handovers(view.terminal.rail_of[id].id)
        if h.crane == id
    ]
    waits, withdrawn = list(view.waits(id)), view.crane(id).withdrawn
    return Detail(id, waits, [], stops[:MOST_STOPS], withdrawn, measured=_measured(view, id))


def reservations(vehicle: VehicleId, route: Route, released: int) -> Iterator[ReservationView]:
    for i, (node, from_ms, until_ms) in enumerate(node_holds(route) if route else ()):
        yield ReservationView(
            vehicle,
            node,
            from_node=route[i - 1].node if i else None,
            from_ms=from_ms,
            arrive_ms=None if route[i].arrive_ms >= FOREVER else route[i].arrive_ms,
            until_ms=None if until_ms >= FOREVER else until_ms,
            released=i < released,
        )
