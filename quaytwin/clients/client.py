"""`quaytwin.connect`: a running terminal, for scripts, notebooks and our own commands."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from math import ceil, isfinite
from pathlib import Path
from typing import NamedTuple, Self, TypeAlias
from weakref import WeakSet

from pydantic import TypeAdapter, ValidationError

from adapters.dispatch_messages import EventMessage, ReplyMessage
from adapters.mqtt.settings import BrokerAddress
from adapters.ship_messages import RevisionReplyMessage
from adapters.topics import TerminalTopics
from adapters.wire import explain
from quaytwin.clients.conversation import Party, login_name
from quaytwin.clients.follower import ASK_AGAIN_S, EventFollower
from quaytwin.clients.request import Request
from quaytwin.clients.reviser import Reviser
from quaytwin.clients.stream import EventStream
from quaytwin.clients.submitter import Submitter, WrongTasks, check_size
from quaytwin.clients.threaded import ThreadedConnection
from quaytwin.terminals import load_terminal
from twin.errors import InputError, WorkFailed
from twin.messages.controls import Control
from twin.messages.revisions import Effect
from twin.names import TaskId, fits_topic, printable
from twin.site.terminal import Terminal
from twin.work.tasks import Task, TaskState

TIMEOUT_S = 30.0
_CONTROL: TypeAdapter[Control] = TypeAdapter(Control)

Event: TypeAlias = EventMessage
Reply: TypeAlias = ReplyMessage
Revision: TypeAlias = RevisionReplyMessage


class Receipt(NamedTuple):
    accepted: int
    """With those that were known."""
    known: int
    cancelled: tuple[TaskId, ...]
    """These will not be done."""


def connect(
    url: str,
    terminal: str | Path | Terminal = "paper",
    *,
    operator: str | None = None,
    timeout_s: float = TIMEOUT_S,
) -> "Client":
    """A client of the terminal's controller, once the broker at `url` has let it in."""
    client = Client(url, terminal, operator=operator, timeout_s=timeout_s)
    try:
        client._listen()
    except BaseException:
        client.close()
        raise
    return client


