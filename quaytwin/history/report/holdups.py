"""Which vehicles an incident held up, and when.

The controller names a cause only for a long wait. A shorter one is told from what followed: a
vehicle lost its task and was parked, or stood until another had cleared the node ahead of it.
"""

import re
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import NamedTuple

from quaytwin.history.alarm_log import AlarmLog
from quaytwin.history.period import Period
from quaytwin.history.report.incidents import Cause, Incident
from quaytwin.history.road_search import RELEASED_NODES, Bases, Closed, RoadSearch, listed_stations
from quaytwin.history.spans import Span, merged
from twin.messages.events import Alarm, AlarmKind, EventType
from twin.names import NodeId, TaskId, VehicleId
from twin.routes import node_holds
from twin.time import FOREVER

SHORTEST_STAND_MS = 10_000
REPLANNED_WITHIN_MS = 10_000
FOLLOWS_WITHIN_MS = 15_000
"""A vehicle that sets off so soon after another has cleared its way was waiting for that."""
_TASK = re.compile("Task (.+?) (?:waits|is cut off)")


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
    def __init__(self, period: Period, incidents: Sequence[Incident]) -> None:
        self._period, self._search = period, RoadSearch(period.terminal)
        self._starts_ms = [each.span.start_ms for each in incidents]
        self._known: dict[Incident, dict[VehicleId, list[Span]]] = {}
        self._obstacles = cache(self._obstacles_of)

    def by(self, incident: Incident) -> dict[VehicleId, list[Span]]:
        """While it lasted. A stop of the whole terminal names nobody."""
        if incident not in self._known:
            self._known[incident] = self._find(incident) if incident.subject else {}
        return self._known[incident]

    def setbacks(self, incident: Incident) -> list[Setback]:
        """Those of the replan that followed it. If others struck then too, only its own share."""
        start_ms, within_ms = incident.span.start_ms, REPLANNED_WITHIN_MS
        first, last = (
            bisect_left(self._setbacks, ms, key=lambda each: each.at_ms)
            for ms in (start_ms, start_ms + within_ms)
        )
        setbacks = self._setbacks[first:last]
        struck = sum(abs(ms - start_ms) < within_ms for ms in self._starts_ms) if setbacks else 0
        return self._share_of(incident, setbacks) if struck > 1 else setbacks

    def tasks_named_with(self, incident: Incident) -> Iterator[tuple[TaskId, Span]]:
        """The tasks that had no vehicle, and an alarm that blamed the incident."""
        for alarm, span in self._long_waits:
            if alarm.subject == "tasks" and incident.is_named_by(alarm):
                named = _TASK.match(alarm.message)
                yield named[1] if named else "", span

    def is_in_the_way(self, incident: Incident, task: TaskId) -> bool:
        """It stopped the task's ship or one of its cranes, or left no road for its box."""
        terminal, box = self._period.terminal, self._period.identity(task)
        if incident.cause is Cause.SHIP_HELD:
            return box.get("ship") == incident.subject
        for station in filter(None, listed_stations(terminal, box)):
            cranes = [station.crane] if station.crane else terminal.rails[station.rail].cranes
            if incident.subject in cranes:
                return True
        return bool(self._search.on_the_way_of(task, box, *self._obstacles(incident)))

    def _share_of(self, incident: Incident, setbacks: list[Setback]) -> list[Setback]:
        """The work that it stopped, and what was to follow at the same crane or vehicle."""
        period, at_ms = self._period, incident.span.start_ms
        work = [(each.vehicle, each.task) for each in setbacks]
        in_hand = ((vehicle, period.move_in_hand(vehicle, at_ms)) for vehicle in period.tracks)
        work += [(v, m.task) for v, m in in_hand if m and m.liftings[0].start_ms <= at_ms]
        stopped = (vehicle for vehicle, task in work if self.is_in_the_way(incident, task))
        vehicles = {incident.subject, *stopped}
        crane_of = {task: period.identity(task).get("quay_crane") for _, task in work}
        cranes = {crane_of[task] for vehicle, task in work if vehicle in vehicles}
        return [s for s in setbacks if s.vehicle in vehicles or crane_of[s.task] in cranes]

    def _obstacles_of(self, incident: Incident) -> tuple[Bases, Closed]:
        """The road that it kept: its links, its vehicle, or the vehicles at its crane."""
        period, subject, end_ms = self._period, incident.subject, incident.span.end_ms
        if incident.cause is Cause.ROAD_CLOSED:
            areas = (e for e in period.events if f"area {e.subject}" == subject and e.links)
            its = (e for e in areas if e.seq >= incident.command and e.time_ms <= end_ms)
            names = {subject, *(name for event in its for name in event.links or ())}
            links = (link for link in period.terminal.roads.links if ">".join(link) in names)
            return (), tuple((link, ()) for link in links)
        if track := period.tracks.get(subject):
            middle_ms = sum(incident.span) // 2
            at = max(bisect_right(track, middle_ms, key=lambda visit: visit.arrive_ms) - 1, 0)
            nodes = 1 if track[at].node in period.terminal.resting_places else RELEASED_NODES
            return ((subject, tuple(visit.node for visit in track[at : at + nodes])),), ()
        served = (stand for stand in self._stands(incident) if self._blocker(stand) == subject)
        return tuple((stand.vehicle, (stand.node,)) for stand in served), ()

    def _find(self, incident: Incident) -> dict[VehicleId, list[Span]]:
        named = [(a.subject, span) for a, span in self._long_waits if incident.is_named_by(a)]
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
    def _long_waits(self) -> list[tuple[Alarm, Span]]:
        """A wait that gets another cause counts as a new one."""
        log = AlarmLog()
        for event in (e for e in self._period.events if e.alarm is AlarmKind.LONG_WAIT):
            if event.type is EventType.ALARM_CHANGED:
                log.hear(replace(event, type=EventType.ALARM_CLEARED))
                event = replace(event, type=EventType.ALARM_RAISED)
            log.hear(event)
        return [(a, Span(a.since_ms, end_ms)) for a, end_ms in log.since(self._period.from_ms)]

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
