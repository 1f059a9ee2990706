"""Every wait has a name: what a machine or a task waits for, down the chain of blockers."""

from dataclasses import replace
from itertools import islice

from controller.core.cranes import gantry, quay_turns, stack_work
from controller.core.cranes.crane import Crane
from controller.core.machine import MachineState
from controller.core.racks import access
from controller.core.ships import calls
from controller.core.state import LiveTerminal
from controller.core.supervision import awaited, barriers, health
from controller.core.supervision.states import describe
from controller.core.tasks import jobs, restows
from controller.core.traffic import load_actions, releases
from controller.core.traffic.vehicle import Vehicle
from twin.messages.commands import StackStep
from twin.messages.controls import Wait
from twin.names import NodeId, printable
from twin.site.terminal import Station
from twin.time import in_words
from twin.work.tasks import TaskRecord, yard_station

_BY_OPERATOR = (MachineState.PAUSED, MachineState.REMOVED, MachineState.WIND_STOP)
_MOST_VEHICLES_NAMED = 3
_TASK = "Task "
"""Before its id, where a task is the waiter or the blocker."""


def chain(live: LiveTerminal, machine: str) -> list[Wait]:
    """Why `machine` waits, why its blocker waits, and so on. Empty if it does not."""
    return _down_from(live, machine_wait(live, live.machines[machine]))


def task_chain(live: LiveTerminal, record: TaskRecord) -> list[Wait]:
    """Why the planner has found no place for a task. Empty if it only waits for its turn."""
    return _down_from(live, _task_wait(live, record))


def sentence(waits: list[Wait]) -> str:
    return "; ".join(wait.message for wait in waits)


def any_vehicle_drives(live: LiveTerminal) -> bool:
    """While vehicles are about their work or their charging, a lack of them is no fault."""
    return any(len(v.route) > 1 and not v.halted for v in live.vehicles.values())


def lacks_only_a_vehicle(live: LiveTerminal, record: TaskRecord) -> bool:
    why = live.unplaced.get(record.id)
    return why is not None and why.cause == "no_vehicle" and any_vehicle_drives(live)


def is_held_up(live: LiveTerminal, crane: Crane) -> bool:
    """Whether a crane with no lift planned has work. Unlike its chain, this searches no roads."""
    if crane.is_off_work:
        return False
    return bool(crane.doubted_m or _stand_wait(live, crane) or _box_wait(live, crane))


def machine_wait(live: LiveTerminal, machine: Vehicle | Crane) -> Wait | None:
    here = next(iter(machine.base), None) if isinstance(machine, Vehicle) else None
    if trouble := describe(machine):
        by_operator = machine.state in _BY_OPERATOR
        if isinstance(machine, Vehicle) and machine.state is MachineState.PAUSED:
            stray = None if machine.is_paused_by_operator else health.stray_ahead(live, machine)
            if stray:
                return Wait(machine.id, "vehicle", stray, here, trouble)
        return Wait(machine.id, "operator" if by_operator else "fault", None, here, trouble)
    if isinstance(machine, Crane):
        return _crane_wait(live, machine)
    return _vehicle_wait(live, machine, here) if here else None


def _down_from(live: LiveTerminal, wait: Wait | None) -> list[Wait]:
    waits: list[Wait] = []
    while wait:
        waits.append(wait)
        is_new = wait.cause != "link" and all(wait.blocker != known.waiter for known in waits)
        wait = _wait_of(live, wait.blocker) if wait.blocker and is_new else None
    return waits


def _wait_of(live: LiveTerminal, name: str) -> Wait | None:
    if machine := live.machines.get(name):
        return machine_wait(live, machine)
    record = live.tasks.open.get(name.removeprefix(_TASK))
    return _task_wait(live, record) if record else None


