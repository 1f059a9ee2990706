"""Publishes the machines' reports of a recording again, where no controller can hear them.

A controller would take them for the truth, and free road on which a real vehicle stands.
"""

import asyncio
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from math import inf

from paho.mqtt.client import topic_matches_sub

from adapters.dispatch_messages import StatusMessage
from adapters.mqtt.connection import Connection
from adapters.recordings import Recorded, Recording
from adapters.topics import ANY, TerminalTopics, vehicle_of
from adapters.wire import Malformed
from controller.runtime.authority import FIRST_LISTEN_S
from quaytwin.lifetime import first_of
from twin.errors import InputError, WorkFailed
from twin.messages.bus import Message
from twin.messages.reports import BusChanged
from twin.names import printable

BROKER_TIMEOUT_S = 30.0
LOOK_EVERY_S = 0.1
_UNFLUSHED_MESSAGES = 100
_ANY_TERMINAL = TerminalTopics(ANY)
"""A vehicle's topics do not name a terminal, so the controller of any could hear them."""


def reports(recording: Recording) -> Iterator[Recorded]:
    """Payloads are unchanged. Nothing is retained, so nothing stays behind on the broker."""
    topics = TerminalTopics(recording.terminal)
    for unix_s, message in recording:
        if vehicle := vehicle_of(message.topic):
            its = vehicle[1]
            is_report = message.topic not in (its.order, its.instant_actions)
            # Only its flag tells a stored state, of unknown age, from a new one.
            is_stale = message.retain and message.topic in (its.state, its.visualization)
        else:
            is_report, is_stale = topics.crane_of(message.topic) is not None, message.retain
        if is_report and not is_stale:
            yield Recorded(unix_s, Message(message.topic, message.payload, min(message.qos, 1)))


class ControllerGuard:
    """Raises WorkFailed at the first sign of a controller, ours or another maker's. No I/O."""

    def __init__(self, report_topics: Iterable[str]) -> None:
        filters = [_ANY_TERMINAL.status, _ANY_TERMINAL.claims, _ANY_TERMINAL.crane_command()]
        for _, its in filter(None, map(vehicle_of, report_topics)):
            for topic in (its.order, its.instant_actions):
                make, _, name = topic.rsplit("/", 2)
                filters.append(f"{make}/{ANY}/{name}")
        self.subscriptions = [(filter, 0) for filter in dict.fromkeys(filters)]
        self._clear_from_s = inf

    def is_clear(self, now_s: float) -> bool:
        """We have listened on this connection for as long as a new controller would."""
        return now_s >= self._clear_from_s

    def hear(self, item: Message | BusChanged, now_s: float) -> None:
        if isinstance(item, BusChanged):
            self._clear_from_s = now_s + FIRST_LISTEN_S if item.connected else inf
        elif _is_from_a_controller(item):
            self._clear_from_s = inf
            raise WorkFailed(
                f"A controller is in command or starting on this broker (heard on "
                f"{printable(item.topic)}), and would take old reports for new ones. "
                "Stop it, or play back on another broker."
            )


def _is_from_a_controller(message: Message) -> bool:
    if topic_matches_sub(_ANY_TERMINAL.status, message.topic):
        with suppress(Malformed):
            return StatusMessage.parse(message.payload).in_command
        return bool(message.payload)  # a status that we cannot read may say so too
    return not message.retain


class Playback:
    def __init__(self, recording: Recording, speed: float) -> None:
        """Reads all of it once, so that a damaged file is refused before anything is published."""
        self.published = 0
        self._recording, self._speed = recording, speed
        topics = {message.topic for _, message in reports(recording)}
        if not topics:
            raise InputError(f"{recording.path} holds no report of a vehicle or a crane.")
        self._guard = ControllerGuard(topics)

    async def play(self, broker: str) -> None:
        def deliver(item: Message | BusChanged) -> None:
            self._guard.hear(item, time.monotonic())

        topics = self._guard.subscriptions
        async with Connection(broker, topics, name="playback", deliver=deliver) as bus:
            try:
                await first_of(self._publish(bus), bus.failure())
            except WorkFailed:
                bus.abort()  # what is still queued must not go out
                raise

    async def _publish(self, bus: Connection) -> None:
        offset_s: float | None = None
        for unix_s, message in reports(self._recording):
            while True:
                if not self._guard.is_clear(time.monotonic()):
                    await self._until_clear(bus)
                    offset_s = None  # go on from here, rather than catch up
                if offset_s is None:
                    offset_s = time.monotonic() - unix_s / self._speed
                early_s = offset_s + unix_s / self._speed - time.monotonic()
                if early_s <= 0 and bus.publish(message):
                    break
                await asyncio.sleep(min(max(early_s, 0), LOOK_EVERY_S))
            self.published += 1
            await asyncio.sleep(0)  # the guard must hear, however far behind we are
            if self.published % _UNFLUSHED_MESSAGES == 0:
                await bus.flush()

    async def _until_clear(self, bus: Connection) -> None:
        give_up_s = time.monotonic() + BROKER_TIMEOUT_S
        while not self._guard.is_clear(time.monotonic()):
            if time.monotonic() > give_up_s:
                raise WorkFailed(
                    f"The broker at {bus.address} was out of reach for {BROKER_TIMEOUT_S:g} s."
                )
            await asyncio.sleep(LOOK_EVERY_S)
