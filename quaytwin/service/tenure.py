"""One period of command: the connections that carry it, and what is told beside the work."""

import asyncio
import time
from contextlib import suppress
from functools import partial

from adapters.claims import JournalMessage
from adapters.dispatch_messages import StatusMessage
from adapters.gateway import Gateway
from adapters.mqtt.connection import Connection
from controller.runtime.authority import BEAT_S
from controller.runtime.live import Runtime
from quaytwin.lifetime import first_of
from quaytwin.service.candidacy import Candidacy
from twin.messages.bus import Message
from twin.messages.controls import Reply
from twin.messages.events import Event
from twin.messages.team import Stop, Team

KEEPALIVE_S = 5
LISTEN_FOR_SUCCESSOR_S = 1.0
REPEAT_STATUS_S = 2.0
"""If nothing has changed but how far the standbys are behind."""


class Tenure:
    def __init__(self, runtime: Runtime, gateway: Gateway, candidacy: Candidacy) -> None:
        self.successor: str | None = None
        """An operator has handed command to it, and that is in the journal."""
        self._runtime, self._gateway, self._candidacy = runtime, gateway, candidacy
        self._name = candidacy.authority.claim.controller
        self._news = asyncio.Event()
        self._stops_heard: set[Stop] = set()
        self._mark: JournalMessage | None = None
        self._team_told_s = 0.0
        self._is_deposed = False
        runtime.listen(self._hear)
        candidacy.on_change, candidacy.on_false_status = runtime.wake, runtime.repeat_status
        candidacy.on_other_message = runtime.deliver

    def carry_out(self, stops: list[Stop]) -> None:
        """Those of another controller. One that is in the journal after all counts as a repeat."""
        for stop in stops:
            if stop not in self._stops_heard:
                self._stops_heard.add(stop)
                self._runtime.engine.inherit(stop, self._runtime.clock.now_ms())
                self._runtime.wake()

    def depose(self) -> None:
        """The database has given the lease to another. Nothing is sent from now on."""
        self._is_deposed = True
        self._runtime.stop()

    async def serve(self, broker: str) -> None:
        """Until the runtime stops, or another controller takes over."""
        runtime, gateway, candidacy = self._runtime, self._gateway, self._candidacy

        async def pass_on_tasks() -> None:
            async for item in tasks:
                if isinstance(item, Message):
                    await runtime.deliver_tasks(item, partial(tasks.acknowledge, tasks.handed_over))
                runtime.wake()

        def may_command() -> bool:
            # Whoever sees our status may send tasks at once, so we must be listening by then.
            is_listening = tasks.connected or runtime.in_command
            return is_listening and not self._is_deposed and candidacy.may_command()

        async def work() -> None:
            await runtime.run(bus, may_command)
            if self._is_deposed or runtime.engine.is_superseded:
                await asyncio.sleep(LISTEN_FOR_SUCCESSOR_S)
                bus.abort()  # none has spoken, so the will must say that nobody commands
            elif may_command():
                self._publish_mark(bus)

        bus = Connection(
            broker,
            [*candidacy.subscriptions, *gateway.subscriptions],
            name="controller",
            will=self._will(),
            keepalive_s=KEEPALIVE_S,
            deliver=candidacy.hear,
        )
        # Apart, so that no report or stop waits behind a long list or an unacknowledged one.
        tasks = Connection(
            broker, gateway.task_subscriptions, name="tasks", manual_ack=True, quiet=True
        )
        async with tasks, bus:
            chores = candidacy.stand(bus), bus.failure(), pass_on_tasks(), self._keep_telling(bus)
            try:
                await first_of(work(), *chores)
            except Exception:
                if not candidacy.lost:
                    bus.abort()  # the will tells everybody that we are gone
                raise

    def _hear(self, news: Event | Reply) -> None:
        self._news.set()
        if isinstance(news, Reply):
            if self._runtime.engine.unwritten_stops:
                self._candidacy.claim_now()
            if news.state == "handing_over":
                self.successor = news.pending[0]
                self._runtime.stop()

    async def _keep_telling(self, bus: Connection) -> None:
        while True:
            if self._runtime.in_command and self._candidacy.holds():
                self._publish_mark(bus)
                if peers := self._candidacy.peers:
                    self._follow(peers.team(time.monotonic()))
            else:
                self._mark = None  # the broker may have forgotten it
            self._news.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(BEAT_S):
                    await self._news.wait()

    def _publish_mark(self, bus: Connection) -> None:
        runtime = self._runtime
        id, step, seq = runtime.journal.position
        mark = JournalMessage(
            controller=self._name,
            journal=id,
            step=step,
            seq=seq,
            open_tasks=runtime.core.open_tasks,
        )
        if runtime.engine.writes and mark != self._mark:
            self._mark = mark
            bus.publish(Message(self._candidacy.topics.journal, mark.encode(), retain=True))

    def _follow(self, team: Team) -> None:
        runtime, told, now_s = self._runtime, self._gateway.team, time.monotonic()
        is_due = now_s > self._team_told_s + REPEAT_STATUS_S
        if team != told and (is_due or told is None or _roles(team) != _roles(told)):
            self._gateway.team, self._team_told_s = team, now_s
            runtime.engine.follow_team(team, runtime.clock.now_ms())
            runtime.wake()

    def _will(self) -> Message:
        status = StatusMessage(
            in_command=False,
            seq=self._runtime.engine.sent_seq,
            speed=self._runtime.clock.timescale.speed,
            controller=self._name,
        )
        return Message(self._candidacy.topics.status, status.encode(), qos=1, retain=True)


def _roles(team: Team) -> object:
    return team.lacks_standby, [(each.controller, each.ready) for each in team.standbys]
