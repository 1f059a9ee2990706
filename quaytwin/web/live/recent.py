"""The recent past of a live terminal, which the core has no need to keep."""

from collections import Counter, OrderedDict, deque
from collections.abc import Iterable, Iterator
from heapq import merge
from itertools import pairwise

from controller.core.saved import Arrival
from controller.core.view import View
from quaytwin.history.alarm_log import AlarmLog
from quaytwin.history.figures import last_hour
from quaytwin.history.moves import Move, move_of
from quaytwin.history.period import Drive
from quaytwin.history.spans import Span
from twin.messages.controls import Reply
from twin.messages.events import Event, EventType
from twin.names import TaskId, VehicleId
from twin.routes import Lift, Route, Visit
from twin.time import MINUTE_MS
from twin.work.tasks import TaskRecord

EVENTS_KEPT = 2_000
ALARMS_KEPT = 100
MOVES_KEPT = 10_000
TRAIL_NODES = 24


class RecentPast:
    """It listens whether anybody watches or not, so each call does next to nothing."""

    def __init__(
        self, view: View, earlier: Iterable[Event] = (), finished: Iterable[TaskRecord] = ()
    ) -> None:
        """`earlier` and `finished` are from before this controller started."""
        self._view = view
        self.finished_earlier = {record.id: record for record in finished}
        self.counts: Counter[EventType] = Counter()
        self.driven_m: Counter[bool] = Counter()
        """By whether the vehicle was empty."""
        self.first_planned_ms: OrderedDict[tuple[TaskId, Lift], int] = OrderedDict()
        self._moves: deque[tuple[int, Move]] = deque(maxlen=MOVES_KEPT)
        self._trails = {name: deque[Arrival](maxlen=TRAIL_NODES) for name in view.vehicle_ids}
        self._minutes: dict[int, list[float]] = {}
        """Loaded and empty metres, by when each minute began."""
        # Apart, so that a batch of tasks cannot push the alarms out, nor those the operators.
        self._routine: deque[Event] = deque(maxlen=EVENTS_KEPT)
        self._notable: deque[Event] = deque(maxlen=EVENTS_KEPT)
        self._actions: deque[Event] = deque(maxlen=EVENTS_KEPT)
        self.alarms = AlarmLog(most_kept=ALARMS_KEPT)
        self._seq = 0
        for event in earlier:
            self._file(event)

    def recall(self, moves: Iterable[tuple[int, Move]], drives: Iterable[Drive]) -> None:
        """The last hour before it began to listen. Each move comes with its end, in that order."""
        self._moves.extend(moves)
        for drive in drives:
            self._add_up(drive.arrive_ms, drive.length_m, drive.empty)
        for name, trail in self._trails.items():
            if route := self._view.vehicle(name).route:
                trail.append(Arrival(route[0].arrive_ms, name, route[0].node, None))

    def hear(self, news: Event | Reply) -> None:
        if isinstance(news, Reply) or news.seq <= self._seq:
            return
        self._file(news)
        self.counts[news.type] += 1
        if news.type is EventType.TASK_ASSIGNED and news.vehicle:
            self._note_plan(news.task, self._view.vehicle(news.vehicle).route)
        elif news.type in (EventType.TASK_COMPLETED, EventType.TASK_CANCELLED):
            record = self._view.task(news.task or "")
            if record and (move := move_of(record, self._view.terminal)).liftings:
                self._moves.append((news.time_ms, move))

    def arrived(self, arrivals: Iterable[Arrival]) -> None:
        for arrival in arrivals:
            trail = self._trails[arrival.vehicle]
            if arrival.departed_ms is None:
                trail.clear()
            elif trail and (
                link := self._view.terminal.roads.links.get((trail[-1].node, arrival.node))
            ):
                empty = self._view.load(arrival.vehicle) is None
                self._add_up(arrival.time_ms, link.length_m, empty)
                self.driven_m[empty] += round(link.length_m)
            trail.append(arrival)

    def events(self) -> Iterator[Event]:
        """The newest first."""
        rings = (list(reversed(ring)) for ring in (self._routine, self._notable, self._actions))
        return merge(*rings, key=lambda event: -event.seq)

    def moves_since(self, time_ms: int) -> list[Move]:
        while self._moves and self._moves[0][0] < last_hour(self._view.now_ms).start_ms:
            self._moves.popleft()
        return [move for ended_ms, move in self._moves if ended_ms >= time_ms]

    def empty_share(self, hour: Span) -> float | None:
        recent = [metres for ms, metres in self._minutes.items() if ms >= hour.start_ms]
        driven_m = sum(map(sum, recent))
        return sum(empty_m for _, empty_m in recent) / driven_m if driven_m else None

    def with_trail(self, vehicle: VehicleId, route: Route) -> Route:
        """`route`, after the nodes that the vehicle passed on its way to the first of it."""
        trail = list(self._trails[vehicle])
        if not (trail and route and trail[-1].node == route[0].node):
            return route
        passed = (
            Visit(here.node, here.time_ms, there.departed_ms or there.time_ms)
            for here, there in pairwise(trail)
        )
        return *passed, route[0]._replace(arrive_ms=trail[-1].time_ms), *route[1:]

    def _add_up(self, arrive_ms: int, length_m: float, empty: bool) -> None:
        minute_ms = (arrive_ms - 1) // MINUTE_MS * MINUTE_MS
        if minute_ms not in self._minutes:
            first_ms = last_hour(arrive_ms).start_ms
            self._minutes = {ms: each for ms, each in self._minutes.items() if ms >= first_ms}
        self._minutes.setdefault(minute_ms, [0.0, 0.0])[empty] += length_m

    def _file(self, event: Event) -> None:
        self._seq = event.seq
        self.alarms.hear(event)
        ring = self._notable if event.task is None else self._routine
        (self._actions if event.operator else ring).append(event)

    def _note_plan(self, task: TaskId | None, route: Route) -> None:
        for handover in (handover for visit in route for handover in visit.handovers):
            if handover.task == task:
                self.first_planned_ms.setdefault((handover.task, handover.lift), handover.start_ms)
        while len(self.first_planned_ms) > MOVES_KEPT:
            self.first_planned_ms.popitem(last=False)
