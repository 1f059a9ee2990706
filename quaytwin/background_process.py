"""Slow work in a process of its own, at low priority, where it cannot hold up control."""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, ParamSpec, TypeVar

from quaytwin.lifetime import in_daemon_thread
from twin.errors import InputError, WorkFailed

NICENESS = 10

P = ParamSpec("P")
T = TypeVar("T")


class BackgroundProcess:
    """Starts at the first call, serves one call at a time, and dies with this process."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._turn = threading.Lock()
        self._closed = False

    async def call(self, function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Raises the function's InputError or WorkFailed, and WorkFailed for anything else."""
        outcome = await in_daemon_thread(lambda: self._ask((function, args, kwargs)))
        if isinstance(outcome, Exception):
            raise outcome
        result: T = outcome
        return result

    def close(self) -> None:
        """End the process, and with it the call under way."""
        self._closed = True
        if process := self._process:
            process.kill()
            threading.Thread(target=self._bury, daemon=True).start()

    def _ask(self, request: object) -> Any:
        with self._turn:
            try:
                process = self._process = self._process or _start()
                assert process.stdin and process.stdout
                if not self._closed:
                    pickle.dump(request, process.stdin)
                    process.stdin.flush()
                    return pickle.load(process.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                pass
        self._bury()
        return WorkFailed("The background process ended before it answered.")

    def _bury(self) -> None:
        with self._turn:
            process, self._process = self._process, None
        if process:
            with suppress(OSError), process:
                process.kill()


def _start() -> subprocess.Popen[bytes]:
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        process_group=0,  # Ctrl-C is for the parent
    )
    with suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, process.pid, min(os.nice(0) + NICENESS, 19))
    return process


def _serve() -> None:
    requests: SimpleQueue[Any] = SimpleQueue()
    answers, sys.stdout = sys.stdout.buffer, sys.stderr

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)  # the parent is gone, so even a call under way is of no use

    threading.Thread(target=listen, daemon=True).start()
    while True:
        function, args, kwargs = requests.get()
        try:
            outcome = function(*args, **kwargs)
        except (InputError, WorkFailed) as error:
            outcome = error
        except Exception as error:
            sys.excepthook(type(error), error, error.__traceback__)
            outcome = WorkFailed(f"It failed with {type(error).__name__}: {error}")
        pickle.dump(outcome, answers)
        answers.flush()


if __name__ == "__main__":
    _serve()
