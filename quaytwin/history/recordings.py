"""A recording as a period: tracks from the vehicles' states, and lifts from the cranes'."""

from collections import defaultdict
from contextlib import suppress
from datetime import datetime
from itertools import islice
from math import dist

from adapters.cranes.messages import CraneOrder, CraneState, parse_crane_command
from adapters.dispatch_messages import EventMessage, StatusMessage
from adapters.pacing import Freshness, Pace
from adapters.recordings import Recording
from adapters.runs.events import heard_event
from adapters.runs.run_files import identity_in
from adapters.topics import TerminalTopics, vehicle_of
from adapters.vda5050.heard import HeardState, parse_state
from adapters.vda5050.profile import DEFAULT, Profile
from adapters.vda5050.reading import stated_speed
from adapters.wire import Malformed, unix_s
from controller.journal.clocks import Clocks
from quaytwin.history.event_moves import with_events
from quaytwin.history.journals import absences_in
from quaytwin.history.moves import Lifting, Move
from quaytwin.history.period import Period
from quaytwin.history.runs import with_block
from quaytwin.terminals import BUILT_IN, load_terminal
from twin.directions import CRANE_ONLY, Direction
from twin.errors import InputError
from twin.messages.bus import Message
from twin.messages.events import Event, EventType
from twin.messages.later_words import is_known
from twin.messages.reports import CranePhase
from twin.names import CraneId, TaskId, VehicleId, printable
from twin.routes import Visit
from twin.site.terminal import Terminal
from twin.time import FOREVER, Timescale
from twin.work.tasks import Identity, TaskState

ON_NODE_M = 0.5
_MESSAGES_TO_FIND_SPEED = 2_000
_VERSION_3 = Profile(version="3.0.0")


def read_period(
    recording: Recording, terminal: Terminal | None, since: datetime | None, until: datetime | None
) -> Period:
    path, name = recording.path, recording.terminal
    if terminal is None and name not in BUILT_IN:
        raise InputError(f"{path} is of the terminal '{name}': give its file with --terminal.")
    terminal = terminal or load_terminal(name)
    if terminal.name != name:
        raise InputError(f"{path} is of the terminal '{name}', not of '{terminal.name}'.")
    scale = timescale_of(recording)
    from_ms = max(scale.time_ms(since.timestamp()), 0) if since else 0
    last_ms = scale.time_ms(until.timestamp()) if until else FOREVER
    story, now_ms = _Story(terminal, scale.speed), 0
    for heard_s, message in recording:
        now_ms = min(max(now_ms, scale.time_ms(heard_s)), last_ms + 1)
        if now_ms > last_ms:
            break
        with suppress(Malformed):
            story.hear(message, now_ms)
    if not (story.tracks or story.moves or story.events) or from_ms > min(now_ms, last_ms):
        raise InputError(f"{path} holds no history{' in that period' if since or until else ''}.")
    events = list(story.events.values())
    until_ms = max(min(now_ms, last_ms), from_ms + 1)
    moves = with_events([m for m in story.moves.values() if m.liftings], events, terminal, until_ms)
    # The shorter name first puts AGV2 before AGV10.
    vehicles = sorted(story.tracks, key=lambda name: (len(name), name))
    return Period(
        source=path.name,
        terminal=terminal,
        from_ms=from_ms,
        until_ms=until_ms,
        tracks={vehicle: tuple(story.tracks[vehicle]) for vehicle in vehicles},
        moves=[with_block(move, terminal) for move in moves],
        events=events,
        identities=story.identities,
        finished_ms=story.finished_ms,
        absences=absences_in(events),
        clocks=Clocks([(0, scale.origin_unix_s, 1.0)]) if scale.speed == 1 else None,
    )


def timescale_of(recording: Recording) -> Timescale:
    """Time starts with the first message, at the `--speed` that a controller or simulator says."""
    topics, origin_s, speed = TerminalTopics(recording.terminal), None, None
    for heard_s, (topic, payload, _, retained) in islice(recording, _MESSAGES_TO_FIND_SPEED):
        origin_s = heard_s if origin_s is None else origin_s
        with suppress(Malformed):
            if topic == topics.status and (status := StatusMessage.parse(payload)).in_command:
                speed = status.speed
            elif not retained and topics.crane_of(topic):
                speed = CraneState.parse(payload).speed
            elif not retained and (vehicle := vehicle_of(topic)) and topic == vehicle[1].state:
                speed = stated_speed(_vehicle_state(payload))
        if speed:
            break
    return Timescale(origin_s or 0.0, min(max(speed or 1.0, 0.01), 1000))


def _vehicle_state(payload: bytes) -> HeardState:
    try:
        return parse_state(payload, DEFAULT)
    except Malformed:
        return parse_state(payload, _VERSION_3)


