"""A party to a conversation is a state machine without I/O. This connects one to a broker."""

import asyncio
import getpass
import re
import time
from collections.abc import Callable
from typing import Protocol

from adapters.mqtt.connection import Connection
from quaytwin.lifetime import first_of
from twin.messages.bus import Message
from twin.messages.reports import BusChanged

LOOK_EVERY_S = 0.1


class Party(Protocol):
    @property
    def subscriptions(self) -> list[tuple[str, int]]: ...

    def hear(self, item: Message | BusChanged, now_s: float) -> None: ...

    def speak(self, now_s: float) -> list[Message]:
        """What is due to be said. Raises to give up."""


async def converse(broker: str, name: str, party: Party, until: Callable[[], bool]) -> None:
    heard: list[Message | BusChanged] = []
    woken = asyncio.Event()

    def deliver(item: Message | BusChanged) -> None:
        heard.append(item)
        woken.set()

    async def talk(bus: Connection) -> None:
        while True:
            woken.clear()
            now_s = time.monotonic()
            for item in heard:
                party.hear(item, now_s)
            heard.clear()
            if until():
                return
            for message in party.speak(now_s):
                bus.publish(message)
            timer = asyncio.get_running_loop().call_later(LOOK_EVERY_S, woken.set)
            await woken.wait()
            timer.cancel()

    async with Connection(broker, party.subscriptions, name=name, deliver=deliver) as bus:
        await first_of(talk(bus), bus.failure())


def login_name() -> str:
    """The user's login, as far as a topic can carry it."""
    try:
        return re.sub(r"[^A-Za-z0-9_.:-]", "_", getpass.getuser())[:64] or "operator"
    except (KeyError, OSError):
        return "operator"
