"""Makes a process give way to the control of traffic."""

import ctypes
import os
import platform
import struct
import sys
import time
from collections.abc import Callable
from contextlib import suppress

LONGEST_SLICE_NS = 100_000_000
LOOK_EVERY_S = 0.05
LEAST_SHARE = 0.25
"""Of a core. A process that gets less in spare time shows that the host is busy."""
BUSY_FOR_S = 5.0
_SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}
"""The number of that system call. Python has no function for it."""


def lower_priority(niceness: int) -> None:
    """Niceness sets only our share of a core. A thread that wakes may still wait 4 ms for us.

    From Linux 6.12, it goes first at once if its time slice is shorter. So we ask for a long one.
    """
    with suppress(OSError):
        nice = os.nice(niceness)
        call = _SCHED_SETATTR.get(platform.machine())
        if sys.platform == "linux" and call and sys.maxsize > 1 << 32:
            # struct sched_attr: size, policy, flags, nice, priority, runtime, deadline, period
            wish = struct.pack("IIQiIQQQ", 48, os.SCHED_BATCH, 0, nice, 0, LONGEST_SLICE_NS, 0, 0)
            ctypes.CDLL(None).syscall(call, 0, wish, 0)  # if it is refused, niceness must do


class SpareTime:
    """Lets another process work only on a core that nobody else wants, unless the host is busy.

    Linux takes a core for occupied however nice its process is. So on two cores, the broker, the
    event loop and the journal's thread would all queue for the other one. A core with a process
    of the class SCHED_IDLE counts as free. But that class gets no time on a busy host.
    """

    def __init__(self, pid: int) -> None:
        self._pid = pid
        self._is_allowed = sys.platform == "linux" and _may_raise_priority(pid)
        self._busy_until_s = 0.0

    def use_until(self, is_done: Callable[[float], bool]) -> None:
        """Returns early if the process gets too little. `is_done` waits for that many seconds."""
        if not self._is_allowed or time.monotonic() < self._busy_until_s:
            return
        with suppress(OSError):  # it has ended
            try:
                self._set_class(os.SCHED_IDLE)
                used_s = self._used_s()
                while not is_done(LOOK_EVERY_S):
                    before_s, used_s = used_s, self._used_s()
                    if used_s - before_s < LEAST_SHARE * LOOK_EVERY_S:
                        self._busy_until_s = time.monotonic() + BUSY_FOR_S
                        return
            finally:
                self._set_class(os.SCHED_BATCH)

    def _set_class(self, policy: int) -> None:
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