def _vehicle_wait(live: LiveTerminal, vehicle: Vehicle, here: NodeId) -> Wait | None:
    name, route, cargo, report = vehicle.id, vehicle.route, vehicle.cargo, vehicle.report
    assert report is not None
    if vehicle.has_road_ahead:
        if health.overdue_ms(live, vehicle) <= 2 * live.timeouts.poll_ms:
            return None
        why = vehicle.evidence.flaw or (report.remark and printable(report.remark, 200))
        late = f"{name} is late at node {route[1].node}"
        return Wait(name, "fault", None, route[1].node, f"{late}: {why}" if why else late)
    if crane := cargo.served_by:
        return Wait(name, "crane", crane, here, f"{name} is being served by {crane}")
    is_parked = len(route) == 1 and here in live.terminal.resting_places
    if cargo.doubt and (is_parked or cargo.at_rack):
        message = f"{name} waits for an operator to identify its load"
        return Wait(name, "operator", None, here, message)
    if action := cargo.at_rack:
        message = f"{name} has yet to end its {load_actions.WORDS[action.lift]} at rack {here}"
        return Wait(name, "vehicle", None, here, message)
    if is_parked and not cargo.load:
        return None
    if wait := _standstill(live, name, here):
        return wait
    if route[0].handovers:
        if cargo.is_contradicted_by(report.loaded):
            return Wait(name, "fault", None, here, load_actions.contradiction(vehicle))
        if report.driving:
            return Wait(name, "fault", None, here, f"{name} reports that it still drives")
        if route[0].handovers[0].is_at_rack:
            return load_actions.wait(vehicle) or access.vehicle_wait(live, vehicle, route[0])
        crane = route[0].handovers[0].crane
        message = f"{name} waits for {crane} at node {here}"
        return load_actions.wait(vehicle) or Wait(name, "crane", crane, here, message)
    if len(route) > 1:
        return releases.obstacle(live, vehicle)
    no_route = Wait(name, "controller", None, here, f"{name} waits for a route")
    if not (is_parked and cargo.load):
        return barriers.on_the_road(live, name, [([here], live.terminal.slots)]) or no_route
    record = live.tasks.open[cargo.load]
    drop = jobs.job(live, record).drop
    if record.id in live.unplaced and live.unplaced[record.id].cause == "its_turn":
        message = f"{name} waits with task {record.id} for its turn at {drop.rail}"
        return Wait(name, "plan", None, drop.node, message)
    wait = _turn_wait(live, name, record, drop) or _station_wait(live, name, drop)
    legs = [([here], drop.nodes), (drop.nodes, live.terminal.slots)]
    return wait or barriers.on_the_road(live, name, legs) or no_route


def _crane_wait(live: LiveTerminal, crane: Crane) -> Wait | None:
    name = crane.id
    if crane.doubted_m and crane.report:
        places = f"{crane.report.position_m:g} m, but was sent to {crane.position_m:g} m"
        return Wait(name, "fault", None, None, f"{name} reports {places}")
    if crane.has_wind_stop:
        wait = _stack_wait(live, crane) if not crane.command else None
        message = f"{name} is stopping for wind"
        return wait or Wait(name, "operator", None, None, message)
    if crane.withdrawn:
        return Wait(name, "operator", None, None, f"{name} is out of service")
    planned, _ = live.bookings.next_for(crane)
    if wait := _stack_wait(live, crane):
        return wait
    if command := crane.command:
        if command.work is None or crane.stalled:
            return None
        return Wait(name, "plan", None, None, f"{name} does task {command.task} ({command.work})")
    if planned is None:
        if wait := _stand_wait(live, crane) or _box_wait(live, crane):
            return wait
        first = live.tasks.queues.next_of(name)
        if first and not first.is_lifted and first.ready_ms > live.now_ms:
            left = in_words(first.ready_ms - live.now_ms)
            message = f"{name} waits for task {first.id}, which is not released for another {left}"
            return Wait(name, "plan", None, None, message)
        why = None if first else calls.why_stopped(live, name)
        return Wait(name, "operator", None, None, f"{name} waits: {why}") if why else None
    if live.is_revising:
        return Wait(name, "controller", None, None, f"{name} waits while a revision is taken in")
    handover, vehicle = planned
    node = handover.station.node
    if neighbour := _neighbour_in_the_way(live, crane):
        message = f"{name} waits for {neighbour.id} to clear the rail"
        return Wait(name, "crane", neighbour.id, node, message)
    if handover.is_at_rack and (wait := access.crane_wait(live, handover)):
        return wait
    if vehicle and (live.vehicles[vehicle].base != (node,) or live.vehicles[vehicle].halted):
        message = f"{name} waits for {vehicle} to reach node {node}"
        return Wait(name, "vehicle", vehicle, node, message)
    if live.now_ms < max(gantry.lift_due_ms(live, crane, planned), handover.start_ms):
        return Wait(name, "plan", None, node, f"{name} waits for the planned start of its lift")
    return None


