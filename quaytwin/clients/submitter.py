"""Getting tasks accepted, whatever restarts meanwhile. A task sent again is never done twice."""

from collections.abc import Sequence
from math import inf

from adapters import limits
from adapters.dispatch_messages import EventMessage, StatusMessage
from adapters.task_messages import encode_tasks
from adapters.topics import TerminalTopics
from quaytwin.clients.follower import EventFollower, why_no_answer
from twin.errors import InputError, WorkFailed
from twin.messages.bus import Message
from twin.messages.events import AlarmKind, Blame, EventType
from twin.messages.reports import BusChanged
from twin.names import TaskId, printable
from twin.work.tasks import Task, TaskState

NO_CONTROLLER_S = 120.0
FIRST_RESEND_S, LONGEST_RESEND_S = 2.0, 16.0
ANSWERS_PER_S = 2000
"""A slow controller's pace, so that a long list is not sent again while it is being answered."""
MORE_REFUSALS_S = 0.5
MOST_HANG_UPS = 3
"""In a row, each after we sent the list. MQTT 3.1.1 has no other way to say "too large"."""

_FINAL = {
    EventType.TASK_COMPLETED: TaskState.COMPLETED,
    EventType.TASK_CANCELLED: TaskState.CANCELLED,
}


class WrongTasks(InputError):
    """The controller took none of a batch, because of these."""

    def __init__(self, reasons: dict[TaskId, str]) -> None:
        id, reason = next(iter(reasons.items()))
        super().__init__(f"Task {id} is refused: {reason}.")
        self.reasons = reasons


def check_size(tasks: Sequence[Task], keep_places: bool = False) -> None:
    """Only what fits in one message is accepted as a whole or not at all."""
    size = len(encode_tasks(tasks, keep_places=keep_places))
    if len(tasks) > limits.TASKS_PER_MESSAGE or size > limits.TASKS_MESSAGE_BYTES:
        raise InputError(
            f"{len(tasks):,} tasks ({size >> 20} MiB) are more than one submission holds "
            f"({limits.TASKS_PER_MESSAGE:,} tasks, {limits.TASKS_MESSAGE_BYTES >> 20} MiB): "
            "split the list. Nothing was submitted."
        )


