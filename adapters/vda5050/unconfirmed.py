"""What a vehicle has been told, and has yet to show in a state."""

from dataclasses import dataclass

from adapters.vda5050.heard import Error
from twin.time import FOREVER


@dataclass(slots=True)
class Update:
    """An order message that no state has shown yet."""

    order: str
    id: int
    body: bytes
    earlier_errors: tuple[Error, ...]
    due_ms: int
    refused: bool = False


@dataclass(slots=True)
class Request:
    """An instant action whose effect no state has shown yet."""

    id: str
    due_ms: int


@dataclass(slots=True)
class Switch:
    """Something on a vehicle that one instant action starts and another stops."""

    start: str
    stop: str
    wanted: bool | None = None
    start_may_land_until_ms: int = -FOREVER
