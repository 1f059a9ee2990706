"""A connection for code without an event loop, or with a busy one. It has a thread of its own."""

import asyncio
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from adapters.mqtt.connection import Connection
from quaytwin.clients.conversation import LOOK_EVERY_S, Party
from quaytwin.lifetime import first_of
from twin.errors import WorkFailed
from twin.messages.bus import Message
from twin.messages.reports import BusChanged

MOST_UNREAD = 100_000


class ThreadedConnection:
    """The party's own code runs in the caller's thread, and only during `converse`."""

    def __init__(self, url: str, name: str, party: Party, *, quiet: bool) -> None:
        self._party = party
        self._bus = Connection(url, party.subscriptions, name=name, quiet=quiet, deliver=self._put)
        self._news = threading.Condition()
        self._unread: list[Message | BusChanged] = []
        self._overflow: dict[str, Message | BusChanged] = {}
        self._failure: Exception | None = None
        self._loop = asyncio.new_event_loop()
        self._closing = asyncio.Event()
        self._thread = threading.Thread(target=self._run, name=f"quaytwin-{name}", daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._in_loop(self._closing.set)
        if threading.current_thread() is not self._thread:  # the garbage collector may call
            self._thread.join()

    def converse(self, until: Callable[[], bool]) -> None:
        while True:
            with self._news:
                heard = [*self._unread, *self._overflow.values()]
                self._unread, self._overflow = [], {}
            now_s = time.monotonic()
            for item in heard:
                self._party.hear(item, now_s)
            if until():
                return
            if self._failure:
                raise self._failure
            for message in self._party.speak(now_s):
                self._in_loop(self._bus.publish, message)
            with self._news:
                self._news.wait_for(lambda: self._unread, LOOK_EVERY_S)

    def _put(self, item: Message | BusChanged) -> None:
        with self._news:
            if len(self._unread) < MOST_UNREAD:
                self._unread.append(item)
            elif isinstance(item, BusChanged):
                self._overflow = {"": item}
            else:  # the latest of each topic is enough to see a gap, and to fetch what is missing
                self._overflow[item.topic] = item
            self._news.notify()

    def _in_loop(self, function: Callable[..., object], *arguments: object) -> None:
        with suppress(RuntimeError):  # the loop has ended, and `_failure` says why
            self._loop.call_soon_threadsafe(function, *arguments)

    def _run(self) -> None:
        async def serve() -> None:
            async with self._bus:
                await first_of(self._closing.wait(), self._bus.failure())

        try:
            with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
                runner.run(serve())
            self._failure = WorkFailed("The connection has been closed.")
        except Exception as error:
            self._failure = error
