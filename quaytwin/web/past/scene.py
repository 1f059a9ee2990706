"""A moment of a period that is over."""

from bisect import bisect_right
from collections.abc import Iterable
from functools import cached_property

from quaytwin.history.crane_time import total
from quaytwin.history.figures import last_hour
from quaytwin.history.moves import Lifting, Move
from quaytwin.history.spans import Span
from quaytwin.history.spells import Kind
from quaytwin.web import scene
from quaytwin.web.past.archive import Archive as Archive
from quaytwin.web.past.cranes import Cranes
from quaytwin.web.past.stops import Stops
from quaytwin.web.past.tasks import task_page, task_row
from quaytwin.web.past.vehicles import Vehicles
from quaytwin.web.shift import Shift, alarm_views
from quaytwin.web.ships import ShipWork
from quaytwin.web.slices import Slices
from quaytwin.web.views import (
    Booking,
    CraneFigures,
    Detail,
    Figures,
    Frame,
    Scarce,
    StopView,
    TaskPage,
    TaskQuery,
    TaskView,
)
from twin.messages.controls import Wait
from twin.messages.events import Event
from twin.names import NodeId, TaskId, VehicleId
from twin.routes import Lift, Route
from twin.time import FOREVER, to_ms
from twin.work.forecasts import Finish
from twin.work.tasks import TaskState

MOST_PATH_NODES = 150
MOST_CRANE_STOPS = 4
UNFINISHED = "the period ends before the work does"


