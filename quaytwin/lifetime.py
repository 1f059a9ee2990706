"""How a command that serves comes to its end."""

import asyncio
import os
import signal
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from typing import TypeVar

T = TypeVar("T")
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class StopSignal:
    """Notes SIGINT and SIGTERM from its making on, so that even an early one ends things well."""

    def __init__(self) -> None:
        self.received = False
        for number in _STOP_SIGNALS:
            signal.signal(number, self._note)

    async def wait(self) -> None:
        loop, event = asyncio.get_running_loop(), asyncio.Event()

        def note() -> None:
            self._note()
            event.set()

        for number in _STOP_SIGNALS:
            loop.add_signal_handler(number, note)
        try:
            if not self.received:
                await event.wait()
        finally:
            for number in _STOP_SIGNALS:
                loop.remove_signal_handler(number)
                signal.signal(number, self._note)

    def _note(self, *_: object) -> None:
        self.received = True


async def first_of(main: Awaitable[T], *others: Awaitable[object]) -> T | None:
    """The result of `main`, or None if another ends before it. The rest is cancelled."""
    first = asyncio.ensure_future(main)
    tasks = [*map(asyncio.ensure_future, others), first]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    for task in done:
        task.result()
    return first.result() if first in done else None


async def in_daemon_thread(work: Callable[[], T]) -> T:
    """For work that cannot be interrupted, and that a stop should not have to wait for."""
    outcome: Future[T] = Future()
    outcome.set_running_or_notify_cancel()

    def run() -> None:
        try:
            outcome.set_result(work())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return await asyncio.wrap_future(outcome)


LIFELINE = "QUAYTWIN_LIFELINE"
"""In a child's environment: its standard input is a pipe that closes when the parent dies."""


def follow_parent() -> None:
    def watch() -> None:
        while os.read(0, 1):
            pass
        os._exit(1)

    if os.environ.pop(LIFELINE, None):
        threading.Thread(target=watch, name="lifeline", daemon=True).start()
