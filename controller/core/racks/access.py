"""Who may use a rack now, and what the others wait for. A vehicle and a crane never do at once.

These checks go by what is held and reported. The plan only gives the order.
"""

from controller.core.state import LiveTerminal
from controller.core.traffic import load_actions
from controller.core.traffic.vehicle import Vehicle
from twin.messages.controls import Wait
from twin.names import CraneId, NodeId
from twin.routes import Handover, Lift, Visit
from twin.station import Station
from twin.work.tasks import TaskRecord, TaskState


def crane_at(live: LiveTerminal, node: NodeId) -> CraneId | None:
    """The one that lifts at this rack, or may."""
    for name in live.terminal.rails[live.terminal.stations[node].rail].cranes:
        crane = live.cranes[name]
        command = crane.command
        if crane.is_unaccounted_for or (command and command.lift and command.node == node):
            return name
    return None


def needs_a_crane(live: LiveTerminal, record: TaskRecord) -> bool:
    """Whether the lift that takes its box from a rack to the stack is still to be begun."""
    commands = (crane.command for crane in live.cranes.values())
    is_being_lifted = any(c and c.lift is Lift.DROP and c.task == record.id for c in commands)
    return record.is_bound_for_stack and not (record.rack_doubt or is_being_lifted)


def vehicle_at_work(live: LiveTerminal, node: NodeId) -> Vehicle | None:
    """The one whose pick or drop at this rack has not ended, wherever it may be by now."""
    record = live.racks.holders.get(node)
    vehicle = live.vehicles[record.vehicle] if record and record.vehicle else None
    action = vehicle.cargo.at_rack if vehicle else None
    return vehicle if action and action.node == node else None


def vehicle_wait(live: LiveTerminal, vehicle: Vehicle, visit: Visit) -> Wait | None:
    """What keeps a vehicle out of a rack's lane or, once there, from its pick or drop."""
    name, node = vehicle.id, visit.node
    if not visit.handovers:
        return Wait(name, "controller", None, node, f"{name} waits for a route round rack {node}")
    if vehicle.report and vehicle.cargo.is_contradicted_by(vehicle.report.loaded):
        return Wait(name, "fault", None, node, load_actions.contradiction(vehicle))
    if crane := crane_at(live, node):
        return Wait(name, "crane", crane, node, f"{name} waits for {crane} at rack {node}")
    handover, holder = visit.handovers[0], live.racks.holders.get(node)
    is_its_box = holder and holder.id == handover.task and handover.lift is Lift.PICKUP
    if holder and (holder.rack_doubt or not is_its_box):
        return _for_the_holder(live, name, holder)
    if holder is None and handover.lift is Lift.PICKUP:
        crane = handover.rack_lift.crane if handover.rack_lift else None
        message = (
            f"{name} waits for {crane or 'a crane'} to set task {handover.task} on rack {node}"
        )
        return Wait(name, "crane", crane, node, message)
    return None


def crane_wait(live: LiveTerminal, lift: Handover) -> Wait | None:
    """What keeps a crane from its planned lift at a rack."""
    name, node = lift.crane, lift.station.node
    if wait := _for_a_vehicle(live, name, node):
        return wait
    record, holder = live.tasks.open[lift.task], live.racks.holders.get(node)
    if holder and (holder.rack_doubt or holder is not record or lift.lift is Lift.PICKUP):
        return _for_the_holder(live, name, holder)
    if lift.lift is Lift.DROP and not (holder and record.state is TaskState.DROPPING):
        message = f"{name} waits for {record.vehicle} to set task {record.id} on rack {node}"
        return Wait(name, "vehicle", record.vehicle, node, message)
    return None


def station_wait(live: LiveTerminal, waiter: str, station: Station) -> Wait | None:
    """If no rack of a station is free: what holds one, preferably for a reason that lasts."""
    waits = []
    for node in station.nodes:
        holder = live.racks.holders.get(node)
        wait = _for_the_holder(live, waiter, holder) if holder else _lane_wait(live, waiter, node)
        if wait is None:
            return None
        waits.append(wait)
    return min(waits, key=lambda wait: (wait.cause != "operator", wait.cause != "vehicle"))


def _lane_wait(live: LiveTerminal, waiter: str, node: NodeId) -> Wait | None:
    """What keeps every crane away from a rack, other than the cranes themselves."""
    holder = live.racks.holders.get(node)
    if holder and holder.rack_doubt:
        message = f"{waiter} waits for an operator to identify what is on rack {node}"
        return Wait(waiter, "operator", None, node, message)
    return _for_a_vehicle(live, waiter, node)


def _for_a_vehicle(live: LiveTerminal, waiter: str, node: NodeId) -> Wait | None:
    at_work = vehicle_at_work(live, node)
    if vehicle := at_work.id if at_work else live.road.vehicle_on(node):
        message = f"{waiter} waits for {vehicle} to leave rack {node}"
        return Wait(waiter, "vehicle", vehicle, node, message)
    return None


def _for_the_holder(live: LiveTerminal, waiter: str, holder: TaskRecord) -> Wait:
    node = holder.rack or ""
    if (wait := _lane_wait(live, waiter, node)) and wait.blocker != waiter:
        return wait
    message = f"{waiter} waits for rack {node}, which holds task {holder.id}"
    if holder.state is TaskState.ASSIGNED:
        return Wait(waiter, "vehicle", holder.vehicle, node, message)
    booked = live.bookings.on(live.terminal.stations[node].rail)
    crane = next((lift.crane for lift, _ in booked if lift.task == holder.id), None)
    return Wait(waiter, "crane" if crane else "controller", crane, node, message)
