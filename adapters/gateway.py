"""The controller's side of every topic: messages become reports, and commands become messages.

It does no I/O and reads no clock, so the live controller and a simulation run the same code.
"""

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from typing import TypeAlias, assert_never

import structlog

from adapters import limits
from adapters.cranes.session import CraneSession
from adapters.dispatch_messages import (
    BadControl,
    EventMessage,
    ReplyMessage,
    StatusMessage,
    encode_plan,
    parse_control,
)
from adapters.first_release import UnreadPages
from adapters.limits import RateLimit, RateLimitPerSender
from adapters.ship_messages import RevisionReplyMessage, ShipMessage
from adapters.task_messages import parse_tasks
from adapters.topics import ANY, TerminalTopics
from adapters.vda5050.profile import DEFAULT, Profile
from adapters.vda5050.session import VehicleSession
from adapters.vda5050.writer import OrderBodies
from adapters.wire import BeyondLimit, Malformed, check_size
from twin.messages.bus import Message
from twin.messages.commands import (
    CancelOrder,
    Command,
    CraneCommand,
    Dismiss,
    Drive,
    InitPosition,
    Poll,
    SetCharging,
    SetPaused,
    Status,
    TimedPath,
)
from twin.messages.controls import STOPS, ControlRequest, Reply
from twin.messages.events import Event
from twin.messages.reports import Report, Submission, Unreadable
from twin.messages.revisions import RevisionReply
from twin.messages.team import Team
from twin.names import VehicleId, printable
from twin.site.terminal import Terminal
from twin.time import FOREVER, Timescale
from twin.work.ships import ShipForgotten, ShipProgress

log = structlog.get_logger()

_Session: TypeAlias = VehicleSession | CraneSession
_Reader: TypeAlias = Callable[[Message, int], Report | None]


