"""Killing the controller in the middle of a turn, from inside its disk or its bus."""

from dataclasses import dataclass
from enum import Enum, auto


class CrashPoint(Enum):
    """Where the controller dies: at once, or around a write.

    On a slow disk, NOW may fall within a write, which is then lost.
    """

    NOW = auto()
    BEFORE_WRITE = auto()
    AFTER_WRITE = auto()
    """It is on the disk, and nothing of it is sent or acknowledged."""
    WHILE_SENDING = auto()


class Killed(BaseException):
    """Not an Exception, so that nothing in the controller can catch it."""


@dataclass(slots=True)
class Crash:
    point: CrashPoint | None
    down_s: float | None = None
    messages_left: int = 0
    writes_left: int = 0
    is_sending: bool = False

    def before_write(self) -> None:
        if self.is_sending or (self.point is CrashPoint.BEFORE_WRITE and not self.writes_left):
            raise Killed

    def after_write(self) -> None:
        if self.writes_left:
            self.writes_left -= 1
        elif self.point is CrashPoint.AFTER_WRITE:
            raise Killed
        else:
            self.is_sending = self.point is CrashPoint.WHILE_SENDING

    def before_publish(self) -> None:
        if self.is_sending:
            if not self.messages_left:
                raise Killed
            self.messages_left -= 1

    def after_turn(self) -> None:
        if self.is_sending:
            raise Killed
