"""Makes this thread, and those that it starts, give way to the control of traffic."""

import ctypes
import os
import platform
import struct
import sys
from contextlib import suppress

LONGEST_SLICE_NS = 100_000_000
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
