"""What processes cost, as far as the system tells: on Linux."""

import os
import time
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

_TICKS_PER_S = os.sysconf("SC_CLK_TCK")
_PROC = Path("/proc")


class Usage(NamedTuple):
    cores: float
    peak_mb: float


class Meter:
    def __init__(self, pids: Collection[int]) -> None:
        self._folders = [_PROC / str(pid) for pid in pids if _PROC.exists()]
        self._started_s, self._cpu_at_start_s = time.monotonic(), self._cpu_s()

    def read(self) -> Usage:
        """The CPU since the meter was made, and the most memory that each process ever had."""
        cores = (self._cpu_s() - self._cpu_at_start_s) / (time.monotonic() - self._started_s)
        statuses = ((folder / "status").read_text() for folder in self._folders)
        return Usage(cores, sum(int(s.partition("VmHWM:")[2].split()[0]) for s in statuses) / 1024)

    def _cpu_s(self) -> float:
        fields = ((f / "stat").read_text().rpartition(")")[2].split() for f in self._folders)
        return sum(int(ticks) for stat in fields for ticks in stat[11:13]) / _TICKS_PER_S


class OtherPrograms:
    """As text, how busy the machine has been with other things since this was made."""

    def __init__(self) -> None:
        self._started_s, self._cpu_at_start_s = time.monotonic(), self._cpu_s()

    def __str__(self) -> str:
        cores = (self._cpu_s() - self._cpu_at_start_s) / (time.monotonic() - self._started_s)
        return f"Other programs took {max(cores, 0.0):.1f} cores meanwhile."

    def _cpu_s(self) -> float:
        if not (stat := _PROC / "stat").exists():
            return 0.0
        user, nice, system = map(int, stat.read_text().split()[1:4])
        return (user + nice + system) / _TICKS_PER_S - sum(os.times()[:4])


def descendants(pid: int | str = "self") -> set[int]:
    lists = (path.read_text().split() for path in _PROC.glob(f"{pid}/task/*/children"))
    children = {int(child) for listed in lists for child in listed}
    return children.union(*map(descendants, children))
