"""A moment of a period that is over. Waits are not recorded, so it infers them from positions."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable

from quaytwin.history.crane_time import total
from quaytwin.history.figures import PeriodFigures, last_hour
from quaytwin.history.moves import Lifting, Move
from quaytwin.history.period import Period
from quaytwin.history.spans import Span
from quaytwin.web import scene
from quaytwin.web.bound import BoundGauge
from quaytwin.web.layout import Layout, Point, rounded, toward
from quaytwin.web.past.tasks import task_page, tasks_at
from quaytwin.web.shift import Shift, alarm_views, areas_after
from quaytwin.web.ships import ShipWork
from quaytwin.web.slices import Slices
from quaytwin.web.views import (
    Activity,
    Booking,
    ClosedLink,
    CraneFigures,
    CraneView,
    Detail,
    Figures,
    Frame,
    Scarce,
    StopView,
    TaskPage,
    TaskQuery,
    TaskView,
    VehicleView,
)
from twin.messages.controls import Wait
from twin.messages.events import AlarmKind, Event, EventType
from twin.names import CraneId, NodeId, VehicleId
from twin.routes import Lift, Route
from twin.work.tasks import TaskState

MOST_PATH_NODES = 150


class Archive:
    """A period, indexed so that any moment of it is quick to find."""

    def __init__(self, period: Period) -> None:
        self.period = period
        self.layout = Layout(period.terminal)
        self.bound = BoundGauge(period.terminal, len(period.tracks), every_s=0.5)
        self.figures = PeriodFigures(period)
        self.lifts: dict[CraneId, list[tuple[Lifting, Move]]] = defaultdict(list)
        lifts = ((lifting, move) for move in period.moves for lifting in move.liftings)
        for lifting, move in sorted(lifts, key=lambda lift: lift[0].start_ms):
            self.lifts[lifting.crane].append((lifting, move))
        self.commands = [
            event
            for event in period.events
            if event.type is EventType.OPERATOR_COMMAND and event.reason is None
        ]
        self.area_events = [event for event in period.events if event.type.startswith("area_")]


class PastScene:
    def __init__(self, archive: Archive, at_ms: int) -> None:
        self.layout = archive.layout
        self._archive, self._period = archive, archive.period
        period = self._period
        self.now_ms = now_ms = min(max(at_ms, period.from_ms), period.until_ms)
        self._alarms = [a for a, end_ms in period.alarms if a.since_ms <= now_ms < end_ms]
        self._troubles = {a.subject: a for a in self._alarms if a.kind is not AlarmKind.LONG_WAIT}
        self._index = {
            name: max(bisect_right(track, now_ms, key=lambda visit: visit.arrive_ms) - 1, 0)
            for name, track in period.tracks.items()
        }
        self._holders = {node: name for name in period.tracks for node in self._held(name)}

    async def frame(self, slices: Slices) -> Frame:
        closed, paused = {}, False
        links = {" ".join(link): link for link in self._period.terminal.roads.links}
        for event in self._archive.commands:
            if event.time_ms <= self.now_ms:
                command, _, what = (event.subject or "").partition(" ")
                if command in ("close_link", "open_link") and what in links:
                    closed[links[what]] = command == "close_link"
                elif command in ("pause", "resume") and not what:
                    paused = command == "pause"
        closures = [ClosedLink(*link, clear=True) for link, shut in closed.items() if shut]
        in_areas = {link: None for area in self.shift().areas for link in area.links}
        closures += (ClosedLink(*link, True, False) for link in in_areas if not closed.get(link))
        return Frame(
            self.now_ms,
            [self._vehicle(name) for name in self._period.tracks],
            [self._crane(name) for name in self._period.terminal.rail_of],
            closures,
            alarm_views(self._alarms),
            paused,
            "the terminal is paused" if paused else None,
            racks={},
        )

    def _held(self, name: VehicleId) -> tuple[NodeId, ...]:
        if any(start <= self.now_ms < end for start, end in self._period.absences.get(name, ())):
            return ()
        here, *ahead = self._period.tracks[name][self._index[name] : self._index[name] + 2]
        return (
            (here.node, ahead[0].node) if ahead and here.depart_ms <= self.now_ms else (here.node,)
        )

    def _vehicle(self, name: VehicleId) -> VehicleView:
        held, period = self._held(name), self._period
        if not held:
            return VehicleView(name, Activity.REMOVED, None, None, ())
        at, wait = self.layout.points[held[0]], self._wait(name)
        activity = Activity.IDLE
        if len(held) > 1:
            here, there = period.tracks[name][self._index[name] : self._index[name] + 2]
            shape, activity = period.terminal.roads.shape(here.node, there.node), Activity.MOVING
            share = (self.now_ms - here.depart_ms) / max(there.arrive_ms - here.depart_ms, 1)
            at = shape.point(min(share, 1.0))
        move = period.move_in_hand(name, self.now_ms)
        if name in self._troubles:
            activity = Activity.FAULT
        elif move and any(lift.start_ms <= self.now_ms < lift.end_ms for lift in move.liftings):
            activity = Activity.HANDOVER
        elif wait:
            activity = Activity.WAITING
        task = move.task if move and activity is not Activity.IDLE else None
        loaded = period.is_loaded(name, self.now_ms)
        return VehicleView(name, activity, *rounded(at), held, task, loaded, wait)

    def _wait(self, name: str) -> Wait | None:
        if trouble := self._troubles.get(name):
            return Wait(name, "fault", None, None, trouble.message)
        if name not in self._index or len(held := self._held(name)) != 1:
            return None
        (here,) = held
        move = self._period.move_in_hand(name, self.now_ms)
        lift = next((x for x in move.liftings if x.end_ms > self.now_ms), None) if move else None
        if lift and lift.node == here:
            doing = "is being served by" if lift.start_ms <= self.now_ms else "waits for"
            return Wait(name, "crane", lift.crane, here, f"{name} {doing} {lift.crane}")
        track, after = self._period.tracks[name], self._index[name] + 1
        if after == len(track) or here in self._period.terminal.slots:
            return None
        there = track[after].node
        if blocker := self._holders.get(there):
            return Wait(
                name, "vehicle", blocker, there, f"{name} stands while {blocker} holds node {there}"
            )
        return Wait(name, "plan", None, there, f"{name} stands before node {there}")

    def _lifts_around(self, crane: CraneId) -> tuple[list[tuple[Lifting, Move]], int]:
        lifts = self._archive.lifts[crane]
        return lifts, bisect_right(lifts, self.now_ms, key=lambda lift: lift[0].start_ms)

    def _crane_place(self, node: NodeId) -> Point:
        """The same for all lanes of a station."""
        station = self._period.terminal.stations.get(node)
        on_rail = station and self.layout.on_rail(station.rail, station.position_m)
        return on_rail or self.layout.points[node]

    def _crane(self, name: CraneId) -> CraneView:
        """Only its lifts are recorded. It is shown going to each as late as it could have."""
        rail = self._period.terminal.rail_of[name]
        lifts, begun = self._lifts_around(name)
        view = CraneView(name, Activity.IDLE, None, None)
        at: Point | None = self.layout.on_rail(
            rail.id, rail.start_positions_m[rail.cranes.index(name)]
        )
        placed = (lifts[i][0].node for i in reversed(range(begun)))
        if node := next(filter(None, placed), None):
            at = self._crane_place(node)
        if begun and self.now_ms < lifts[begun - 1][0].end_ms:
            move = lifts[begun - 1][1]
            view.activity, view.task, view.for_truck = (
                Activity.HANDOVER,
                move.task,
                not move.vehicle,
            )
        elif begun < len(lifts) and (node := lifts[begun][0].node):
            speed_m_s = rail.figures_of(lifts[begun][0].crane).speed_m_s
            reach_m = (lifts[begun][0].start_ms - self.now_ms) / 1000 * speed_m_s
            goal = self._crane_place(node)
            at = toward(goal, at or goal, reach_m)
        has_work = begun < len(lifts) and (lifts[begun][1].ready_ms or 0) <= self.now_ms
        if (
            has_work
            and view.activity is Activity.IDLE
            and name in self._period.terminal.quay_cranes
        ):
            view.activity = Activity.WAITING
        if name in self._troubles:
            view.activity = Activity.FAULT
        view.x, view.y = rounded(at)
        return view

    def shift(self) -> Shift:
        events = (event for event in self._archive.area_events if event.time_ms <= self.now_ms)
        return Shift(areas_after(events, self._period.terminal.roads.links))

    async def ships(self, slices: Slices) -> list[ShipWork]:
        return []

    def detail(self, machine: str) -> Detail | None:
        detail, name = Detail(machine, [], [], []), machine
        while name not in (w.waiter for w in detail.waits) and (wait := self._wait(name)):
            detail.waits.append(wait)
            name = wait.blocker or name
        if machine in self._period.terminal.rail_of:
            lifts, begun = self._lifts_around(machine)
            detail.stops = [
                _stop(lifting, move, None) for lifting, move in lifts[begun : begun + 4]
            ]
            return detail
        if machine not in self._index:
            return None
        ahead = self._period.tracks[machine][self._index[machine] :][:MOST_PATH_NODES]
        if move := self._period.move_in_hand(machine, self.now_ms):
            ahead = tuple(v for v in ahead if v.arrive_ms <= self._period.end_ms(move))
            for lifting in (x for x in move.liftings if x.start_ms > self.now_ms):
                there = (v for v in ahead if v.arrive_ms <= lifting.start_ms <= v.depart_ms)
                detail.stops.append(_stop(lifting, move, next((v.arrive_ms for v in there), None)))
        detail.path = [visit.node for visit in ahead]
        return detail

    async def routes(self, slices: Slices) -> dict[VehicleId, Route]:
        return {
            name: track[max(self._index[name] - 24, 0) : self._index[name] + MOST_PATH_NODES]
            for name, track in self._period.tracks.items()
        }

    def events(self) -> Iterable[Event]:
        events = self._period.events
        told = bisect_right(events, self.now_ms, key=lambda event: event.time_ms)
        return (events[i] for i in reversed(range(told)))

    async def schedule(self, slices: Slices) -> list[Booking]:
        from_ms = self.now_ms - scene.SCHEDULE_BEFORE_MS
        until_ms = self.now_ms + scene.SCHEDULE_AFTER_MS
        return [
            Booking(move.task, move.vehicle, move.pickup, move.drop)
            for move in self._period.moves
            if (move.pickup or move.liftings[0]).start_ms <= until_ms
            and self._period.end_ms(move) >= from_ms
        ]

    async def tasks(self, query: TaskQuery, slices: Slices) -> TaskPage:
        return task_page(tasks_at(self._period, self.now_ms), query)

    def boxes(self, task: str) -> list[TaskView]:
        found = (row for row in tasks_at(self._period, self.now_ms) if task in (row.task, row.twin))
        return sorted(found, key=lambda row: row.task != task)

    async def figures(self, slices: Slices) -> Figures:
        archive, period, hour = self._archive, self._period, last_hour(self.now_ms)
        figures = archive.figures
        tallies = figures.quay(hour)
        cranes = []
        for name, tally in tallies.items():
            lifts, begun = self._lifts_around(name)
            end_ms = lifts[-1][0].end_ms if lifts else None
            cranes.append(
                CraneFigures(
                    name, tally.moves_per_hour, tally.waiting_share, len(lifts) - begun, end_ms
                )
            )
        states = [task.state for task in tasks_at(period, self.now_ms)]
        under_way = sum(not (s.is_final or s is TaskState.QUEUED) for s in states)
        quay = total(tallies.values())
        against = archive.bound.read(figures.delivered(hour))
        return Figures(
            moves_per_crane_hour=quay.moves_per_hour,
            crane_waiting_share=quay.waiting_share,
            empty_travel_share=figures.empty_share(hour),
            bound_ratio=against.ratio if against else figures.stated_ratio(hour),
            bottleneck=Scarce.of(against.bottleneck) if against else None,
            queued=max(len(figures.tasks.open_at(self.now_ms)) - under_way, 0),
            under_way=under_way,
            completed=figures.tasks.ended(TaskState.COMPLETED, Span(period.from_ms, self.now_ms)),
            cranes=cranes,
            finish_ms=max((crane.finish_ms for crane in cranes if crane.finish_ms), default=None),
        )


def _stop(lifting: Lifting, move: Move, arrive_ms: int | None) -> StopView:
    lift = Lift.PICKUP if lifting is move.pickup else Lift.DROP
    return StopView(
        move.task, lift, lifting.crane, lifting.node, move.vehicle, arrive_ms, lifting.start_ms
    )
