"""Ships: what is remembered of a call, and how far it has come."""

from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import NamedTuple, Self

from twin.names import CraneId


class ListedTime(NamedTuple):
    """A time column of a list, and the moment that it stood for when the list came."""

    seconds: float
    at_ms: int


@dataclass(slots=True)
class Ship:
    name: str
    listed_arrival: ListedTime | None = None
    listed_due: ListedTime | None = None
    arrival_ms: int | None = None
    """Set by an operator, like `due_ms`. These go before what any list says."""
    due_ms: int | None = None
    held: bool = False
    released_ms: int | None = None
    """When its last hold ended. It then takes its turn like a ship that has just arrived."""
    cancelling: bool = False
    """Its queued tasks are being cancelled, a few at a time."""
    done: int = 0
    done_by_crane: dict[CraneId, int] = field(default_factory=dict)
    last_lift_ms: int | None = None
    closed_ms: int | None = None
    """When its last open task ended."""
    is_behind: bool = False
    """It has been announced that it will miss its due time."""

    @property
    def has_been_steered(self) -> bool:
        """Whether an operator has decided when it may be worked."""
        return bool(self.held or self.cancelling or self.arrival_ms or self.released_ms)

    @property
    def arrives_ms(self) -> int | None:
        listed = self.listed_arrival and self.listed_arrival.at_ms
        return listed if self.arrival_ms is None else self.arrival_ms

    @property
    def deadline_ms(self) -> int | None:
        listed = self.listed_due and self.listed_due.at_ms
        return listed if self.due_ms is None else self.due_ms


class ShipState(StrEnum):
    EXPECTED = "expected"
    WORKING = "working"
    HELD = "held"
    FINISHED = "finished"


class Punctuality(StrEnum):
    ON_TIME = "on_time"
    AT_RISK = "at_risk"
    """It should finish in time, but the due time lies within the range."""
    LATE = "late"


@dataclass(frozen=True, slots=True)
class ShipProgress:
    ship: str
    state: ShipState
    done: int
    left: int
    """Its open tasks."""
    cranes: tuple[CraneId, ...]
    """Those that still have a box of it to lift."""
    arrival_ms: int | None
    due_ms: int | None
    finish_ms: int | None
    """The end of its last quay lift, expected or past. None if nobody can say."""
    finish_early_ms: int | None = None
    """This and what follows are as in `Finish`."""
    finish_late_ms: int | None = None
    reason: str | None = None
    punctuality: Punctuality | None = None
    """None without a due time, and before that time while there is no finish."""

    def judged(self, now_ms: int) -> Self:
        """With its `punctuality`."""
        return replace(self, punctuality=self._punctuality(now_ms))

    def _punctuality(self, now_ms: int) -> Punctuality | None:
        if self.due_ms is None:
            return None
        has_lifts = self.left and (self.finish_ms is None or self.finish_late_ms is not None)
        if max(self.finish_ms or 0, now_ms if has_lifts else 0) > self.due_ms:
            return Punctuality.LATE
        if self.finish_ms is None:
            return None
        is_close = (self.finish_late_ms or 0) > self.due_ms
        return Punctuality.AT_RISK if is_close else Punctuality.ON_TIME


@dataclass(frozen=True, slots=True)
class ShipForgotten:
    """It finished long ago, and is no longer shown."""

    ship: str
