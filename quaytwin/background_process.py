"""Slow work in a process of its own, at low priority, where it cannot hold up control."""

import fcntl
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import nullcontext, suppress
from multiprocessing.connection import Connection
from typing import NamedTuple, ParamSpec, TypeVar

from quaytwin.lifetime import LIFELINE, follow_parent, in_daemon_thread
from quaytwin.priority import SpareTime, lower_priority, prepare_to_yield, yielding
from twin.errors import InputError, WorkFailed

P = ParamSpec("P")
T = TypeVar("T")


class _Child(NamedTuple):
    process: subprocess.Popen[bytes]
    line: Connection
    spare_time: SpareTime


class BackgroundProcess:
    """Starts at the first call, serves one call at a time, and dies with this process.

    With `hurries_at_first`, the priority is lowered only after the first call of each start.
    """

    def __init__(self, niceness: int = 10, *, hurries_at_first: bool = False) -> None:
        self._options = str(niceness), str(int(hurries_at_first))
        self._child: _Child | None = None
        self._turn = threading.Lock()
        self._closed = False

    @property
    def pid(self) -> int | None:
        """None unless it is running."""
        child = self._child
        return child.process.pid if child and child.process.poll() is None else None

    async def call(self, function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        return await in_daemon_thread(lambda: self.ask(function, *args, **kwargs))

    def ask(self, function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Blocks. Raises the function's InputError or WorkFailed, and else only WorkFailed."""
        with self._turn:
            try:
                answer = self._exchange(pickle.dumps((function, args, kwargs)))
            except (OSError, EOFError) as error:
                raise WorkFailed(f"its process {self._bury() or f'failed: {error}'}") from None
        outcome: T = pickle.loads(answer)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def kill(self) -> None:
        """End the call under way. The next one starts a new process."""
        if child := self._child:
            child.process.kill()

    def close(self) -> None:
        self._closed = True
        self.kill()
        threading.Thread(target=self._bury_in_turn, daemon=True).start()

    def _exchange(self, request: bytes) -> bytes:
        if not self.pid:
            self._bury()
        is_first = self._child is None
        if is_first and not self._closed:
            self._child = _start(*self._options)
        if self._child is None or self._closed:
            raise EOFError("it is closed")
        _, line, spare_time = self._child
        in_spare_time = not is_first and spare_time.is_available
        line.send_bytes(bytes([in_spare_time]) + request)
        if in_spare_time:
            spare_time.watch(line.poll)
        return line.recv_bytes()

    def _bury_in_turn(self) -> None:
        with self._turn:
            self._bury()

    def _bury(self) -> str | None:
        """How it ended."""
        child, self._child = self._child, None
        if child is None:
            return None
        with child.line, child.process as process:
            process.kill()
        code = process.returncode
        return f"was ended by signal {-code}" if code < 0 else f"ended with status {code}"


def _start(*options: str) -> _Child:
    ours, theirs = socket.socketpair()
    path = os.pathsep.join(map(os.path.abspath, sys.path))
    with ours, theirs:
        process = subprocess.Popen(
            [sys.executable, "-P", "-u", "-m", __name__, str(theirs.fileno()), *options],
            stdin=subprocess.PIPE,
            pass_fds=[theirs.fileno()],
            env=os.environ | {"PYTHONPATH": path, LIFELINE: "1"},
            process_group=0,  # Ctrl-C is for the parent
        )
        return _Child(process, Connection(ours.detach()), SpareTime(process.pid))


def _die_with_parent() -> None:
    """And not before it: a service manager sends its signals to both."""
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: None)
    if sys.platform == "linux":
        # The system kills us when the lifeline closes, even if we are stopped or stuck in C code.
        fcntl.fcntl(0, fcntl.F_SETOWN, os.getpid())
        fcntl.fcntl(0, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(0, fcntl.F_SETFL, os.O_ASYNC)
    follow_parent()


def _answer(request: bytes) -> bytes:
    """Its first byte says whether to work in spare time."""
    try:
        with yielding() if request[0] else nullcontext():
            function, args, kwargs = pickle.loads(request[1:])
            return pickle.dumps(function(*args, **kwargs))
    except (InputError, WorkFailed) as error:
        return pickle.dumps(error)
    except Exception as error:
        failure = WorkFailed(f"{type(error).__name__}: {error}")
        failure.add_note(traceback.format_exc())
        return pickle.dumps(failure)


def _serve(line: Connection, niceness: int, hurries_at_first: bool) -> None:
    _die_with_parent()
    prepare_to_yield()
    os.set_inheritable(line.fileno(), False)
    with suppress(OSError, EOFError):  # the parent is gone
        if hurries_at_first:
            line.send_bytes(_answer(line.recv_bytes()))
        lower_priority(niceness)
        while True:
            line.send_bytes(_answer(line.recv_bytes()))


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])), int(sys.argv[2]), sys.argv[3] == "1")
