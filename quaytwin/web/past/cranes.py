"""The cranes at a past moment. History has their lifts, and not their travel."""

from bisect import bisect_right
from collections.abc import Iterator
from functools import cached_property
from itertools import islice

from quaytwin.history.event_moves import direction_in
from quaytwin.history.moves import Lifting, Move
from quaytwin.history.road_search import listed_stations
from quaytwin.history.spells import Kind
from quaytwin.web.layout import Point, rounded, toward
from quaytwin.web.past.archive import Archive
from quaytwin.web.past.steps import Step
from quaytwin.web.past.stops import Stops
from quaytwin.web.past.vehicles import Vehicles
from quaytwin.web.views import Activity, CraneView
from twin.messages.controls import Wait
from twin.messages.events import Event
from twin.names import CraneId, NodeId, TaskId
from twin.site.terminal import Station
from twin.work.tasks import TaskState

MOST_BOXES_TRIED = 10
"""At each quay crane, since each may take a search of the roads."""


class Cranes:
    def __init__(
        self,
        archive: Archive,
        stops: Stops,
        steps: dict[TaskId, Step],
        vehicles: Vehicles,
        now_ms: int,
    ) -> None:
        self._archive, self._terminal, self._now_ms = archive, archive.period.terminal, now_ms
        self._stops, self._steps, self._vehicles = stops, steps, vehicles
        lifts = (step.lift for step in reversed(steps.values()) if step.lift)
        self.lifting: dict[CraneId, Event] = {lift.crane: lift for lift in lifts if lift.crane}

    def view(self, name: CraneId) -> CraneView:
        lift, (at, is_moving) = self.lifting.get(name), self._place(name)
        activity = Activity.IDLE
        if name in self._stops.troubles:
            activity = Activity.FAULT
        elif lift or self._works_in_the_stack(name):
            activity = Activity.HANDOVER
        elif name in self._stops.of[Kind.WIND_STOP]:
            activity = Activity.WIND_STOP
        elif name in self._stops.of[Kind.WITHDRAWAL]:
            activity = Activity.OUT_OF_SERVICE
        elif is_moving:
            activity = Activity.MOVING
        elif self._booked(name) or name in self._vehicles.bringing or name in self._awaited:
            activity = Activity.WAITING
        for_truck = lift is not None and not (lift.node or name in self._terminal.quay_cranes)
        return CraneView(name, activity, *rounded(at), lift.task if lift else None, for_truck)

    def wait(self, name: CraneId) -> Wait | None:
        stops, is_lifting = self._stops, name in self.lifting
        if trouble := stops.troubles.get(name):
            return Wait(name, "fault", None, None, trouble.message)
        if name in stops.of[Kind.WIND_STOP]:
            doing = "stopping" if is_lifting else "stopped"
            return Wait(name, "operator", None, None, f"{name} is {doing} for wind")
        if name in stops.of[Kind.WITHDRAWAL]:
            return Wait(name, "operator", None, None, f"{name} is out of service")
        if is_lifting or self._works_in_the_stack(name):
            return None
        if not (booked := self._booked(name)):
            if vehicle := self._vehicles.bringing.get(name):
                message = f"{name} waits for {vehicle} with task {self._vehicles.work[vehicle][0]}"
                return Wait(name, "vehicle", vehicle, None, message)
            if task := self._awaited.get(name):
                message = f"{name} waits for task {task}"
                return Wait(name, "controller", f"Task {task}", None, message)
            ship = self._held_ship(name)
            message = f"{name} waits: ship {ship} is held by an operator"
            return Wait(name, "operator", None, None, message) if ship else None
        node, vehicle = booked[0].node, self._steps[booked[1].task].carrier
        is_away = self._vehicles.held.get(vehicle or "", (node,)) != (node,)
        if is_away and node not in self._terminal.racks:
            message = f"{name} waits for {vehicle} to reach node {node}"
            return Wait(name, "vehicle", vehicle, node, message)
        return Wait(name, "plan", None, node, f"{name} waits for the planned start of its lift")

    def coming(self, name: CraneId, most: int) -> list[tuple[Lifting, Move]]:
        begun = self._begun(name)
        return self._archive.lifts[name][begun : begun + most]

    def _begun(self, name: CraneId) -> int:
        return bisect_right(self._archive.lifts[name], self._now_ms, key=lambda x: x[0].start_ms)

    def _booked(self, name: CraneId) -> tuple[Lifting, Move] | None:
        """Its next lift, once that has a vehicle which is able to come."""
        for lifting, move in self.coming(name, 1):
            step = self._steps.get(move.task, Step(0))
            if step.carrier in self._vehicles.held and self._vehicles.can_come(step.carrier):
                return lifting, move
        return None

    @cached_property
    def task_waits(self) -> dict[TaskId, Wait]:
        """The quay cranes' next boxes that have no vehicle, since something is in their way."""
        stops = self._stops
        is_calm = not (stops.troubles or stops.closed_links or any(stops.of.values()))
        cranes = () if is_calm or stops.standstill else self._terminal.quay_cranes
        due = (task for crane in cranes for task in islice(self._due_at(crane), MOST_BOXES_TRIED))
        return {task: wait for task in due if (wait := self._obstacle_for(task))}

    def _due_at(self, crane: CraneId) -> Iterator[TaskId]:
        """Those that only lack a vehicle. In a fixed order, that is at most the next."""
        tasks, now_ms = self._archive.figures.tasks, self._now_ms
        has_fixed_order = self._terminal.figures[crane].trolley
        for box in [tasks.next_at(crane, now_ms)] if has_fixed_order else tasks.at_crane[crane]:
            step = self._steps.get(box.task) if box else None
            if not (box and step and step.state is TaskState.QUEUED):
                continue
            if tasks.ready_ms(box, now_ms) <= now_ms and self._stations(box.task):
                yield box.task

    @cached_property
    def _awaited(self) -> dict[CraneId, TaskId]:
        stops = ((at, task) for task in reversed(self.task_waits) for at in self._stations(task))
        return {crane: task for station, task in stops for crane in self._serving(station)}

    def _obstacle_for(self, task: TaskId) -> Wait | None:
        for station in self._stations(task):
            if (cranes := self._serving(station)) and all(map(self._stops.is_out, cranes)):
                message = f"Task {task} waits for {cranes[0]} at node {station.node}"
                return Wait(f"Task {task}", "crane", cranes[0], station.node, message)
        return self._vehicles.obstacle_for(task)

    def _stations(self, task: TaskId) -> list[Station]:
        """Empty for work that needs no vehicle."""
        box = self._archive.period.identity(task)
        stations = () if direction_in(box).is_crane_only else listed_stations(self._terminal, box)
        return list(filter(None, stations))

    def _serving(self, station: Station) -> list[CraneId]:
        rail = self._terminal.rails[station.rail]
        names = [station.crane] if station.crane else rail.cranes
        return [name for name in names if all(rail.reaches(name, m) for m in station.stretch_m)]

    def _held_ship(self, name: CraneId) -> object:
        """One that it still has boxes for."""
        held = self._stops.of[Kind.SHIP_HOLD]
        queued = (task for task, step in self._steps.items() if step.state is TaskState.QUEUED)
        boxes = map(self._archive.period.identity, queued if held else ())
        ships = (box.get("ship") for box in boxes if box.get("quay_crane") == name)
        return next((ship for ship in ships if ship in held), None)

    def _works_in_the_stack(self, name: CraneId) -> bool:
        """By its figures: just after it took a box, and just before it gave one."""
        if name in self._terminal.quay_cranes:
            return False
        stack_ms, begun = self._terminal.figures[name].stack_ms, self._begun(name)
        return any(
            0
            <= (
                self._now_ms - lifting.end_ms
                if lifting is move.drop
                else lifting.start_ms - self._now_ms
            )
            < stack_ms
            for lifting, move in self._archive.lifts[name][max(begun - 1, 0) : begun + 1]
        )

    def _place(self, name: CraneId) -> tuple[Point | None, bool]:
        """It is shown going to each lift as late as it could have. True while it does."""
        rail, lifts = self._terminal.rail_of[name], self._archive.lifts[name]
        at = self._archive.layout.on_rail(rail.id, rail.start_positions_m[rail.cranes.index(name)])
        nodes = (lifts[i][0].node for i in reversed(range(self._begun(name))))
        lift = self.lifting.get(name)
        if node := (lift and lift.node) or next(filter(None, nodes), None):
            at = self._above(node) or at
        for lifting, _ in [] if lift else self.coming(name, 1):
            if lifting.node and (goal := self._above(lifting.node)):
                reach_m = (lifting.start_ms - self._now_ms) / 1000 * rail.figures_of(name).speed_m_s
                between = toward(goal, at or goal, reach_m)
                return between, rounded(between) != rounded(at or goal)
        return at, False

    def _above(self, node: NodeId) -> Point | None:
        """The same for all lanes of a station."""
        layout, station = self._archive.layout, self._terminal.stations.get(node)
        on_rail = layout.on_rail(station.rail, station.position_m) if station else None
        return on_rail or layout.points.get(node)
