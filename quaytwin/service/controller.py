"""The live controller, wired up. It waits for command, commands, and may then wait again.

Each period of command has a new runtime, which knows only what the journal holds. So a takeover,
a hand-over and a new fleet file all run the code of a restart.
"""

import asyncio
import gc
import os
import signal
import socket
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path
from secrets import token_hex
from typing import NamedTuple

import structlog

from adapters.gateway import Gateway
from adapters.mqtt.connection import Connection
from adapters.topics import TerminalTopics
from adapters.vda5050.profile import DEFAULT, Profile
from controller.journal import Journal, Recovered
from controller.runtime.authority import FIRST_LISTEN_S, LISTEN_AGAIN_S, Authority
from controller.runtime.clock import Clock
from controller.runtime.live import Runtime, check_fit
from controller.settings import Settings
from quaytwin.collector import collect_briefly_from_now_on
from quaytwin.lifetime import StopSignal, first_of, in_daemon_thread
from quaytwin.service.candidacy import Candidacy
from quaytwin.service.planner_process import PlannerProcess
from quaytwin.service.right_journal import WorkOnTheBus
from quaytwin.service.tenure import Tenure
from twin.errors import InputError, WorkFailed
from twin.messages.controls import Reply
from twin.messages.events import Event, EventType
from twin.messages.team import Stop, Team
from twin.names import NodeId, VehicleId
from twin.site.terminal import Terminal

SWITCH_INTERVAL_S = 0.0001
"""What each system call on a report's way can cost while a thread runs Python. Default: 5 ms."""
CONSOLE_WAITS_S = 0.5
"""After a takeover the first orders go before the console, which takes a while to set up."""

log = structlog.get_logger()


class Setup(NamedTuple):
    terminal: Terminal
    fleet: Mapping[VehicleId, NodeId]
    profiles: Mapping[VehicleId, Profile] | None = None


