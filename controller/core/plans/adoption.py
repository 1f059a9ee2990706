"""Puts a proposal into force, if it agrees with all that happened while it was being made."""

from itertools import compress, count
from operator import attrgetter

from controller.core.cranes.bookings import PlannedHandover
from controller.core.due_list import BETWEEN_MS
from controller.core.racks import access, crane_part
from controller.core.state import LiveTerminal
from controller.core.tasks import block_choice
from controller.core.traffic.vehicle import Vehicle
from controller.passing_order import PassingOrder, Turn
from controller.planning.replan.draft import handovers_in
from controller.planning.replan.snapshot import Proposal
from twin.names import VehicleId
from twin.routes import Handover, Lift, Route
from twin.work.tasks import TaskState

_HANDOVERS = attrgetter("handovers")
_NOT_STARTED = {
    Lift.PICKUP: (TaskState.QUEUED, TaskState.ASSIGNED),
    Lift.DROP: (TaskState.QUEUED, TaskState.ASSIGNED, TaskState.PICKING_UP, TaskState.ON_BOARD),
}


def adopt(live: LiveTerminal, proposal: Proposal) -> bool:
    """All or nothing: a proposal that has been overtaken by events changes nothing."""
    if proposal.snapshot.revision != live.revision:
        return False
    proposed, order = proposal.routes, PassingOrder(live.terminal, proposal.passing_order)
    routes: dict[VehicleId, Route] = {}
    planned: list[PlannedHandover] = []
    for name, vehicle in live.vehicles.items():
        passed = proposal.snapshot.vehicles[name].passed
        left = _what_is_left(live, vehicle, proposed[name], vehicle.held.passed - passed)
        if left is None:
            return False
        routes[name], handovers = left
        planned += [PlannedHandover(handover, name) for handover in handovers]
        for number, visit in enumerate(proposed[name][: vehicle.held.passed - passed], passed):
            order.leave(visit.node, Turn(name, number))
    if not live.road.adopt(routes, order):
        return False

    live.plan_version += 1
    live.aimless.clear()
    if proposal.unplaced is not None:
        live.unplaced = proposal.unplaced
    planned += [PlannedHandover(h, None) for h in _lifts_alone(live, proposal)]
    planned.sort(key=lambda each: each.handover.start_ms)
    live.bookings.replace(each for each in planned if each.handover.crane)
    _assign_tasks(live, planned)
    crane_part.return_unplanned(live, proposal)
    # The road and the bookings have named those whose plan has changed. The others can wait.
    live.vehicles_to_serve.spread(live.now_ms + BETWEEN_MS, live.vehicles)
    live.rails_to_serve.spread(live.now_ms + BETWEEN_MS, live.terminal.rails)
    return True


def _what_is_left(
    live: LiveTerminal, vehicle: Vehicle, route: Route, steps: int
) -> tuple[Route, list[Handover]] | None:
    """A route less the steps and lifts made since, with its handovers. None if it does not fit."""
    handovers: list[Handover] = []
    for i in compress(count(), map(_HANDOVERS, route)):
        ahead = [handover for handover in route[i].handovers if _is_ahead(live, handover)]
        if ahead and i < steps + len(vehicle.base) - 1:
            return None
        if len(ahead) < len(route[i].handovers):
            route = (*route[:i], route[i]._replace(handovers=tuple(ahead)), *route[i + 1 :])
        handovers += ahead
    return (route[steps:], handovers) if _fit_the_load(live, vehicle, handovers) else None


def _lifts_alone(live: LiveTerminal, proposal: Proposal) -> list[Handover]:
    """Those with no vehicle that have not begun: for trucks, and at racks."""
    routes = proposal.routes.values() if live.terminal.racks else ()
    at_racks = (h.rack_lift for route in routes for h in handovers_in(route) if h.rack_lift)
    return [lift for lift in (*proposal.trucks, *at_racks) if _is_ahead(live, lift)]


def _is_ahead(live: LiveTerminal, handover: Handover) -> bool:
    record = live.tasks.open.get(handover.task)
    if record and record.rack and handover.is_at_rack and handover.crane:
        if handover.lift is Lift.PICKUP:
            return False
        if record.is_bound_for_stack:
            return access.needs_a_crane(live, record)
    return record is not None and record.state in _NOT_STARTED[handover.lift]


def _fit_the_load(live: LiveTerminal, vehicle: Vehicle, handovers: list[Handover]) -> bool:
    load = live.load_after_lift(vehicle)
    for handover in handovers:
        picking_up = handover.lift is Lift.PICKUP
        if load != (None if picking_up else handover.task):
            return False
        if picking_up and live.tasks.open[handover.task].rack not in (None, handover.station.node):
            return False
        load = handover.task if picking_up else None
    return True


def _assign_tasks(live: LiveTerminal, planned: list[PlannedHandover]) -> None:
    tasks = live.tasks
    assignees = {h.task: vehicle for h, vehicle in planned if vehicle and h.lift is Lift.PICKUP}
    for record in list(tasks.under_way.values()):
        if record.state is TaskState.ASSIGNED and assignees.get(record.id) != record.vehicle:
            is_stuck = record.vehicle and live.is_pinned(live.vehicles[record.vehicle])
            tasks.requeue(record, "it cannot move" if is_stuck else "its way is blocked")

    for handover, vehicle in planned:
        if vehicle and handover.lift is Lift.DROP:
            block_choice.follow(live, handover)
    for task, vehicle in assignees.items():
        if tasks.open[task].state is TaskState.QUEUED:
            tasks.assign(tasks.open[task], vehicle)