class _Story:
    def __init__(self, terminal: Terminal, speed: float) -> None:
        self.tracks: dict[VehicleId, list[Visit]] = {}
        self.moves: dict[TaskId, Move] = {}
        self.identities: dict[TaskId, Identity] = {}
        self.finished_ms: dict[TaskId, int] = {}
        self.events: dict[object, Event] = {}
        """Keyed so that one that is sent again counts once."""
        self._terminal = terminal
        self._topics = topics = TerminalTopics(terminal.name)
        self._commanded = {topics.crane_command(crane): crane for crane in terminal.rail_of}
        self._lifts: dict[CraneId, tuple[CraneOrder, int | None]] = {}
        """The lift that each crane was last told and has not ended, and when it began."""
        self._ordered: set[tuple[CraneId, int, TaskId | None]] = set()
        self._left_ms: dict[VehicleId, int] = {}
        self._freshness: dict[str, Freshness] = defaultdict(lambda: Freshness(Pace.at(speed)))

    def hear(self, message: Message, now_ms: int) -> None:
        topic, payload, _, retained = message
        if retained:  # of unknown age, but the status tells of alarms raised before the start
            if topic == self._topics.status and not self.events:
                self._hear_status(StatusMessage.parse(payload), now_ms)
        elif (vehicle := vehicle_of(topic)) and topic == vehicle[1].state:
            state = _vehicle_state(payload)
            if self._freshness[topic].admits(unix_s(state.timestamp), state.header_id, now_ms):
                self._hear_vehicle(printable(vehicle[0], 64), state, now_ms)
        elif crane := self._commanded.get(topic):
            order = parse_crane_command(payload)
            if isinstance(order, CraneOrder) and order.is_lift:
                self._hear_lift_order(crane, order)
        elif (crane := self._topics.crane_of(topic)) and crane in self._lifts:
            self._hear_crane(crane, CraneState.parse(payload), now_ms)
        elif topic.startswith(self._topics.events().removesuffix("+")):
            self._hear_event(EventMessage.parse(payload), now_ms)

    def _hear_lift_order(self, crane: CraneId, order: CraneOrder) -> None:
        key = crane, order.id, order.task
        if key not in self._ordered and (not order.node or order.node in self._terminal.stations):
            self._ordered.add(key)
            self._lifts[crane] = order, None

    def _hear_vehicle(self, vehicle: VehicleId, state: HeardState, now_ms: int) -> None:
        roads = self._terminal.roads
        if (node := roads.nodes.get(state.last_node_id)) is None:
            return
        track = self.tracks.setdefault(vehicle, [])
        if not track or track[-1].node != node.id:
            if track:
                track[-1] = track[-1]._replace(depart_ms=self._left_ms.pop(vehicle, now_ms))
            track.append(Visit(node.id, now_ms, FOREVER))
        at = state.agv_position
        if state.driving is not False:
            self._left_ms.setdefault(vehicle, now_ms)
        elif at is None or dist((at.x, at.y), (node.x, node.y)) < ON_NODE_M:
            self._left_ms.pop(vehicle, None)

    def _hear_crane(self, crane: CraneId, state: CraneState, now_ms: int) -> None:
        order, start_ms = self._lifts[crane]
        if state.command != order.id or state.phase in (CranePhase.IDLE, CranePhase.MOVING):
            return
        start_ms = now_ms if start_ms is None else start_ms
        self._lifts[crane] = order, start_ms
        lifting: Lifting | None = Lifting(crane, order.node, start_ms, now_ms)
        if state.phase is CranePhase.LIFTING:
            due_ms = start_ms + self._terminal.figures[crane].handover_ms
            lifting = Lifting(crane, order.node, start_ms, max(due_ms, now_ms))
        else:
            del self._lifts[crane]
            lifting = lifting if state.phase is CranePhase.DONE else None
        for task in filter(None, (order.task, order.twin)):
            move = self.moves.get(task) or Move(task, None, None, None, TaskState.ON_BOARD)
            if order.action in CRANE_ONLY:
                move = move._replace(direction=Direction(order.action))
            vehicle = move.vehicle if order.rack else order.vehicle
            if order.action == "pickup" and not order.truck:
                self.moves[task] = move._replace(vehicle=vehicle, pickup=lifting)
            else:
                self.moves[task] = move._replace(vehicle=vehicle, drop=lifting)
                if state.phase is CranePhase.DONE and not move.state.is_final:
                    self._finish(task, TaskState.COMPLETED, now_ms)

    def _finish(self, task: TaskId, state: TaskState, now_ms: int) -> None:
        if move := self.moves.get(task):
            self.moves[task] = move._replace(state=state)
            self.finished_ms.setdefault(task, now_ms)

    def _hear_event(self, told: EventMessage, now_ms: int) -> None:
        if not is_known(told.type, told.state, told.alarm, told.direction):
            return
        self.events.setdefault((told.seq, told.time), heard_event(told, now_ms))
        if (
            told.task
            and (told.block or told.quay_crane)
            and told.type is not EventType.TASK_REJECTED
        ):
            self.identities[told.task] = identity_in(told)
        if told.task and told.type is EventType.TASK_COMPLETED:
            self._finish(told.task, TaskState.COMPLETED, now_ms)
        elif told.task and told.type is EventType.TASK_CANCELLED:
            self._finish(told.task, TaskState.CANCELLED, now_ms)

    def _hear_status(self, status: StatusMessage, now_ms: int) -> None:
        for a in (alarm for alarm in status.alarms if is_known(alarm.kind)):
            self.events[a.kind, a.subject] = Event(
                status.seq,
                now_ms,
                EventType.ALARM_RAISED,
                a.message,
                alarm=a.kind,
                subject=a.subject,
                caused_by=a.caused_by,
            )
