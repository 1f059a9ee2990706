"""Publishes each vehicle's path with its times, whenever that or its task has changed."""

from operator import attrgetter

from controller.core.due_list import DueList
from controller.core.state import LiveTerminal
from controller.core.traffic.vehicle import Vehicle
from controller.visit_tables import shared_end
from twin.messages.commands import TimedPath
from twin.names import TaskId, VehicleId
from twin.routes import Route, link_windows
from twin.time import FOREVER

REPUBLISH_MS = 300
"""A timed path is published again when a time on it has moved by more than this."""
_DEPART_MS = attrgetter("depart_ms")


class TimedPaths:
    def __init__(self, live: LiveTerminal) -> None:
        self._live = live
        self.due = DueList()
        self._published: dict[VehicleId, tuple[Route, TaskId | None]] = {}
        self._checked: dict[VehicleId, Route] = {}
        """The route for which what is published was last found to be true."""
        self._loads: dict[VehicleId, TaskId | None] = {}
        self._revision = live.revision

    def plan_changed(self) -> None:
        self.due.spread(self._live.now_ms, self._live.vehicles)

    def follow_load(self, vehicle: Vehicle) -> None:
        """A task ends without a new plan."""
        if self._loads.get(vehicle.id) != vehicle.cargo.load:
            self._loads[vehicle.id] = vehicle.cargo.load
            self.due.add(vehicle.id)

    def publish_due(self) -> None:
        live = self._live
        if self._revision != live.revision:
            self._revision = live.revision
            if live.standstill:  # so no plan follows the edit
                self.plan_changed()
        for name in self.due.take(live.now_ms):
            vehicle = live.vehicles[name]
            route = vehicle.route
            # Nobody can say when a pinned vehicle will drive what it holds. Nor has that any
            # times if it is from before a restart, until a plan has seen the vehicle free again.
            if live.is_pinned(vehicle) or FOREVER in map(_DEPART_MS, route[:-1]):
                route = route[:1]
            task = current_task(live, vehicle)
            published, published_task = self._published.get(name, ((), None))
            checked, self._checked[name] = self._checked.get(name, ()), route
            is_known = task == published_task and _still_true(published, route, checked)
            if (route or published) and not is_known:
                self._published[name] = route, task
                windows = tuple(link_windows(route))
                live.outbox.send(TimedPath(name, live.plan_version, task, windows))


def current_task(live: LiveTerminal, vehicle: Vehicle) -> TaskId | None:
    """The box that the vehicle has, is being given, or drives to next."""
    planned = (handover.task for visit in vehicle.route for handover in visit.handovers)
    return vehicle.cargo.load or live.load_after_lift(vehicle) or next(planned, None)


def _still_true(published: Route, route: Route, checked: Route) -> bool:
    if len(route) <= 1 or len(published) < len(route):
        return len(published) == 1 == len(route)
    changed = route[: len(route) - shared_end(checked, route)]
    return all(
        old.node == new.node and abs(old.depart_ms - new.depart_ms) <= REPUBLISH_MS
        for old, new in zip(published[-len(route) :], changed, strict=False)
    )
