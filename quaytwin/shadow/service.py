"""The onlooker on a real bus. Its connection has no will, and nothing here calls `publish`."""

import asyncio
import socket
import time
from collections import deque
from collections.abc import Mapping
from contextlib import AsyncExitStack, suppress
from pathlib import Path
from threading import Lock

import structlog

from adapters.gateway import Gateway
from adapters.mqtt.connection import Connection
from adapters.paths import found_at
from adapters.vda5050.profile import Profile
from controller.runtime.clock import Clock
from quaytwin.calibration import sample_files
from quaytwin.calibration.listener import Listener
from quaytwin.lifetime import first_of
from quaytwin.shadow.onlooker import Onlooker
from twin.errors import InputError, WorkFailed
from twin.learning.estimates import Estimates, Measured
from twin.messages.bus import Message
from twin.messages.events import Event, EventType
from twin.messages.reports import BusChanged
from twin.names import VehicleId, printable
from twin.site.terminal import Terminal
from twin.time import Timescale

REVIEW_EVERY_S = 0.2
EVENTS_KEPT = 2_000
SAVE_EVERY_S = 5.0

log = structlog.get_logger()


class ShadowService:
    def __init__(
        self, terminal: Terminal, profiles: Mapping[VehicleId, Profile], speed: float
    ) -> None:
        self.clock = Clock(0, Timescale(time.time(), speed))
        self.onlooker = Onlooker(terminal, list(profiles), speed)
        self.events: deque[Event] = deque(maxlen=EVENTS_KEPT)
        self.gateway = Gateway(terminal, profiles, self.clock.timescale, profiles=profiles)
        self._estimates = Estimates(terminal, profiles)
        self._listener = Listener(self._estimates)
        self._saved: Measured = {}
        self._saving = Lock()

    async def serve(self, broker: str, http: socket.socket | None, folder: Path) -> None:
        """Until cancelled. `folder` keeps the console's tokens, and what was measured."""
        self._load(folder)
        async with AsyncExitStack() as stack:
            stack.callback(lambda: self._save(folder, self._estimates.measured()))
            if http:
                from quaytwin.shadow.web import showing

                console = showing(self.onlooker, self.events, self.clock, http, folder)
                await stack.enter_async_context(console)
            topics = [*self.gateway.machine_subscriptions, self._listener.subscription]
            async with Connection(broker, topics, name="shadow", deliver=self._hear) as bus:
                await first_of(self._keep_reviewing(), self._keep_saving(folder), bus.failure())

    def _hear(self, item: Message | BusChanged) -> None:
        now_ms = self.clock.now_ms()
        if isinstance(item, BusChanged):
            self.onlooker.hear(item, now_ms)
            self._listener.hear(item, now_ms)
            if item.connected:
                log.info("watching as a shadow, which sends nothing")
            return
        self._listener.overhear(item, now_ms)
        for report in self.gateway.receive(item, now_ms):
            self.onlooker.hear(report, now_ms)
            self._listener.hear(report, now_ms)
        self.gateway.take()  # what a controller would ask in return is dropped

    async def _keep_reviewing(self) -> None:
        while True:
            self.clock.follow_wall_clock()
            for event in self.onlooker.review(self.clock.now_ms()):
                self.events.append(event)
                tell = log.warning if event.type is EventType.ALARM_RAISED else log.info
                tell(event.message, alarm=str(event.alarm))
            await asyncio.sleep(REVIEW_EVERY_S)

    def _load(self, folder: Path) -> None:
        """Raises InputError, rather than write over what another terminal's shadow measured."""
        with suppress(OSError):  # saving then fails too, and says why
            if found_at(folder / sample_files.FILE_NAME):
                file = sample_files.read_samples(folder)
                if file.terminal != self.onlooker.terminal.name:
                    name = printable(file.terminal)
                    raise InputError(f"{folder} is of the terminal '{name}': give another --state.")
                self._estimates.restore(file.machines)
                self._saved, self._listener = self._estimates.measured(), Listener(self._estimates)

    async def _keep_saving(self, folder: Path) -> None:
        while True:
            await asyncio.sleep(SAVE_EVERY_S)
            await asyncio.to_thread(self._save, folder, self._estimates.measured())

    def _save(self, folder: Path, measured: Measured) -> None:
        """A shadow that cannot write goes on watching."""
        with self._saving:
            if measured == self._saved:
                return
            self._saved = measured
            try:
                folder.mkdir(parents=True, exist_ok=True)
                sample_files.write_samples(folder, self.onlooker.terminal.name, measured)
            except (OSError, InputError, WorkFailed) as error:
                log.warning("what was measured cannot be saved", reason=str(error))