def _stack_wait(live: LiveTerminal, crane: Crane) -> Wait | None:
    """While it has a box to stack, or is on its way with one that it has fetched."""
    name, command, box = crane.id, crane.command, stack_work.to_stack(live, crane)
    if command and command.step:
        doing = "fetches" if command.step is StackStep.FETCH else "stacks"
        return Wait(name, "plan", None, None, f"{name} {doing} the box of task {command.task}")
    if crane.is_stacking:
        return Wait(name, "plan", None, None, f"{name} works in the stack")
    if command and command.is_move and crane.box:
        return Wait(name, "plan", None, None, f"{name} carries the box of task {crane.box.task}")
    if command or box is None:
        return None
    if neighbour := _neighbour_in_the_way(live, crane):
        message = f"{name} waits for {neighbour.id} to clear the bay for the box of task {box.task}"
        return Wait(name, "crane", neighbour.id, None, message)
    return _standstill(live, name, None)


def _stand_wait(live: LiveTerminal, crane: Crane) -> Wait | None:
    """Of a quay crane that cannot go to the bay of its next task."""
    stand_m, _, blocker = crane.turn
    if stand_m is not None:
        neighbour = gantry.in_the_way(live.cranes, crane, stand_m)
        blocker = neighbour.id if neighbour else None
    message = f"{crane.id} waits for {blocker} to clear the rail"
    return Wait(crane.id, "crane", blocker, None, message) if blocker else None


def _box_wait(live: LiveTerminal, crane: Crane) -> Wait | None:
    """Of a crane whose next box has dropped out of the plan, or cannot get into it."""
    if (record := awaited.box_for(live, crane)) is None:
        return None
    name, task = crane.id, record.id
    if vehicle := awaited.carrier(record):
        return Wait(name, "vehicle", vehicle, None, f"{name} waits for {vehicle} with task {task}")
    if lacks_only_a_vehicle(live, record):
        return Wait(name, "plan", None, None, f"{name} waits for a free vehicle for task {task}")
    return Wait(name, "controller", _TASK + task, None, f"{name} waits for task {task}")


def _neighbour_in_the_way(live: LiveTerminal, crane: Crane) -> Crane | None:
    at_m = gantry.next_place_m(live, crane)
    return gantry.goes_first(live, crane) or gantry.in_the_way(live.cranes, crane, at_m)


