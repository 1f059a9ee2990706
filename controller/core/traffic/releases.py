"""May it go now? Asks the road for each vehicle's next nodes, and sends them as its order."""

from itertools import pairwise

from controller.core.racks import access
from controller.core.state import RELEASE_EARLY_MS, LiveTerminal
from controller.core.traffic import load_actions
from controller.core.traffic.vehicle import Vehicle
from twin.messages.controls import Wait
from twin.messages.reports import VehicleReport
from twin.names import NodeId
from twin.routes import Lift, Visit
from twin.site.terminal import Terminal
from twin.time import FOREVER

HORIZON_NODES = 3
LONGEST_ROLLING_WAIT_MS = 20_000
"""A shorter wait is spent driving slowly. A longer one is spent standing, off the link behind."""
LONGEST_ORDER_NODES = 1_000
"""Some vehicles list all that they have passed, until a new order comes."""


def serve(live: LiveTerminal, vehicle: Vehicle) -> None:
    """Release to `vehicle` all that it may have."""
    if not vehicle.is_ready or live.standstill or vehicle.cargo.at_rack:
        return
    if live.terminal.energy:
        vehicle.order.set_charging(_rests_on_a_charger(live.terminal, vehicle))
    if load_actions.wait(vehicle):
        # The state that ends the wait may be lost, and a standing vehicle seldom sends another.
        if live.now_ms >= vehicle.contact.polled_ms + live.timeouts.poll_ms:
            vehicle.contact.poll()
        live.vehicles_to_serve.add_at(vehicle.contact.polled_ms + live.timeouts.poll_ms, vehicle.id)
    had = vehicle.base
    while _is_due(live, vehicle) and not _other_obstacle(live, vehicle):
        if not live.road.release(vehicle.id):
            break
        if len(vehicle.base) == 2:
            _set_off(vehicle, live.now_ms)
        _limit_speed(live.terminal, vehicle)
    if _has_parked_for_too_long(live.terminal, vehicle):
        vehicle.order.start(vehicle.held, vehicle.order.id)
        send_order(vehicle)
    sent = vehicle.order.horizon
    if not live.road.fault and (vehicle.base != had or sent != _horizon(vehicle)[: len(sent)]):
        send_order(vehicle)


def obstacle(live: LiveTerminal, vehicle: Vehicle) -> Wait | None:
    """What keeps the first unreleased node of its route from `vehicle`, if anything does."""
    if wait := _other_obstacle(live, vehicle):
        return wait
    name, (_, there) = vehicle.id, _next_link(vehicle)
    if live.now_ms < _planned_release_ms(live, vehicle):
        message = f"{name} waits for its planned time to go to node {there.node}"
        return Wait(name, "plan", None, there.node, message)
    return live.road.wait(name)


def send_order(vehicle: Vehicle) -> None:
    vehicle.order.send(vehicle.held, _horizon(vehicle), limit_m_s=vehicle.load_limit_m_s)


def order_action(vehicle: Vehicle, lift: Lift, load: str) -> None:
    """Have a vehicle that stands at a handover begin its own part in it. Safe to repeat."""
    if vehicle.report is None or not vehicle.report.idle or load_actions.wait(vehicle):
        return
    if vehicle.order.confirmed is not None:
        vehicle.order.start(vehicle.held, vehicle.report.order)
    vehicle.order.send(vehicle.held, (), lift, load)


def _is_due(live: LiveTerminal, vehicle: Vehicle) -> bool:
    """Release a little more than the braking distance, and keep the rest open to replanning."""
    held = vehicle.held
    if not 0 < len(base := held.base) < len(held.route):
        return False
    due_ms = -FOREVER
    if len(base) > 1:
        driving, links = vehicle.driving, live.terminal.roads.links
        this_link_ms, *further = [driving.travel_ms(links[link]) for link in pairwise(base)]
        longer, sooner = live.estimates.braking(vehicle.id, loaded=vehicle.cargo.load is not None)
        lead_ms = driving.lead_ms * longer
        if sum(further) > lead_ms:
            return False
        free_ms = round((this_link_ms + sum(further) - lead_ms) * sooner)
        brakes_ms = vehicle.progress.under_way_ms + free_ms
        due_ms = brakes_ms - RELEASE_EARLY_MS
    due_ms = max(due_ms, _planned_release_ms(live, vehicle))
    if live.now_ms < due_ms:
        live.vehicles_to_serve.add_at(due_ms, vehicle.id)
    return live.now_ms >= due_ms


