"""What the runtime needs of the adapters, which it may not import."""

from typing import Protocol

from twin.commands import Command
from twin.messages import Message
from twin.reports import Report


class Gateway(Protocol):
    """Turns messages into reports, and commands into messages."""

    @property
    def next_due_ms(self) -> int: ...
    def receive(self, message: Message, now_ms: int) -> list[Report]: ...
    def send(self, command: Command, now_ms: int) -> None: ...
    def tick(self, now_ms: int) -> None: ...
    def take(self) -> list[Message]: ...
    def reconnected(self, now_ms: int) -> None: ...


class Bus(Protocol):
    """A connection to the broker that acknowledges a message only when told to."""

    @property
    def handed_over(self) -> int:
        """How many messages it has delivered so far."""

    def acknowledge(self, mark: int, /) -> None:
        """Tell the broker that the first `mark` messages are safe with us."""

    def publish(self, message: Message, /) -> bool: ...

    async def flush(self) -> object:
        """Wait until the broker has all that was published."""
