"""Who charges when. Chargers are booked like any node, and used in slack time."""

from controller.planning.replan.draft import Draft, handovers_in
from controller.planning.replan.snapshot import Battery
from twin.names import NodeId, VehicleId
from twin.site.terminal import Terminal

FULL = 0.95
TOP_UP_BELOW = 0.8
"""A vehicle with nothing to do takes a free charger."""
BREAK_BELOW = 0.15
"""This far above its reserve, a busy one does too. So they do not all run low at the same time."""
WORTH_THE_TRIP = 0.3
"""This far above its reserve, a vehicle may be called away from its charger."""


def assign_chargers(draft: Draft, terminal: Terminal) -> None:
    batteries = {
        name: battery for name in draft.routes if (battery := draft.snapshot.vehicles[name].battery)
    }
    plugged = {
        name: end for name in batteries if (end := draft.routes[name][-1].node) in terminal.chargers
    }
    wanting = [
        name
        for name in batteries
        if name not in plugged and _wants_charge(draft, name, batteries[name])
    ]
    wanting.sort(key=lambda name: batteries[name].charge - batteries[name].reserve)
    in_need = sum(batteries[name].charge < batteries[name].reserve for name in wanting)
    taken = {route[-1].node for route in draft.routes.values()} | draft.snapshot.obstacles
    free = [node for node in terminal.chargers if node not in taken]

    for name in sorted(plugged, key=lambda name: -batteries[name].charge):
        makes_room = len(free) < in_need and is_fit_for_work(draft, terminal, name)
        if (batteries[name].charge >= FULL or makes_room) and _park(draft, name, None):
            free.append(plugged[name])
    for name in wanting:
        if not free:
            break
        here = draft.routes[name][draft.fork_after_work(name).visit].node
        for charger in sorted(free, key=lambda node: _distance_m2(terminal, here, node)):
            if _park(draft, name, charger):
                free.remove(charger)
                break


def is_fit_for_work(draft: Draft, terminal: Terminal, vehicle: VehicleId) -> bool:
    battery = draft.snapshot.vehicles[vehicle].battery
    if battery is None:
        return True
    charger = terminal.chargers.get(draft.routes[vehicle][-1].node)
    if charger is None:
        return battery.charge >= battery.reserve
    if charger.swap_ms is not None and len(draft.routes[vehicle]) == 1:
        return battery.charge >= FULL
    return battery.charge >= min(battery.reserve + WORTH_THE_TRIP, FULL)


def most_jobs(draft: Draft, vehicle: VehicleId) -> int | None:
    """A reserve covers one job, and slow cranes can make many due at once."""
    battery = draft.snapshot.vehicles[vehicle].battery
    return max(int(battery.charge / battery.reserve), 1) if battery else None


def _wants_charge(draft: Draft, vehicle: VehicleId, battery: Battery) -> bool:
    route = draft.routes[vehicle]
    if draft.box_left_on(vehicle):
        return battery.charge < battery.reserve / 2
    is_idle = len(route) == 1 and not handovers_in(route)
    below = min(battery.reserve + BREAK_BELOW, FULL - 0.02)
    return battery.charge < max(below, TOP_UP_BELOW if is_idle else 0)


def _park(draft: Draft, vehicle: VehicleId, charger: NodeId | None) -> bool:
    return draft.reroute(vehicle, draft.fork_after_work(vehicle), [], park_at=charger)


def _distance_m2(terminal: Terminal, one: NodeId, other: NodeId) -> float:
    a, b = terminal.roads.nodes[one], terminal.roads.nodes[other]
    return (a.x - b.x) ** 2 + (a.y - b.y) ** 2
