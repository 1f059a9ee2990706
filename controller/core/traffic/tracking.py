"""Follows each vehicle through its reports, and finds it again when it has left its order."""

from itertools import pairwise

from controller.core.machines import Vehicle
from controller.core.saved import Arrival
from controller.core.state import LiveTerminal, Need
from controller.core.tasks import work
from controller.core.traffic import batteries, load_actions, releases, whereabouts
from twin.commands import CancelOrder, Dismiss
from twin.events import AlarmKind, EventType
from twin.names import NodeId, printable
from twin.reports import VehicleReport

LOAD_SETTLES_MS = 15_000
"""A vehicle's word on its load may trail the crane's by this much."""


def hear(live: LiveTerminal, vehicle: Vehicle, report: VehicleReport) -> None:
    first_word = not vehicle.fresh or vehicle.offline or vehicle.duplicated
    _note_pause(live, vehicle, report)
    vehicle.report, vehicle.heard_ms = report, live.now_ms
    vehicle.fresh, vehicle.offline, vehicle.duplicated = True, False, False
    if vehicle.removed:
        return
    if not _follow(live, vehicle, report):
        locate(live, vehicle, report)
    elif load_actions.must_be_dropped(vehicle):
        if doubt := load_actions.doubt(vehicle):
            work.doubt_load(live, vehicle, doubt)
        locate(live, vehicle, report)
    elif first_word:
        releases.send_order(live, vehicle)
    if report.needs_actions and report.refusal and vehicle.released == 1:
        # With nowhere to drive it is never overdue, which is how other refusals come to light.
        message = f"{vehicle.id} refuses its order: {printable(report.refusal, 120)}"
        live.outbox.set_alarm(AlarmKind.ORDER_REFUSED, vehicle.id, message)
    _check_load(live, vehicle, report)
    batteries.hear(live, vehicle, report)
    live.vehicles_to_serve.add(vehicle.id)
    if vehicle.route and vehicle.route[0].handovers:
        live.rails_to_serve.add(vehicle.route[0].handovers[0].station.rail)


def hear_namesakes(live: LiveTerminal, vehicle: Vehicle) -> None:
    """Either of two may be the real one, so it keeps its road, and gets no more."""
    vehicle.heard_ms = live.now_ms
    vehicle.fresh, vehicle.offline, vehicle.duplicated = True, False, True


def locate(live: LiveTerminal, vehicle: Vehicle, report: VehicleReport) -> None:
    """Start afresh with a vehicle that is not on our order: it is new, rebooted or was moved."""
    nodes = whereabouts.occupied(live.terminal.roads, report)
    if not report.idle and report.ahead:
        nodes = (report.node, *report.ahead)
    if vehicle.order:
        vehicle.order, vehicle.horizon = "", ()
        live.outbox.send(Dismiss(vehicle.id))
        live.save(vehicle)
    if report.automatic and not report.idle:
        live.outbox.send(CancelOrder(vehicle.id))

    at = _place_in_base(vehicle, nodes)
    if at is None:
        if not _claim(live, vehicle, report, nodes):
            return
        at = 0
    vehicle.presumed = False
    set_astray(live, vehicle, (), [])
    if report.automatic and report.idle:
        # The new order repeats the old base, so a late copy of the old order can do no harm.
        if at:
            releases.advance(live, vehicle, at)
        releases.start_order(live, vehicle)
        releases.send_order(live, vehicle)
        node = vehicle.route[0].node
        live.outbox.step.arrivals.append(Arrival(live.now_ms, vehicle.id, node, None))
        message = f"{vehicle.id} is at node {node}"
        live.outbox.tell(EventType.VEHICLE_LOCATED, message, vehicle=vehicle.id, node=node)


def set_astray(
    live: LiveTerminal, vehicle: Vehicle, at: tuple[NodeId, ...], around: list[NodeId]
) -> None:
    """Cordon off where a vehicle strays. With no nodes at all, lift its cordon."""
    cordon = frozenset([*at, *around])
    if (frozenset(at), cordon) == (vehicle.astray_at, vehicle.cordon):
        return
    vehicle.astray_at, vehicle.cordon = frozenset(at), cordon
    live.cordons = {node: other.id for other in live.vehicles.values() for node in other.cordon}
    live.save(vehicle)
    live.serve_all()
    live.ask(Need.SEARCH)


