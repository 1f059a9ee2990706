"""Takes in lists of tasks, one after the other, and a long one a slice at a time.

The parts of a long list are first written aside, and then accepted one by one. The write that
accepts a part also deletes it. So the write that accepts part 0 decides for the whole list: a
restart that finds part 0 drops all parts, and any other restart accepts those that are left.
"""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import TypeAlias

from controller.core.core import Core
from controller.core.tasks import admission
from controller.core.tasks.admission import Decision, Part
from controller.core.tasks.list_check import PART_TASKS
from controller.journal import Batch, JournalError
from controller.runtime.ports import Disk, Job
from controller.runtime.writer import MOST_GATHERED, Writer
from twin.messages.bus import Message
from twin.messages.events import Event, EventType
from twin.messages.reports import Report, Submission
from twin.messages.revisions import RevisionReply
from twin.work.tasks import Task

MOST_LISTS, MOST_LIST_BYTES = 10_000, 1 << 26
_ANSWERS = (EventType.TASK_ACCEPTED, EventType.TASK_KNOWN, EventType.TASK_REJECTED)
_BYTES_PER_TASK = 100

_Slices: TypeAlias = Generator[Job[object] | None, None, None]
"""It pauses after each slice of work, or until a job is done."""


@dataclass(slots=True)
class Request:
    reading: Iterable[Report | None] = ()
    """Gives the submission, if there is one, after a None for each slice of parsing."""
    size_bytes: int = 0
    on_decided: Callable[[], None] = lambda: None
    on_written: Callable[[], None] = lambda: None
    answers: list[Event] | None = None
    """If it is a list, it gets the events that accept, know or reject the tasks."""
    on_reply: Callable[[RevisionReply], None] = lambda reply: None
    """It gets the answer to a revision, before that is written."""
    message: Message | None = None
    submission: Submission = field(default=Submission(()), init=False)

    @classmethod
    def of_tasks(cls, submission: Submission, done: Callable[[list[Event]], None]) -> "Request":
        answers: list[Event] = []
        size_bytes = _BYTES_PER_TASK * len(submission.entries)
        return cls([submission], size_bytes, on_written=lambda: done(answers), answers=answers)

    @classmethod
    def of_revision(
        cls, submission: Submission, done: Callable[[RevisionReply], None]
    ) -> "Request":
        replies: list[RevisionReply] = []
        return cls(
            [submission],
            _BYTES_PER_TASK * len(submission.entries),
            on_written=lambda: done(replies[0]),
            on_reply=replies.append,
        )


class Intake:
    def __init__(self, core: Core, disk: Disk, writer: Writer, parts: dict[int, Part]) -> None:
        """`parts` are those that the journal holds."""
        self._core, self._disk, self._writer = core, disk, writer
        self._waiting: deque[Request] = deque()
        self._decided: deque[tuple[Batch, Request]] = deque()
        """Each with the batch that ends it."""
        self._count = self._bytes = 0
        self._messages: set[Message | None] = set()
        self._work: _Slices | None = self._resume(parts) if parts else None
        core.live.is_revising = 0 not in parts and any(part.edits for part in parts.values())
        self._job: Job[object] | None = None
        self._last_batch: Batch | None = None
        """Where the last slice went."""

    @property
    def is_busy(self) -> bool:
        return bool(self._work or self._waiting)

    @property
    def has_long_list(self) -> bool:
        return self.is_busy and self._bytes > 10 * PART_TASKS * _BYTES_PER_TASK

    @property
    def is_due(self) -> bool:
        """A release shares its write with one slice at most. Refusals need not wait for a disk."""
        if not self.is_busy or (self._job and not self._job.done()):
            return False
        gathering = self._writer.gathering
        if self._writer.fault:
            return self._job is not None or gathering.size < MOST_GATHERED // 2
        return gathering is not self._last_batch or not gathering.is_awaited

    def add(self, request: Request) -> bool:
        """False if there is no room for it now."""
        if request.message and request.message in self._messages:
            # A broker may repeat a list while it is worked on. One answer serves for both.
            request = Request(on_written=request.on_written)
        if self._count >= MOST_LISTS or self._bytes >= MOST_LIST_BYTES:
            return False
        self._count, self._bytes = self._count + 1, self._bytes + request.size_bytes
        self._messages.add(request.message)
        self._waiting.append(request)
        return True

    def work_a_slice(self, now_ms: int) -> None:
        self._core.tick(now_ms)
        self._work = self._work or self._take_in()
        try:
            self._job = next(self._work)
        except StopIteration:
            self._work = self._job = None
        self._core.tick(now_ms)
        if self._job is None:
            self._last_batch = self._writer.gathering

    def answer_written(self) -> None:
        """Acknowledge or answer, in order, the lists of which nothing is left to write."""
        while self._decided and not self._writer.holds(self._decided[0][0]):
            _, request = self._decided.popleft()
            self._count, self._bytes = self._count - 1, self._bytes - request.size_bytes
            self._messages.discard(request.message)
            request.on_written()

    def _take_in(self) -> _Slices:
        """Short lists share one look into the journal, and one write."""
        group: list[Request] = []
        count = 0
        while self._waiting and count < PART_TASKS:
            group.append(request := self._waiting.popleft())
            for report in request.reading:
                if isinstance(report, Submission):
                    request.submission = report
                else:
                    yield None
            count += len(request.submission.entries) or 1
        entries = (entry for request in group for entry in request.submission.entries)
        lookup = self._disk.finished([entry.task for entry in entries if isinstance(entry, Task)])
        yield lookup
        try:
            archived, obstacle = lookup.result(), None
        except JournalError:
            archived, obstacle = {}, "the journal cannot be read"
        for request in group:
            submission = replace(request.submission, archived=archived)
            for _ in self._decide_and_accept(submission, obstacle):
                self._gather(request)
                yield None
            self._gather(request)
            self._decided.append((self._writer.gathering, request))
            request.on_decided()

    def _decide_and_accept(self, submission: Submission, obstacle: str | None) -> Iterator[None]:
        decision = Decision(self._core.live, submission, obstacle)
        yield from decision.make()
        parts = dict(enumerate(decision.parts))
        if len(parts) == 1:
            admission.accept(self._core.live, parts[0], is_last=True)
        else:
            for number, part in parts.items():
                self._writer.gathering.parts[number] = part
                yield
            yield from self._accept(parts)
        decision.answer()

    def _accept(self, parts: dict[int, Part]) -> Iterator[None]:
        last = max(parts, default=0)
        for number, part in parts.items():
            admission.accept(self._core.live, part, is_last=number == last)
            self._writer.gathering.parts[number] = None
            if number != last:
                yield

    def _resume(self, parts: dict[int, Part]) -> _Slices:
        if 0 in parts:
            self._writer.gathering.parts |= dict.fromkeys(parts)
        else:
            yield from self._accept(parts)

    def _gather(self, request: Request) -> None:
        step = self._core.take()
        self._writer.gathering.add(step)
        for command in step.commands:
            if isinstance(command, RevisionReply):
                request.on_reply(command)
        if request.answers is not None:
            events = (command for command in step.commands if isinstance(command, Event))
            request.answers += (event for event in events if event.type in _ANSWERS)
