"""A controller on a PostgreSQL journal: it commands while it holds the lease, or stands by."""

import asyncio
import time
from collections.abc import Mapping

import structlog

from adapters.claims import StopMessage
from adapters.gateway import Gateway
from adapters.vda5050.profile import Profile
from controller.core.saved import Saved, Site
from controller.journal import DatabaseUrl, Journal, JournalError, Recovered
from controller.journal.lease import LASTS_S, LeaseState
from controller.runtime.authority import BEAT_S, LISTEN_AGAIN_S, SHARED_LEASE_S
from controller.runtime.clock import Clock
from controller.runtime.live import Runtime, check_fit
from controller.settings import Settings
from quaytwin.lifetime import StopSignal, first_of, in_daemon_thread
from quaytwin.service.candidacy import Candidacy
from quaytwin.service.controller import ControllerService
from quaytwin.service.membership import ASK_EVERY_S, Membership
from quaytwin.service.peers import Peers
from quaytwin.service.right_journal import WorkOnTheBus
from quaytwin.service.tenure import Tenure
from twin.errors import InputError, WorkFailed
from twin.messages.team import Team
from twin.names import NodeId, VehicleId
from twin.site.terminal import Terminal
from twin.time import Timescale

log = structlog.get_logger()


class StandbyService(ControllerService):
    """Without `stands_by` it does not wait for another at its start. Later it always does."""

    def __init__(
        self,
        terminal: Terminal,
        fleet: Mapping[VehicleId, NodeId],
        settings: Settings,
        journal: Journal,
        keep_days: float,
        profiles: Mapping[VehicleId, Profile] | None = None,
        *,
        stands_by: bool,
    ) -> None:
        super().__init__(terminal, fleet, settings, journal, keep_days, profiles)
        assert isinstance(journal.place, DatabaseUrl)
        self._authority.share_journal()
        self._membership = Membership(journal.place, journal, self._authority)
        self._peers = Peers(self.name, stands_by)
        self._stands_by, self._is_warm = stands_by, False
        self._term = self._known_seq = 0

    @property
    def team(self) -> Team:
        return self._peers.team(time.monotonic())

    async def _take_turns(self, broker: str, stop: StopSignal) -> None:
        try:
            while not stop.received:
                if await first_of(self._get_ready(broker), stop.wait(), self._reloaded.wait()):
                    await self._command(broker, stop, self._candidacy(LISTEN_AGAIN_S))
                self._journal.end_term()
                self._authority.stand_by()
                if not stop.received:
                    self._is_warm = False
                    self._start_again()
        finally:
            self._membership.close()

    def _first_runtime(self, last_seq: int = 0) -> tuple[Runtime, Gateway]:
        """One that knows nothing and cannot write, so all that it can do is stop vehicles."""
        clock = Clock(0, Timescale(time.time(), self._settings.speed))
        return self._new_runtime(clock, Recovered(Saved(last_seq=last_seq)))

    def _candidacy(self, listen_s: float) -> Candidacy:
        return Candidacy(self._authority, self._topics, listen_s, self._peers, self._tell)

    def _tell(self) -> dict[str, object]:
        """The rest of our claim."""
        if self._authority.claim.term is None:
            not_ready = self._membership.not_ready if self._is_warm else "it is warming up"
            if not self._authority.holds(time.monotonic()):
                not_ready = not_ready or "it still listens for other controllers"
            return {"step": self._journal.followed.step, "not_ready": not_ready}
        stops = self.runtime.engine.unwritten_stops
        return {
            "step": self._journal.position.step,
            "unwritten_stops": [
                s if isinstance(s, str) else StopMessage.model_validate(s, from_attributes=True)
                for s in stops
            ],
        }

    async def _wait_for_command(self, candidacy: Candidacy, work: WorkOnTheBus) -> bool:
        terminal, fleet, _ = self._setup
        site, done = Site.of(terminal, fleet), asyncio.Event()

        def check(saved: Saved) -> None:
            if saved.site != site:
                check_fit(saved, terminal, fleet)

        following = asyncio.ensure_future(self._membership.follow(check, done))
        try:
            waiting = asyncio.ensure_future(self._wait_for_lease(candidacy))
            await first_of(waiting, asyncio.shield(following))
            done.set()
            if not (lease := waiting.result()):
                log.error("nobody commands, and all that this controller can do is stop vehicles")
                self._term = 0
                self._replace(*self._first_runtime(max(work.seq, self._known_seq)))
                return True
            self._term = lease.term
            keeping = self._membership.keep(lease.term, candidacy.holds)
            return bool(await first_of(self._take_over(lease, following, work), keeping))
        finally:
            following.cancel()

    async def _wait_for_lease(self, candidacy: Candidacy) -> LeaseState | None:
        """None if neither the database nor a commander can be heard."""
        membership, peers, has_said = self._membership, self._peers, False
        await self._warm_up()
        self._is_warm, heard_s = True, time.monotonic()
        while not (lease := await membership.try_to_take(candidacy.holds())):
            now_s = time.monotonic()
            self._known_seq = max(self._known_seq, self._journal.followed.seq)
            if membership.misfit and not self._stands_by:
                raise membership.misfit
            if peers.hears_commander(2 * BEAT_S, now_s) and not has_said:
                has_said = self._say_who_commands(candidacy)
            if peers.hears_commander(2 * BEAT_S, now_s) or not candidacy.holds():
                heard_s = now_s
            elif membership.is_cut_off and now_s > heard_s + LASTS_S:
                return None
            await asyncio.sleep(ASK_EVERY_S)
        return lease

    def _say_who_commands(self, candidacy: Candidacy) -> bool:
        team = self.team
        if not (team.term and candidacy.holds()):
            return False
        if not self._stands_by:
            raise WorkFailed(
                f"Another controller ({team.commander}) is in command of the "
                f"{self._topics.terminal} terminal, so this one sends no command. "
                "With --standby it would wait."
            )
        log.info("standing by", commander=team.commander)
        return True

    async def _take_over(
        self, lease: LeaseState, following: asyncio.Future[None], work: WorkOnTheBus
    ) -> bool:
        await following
        try:
            await in_daemon_thread(lambda: self._journal.begin_term(lease.term))
            self._check_journal(work)
            try:
                new = await in_daemon_thread(
                    lambda: self._new_runtime(
                        self._resumed_clock(lease.clock_ahead_s), warm=self.runtime
                    )
                )
            except InputError as error:  # it was fit a moment ago; following will say more
                raise JournalError(str(error)) from None
        except JournalError as error:
            log.warning("the takeover is given up", reason=str(error))
            await self._membership.pass_to("")
            return False
        self._replace(*new)
        return True

    async def _command(self, broker: str, stop: StopSignal, candidacy: Candidacy) -> None:
        peers, term = self._peers, self._term
        self._authority.take_command(time.time(), term)
        candidacy.has_listened = True
        self.gateway.team = Team(self.name, self.name, term, ())
        tenure = Tenure(self.runtime, self.gateway, candidacy)
        tenure.carry_out(peers.stops)
        peers.on_stops = tenure.carry_out
        peers.begin_tenure(began_s := time.monotonic())

        async def keep_the_lease() -> None:
            # Out of the broker's reach we let it run out, so that a standby within reach gets it.
            await self._membership.keep(
                term, lambda: candidacy.holds() or time.monotonic() < began_s + SHARED_LEASE_S
            )
            if term:
                tenure.depose()
            self.runtime.stop()
            await asyncio.Future()

        try:
            await first_of(tenure.serve(broker), self._pass_on_stop(stop), keep_the_lease())
        finally:
            peers.on_stops = lambda stops: None
        peers.keep(self.runtime.engine.unwritten_stops, term)
        self._known_seq = max(self._known_seq, self.runtime.engine.sent_seq)
        if term:
            self._stands_by, self.journal_is_lost = True, False
        if tenure.successor:
            await self._membership.pass_to(tenure.successor)
        if not stop.received:
            log.warning("out of command", successor=tenure.successor or self.team.commander)
