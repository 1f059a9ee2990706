"""What the controller told the bus, for the run file alone: no machine acts on it."""

from contextlib import suppress

from adapters.dispatch_messages import EventMessage
from adapters.runs.events import heard_event
from adapters.wire import Malformed
from twin.messages.bus import Message
from twin.messages.events import Event


class OverheardEvents:
    def __init__(self) -> None:
        self._heard_ms: dict[bytes, int] = {}

    def hear(self, message: Message, time_ms: int) -> None:
        """A long list brings thousands at once, so they are read only at the end."""
        self._heard_ms.setdefault(message.payload, time_ms)

    def events(self) -> list[Event]:
        """One that was sent again counts once."""
        events: dict[object, Event] = {}
        for payload, time_ms in self._heard_ms.items():
            with suppress(Malformed):
                told = EventMessage.parse(payload)
                events.setdefault((told.seq, told.message), heard_event(told, time_ms))
        return list(events.values())
