"""Faults for machines that are not simulated: only their radio can fail, and only by a relay."""

from collections.abc import Callable

from adapters.topics import TerminalTopics
from simulators import faults
from simulators.faults.radio import Direction
from simulators.faults.troubles import Troubles
from simulators.world import World
from twin.messages.bus import Message

OF_THE_RADIO = (faults.Silence, faults.BadRadio, faults.Repair)


class RelayedMachine:
    def __init__(self, id: str, world: World) -> None:
        self.id = id
        self.on_connection: Callable[[bool], None] = lambda online: None
        """Told when a silence breaks its connection, and when it would say that it is back."""
        self.profile = None if id in world.terminal.rail_of else world.profile(id)
        self._radio = world.radio
        self._troubles = Troubles()
        self._ways: dict[str, Direction | None]
        if self.profile:
            its = self.profile.topics(id)
            self.state_topic = its.state
            self._ways = {
                **dict.fromkeys((its.order, its.instant_actions), "to_machine"),
                **dict.fromkeys((its.state, its.visualization, its.factsheet), "from_machine"),
                its.connection: None,  # the broker sends it until it arrives
            }
        else:
            ours = TerminalTopics(world.terminal.name)
            self.state_topic = ours.crane_state(id)
            self._ways = {
                ours.crane_command(id): "to_machine",
                ours.crane_state(id): "from_machine",
            }

    @property
    def topics(self) -> list[str]:
        return list(self._ways)

    @property
    def offline(self) -> bool:
        return any(silence.offline for silence in self._troubles.of(faults.Silence))

    @property
    def has_radio_trouble(self) -> bool:
        return bool(self._troubles) or self._radio.is_troubled(self.id)

    def carry(self, topic: str, deliver: Callable[[], None]) -> None:
        """Calls `deliver` for a message on this topic now, later, twice or never."""

        def arrive(_: Message | None = None) -> None:
            if not self._troubles.has(faults.Silence):
                deliver()

        if (way := self._ways[topic]) and not self._troubles.has(faults.Silence):
            self._radio.carry(self.id, way, Message(topic, b""), arrive)
        else:
            arrive()

    def suffer(self, trouble: faults.Lasting) -> None:
        was_offline = self.offline
        self._troubles.append(trouble)
        if self.offline and not was_offline:
            self.on_connection(False)

    def recover(self, trouble: faults.Lasting) -> None:
        was_offline = self.offline
        self._troubles.end(trouble)
        says_online = isinstance(trouble, faults.Silence) and trouble.says_online
        if was_offline and not self.offline and says_online:
            self.on_connection(True)
