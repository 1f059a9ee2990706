"""What a scenario knows of the terminal: the machines' own reports, and the controller's events."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from math import dist

from adapters.cranes.messages import CraneState
from adapters.dispatch_messages import EventMessage
from adapters.pacing import Freshness, Pace
from adapters.topics import TerminalTopics
from adapters.vda5050.heard import HeardConnection, HeardState, parse_state
from adapters.vda5050.messages import InstantActions
from adapters.vda5050.profile import Profile
from adapters.vda5050.reading import Reading, read
from adapters.wire import Malformed, unix_s
from twin.messages.bus import Message
from twin.messages.events import EventType
from twin.messages.reports import VehicleReport
from twin.names import CraneId, VehicleId

STANDS_STILL_M = 0.25
"""A position may wander this far while the vehicle stands."""


class Happenings:
    """Counts what happens, so that a condition can ask whether it has since some moment."""

    def __init__(self) -> None:
        self.count = 0
        self._last: dict[tuple[str, str | None], int] = {}

    def note(self, what: str, *subjects: str | None) -> None:
        self.count += 1
        for subject in (None, *subjects):
            self._last[what, subject] = self.count

    def since(self, count: int, what: str, subject: str | None) -> bool:
        return self._last.get((what, subject), 0) > count


class ObservedVehicle:
    def __init__(
        self,
        id: VehicleId,
        profile: Profile,
        map_ids: tuple[str, ...],
        pace: Pace,
        happenings: Happenings,
    ) -> None:
        self.report: VehicleReport | None = None
        self.heard_ms = 0
        self.online = False
        self.moving = False
        """It says that it drives, or it has moved since it last said that it stands."""
        self.ignores_pause = False
        """It had room to stop after startPause, and drove on to the end of its base."""
        self._must_stop_short = False
        self._id, self._profile, self._happenings = id, profile, happenings
        self._freshness = Freshness(pace)
        self._map_ids = map_ids
        self._reading: Reading | None = None
        self._was_offline = False
        self._cancel_ids: set[str] = set()

    def hear_state(self, message: Message, now_ms: int) -> None:
        state = parse_state(message.payload, self._profile)
        if not self._freshness.admits(unix_s(state.timestamp), state.header_id, now_ms):
            return
        before = self._reading
        self._reading = read(self._id, state, self._profile, self._map_ids, before)
        report = self._reading.report
        if before:
            self._note_changes(before.state, state)
            self.moving = not before.report.driving and _has_moved(before.report, report)
        self.moving |= report.driving
        if before and report.paused and not before.report.paused and report.ahead:
            self._must_stop_short = True
        if before and self._must_stop_short and not report.ahead:
            self.ignores_pause |= report.node in before.report.ahead
        self.report, self.heard_ms, self.online, self._was_offline = report, now_ms, True, False

    def hear_connection(self, message: Message, now_ms: int) -> None:
        self.online = HeardConnection.parse(message.payload).is_online
        self._was_offline |= not self.online

    def hear_actions(self, message: Message, now_ms: int) -> None:
        for action in InstantActions.parse(message.payload).actions:
            if action.action_type == "cancelOrder":
                self._cancel_ids.add(action.action_id)
            elif action.action_type == "startPause" and self.report and len(self.report.ahead) > 1:
                self._must_stop_short = True
            elif action.action_type == "stopPause":
                self._must_stop_short = self.ignores_pause = False

    def _note_changes(self, old: HeardState, new: HeardState) -> None:
        finished = {a.action_id for a in new.actions if a.action_status.upper() == "FINISHED"}
        same_order = new.order_id == old.order_id
        forgot = old.order_id and not new.order_id
        changes = {
            "restarted": new.header_id < old.header_id or (self._was_offline and forgot),
            "taken a new order": new.order_id and not same_order,
            "taken an order update": same_order and new.order_update_id > old.order_update_id,
            "reached a node": new.last_node_id != old.last_node_id,
            "cancelled its order": finished & self._cancel_ids and not new.node_states,
        }
        if changes["cancelled its order"]:
            self._cancel_ids -= finished
        for what, has_happened in changes.items():
            if has_happened:
                self._happenings.note(what, self._id)

    def describe(self) -> str:
        if not (report := self.report):
            return f"{self._id} has not reported"
        facts = [
            "driving" if report.driving else "moving all the same" if self.moving else "standing",
            "paused" if report.paused else "not paused",
            f"last node {report.node or 'unknown'}",
            "no order" if report.idle else f"order {report.order}, {len(report.ahead)} nodes ahead",
        ]
        facts += filter(None, [report.fault, "" if self.online else "offline since"])
        if self.ignores_pause:
            facts.append("at the end of its base, to which it drove on after startPause")
        return f"{self._id} last reported at {self.heard_ms / 1000:.1f} s: {', '.join(facts)}"


def _has_moved(old: VehicleReport, new: VehicleReport) -> bool:
    if old.position and new.position:
        return dist(old.position, new.position) > STANDS_STILL_M
    return old.node != new.node


class ObservedCrane:
    def __init__(self, id: CraneId, pace: Pace, happenings: Happenings) -> None:
        self.state: CraneState | None = None
        self.heard_ms = 0
        self._id, self._happenings = id, happenings
        self._freshness = Freshness(pace)
        self._highest_command = 0

    @property
    def forgetful(self) -> bool:
        return self.state is not None and self.state.command < self._highest_command

    def hear_state(self, message: Message, now_ms: int) -> None:
        state = CraneState.parse(message.payload)
        if not self._freshness.admits(unix_s(state.timestamp), state.counter, now_ms):
            return
        if self.state and state.counter < self.state.counter:
            self._happenings.note("restarted", self._id)
        if self.state and state.command > self._highest_command:
            self._happenings.note("taken a command", self._id)
        self._highest_command = max(self._highest_command, state.command)
        self.state, self.heard_ms = state, now_ms

    def describe(self) -> str:
        if not (state := self.state):
            return f"{self._id} has not reported"
        facts = f"{state.phase} at {state.position_m:.1f} m, command {state.command}"
        if self.forgetful:
            facts += f", though it had taken command {self._highest_command}"
        return f"{self._id} last reported at {self.heard_ms / 1000:.1f} s: {facts}"


class Observations:
    def __init__(
        self,
        topics: TerminalTopics,
        map_ids: tuple[str, ...],
        machines: Collection[str],
        profiles: Mapping[VehicleId, Profile],
        speed: float,
        is_loaded: Callable[[VehicleId], bool],
    ) -> None:
        """Only the reports of `machines` are read. Those without a profile are cranes."""
        self.is_loaded = is_loaded
        self.happenings = happenings = Happenings()
        self.vehicles: dict[VehicleId, ObservedVehicle] = {}
        self.cranes: dict[CraneId, ObservedCrane] = {}
        self.alarms: dict[tuple[str, str], str] = {}
        """The messages of the active ones, by kind and subject."""
        self.readers: dict[str, Callable[[Message, int], None]] = {}
        self.flaws: dict[str, str] = {}
        """Why the last message that could not be used on each topic was dropped."""
        pace = Pace.at(speed)
        for id in machines:
            if profile := profiles.get(id):
                vehicle = self.vehicles[id] = ObservedVehicle(
                    id, profile, map_ids, pace, happenings
                )
                its = profile.topics(id)
                self._read(its.state, vehicle.hear_state)
                self._read(its.connection, vehicle.hear_connection)
                self._read(its.instant_actions, vehicle.hear_actions)
            else:
                crane = self.cranes[id] = ObservedCrane(id, pace, happenings)
                self._read(topics.crane_state(id), crane.hear_state)

    def hear_event(self, event: EventMessage) -> None:
        self.happenings.note(event.type, event.vehicle, event.crane, event.task, event.subject)
        key = (event.alarm or "", event.subject or "")
        if event.type is EventType.ALARM_RAISED:
            self.alarms[key] = event.message
        elif event.type is EventType.ALARM_CLEARED:
            self.alarms.pop(key, None)

    def describe(self, machine: str) -> str:
        return (self.vehicles.get(machine) or self.cranes[machine]).describe()

    def whereabouts(self, machine: str) -> dict[str, str]:
        facts: dict[str, object] = {"machine": machine}
        if (vehicle := self.vehicles.get(machine)) and (report := vehicle.report):
            facts |= {"node": report.node, **dict(zip("xy", report.position or (), strict=False))}
        elif (crane := self.cranes.get(machine)) and crane.state:
            facts["position_m"] = crane.state.position_m
        return {name: str(value) for name, value in facts.items()}

    def describe_alarms(self) -> str:
        active = [f"{kind}: {text.rstrip('.')}" for (kind, _), text in self.alarms.items()]
        more = f"; and {len(active) - 5} more" if len(active) > 5 else ""
        return f"Active alarms: {'; '.join(active[:5])}{more}" if active else "No alarm is active"

    def _read(self, topic: str, reader: Callable[[Message, int], None]) -> None:
        self.readers[topic] = partial(self._try, reader)

    def _try(self, reader: Callable[[Message, int], None], message: Message, now_ms: int) -> None:
        try:
            if not message.retain:  # of unknown age
                reader(message, now_ms)
        except Malformed as error:
            self.flaws[message.topic] = str(error)