class ControllerService:
    """With a journal of its own. `StandbyService` is for one that several controllers share."""

    def __init__(
        self,
        terminal: Terminal,
        fleet: Mapping[VehicleId, NodeId],
        settings: Settings,
        journal: Journal,
        keep_days: float,
        profiles: Mapping[VehicleId, Profile] | None = None,
    ) -> None:
        self.name = f"{socket.gethostname()[:64]}:{os.getpid()}:{token_hex(3)}"
        self.folder = Path(journal.name).parent
        """For the console's tokens."""
        self.journal_is_lost = False
        """Take command once, whatever the bus shows."""
        self.read_setup: Callable[[], Setup] | None = None
        """What SIGHUP does."""
        self._setup = self._wanted = Setup(terminal, fleet, profiles)
        self._settings, self._journal, self._keep_days = settings, journal, keep_days
        self._topics = TerminalTopics(terminal.name)
        self._authority = Authority(self.name, time.time())
        self._replaced, self._reloaded = asyncio.Event(), asyncio.Event()
        self._stops: list[Stop] = []
        self._planner = PlannerProcess()
        self.runtime, self.gateway = self._first_runtime()

    @property
    def fleet(self) -> Mapping[VehicleId, NodeId]:
        return self._setup.fleet

    @property
    def team(self) -> Team | None:
        return None

    async def serve(self, broker: str, stop: StopSignal, http: socket.socket | None) -> None:
        """Until `stop`. Raises WorkFailed if another controller has the terminal."""
        chores = [self._follow_the_fleet_file()] if self.read_setup else []
        if http:
            chores.append(self._serve_http(http, broker))
        with closing(self._planner):
            await first_of(self._take_turns(broker, stop), *chores)
        log.info("stopped", replans=self.runtime.replans.count)

    async def _take_turns(self, broker: str, stop: StopSignal) -> None:
        while not stop.received:
            if await first_of(self._get_ready(broker), stop.wait()):
                await self._command(broker, stop, self._candidacy(LISTEN_AGAIN_S))
            if not stop.received:
                self._stops = self.runtime.engine.unwritten_stops
                self._start_again()

    def _first_runtime(self) -> tuple[Runtime, Gateway]:
        return self._new_runtime(self._resumed_clock())

    def _start_again(self) -> None:
        before, self._setup = self._setup, self._wanted
        self._reloaded.clear()
        try:
            self._replace(*self._first_runtime())
        except InputError as error:  # something has changed since the file was checked
            log.error("the fleet stays as it was", reason=str(error))
            self._setup = self._wanted = before
            self._replace(*self._first_runtime())

    def _resumed_clock(self, ahead_s: float = 0.0) -> Clock:
        return Clock(*self._journal.resume_clock(time.time(), self._settings.speed, ahead_s))

    def _new_runtime(
        self, clock: Clock, recovered: Recovered | None = None, warm: Runtime | None = None
    ) -> tuple[Runtime, Gateway]:
        terminal, fleet, profiles = self._setup
        gateway = Gateway(terminal, fleet, clock.timescale, identity=self.name, profiles=profiles)
        parts = terminal, fleet, self._settings, self._journal, clock, gateway, self._keep_days
        runtime = Runtime(*parts, propose=self._planner.propose, recovered=recovered, warm=warm)
        runtime.listen(_log_news)
        return runtime, gateway

    def _replace(self, runtime: Runtime, gateway: Gateway) -> None:
        self.runtime, self.gateway = runtime, gateway
        self._replaced.set()

    def _candidacy(self, listen_s: float) -> Candidacy:
        return Candidacy(self._authority, self._topics, listen_s)

    async def _get_ready(self, broker: str) -> bool | None:
        """Warm the planner up and look for a rival, with no will that could speak for that one."""
        candidacy, (_, fleet, profiles) = self._candidacy(FIRST_LISTEN_S), self._setup
        is_empty = not (self._journal.position.seq or self._journal.database.is_shared)
        vehicles = {name: (profiles or {}).get(name, DEFAULT) for name in fleet if is_empty}
        work = WorkOnTheBus(self._topics, vehicles)
        candidacy.on_other_message = candidacy.on_status = work.hear
        subscriptions = [*candidacy.subscriptions, *work.subscriptions]
        async with Connection(
            broker, subscriptions, name="candidate", deliver=candidacy.hear
        ) as bus:
            waiting = self._wait_for_command(candidacy, work)
            return await first_of(waiting, candidacy.stand(bus), bus.failure())

    async def _wait_for_command(self, candidacy: Candidacy, work: WorkOnTheBus) -> bool:
        changed = asyncio.Event()
        candidacy.on_change = changed.set
        await self._warm_up()
        while not candidacy.holds():
            changed.clear()
            await changed.wait()
        self._check_journal(work)
        return True

    async def _warm_up(self) -> None:
        await asyncio.gather(
            self._planner.set_up(self._setup.terminal, self._setup.fleet, self._settings),
            in_daemon_thread(self.runtime.forecaster.warm_up),
        )
        sys.setswitchinterval(SWITCH_INTERVAL_S)
        gc.unfreeze()  # or no earlier runtime would ever be freed
        collect_briefly_from_now_on(len(self._setup.fleet))

    def _check_journal(self, work: WorkOnTheBus) -> None:
        if self.journal_is_lost:
            log.warning("--journal-lost is for one start: take it out of the command again")
        else:
            work.check(self._journal.name, self._journal.position, time.time())

    async def _command(self, broker: str, stop: StopSignal, candidacy: Candidacy) -> None:
        tenure = Tenure(self.runtime, self.gateway, candidacy)
        tenure.carry_out(self._stops)
        await first_of(tenure.serve(broker), self._pass_on_stop(stop))
        self.journal_is_lost = False

    async def _pass_on_stop(self, stop: StopSignal) -> None:
        await first_of(stop.wait(), self._reloaded.wait())
        self.runtime.stop()
        await asyncio.Future()

    async def _follow_the_fleet_file(self) -> None:
        asked = asyncio.Event()
        asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, asked.set)
        while await asked.wait():
            asked.clear()
            try:
                self._wanted = await in_daemon_thread(self._checked_setup)
            except (InputError, WorkFailed) as error:
                log.error("the fleet stays as it was", reason=str(error))
            else:
                log.info("the fleet file is read again", vehicles=len(self._wanted.fleet))
                self._reloaded.set()

    def _checked_setup(self) -> Setup:
        assert self.read_setup
        setup = self.read_setup()
        check_fit(self._journal.load(), setup.terminal, setup.fleet)
        return setup

    async def _serve_http(self, listener: socket.socket, broker: str) -> None:
        from quaytwin.web.server import serving

        while True:
            self._replaced.clear()
            with listener.dup() as copy:  # callers queue at the original meanwhile
                async with serving(self, copy, broker):
                    await self._replaced.wait()
                    await asyncio.sleep(CONSOLE_WAITS_S)


def _log_news(news: Event | Reply) -> None:
    if isinstance(news, Reply):
        return
    if news.type is EventType.ALARM_RAISED:
        log.warning(news.message, seq=news.seq, alarm=str(news.alarm))
    elif news.type in (EventType.ALARM_CLEARED, EventType.OPERATOR_COMMAND):
        log.info(news.message, seq=news.seq, type=str(news.type))
