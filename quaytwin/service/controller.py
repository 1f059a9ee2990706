"""The live controller, wired up: journal, core, planner, bus and HTTP."""

import asyncio
import os
import socket
import sys
import time
from collections.abc import Mapping
from contextlib import AsyncExitStack
from functools import partial
from secrets import token_hex

import structlog

from adapters.dispatch_messages import StatusMessage
from adapters.gateway import Gateway
from adapters.mqtt.connection import Connection
from adapters.topics import TerminalTopics
from adapters.vda5050.profile import Profile
from controller.journal import Journal
from controller.runtime.authority import FIRST_LISTEN_S, LISTEN_AGAIN_S, Authority
from controller.runtime.clock import Clock
from controller.runtime.live import Runtime
from controller.settings import Settings
from quaytwin.collector import collect_seldom_from_now_on
from quaytwin.lifetime import StopSignal, first_of, in_daemon_thread
from quaytwin.service.candidacy import Candidacy
from twin.messages.bus import Message
from twin.messages.controls import Reply
from twin.messages.events import Event, EventType
from twin.names import NodeId, VehicleId
from twin.site.terminal import Terminal

KEEPALIVE_S = 5
SWITCH_INTERVAL_S = 0.0001
"""What each system call on a report's way can cost while the planner runs Python. Default: 5 ms."""

log = structlog.get_logger()


class ControllerService:
    def __init__(
        self,
        terminal: Terminal,
        fleet: Mapping[VehicleId, NodeId],
        settings: Settings,
        journal: Journal,
        keep_days: float,
        profiles: Mapping[VehicleId, Profile] | None = None,
    ) -> None:
        self.terminal = terminal
        self.fleet = fleet
        self.settings = settings
        self.name = f"{socket.gethostname()[:64]}:{os.getpid()}:{token_hex(3)}"
        self._topics = TerminalTopics(terminal.name)
        self._authority = Authority(self.name, time.time())
        clock = Clock(*journal.resume_clock(time.time(), settings.speed))
        self.gateway = Gateway(
            terminal, fleet, clock.timescale, identity=self.name, profiles=profiles
        )
        self.runtime = Runtime(terminal, fleet, settings, journal, clock, self.gateway, keep_days)
        self.runtime.listen(_log_news)

    async def serve(self, broker: str, stop: StopSignal, http: socket.socket | None) -> None:
        """Until `stop`. Raises WorkFailed if another controller has the terminal."""
        async with AsyncExitStack() as stack:
            if http:
                from quaytwin.web.server import serving

                await stack.enter_async_context(serving(self, http, broker))
            if await first_of(self._get_ready(broker), stop.wait()):
                _tune_for_latency()
                await self._command(broker, stop)
        log.info("stopped", replans=self.runtime.replans.count)

    async def _get_ready(self, broker: str) -> bool | None:
        """Warm the planner up and look for a rival, with no will that could speak for that one."""
        candidacy = Candidacy(self._authority, self._topics, FIRST_LISTEN_S)
        async with Connection(
            broker, candidacy.subscriptions, name="candidate", deliver=candidacy.hear
        ) as bus:
            return await first_of(self._warm_up(candidacy), candidacy.stand(bus), bus.failure())

    async def _warm_up(self, candidacy: Candidacy) -> bool:
        changed = asyncio.Event()
        candidacy.on_change = changed.set
        await in_daemon_thread(self.runtime.planner.warm_up)
        await in_daemon_thread(self.runtime.forecaster.warm_up)
        while not candidacy.holds():
            changed.clear()
            await changed.wait()
        return True

    async def _command(self, broker: str, stop: StopSignal) -> None:
        runtime = self.runtime
        candidacy = Candidacy(self._authority, self._topics, LISTEN_AGAIN_S)
        candidacy.on_change, candidacy.on_false_status = runtime.wake, runtime.repeat_status
        candidacy.on_other_message = runtime.deliver

        async def pass_on_stop() -> None:
            await stop.wait()
            runtime.stop()
            await asyncio.Future()

        async def pass_on_tasks() -> None:
            async for item in tasks:
                if isinstance(item, Message):
                    await runtime.deliver_tasks(item, partial(tasks.acknowledge, tasks.handed_over))
                runtime.wake()

        def may_command() -> bool:
            # Whoever sees our status may send tasks at once, so we must be listening by then.
            return (tasks.connected or runtime.in_command) and candidacy.may_command()

        bus = Connection(
            broker,
            [*candidacy.subscriptions, *self.gateway.subscriptions],
            name="controller",
            will=self._will(),
            keepalive_s=KEEPALIVE_S,
            deliver=candidacy.hear,
        )
        # Apart, so that no report or stop waits behind a long list or an unacknowledged one.
        tasks = Connection(
            broker, self.gateway.task_subscriptions, name="tasks", manual_ack=True, quiet=True
        )
        async with tasks, bus:
            chores = candidacy.stand(bus), bus.failure(), pass_on_tasks(), pass_on_stop()
            try:
                await first_of(runtime.run(bus, may_command), *chores)
            except Exception:
                if not candidacy.lost:
                    bus.abort()  # the will tells everybody that we are gone
                raise

    def _will(self) -> Message:
        status = StatusMessage(
            in_command=False,
            seq=self.runtime.engine.sent_seq,
            speed=self.settings.speed,
            controller=self.name,
        )
        return Message(self._topics.status, status.encode(), qos=1, retain=True)


def _tune_for_latency() -> None:
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    collect_seldom_from_now_on()


def _log_news(news: Event | Reply) -> None:
    if isinstance(news, Reply):
        return
    if news.type is EventType.ALARM_RAISED:
        log.warning(news.message, seq=news.seq, alarm=str(news.alarm))
    elif news.type in (EventType.ALARM_CLEARED, EventType.OPERATOR_COMMAND):
        log.info(news.message, seq=news.seq, type=str(news.type))
