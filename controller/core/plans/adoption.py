"""Puts a proposal into force, if it agrees with all that happened while it was being made."""

from controller.core.machines import Vehicle
from controller.core.plans import snapshots
from controller.core.state import LiveTerminal, PlannedHandover
from controller.core.supervision import waits
from controller.passing_order import Turn
from controller.planning.replan.draft import handovers_in
from controller.planning.replan.snapshot import Proposal
from twin.commands import TimedPath
from twin.names import TaskId, VehicleId
from twin.routes import Handover, Lift, Route, link_windows
from twin.tasks import TaskState

REPUBLISH_MS = 300
"""A timed path is published again when a time on it has moved by more than this."""

PATHS_AT_ONCE, BETWEEN_PATHS_MS = 10, 20
"""A large fleet's paths go out a few at a time, so that no release has to wait for them all."""

_NOT_STARTED = {
    Lift.PICKUP: (TaskState.QUEUED, TaskState.ASSIGNED),
    Lift.DROP: (TaskState.QUEUED, TaskState.ASSIGNED, TaskState.PICKING_UP, TaskState.ON_BOARD),
}


def adopt(live: LiveTerminal, proposal: Proposal) -> bool:
    """All or nothing: a proposal that has been overtaken by events changes nothing."""
    if proposal.snapshot.revision != live.revision:
        return False
    routes: dict[VehicleId, Route] = {}
    for name, vehicle in live.vehicles.items():
        route = _what_is_left(live, proposal, vehicle)
        if route is None or not _fits_the_load(live, vehicle, route):
            return False
        routes[name] = route
    for vehicle in live.vehicles.values():
        for i, node in enumerate(vehicle.base):
            if proposal.passing_order.before(node, vehicle.turn(i)):
                return False

    live.plan_version += 1
    live.passing_order = proposal.passing_order
    for name, vehicle in live.vehicles.items():
        vehicle.route, vehicle.wants_new_route = routes[name], False
    meetings = [
        PlannedHandover(h, name) for name, route in routes.items() for h in handovers_in(route)
    ]
    meetings += [PlannedHandover(h, None) for h in proposal.trucks if _is_ahead(live, h)]
    meetings.sort(key=lambda meeting: meeting.handover.start_ms)
    live.meetings = {rail: [] for rail in live.meetings}
    for meeting in meetings:
        live.meetings[meeting.handover.station.rail].append(meeting)
    _assign_tasks(live, meetings)
    for i, name in enumerate(live.vehicles):
        live.paths_to_publish.add_at(live.now_ms + i // PATHS_AT_ONCE * BETWEEN_PATHS_MS, name)
    live.serve_all()
    return True


def _what_is_left(live: LiveTerminal, proposal: Proposal, vehicle: Vehicle) -> Route | None:
    """The proposed route less what has been done since. None if the vehicle went another way."""
    then, route = proposal.snapshot.vehicles[vehicle.id], proposal.routes[vehicle.id]
    steps = vehicle.passed - then.passed
    if tuple(visit.node for visit in route[steps : steps + vehicle.released]) != vehicle.base:
        return None
    route = tuple(
        visit._replace(handovers=tuple(h for h in visit.handovers if _is_ahead(live, h)))
        if visit.handovers
        else visit
        for visit in route
    )
    if handovers_in(route[: max(steps + vehicle.released - 1, 0)]):
        return None
    for i, visit in enumerate(route[:steps]):
        proposal.passing_order.leave(visit.node, Turn(vehicle.id, then.passed + i))
    return route[steps:]


def _is_ahead(live: LiveTerminal, handover: Handover) -> bool:
    record = live.tasks.open.get(handover.task)
    return record is not None and record.state in _NOT_STARTED[handover.lift]


def _fits_the_load(live: LiveTerminal, vehicle: Vehicle, route: Route) -> bool:
    load = snapshots.load_after_lift(live, vehicle)
    for handover in handovers_in(route):
        picking_up = handover.lift is Lift.PICKUP
        if load != (None if picking_up else handover.task):
            return False
        load = handover.task if picking_up else None
    return True


def _assign_tasks(live: LiveTerminal, meetings: list[PlannedHandover]) -> None:
    tasks = live.tasks
    assignees = {h.task: vehicle for h, vehicle in meetings if vehicle and h.lift is Lift.PICKUP}
    for record in list(tasks.under_way.values()):
        if record.state is TaskState.ASSIGNED and assignees.get(record.id) != record.vehicle:
            is_stuck = record.vehicle and waits.is_pinned(live, live.vehicles[record.vehicle])
            tasks.requeue(record, "it cannot move" if is_stuck else "its way is blocked")

    for task, vehicle in assignees.items():
        if tasks.open[task].state is TaskState.QUEUED:
            tasks.assign(tasks.open[task], vehicle)


def publish_path(live: LiveTerminal, vehicle: Vehicle) -> None:
    # Nobody can say when a pinned vehicle will drive what it holds.
    route = vehicle.route[:1] if waits.is_pinned(live, vehicle) else vehicle.route
    task = current_task(live, vehicle)
    if (
        vehicle.published
        and task == vehicle.published_task
        and _still_true(vehicle.published, route)
    ):
        return
    if route or vehicle.published:
        vehicle.published, vehicle.published_task = route, task
        live.outbox.send(TimedPath(vehicle.id, live.plan_version, task, tuple(link_windows(route))))


def current_task(live: LiveTerminal, vehicle: Vehicle) -> TaskId | None:
    """The box that the vehicle has, is being given, or drives to next."""
    planned = (handover.task for visit in vehicle.route for handover in visit.handovers)
    return vehicle.load or snapshots.load_after_lift(live, vehicle) or next(planned, None)


def _still_true(published: Route, route: Route) -> bool:
    if len(route) <= 1 or len(published) < len(route):
        return len(published) == 1 == len(route)
    return all(
        old.node == new.node and abs(old.depart_ms - new.depart_ms) <= REPUBLISH_MS
        for old, new in zip(published[-len(route) :], route, strict=True)
    )
