"""The onlooker on a real bus. Its connection has no will, and nothing here calls `publish`."""

import asyncio
import socket
import time
from collections import deque
from collections.abc import Mapping
from contextlib import AsyncExitStack
from pathlib import Path

import structlog

from adapters.gateway import Gateway
from adapters.mqtt.connection import Connection
from adapters.vda5050.profile import Profile
from controller.runtime.clock import Clock
from quaytwin.lifetime import first_of
from quaytwin.shadow.onlooker import Onlooker
from twin.messages.bus import Message
from twin.messages.events import Event, EventType
from twin.messages.reports import BusChanged
from twin.names import VehicleId
from twin.site.terminal import Terminal
from twin.time import Timescale

REVIEW_EVERY_S = 0.2
EVENTS_KEPT = 2_000

log = structlog.get_logger()


class ShadowService:
    def __init__(
        self, terminal: Terminal, profiles: Mapping[VehicleId, Profile], speed: float
    ) -> None:
        self.clock = Clock(0, Timescale(time.time(), speed))
        self.onlooker = Onlooker(terminal, list(profiles), speed)
        self.events: deque[Event] = deque(maxlen=EVENTS_KEPT)
        self.gateway = Gateway(terminal, profiles, self.clock.timescale, profiles=profiles)

    async def serve(self, broker: str, http: socket.socket | None, folder: Path) -> None:
        """Until cancelled. `folder` keeps the console's tokens, and nothing else."""
        async with AsyncExitStack() as stack:
            if http:
                from quaytwin.shadow.web import showing

                console = showing(self.onlooker, self.events, self.clock, http, folder)
                await stack.enter_async_context(console)
            topics = self.gateway.machine_subscriptions
            async with Connection(broker, topics, name="shadow", deliver=self._hear) as bus:
                await first_of(self._keep_reviewing(), bus.failure())

    def _hear(self, item: Message | BusChanged) -> None:
        now_ms = self.clock.now_ms()
        if isinstance(item, BusChanged):
            self.onlooker.hear(item, now_ms)
            if item.connected:
                log.info("watching as a shadow, which sends nothing")
            return
        for report in self.gateway.receive(item, now_ms):
            self.onlooker.hear(report, now_ms)
        self.gateway.take()  # what a controller would ask in return is dropped

    async def _keep_reviewing(self) -> None:
        while True:
            self.clock.follow_wall_clock()
            for event in self.onlooker.review(self.clock.now_ms()):
                self.events.append(event)
                tell = log.warning if event.type is EventType.ALARM_RAISED else log.info
                tell(event.message, alarm=str(event.alarm))
            await asyncio.sleep(REVIEW_EVERY_S)