class Submitter:
    def __init__(
        self, topics: TerminalTopics, follower: EventFollower, keep_places: bool = False
    ) -> None:
        self.follower = follower
        self.subscriptions = follower.subscriptions
        self.unanswered: dict[TaskId, Task] = {}
        self.open: dict[TaskId, Task] = {}
        """Accepted, and not finished."""
        self.finished: dict[TaskId, TaskState] = {}
        self.known_before = 0
        self._topics, self._keep_places = topics, keep_places
        self._sent_after_seq: dict[TaskId, int] = {}
        self._in_doubt = False
        self._refusals: dict[TaskId, str] = {}
        self._now_s = self._send_at_s = self._refused_s = 0.0
        self._heard_s = inf
        self._resend_s = FIRST_RESEND_S
        self._controller: str | None = None
        self._unanswered_bytes = self._hang_ups = 0
        self._hang_up_counts_until_s = -inf
        follower.on_event, follower.on_status = self.hear_event, self.hear_status
        follower.on_missed = lambda first, last: self._doubt()
        follower.on_new_journal = self._start_again

    def add(self, tasks: Sequence[Task]) -> None:
        self.unanswered |= {task.task: task for task in tasks}
        self._send_at_s = 0.0

    def hear(self, item: Message | BusChanged, now_s: float) -> None:
        self._now_s = now_s
        if isinstance(item, BusChanged):
            self._controller = None
            if not item.connected:
                self._hang_ups += now_s <= self._hang_up_counts_until_s
                self._hang_up_counts_until_s = -inf
        self.follower.hear(item, now_s)

    def speak(self, now_s: float) -> list[Message]:
        self._now_s = now_s
        messages = self.follower.speak(now_s)
        if self._refusals:
            if now_s > self._refused_s + MORE_REFUSALS_S:
                raise WrongTasks(self._refusals)
            return messages
        self._check_controller(now_s)
        tasks = self.unanswered | self.open if self._in_doubt else self.unanswered
        if tasks and self.follower.status and self.follower.in_command and now_s >= self._send_at_s:
            seq = max(self.follower.seq or 0, self.follower.status.seq)
            self._sent_after_seq = dict.fromkeys(self.unanswered, seq) | self._sent_after_seq
            self._send_at_s = now_s + self._resend_s + len(tasks) / ANSWERS_PER_S
            self._resend_s = min(2 * self._resend_s, LONGEST_RESEND_S)
            self._in_doubt = False
            payload = encode_tasks(tasks.values(), keep_places=self._keep_places)
            messages.append(Message(self._topics.tasks, payload, qos=1))
            self._unanswered_bytes, self._hang_up_counts_until_s = len(payload), self._send_at_s
        return messages

    def why_no_answer(self) -> str:
        follower = self.follower
        why = why_no_answer(self._topics.terminal, follower.connected, follower.status)
        if self._unanswered_bytes and follower.in_command:  # some brokers drop it without a word
            why += f" (can the broker pass on a message of {self._unanswered_bytes:,} bytes?)"
        return why

    def hear_status(self, status: StatusMessage) -> None:
        controller = (status.controller or "") if status.in_command else None
        if controller != self._controller:
            self._controller, self._send_at_s, self._resend_s = controller, 0.0, FIRST_RESEND_S

    def hear_event(self, event: EventMessage) -> None:
        self._heard_s = self._now_s
        id = event.task or ""
        # An older event under the same id may be about another box.
        if id in self.unanswered and event.seq > self._sent_after_seq.get(id, inf):
            self._unanswered_bytes, self._hang_ups, self._hang_up_counts_until_s = 0, 0, -inf
            if event.type is EventType.TASK_REJECTED:
                self._hear_refusal(id, event)
            elif event.type in (EventType.TASK_ACCEPTED, EventType.TASK_KNOWN):
                self.open[id] = self.unanswered.pop(id)
                self.known_before += event.type is EventType.TASK_KNOWN
                # While answers are coming, the rest of them are on their way.
                self._resend_s = FIRST_RESEND_S
                self._send_at_s = max(self._send_at_s, self._now_s + FIRST_RESEND_S)
                del self._sent_after_seq[id]
        state = event.state if event.type is EventType.TASK_KNOWN else _FINAL.get(event.type)
        if id in self.open and state and state.is_final:
            del self.open[id]
            self.finished[id] = state

    def _hear_refusal(self, id: TaskId, event: EventMessage) -> None:
        reason = printable(event.reason or event.message)
        if event.subject == Blame.CONTROLLER:
            raise WorkFailed(f"The tasks are refused: {reason}.")
        if event.subject != Blame.MESSAGE:
            self._refusals[id], self._refused_s = reason, self._now_s

    def _doubt(self) -> None:
        """The end of a task may have been missed. Sending it again asks for its state."""
        self._in_doubt, self._send_at_s = True, 0.0

    def _start_again(self) -> None:
        self.unanswered |= self.open
        self.open, self._sent_after_seq = {}, {}

    def _check_controller(self, now_s: float) -> None:
        if self._hang_ups >= MOST_HANG_UPS:
            raise WorkFailed(
                f"The broker hangs up each time we send the list, whose size is "
                f"{self._unanswered_bytes:,} bytes. Raise the broker's limit on a message (in "
                "Mosquitto: max_packet_size), or split the list. It is safe to submit it again."
            )
        status = self.follower.status
        for alarm in status.alarms if status and status.in_command and self.unanswered else ():
            if alarm.kind is AlarmKind.JOURNAL_FAILED:
                raise WorkFailed(
                    f"The controller takes no tasks now. {printable(alarm.message)} "
                    "It is safe to submit the list again later."
                )
        if self._heard_s == inf or (self.follower.in_command and not self.unanswered):
            self._heard_s = now_s
        if now_s - self._heard_s > NO_CONTROLLER_S:
            raise WorkFailed(f"Gave up after {NO_CONTROLLER_S:g} s: {self.why_no_answer()}.")
