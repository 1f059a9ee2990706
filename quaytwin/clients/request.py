"""One operator command, repeated under one id until it is answered."""

from collections.abc import Callable
from math import inf
from uuid import uuid4

from adapters.dispatch_messages import ReplyMessage, encode_control
from adapters.limits import CONTROL_MESSAGE_BYTES
from adapters.topics import TerminalTopics
from quaytwin.clients.asker import Asker
from twin.errors import InputError, WorkFailed
from twin.messages.bus import Message
from twin.messages.controls import Control

RESEND_S = 0.5


class Request(Asker):
    def __init__(
        self, topics: TerminalTopics, operator: str, control: Control, timeout_s: float
    ) -> None:
        """`timeout_s` counts from the start, and again from each answer."""
        super().__init__(topics, topics.reply(operator))
        self.reply: ReplyMessage | None = None
        self.on_reply: Callable[[ReplyMessage], None] = lambda reply: None
        """Told of the first answer, and of each that differs from the one before."""
        self._id = uuid4().hex
        self._message = Message(topics.ctl(operator), encode_control(self._id, control), qos=1)
        if (size := len(self._message.payload)) > CONTROL_MESSAGE_BYTES:
            raise InputError(
                f"The command has {size:,} bytes, and the limit is {CONTROL_MESSAGE_BYTES:,}. "
                "It was not sent. Close a large area in parts, under one name."
            )
        self._timeout_s = timeout_s
        self._sent = False
        self._send_at_s, self._answered_s = 0.0, inf

    def _hear_reply(self, payload: bytes, now_s: float) -> None:
        if (reply := ReplyMessage.parse(payload)).id == self._id:
            self._answered_s = now_s
            if reply != self.reply and not reply.for_release:
                self.reply = reply
                self.on_reply(reply)

    def speak(self, now_s: float) -> list[Message]:
        self._answered_s = min(self._answered_s, now_s)
        if now_s - self._answered_s > self._timeout_s:
            why = self._why_no_answer()
            fate = "It may still take effect." if self._sent else "The command was not sent."
            raise WorkFailed(f"No answer in {self._timeout_s:g} s: {why}. {fate}")
        if not (self._status and self._status.in_command) or now_s < self._send_at_s:
            return []
        self._sent, self._send_at_s = True, now_s + RESEND_S
        return [self._message]
