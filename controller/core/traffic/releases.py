"""May it go now? Releases road to vehicles in the passing order, and takes it back behind them."""

from collections.abc import Sequence
from itertools import pairwise

from controller.core.machines import Vehicle
from controller.core.saved import Arrival
from controller.core.state import RELEASE_EARLY_MS, LiveTerminal
from controller.core.tasks import work
from controller.core.traffic import batteries, load_actions
from twin.commands import Drive
from twin.controls import Wait
from twin.names import NodeId
from twin.routes import Lift, Visit
from twin.time import FOREVER

HORIZON_NODES = 3
LONGEST_ROLLING_WAIT_MS = 20_000
"""A shorter wait is spent driving slowly. A longer one is spent standing, off the link behind."""


def serve(live: LiveTerminal, vehicle: Vehicle) -> None:
    """Release to `vehicle` all that it may have."""
    if vehicle.hindrance or live.standstill:
        return
    batteries.plug_in_or_out(live, vehicle)
    load_actions.chase(live, vehicle)
    had = vehicle.released
    while _wants_more(live, vehicle):
        if wait := obstacle(live, vehicle):
            if wait.cause == "plan":
                here = vehicle.route[vehicle.released - 1]
                live.vehicles_to_serve.add_at(
                    here.not_before_ms - live.terminal.lead_ms, vehicle.id
                )
            break
        if vehicle.released == 1:
            vehicle.under_way_ms = live.now_ms
            vehicle.from_rest = vehicle.report is None or not vehicle.report.driving
            if _has_finished_its_order(vehicle):
                start_order(live, vehicle)
        _limit_speed(live, vehicle)
        vehicle.released += 1
    if vehicle.released > had:
        live.save(vehicle)
        send_order(live, vehicle)
    elif vehicle.horizon != _horizon(vehicle)[: len(vehicle.horizon)]:
        send_order(live, vehicle)


def obstacle(live: LiveTerminal, vehicle: Vehicle) -> Wait | None:
    """What keeps the first unreleased node of its route from `vehicle`, if anything does."""
    here, there = vehicle.route[vehicle.released - 1 : vehicle.released + 1]
    name, node = vehicle.id, there.node
    if wait := load_actions.wait(vehicle):
        return wait
    if crane := _crane_at_work(live, vehicle, here):
        return Wait(
            name, "crane", crane, here.node, f"{name} waits for {crane} at node {here.node}"
        )
    if (here.node, node) in live.closed_links:
        link = f"{here.node}>{node}"
        return Wait(name, "link", link, node, f"{name} waits for the closed link {link}")
    if stray := live.cordons.get(node):
        return Wait(name, "vehicle", stray, node, f"{name} keeps clear of {stray} near node {node}")
    if live.now_ms < here.not_before_ms - live.terminal.lead_ms:
        return Wait(
            name, "plan", None, node, f"{name} waits for its planned time to go to node {node}"
        )
    if first := live.passing_order.before(node, vehicle.turn(vehicle.released)):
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
    limits: tuple[float | None, ...] = ()
    if vehicle.limits_m_s:
        limits = tuple(
            vehicle.limits_m_s.get(vehicle.passed + i) for i in range(1, vehicle.released)
        )
    live.outbox.send(
        Drive(vehicle.id, vehicle.order, vehicle.index, vehicle.base, vehicle.horizon, limits)
    )


def order_action(live: LiveTerminal, vehicle: Vehicle, lift: Lift) -> None:
    """Have a vehicle that stands at a handover begin its own part in it. Safe to repeat."""
    if vehicle.report is None or not vehicle.report.idle or load_actions.wait(vehicle):
        return
    if vehicle.confirmed is not None:
        start_order(live, vehicle)
    vehicle.horizon = ()
    live.outbox.send(Drive(vehicle.id, vehicle.order, 0, vehicle.base, (), lift=lift))


def advance(live: LiveTerminal, vehicle: Vehicle, steps: int) -> None:
    """The vehicle has reported a node further along its base: free those behind it."""
    _leave(live, vehicle, steps)
    batteries.note_drive(live, vehicle, steps)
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
    vehicle.from_rest = False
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
        vehicle.limits_m_s.pop(vehicle.passed + i + 1, None)
        for following in live.passing_order.firsts(visit.node):
            live.vehicles_to_serve.add(following.vehicle)


def _wants_more(live: LiveTerminal, vehicle: Vehicle) -> bool:
    """Release a little more than the braking distance, and keep the rest open to replanning."""
    if not 0 < vehicle.released < len(vehicle.route):
        return False
    if vehicle.released == 1:
        return True
    terminal = live.terminal
    this_link_ms, *further = (terminal.roads.travel_ms[link] for link in pairwise(vehicle.base))
    if sum(further) > terminal.lead_ms:
        return False
    due_ms = (
        vehicle.under_way_ms + this_link_ms + sum(further) - terminal.lead_ms - RELEASE_EARLY_MS
    )
    if live.now_ms < due_ms:
        live.vehicles_to_serve.add_at(due_ms, vehicle.id)
    return live.now_ms >= due_ms


def _limit_speed(live: LiveTerminal, vehicle: Vehicle) -> None:
    """Let a vehicle with inertia roll up to a short wait, in place of stopping and starting."""
    body, (here, there) = (
        live.terminal.body,
        vehicle.route[vehicle.released - 1 : vehicle.released + 1],
    )
    if body is None or there.handovers:
        return
    wait_ms = there.depart_ms - there.arrive_ms
    if body.curve_ms < wait_ms <= LONGEST_ROLLING_WAIT_MS:
        link = live.terminal.roads.links[here.node, there.node]
        speed_m_s = 1000 * link.length_m / (link.travel_ms + wait_ms - body.curve_ms)
        vehicle.limits_m_s[vehicle.passed + vehicle.released] = round(speed_m_s, 2)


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
    if load_actions.current(vehicle):
        return ()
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
