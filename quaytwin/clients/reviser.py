"""One revision of a task list, repeated under one id until it is answered."""

from collections.abc import Sequence
from contextlib import suppress
from math import inf
from uuid import uuid4

from adapters.dispatch_messages import StatusMessage, encode_tasks
from adapters.ship_messages import RevisionHeader, RevisionReplyMessage
from adapters.topics import TerminalTopics
from adapters.wire import Malformed
from quaytwin.clients.follower import why_no_answer
from quaytwin.clients.submitter import ANSWERS_PER_S, FIRST_RESEND_S, NO_CONTROLLER_S
from twin.errors import WorkFailed
from twin.messages.bus import Message
from twin.messages.events import AlarmKind
from twin.messages.reports import BusChanged
from twin.names import printable
from twin.work.tasks import Task

_FATE = "It may still take effect, and it is safe to submit it again."


class Reviser:
    def __init__(
        self,
        topics: TerminalTopics,
        tasks: Sequence[Task],
        *,
        replace: bool,
        dry_run: bool,
        expect: str | None = None,
        timeout_s: float | None = None,
        keep_places: bool = False,
    ) -> None:
        self.subscriptions = [(topics.revision_replies, 1), (topics.status, 1)]
        self.reply: RevisionReplyMessage | None = None
        self._header = RevisionHeader(
            revision=uuid4().hex, replace=replace, dry_run=dry_run, expect=expect
        )
        payload = encode_tasks(tasks, self._header, keep_places=keep_places)
        self._message = Message(topics.tasks, payload, qos=1)
        self._topics = topics
        self._resend_s = FIRST_RESEND_S + len(tasks) / ANSWERS_PER_S
        self._timeout_s = timeout_s or NO_CONTROLLER_S + self._resend_s
        self._connected = self._sent = False
        self._status: StatusMessage | None = None
        self._send_at_s, self._began_s = 0.0, inf

    def hear(self, item: Message | BusChanged, now_s: float) -> None:
        if isinstance(item, BusChanged):
            self._connected, self._status = item.connected, None
            return
        with suppress(Malformed):
            if item.topic == self._topics.status:
                self._status = StatusMessage.parse(item.payload)
            elif (
                reply := RevisionReplyMessage.parse(item.payload)
            ).revision == self._header.revision:
                self.reply = self.reply or reply

    def speak(self, now_s: float) -> list[Message]:
        status = self._status
        fate = _FATE if self._sent and not self._header.dry_run else "Nothing was changed."
        self._began_s = min(self._began_s, now_s)
        if now_s - self._began_s > self._timeout_s:
            why = why_no_answer(self._topics.terminal, self._connected, status)
            raise WorkFailed(f"Gave up after {self._timeout_s:.0f} s: {why}. {fate}")
        if not (status and status.in_command):
            return []
        for alarm in status.alarms:
            if alarm.kind is AlarmKind.JOURNAL_FAILED:
                raise WorkFailed(f"{printable(alarm.message)} {fate}")
        if now_s < self._send_at_s:
            return []
        self._sent, self._send_at_s = True, now_s + self._resend_s
        return [self._message]
