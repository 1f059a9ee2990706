"""Every wait has a name: what a vehicle or a crane waits for, down the chain of blockers."""

from itertools import pairwise

import networkx as nx

from controller.core.cranes import gantry
from controller.core.machines import Crane, Hindrance, Vehicle
from controller.core.state import LiveTerminal
from controller.core.supervision import health
from controller.core.tasks import jobs
from controller.core.traffic import releases
from twin.controls import Wait
from twin.names import NodeId, VehicleId
from twin.terminal import Station
from twin.time import FOREVER

_BY_OPERATOR = (Hindrance.PAUSED, Hindrance.REMOVED)


def chain(live: LiveTerminal, machine: str) -> list[Wait]:
    """Why `machine` waits, why its blocker waits, and so on. Empty if it does not."""
    waits: list[Wait] = []
    name: str | None = machine
    while name and name not in (wait.waiter for wait in waits):
        if name in live.vehicles:
            wait = vehicle_wait(live, live.vehicles[name])
        else:
            wait = _crane_wait(live, live.cranes[name])
        if wait is None:
            break
        waits.append(wait)
        name = wait.blocker if wait.cause in ("vehicle", "crane") else None
    return waits


def sentence(waits: list[Wait]) -> str:
    return "; ".join(wait.message for wait in waits)


def vehicle_wait(live: LiveTerminal, vehicle: Vehicle) -> Wait | None:
    name = vehicle.id
    here = vehicle.route[0].node if vehicle.route else None
    if trouble := health.describe(vehicle):
        return Wait(
            name, "operator" if vehicle.hindrance in _BY_OPERATOR else "fault", None, here, trouble
        )
    if health.overdue_ms(live, vehicle) > 2 * live.timeouts.poll_ms:
        there = vehicle.route[1].node
        return Wait(name, "fault", None, there, f"{name} is late at node {there}")
    if here is None or vehicle.released > 1:
        return None
    if vehicle.served_by:
        return Wait(
            name, "crane", vehicle.served_by, here, f"{name} is being served by {vehicle.served_by}"
        )
    is_parked = len(vehicle.route) == 1 and here in live.terminal.resting_places
    if vehicle.doubt and is_parked:
        return Wait(
            name, "operator", None, here, f"{name} waits for an operator to identify its load"
        )
    if is_parked and not vehicle.load:
        return None
    if reason := live.standstill:
        return Wait(
            name, "operator" if live.paused else "controller", None, here, f"{name} waits: {reason}"
        )
    if len(vehicle.route) > 1:
        return releases.obstacle(live, vehicle)
    if vehicle.route[0].handovers:
        crane = vehicle.route[0].handovers[0].crane
        return Wait(name, "crane", crane, here, f"{name} waits for {crane} at node {here}")
    return _cut_off(live, vehicle, here, is_parked) or Wait(
        name, "controller", None, here, f"{name} waits for a route"
    )


def _crane_wait(live: LiveTerminal, crane: Crane) -> Wait | None:
    name = crane.id
    if trouble := health.describe(crane):
        return Wait(name, "fault", None, None, trouble)
    if crane.withdrawn:
        return Wait(name, "operator", None, None, f"{name} is out of service")
    meeting, earlier = gantry.next_meeting(live, crane)
    if crane.command or meeting is None:
        return None
    station = meeting.handover.station
    first = gantry.goes_first(crane, meeting, earlier)
    neighbour = (
        live.cranes[first.handover.crane]
        if first
        else gantry.in_the_way(live, crane, station.position_m)
    )
    if neighbour:
        return Wait(
            name,
            "crane",
            neighbour.id,
            station.node,
            f"{name} waits for {neighbour.id} to clear the rail",
        )
    if meeting.vehicle and live.vehicles[meeting.vehicle].base != (station.node,):
        message = f"{name} waits for {meeting.vehicle} to reach node {station.node}"
        return Wait(name, "vehicle", meeting.vehicle, station.node, message)
    if live.now_ms < max(meeting.handover.not_before_ms, meeting.handover.start_ms):
        return Wait(
            name, "plan", None, station.node, f"{name} waits for the planned start of its lift"
        )
    return None


