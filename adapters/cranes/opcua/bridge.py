"""The bridge: one connection to the broker, and one session for each crane."""

import asyncio
import time
from collections.abc import Callable, Sequence
from typing import NoReturn

import structlog

from adapters.cranes.messages import CraneOrder, parse_crane_command
from adapters.cranes.opcua.handshake import BadValue, Handshake
from adapters.cranes.opcua.plc import Away, Plc, Session
from adapters.cranes.opcua.tag_map import CraneMap
from adapters.limits import MACHINE_MESSAGE_BYTES
from adapters.mqtt.connection import Connection
from adapters.topics import TerminalTopics
from adapters.wire import Malformed, check_size
from twin.messages.bus import Message
from twin.messages.reports import BusChanged

log = structlog.get_logger()

SAMPLE_EVERY_S = 0.05
FRESH_S = 2.0
"""The longest that a reading may take, and that a heartbeat may stand before we say so."""
RETRY_S, RETRY_REFUSED_S = 0.5, 10.0
_ON_THE_BUS = "is running, and is reported"


async def serve(cranes: Sequence[CraneMap], terminal: str, broker: str) -> None:
    """Until cancelled. No trouble with one crane touches another."""
    topics = TerminalTopics(terminal)

    def deliver(item: Message | BusChanged) -> None:
        if isinstance(item, BusChanged):
            for link in links.values():
                link.handshake.bus_changed()
        elif item.topic in links and not item.retain:
            links[item.topic].hear(item.payload)

    subscriptions = [(topics.crane_command(crane.id), 0) for crane in cranes]
    bus = Connection(broker, subscriptions, name="opcua", deliver=deliver)
    links = {
        topics.crane_command(crane.id): _CraneLink(crane, topics.crane_state(crane.id), bus.publish)
        for crane in cranes
    }
    async with bus:
        work = [*(link.run() for link in links.values()), bus.failure()]
        tasks = [asyncio.create_task(each) for each in work]
        try:
            await asyncio.gather(*tasks)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)


class _CraneLink:
    def __init__(self, crane: CraneMap, topic: str, publish: Callable[[Message], bool]) -> None:
        self.handshake = Handshake(crane)
        self._crane, self._topic, self._publish = crane, topic, publish
        self._plc = Plc(crane)
        self._said = self._dropped = ""

    def hear(self, payload: bytes) -> None:
        try:
            check_size(payload, MACHINE_MESSAGE_BYTES)
            self.handshake.hear(parse_crane_command(payload), time.monotonic())
        except Malformed as error:
            if str(error) != self._dropped:
                self._dropped = str(error)
                log.warning(f"A command for {self._crane.id} was dropped: {error}.")

    async def run(self) -> NoReturn:
        crane = self._crane
        if crane.login and not crane.security:
            log.warning(f"Without `security`, the password for {crane.id} may be overheard.")
        while True:
            try:
                async with self._plc.session() as session:
                    await self._follow(session)
            except Away as away:
                self.handshake.plc_lost()
                self._complain(f"its server at {crane.url} {away}")
                await asyncio.sleep(RETRY_REFUSED_S if away.lasting else RETRY_S)
            _stop_if_cancelled()

    async def _follow(self, session: Session) -> NoReturn:
        alive_s = time.monotonic()
        while True:
            try:
                if await self._exchange(session):
                    alive_s = time.monotonic()
                    self._recover()
                elif time.monotonic() - alive_s > FRESH_S:
                    self._complain("its heartbeat stands still, or its server is too slow")
            except BadValue as flaw:
                self.handshake.plc_lost()
                self._complain(str(flaw))
            await asyncio.sleep(SAMPLE_EVERY_S)
            _stop_if_cancelled()

    async def _exchange(self, session: Session) -> bool:
        """Whether the PLC showed life."""
        handshake, asked_s, asked_unix_s = self.handshake, time.monotonic(), time.time()
        values = await session.sample()
        now_s = time.monotonic()
        if now_s - asked_s > FRESH_S:
            handshake.plc_lost()
            return False
        if values is None or not handshake.shows_life(values):
            return False
        if state := handshake.report(values, now_s, asked_unix_s):
            self._publish(Message(self._topic, state.encode()))
        if order := handshake.due(values, now_s):
            await self._offer(session, order)
        return True

    async def _offer(self, session: Session, order: CraneOrder) -> None:
        try:
            await session.offer(order.id, self.handshake.fields(order))
        except BadValue as flaw:
            log.warning(f"{self._crane.id} cannot be given command {order.id}: {flaw}.")
            self.handshake.settle(order, flaw, time.monotonic())
        else:
            self.handshake.settle(order, None, time.monotonic())

    def _complain(self, why: str) -> None:
        if why != self._said:
            self._said = why
            log.warning(f"{self._crane.id} is not reported: {why}. We keep trying.")

    def _recover(self) -> None:
        if self._said != _ON_THE_BUS:
            self._said = _ON_THE_BUS
            log.info(f"{self._crane.id} {_ON_THE_BUS}.")


def _stop_if_cancelled() -> None:
    """asyncua swallows a cancellation that comes while it closes a session."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError
