"""Each task's way from the queue to its end, step by step."""

from bisect import bisect_right
from collections.abc import Iterator
from typing import NamedTuple

from quaytwin.history.event_moves import task_events
from quaytwin.history.moves import Lifting, Move
from quaytwin.history.period import Period
from twin.messages.events import Event, EventType
from twin.names import CraneId, NodeId, TaskId, VehicleId
from twin.work.tasks import TaskState


class Step(NamedTuple):
    time_ms: int
    state: TaskState = TaskState.QUEUED
    vehicle: VehicleId | None = None
    lift: Event | None = None
    """The start of the handover that is going on. It lacks a crane or a vehicle at a rack."""
    rack: NodeId | None = None
    is_set_down: bool = False
    """Its vehicle has left it on a rack."""

    @property
    def carrier(self) -> VehicleId | None:
        """The vehicle that has its box, or is to fetch it."""
        return None if self.is_set_down or self.state.is_final else self.vehicle

    @property
    def is_on_board(self) -> bool:
        return bool(self.carrier) and self.state in (TaskState.ON_BOARD, TaskState.DROPPING)


class Steps:
    """From the controller's events. What came before the first of those, the lifts must tell."""

    def __init__(self, period: Period) -> None:
        self._period = period
        self.moves = {move.task: move for move in period.moves}
        self._driven = {m.task: m for its in period.moves_by_vehicle.values() for m in its}
        told = task_events([*period.lead_in, *period.events])
        tasks = dict.fromkeys([*period.records, *told, *self.moves])
        self.by_task = {task: self._steps(task, told.get(task, [])) for task in tasks}
        self.twins = self._twins()

    def at(self, at_ms: int) -> dict[TaskId, Step]:
        """Of the tasks that had been accepted by then."""
        return {
            task: steps[bisect_right(steps, at_ms, key=_time_ms) - 1]
            for task, steps in self.by_task.items()
            if steps[0].time_ms <= at_ms
        }

    def next_lift(self, task: TaskId, at_ms: int) -> Event | None:
        """Its next one onto or off a vehicle."""
        lifts = (step.lift for step in self.by_task[task] if step.lift)
        return next((lift for lift in lifts if lift.time_ms > at_ms and lift.vehicle), None)

    def _steps(self, task: TaskId, told: list[Event]) -> list[Step]:
        period, move = self._period, self.moves.get(task)
        record, steps = period.records.get(task), []
        if not (told and told[0].type is EventType.TASK_ACCEPTED):
            steps.append(Step(record.accepted_ms if record else 0))
            implied = sorted(self._implied(move), key=_time_ms) if move else []
            told = [e for e in implied if not told or _comes_before(e, told[0])] + told
        for event in told:
            if step := self._after(steps[-1] if steps else Step(0), event):
                steps.append(step)
        if move and move.state.is_final and not steps[-1].state.is_final:
            steps.append(
                Step(max(period.end_ms(move), steps[-1].time_ms), move.state, move.vehicle)
            )
        if move and move.drop and move.drop.node in period.terminal.racks:
            # The rack is free while the crane still takes the box to its bay.
            at = bisect_right(steps, move.drop.end_ms, key=_time_ms)
            steps.insert(at, steps[at - 1]._replace(time_ms=move.drop.end_ms, rack=None))
        return steps

    def _after(self, before: Step, event: Event) -> Step | None:
        assert event.state
        step = before._replace(time_ms=max(event.time_ms, before.time_ms), state=event.state)
        match event.type:
            case EventType.TASK_ACCEPTED | EventType.TASK_COMPLETED | EventType.TASK_CANCELLED:
                return Step(step.time_ms, event.state, event.vehicle)
            case EventType.TASK_PICKED_UP:
                return Step(step.time_ms, event.state, event.vehicle)
            case EventType.TASK_ASSIGNED:
                return step._replace(vehicle=event.vehicle, is_set_down=False)
            case EventType.TASK_UNASSIGNED if before.state is TaskState.ASSIGNED:
                return step._replace(vehicle=None)
            case EventType.TASK_UNASSIGNED:
                return Step(step.time_ms, event.state)
            case EventType.HANDOVER_STARTED:
                rack = event.node if event.node in self._period.terminal.racks else step.rack
                return step._replace(lift=event, rack=rack, vehicle=event.vehicle or step.vehicle)
            case EventType.TASK_ON_RACK:
                is_set_down = event.state is TaskState.DROPPING
                return step._replace(lift=None, rack=event.node, is_set_down=is_set_down)
            case EventType.HANDOVER_FAILED:
                return _undone(step._replace(lift=None), event)
        return None

    def _implied(self, move: Move) -> Iterator[Event]:
        """The events that its lifts will have had."""
        period, driven = self._period, self._driven.get(move.task, move)

        def event(at_ms: int, type: EventType, state: TaskState, lift: Lifting | None) -> Event:
            crane, node = (lift.crane, lift.node) if lift else (None, None)
            vehicle: VehicleId | None = move.vehicle
            by: CraneId | None = crane
            if node in period.terminal.racks:
                by, vehicle = (crane, None) if lift in move.liftings else (None, vehicle)
            return Event(0, at_ms, type, "", move.task, state, vehicle, by, node)

        start, state = EventType.HANDOVER_STARTED, TaskState
        if move.vehicle:
            yield event(self._set_off_ms(driven), EventType.TASK_ASSIGNED, state.ASSIGNED, None)
            if not move.pickup:
                yield event(0, EventType.TASK_PICKED_UP, state.ON_BOARD, None)
        if (lift := move.pickup) and lift != driven.pickup:
            yield event(lift.start_ms, start, state.ASSIGNED, lift)
            yield event(lift.end_ms, EventType.TASK_ON_RACK, state.ASSIGNED, lift)
        if lift := driven.pickup:
            yield event(lift.start_ms, start, state.PICKING_UP, lift)
            yield event(lift.end_ms, EventType.TASK_PICKED_UP, state.ON_BOARD, lift)
        if lift := driven.drop:
            yield event(lift.start_ms, start, state.DROPPING, lift)
        if lift and move.drop and lift != move.drop:
            yield event(lift.end_ms, EventType.TASK_ON_RACK, state.DROPPING, lift)
            yield event(move.drop.start_ms, start, state.DROPPING, move.drop)

    def _set_off_ms(self, move: Move) -> int:
        """When its vehicle was done with the box before, or else last left a slot."""
        period, vehicle = self._period, move.vehicle or ""
        if not (move.pickup and vehicle in period.tracks):
            return 0
        start_ms, moves = move.pickup.start_ms, period.moves_by_vehicle[vehicle]
        before = bisect_right(moves, start_ms - 1, key=lambda each: each.liftings[0].start_ms)
        free_ms = min(period.end_ms(moves[before - 1]), start_ms) if before else 0
        track = period.tracks[vehicle]
        for index in reversed(range(bisect_right(track, start_ms, key=lambda v: v.depart_ms))):
            if track[index].depart_ms < free_ms:
                break
            if track[index].node in period.terminal.resting_places:
                return track[index].depart_ms
        return free_ms

    def _twins(self) -> dict[TaskId, TaskId]:
        """Both ways. Where there are no records, twins are known by the lift that they shared."""
        twins = {record.id: record.twin for record in self._period.records.values() if record.twin}
        lifted: dict[Lifting, TaskId] = {}
        for task, move in self.moves.items():
            if (first := lifted.setdefault(move.liftings[0], task)) != task:
                twins |= {first: task, task: first}
        return twins


def _undone(step: Step, failure: Event) -> Step:
    """The box is where it was before the handover."""
    is_drop, is_by_vehicle = step.state is TaskState.DROPPING, bool(failure.vehicle)
    if step.rack and is_drop == is_by_vehicle:
        step = step._replace(rack=None)
    if is_by_vehicle:
        return step._replace(state=TaskState.ON_BOARD if is_drop else TaskState.ASSIGNED)
    return step if failure.node and step.vehicle else step._replace(state=TaskState.QUEUED)


def _comes_before(implied: Event, first: Event) -> bool:
    return implied.time_ms < first.time_ms and first.type is not EventType.TASK_ASSIGNED


def _time_ms(it: Step | Event) -> int:
    return it.time_ms