def _cut_off(live: LiveTerminal, vehicle: Vehicle, here: NodeId, is_parked: bool) -> Wait | None:
    """What stands between a vehicle with no route and where it has to go."""
    name = vehicle.id
    legs: list[tuple[NodeId, list[NodeId]]] = [(here, list(live.terminal.slots))]
    if is_parked and vehicle.load:
        drop = jobs.job(live, live.tasks.open[vehicle.load]).drop
        if out_of_turn := _box_before(live, vehicle, drop):
            return out_of_turn
        if crane := _crane_out(live, drop):
            return Wait(
                name,
                "crane",
                crane.id,
                drop.node,
                f"{name} waits for {crane.id} at node {drop.node}",
            )
        legs = [(here, [drop.node]), (drop.node, list(live.terminal.slots))]
    others = [other for other in live.vehicles.values() if other is not vehicle]
    pinned = [other for other in others if is_pinned(live, other)]
    routeless = [other for other in others if _has_no_route(live, other)]
    # A fault is the better answer. Without one, they have locked each other in.
    return _barrier(live, name, legs, pinned) or _barrier(live, name, legs, routeless)


def _has_no_route(live: LiveTerminal, vehicle: Vehicle) -> bool:
    return len(vehicle.route) == 1 and vehicle.route[0].node not in live.terminal.resting_places


def _barrier(
    live: LiveTerminal,
    name: VehicleId,
    legs: list[tuple[NodeId, list[NodeId]]],
    standing: list[Vehicle],
) -> Wait | None:
    blocked = dict(live.cordons)
    for other in standing:
        for node in other.base:
            blocked |= dict.fromkeys((node, *live.terminal.neighbours[node]), other.id)
    for start, ends in legs:
        for link in pairwise(_least_blocked_path(live, start, ends, blocked)):
            if link in live.closed_links:
                closed = ">".join(link)
                return Wait(
                    name, "link", closed, link[1], f"{name} is cut off by the closed link {closed}"
                )
            if blocker := blocked.get(link[1]):
                return Wait(
                    name,
                    "vehicle",
                    blocker,
                    link[1],
                    f"{name} is cut off by {blocker} at node {link[1]}",
                )
    return None


def _box_before(live: LiveTerminal, vehicle: Vehicle, drop: Station) -> Wait | None:
    """An export box waits in a slot, where it can be passed, until it is next to be planned."""
    crane = live.terminal.rails[drop.rail].cranes[0]
    first = next(iter(live.tasks.queues.sequences.get(crane, [])), None)
    if first is None or first.id == vehicle.load:
        return None
    message = f"{vehicle.id} waits for its turn at {crane}, where task {first.id} is next"
    if first.vehicle:
        return Wait(vehicle.id, "vehicle", first.vehicle, drop.node, message)
    return Wait(vehicle.id, "crane", crane, drop.node, message)


def is_pinned(live: LiveTerminal, vehicle: Vehicle) -> bool:
    """Whether nobody can say when the vehicle will move again."""
    return vehicle.halted or (
        vehicle.served_by is not None and live.cranes[vehicle.served_by].halted
    )


def _crane_out(live: LiveTerminal, station: Station) -> Crane | None:
    """A crane out of action, if it leaves `station` without one that can get there."""
    rail = live.terminal.rails[station.rail]
    cranes = [live.cranes[name] for name in rail.cranes]
    out = [crane for crane in cranes if crane.halted or crane.withdrawn]
    for crane in cranes:
        if crane not in out and gantry.in_the_way(live, crane, station.position_m) not in out:
            return None
    return out[0]


def _least_blocked_path(
    live: LiveTerminal, start: NodeId, ends: list[NodeId], blocked: dict[NodeId, str]
) -> list[NodeId]:
    def cost(here: NodeId, there: NodeId, link: dict[str, int]) -> int:
        is_barred = there in blocked or (here, there) in live.closed_links
        return link["travel_ms"] + (FOREVER if is_barred else 0)

    graph = live.terminal.roads.graph
    before, costs = nx.dijkstra_predecessor_and_distance(graph, start, weight=cost)
    free_ends = [end for end in ends if end in costs and (len(ends) == 1 or not live.holder(end))]
    path = [min(free_ends, key=costs.__getitem__, default=start)]
    while path[-1] != start:
        path.append(before[path[-1]][0])
    return path[::-1]
