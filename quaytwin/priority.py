"""Makes a process give way to the control of traffic.

Niceness sets only its share of a core. Linux still takes that core for occupied, so on two cores
the broker, the event loop and the journal's thread all queue for the other one. And once the nice
process has its turn, it keeps the core until the next tick, for 4 ms. Work in *spare time* has
neither effect, but gets almost no time on a busy host. So the parent watches it.
"""

import ctypes
import os
import platform
import signal
import struct
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

SLICE_NS = 4_000_000
"""Longer than Linux gives by default. From 6.12, a thread with a shorter slice goes first."""
YIELD_EVERY_S = 0.0005
LOOK_EVERY_S = 0.05
LEAST_SHARE = 0.25
"""Of a core. A process that gets less in spare time shows that the host is busy."""
BUSY_FOR_S = 2.0
_STOP_YIELDING = signal.SIGUSR1
_SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}
"""The number of that system call. Python has no function for it."""


def lower_priority(niceness: int) -> None:
    """Of this thread, and those that it starts."""
    with suppress(OSError):
        nice = os.nice(niceness)
        call = _SCHED_SETATTR.get(platform.machine())
        if sys.platform == "linux" and call and sys.maxsize > 1 << 32:
            # struct sched_attr: size, policy, flags, nice, priority, runtime, deadline, period
            wish = struct.pack("IIQiIQQQ", 48, os.SCHED_BATCH, 0, nice, 0, SLICE_NS, 0, 0)
            ctypes.CDLL(None).syscall(call, 0, wish, 0)  # if it is refused, niceness must do


def prepare_to_yield() -> None:
    """The handlers are C functions, since one in Python would wait for compiled code to return."""
    libc = ctypes.CDLL(None)
    libc.signal(signal.SIGALRM, libc.sched_yield)
    libc.signal(_STOP_YIELDING, libc.alarm)  # which puts a single alarm in place of the timer


@contextmanager
def yielding() -> Iterator[None]:
    """The child's part of spare time: it offers its core to others again and again."""
    signal.setitimer(signal.ITIMER_REAL, YIELD_EVERY_S, YIELD_EVERY_S)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


class SpareTime:
    """The parent's part. If it may, it puts the child in SCHED_IDLE, whose core counts as free."""

    def __init__(self, pid: int) -> None:
        self._pid = pid
        self._may_be_idle = _may_raise_priority(pid)
        self._busy_until_s = 0.0

    @property
    def is_available(self) -> bool:
        return sys.platform == "linux" and time.monotonic() >= self._busy_until_s

    def watch(self, is_done: Callable[[float], bool]) -> None:
        """While the child is `yielding`. `is_done` waits for up to that many seconds."""
        with suppress(OSError):  # it has ended
            try:
                self._set_class(os.SCHED_IDLE)
                used_s = self._used_s()
                while not is_done(LOOK_EVERY_S):
                    before_s, used_s = used_s, self._used_s()
                    if used_s - before_s < LEAST_SHARE * LOOK_EVERY_S:
                        self._busy_until_s = time.monotonic() + BUSY_FOR_S
                        self._set_class(os.SCHED_BATCH)
                        os.kill(self._pid, _STOP_YIELDING)
            finally:
                self._set_class(os.SCHED_BATCH)

    def _set_class(self, policy: int) -> None:
        if self._may_be_idle:
            for thread in os.listdir(f"/proc/{self._pid}/task"):  # noqa: PTH208
                with suppress(ProcessLookupError):
                    os.sched_setscheduler(int(thread), policy, os.sched_param(0))

    def _used_s(self) -> float:
        return time.clock_gettime(~self._pid << 3 | 2)  # the id that clock_getcpuclockid gives


def _may_raise_priority(pid: int) -> bool:
    """Anybody may put a process into the idle class. To take it out needs this right."""
    try:
        nice = os.getpriority(os.PRIO_PROCESS, pid)
        os.setpriority(os.PRIO_PROCESS, pid, nice - 1)
        os.setpriority(os.PRIO_PROCESS, pid, nice)
    except OSError:
        return False
    return True