class Client:
    """Each call has a connection of its own, so threads may share a client."""

    def __init__(
        self,
        url: str,
        terminal: str | Path | Terminal = "paper",
        *,
        operator: str | None = None,
        timeout_s: float | None = TIMEOUT_S,
        command: str | None = None,
    ) -> None:
        """A `command` of ours logs when the broker comes and goes. A script's output is its own."""
        if operator and not fits_topic(operator):
            raise InputError(
                "An operator's name has up to 64 letters, digits and _ . : - "
                f"but got '{printable(operator)}'."
            )
        BrokerAddress.parse(url)
        terminal = terminal if isinstance(terminal, Terminal) else load_terminal(terminal)
        self._topics = TerminalTopics(terminal.name)
        self._url, self._command, self._operator = url, command, operator or login_name()
        self._timeout_s = _checked(timeout_s)
        self._connections: WeakSet[ThreadedConnection] = WeakSet()
        self._stream: EventStream | None = None
        self._closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._closed = True
        for connection in list(self._connections):
            connection.close()

    def submit(
        self,
        tasks: Iterable[Task | Mapping[str, object]],
        *,
        wait: bool = False,
        timeout_s: float | None = None,
        progress: Callable[[int], None] | None = None,
        keep_places: bool = False,
    ) -> Receipt:
        """Returns when all are accepted or, with `wait`, have ended. None is ever done twice.

        Raises InputError if any is wrong: then none is taken.
        """
        work, began_s = _as_tasks(tasks, keep_places), time.monotonic()
        timeout_s = _checked(timeout_s) or (None if wait else self._timeout_s)
        submitter = Submitter(self._topics, self.follower(), keep_places)
        submitter.add(work)

        def finished() -> bool:
            left = len(submitter.unanswered) + (len(submitter.open) if wait else 0)
            if progress:
                progress(len(work) - left)
            if left and timeout_s and time.monotonic() - began_s > timeout_s:
                why = f"{left:,} {'task' if left == 1 else 'tasks'} accepted but not done"
                if submitter.unanswered or not submitter.follower.in_command:
                    why = submitter.why_no_answer()
                raise WorkFailed(f"Gave up after {timeout_s:g} s: {why}.")
            return not left

        self.converse(submitter, finished)
        cancelled = (id for id, state in submitter.finished.items() if state is TaskState.CANCELLED)
        return Receipt(len(work), submitter.known_before, tuple(cancelled))

    def revise(
        self,
        tasks: Iterable[Task | Mapping[str, object]],
        *,
        replace: bool = False,
        dry_run: bool = False,
        expect: str | None = None,
        timeout_s: float | None = None,
        keep_places: bool = False,
    ) -> Revision:
        """Changes known tasks. With `replace`, the list becomes all the work left of its ships.

        Raises InputError if any is wrong: then nothing is changed. What is too late is no error.
        `expect` is a dry run's `fingerprint`. Raises WorkFailed if the list would now do otherwise.
        With `keep_places`, only new tasks take their block and bay from it.
        """
        if expect is not None and not 0 < len(expect) <= 128:
            raise InputError("expect takes the fingerprint of a dry run.")
        work = _as_tasks(tasks, keep_places, amending=True)
        timeout_s = _checked(timeout_s) or self._timeout_s
        reviser = Reviser(
            self._topics, work, replace=replace, dry_run=dry_run, expect=expect,
            timeout_s=timeout_s, keep_places=keep_places,
        )  # fmt: skip
        self.converse(reviser, lambda: reviser.reply is not None)
        reply = reviser.reply
        assert reply is not None
        if wrong := {x.task: printable(x.detail) for x in reply.lines if x.effect is Effect.WRONG}:
            raise WrongTasks(wrong)
        if not reply.ok:
            raise WorkFailed(printable(reply.message))
        return reply

    def control(
        self,
        command: str,
        *,
        wait: bool = False,
        timeout_s: float | None = None,
        on_reply: Callable[[Reply], None] | None = None,
        **fields: object,
    ) -> Reply:
        """An operator's command, as on the bus. With `wait`, until it is final on the ground.

        Raises WorkFailed if the controller refuses it.
        """
        try:
            control = _CONTROL.validate_python({"command": command, **fields})
        except ValidationError as error:
            raise InputError(f"{explain(error)}.") from None
        timeout_s = _checked(timeout_s) or self._timeout_s or TIMEOUT_S
        request = Request(self._topics, self._operator, control, timeout_s)
        request.on_reply = on_reply or request.on_reply
        self.converse(request, lambda: bool(request.reply and not (wait and request.reply.pending)))
        assert request.reply is not None
        if not request.reply.ok:
            raise WorkFailed(printable(request.reply.message, 1000))
        return request.reply

    def events(
        self, since: int | None = None, *, timeout_s: float | None = None
    ) -> Iterator[Event]:
        """The events after the one whose `seq` is `since`: in order, and each once.

        Without `since`: those since `connect` that no such call has given yet. Raises WorkFailed
        if `timeout_s` passes without an event, and EventsMissed in place of a gap.
        """
        if since is not None and not (isinstance(since, int) and 0 <= since < 2**63):
            raise InputError(f"since is the seq of an event, or 0, not {printable(repr(since))}.")
        return self._events(since, _checked(timeout_s))

    def follower(self, since: int | None = None) -> EventFollower:
        """This and `converse` are for our own commands, and may change."""
        return EventFollower(self._topics, self._operator, since)

    def converse(self, party: Party, until: Callable[[], bool]) -> None:
        with self._open(party) as connection:
            connection.converse(until)

    def _listen(self) -> EventStream:
        if self._stream is None:
            stream = self._stream = self._follow(None)
            what = f"No connection to {BrokerAddress.parse(self._url)}"
            stream.wait_for(lambda: stream.follower.connected, self._timeout_s, what)
        return self._stream

    def _events(self, since: int | None, timeout_s: float | None) -> Iterator[Event]:
        stream = self._listen() if since is None else self._follow(since)
        try:
            while True:
                yield stream.next(timeout_s)
        finally:
            if stream is not self._stream:
                stream.connection.close()

    def _follow(self, since: int | None) -> EventStream:
        follower = self.follower(since)
        follower.most_asks = ceil((self._timeout_s or TIMEOUT_S) / ASK_AGAIN_S)
        return EventStream(self._topics.terminal, follower, self._open)

    def _open(self, party: Party) -> ThreadedConnection:
        if self._closed:
            raise WorkFailed("The connection has been closed.")
        name = self._command or "python"
        connection = ThreadedConnection(self._url, name, party, quiet=not self._command)
        self._connections.add(connection)
        return connection


def _as_tasks(
    given: Iterable[Task | Mapping[str, object]], keep_places: bool, amending: bool = False
) -> list[Task]:
    if isinstance(given, str | bytes | Path | Mapping | Task):
        raise InputError("Give a list of tasks. quaytwin.read_tasks makes one from a file.")
    tasks: dict[TaskId, Task] = {}
    for number, entry in enumerate(given, 1):
        if isinstance(entry, Mapping):  # a row of a table: blank and NaN are no values
            entry = {k: v for k, v in entry.items() if v is not None and v == v and v != ""}
            if entry.get("amend") and not amending:
                raise InputError(f"Entry {number} is an amendment: give it to revise().")
        try:
            task = Task.model_validate(entry)
        except ValidationError as error:
            raise InputError(f"Entry {number} is no task: {explain(error)}.") from None
        if tasks.setdefault(task.task, task) != task:
            raise InputError(f"Two different tasks have the id '{task.task}'.")
    work = list(tasks.values())
    check_size(work, keep_places)
    return work


def _checked(timeout_s: float | None) -> float | None:
    if timeout_s is not None and not (isfinite(timeout_s) and timeout_s > 0):
        raise InputError(f"A timeout is a number of seconds above 0, not {timeout_s}.")
    return timeout_s
