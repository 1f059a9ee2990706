"""What goes into the journal in one write, and what a controller gets back from it at its start."""

from dataclasses import dataclass, field

from controller.core.saved import Saved, Step
from controller.core.tasks.admission import Part
from twin.messages.events import Event
from twin.time import Timescale


@dataclass(slots=True)
class Batch:
    """It is stored whole or not at all. Storing it a second time changes nothing."""

    step: Step = field(default_factory=Step)
    now_ms: int = 0
    delivered_seq: int = 0
    """The events up to this one are known to have reached the broker."""
    parts: dict[int, Part | None] = field(default_factory=dict)
    """Of a long list, by number: the parts to keep until they are accepted, and None for those
    to delete."""
    clocks: dict[int, Timescale] = field(default_factory=dict)
    """New timescales, by the terminal time from which they hold."""

    def add(self, step: Step) -> None:
        self.step.commands += step.commands
        self.step.tasks += step.tasks
        self.step.documents |= step.documents
        self.step.arrivals += step.arrivals

    @property
    def size(self) -> int:
        step = self.step
        rows = len(step.tasks) + len(step.documents) + len(step.arrivals)
        return len(step.commands) + rows + len(self.parts) + len(self.clocks)

    @property
    def is_awaited(self) -> bool:
        """Else it only records progress, and nothing is sent or acknowledged once it is written."""
        return bool(self.step.commands or self.step.tasks or self.parts or self.clocks)

    @property
    def needs_writing(self) -> bool:
        commands = self.step.commands
        return self.size > len(commands) or any(type(command) is Event for command in commands)


@dataclass(frozen=True, slots=True)
class Recovered:
    saved: Saved = field(default_factory=Saved)
    undelivered: list[Event] = field(default_factory=list)
    """The last events, which the broker may never have got."""
    parts: dict[int, Part] = field(default_factory=dict)
    """What is left of a long list."""
    written_ms: int | None = None
    """When an earlier controller last wrote."""
