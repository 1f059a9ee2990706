"""One revision of a task list, repeated under one id until it is answered."""

from collections.abc import Sequence
from math import inf
from uuid import uuid4

from adapters.ship_messages import RevisionHeader, RevisionReplyMessage
from adapters.task_messages import encode_tasks
from adapters.topics import TerminalTopics
from quaytwin.clients.asker import Asker
from quaytwin.clients.submitter import ANSWERS_PER_S, FIRST_RESEND_S, NO_CONTROLLER_S
from twin.errors import WorkFailed
from twin.messages.bus import Message
from twin.messages.events import AlarmKind
from twin.names import printable
from twin.work.tasks import Task

_FATE = "It may still take effect, and it is safe to submit it again."


class Reviser(Asker):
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
        super().__init__(topics, topics.revision_replies)
        self.reply: RevisionReplyMessage | None = None
        self._header = RevisionHeader(
            revision=uuid4().hex, replace=replace, dry_run=dry_run, expect=expect
        )
        payload = encode_tasks(tasks, self._header, keep_places=keep_places)
        self._message = Message(topics.tasks, payload, qos=1)
        self._resend_s = FIRST_RESEND_S + len(tasks) / ANSWERS_PER_S
        self._timeout_s = timeout_s or NO_CONTROLLER_S + self._resend_s
        self._sent = False
        self._send_at_s, self._began_s = 0.0, inf

    def _hear_reply(self, payload: bytes, now_s: float) -> None:
        if (reply := RevisionReplyMessage.parse(payload)).revision == self._header.revision:
            self.reply = self.reply or reply

    def speak(self, now_s: float) -> list[Message]:
        status = self._status
        fate = _FATE if self._sent and not self._header.dry_run else "Nothing was changed."
        self._began_s = min(self._began_s, now_s)
        if now_s - self._began_s > self._timeout_s:
            why = self._why_no_answer()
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
