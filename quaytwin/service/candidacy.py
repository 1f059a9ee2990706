"""One controller's claim to command, on the bus. The rules are in controller.runtime.authority."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress

import structlog

from adapters.claims import ClaimMessage
from adapters.dispatch_messages import StatusMessage
from adapters.mqtt.connection import Connection
from adapters.topics import TerminalTopics
from adapters.wire import Malformed
from controller.runtime.authority import BEAT_S, PATIENCE_S, Authority, Claim
from twin.errors import WorkFailed
from twin.messages.bus import Message
from twin.messages.reports import BusChanged
from twin.names import printable

log = structlog.get_logger()


class Candidacy:
    """Serves one connection. The authority outlives it."""

    def __init__(self, authority: Authority, topics: TerminalTopics, listen_s: float) -> None:
        self.subscriptions = [(topics.claims, 0), (topics.status, 0)]
        self.on_change: Callable[[], None] = lambda: None
        self.on_false_status: Callable[[], None] = lambda: None
        """The retained status does not name us: the late will of one before us, most likely."""
        self.on_other_message: Callable[[Message], None] = lambda message: None
        self._authority = authority
        self._topics = topics
        self._listen_s = listen_s
        self._rival: Claim | None = None
        self._beat_now = asyncio.Event()
        authority.disconnected()

    @property
    def lost(self) -> bool:
        return self._rival is not None

    def holds(self) -> bool:
        return not self.lost and self._authority.holds(time.monotonic())

    def may_command(self) -> bool:
        if holds := self.holds():
            self._authority.take_command(time.time())
        return holds

    def hear(self, item: Message | BusChanged) -> None:
        held = self.holds()
        if isinstance(item, BusChanged):
            self._connection_changed(item.connected)
        elif item.topic == self._topics.claims:
            with suppress(Malformed):
                self._hear_claim(ClaimMessage.parse(item.payload), item.retain)
        elif item.topic == self._topics.status:
            self._hear_status(item.payload, held)
        else:
            self.on_other_message(item)
        if self.holds() != held:
            self.on_change()

    async def stand(self, bus: Connection) -> None:
        """Keep claiming. Ends only by raising WorkFailed, when another has the better right."""
        while self._rival is None:
            beat = self._authority.beat(time.monotonic())
            claim = ClaimMessage(beat=beat, **self._authority.claim._asdict())
            bus.publish(Message(self._topics.claims, claim.encode()))
            self._beat_now.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(BEAT_S):
                    await self._beat_now.wait()
        raise WorkFailed(self._farewell(self._rival))

    def _connection_changed(self, connected: bool) -> None:
        if connected:
            self._authority.connected(time.monotonic(), self._listen_s)
            self._beat_now.set()
        else:
            self._authority.disconnected()

    def _hear_claim(self, message: ClaimMessage, retained: bool) -> None:
        claim = Claim(message.controller, message.started_unix_s, message.commanding_since_unix_s)
        if claim.controller == self._authority.claim.controller:
            self._authority.came_back(message.beat)
        elif not retained and self._authority.yields_to(claim):
            self._rival = claim
            self._beat_now.set()

    def _hear_status(self, payload: bytes, held: bool) -> None:
        try:
            status = StatusMessage.parse(payload)
        except Malformed:
            status = StatusMessage(in_command=False)
        self._authority.saw_status(status.controller, status.in_command)
        ours = status.controller == self._authority.claim.controller
        if held and not (ours and status.in_command):
            self.on_false_status()
        elif status.in_command and not ours:
            log.info("listening for the controller that the status names", up_to_s=PATIENCE_S)

    def _farewell(self, rival: Claim) -> str:
        doing = "started first for"
        if rival.commanding_since_unix_s is not None:
            doing = "is in command of"
        return (
            f"Another controller ({printable(rival.controller)}) {doing} the "
            f"{self._topics.terminal} terminal, so this one sends no command."
        )
