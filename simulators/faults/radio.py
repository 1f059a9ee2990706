"""The air between machines and the bus, where messages get lost, late, repeated and reordered."""

from collections.abc import Callable
from functools import partial
from random import Random
from typing import Literal, TypeAlias

from simulators.faults import BadRadio
from simulators.timeline import Timeline
from twin.messages.bus import Message
from twin.time import to_ms

Direction: TypeAlias = Literal["to_machine", "from_machine"]


class _Channel:
    """One direction for one machine."""

    def __init__(self, seed: str) -> None:
        self.random = Random(seed)
        self.blocked_until_ms = -1


class Radio:
    def __init__(self, timeline: Timeline, seed: int) -> None:
        self.outbox: list[Message] = []
        self.lost = 0
        self.changed: set[str] = set()
        """The machines with news, heard or not. Whoever follows them empties it."""
        self._timeline = timeline
        self._seed = seed
        self._troubles: dict[str, list[BadRadio]] = {}
        self._channels: dict[tuple[str, Direction], _Channel] = {}

    def worsen(self, machine: str, trouble: BadRadio) -> None:
        self._troubles.setdefault(machine, []).append(trouble)
        for direction in ("to_machine", "from_machine"):
            if (machine, direction) not in self._channels:
                self._channels[machine, direction] = _Channel(f"{self._seed}/{machine}/{direction}")

    def mend(self, machine: str, trouble: BadRadio) -> None:
        self._troubles[machine].remove(trouble)

    def is_troubled(self, machine: str) -> bool:
        """Also while messages that were held up are still to come."""
        ways: tuple[Direction, ...] = ("to_machine", "from_machine")
        return machine in self._troubles and (
            bool(self._troubles[machine])
            or any(
                self._channels[machine, w].blocked_until_ms >= self._timeline.now_ms for w in ways
            )
        )

    def publish(self, message: Message) -> None:
        """Straight onto the bus, as from the broker itself."""
        self.outbox.append(message)

    def send(self, machine: str, message: Message) -> None:
        self.changed.add(machine)
        self.carry(machine, "from_machine", message, self.publish)

    def carry(
        self, machine: str, way: Direction, message: Message, deliver: Callable[[Message], None]
    ) -> None:
        if machine not in self._troubles:
            deliver(message)
            return
        channel, now_ms = self._channels[machine, way], self._timeline.now_ms
        random = channel.random
        extra_ms = 0
        for trouble in self._troubles[machine]:
            if trouble.direction not in ("both", way):
                continue
            if random.random() < trouble.lost:
                self.lost += 1
                return
            if trouble.late and random.random() < trouble.late:
                until_ms = now_ms + _delay_ms(trouble, random)
                channel.blocked_until_ms = max(channel.blocked_until_ms, until_ms)
            if trouble.reordered and random.random() < trouble.reordered:
                extra_ms += _delay_ms(trouble, random)
            if trouble.repeated and random.random() < trouble.repeated:
                self._timeline.after(_delay_ms(trouble, random), partial(deliver, message))
        if extra_ms or channel.blocked_until_ms >= now_ms:
            queued_ms = max(0, channel.blocked_until_ms - now_ms)
            self._timeline.after(queued_ms + extra_ms, partial(deliver, message))
        else:
            deliver(message)


def _delay_ms(trouble: BadRadio, random: Random) -> int:
    return to_ms(random.uniform(*trouble.delay_s))
