"""The vehicles at a past moment. Their waits are worked out from where they went afterwards."""

import re
from bisect import bisect_left, bisect_right
from functools import cached_property

from quaytwin.history.road_search import RELEASED_NODES, Bases, Closed, listed_stations
from quaytwin.history.spells import Kind
from quaytwin.web.layout import Point, rounded
from quaytwin.web.past.archive import Archive, Halt
from quaytwin.web.past.steps import Step
from quaytwin.web.past.stops import Stops
from quaytwin.web.views import Activity, VehicleView
from twin.messages.controls import Wait
from twin.messages.events import AlarmKind, Event
from twin.names import CraneId, NodeId, TaskId, VehicleId
from twin.obstacles import Leg
from twin.routes import Route
from twin.time import FOREVER
from twin.work.tasks import TaskState

LATE_MS, ROLLING_MS = 2_000, 20_000
"""It is late once a link has taken twice its time and this. One with a body may roll up slowly."""
MOMENT_MS = 2_000
"""For so short a stand, nobody searches the roads."""
_CUT_OFF = re.compile(r"cut off by (\S+) at node ([^;]+)")


class Vehicles:
    def __init__(
        self, archive: Archive, stops: Stops, steps: dict[TaskId, Step], now_ms: int
    ) -> None:
        self._archive, self._stops, self._now_ms = archive, stops, now_ms
        self._terminal, period = archive.period.terminal, archive.period
        self.index = {
            name: max(bisect_right(track, now_ms, key=lambda visit: visit.arrive_ms) - 1, 0)
            for name, track in period.tracks.items()
        }
        self.held = {name: self._held(name) for name in period.tracks}
        self.work: dict[VehicleId, tuple[TaskId, Step]] = {}
        """The box that each has, is being given, or drives to next."""
        carried = ((task, step) for task, step in steps.items() if step.carrier in self.held)
        for task, step in sorted(carried, key=lambda work: self._turn_ms(*work)):
            self.work.setdefault(step.carrier or "", (task, step))
        self._holders = {node: name for name, held in self.held.items() for node in held}

    def view(self, name: VehicleId) -> VehicleView:
        task, step = self.work.get(name, (None, Step(0)))
        wait, held = self.wait(name), self.held[name]
        return VehicleView(
            name,
            self._stopped(name) or self._doing(name, wait),
            *rounded(self._place(name) if held else None),
            released=held,
            task=task,
            loaded=step.is_on_board,
            wait=wait,
            twin=self._archive.steps.twins.get(task or ""),
        )

    def ahead(self, name: VehicleId, nodes: int) -> Route:
        return self._archive.period.tracks[name][self.index[name] : self.index[name] + nodes]

    def can_come(self, name: VehicleId) -> bool:
        """If not, the plan has no lift for it. A pause of the terminal keeps the plan."""
        if self._stops.paused:
            return True
        legs: list[Leg] = [(self.held[name], self._terminal.slots)]
        return not (self._stopped(name) or (self._stands_long(name) and self._cut_off(name, legs)))

    @cached_property
    def bringing(self) -> dict[CraneId, VehicleId]:
        """For each crane, a vehicle that stands with a box for it. A stopped one comes first."""
        loaded = (name for name, (_, step) in self.work.items() if step.state is TaskState.ON_BOARD)
        standing = (name for name in loaded if self._stopped(name) or self._stands_long(name))
        in_turn = sorted(standing, key=lambda name: (self.can_come(name), not self._stopped(name)))
        bringing: dict[CraneId, VehicleId] = {}
        for name in in_turn:
            crane = self._next_stop(*self.work[name])[0] or ""
            rail = (
                None if crane in self._terminal.quay_cranes else self._terminal.rail_of.get(crane)
            )
            for each in rail.cranes if rail else [crane]:
                bringing.setdefault(each, name)
        return bringing

    def wait(self, name: VehicleId) -> Wait | None:
        held, stops = self.held[name], self._stops
        here = held[0] if held else None
        match self._stopped(name):
            case Activity.REMOVED:
                return Wait(name, "operator", None, None, f"{name} has been taken off the roads")
            case Activity.FAULT | Activity.UNHEARD:
                return Wait(name, "fault", None, here, stops.troubles[name].message)
            case Activity.PAUSED | Activity.PAUSING as doing:
                return Wait(name, "operator", None, here, f"{name} is {doing}")
        if len(held) == 1:
            return self._standing_wait(name, held[0])
        if self._is_late(name):
            return Wait(name, "fault", None, held[1], f"{name} is late at node {held[1]}")
        return None

    def obstacle_for(self, task: TaskId) -> Wait | None:
        """What keeps every vehicle from a box that has none."""
        name, out = f"Task {task}", self._stops.of[Kind.WITHDRAWAL]
        if all(each in out or self._stopped(each) for each in self.held):
            return Wait(name, "fault", None, None, f"{name} waits: no vehicle can work")
        box, search = self._archive.period.identity(task), self._archive.road_search
        found = (search.on_the_way_of(task, box, bases, self._closed) for bases in self._pinned)
        return next(filter(None, found), None)

    def _turn_ms(self, task: TaskId, step: Step) -> int:
        if step.state is not TaskState.ASSIGNED:
            return 0
        lift = self._archive.steps.next_lift(task, self._now_ms)
        return lift.time_ms if lift and lift.vehicle == step.vehicle else FOREVER

    def _held(self, name: VehicleId) -> tuple[NodeId, ...]:
        absences = self._archive.period.absences.get(name, ())
        is_absent = any(start <= self._now_ms < end for start, end in absences)
        if is_absent or name in self._stops.of[Kind.REMOVAL]:
            return ()
        here, *ahead = self.ahead(name, 2)
        has_left = ahead and here.depart_ms <= self._now_ms
        return (here.node, ahead[0].node) if has_left else (here.node,)

    def _stopped(self, name: VehicleId) -> Activity | None:
        stops = self._stops
        trouble = None if name in stops.of[Kind.REMOVAL] else stops.troubles.get(name)
        if trouble:
            return Activity.UNHEARD if trouble.kind is AlarmKind.VEHICLE_MISSING else Activity.FAULT
        if not self.held[name]:
            return Activity.REMOVED
        if stops.stands(name):
            return Activity.PAUSED
        return Activity.PAUSING if stops.is_paused(name) else None

    def _doing(self, name: VehicleId, wait: Wait | None) -> Activity:
        if self._lift(name):
            return Activity.HANDOVER
        if len(self.held[name]) > 1:
            return Activity.MOVING
        if wait:
            return Activity.WAITING
        if self.held[name][0] not in self._terminal.resting_places:
            return Activity.MOVING  # as the period ended
        return Activity.OUT_OF_SERVICE if name in self._stops.of[Kind.WITHDRAWAL] else Activity.IDLE

    def _lift(self, name: VehicleId) -> Event | None:
        lift = self.work[name][1].lift if name in self.work else None
        return lift if lift and lift.vehicle == name else None

    def _place(self, name: VehicleId) -> Point:
        """One that came to a halt on a link stands there, and does not creep along it."""
        here, *ahead = self.ahead(name, 2)
        link = self.held[name]
        if len(link) == 1 or link not in self._terminal.roads.links:
            return self._archive.layout.points[here.node]
        since_ms, left_ms = self._now_ms - here.depart_ms, ahead[0].arrive_ms - self._now_ms
        travel_ms = self._travel_ms(name)
        share = since_ms / max(since_ms + left_ms, 1)
        if (halt := self._halt(name)) and travel_ms < since_ms + left_ms:
            stood = (halt.time_ms - here.depart_ms) / travel_ms
            share = min(since_ms / travel_ms, stood if stood < 1 else 0.5)
            share = max(share, 1 - left_ms / travel_ms)
        return self._terminal.roads.shape(*link).point(min(share, 1.0))

    def _halt(self, name: VehicleId) -> Halt | None:
        """The first on the link that it drives."""
        (here, there), halts = self.ahead(name, 2), self._archive.halts.get(name, [])
        later = halts[bisect_left(halts, (here.depart_ms,)) :]
        return later[0] if later and later[0].time_ms < there.arrive_ms else None

    def _travel_ms(self, name: VehicleId) -> int:
        link = self._terminal.roads.links[self.held[name][0], self.held[name][1]]
        loaded = name in self.work and self.work[name][1].is_on_board
        return max(self._terminal.driving(name, loaded=loaded).travel_ms(link), 1)

    def _is_late(self, name: VehicleId) -> bool:
        if self.held[name] not in self._terminal.roads.links or not self._terminal.blocks:
            return False  # without its terminal file, a run has no speeds
        if (halt := self._halt(name)) and halt.is_known and halt.time_ms <= self._now_ms:
            return False  # it has only just set off again
        usual_ms = 2 * self._travel_ms(name) + (ROLLING_MS if self._terminal.body else LATE_MS)
        return self._now_ms - self.ahead(name, 1)[0].depart_ms > usual_ms

    def _standing_wait(self, name: VehicleId, here: NodeId) -> Wait | None:
        task, step = self.work.get(name, (None, Step(0)))
        is_parked, lift = here in self._terminal.resting_places, self._lift(name)
        if lift and lift.crane:
            return Wait(name, "crane", lift.crane, here, f"{name} is being served by {lift.crane}")
        if name in self._stops.doubts and (is_parked or lift):
            message = f"{name} waits for an operator to identify its load"
            return Wait(name, "operator", None, here, message)
        if lift:
            action = "drop" if step.is_on_board else "pick"
            return Wait(
                name, "vehicle", None, here, f"{name} has yet to end its {action} at rack {here}"
            )
        if is_parked and not task:
            return None
        if standstill := self._stops.standstill:
            return Wait(name, "controller", None, here, f"{name} waits: {standstill}")
        if not task:
            return self._road_wait(name, [([here], self._terminal.slots)])
        crane, lanes, starts_ms = self._next_stop(task, step)
        waits_for_crane = Wait(
            name, "crane", crane, here, f"{name} waits for {crane} at node {here}"
        )
        if crane and here in lanes and starts_ms <= self.ahead(name, 1)[0].depart_ms:
            return waits_for_crane
        if not (is_parked and step.is_on_board and lanes):
            return self._road_wait(name, [] if is_parked else [([here], self._terminal.slots)])
        if crane and self._stops.is_out(crane):
            message = f"{name} waits for {crane} at node {lanes[0]}"
            return Wait(name, "crane", crane, lanes[0], message)
        return self._road_wait(name, [([here], lanes), (lanes, self._terminal.slots)])

    def _next_stop(self, task: TaskId, step: Step) -> tuple[str | None, tuple[NodeId, ...], int]:
        """The crane, its lanes and the start of the lift. If none followed, as the list has it."""
        terminal, box = self._terminal, self._archive.period.identity(task)
        lift = self._archive.steps.next_lift(task, self._now_ms)
        # A box that people took off its vehicle was next picked up again.
        if lift and lift.node and not (step.is_on_board and lift.state is TaskState.PICKING_UP):
            move = self._archive.steps.moves.get(task)
            at_rack = (x.crane for x in (move.liftings if move else ()) if x.node == lift.node)
            return lift.crane or next(at_rack, None), (lift.node,), lift.time_ms
        if not (station := listed_stations(terminal, box)[step.is_on_board]):
            return None, (), 0
        cranes = sorted(terminal.rails[station.rail].cranes, key=self._stops.is_out)
        return station.crane or cranes[-1], tuple(station.nodes), self._archive.period.until_ms

    def _road_wait(self, name: VehicleId, legs: list[Leg]) -> Wait | None:
        here, *ahead = self.ahead(name, 2)
        if self._stands_long(name) and (cut := self._cut_off(name, legs)):
            return cut
        if not ahead:
            if self._archive.period.until_ms - here.arrive_ms < ROLLING_MS:
                return None
            return Wait(name, "controller", None, here.node, f"{name} waits for a route")
        there = ahead[0].node
        if blocker := self._goes_first(name, there, here.depart_ms):
            message = f"{name} waits for {blocker} to clear node {there}"
            return Wait(name, "vehicle", blocker, there, message)
        message = f"{name} waits for its planned time to go to node {there}"
        return Wait(name, "plan", None, there, message)

    def _stands_long(self, name: VehicleId) -> bool:
        (here,) = self.ahead(name, 1)
        return len(self.held[name]) == 1 and here.depart_ms - here.arrive_ms > MOMENT_MS

    def _goes_first(self, name: VehicleId, node: NodeId, depart_ms: int) -> VehicleId | None:
        """The vehicle that holds the node, or else the first to come by before this one may."""
        ground = (node, *sorted(self._terminal.neighbours[node]))
        holders = (self._holders.get(near) for near in ground)
        coming = sorted(each for near in ground for each in self._coming.get(near, ()))
        others = (*holders, *(other for at_ms, other in coming if at_ms < depart_ms))
        return next((other for other in others if other and other != name), None)

    @cached_property
    def _coming(self) -> dict[NodeId, list[tuple[int, VehicleId]]]:
        coming: dict[NodeId, list[tuple[int, VehicleId]]] = {}
        for name in self.held:
            for visit in self.ahead(name, RELEASED_NODES + 1)[1:]:
                coming.setdefault(visit.node, []).append((visit.arrive_ms, name))
        return coming

    def _cut_off(self, name: VehicleId, legs: list[Leg]) -> Wait | None:
        search = self._archive.road_search
        found = (
            search.first_on(name, leg, bases, self._closed)
            for bases in self._pinned
            for leg in legs
        )
        return next(filter(None, found), None)

    @cached_property
    def _closed(self) -> Closed:
        return tuple(
            (link, tuple(self._stops.areas_with(link))) for link in self._stops.closed_links
        )

    @cached_property
    def _pinned(self) -> list[Bases]:
        """Those that cannot move, with what they surely hold, and then with what they may."""
        pinned = [
            name
            for name, held in self.held.items()
            if held and (self._stopped(name) or self._is_under_a_halted_crane(name))
        ]
        surely = tuple((name, self.held[name]) for name in pinned)
        maybe = tuple(
            (name, tuple(visit.node for visit in self.ahead(name, RELEASED_NODES)))
            for name in pinned
            if self.held[name][0] not in self._terminal.resting_places and not self._lift(name)
        )
        # One that was towed away never drove its released road, but an alarm may name some of it.
        told = (found for alarm in self._stops.alarms for found in _CUT_OFF.findall(alarm.message))
        nodes = self._terminal.roads.nodes
        maybe += tuple(sorted({(v, (at,)) for v, at in told if v in pinned and at in nodes}))
        return [surely, surely + maybe] if maybe else [surely]

    def _is_under_a_halted_crane(self, name: VehicleId) -> bool:
        lift = self._lift(name)
        return lift is not None and lift.crane in self._stops.troubles
