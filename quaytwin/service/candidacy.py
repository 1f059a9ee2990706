"""One controller's claim to command, on the bus. The rules are in controller.runtime.authority."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import structlog

from adapters.claims import ClaimMessage
from adapters.dispatch_messages import StatusMessage
from adapters.mqtt.connection import Connection
from adapters.topics import TerminalTopics
from adapters.wire import Malformed
from controller.runtime.authority import BEAT_S, PATIENCE_S, Authority, Claim
from quaytwin.service.peers import Peers
from twin.errors import WorkFailed
from twin.messages.bus import Message
from twin.messages.reports import BusChanged
from twin.names import printable

log = structlog.get_logger()


class Candidacy:
    """Serves one connection. The authority outlives it."""

    def __init__(
        self,
        authority: Authority,
        topics: TerminalTopics,
        listen_s: float,
        peers: Peers | None = None,
        tell: Callable[[], dict[str, Any]] = dict,
    ) -> None:
        """`tell` gives the rest of our claim, which is for `peers`."""
        self.peers, self._tell = peers, tell
        self.has_listened = False
        """On another connection just now, so the first link of this one need not."""
        self.subscriptions = [(topics.claims, 0), (topics.status, 0)]
        self.on_change: Callable[[], None] = lambda: None
        self.on_false_status: Callable[[], None] = lambda: None
        """The retained status does not name us: the late will of one before us, most likely."""
        self.on_status: Callable[[Message], None] = lambda message: None
        self.on_other_message: Callable[[Message], None] = lambda message: None
        self.authority = authority
        self.topics = topics
        self._listen_s = listen_s
        self._rival: Claim | None = None
        self._beat_now = asyncio.Event()
        authority.disconnected()

    @property
    def lost(self) -> bool:
        return self._rival is not None

    def holds(self) -> bool:
        return not self.lost and self.authority.holds(time.monotonic())

    def may_command(self) -> bool:
        if holds := self.holds():
            self.authority.take_command(time.time())
        return holds

    def hear(self, item: Message | BusChanged) -> None:
        held = self.holds()
        if isinstance(item, BusChanged):
            self._connection_changed(item.connected)
        elif item.topic == self.topics.claims:
            with suppress(Malformed):
                self._hear_claim(ClaimMessage.parse(item.payload), item.retain)
        elif item.topic == self.topics.status:
            self._hear_status(item.payload, held)
            self.on_status(item)
        else:
            self.on_other_message(item)
        if self.holds() != held:
            self.on_change()

    def claim_now(self) -> None:
        self._beat_now.set()

    async def stand(self, bus: Connection) -> None:
        """Keep claiming, until a peer takes over. Raises WorkFailed if any other does."""
        while True:
            beat = self.authority.beat(time.monotonic())
            claim = ClaimMessage(beat=beat, **self.authority.claim._asdict(), **self._tell())
            if self._rival and not self.authority.is_peer(self._rival):
                raise WorkFailed(self._farewell(self._rival))
            bus.publish(Message(self.topics.claims, claim.encode()))
            if self._rival:  # that last claim has told it of our unwritten stops
                return
            self._beat_now.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(BEAT_S):
                    await self._beat_now.wait()

    def _connection_changed(self, connected: bool) -> None:
        if connected:
            self.authority.connected(time.monotonic(), 0 if self.has_listened else self._listen_s)
            self.has_listened = False
            self._beat_now.set()
        else:
            self.authority.disconnected()

    def _hear_claim(self, message: ClaimMessage, retained: bool) -> None:
        claim = Claim._make(getattr(message, name) for name in Claim._fields)
        if self.peers and not retained and self.authority.is_peer(claim):
            self.peers.hear(message, time.monotonic())
        if claim.controller == self.authority.claim.controller:
            self.authority.came_back(message.beat)
        elif not retained and self.authority.yields_to(claim):
            self._rival = claim
            self._beat_now.set()

    def _hear_status(self, payload: bytes, held: bool) -> None:
        try:
            status = StatusMessage.parse(payload)
        except Malformed:
            status = StatusMessage(in_command=False)
        # Among peers the lease has decided, and nobody waits for a last will.
        is_rival = status.in_command and (self.peers is None or status.term is None)
        self.authority.saw_status(status.controller, is_rival)
        ours = status.controller == self.authority.claim.controller
        if held and not (ours and status.in_command):
            self.on_false_status()
        elif is_rival and not ours:
            log.info("listening for the controller that the status names", up_to_s=PATIENCE_S)

    def _farewell(self, rival: Claim) -> str:
        doing = "started first for"
        if rival.commanding_since_unix_s is not None:
            doing = "is in command of"
        return (
            f"Another controller ({printable(rival.controller)}) {doing} the "
            f"{self.topics.terminal} terminal, so this one sends no command."
        )
