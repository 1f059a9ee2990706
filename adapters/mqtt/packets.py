"""Just enough of MQTT's framing, in 3.1.1 and 5, to tell messages from the rest of a stream."""

from asyncio import StreamReader
from typing import NamedTuple, Self

from adapters.limits import BROKER_PAYLOAD_BYTES
from adapters.wire import Malformed
from twin.messages.bus import Message

_PUBLISH, _PUBACK, _PUBREC, _PUBREL, _PUBCOMP = 3, 4, 5, 6, 7
_LONGEST_HEAD_BYTES = 2**16 + 4


class Packet(NamedTuple):
    first_byte: int
    body: bytes

    @classmethod
    async def read(cls, stream: StreamReader) -> Self:
        """Raises Malformed, or IncompleteReadError at the end of the stream."""
        [first_byte], length = await stream.readexactly(1), 0
        for shift in range(0, 28, 7):
            [digit] = await stream.readexactly(1)
            length |= (digit & 0x7F) << shift
            if digit < 0x80 and length <= BROKER_PAYLOAD_BYTES + _LONGEST_HEAD_BYTES:
                return cls(first_byte, await stream.readexactly(length))
            if digit < 0x80:
                break
        raise Malformed("no MQTT packet is that long")

    @classmethod
    def publishing(cls, message: Message) -> Self:
        """In 3.1.1, at QoS 0."""
        topic = message.topic.encode()
        return cls(_PUBLISH << 4, len(topic).to_bytes(2) + topic + message.payload)

    def encode(self) -> bytes:
        head, length = bytearray([self.first_byte]), len(self.body)
        while length >= 0x80:
            head.append(length & 0x7F | 0x80)
            length >>= 7
        return bytes(head) + bytes([length]) + self.body

    @property
    def topic(self) -> str | None:
        """None if it carries no message."""
        if self.first_byte >> 4 != _PUBLISH:
            return None
        return self.body[2 : self._topic_end].decode(errors="replace")

    def at_qos_0(self) -> Self:
        """The same message, with no id. It can be lost or repeated without confusing anybody."""
        if not self._qos:
            return self
        end = self._topic_end
        return type(self)(self.first_byte & 0xF1, self.body[:end] + self.body[end + 2 :])

    def receipt(self) -> Self | None:
        """What the sender of this message, or of this release of one at QoS 2, waits for."""
        if self.is_release:
            return type(self)(_PUBCOMP << 4, self.body[:2])
        if not self._qos:
            return None
        id = self.body[self._topic_end : self._topic_end + 2]
        return type(self)((_PUBACK if self._qos == 1 else _PUBREC) << 4, id)

    @property
    def is_release(self) -> bool:
        return self.first_byte >> 4 == _PUBREL

    @property
    def awaits_release(self) -> bool:
        return self.first_byte >> 4 == _PUBREC

    @property
    def _qos(self) -> int:
        return self.first_byte >> 1 & 3

    @property
    def _topic_end(self) -> int:
        return 2 + int.from_bytes(self.body[:2])
