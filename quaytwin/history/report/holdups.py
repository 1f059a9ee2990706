"""Which vehicles an incident held up, and when.

The controller names a cause only for a long wait. A shorter one is told from what followed: a
vehicle lost its task and was parked, or stood until another had cleared the node ahead of it.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from quaytwin.history.period import Period
from quaytwin.history.report.incidents import Incident
from quaytwin.history.spans import Span, merged
from twin.messages.events import AlarmKind, EventType
from twin.names import NodeId, TaskId, VehicleId
from twin.routes import node_holds
from twin.time import FOREVER

SHORTEST_STAND_MS = 10_000
REPLANNED_WITHIN_MS = 10_000
FOLLOWS_WITHIN_MS = 15_000
"""A vehicle that sets off so soon after another has cleared its way was waiting for that."""


class _Stand(NamedTuple):
    span: Span
    vehicle: VehicleId
    node: NodeId
    next_node: NodeId | None


class Setback(NamedTuple):
    """A task that was taken from its vehicle."""

    task: TaskId
    vehicle: VehicleId
    at_ms: int
    task_resumed_ms: int
    vehicle_resumed_ms: int


class Holdups:
    def __init__(self, period: Period) -> None:
        self._period = period
        self._known: dict[Incident, dict[VehicleId, list[Span]]] = {}

    def by(self, incident: Incident) -> dict[VehicleId, list[Span]]:
        """While it lasted. A stop of the whole terminal names nobody."""
        if incident not in self._known:
            self._known[incident] = self._find(incident) if incident.subject else {}
        return self._known[incident]

    def setbacks(self, incident: Incident) -> list[Setback]:
        """Those of the replan that followed it."""
        start_ms = incident.span.start_ms
        first, last = (
            bisect_left(self._setbacks, ms, key=lambda each: each.at_ms)
            for ms in (start_ms, start_ms + REPLANNED_WITHIN_MS)
        )
        return self._setbacks[first:last]

    def _find(self, incident: Incident) -> dict[VehicleId, list[Span]]:
        named = [
            (alarm.subject, Span(alarm.since_ms, end_ms))
            for alarm, end_ms in self._period.alarms
            if alarm.kind is AlarmKind.LONG_WAIT and incident.is_named_by(alarm)
        ]
        sent_away = [
            (s.vehicle, Span(s.at_ms, s.vehicle_resumed_ms)) for s in self.setbacks(incident)
        ]
        held: dict[VehicleId, list[Span]] = defaultdict(list)
        # In the order in which they set off, so that a queue is followed from its front.
        for stand in sorted(self._stands(incident), key=lambda stand: stand.span.end_ms):
            is_parked = stand.node in self._period.terminal.slots
            signs = named + sent_away if is_parked else named
            is_named = any(v == stand.vehicle and stand.span.within(at).ms for v, at in signs)
            blocker = self._blocker(stand)
            is_queued = any(stand.span.within(span).ms for span in held.get(blocker or "", ()))
            if is_named or is_queued or blocker == incident.subject:
                held[stand.vehicle].append(stand.span.within(incident.span))
        return {vehicle: merged(spans) for vehicle, spans in held.items()}

    def _stands(self, incident: Incident) -> Iterator[_Stand]:
        for vehicle, track in self._period.tracks.items():
            first, last = (
                bisect_right(track, ms, key=lambda v: v.arrive_ms) for ms in incident.span
            )
            for index in range(max(first - 1, 0), last) if vehicle != incident.subject else ():
                span = Span(track[index].arrive_ms, track[index].depart_ms)
                if span.within(incident.span).ms >= SHORTEST_STAND_MS:
                    ahead = track[index + 1].node if index + 1 < len(track) else None
                    yield _Stand(span, vehicle, track[index].node, ahead)

    def _blocker(self, stand: _Stand) -> str | None:
        """The crane that served it there, or else the vehicle that it followed."""
        terminal, (arrive_ms, depart_ms) = self._period.terminal, stand.span
        move = self._period.move_in_hand(stand.vehicle, arrive_ms)
        for lifting in move.liftings if move else ():
            if lifting.node == stand.node and lifting.end_ms > depart_ms - FOLLOWS_WITHIN_MS:
                return lifting.crane
        if stand.next_node is None or stand.node in terminal.resting_places:
            return None
        latest = depart_ms - FOLLOWS_WITHIN_MS, ""
        for node in (stand.next_node, *terminal.neighbours.get(stand.next_node, ())):
            passed = self._cleared.get(node, [])
            before = passed[: bisect_right(passed, depart_ms + 1000, key=lambda each: each[0])][-2:]
            latest = max([latest, *(each for each in before if each[1] != stand.vehicle)])
        return latest[1] or None

    @cached_property
    def _setbacks(self) -> list[Setback]:
        setbacks, tasks_ms, vehicles_ms = [], dict[TaskId, int](), dict[VehicleId, int]()
        for event in reversed(self._period.events):
            if not ((task := event.task) and (vehicle := event.vehicle)):
                continue
            if event.type is EventType.TASK_ASSIGNED:
                tasks_ms[task] = vehicles_ms[vehicle] = event.time_ms
            elif event.type is EventType.TASK_UNASSIGNED:
                resumed_ms = tasks_ms.get(task, FOREVER), vehicles_ms.get(vehicle, FOREVER)
                setbacks.append(Setback(task, vehicle, event.time_ms, *resumed_ms))
        return setbacks[::-1]

    @cached_property
    def _cleared(self) -> dict[NodeId, list[tuple[int, VehicleId]]]:
        cleared: dict[NodeId, list[tuple[int, VehicleId]]] = defaultdict(list)
        for vehicle, track in self._period.tracks.items():
            for node, _, until_ms in node_holds(track):
                cleared[node].append((until_ms, vehicle))
        return {node: sorted(passes) for node, passes in cleared.items()}
