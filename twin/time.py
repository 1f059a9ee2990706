"""Terminal time: whole milliseconds that run `speed` times faster than the wall clock."""

from dataclasses import dataclass
from datetime import UTC, datetime

FOREVER = 1 << 60
"""The end of a window that has none. Sums of it with real times still fit 64 bits."""
MINUTE_MS = 60_000
HOUR_MS = 3_600_000


def to_ms(seconds: float) -> int:
    return round(seconds * 1000)


@dataclass(slots=True)
class Timescale:
    """Converts between terminal time and the UTC wall time that the bus speaks."""

    origin_unix_s: float
    """The wall time at which terminal time was zero. It moves when the wall clock is set."""
    speed: float = 1.0

    def unix_s(self, time_ms: int) -> float:
        return self.origin_unix_s + time_ms / (1000 * self.speed)

    def utc(self, time_ms: int) -> datetime:
        return datetime.fromtimestamp(self.unix_s(time_ms), UTC)

    def time_ms(self, unix_s: float) -> int:
        return round((unix_s - self.origin_unix_s) * 1000 * self.speed)


def with_wall_floor(duration_ms: int, wall_floor_ms: int, speed: float) -> int:
    """A timeout in terminal time that a fast clock cannot shrink below what computers need."""
    return max(duration_ms, round(wall_floor_ms * speed))


def in_words(duration_ms: int) -> str:
    """Rounded up, so that what is still to come is never "0 s" away."""
    seconds = -(-duration_ms // 1000)
    return f"{seconds} s" if seconds < 120 else f"{-(-seconds // 60):,} min"
