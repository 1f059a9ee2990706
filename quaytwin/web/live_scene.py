"""The live twin as a scene. It only reads, and on the controller's event loop only."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, zip_longest

from controller.core.machines import Vehicle
from controller.core.supervision import waits
from controller.runtime.live import Runtime
from quaytwin.history.figures import HOUR_MS, tally_crane, total
from quaytwin.history.moves import Lifting, Move, move_of
from quaytwin.web import live_machines
from quaytwin.web.bound import BoundGauge
from quaytwin.web.finish import expected_finish_ms
from quaytwin.web.layout import Layout
from quaytwin.web.recollection import Recollection
from quaytwin.web.scene import SCHEDULE_BEFORE_MS, matches
from quaytwin.web.slices import Slices
from quaytwin.web.views import (
    Booking,
    ClosedLink,
    CraneFigures,
    Detail,
    Figures,
    Frame,
    TaskGroup,
    TaskPage,
    TaskQuery,
    task_view,
)
from twin.controls import Wait
from twin.events import Event
from twin.names import CraneId, TaskId, VehicleId
from twin.routes import Lift, Route
from twin.tasks import TaskRecord, TaskState
from twin.time import FOREVER

CUT_OFF_LASTS_S = 3.0
"""Naming what cuts a vehicle off takes a search of the roads, so the answer is kept this long."""
BOUND_EVERY_S = 10.0


class LiveScene:
    def __init__(self, runtime: Runtime, past: Recollection) -> None:
        self.live = live = runtime.core.live
        self.layout = Layout(live.terminal)
        self.bound = BoundGauge(live.terminal, len(live.vehicles), BOUND_EVERY_S)
        self._runtime, self._past = runtime, past
        self._cut_off: dict[VehicleId, tuple[float, Route, Wait | None]] = {}

    @property
    def now_ms(self) -> int:
        return self._runtime.clock.now_ms()

    async def frame(self, slices: Slices) -> Frame:
        live, layout, now_ms = self.live, self.layout, self.now_ms
        vehicles = [
            live_machines.vehicle_view(live, layout, vehicle, self._wait(vehicle), now_ms)
            async for vehicle in slices.over(list(live.vehicles.values()))
        ]
        cranes = [
            live_machines.crane_view(live, layout, crane, now_ms)
            async for crane in slices.over(list(live.cranes.values()))
        ]
        closed = [ClosedLink(*link, clear) for link, clear in live.closed_links.items()]
        standstill = live.standstill
        if not self._runtime.in_command:
            standstill = "the controller is not in command"
        alarms = list(live.outbox.alarms.values())
        return Frame(now_ms, vehicles, cranes, closed, alarms, live.paused, standstill)

    def _wait(self, vehicle: Vehicle) -> Wait | None:
        if len(vehicle.route) > 1 or vehicle.halted or vehicle.served_by:
            return waits.vehicle_wait(self.live, vehicle)
        until_s, route, wait = self._cut_off.get(vehicle.id, (0.0, (), None))
        if wait is None or route is not vehicle.route or time.monotonic() > until_s:
            wait = waits.vehicle_wait(self.live, vehicle)
            self._cut_off[vehicle.id] = time.monotonic() + CUT_OFF_LASTS_S, vehicle.route, wait
        return wait

    def detail(self, machine: str) -> Detail | None:
        if vehicle := self.live.vehicles.get(machine):
            return live_machines.vehicle_detail(self.live, vehicle)
        crane = self.live.cranes.get(machine)
        return live_machines.crane_detail(self.live, crane) if crane else None

    async def routes(self, slices: Slices) -> dict[VehicleId, Route]:
        return {
            v.id: self._past.with_trail(
                v.id, v.route[:1] if waits.is_pinned(self.live, v) else v.route
            )
            async for v in slices.over(list(self.live.vehicles.values()))
        }

    def events(self) -> Iterable[Event]:
        return self._past.events()

    async def schedule(self, slices: Slices) -> list[Booking]:
        live, first_ms = self.live, self._past.first_planned_ms
        planned: dict[tuple[TaskId, Lift], Lifting] = {}
        async for rail in slices.over(live.terminal.rails):
            for h in (meeting.handover for meeting in live.meetings[rail]):
                if h.end_ms < FOREVER // 2:
                    planned[h.task, h.lift] = Lifting(h.crane, h.station.node, h.start_ms, h.end_ms)
        under_way = (self._so_far(record) for record in list(live.tasks.under_way.values()))
        moves = chain(self._past.moves_since(self.now_ms - SCHEDULE_BEFORE_MS), under_way)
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

    def _so_far(self, record: TaskRecord) -> Move:
        return move_of(record, self.live.terminal, self.live.now_ms)

    async def figures(self, slices: Slices) -> Figures:
        live, tasks = self.live, self.live.tasks
        moves = self._past.moves_since(self.now_ms - HOUR_MS)
        at_crane: dict[CraneId, list[Move]] = {crane: [] for crane in live.terminal.quay_cranes}
        to_lift: Counter[CraneId] = Counter()
        under_way = [box for record in tasks.under_way.values() for box in tasks.boxes(record)]
        async for record in slices.over(under_way):
            move, crane = self._so_far(record), record.task.quay_crane
            if any(lifting.crane == crane for lifting in move.liftings):
                at_crane[crane].append(move)
            else:
                to_lift[crane] += 1
        async for move in slices.over(moves):
            for lifting in move.liftings:
                at_crane.get(lifting.crane, []).append(move)
        tallies = {
            crane: tally_crane(its, live.terminal, crane)
            async for crane, its in slices.over(at_crane.items())
        }
        left = {name: self._queued_at(name) + to_lift[name] async for name in slices.over(tallies)}
        finish_ms = expected_finish_ms(live, self.now_ms, tallies, left)
        cranes = [
            CraneFigures(name, t.moves_per_hour, t.waiting_share, left[name], finish_ms.get(name))
            for name, t in tallies.items()
        ]
        ends_ms = [crane.finish_ms for crane in cranes if crane.tasks_left]
        quay, replans = total(tallies.values()), self._runtime.replans
        await slices.rest()
        return Figures(
            moves_per_crane_hour=quay.moves_per_hour,
            crane_waiting_share=quay.waiting_share,
            empty_travel_share=self._past.empty_share(),
            bound_ratio=self.bound.read(moves),
            queued=max(len(tasks.open) - len(under_way), 0),
            under_way=len(under_way),
            completed=tasks.finished_counts[TaskState.COMPLETED],
            cranes=cranes,
            finish_ms=None if None in ends_ms else max(filter(None, ends_ms), default=None),
            planner_p99_ms=replans.p99_ms if replans.count else None,
        )

    def _queued_at(self, crane: CraneId) -> int:
        """In boxes: of twins, which need a fixed order, the queue holds only the first."""
        queues = self.live.tasks.queues
        queue = queues.unassigned[crane]
        return len(queue) + (sum(1 for r in queue if r.twin) if crane in queues.sequences else 0)

    async def tasks(self, query: TaskQuery, slices: Slices) -> TaskPage:
        page, to_skip, search = (
            TaskPage([], query.offset, False),
            query.offset,
            query.search.casefold(),
        )
        async for record in slices.over(self._records(query.group)):
            task = record.task
            if not matches(
                search, task.task, task.quay_crane, record.block, record.vehicle, task.container
            ):
                continue
            if to_skip:
                to_skip -= 1
            elif len(page.tasks) < query.limit:
                page.tasks.append(task_view(record))
            else:
                page.more = True
                break
        return page

    def _records(self, group: TaskGroup) -> Iterator[TaskRecord]:
        """Those under way, the queues in step with each other, and the latest finished."""
        tasks = self.live.tasks
        under_way = list(tasks.under_way.values())
        if group in ("all", "open", "under_way"):
            for record in sorted(under_way, key=lambda record: record.number):
                yield from tasks.boxes(record)
        if group in ("all", "open", "queued"):
            # A list may change between two steps of reading it. Copying 50,000 tasks costs more.
            for rank in zip_longest(*tasks.queues.unassigned.values(), tasks.queues.trucks):
                for record in filter(None, rank):
                    yield from tasks.boxes(record)
        if group in ("all", "finished"):
            yield from reversed(list(tasks.finished.values()))
