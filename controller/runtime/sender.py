"""All that leaves the engine, for the bus and for listeners in this process."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from controller.core.core import Core
from controller.core.saved import Arrival, Step
from controller.journal import Recovered
from controller.runtime.events import EventQueue
from controller.runtime.ports import Bus, Gateway
from twin.messages.commands import Command, SetPaused, Status, TimedPath
from twin.messages.controls import Reply
from twin.messages.events import Event
from twin.names import VehicleId
from twin.work.ships import ShipForgotten, ShipProgress

_FOR_WATCHERS = Event, Reply, Status, TimedPath, ShipProgress, ShipForgotten


class Sender:
    def __init__(self, core: Core, gateway: Gateway, recovered: Recovered, speed: float) -> None:
        self.bus: Bus | None = None
        """None while out of command. Then all messages but events are dropped."""
        self.events = EventQueue(recovered, speed)
        self.sent_seq = recovered.saved.last_seq
        self.listeners: list[Callable[[Event | Reply], None]] = []
        self.arrival_listeners: list[Callable[[list[Arrival]], None]] = []
        self.unwritten_pauses = Counter[VehicleId]()
        self._core = core
        self._gateway = gateway

    def send_urgent(self, now_ms: int) -> None:
        """Stops and their replies, which do not wait for the journal."""
        for command in self._core.take_urgent():
            if isinstance(command, Reply):
                self.reply(command, now_ms)
            else:
                self.unwritten_pauses[command.vehicle] += 1
                self._gateway.send(command, now_ms)

    def send_written(self, step: Step, now_ms: int, *, is_outdated: bool) -> None:
        """Machines come first, then plans and events, and then replies.

        The status of an outdated step would seem to clear the alarm about the journal.
        """
        replies, status = [], None
        for command in self._send_to_machines(step.commands, now_ms):
            if isinstance(command, Event):
                self.sent_seq = command.seq
                self.events.waiting.append(command)
                for listener in self.listeners:
                    listener(command)
            elif isinstance(command, Reply):
                replies.append(command)
            elif isinstance(command, Status):
                status = command
            else:
                self._gateway.send(command, now_ms)
        if status:
            self.events.statuses.append(self._status() if is_outdated else status)
        self.publish()
        self.send_events(now_ms)
        for reply in replies:
            self.reply(reply, now_ms)
        for arrival_listener in self.arrival_listeners:
            arrival_listener(step.arrivals)

    def send_events(self, now_ms: int) -> None:
        if self.bus:
            for news in self.events.take(self.bus.backlog, now_ms):
                self._gateway.send(news, now_ms)

    def send_status(self, now_ms: int) -> None:
        """Ahead of any events that are waiting."""
        self.events.statuses.clear()
        self._gateway.send(self._status(), now_ms)

    def send_farewell(self, now_ms: int) -> None:
        for event in self.events.waiting:
            self._gateway.send(event, now_ms)
        self._gateway.send(replace(self._status(), in_command=False), now_ms)

    def reply(self, reply: Reply, now_ms: int) -> None:
        self._gateway.send(reply, now_ms)
        for listener in self.listeners:
            listener(reply)

    def publish(self) -> None:
        """Empty the gateway's outbox onto the bus."""
        for message in self._gateway.take():
            if self.bus:
                self.bus.publish(message)

    def _send_to_machines(self, commands: list[Command], now_ms: int) -> list[Command]:
        """Returns the others. Even to encode those would hold up the orders."""
        others: list[Command] = []
        for command in commands:
            if isinstance(command, SetPaused) and command.paused:
                self.unwritten_pauses[command.vehicle] -= 1
            if isinstance(command, _FOR_WATCHERS):
                others.append(command)
            elif not (isinstance(command, SetPaused) and self._core.is_overruled(command)):
                self._gateway.send(command, now_ms)
        self.publish()
        return others

    def _status(self) -> Status:
        """The core's status, with no claim to events that are not written yet."""
        return replace(self._core.status(), seq=self.sent_seq)