def _follow(live: LiveTerminal, vehicle: Vehicle, report: VehicleReport) -> bool:
    """Take in a report that fits the vehicle's order. False if it does not."""
    if not (vehicle.order and report.automatic):
        return False
    roads, base = live.terminal.roads, vehicle.base
    if report.order != vehicle.order:
        not_there_yet = vehicle.confirmed is None and report.idle
        return not_there_yet and _place_in_base(vehicle, whereabouts.occupied(roads, report)) == 0
    steps = report.index - vehicle.index
    reach = report.index + len(report.ahead)
    told = (report.node, *report.ahead)
    if steps < 0 or told != base[steps : steps + len(told)] or reach < (vehicle.confirmed or 0):
        return False
    if not whereabouts.is_on(roads, base[max(steps - 1, 0) :], report.position):
        return False
    vehicle.confirmed = reach
    if steps:
        _note_timing(live, vehicle, steps)
        releases.advance(live, vehicle, steps)
    return True


def _place_in_base(vehicle: Vehicle, nodes: tuple[NodeId, ...]) -> int | None:
    base = vehicle.base
    if not nodes or nodes[0] not in base:
        return None
    at = base.index(nodes[0])
    return at if base[at : at + len(nodes)] == nodes else None


def _claim(
    live: LiveTerminal, vehicle: Vehicle, report: VehicleReport, nodes: tuple[NodeId, ...]
) -> bool:
    """Let a vehicle found off its base hold where it is. If that cannot be, it is astray."""
    roads = live.terminal.roads
    around = whereabouts.surroundings(roads, report)
    # One that still has an order may yet drive the base that we gave it.
    has_left = bool(around) and not vehicle.served_by and (report.idle or vehicle.presumed)
    if has_left and vehicle.route:
        releases.place(live, vehicle, ())
    for node in nodes:
        holder = live.holder(node) if node in roads.nodes else None
        if holder and holder.presumed and holder is not vehicle:
            releases.place(live, holder, ())
    if report.automatic and not vehicle.route and _is_free_road(live, vehicle, nodes):
        releases.place(live, vehicle, nodes)
        return True
    known = tuple(node for node in nodes if node in roads.nodes)
    set_astray(live, vehicle, known or tuple(around[:1]), around)
    return False


def _is_free_road(live: LiveTerminal, vehicle: Vehicle, nodes: tuple[NodeId, ...]) -> bool:
    roads = live.terminal.roads
    strays = [other for other in live.vehicles.values() if other.astray_at and other is not vehicle]
    return (
        0 < len(nodes) == len(set(nodes))
        and nodes[0] in roads.nodes
        and all(link in roads.links for link in pairwise(nodes))
        and not any(live.holder(node) for node in nodes)
        and all(other.astray_at.isdisjoint(nodes) for other in strays)
    )


def _note_timing(live: LiveTerminal, vehicle: Vehicle, steps: int) -> None:
    if abs(live.now_ms - vehicle.route[steps].arrive_ms) > live.drift_ms:
        live.ask(Need.RETIME)
    if steps == 1 and live.terminal.body is None:
        nominal_ms = live.terminal.roads.travel_ms[vehicle.route[0].node, vehicle.route[1].node]
        seen = (live.now_ms - vehicle.under_way_ms) / nominal_ms
        # A stall says nothing about the next link, so one link moves the estimate only a little.
        vehicle.pace = max(1.0, vehicle.pace + 0.1 * (min(seen, 1.2 * vehicle.pace) - vehicle.pace))


def _note_pause(live: LiveTerminal, vehicle: Vehicle, report: VehicleReport) -> None:
    was_still = vehicle.report is not None and stands_paused(vehicle.report)
    if stands_paused(report) and not was_still:
        live.outbox.tell(EventType.VEHICLE_PAUSED, f"{vehicle.id} has paused", vehicle=vehicle.id)
    elif was_still and not report.paused:
        live.outbox.tell(EventType.VEHICLE_RESUMED, f"{vehicle.id} has resumed", vehicle=vehicle.id)


def stands_paused(report: VehicleReport) -> bool:
    return report.paused and not report.driving


def _check_load(live: LiveTerminal, vehicle: Vehicle, report: VehicleReport) -> None:
    explained = vehicle.load or vehicle.served_by or vehicle.doubt
    if report.loaded and not explained and live.now_ms - vehicle.served_ms > LOAD_SETTLES_MS:
        work.doubt_load(live, vehicle, f"{vehicle.id} carries a box, but has no task")
