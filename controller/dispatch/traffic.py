"""May it go now? Releases road to vehicles in the passing order, and takes it back behind them."""

from collections.abc import Sequence
from itertools import pairwise

from controller.dispatch import work
from controller.dispatch.machines import Vehicle
from controller.dispatch.state import LiveTerminal
from controller.records import Arrival
from twin.commands import Drive
from twin.controls import Wait
from twin.names import NodeId
from twin.routes import Visit
from twin.time import FOREVER

HORIZON_NODES = 3


def serve(live: LiveTerminal, vehicle: Vehicle) -> None:
    """Release to `vehicle` all that it may have."""
    if vehicle.hindrance or live.standstill:
        return
    had = vehicle.released
    while _wants_more(live, vehicle):
        if wait := obstacle(live, vehicle):
            if wait.cause == "plan":
                live.vehicles_to_serve.add_at(
                    vehicle.route[vehicle.released - 1].not_before_ms, vehicle.id
                )
            break
        vehicle.released += 1
    if had == 1 and vehicle.released > 1:
        vehicle.under_way_ms = live.now_ms
        if _has_finished_its_order(vehicle):
            start_order(live, vehicle)
    if vehicle.released > had:
        live.save(vehicle)
        send_order(live, vehicle)
    elif vehicle.horizon != _horizon(vehicle)[: len(vehicle.horizon)]:
        send_order(live, vehicle)


def obstacle(live: LiveTerminal, vehicle: Vehicle) -> Wait | None:
    """What keeps the first unreleased node of its route from `vehicle`, if anything does."""
    here, there = vehicle.route[vehicle.released - 1 : vehicle.released + 1]
    name, node = vehicle.id, there.node
    if crane := _crane_at_work(live, vehicle, here):
        return Wait(
            name, "crane", crane, here.node, f"{name} waits for {crane} at node {here.node}"
        )
    if (here.node, node) in live.closed_links:
        link = f"{here.node}>{node}"
        return Wait(name, "link", link, node, f"{name} waits for the closed link {link}")
    if stray := live.cordons.get(node):
        return Wait(name, "vehicle", stray, node, f"{name} keeps clear of {stray} near node {node}")
    if live.now_ms < here.not_before_ms:
        return Wait(
            name, "plan", None, node, f"{name} waits for its planned time to go to node {node}"
        )
    first = live.passing_order.first(node)
    if first and first != vehicle.turn(vehicle.released):
        return Wait(
            name,
            "vehicle",
            first.vehicle,
            node,
            f"{name} waits for {first.vehicle} to clear node {node}",
        )
    return None


def start_order(live: LiveTerminal, vehicle: Vehicle) -> None:
    """Begin a new order from the first node of the route, under an id that the vehicle lacks."""
    # After a start without a journal, only the vehicle knows how far the numbers had come.
    its_last = vehicle.report.order.removeprefix(f"{vehicle.id}-") if vehicle.report else ""
    if its_last.isdecimal() and len(its_last) < 19:
        vehicle.orders_given = max(vehicle.orders_given, int(its_last))
    vehicle.orders_given += 1
    vehicle.order = f"{vehicle.id}-{vehicle.orders_given}"
    vehicle.index, vehicle.confirmed = 0, None
    live.save(vehicle)


def send_order(live: LiveTerminal, vehicle: Vehicle) -> None:
    vehicle.horizon = _horizon(vehicle)
    live.outbox.send(Drive(vehicle.id, vehicle.order, vehicle.index, vehicle.base, vehicle.horizon))


def advance(live: LiveTerminal, vehicle: Vehicle, steps: int) -> None:
    """The vehicle has reported a node further along its base: free those behind it."""
    _leave(live, vehicle, steps)
    for i, visit in enumerate(vehicle.route[1 : steps + 1]):
        # Reports in between were lost, so their times are spread evenly.
        step_ms = (live.now_ms - vehicle.under_way_ms) // steps
        arrived_ms = live.now_ms - (steps - 1 - i) * step_ms
        live.outbox.step.arrivals.append(
            Arrival(arrived_ms, vehicle.id, visit.node, arrived_ms - step_ms)
        )
    vehicle.route = vehicle.route[steps:]
    vehicle.released -= steps
    vehicle.passed += steps
    vehicle.index += steps
    vehicle.under_way_ms = vehicle.progress_ms = live.now_ms
    live.save(vehicle)


def place(live: LiveTerminal, vehicle: Vehicle, nodes: Sequence[NodeId]) -> None:
    """Give up the whole route, and hold `nodes` instead. Nobody else may be holding them."""
    work.take_back(live, vehicle, "it was found elsewhere" if nodes else "it left its route")
    _leave(live, vehicle, len(vehicle.route))
    vehicle.passed += len(vehicle.route)
    vehicle.route = tuple(Visit(node, live.now_ms, FOREVER) for node in nodes)
    vehicle.released = len(nodes)
    vehicle.presumed = False
    vehicle.under_way_ms = vehicle.progress_ms = live.now_ms
    for i, node in enumerate(nodes):
        live.passing_order.jump(node, vehicle.turn(i))
    live.save(vehicle)
    live.revise()


def _leave(live: LiveTerminal, vehicle: Vehicle, visits: int) -> None:
    for i, visit in enumerate(vehicle.route[:visits]):
        live.passing_order.leave(visit.node, vehicle.turn(i))
        if following := live.passing_order.first(visit.node):
            live.vehicles_to_serve.add(following.vehicle)


def _wants_more(live: LiveTerminal, vehicle: Vehicle) -> bool:
    if not 0 < vehicle.released < len(vehicle.route):
        return False
    travel_ms = live.terminal.roads.travel_ms
    return sum(travel_ms[link] for link in pairwise(vehicle.base)) <= live.lookahead_ms


def _crane_at_work(live: LiveTerminal, vehicle: Vehicle, visit: Visit) -> str | None:
    if vehicle.served_by:
        return vehicle.served_by
    if visit.handovers:
        return visit.handovers[0].crane
    if vehicle.released == 1 and (station := live.terminal.stations.get(visit.node)):
        # After a start without a journal, an earlier controller's lift may be in the air.
        cranes = live.terminal.rails[station.rail].cranes
        return next((name for name in cranes if live.cranes[name].is_unaccounted_for), None)
    return None


def _horizon(vehicle: Vehicle) -> tuple[NodeId, ...]:
    """What comes after the base, as far as the next handover: an order ends there."""
    nodes = []
    ahead = vehicle.route[vehicle.released - 1 : vehicle.released + HORIZON_NODES]
    for here, there in pairwise(ahead):
        if here.handovers or vehicle.served_by:
            break
        nodes.append(there.node)
    return tuple(nodes)


def _has_finished_its_order(vehicle: Vehicle) -> bool:
    idle = vehicle.report is not None and vehicle.report.idle
    return idle and vehicle.confirmed is not None and not vehicle.horizon