def _task_wait(live: LiveTerminal, record: TaskRecord) -> Wait | None:
    """The planner knows what kind of thing is in the way. This finds which one it is."""
    if first := restows.awaited(live, record):
        message = f"Task {record.id} waits for task {first.id} to bring its box to the yard"
        name, crane = f"Task {record.id}", first.task.quay_crane or None
        if first.vehicle:
            return Wait(name, "vehicle", first.vehicle, None, message)
        return Wait(name, "crane" if crane else "controller", crane, None, message)
    if neighbour := quay_turns.blocker_of(live, record):
        name, crane = f"Task {record.id}", record.task.quay_crane
        message = f"{name} waits: {crane} cannot go to its bay until {neighbour.id} clears the rail"
        return Wait(name, "crane", neighbour.id, None, message)
    if record.task.direction.is_crane_only:
        station = live.terminal.quay_station(record.task.quay_crane, record.task.ship_bay)
        return _station_wait(live, f"Task {record.id}", station)
    if record.rack and record.is_bound_for_stack:
        station = yard_station(live.terminal, *record.set_down_at).in_lane(record.rack)
        return _station_wait(live, f"Task {record.id} on rack {record.rack}", station)
    if (why := live.unplaced.get(record.id)) is None:
        return None
    name, wait = f"Task {record.id}", None
    if why.cause == "no_vehicle":
        unfit = filter(None, map(_why_unfit, live.vehicles.values()))
        reasons = "; ".join(islice(unfit, _MOST_VEHICLES_NAMED))
        message = f"{name} waits: {reasons or why.message}"
        return Wait(name, "fault", None, None, message)
    if why.cause in ("no_crane", "no_rack"):
        stops = awaited.stops(live, record)
        at_stops = (_station_wait(live, name, station) for station in stops)
        wait = next(filter(None, at_stops), None)
    elif not record.task.direction.is_by_truck:
        job, free = jobs.job(live, record), (v for v in live.vehicles.values() if not _why_unfit(v))
        pickup, drop = job.pickup.nodes, job.drop.nodes
        to_pickup = [([vehicle.route[-1].node], pickup) for vehicle in islice(free, 1)]
        legs = [(pickup, drop), (drop, live.terminal.slots), *to_pickup]
        wait = barriers.on_the_road(live, name, legs)
    return wait or Wait(name, "controller", None, why.node, f"{name} waits: {why.message}")


def _why_unfit(vehicle: Vehicle) -> str | None:
    if why := describe(vehicle) or vehicle.cargo.doubt:
        return why
    if vehicle.withdrawn:
        return f"{vehicle.id} is out of service"
    if vehicle.report and vehicle.report.charging:
        return f"{vehicle.id} is charging"
    battery = vehicle.energy.battery(vehicle.route)
    if battery and battery.charge < battery.reserve:
        remark = vehicle.report and vehicle.report.remark
        return f"{vehicle.id} has too little charge{f': {remark}' if remark else ''}"
    if len(vehicle.route) == 1 and vehicle.cargo.load:
        return f"{vehicle.id} cannot set down task {vehicle.cargo.load}"
    return None


def _standstill(live: LiveTerminal, waiter: str, here: NodeId | None) -> Wait | None:
    if (reason := live.standstill) is None:
        return None
    by_operator = live.decisions.paused
    message = f"{waiter} waits: {reason}"
    return Wait(waiter, "operator" if by_operator else "controller", None, here, message)


def _station_wait(live: LiveTerminal, waiter: str, station: Station) -> Wait | None:
    if (crane := barriers.on_the_rail(live, station)) is None:
        return access.station_wait(live, waiter, station) if station.has_rack else None
    message = f"{waiter} waits for {crane.id} at node {station.node}"
    return Wait(waiter, "crane", crane.id, station.node, message)


def _turn_wait(live: LiveTerminal, waiter: str, record: TaskRecord, drop: Station) -> Wait | None:
    """An export box waits in a slot, where it can be passed, until it is next to be planned."""
    crane = drop.crane or live.terminal.rails[drop.rail].cranes[0]
    first = next(iter(live.tasks.queues.sequences.get(crane, [])), record)
    if first is record:
        its = _task_wait(live, record) if quay_turns.blocker_of(live, record) else None
        return its and replace(its, waiter=waiter)
    message = f"{waiter} waits for its turn at {crane}, where task {first.id} is next"
    if first.vehicle:
        return Wait(waiter, "vehicle", first.vehicle, drop.node, message)
    if its := _task_wait(live, first):
        return replace(its, waiter=waiter, message=f"{message}; {its.message}")
    return Wait(waiter, "crane", crane, drop.node, message)