def _planned_release_ms(live: LiveTerminal, vehicle: Vehicle) -> int:
    """Where it or its main trolley may be early, it ends a planned wait a little sooner."""
    route, base, *_ = vehicle.held
    due_ms = route[len(base) - 1].not_before_ms - vehicle.driving.lead_ms
    if due_ms <= live.now_ms:
        return due_ms
    handover = next((each for visit in route[len(base) :] for each in visit.handovers), None)
    crane = live.cranes.get(handover.crane) if handover else None
    trolley = crane.meter.trolley if crane else None
    return due_ms - max(vehicle.head_start_ms, trolley.head_start_ms if trolley else 0)


def _other_obstacle(live: LiveTerminal, vehicle: Vehicle) -> Wait | None:
    """Other than the time, and other vehicles."""
    name, (here, there) = vehicle.id, _next_link(vehicle)
    if wait := load_actions.wait(vehicle):
        return wait
    if vehicle.cargo.at_rack or (here.handovers and here.handovers[0].is_at_rack):
        return Wait(name, "plan", None, here.node, f"{name} has a box to move at rack {here.node}")
    if there.node in live.terminal.racks and (wait := access.vehicle_wait(live, vehicle, there)):
        return wait
    if crane := _crane_at_work(live, vehicle, here):
        message = f"{name} waits for {crane} at node {here.node}"
        return Wait(name, "crane", crane, here.node, message)
    if (here.node, there.node) in live.closures:
        link = f"{here.node}>{there.node}"
        return Wait(name, "link", link, there.node, f"{name} waits for the closed link {link}")
    return None


def _next_link(vehicle: Vehicle) -> tuple[Visit, Visit]:
    route, base, *_ = vehicle.held
    return route[len(base) - 1], route[len(base)]


def _set_off(vehicle: Vehicle, now_ms: int) -> None:
    """One order goes on for as long as it can: a vehicle refuses a late copy of any part of it."""
    report, order = vehicle.report, vehicle.order
    assert report is not None
    vehicle.progress.set_off(now_ms, from_rest=not report.driving)
    is_spent = report.action or report.wants_new_order or vehicle.index >= LONGEST_ORDER_NODES
    if is_spent and _has_finished_its_order(vehicle, report):
        order.start(vehicle.held, report.order)


def _has_parked_for_too_long(terminal: Terminal, vehicle: Vehicle) -> bool:
    """Its state would grow without end, unless it gets a new order where it stands."""
    report = vehicle.report
    if not (report and report.wants_new_order) or report.charging or len(vehicle.route) > 1:
        return False
    return vehicle.base[0] not in terminal.stations and _has_finished_its_order(vehicle, report)


def _has_finished_its_order(vehicle: Vehicle, report: VehicleReport) -> bool:
    return report.idle and vehicle.order.confirmed == vehicle.index and not vehicle.order.horizon


def _limit_speed(terminal: Terminal, vehicle: Vehicle) -> None:
    """Let a vehicle with inertia roll up to a short wait, in place of stopping and starting."""
    route, base, passed, *_ = vehicle.held
    driving, (here, there) = vehicle.driving, route[len(base) - 2 : len(base)]
    if terminal.body is None or there.handovers:
        return
    wait_ms = there.depart_ms - there.arrive_ms
    if driving.curve_ms < wait_ms <= LONGEST_ROLLING_WAIT_MS:
        link = terminal.roads.links[here.node, there.node]
        travel_ms = driving.travel_ms(link) * vehicle.pace.of(loaded=vehicle.cargo.load is not None)
        speed_m_s = 1000 * link.length_m / (travel_ms + wait_ms - driving.curve_ms)
        speed_m_s = min(round(speed_m_s, 2), driving.speed_m_s)
        vehicle.order.limit_speed(passed + len(base) - 1, speed_m_s)


def _rests_on_a_charger(terminal: Terminal, vehicle: Vehicle) -> bool:
    is_staying = len(vehicle.route) == 1 and vehicle.base[0] in terminal.chargers
    return is_staying and vehicle.report is not None and not vehicle.report.driving


def _crane_at_work(live: LiveTerminal, vehicle: Vehicle, visit: Visit) -> str | None:
    if vehicle.cargo.served_by:
        return vehicle.cargo.served_by
    if visit.handovers:
        return visit.handovers[0].crane
    if not vehicle.has_road_ahead and (station := live.terminal.stations.get(visit.node)):
        # After a start without a journal, an earlier controller's lift may be in the air.
        cranes = live.terminal.rails[station.rail].cranes
        return next((name for name in cranes if live.cranes[name].is_unaccounted_for), None)
    return None


def _horizon(vehicle: Vehicle) -> tuple[NodeId, ...]:
    """What comes after the base, as far as the next handover."""
    if vehicle.cargo.is_changing or load_actions.current(vehicle):
        return ()
    route, base, *_ = vehicle.held
    nodes = []
    for here, there in pairwise(route[len(base) - 1 : len(base) + HORIZON_NODES]):
        if here.handovers:
            break
        nodes.append(there.node)
    return tuple(nodes)