class PastScene:
    def __init__(self, archive: Archive, at_ms: int) -> None:
        period = archive.period
        self.layout = archive.layout
        self.now_ms = now_ms = min(max(at_ms, period.from_ms), period.until_ms)
        self._archive, self._period = archive, period
        self._steps = steps = archive.steps.at(now_ms)
        has_work = any(step.carrier for step in steps.values())
        self._stops = stops = Stops(archive.stops, now_ms, has_work)
        self._vehicles = Vehicles(archive, stops, steps, now_ms)
        self._cranes = Cranes(archive, stops, steps, self._vehicles, now_ms)

    async def frame(self, slices: Slices) -> Frame:
        stops, steps = self._stops, self._steps
        vehicles = [self._vehicles.view(name) for name in self._period.tracks]
        moving = [each.id for each in vehicles if each.released and not stops.stands(each.id)]
        return Frame(
            self.now_ms,
            vehicles,
            [self._cranes.view(name) for name in self._period.terminal.rail_of],
            list(stops.closed_links.values()),
            alarm_views(stops.alarms),
            stops.paused,
            stops.standstill,
            racks={step.rack: task for task, step in reversed(steps.items()) if step.rack},
            pausing=[*moving, *self._cranes.lifting] if stops.paused else [],
        )

    def shift(self) -> Shift:
        stops, held = self._stops, self._vehicles.held
        for area in stops.areas:
            closing = [link for link in area.links if not stops.closed_links[link].clear]
            ends = {node for link in closing for node in link}
            area.holders = [name for name, nodes in held.items() if ends.intersection(nodes)]
        wind = {name: name not in self._cranes.lifting for name in sorted(stops.of[Kind.WIND_STOP])}
        kinds = Kind.PAUSE, Kind.WITHDRAWAL, Kind.REMOVAL, Kind.SHIP_HOLD
        stopped = (sorted(filter(None, stops.of[kind])) for kind in kinds)
        return Shift(stops.areas, wind, tuple(stops.shelves.values()), stops.notes(), *stopped)

    async def ships(self, slices: Slices) -> list[ShipWork]:
        work = {vehicle: task for vehicle, (task, _) in self._vehicles.work.items()}
        return self._archive.ships.at(self.now_ms, self._steps, self._stops, work)

    def detail(self, machine: str) -> Detail | None:
        stops, is_crane = self._stops, machine in self._period.terminal.rail_of
        if not (is_crane or machine in self._period.tracks):
            return None
        detail = Detail(machine, self._waits(machine), [], [], machine in stops.of[Kind.WITHDRAWAL])
        detail.simulated_faults = [
            fault.kind
            for fault in self._period.faults
            if fault.machine == machine
            and to_ms(fault.time_s) <= self.now_ms
            and self.now_ms < (FOREVER if fault.until_s is None else to_ms(fault.until_s))
        ]
        if is_crane:
            coming = self._cranes.coming(machine, MOST_CRANE_STOPS)
            detail.stops = [_stop(lifting, move, None) for lifting, move in coming]
        else:
            self._add_vehicle(detail)
        return detail

    def _waits(self, machine: str | None) -> list[Wait]:
        waits: dict[str, Wait] = {}
        while machine and machine not in waits:
            if machine in self._period.tracks:
                wait = self._vehicles.wait(machine)
            elif machine in self._period.terminal.rail_of:
                wait = self._cranes.wait(machine)
            else:  # a task, or a link, which waits for nothing
                wait = self._cranes.task_waits.get(machine.removeprefix("Task "))
            if wait is None:
                break
            waits[machine], machine = wait, wait.blocker
        return list(waits.values())

    def _add_vehicle(self, detail: Detail) -> None:
        name, stops = detail.id, self._stops
        detail.paused = name in stops.of[Kind.PAUSE]
        detail.doubt = stops.doubts[name].message if name in stops.doubts else None
        ahead = self._vehicles.ahead(name, MOST_PATH_NODES)
        task, step = self._vehicles.work.get(name, (None, None))
        if task and step and (step.is_on_board or (step.lift and not step.lift.crane)):
            detail.boxes = self.boxes(task)
        if (move := self._period.move_in_hand(name, self.now_ms)) and task:
            ahead = tuple(v for v in ahead if v.arrive_ms <= self._period.end_ms(move))
            for lifting in (x for x in move.liftings if x.start_ms > self.now_ms):
                there = (v for v in ahead if v.arrive_ms <= lifting.start_ms <= v.depart_ms)
                detail.stops.append(_stop(lifting, move, next((v.arrive_ms for v in there), None)))
        detail.path = [visit.node for visit in ahead]

    def cordons(self) -> dict[NodeId, VehicleId]:
        return {}  # the history has none

    async def routes(self, slices: Slices) -> dict[VehicleId, Route]:
        index = self._vehicles.index
        return {
            name: track[max(index[name] - 24, 0) : index[name] + MOST_PATH_NODES]
            for name, track in self._period.tracks.items()
        }

    def events(self) -> Iterable[Event]:
        return (self._period.events[i] for i in reversed(range(self._told)))

    def later_events(self) -> Iterable[Event]:
        events = self._period.events
        return (events[i] for i in range(self._told, len(events)))

    @cached_property
    def _told(self) -> int:
        return bisect_right(self._period.events, self.now_ms, key=lambda event: event.time_ms)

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
        return task_page(self._rows, query)

    def boxes(self, task: TaskId) -> list[TaskView]:
        both = task, self._archive.steps.twins.get(task, "")
        return [task_row(self._archive, id, self._steps[id]) for id in both if id in self._steps]

    @cached_property
    def _rows(self) -> list[TaskView]:
        return [task_row(self._archive, task, step) for task, step in self._steps.items()]

    async def figures(self, slices: Slices) -> Figures:
        archive, period, hour = self._archive, self._period, last_hour(self.now_ms)
        figures = archive.figures
        tallies = figures.quay(hour)
        cranes = []
        for name, tally in tallies.items():
            boxes = figures.tasks.at_crane[name]
            left = sum(box.accepted_ms <= self.now_ms < box.gone_ms for box in boxes)
            ends_ms = [box.lifted_ms for box in boxes if box.lifted_ms <= box.finished_ms]
            end_ms = max(ends_ms, default=None)
            finish = (
                Finish(reason=UNFINISHED) if (end_ms or 0) > period.until_ms else Finish(end_ms)
            )
            cranes.append(
                CraneFigures(name, tally.moves_per_hour, tally.waiting_share, left, *finish)
            )
        finish = Finish(max((c.finish_ms for c in cranes if c.finish_ms), default=None))
        if any(crane.reason for crane in cranes):
            finish = Finish(reason=UNFINISHED)
        states = [step.state for step in self._steps.values()]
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
            **finish._asdict(),
            ships=[work.progress for work in await self.ships(slices) if work.progress.left],
        )


def _stop(lifting: Lifting, move: Move, arrive_ms: int | None) -> StopView:
    lift = Lift.PICKUP if lifting is move.pickup else Lift.DROP
    return StopView(
        move.task, lift, lifting.crane, lifting.node, move.vehicle, arrive_ms, lifting.start_ms
    )
