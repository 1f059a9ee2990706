"""Writes down what the bus carries. Its connection has no will, and it never publishes."""

import asyncio
import time
from collections.abc import Awaitable, Mapping
from dataclasses import astuple

import structlog

from adapters.mqtt.connection import Connection
from adapters.recordings import RecordingWriter
from adapters.topics import ANY, VDA3_PREFIX, VDA_PREFIX, TerminalTopics, vehicle_topics
from adapters.vda5050.profile import Profile
from quaytwin.lifetime import first_of
from twin.messages.bus import Message
from twin.messages.reports import BusChanged
from twin.names import VehicleId

FLUSH_EVERY_S = 0.5
"""The most that a kill can cost. Each flush adds an entry to an index that stays in memory."""
LAST_MESSAGES_S = 0.3
"""After a stop, the time for what the broker has already sent to arrive."""

log = structlog.get_logger()


class Recorder:
    def __init__(
        self, writer: RecordingWriter, terminal_name: str, fleet: Mapping[VehicleId, Profile] | None
    ) -> None:
        """Without a fleet, it takes every vehicle under the standard's own prefixes."""
        self._writer = writer
        self._root = f"{TerminalTopics(terminal_name).root}/"
        self._fleet_topics: set[str] | None = None
        makes = [vehicle_topics(ANY, ANY, prefix) for prefix in (VDA_PREFIX, VDA3_PREFIX)]
        if fleet is not None:
            makes = [profile.topics(ANY) for profile in fleet.values()]
            self._fleet_topics = {t for id, p in fleet.items() for t in astuple(p.topics(id))}
        roots = dict.fromkeys(topics.state.rpartition("/")[0] for topics in makes)
        # At QoS 1, since a broker lowers each message's QoS to that of the subscription.
        self.subscriptions = [(f"{self._root}#", 1), *((f"{root}/{ANY}", 1) for root in roots)]
        self._lost_unix_s: float | None = None

    def hear(self, item: Message | BusChanged, unix_s: float) -> None:
        if isinstance(item, Message):
            wanted = self._fleet_topics
            if wanted is None or item.topic in wanted or item.topic.startswith(self._root):
                self._writer.add(item, unix_s)
        elif item.connected:
            self._end_gap(unix_s)
            log.info("recording")
        else:
            self._lost_unix_s = unix_s

    async def record(self, broker: str, stop: Awaitable[None]) -> None:
        # The monotonic clock, so that setting the wall clock does not change the recording's pace.
        offset_s = time.time() - time.monotonic()

        def deliver(item: Message | BusChanged) -> None:
            self.hear(item, time.monotonic() + offset_s)

        async def until_stopped() -> None:
            await stop
            await asyncio.sleep(LAST_MESSAGES_S)

        async with Connection(broker, self.subscriptions, name="record", deliver=deliver) as bus:
            await first_of(until_stopped(), self._keep_flushing(), bus.failure())
            self._end_gap(time.monotonic() + offset_s)

    def _end_gap(self, unix_s: float) -> None:
        if self._lost_unix_s is not None:
            self._writer.add_gap(self._lost_unix_s, unix_s)
            self._lost_unix_s = None

    async def _keep_flushing(self) -> None:
        while True:
            await asyncio.sleep(FLUSH_EVERY_S)
            self._writer.flush()
