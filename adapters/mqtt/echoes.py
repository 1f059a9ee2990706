"""What a broker sends twice or too late on one link, which would put old news after new."""

from paho.mqtt.client import MQTTMessage

MOST_TOPICS = 100_000
"""Further topics are not remembered, and all that comes on them is passed on."""


class Echoes:
    """It keeps hashes only, so long topics and payloads cost no memory."""

    def __init__(self, *, wants_repeats: bool) -> None:
        self._wants_repeats = wants_repeats
        self._by_packet_id: dict[int, int] = {}
        self._stored_by_topic: dict[int, int | None] = {}
        """The last retained payload, or None once the topic has been heard live."""

    def is_echo(self, topic: str, message: MQTTMessage) -> bool:
        return self._is_repeat(topic, message) or self._is_outdated(hash(topic), message)

    def _is_repeat(self, topic: str, message: MQTTMessage) -> bool:
        """Our acknowledgement was slow. The repeat may come after newer messages."""
        if self._wants_repeats or not message.qos:
            return False
        before = self._by_packet_id.get(message.mid)
        self._by_packet_id[message.mid] = content = hash((topic, bytes(message.payload)))
        return bool(message.dup) and content == before

    def _is_outdated(self, topic: int, message: MQTTMessage) -> bool:
        """Whatever was published after a live message comes live too, so the store has no news."""
        payload = hash(bytes(message.payload)) if message.retain else None
        known = topic in self._stored_by_topic
        if known and message.retain and self._stored_by_topic[topic] in (None, payload):
            return True
        if known or len(self._stored_by_topic) < MOST_TOPICS:
            self._stored_by_topic[topic] = payload
        return False
