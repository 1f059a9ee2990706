"""Runs a server for as long as its own stdin is open, then removes the server's folder.

Usage: broker_keeper.py FOLDER COMMAND...

However the process that started us dies, the system closes its end of the pipe. This is a script
that imports only the standard library, so it starts in a few milliseconds.
"""

import ctypes
import os
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import suppress

_PR_SET_PDEATHSIG, _PR_SET_TIMERSLACK = 1, 29
_TIMER_SLACK_NS = 1_000_000
"""Go's monitor thread wakes every 20 µs while a message passes, and interrupts the controller."""


def _prepare_the_server() -> None:
    prctl = ctypes.CDLL(None).prctl
    prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    prctl(_PR_SET_TIMERSLACK, ctypes.c_ulong(_TIMER_SLACK_NS))


def _wait_for_the_end(server: subprocess.Popen[bytes]) -> None:
    while os.read(sys.stdin.fileno(), 1):
        pass
    server.terminate()
    with suppress(subprocess.TimeoutExpired):
        server.wait(2)
    server.kill()


def keep(folder: str, command: list[str]) -> None:
    try:
        server = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            preexec_fn=_prepare_the_server if sys.platform == "linux" else None,
        )
        signal.signal(signal.SIGTERM, lambda *_: server.terminate())
        threading.Thread(target=_wait_for_the_end, args=(server,), daemon=True).start()
        server.wait()
    finally:
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    keep(sys.argv[1], sys.argv[2:])