class Gateway:
    def __init__(
        self,
        terminal: Terminal,
        vehicles: Iterable[VehicleId],
        timescale: Timescale,
        *,
        identity: str | None = None,
        profiles: Mapping[VehicleId, Profile] | None = None,
    ) -> None:
        self.malformed = 0
        self.team: Team | None = None
        """For the status, where controllers share a journal."""
        self.next_due_ms = FOREVER
        self._timescale = timescale
        self._identity = identity
        self._topics = topics = TerminalTopics(terminal.name)
        self._outbox: list[Message] = []
        self._retained: dict[str, Message] = {}
        self._due_ms: dict[_Session, int] = {}
        self._readers: dict[str, tuple[_Session, _Reader]] = {}
        # Stops are counted apart, so that no flood of other controls uses up their rate.
        self._controls, self._stops = (
            RateLimitPerSender(
                limits.CONTROLS_PER_S, limits.CONTROLS_BURST, limits.OPERATORS_COUNTED_APART
            )
            for _ in range(2)
        )
        self._submissions = RateLimit(limits.SUBMISSIONS_PER_S, limits.SUBMISSIONS_BURST)
        self._refusals = RateLimit(per_s=1, burst=10)
        self._log_lines = RateLimit(per_s=0.2, burst=10)
        self._unread_pages = UnreadPages()

        profile_of = {vehicle: (profiles or {}).get(vehicle, DEFAULT) for vehicle in vehicles}
        bodies = {p: OrderBodies(terminal, p) for p in dict.fromkeys(profile_of.values())}
        self._vehicles = {
            vehicle: VehicleSession(vehicle, bodies[profile], timescale, self._outbox)
            for vehicle, profile in profile_of.items()
        }
        self._cranes = {
            crane: CraneSession(crane, topics.crane_command(crane), timescale, self._outbox)
            for crane in terminal.rail_of
        }
        for vehicle, session in self._vehicles.items():
            its = profile_of[vehicle].topics(vehicle)
            self._readers[its.state] = session, session.on_state
            self._readers[its.connection] = session, session.on_connection
            self._readers[its.factsheet] = session, session.on_factsheet
        for name, crane in self._cranes.items():
            self._readers[topics.crane_state(name)] = crane, crane.on_state

        # Not `visualization`: the cheapest way to bear a flood is not to ask for it.
        filters = {topics.crane_state(): 0}
        for profile in bodies:
            its = profile.topics(ANY)
            filters |= {its.state: 0, its.connection: 1, its.factsheet: 0}
        self.machine_subscriptions = list(filters.items())
        # A broker sends only a few messages ahead of their acknowledgements, and a stop must not
        # queue there. So controls come at QoS 0, with the reply as their acknowledgement, and
        # tasks, which are acknowledged once written, need a connection of their own.
        self.subscriptions = [(topics.ctl(), 0), *self.machine_subscriptions]
        self.task_subscriptions = [(topics.tasks, 1)]

    def is_from_machine(self, message: Message) -> bool:
        return message.topic in self._readers

    def is_submission(self, message: Message) -> bool:
        return message.topic == self._topics.tasks

    def receive(self, message: Message, now_ms: int) -> list[Report]:
        """Whatever the message holds, this does not raise. Topics not ours are ignored."""
        if self.is_submission(message):
            return [report for report in self.receive_in_slices(message, now_ms) if report]
        try:
            report = self._read(message, now_ms)
        except Malformed as error:
            self._count(message, error, now_ms)
            return []
        return [report] if report else []

    def receive_in_slices(self, message: Message, now_ms: int) -> Iterator[Report | None]:
        """`receive` for a list of tasks, with a None after each slice of the work."""
        try:
            if not message.retain and (report := (yield from self._submission(message, now_ms))):
                yield report
        except Malformed as error:
            self._count(message, error, now_ms)

    def send(self, command: Command, now_ms: int) -> None:
        topics, timescale = self._topics, self._timescale
        match command:
            case Drive() | CancelOrder() | Dismiss() | SetPaused() | SetCharging() | InitPosition():
                vehicle = self._vehicles[command.vehicle]
                vehicle.command(command, now_ms)
                self._schedule(vehicle)
            case CraneCommand():
                crane = self._cranes[command.crane]
                crane.command(command, now_ms)
                self._schedule(crane)
            case Poll(machine):
                (self._vehicles.get(machine) or self._cranes[machine]).poll(now_ms)
            case TimedPath():
                self._retain(topics.plan(command.vehicle), encode_plan(command, timescale), qos=0)
            case Status():
                status = StatusMessage.of(command, timescale, now_ms, self._identity, self.team)
                self._retain(topics.status, status.encode(), qos=1)
            case Event():
                payload = EventMessage.of(command, timescale).encode()
                self._outbox.append(Message(topics.events(command.type), payload, qos=1))
            case Reply():
                reply, topic = ReplyMessage.of(command, timescale), topics.reply(command.operator)
                copy = self._unread_pages.copy_of(reply, command.operator, self._wall_s(now_ms))
                self._outbox += (Message(topic, r.encode(), qos=1) for r in (reply, copy) if r)
            case RevisionReply():
                payload = RevisionReplyMessage.of(command).encode()
                self._outbox.append(Message(topics.revision_replies, payload, qos=1))
            case ShipProgress():
                self._retain(
                    topics.ship(command.ship), ShipMessage.of(command, timescale).encode(), 1
                )
            case ShipForgotten():
                self._retain(topics.ship(command.ship), b"", qos=1)
                del self._retained[topics.ship(command.ship)]
            case _:
                assert_never(command)

    def tick(self, now_ms: int) -> None:
        if now_ms >= self.next_due_ms:
            for session in [each for each, due_ms in self._due_ms.items() if due_ms <= now_ms]:
                session.tick(now_ms)
                self._schedule(session)

    def take(self) -> list[Message]:
        messages = self._outbox.copy()
        self._outbox.clear()
        return messages

    def reconnected(self, now_ms: int) -> None:
        """Says again all that is retained or unconfirmed, and asks every machine for its state."""
        sessions: list[_Session] = [*self._vehicles.values(), *self._cranes.values()]
        for session in sessions:
            session.reconnected(now_ms)
            self._schedule(session)
        self._outbox += self._retained.values()

    def _read(self, message: Message, now_ms: int) -> Report | None:
        if machine := self._readers.get(message.topic):
            check_size(message.payload, limits.MACHINE_MESSAGE_BYTES)
            session, reader = machine
            report = reader(message, now_ms)
            self._schedule(session)
            return report
        if message.retain:  # a stored request would be carried out at every connection
            return None
        if operator := self._topics.operator_of(message.topic):
            return self._control(operator, message, now_ms)
        if message.topic.rpartition("/")[0] == self._topics.ctl().removesuffix(f"/{ANY}"):
            raise Malformed("an operator's name is up to 64 letters, digits and the signs _ . : -")
        return None

    def _submission(
        self, message: Message, now_ms: int
    ) -> Generator[None, None, Submission | None]:
        wall_s = self._wall_s(now_ms)
        try:
            if not self._submissions.allows(wall_s):
                raise BeyondLimit(f"over the limit of {limits.SUBMISSIONS_PER_S:,} a second")
            submission = yield from parse_tasks(message.payload)
        except BeyondLimit as error:
            if not self._refusals.allows(wall_s):  # each one costs a line in the journal
                raise
            self._count(message, error, now_ms)
            return Submission((Unreadable(None, f"message refused: {error}"),))
        return submission if submission.entries or submission.revision else None

    def _control(self, operator: str, message: Message, now_ms: int) -> ControlRequest:
        try:
            request = parse_control(operator, message.payload)
            rate = self._stops if isinstance(request.control, STOPS) else self._controls
            if not rate.allows(operator, self._wall_s(now_ms)):
                raise BadControl(request.id, f"over the limit of {limits.CONTROLS_PER_S} a second")
        except BadControl as error:
            self.send(Reply(operator, error.id, False, f"Request refused: {error}."), now_ms)
            raise
        return request

    def _count(self, message: Message, error: Malformed, now_ms: int) -> None:
        self.malformed += 1
        if self._log_lines.allows(self._wall_s(now_ms)):
            topic = printable(message.topic)
            log.warning("message dropped", topic=topic, reason=str(error), total=self.malformed)

    def _wall_s(self, now_ms: int) -> float:
        """For rates. Unlike UTC, it never steps."""
        return now_ms / 1000 / self._timescale.speed

    def _retain(self, topic: str, payload: bytes, qos: int) -> None:
        self._retained[topic] = Message(topic, payload, qos, retain=True)
        self._outbox.append(self._retained[topic])

    def _schedule(self, session: _Session) -> None:
        was_ms, due_ms = self._due_ms.get(session, FOREVER), session.due_ms
        if due_ms == was_ms:
            return
        if due_ms == FOREVER:
            del self._due_ms[session]
        else:
            self._due_ms[session] = due_ms
        if due_ms < self.next_due_ms:
            self.next_due_ms = due_ms
        elif was_ms == self.next_due_ms:
            self.next_due_ms = min(self._due_ms.values(), default=FOREVER)
