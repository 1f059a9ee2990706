"""One operator command, repeated under one id until it is answered."""

from collections.abc import Callable
from contextlib import suppress
from math import inf
from uuid import uuid4

from adapters.dispatch_messages import ReplyMessage, StatusMessage, encode_control
from adapters.limits import CONTROL_MESSAGE_BYTES
from adapters.topics import TerminalTopics
from adapters.wire import Malformed
from quaytwin.clients.follower import why_no_answer
from twin.errors import InputError, WorkFailed
from twin.messages.bus import Message
from twin.messages.controls import Control
from twin.messages.reports import BusChanged

RESEND_S = 0.5


class Request:
    def __init__(
        self, topics: TerminalTopics, operator: str, control: Control, timeout_s: float
    ) -> None:
        """`timeout_s` counts from the start, and again from each answer."""
        self.subscriptions = [(topics.reply(operator), 1), (topics.status, 1)]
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
        self._topics = topics
        self._timeout_s = timeout_s
        self._connected = self._sent = False
        self._status: StatusMessage | None = None
        self._send_at_s, self._answered_s = 0.0, inf

    def hear(self, item: Message | BusChanged, now_s: float) -> None:
        if isinstance(item, BusChanged):
            self._connected, self._status = item.connected, None
            return
        with suppress(Malformed):
            if item.topic == self._topics.status:
                self._status = StatusMessage.parse(item.payload)
            elif (reply := ReplyMessage.parse(item.payload)).id == self._id:
                self._answered_s = now_s
                if reply != self.reply and not reply.for_release:
                    self.reply = reply
                    self.on_reply(reply)

    def speak(self, now_s: float) -> list[Message]:
        self._answered_s = min(self._answered_s, now_s)
        if now_s - self._answered_s > self._timeout_s:
            why = why_no_answer(self._topics.terminal, self._connected, self._status)
            fate = "It may still take effect." if self._sent else "The command was not sent."
            raise WorkFailed(f"No answer in {self._timeout_s:g} s: {why}. {fate}")
        if not (self._status and self._status.in_command) or now_s < self._send_at_s:
            return []
        self._sent, self._send_at_s = True, now_s + RESEND_S
        return [self._message]
