"""The one thing that crosses a bus, real or virtual."""

from typing import NamedTuple


class Message(NamedTuple):
    topic: str
    payload: bytes
    qos: int = 0
    retain: bool = False
