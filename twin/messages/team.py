"""The controllers that share one journal: who commands, and who could take over."""

from dataclasses import dataclass
from typing import TypeAlias

from twin.messages.controls import ControlRequest
from twin.names import VehicleId

Stop: TypeAlias = ControlRequest | VehicleId
"""An operator's request, or a vehicle that a controller has told to pause."""


@dataclass(frozen=True, slots=True)
class Standby:
    controller: str
    ready: bool
    steps_behind: int
    """Writes to the journal that it has yet to read. It reads them before it commands."""
    reason: str | None = None
    """Why it is not ready."""


@dataclass(frozen=True, slots=True)
class Team:
    this: str
    """The controller that tells this."""
    commander: str | None
    term: int
    """The commander's. 0 if it cannot reach the journal, and is there only to stop vehicles."""
    standbys: tuple[Standby, ...]
    lacks_standby: bool = False
    """One is expected, and none has been ready for a while."""
