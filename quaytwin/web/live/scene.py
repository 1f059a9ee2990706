"""The live twin as a scene. It only reads, and on the controller's event loop only."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, product

from controller.core.view import Activity, TaskFacts, VehicleFacts
from controller.forecast.result import NOT_YET, Group
from controller.runtime.live import Runtime
from quaytwin.history.crane_time import tally_crane, total
from quaytwin.history.figures import by_crane, delivered_in, last_hour
from quaytwin.history.moves import Lifting, Move, move_of
from quaytwin.web.bound import BoundGauge
from quaytwin.web.layout import Layout
from quaytwin.web.live import machines
from quaytwin.web.live.recent import RecentPast
from quaytwin.web.scene import SCHEDULE_BEFORE_MS
from quaytwin.web.search import Search
from quaytwin.web.shift import Shift, alarm_views, shift_of
from quaytwin.web.ships import CraneWork, ShipWork
from quaytwin.web.slices import Slices
from quaytwin.web.views import (
    Booking,
    ClosedLink,
    CraneFigures,
    Detail,
    Figures,
    Frame,
    Scarce,
    TaskGroup,
    TaskPage,
    TaskQuery,
    TaskView,
    task_view,
)
from twin.messages.controls import Wait
from twin.messages.events import Event
from twin.messages.team import Team
from twin.names import CraneId, NodeId, TaskId, VehicleId
from twin.routes import Lift, Route
from twin.time import FOREVER
from twin.work.forecasts import Finish
from twin.work.tasks import TaskRecord

CUT_OFF_LASTS_S = 3.0
"""Naming what cuts a vehicle off takes a search of the roads, so the answer is kept this long."""
BOUND_EVERY_S = 10.0


class LiveScene:
    def __init__(
        self, runtime: Runtime, past: RecentPast, team: Callable[[], Team | None] = lambda: None
    ) -> None:
        self._team = team
        self.view = view = runtime.core.view
        self.layout = Layout(view.terminal)
        self.bound = BoundGauge(view.terminal, len(view.vehicle_ids), BOUND_EVERY_S)
        self._runtime, self._past = runtime, past
        self._cut_off: dict[VehicleId, tuple[float, Route, Wait | None]] = {}

    @property
    def now_ms(self) -> int:
        return self._runtime.clock.now_ms()

    async def frame(self, slices: Slices) -> Frame:
        view, layout, now_ms = self.view, self.layout, self.now_ms
        vehicles = []
        async for id in slices.over(view.vehicle_ids):
            vehicle = view.vehicle(id)
            wait, task = self._wait(vehicle), view.task(vehicle.task or "")
            twin = task.twin if task else None
            vehicles.append(machines.vehicle_view(layout, vehicle, wait, twin, now_ms))
        cranes = [
            machines.crane_view(layout, view.crane(id), now_ms)
            async for id in slices.over(view.crane_ids)
        ]
        closed = [
            ClosedLink(*link, clear, view.is_closed_by_itself(link))
            for link, clear in view.closures()
        ]
        standstill = view.standstill
        if not self._runtime.in_command:
            standstill = "the controller is not in command"
        if (team := self._team()) and team.commander not in (None, team.this):
            standstill = f"this controller stands by, and {team.commander} is in command"
        alarms, racks = alarm_views(view.alarms()), view.racks()
        frame = Frame(now_ms, vehicles, cranes, closed, alarms, view.paused, standstill, racks)
        frame.pausing, frame.team = view.pausing(), team
        return frame

    def shift(self) -> Shift:
        return shift_of(self.view)

    async def ships(self, slices: Slices) -> list[ShipWork]:
        view = self.view
        works = {ship.ship: ShipWork(ship, [], {}) for ship in view.ships()}
        async for name, crane in slices.over(product(works, view.terminal.quay_cranes)):
            if share := view.crane_share(name, crane):
                group = view.forecast.shares.get((name, crane), Group())
                finish = group.finish if share.left else Finish()
                works[name].cranes.append(CraneWork(crane, finish=finish, **share._asdict()))
        async for id in slices.over(view.vehicle_ids):
            record = view.task(view.vehicle(id).task or "")
            if record and (work := works.get(record.task.call or "")):
                work.vehicles[id] = record.id
        return list(works.values())

    def _wait(self, vehicle: VehicleFacts) -> Wait | None:
        if len(vehicle.route) > 1 or vehicle.pinned or vehicle.activity is Activity.HANDOVER:
            return self.view.wait(vehicle.id)
        until_s, route, wait = self._cut_off.get(vehicle.id, (0.0, (), None))
        if wait is None or route != vehicle.route or time.monotonic() > until_s:
            wait = self.view.wait(vehicle.id)
            self._cut_off[vehicle.id] = time.monotonic() + CUT_OFF_LASTS_S, vehicle.route, wait
        return wait

    def detail(self, machine: str) -> Detail | None:
        view = self.view
        if machine in view.vehicle_ids:
            vehicle = view.vehicle(machine)
            return machines.vehicle_detail(view, vehicle, self.boxes(vehicle.in_hand or ""))
        return machines.crane_detail(view, machine) if machine in view.crane_ids else None

    async def routes(self, slices: Slices) -> dict[VehicleId, Route]:
        return {
            id: self._past.with_trail(id, self.view.reserved(id)[0])
            async for id in slices.over(self.view.vehicle_ids)
        }

    def cordons(self) -> dict[NodeId, VehicleId]:
        return self.view.cordons()

    def events(self) -> Iterable[Event]:
        return self._past.events()

    async def schedule(self, slices: Slices) -> list[Booking]:
        view, first_ms = self.view, self._past.first_planned_ms
        planned: dict[tuple[TaskId, Lift], Lifting] = {}
        async for rail in slices.over(view.terminal.rails):
            for h, _ in view.handovers(rail):
                if h.end_ms < FOREVER // 2:
                    planned[h.task, h.lift] = Lifting(h.crane, h.station.node, h.start_ms, h.end_ms)
        under_way = map(self._so_far, view.tasks_under_way(with_twins=False))
        finished = self._past.moves_since(self.now_ms - SCHEDULE_BEFORE_MS)
        moves = chain((move for move in finished if move.is_delivered), under_way)
        return [
            Booking(
                move.task,
                move.vehicle,
                move.pickup or planned.get((move.task, Lift.PICKUP)),
                move.drop or planned.get((move.task, Lift.DROP)),
                first_ms.get((move.task, Lift.PICKUP)),
                first_ms.get((move.task, Lift.DROP)),
            )
            async for move in slices.over(moves)
        ]

    def _so_far(self, record: TaskFacts) -> Move:
        return move_of(record, self.view.terminal, self.view.now_ms)

    async def figures(self, slices: Slices) -> Figures:
        view, hour = self.view, last_hour(self.now_ms)
        terminal, under_way = view.terminal, view.tasks_under_way()
        # A lift in the air has not ended, however long it has taken.
        begun = [move_of(r, terminal, hour.end_ms + 1) async for r in slices.over(under_way)]
        to_lift: Counter[CraneId] = Counter()
        ready_ms: dict[CraneId, int] = {}
        for record, move in zip(under_way, begun, strict=True):
            crane = record.task.quay_crane
            ends_ms = [lifting.end_ms for lifting in move.liftings if lifting.crane == crane]
            is_left = min(ends_ms, default=FOREVER) > hour.end_ms and not record.cancelling
            to_lift[crane] += is_left
            if is_left and not record.returning:
                ready_ms[crane] = min(ready_ms.get(crane, FOREVER), record.ready_ms)
        for crane in terminal.quay_cranes:
            if head := view.next_queued(crane):
                if terminal.figures[crane].trolley:  # its order is fixed, so no other box will do
                    ready_ms.pop(crane, None)
                ready_ms[crane] = min(ready_ms.get(crane, FOREVER), head.ready_ms)
        finished = self._past.moves_since(hour.start_ms)
        await slices.rest()
        at_crane = by_crane([*finished, *begun], terminal.quay_cranes)
        faults = self._past.alarms.repaired_faults
        tallies = {
            crane: tally_crane(its, terminal, crane, hour, ready_ms.get(crane), faults[crane])
            async for crane, its in slices.over(at_crane.items())
        }
        left = {
            name: to_lift[name] + view.boxes_queued(name) async for name in slices.over(tallies)
        }
        forecast = view.forecast
        finishes = {
            name: forecast.cranes.get(name, Group()).finish if left[name] else Finish()
            for name in tallies
        }
        finish = forecast.quay.finish if any(left.values()) else Finish()
        cranes = [
            CraneFigures(name, t.moves_per_hour, t.waiting_share, left[name], *finishes[name])
            for name, t in tallies.items()
        ]
        quay, replans = total(tallies.values()), self._runtime.replans
        await slices.rest()
        against = self.bound.read(delivered_in(finished, hour))
        return Figures(
            moves_per_crane_hour=quay.moves_per_hour,
            crane_waiting_share=quay.waiting_share,
            empty_travel_share=self._past.empty_share(hour),
            bound_ratio=against.ratio if against else None,
            bottleneck=Scarce.of(against.bottleneck) if against else None,
            queued=max(view.open_tasks - len(under_way), 0),
            under_way=len(under_way),
            completed=view.completed_tasks,
            cranes=cranes,
            **finish._asdict(),
            ships=[ship for ship in view.ships() if ship.left],
            has_restarted=bool(self._past.finished_earlier),
            planner_p99_ms=replans.p99_ms if replans.count else None,
        )

    async def tasks(self, query: TaskQuery, slices: Slices) -> TaskPage:
        page = TaskPage([], query.offset, False)
        to_skip, search = query.offset, Search(query.search)
        async for record in slices.over(self._records(query.group)):
            task = record.task
            names = task.ship, task.quay_crane, record.block, record.vehicle
            if not search.finds_task(task.task, task.container, *names):
                continue
            if to_skip:
                to_skip -= 1
            elif len(page.tasks) < query.limit:
                page.tasks.append(self._with_forecast(task_view(record)))
            else:
                page.more = True
                break
        return page

    def boxes(self, task: TaskId) -> list[TaskView]:
        def find(id: TaskId | None) -> TaskFacts | TaskRecord | None:
            return self.view.task(id or "") or self._past.finished_earlier.get(id or "")

        first = find(task)
        boxes = filter(None, (first, find(first.twin) if first else None))
        return [self._with_forecast(task_view(box)) for box in boxes]

    def _with_forecast(self, row: TaskView) -> TaskView:
        if not row.state.is_final:
            finish = self.view.forecast.tasks.get(row.task, NOT_YET)
            row.finish_ms, row.finish_early_ms, row.finish_late_ms, row.reason = finish
        return row

    def _records(self, group: TaskGroup) -> Iterator[TaskFacts | TaskRecord]:
        if group in ("all", "open", "under_way"):
            yield from self.view.tasks_under_way()
        if group in ("all", "open", "queued"):
            yield from self.view.tasks_queued()
        if group in ("all", "finished"):
            yield from self.view.tasks_finished()
            earlier = list(self._past.finished_earlier.values())
            yield from (record for record in earlier if not self.view.task(record.id))
