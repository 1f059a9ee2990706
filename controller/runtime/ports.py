"""What the engine is given: gateway, bus, disk, planner and forecaster. None ever blocks."""

from collections.abc import Iterator, Sequence
from typing import Protocol, TypeVar

from controller.forecast.result import Forecast
from controller.forecast.situation import Situation
from controller.journal import Batch
from controller.planning.replan import Proposal, Snapshot
from twin.messages.bus import Message
from twin.messages.commands import Command
from twin.messages.events import Event
from twin.messages.reports import Report
from twin.names import TaskId
from twin.work.tasks import TaskRecord

T_co = TypeVar("T_co", covariant=True)


class Gateway(Protocol):
    """Turns messages into reports, and commands into messages."""

    @property
    def next_due_ms(self) -> int: ...
    def is_from_machine(self, message: Message) -> bool: ...
    def is_submission(self, message: Message) -> bool: ...
    def receive(self, message: Message, now_ms: int) -> list[Report]: ...
    def receive_in_slices(self, message: Message, now_ms: int) -> Iterator[Report | None]: ...
    def send(self, command: Command, now_ms: int) -> None: ...
    def tick(self, now_ms: int) -> None: ...
    def take(self) -> list[Message]: ...
    def reconnected(self, now_ms: int) -> None: ...


class Bus(Protocol):
    @property
    def backlog(self) -> int:
        """How many published messages the broker has yet to acknowledge."""

    def publish(self, message: Message, /) -> object: ...


class Job(Protocol[T_co]):
    """Work that goes on elsewhere. The driver gives the engine a turn when it is done."""

    def done(self) -> bool: ...
    def result(self) -> T_co: ...


class Disk(Protocol):
    """The journal. A job's result raises JournalError if the disk refused."""

    def write(self, batch: Batch) -> Job[None]: ...
    def events_since(self, seq: int, limit: int) -> Job[list[Event]]: ...
    def finished(self, ids: Sequence[TaskId]) -> Job[dict[TaskId, TaskRecord]]: ...


class Planner(Protocol):
    def propose(self, snapshot: Snapshot) -> Job[Proposal]:
        """It must start even if the job before has never ended."""


class Forecaster(Protocol):
    def forecast(self, situation: Situation) -> Job[Forecast]: ...
